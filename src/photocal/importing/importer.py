"""Writes the session of an import, step by step, and keeps it only if every step can be analysed."""

import contextlib
import gc
import json
import math
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from numpy.typing import NDArray

from photocal import plugins
from photocal.bench.certificate import Certificate
from photocal.bench.files import checked
from photocal.bench.job_checks import with_job
from photocal.bench.logo import read_logo
from photocal.bench.roles.offers import holdables, label_of
from photocal.errors import InputError, PhotocalError, ReadingError, nearest
from photocal.evaluate.analyze import Analysis, Outcome
from photocal.evaluate.objections import objections
from photocal.evaluate.references import refuse_future, refuse_unreal
from photocal.evaluate.sense import LAST_CALIBRATIONS, refuse_doubtful
from photocal.importing.recipe import ImportedStep, Recipe, load_recipe
from photocal.importing.sources import Sources
from photocal.importing.standards import bench_of, last_calibrations_of, references_of
from photocal.importing.tables import fill_table
from photocal.importing.times import is_plausible, timestamp
from photocal.links.clock import utc
from photocal.plan.instruction import ResultReference
from photocal.plan.procedure import find_procedure
from photocal.run.opening import common_records
from photocal.session.journal import DiskError
from photocal.session.records import Attributes, Document, Row, Units
from photocal.session.store import Store

_DAY_S = 86400.0
_LONG_TABLE = 100_000


def import_session(
    recipe: Path | str,
    out: Path | str,
    *,
    data: Path | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    job: Path | str | None = None,
    classes: Iterable[type[Any]] = (),
) -> Outcome:
    """Makes the session `out` from the tables that a recipe names, and returns its results.

    The tables lie in `data`, or else beside the recipe. `parameters` replace the recipe's, and are named
    `STEP.PARAMETER`. Tables that cannot be read or analysed raise `InputError`, and leave no session.
    `job` names a job file, in the place of the recipe's. `classes` are the script's own, as for `night`.
    """
    with plugins.using(classes):
        return _imported(load_recipe(Path(recipe), parameters or {}), Path(out), data, job)


def _imported(loaded: Recipe, out: Path, data: Path | str | None, job: Path | str | None) -> Outcome:
    if job is None and loaded.own.job is not None:
        job = loaded.path.parent / loaded.own.job
    folder = loaded.path.parent if data is None else Path(data)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that holds the tables with --data.")
    try:
        with contextlib.closing(Store.create(out, [], journalled=False)) as store:
            outcome = _Import(loaded, Sources(folder, store, loaded.warnings), store, job).write()
            store.finish()
    except DiskError as error:  # there is no journal to resume from
        raise InputError(f"{out} cannot be written: {error.cause}. Cure that, and import again.") from None
    return outcome


