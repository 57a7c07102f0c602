"""Results from a session's raw readings."""

import copy
import datetime
import functools
import json
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from photocal import plugins
from photocal.analysis.condition import Condition
from photocal.analysis.result import Result
from photocal.analysis.uncertain import Inputs
from photocal.bench.certificate import Standard
from photocal.bench.config import BenchConfig
from photocal.bench.defaults import Defaults
from photocal.errors import InputError, PhotocalError, nearest
from photocal.evaluate.budget.entering import analysed_with, remade, watching
from photocal.evaluate.budget.matching import Usage, terms_not_reaching
from photocal.evaluate.sense import LAST_CALIBRATIONS, OVERRULED, Expectations, doubts_about
from photocal.evaluate.stated import misfits
from photocal.plan.calibration import Calibration, Measured
from photocal.plan.evidence import Evidence
from photocal.plan.hold import refuse_other_conditions
from photocal.plan.plan import stored_step
from photocal.plan.procedure import completed, find_procedure
from photocal.plan.sequence import session_job
from photocal.plan.stored_result import stored_result
from photocal.session import checksums
from photocal.session.files import open_session
from photocal.session.reader import Session, StoredStep

_STEP_WARNINGS = 10


@dataclass(frozen=True)
class StepOutcome:
    """What has come of one step."""

    name: str
    """The step's name."""
    procedure: str
    """The key of its procedure."""
    status: str
    """Its status: "complete"; "failed" if a check did; or how it ended unfinished."""
    result: Result | None
    """Its result, or None if it has none."""
    problem: str = ""
    """Why it has no result, if something went wrong."""
    standards: tuple[str, ...] = ()
    """The standards of the bench file that its analysis looked up."""
    builds_on: tuple[str, ...] = ()
    """The earlier steps, and the standards from sessions, whose results it took."""


@dataclass(frozen=True)
class Outcome:
    """The results of a session, step by step."""

    id: str
    """The session's own identifier."""
    status: str
    """The session's status: "complete", or how it ended unfinished."""
    simulated: bool
    """Whether its readings come from simulators."""
    steps: list[StepOutcome]
    """Its steps, in their order."""
    warnings: list[str]
    """The warnings of the run and of each analysis."""
    imported: bool = False
    """Whether its readings come from other software's tables."""

    def result(self, step: str) -> Result:
        """Gives the result of a step. Raises `PhotocalError`, with the cause, if it has none."""
        steps = {each.name: each for each in self.steps}
        if step not in steps:
            raise InputError(f'the session has no step "{step}". {nearest(step, steps)}')
        if (result := steps[step].result) is None:
            raise PhotocalError(
                f'step "{step}" ({steps[step].status}) has no result. {steps[step].problem}'.strip()
            )
        return result


class _Consulted(dict[str, Standard]):
    """Notes which standards an analysis looks up: those are the ones that its certificate names."""

    def __init__(self, standards: Mapping[str, Standard], names: list[str]) -> None:
        super().__init__(standards)
        self._names = names

    def __getitem__(self, name: str) -> Standard:
        standard = super().__getitem__(name)
        if name not in self._names:
            self._names.append(name)
        return standard

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


