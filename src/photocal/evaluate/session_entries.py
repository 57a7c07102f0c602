"""Sessions as the entries of a comparison. What they share, such as a certificate, stays correlated."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from photocal.analysis.comparison.entries import Amount, Entry, grouped, some_of
from photocal.analysis.result import Measurand
from photocal.analysis.uncertain import Inputs
from photocal.errors import InputError, nearest
from photocal.evaluate.analyze import Analysis
from photocal.evaluate.objections import resting_on_doubts
from photocal.evaluate.references import refuse_altered
from photocal.plan.hold import Hold, hold_text
from photocal.session.files import open_session
from photocal.session.reader import StoredStep

USUAL_PROPERTIES = ("efficiency", "responsivity", "transmittance", "gain")


@dataclass(frozen=True)
class _Found:
    path: Path
    laboratory: str
    step: str
    ended: str
    measurand: Measurand
    serial: str | None
    conditions: Mapping[str, Any]

    @property
    def place(self) -> str:
        return f'{self.path}, step "{self.step}"'


@dataclass(frozen=True)
class SessionEntries:
    entries: list[Entry]
    simulated: bool
    warnings: list[str]


def session_entries(
    paths: Sequence[Path], steps: Sequence[str], properties: Sequence[str], beside: Sequence[Entry] = ()
) -> SessionEntries:
    """The sessions' results as entries of a comparison, added to those of tables `beside` them."""
    inputs, warnings = Inputs(), list[str]()
    seen: dict[str, Path] = {}
    names: dict[str, None] = {}
    found: list[_Found] = []
    simulated = False
    for path in paths:
        with open_session(path) as session:
            refuse_altered(session, path)
            if (identity := session.attributes()["id"]) in seen:
                raise InputError(f"{seen[identity]} and {path} are the same session. Give it once.")
            seen[identity], simulated = path, simulated or session.simulated
            names |= dict.fromkeys(step.name for step in session.steps)
            analysis = Analysis(lambda: session, inputs)
            own, whole = [], analysis.outcome()
            doubted = resting_on_doubts(analysis, whole)
            for outcome in whole.steps:
                if steps and outcome.name not in steps:
                    continue
                step, result = session.step(outcome.name), outcome.result
                if outcome.status != "complete":
                    remark = f'{path}: step "{outcome.name}" is left out, since it is {outcome.status}.'
                    warnings.append(f"{remark} {outcome.problem}".strip())
                elif cause := doubted.get(outcome.name):
                    warnings.append(f'{path}: step "{outcome.name}" is left out, since {cause}.')
                elif step is not None and result is not None and (steps or not result.control):
                    own += [_found(path, analysis, step, result.hold, each) for each in result.measurands]
        found += _chosen(own, properties, path, warnings)
    for name in steps:
        if name not in names:
            raise InputError(f'no session has a step "{name}". {nearest(name, names)}')
    entries = _entries(found, bool(steps), bool(beside), warnings)
    return SessionEntries(_shared(entries, beside, warnings), simulated, warnings)


def _found(path: Path, analysis: Analysis, step: StoredStep, hold: Hold, what: Measurand) -> _Found:
    bench = analysis.bench
    serial = getattr(bench.roles.get(what.role) or bench.standards.get(what.role), "serial", None)
    conditions = {key: value for key, value in what.at.items() if not key.startswith(("time", "elapsed"))}
    if "wavelength_nm" in step.parameters:
        conditions.setdefault("wavelength_nm", step.parameters["wavelength_nm"])
    conditions["hold"] = hold_text(hold) or "none"
    return _Found(path, bench.laboratory.name, step.name, step.attributes["ended"], what, serial, conditions)


def _chosen(own: list[_Found], properties: Sequence[str], path: Path, warnings: list[str]) -> list[_Found]:
    wanted = properties or USUAL_PROPERTIES
    if chosen := [each for each in own if each.measurand.property in wanted]:
        return chosen
    offered = ", ".join(sorted({each.measurand.property for each in own} - {""}))
    advice = f"It has {offered}. Choose with --property." if offered else "Check it with `photocal analyze`."
    raise InputError(" ".join([f"{path} has no result for {', '.join(wanted)}. {advice}", *warnings[-1:]]))


def _entries(found: list[_Found], steps_named: bool, beside_tables: bool, warnings: list[str]) -> list[Entry]:
    """Sessions of several laboratories stand for their laboratories. Those of one stand for themselves."""
    by_session = grouped(found, lambda each: each.path)
    several_items = any(len({each.measurand.role for each in own}) > 1 for own in by_session.values())
    by_laboratory = beside_tables or len({each.laboratory for each in found}) > 1
    stems_differ = len({path.stem for path in by_session}) == len(by_session)

    def name_of(each: _Found) -> str:
        return f"{each.measurand.role}, {each.measurand.name}" if several_items else each.measurand.name

    entries = []
    for name, group in grouped(found, name_of).items():
        _compare_conditions(group, warnings)
        for path, own in grouped(group, lambda each: each.path).items():
            if len(own) > 1 and not steps_named:
                raise InputError(
                    f"{path}: the steps {' and '.join(repr(each.step) for each in own)} each give `{name}`. "
                    "Choose one with --step, or name several to take each as a run."
                )
            for each in own:
                run = (path.stem if stems_differ else str(path)) + (f": {each.step}" if len(own) > 1 else "")
                quantity = each.measurand.quantity
                entries.append(
                    Entry(
                        lab=each.laboratory if by_laboratory else run,
                        value=quantity.value,
                        u=Amount(quantity.u),
                        measurand=name,
                        unit="" if quantity.unit == "1" else quantity.unit,
                        dof=max(quantity.dof, 1.0),
                        day=datetime.fromisoformat(each.ended).timestamp() / 86400,
                        number=quantity.number,
                        place=each.place,
                    )
                )
    return entries


def _compare_conditions(group: Sequence[_Found], warnings: list[str]) -> None:
    first = group[0]
    for other in group[1:]:
        ours, theirs = ({"serial number": each.serial, **each.conditions} for each in (first, other))
        for key in sorted(ours.keys() & theirs.keys()):
            a, b = ours[key], theirs[key]
            numbers = isinstance(a, int | float) and isinstance(b, int | float)
            if None not in (a, b) and not (math.isclose(a, b, rel_tol=0.02) if numbers else a == b):
                remark = (
                    f"{first.place} and {other.place} differ in their {key}: {a:{'g' * numbers}} and "
                    f"{b:{'g' * numbers}}. Check that they measured the same thing."
                )
                warnings += [remark] * (remark not in warnings)


def _shared(entries: list[Entry], beside: Sequence[Entry], warnings: list[str]) -> list[Entry]:
    """With the tables' entries, and without what only one participant's sessions hold."""
    names = list(dict.fromkeys(entry.measurand for entry in entries))
    if len(names) == 1:  # a table of one measurand need not name it
        beside = [replace(e, measurand=names[0]) if e.measurand == "value" else e for e in beside]
    everyone = [*entries, *beside]
    by_name = grouped(everyone, lambda entry: entry.measurand)
    alone = [name for name in names if len({entry.lab for entry in by_name[name]}) < 2]
    if len(alone) == len(names):
        cure = "Name the table's measurands so." if beside else "Give further sessions of the same procedure."
        raise InputError(f"only one participant has a result for {some_of(names)}. {cure}")
    if alone:
        warnings.append(f"Left out, since only one participant has a result: {some_of(alone)}.")
    return [entry for entry in everyone if entry.measurand not in alone]