class _Import:
    def __init__(self, recipe: Recipe, sources: Sources, store: Store, job: Path | str | None) -> None:
        self._recipe, self._sources, self._store, self._now = recipe, sources, store, time.time()
        bench = bench_of(recipe, sources)
        self._bench, self._roles = with_job(bench, job, is_import=True), set(bench.roles)
        recipe.warnings.extend(self._bench.warnings)
        self._bench.warnings = []
        self._references = references_of(recipe, self._bench, sources)
        logo = read_logo(self._bench)
        defaults = json.dumps(self._bench.todays_defaults())
        files = {"recipe": recipe.text, "defaults": defaults, **({"logo": logo} if logo else {})}
        refuse_doubtful(self._bench)
        if last := last_calibrations_of(recipe, self._bench, sources):
            files[LAST_CALIBRATIONS] = json.dumps(last)
        for record in common_records(self._bench, files, self._references):
            store.add(record)
        self._analysis = Analysis(store.session, bench=self._bench, references=self._references)
        self._places: dict[str, Callable[[int], str]] = {}
        self._spans: list[tuple[float, float]] = []
        self._latest = (-math.inf, "")
        self._done: list[dict[str, Any]] = []
        self._has_failed = False

    def write(self) -> Outcome:
        recipe, own = self._recipe, self._recipe.own
        # First, since an analysis asks whether its readings were imported.
        self._store.add(
            Attributes("import", {"origin": own.origin, "objections": json.dumps(own.objections)})
        )
        for step in own.steps:
            try:
                self._write_step(step)
                self._analyse(step)
            except InputError as error:
                raise InputError(f'{recipe.path}: step "{step.name}": {error}') from None
        self._refuse_idle_items()
        self._analysis.budget_usage.refuse(unmet_too=True)
        started = min((span[0] for span in self._spans), default=self._now)
        ended = max((span[1] for span in self._spans), default=self._now)
        simulated = own.simulated or self._sources.simulated
        refuse_future(self._bench, max(self._now, ended))
        if not simulated:
            self._refuse_unreal()
        self._log("", [*own.remarks, *recipe.warnings, *self._later_certificates(ended)], ended)
        order = own.order.model_dump(exclude_defaults=True)
        sequence = {"bench": self._bench.path.name, "order": order, "steps": self._done}
        self._store.add(Document("files/sequence", tomlkit.dumps(sequence)))
        times = {"started": _iso(started), "ended": _iso(ended), "imported": _iso(self._now)}
        self._store.add(
            Attributes("", {**times, "simulated": int(simulated), "status": "complete", "reason": ""})
        )
        outcome = self._analysis.outcome()
        reasons = objections(self._store.session(), self._analysis, outcome)
        outcome.warnings.extend(f"No certificate can be issued. {reason}" for reason in reasons)
        return outcome

    def _refuse_idle_items(self) -> None:
        """A recipe need not list an item's role, but then a step must name it."""
        steps, job = self._store.session().steps, self._bench.job
        known = self._roles | {
            each for step in steps for each in step.parameters.values() if isinstance(each, str)
        }
        if job is not None and (idle := job.items.keys() - known):
            hint = nearest(min(idle), sorted(filter(None, known)))
            raise InputError(f"{job.path}: `items.{min(idle)}` is no role of {self._recipe.path}. {hint}")

    def _refuse_unreal(self) -> None:
        refuse_unreal(self._bench, self._references, "say `simulated = true` in the recipe")
        if self._latest[0] > self._now + _DAY_S:
            raise InputError(f"{self._latest[1]}: its time, {_iso(self._latest[0])}, lies in the future.")

    def _later_certificates(self, ended: float) -> list[str]:
        return [
            f"The certificate of {name} is dated {each.date}, after the last reading."
            for name, each in self._bench.standards.items()
            if isinstance(each, Certificate) and each.date > utc(ended).date()
        ]

    def _write_step(self, step: ImportedStep) -> None:
        if step.name in self._references:
            raise InputError("a standard from a session has the same name.")
        path, settings = f"steps/{step.name}", self._settings(step)
        stamps, numbers = [], []
        for table in step.tables:
            try:
                columns = self._write_table(step, table)
            except InputError as error:
                raise InputError(f"table `{table}`: {error}") from None
            stamps.append(columns["time"])
            numbers.append(columns["block"])
        blocks, span = 0, None
        if stamps:
            times = np.concatenate(stamps)
            blocks = self._write_blocks(path, times, np.concatenate(numbers))
            span = float(times.min()), float(times.max())
        started, ended = self._span(step, span)
        attributes = {
            "procedure": step.procedure,
            "parameters": json.dumps(settings),
            "position": len(self._done),
            "started": _iso(started),
            "ended": _iso(ended),
            "status": "complete",
            "reason": "",
            "block_count": blocks,
            **({"builds_on": json.dumps(step.builds_on)} if step.builds_on else {}),
            **({"revisions": json.dumps(step.revisions)} if step.revisions else {}),
            **self._hold(step),
        }
        self._store.add(Attributes(path, attributes))
        self._log(step.name, step.remarks, ended)
        self._done.append({"name": step.name, "procedure": step.procedure, "parameters": step.parameters})

    def _hold(self, step: ImportedStep) -> dict[str, str]:
        """The attributes that say what was held, as a run writes them."""
        known, held = holdables(), []
        for role, values in step.hold.items():
            self._bench.role(role)
            for key, value in values.items():
                if key not in known:
                    raise InputError(
                        f"`hold.{role}.{key}` is nothing that can be held. {nearest(key, known)}"
                    )
                label, unit = label_of(known[key]), known[key].unit
                held.append({"role": role, "key": key, "label": label, "value": value, "unit": unit})
        return {"hold": json.dumps(step.hold), "held": json.dumps(held)} if held else {}

    def _settings(self, step: ImportedStep) -> dict[str, Any]:
        given = dict(step.parameters)
        for key, value in step.parameters.items():
            if isinstance(value, dict):
                reference = checked(ResultReference, value, "`parameters`", (key,))
                known = [*(done["name"] for done in self._done), *self._references]
                if reference.step not in known:
                    raise InputError(
                        f"`{reference.step}` is no earlier step. {nearest(reference.step, known)}"
                    )
                given[key] = reference.pick(self._analysis.earlier(reference.step))
        settings = find_procedure(step.procedure)(**given).settings()
        for key, value in settings.items():
            if value is None:
                raise InputError(f"the parameter `{key}` is missing.")
        return settings

    def _write_table(self, step: ImportedStep, table: str) -> dict[str, NDArray[Any]]:
        path, units = f"steps/{step.name}/readings/{table}", find_procedure(step.procedure).tables[table]
        filled = fill_table(self._sources, step.tables[table], units, self._recipe.own.time_zone)
        if len(filled.columns["time"]) > _LONG_TABLE:
            gc.collect()  # the file's table and its columns refer to each other, and would stay in memory
        self._store.add(Units.of_table(path, units))
        self._store.add_columns(path, filled.columns)
        self._places[path] = filled.where
        self._recipe.warnings.extend(filled.warnings)
        last = int(np.argmax(filled.columns["time"]))
        self._latest = max(self._latest, (float(filled.columns["time"][last]), filled.where(last)))
        return {name: filled.columns[name] for name in ("time", "block")}

    def _write_blocks(self, path: str, times: NDArray[np.float64], numbers: NDArray[np.int64]) -> int:
        """Rows of a step's tables that have the same number are one block."""
        order = np.argsort(numbers, kind="stable")
        blocks, starts, rows = np.unique(numbers[order], return_index=True, return_counts=True)
        first, last = (extreme.reduceat(times[order], starts) for extreme in (np.minimum, np.maximum))
        columns = {"time": last, "block": blocks, "rows": rows.astype(np.int64), "duration_s": last - first}
        texts = {"key": blocks.astype("S20"), "value": np.full(len(blocks), b"null")}
        self._store.add_columns(f"{path}/blocks", columns | texts)
        return len(blocks)

    def _span(self, step: ImportedStep, readings: tuple[float, float] | None) -> tuple[float, float]:
        """When the step began and ended. One with no readings follows on from the others."""
        zone = self._recipe.own.time_zone
        known = [*(timestamp(each, zone) for each in (step.started, step.ended) if each), *(readings or ())]
        if not is_plausible(np.array(known)).all():
            raise InputError("`started` or `ended` is before 1980, or years from now.")
        if not known:
            return (max((span[1] for span in self._spans), default=self._now),) * 2
        self._spans.append((min(known), max(known)))
        return self._spans[-1]

    def _analyse(self, step: ImportedStep) -> None:
        """A failed check is a result, whose figures the user needs. No result at all is bad input."""
        try:
            result = self._analysis.result(step.name)
        except PhotocalError as error:
            if isinstance(error, ReadingError) and error.table in self._places:
                raise InputError(f"{self._places[error.table](error.row)}: {error.cause}") from None
            if self._has_failed and not isinstance(error, InputError):
                return
            files = ", ".join(dict.fromkeys(rule.file for rule in step.tables.values()))
            origin = f" Its readings are from {files}." * bool(files)
            empty = f" It has no readings in {', '.join(step.empty)}." * bool(step.empty)
            raise InputError(f"{error}{origin}{empty}") from None
        is_last = step is self._recipe.own.steps[-1]  # the others measure the means, which need no entry
        if is_last and result is not None and result.role and result.role not in self._bench.roles:
            remark = f"Its item is `{result.role}`, but there is no [roles.{result.role}] to describe it."
            self._recipe.warnings.append(f"{step.name}: {remark}")
        self._has_failed |= bool(result and result.failed)

    def _log(self, step: str, warnings: Iterable[str], at: float) -> None:
        for message in dict.fromkeys(warnings):
            self._store.add(Row("log", {"time": at, "level": "warning", "step": step, "message": message}))


def _iso(at: float) -> str:
    return utc(at).isoformat(timespec="seconds")