class Analysis:
    """Analyses each step once, with one uncertain number per input."""

    def __init__(
        self,
        session: Callable[[], Session],
        inputs: Inputs | None = None,
        bench: BenchConfig | None = None,
        references: Mapping[str, str] | None = None,
    ) -> None:
        """`bench` and `references` stand in for the session's own, to try a corrected certificate."""
        self._session = session
        self.inputs = inputs or Inputs()
        self.bench = bench or stored_bench(session())
        self.references = session().documents("standards") if references is None else references
        self.budget_usage = Usage(self.bench)
        last = json.loads(session().document(f"files/{LAST_CALIBRATIONS}") or "{}")
        self.expectations = Expectations(self.bench, last)
        self.added_terms: set[str] = set()
        """The budget terms that an older session gains from being analysed with a new bench file."""
        self.parameters: dict[str, Mapping[str, Any]] = {}
        """Of each analysed step."""
        self._used: dict[str, tuple[list[str], list[str]]] = {}
        self._results: dict[str, Result | None] = {}
        self._held: dict[str, list[dict[str, Any]]] = {}
        self._restored: dict[str, Mapping[str, Any]] = {}

    def result(self, name: str) -> Result | None:
        """A finished step's result. None for a procedure that has nothing to analyse."""
        if name not in self._results:
            step = self._session().step(name)
            if step is None or step.status != "complete":
                raise PhotocalError(f'step "{name}" did not finish, so it has no result.')
            try:
                self._results[name] = self._analyse(step)
            except (ArithmeticError, LookupError, ValueError) as error:
                # Readings that one analysis did not foresee must not cost the other steps, or the night.
                frame = traceback.extract_tb(error.__traceback__)[-1]
                cause = f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
                raise PhotocalError(f'The analysis of "{name}" broke down with {cause}.') from error
        return self._results[name]

    def forget(self, name: str) -> None:
        """Drops a step's result, before the step is taken again."""
        self._results.pop(name, None)
        self.budget_usage.steps.pop(name, None)

    def _analyse(self, step: StoredStep) -> Result | None:
        kind = find_procedure(step.procedure)
        analysis = kind.analysis
        if analysis is None:
            return None
        session_id = self._session().attributes()["id"]
        standards, builds_on = self._used[step.name] = [], []
        bench = copy.copy(self.bench)
        bench.standards = _Consulted(self.bench.standards, standards)
        calibrations: list[Calibration] = []
        evidence = Evidence(
            step.name,
            completed(kind, step.parameters),
            step.readings,
            bench,
            self.inputs,
            functools.partial(self._built_on, step, builds_on),
            session_id,
            self._origin,
            tuple(step.revisions),
            hold_by_role(step.held),
            self._session().imported,
            functools.partial(self._measured, step, builds_on),
            functools.partial(self._names_before, step),
            calibrations,
            self.added_terms,
        )
        self.parameters[step.name] = evidence.parameters
        entries = {at: each for at, each in self.bench.budget_entries.items() if each.procedure == kind.key}
        if entries:
            result, self.budget_usage.steps[step.name] = analysed_with(entries, analysis, evidence)
        else:
            result = analysis(evidence)
        held = self._held[step.name] = step.held if step.tables or step.hold else self._held_by_all(builds_on)
        result.hold = hold_by_role(held)
        self._refuse_other_holds(step, calibrations)
        result.checks = [*result.checks, *self.expectations.checks(result, evidence.parameters)]
        result.warnings = [*result.warnings, *self._overruled(standards, builds_on)]
        result.conditions = result.conditions | {
            f"Held {each['label']} ({each['role']})": held_condition(each) for each in held
        }
        return result

    def _overruled(self, standards: list[str], builds_on: list[str]) -> list[str]:
        """The doubts that the laboratory has set aside in those standards, or in any session behind them."""
        return doubts_about(self.bench, standards, overruled=True) + [
            f"`standards.{name}`: the physical sense of {link['title']} was doubted. {OVERRULED} {reason}"
            for name in dict.fromkeys([*standards, *builds_on])
            if name in self.references
            for link in stored_result(self.references[name]).chain
            if (reason := link.get("overrule"))
        ]

    def specification_misfits(self) -> list[str]:
        """Of the job's tolerances, against the steps that have been analysed."""
        results = {name: result for name, result in self._results.items() if result is not None}
        return misfits(self.bench.job, results, self.parameters)

    def _refuse_other_holds(self, step: StoredStep, calibrations: list[Calibration]) -> None:
        """As before the night, which an import does not pass through."""
        calibrations = [each for each in calibrations if each.needs_its_hold]
        holds = [hold_by_role(self.held(step.builds_on.get(each.name, each.name))) for each in calibrations]
        combines = holds and not (step.tables or step.hold)
        ours = holds[0] if combines else hold_by_role(step.held)
        for each, theirs in zip(calibrations, holds, strict=True):
            refuse_other_conditions(ours, each.name, theirs, each.needs_same_hold, self.bench.roles)

    def held(self, name: str) -> list[dict[str, Any]]:
        """What was held for an analysed step, or for a standard from a session."""
        if name in self.references:
            return list(stored_result(self.references[name]).held)
        return list(self._held.get(name, []))

    def asked_hold(self, name: str) -> Mapping[str, Mapping[str, float]]:
        """What an analysed step asked to hold. One that only combines results has that of the first."""
        if name in self.references:
            return stored_result(self.references[name]).asked_hold
        step, (_, builds_on) = self._session().step(name), self._used.get(name, ([], []))
        assert step is not None
        return step.hold if step.tables or step.hold or not builds_on else self.asked_hold(builds_on[0])

    def _held_by_all(self, names: list[str]) -> list[dict[str, Any]]:
        """A step that only combines results has the conditions that they share."""
        lists = [self.held(name) for name in names]
        return [each for each in lists[0] if all(each in other for other in lists)] if lists else []

    def _origin(self, name: str) -> Mapping[str, Any]:
        return copy.deepcopy(vars(stored_result(self.references[name]))) if name in self.references else {}

    def _names_before(self, step: StoredStep) -> list[str]:
        names = [each.name for each in self._session().steps]
        return [*names[: names.index(step.name)], *self.references]

    def _measured(self, step: StoredStep, taken: list[str], name: str) -> Measured | None:
        if name in self.references:
            return stored_step(name, stored_result(self.references[name]), self._built_on(step, taken, name))
        then = self._session().step(step.builds_on.get(name, name))
        if then is None or name not in self._names_before(step):
            return None
        kind = find_procedure(then.procedure)
        return Measured(
            procedure=then.procedure,
            parameters=completed(kind, then.parameters),
            bench=self.bench,
            is_of_this_session=True,
            values=self._built_on(step, taken, name) if kind.analysis else {},
            session=self._session().attributes()["id"],
            step=then.name,
            ended=datetime.datetime.fromisoformat(then.attributes["ended"]).timestamp(),
        )

    def _built_on(self, step: StoredStep, taken: list[str], name: str) -> Mapping[str, Any]:
        taken.append(step.builds_on.get(name, name))
        values: Mapping[str, Any] = remade(watching(None, lambda: self.earlier(taken[-1])))
        return values

    def earlier(self, name: str) -> Mapping[str, Any]:
        if name not in self._restored and (reference := self.references.get(name)):
            self._restored[name] = stored_result(reference).values(self.inputs)
        if name in self._restored:
            return self._restored[name]
        result = self.result(name)
        if result is None or result.unsound:
            raise PhotocalError(f'step "{name}" has no sound result to build on.')
        return result.values

    def outcome(self) -> Outcome:
        session = self._session()
        attributes = session.attributes()
        steps = [self._step_outcome(step) for step in session.steps]
        warnings = ["This session is simulated: its numbers describe no real device."] * session.simulated
        warnings += ["This session was imported: its readings come from tables."] * session.imported
        if session.status != "complete":
            warnings.append(f"The session is {session.status}. {attributes.get('reason', '')}".strip())
        warnings += [f"The session is damaged: {attributes['damage']}."] if "damage" in attributes else []
        warnings += self.bench.warnings
        warnings += doubts_about(self.bench, (name for step in steps for name in step.standards))
        warnings += self.expectations.unused()
        warnings += self.specification_misfits() if session.status == "complete" else []
        warnings += self.budget_usage.slips() + self.budget_usage.unmet()
        warnings += terms_not_reaching(self.bench, self.references)
        logged = session.table("log").where(level="warning")
        by_step: dict[str, dict[str, None]] = {}
        for name, message in zip(logged["step"].tolist(), logged["message"].tolist(), strict=True):
            by_step.setdefault(name, {})[message] = None
        warnings += by_step.get("", {})
        for step in steps:
            events = list(by_step.get(step.name, {}))
            if len(events) > _STEP_WARNINGS:
                events[_STEP_WARNINGS:] = [f"{len(events) - _STEP_WARNINGS} more warnings are in the log."]
            own = [*events, *(step.result.warnings if step.result else []), *filter(None, [step.problem])]
            warnings += [f"{step.name}: {warning}" for warning in own]
        return Outcome(attributes["id"], session.status, session.simulated, steps, warnings, session.imported)

    def checked_outcome(self, path: Path) -> Outcome:
        """The outcome of a session opened from `path`. Its first warning says if the checksums fail."""
        outcome = self.outcome()
        if altered := alteration(self._session(), path):
            outcome.warnings.insert(0, f"{altered} Do not trust its results.")
        return outcome

    def _step_outcome(self, step: StoredStep) -> StepOutcome:
        if step.status != "complete":
            return StepOutcome(
                step.name, step.procedure, step.status, None, step.attributes.get("reason", "")
            )
        try:
            result = self.result(step.name)
        except PhotocalError as error:
            return StepOutcome(step.name, step.procedure, "failed", None, str(error))
        status = "failed" if result and result.failed else "complete"
        standards, builds_on = (tuple(dict.fromkeys(names)) for names in self._used.get(step.name, ([], [])))
        return StepOutcome(step.name, step.procedure, status, result, "", standards, builds_on)


def held_condition(held: Mapping[str, Any]) -> Condition:
    return Condition(
        f"held_{held['key'].removesuffix('_' + held['unit'])}", held["unit"], held["value"], ".9g"
    )


def hold_by_role(held: list[dict[str, Any]]) -> dict[str, dict[str, float]]:
    hold: dict[str, dict[str, float]] = {}
    for each in held:
        hold.setdefault(each["role"], {})[each["key"]] = each["value"]
    return hold


def alteration(session: Session, path: Path) -> str:
    fault = next(checksums.faults(session.file), None)
    return f"{path} is not as it was recorded: {fault}." if fault else ""


def stored_bench(session: Session) -> BenchConfig:
    text = session.document("files/bench")
    if text is None:
        raise InputError("the session's copy of its bench file is lost, so it cannot be analysed.")
    path = Path(session.attributes("files").get("bench_path", "bench.toml"))
    defaults = Defaults(json.loads(session.document("files/defaults") or "{}"))
    stand_ins = tuple(json.loads(session.document("files/stand_ins") or "[]"))
    return BenchConfig(path, text, defaults=defaults, job=session_job(session), stand_ins=stand_ins)


def analyze(path: Path | str, inputs: Inputs | None = None, *, classes: Iterable[type[Any]] = ()) -> Outcome:
    """Computes a session's results from its raw readings.

    Give several sessions the same `inputs`, and what they share stays correlated between their results.
    `classes` are the script's own, as for `night`. A step whose class is missing fails, and says so.
    """
    with plugins.using(classes), open_session(Path(path)) as session:
        return Analysis(lambda: session, inputs).checked_outcome(Path(path))
