"""What a folder of sessions holds: values to chart, and the standards that each result rests on."""

import datetime
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from photocal.analysis.control_chart import Point
from photocal.analysis.result import Measurand, Result
from photocal.analysis.uncertain import components, session_key
from photocal.errors import InputError, PhotocalError
from photocal.evaluate.analyze import Analysis, Outcome, stored_bench
from photocal.evaluate.budget.entering import is_own_term
from photocal.evaluate.budget.matching import step_conditions
from photocal.evaluate.chain import ChainNode, Chains, standard_chain
from photocal.evaluate.objections import resting_on_doubts
from photocal.evaluate.references import refuse_altered
from photocal.plan.budget import choices_of
from photocal.plan.hold import hold_text
from photocal.plan.procedure import completed, find_procedure
from photocal.reports.budgets import has_relative
from photocal.session.files import SessionFiles, open_session, sessions_under
from photocal.session.reader import Session, StoredStep

REPRODUCIBILITY = "Reproducibility"
"""The name of the term that `history` works out."""


@dataclass(frozen=True)
class Subject:
    """What one chart is of. Simulated and real values never share one."""

    simulated: bool
    driver: str
    serial: str
    procedure: str
    measurand: str
    unit: str
    deviation: bool
    role: str = field(compare=False)


@dataclass(frozen=True)
class Run:
    """A value as one of several repeated calibrations."""

    components: dict[str, float]
    """Relative, and without the term that is to be worked out anew."""
    has_term: bool
    property: str
    is_main: bool
    """Whether its property is the one that an entry means by default."""
    siblings: int
    """How many measurands of that property its step has."""
    own: dict[str, float | str]
    """The conditions that tell it from those."""
    choices: tuple[tuple[str, Any], ...]
    """The step's choices, such as the joint, and what it held."""
    wavelength_nm: float
    """Zero if it has none."""


@dataclass(frozen=True)
class Value:
    subject: Subject
    point: Point
    watched: bool
    """Of a check standard, or of an instrument that serves the bench as a standard."""
    run: Run | None = None
    """None if its step failed, or if relative figures mean nothing for it."""


@dataclass(frozen=True)
class Digest:
    """Plain numbers only, so that a year of nights takes little memory."""

    path: Path
    id: str
    started: str
    status: str
    standards: list[ChainNode]
    """All that its bench file names, and what those rest on."""
    values: list[Value] = field(default_factory=list)
    rests_on: dict[str, list[ChainNode]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def session_paths(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the folder that holds the sessions.")
    paths = sessions_under(folder)
    if not paths:
        raise InputError(f"{folder} and its subfolders hold no session (*.h5).")
    return paths


def digests(
    folder: Path, warnings: list[str], progress: Callable[[str], None], standard: str | None = None
) -> list[Digest]:
    """In order of time. With `standard`, only sessions whose bench file leads to it are analysed."""
    found: dict[str, Digest] = {}
    paths = session_paths(folder)
    for number, path in enumerate(paths, 1):
        progress(f"Reading {path} ({number} of {len(paths)})")
        try:
            stamp = SessionFiles(path).stamp
            digest = _digest(path, stamp, False)
            if standard is None or any(link.is_called(standard) for link in digest.standards):
                digest = _digest(path, stamp, True)
        except (PhotocalError, OSError) as error:
            warnings.append(f"{path} is left out: {error}")
            continue
        if digest.id in found:
            warnings.append(f"{path} is left out: it is the same session as {found[digest.id].path}.")
        else:
            found[digest.id] = digest
            warnings += [f"{path}: {problem}" for problem in digest.problems]
    if not found:
        raise InputError(f"no session in {folder} can be read. {warnings[0]}")
    return sorted(found.values(), key=lambda digest: digest.started)


@functools.lru_cache(maxsize=10_000)
def _digest(path: Path, stamp: object, analysed: bool) -> Digest:
    with open_session(path) as session:
        attributes, bench, references = (
            session.attributes(),
            stored_bench(session),
            session.documents("standards"),
        )
        standards = [link for name in bench.standards for link in standard_chain(bench, references, name)]
        digest = Digest(path, attributes["id"], attributes["started"], session.status, standards)
        if analysed:
            refuse_altered(session, path)
            analysis = Analysis(lambda: session)
            _fill(digest, session, analysis, analysis.outcome())
    return digest


def _fill(digest: Digest, session: Session, analysis: Analysis, outcome: Outcome) -> None:
    chains = Chains(session, analysis, outcome)
    serials, doubted = session.serials(), resting_on_doubts(analysis, outcome)
    for step in outcome.steps:
        stored = session.step(step.name)
        if step.result is None or stored is None:
            if step.status == "failed" and stored is not None and stored.status == "complete":
                digest.problems.append(f'step "{step.name}" has no result: {step.problem}')
            continue
        digest.rests_on[step.name] = chains.behind([step.name])[:-1]
        if cause := doubted.get(step.name):
            digest.problems.append(f'the values of step "{step.name}" are left out, since {cause}.')
            continue
        time = datetime.datetime.fromisoformat(stored.attributes["ended"]).timestamp()
        for each in step.result.measurands:
            if (role := analysis.bench.roles.get(each.role)) is not None:
                serial = role.serial or serials.get(each.role) or each.role
                identity = (outcome.simulated, role.driver, serial, step.procedure)
                name = f"{each.name} at {hold_text(step.result.hold)}" if step.result.hold else each.name
                subject = Subject(*identity, name, each.quantity.unit, each.deviation, each.role)
                watched = step.result.control or each.role in analysis.bench.standards
                is_sound = has_relative(each) and not step.result.failed
                run = _run(each, step.result, stored, outcome.id) if is_sound else None
                digest.values.append(Value(subject, _point(time, each, outcome.id), watched, run))


def _run(measurand: Measurand, result: Result, step: StoredStep, session_id: str) -> Run:
    kind, quantity = find_procedure(step.procedure), measurand.quantity
    parameters, own = completed(kind, step.parameters), session_key(session_id, step.name, "")
    parts: dict[str, float] = {}
    has_term = False
    for label, size in components(quantity.number):
        if is_own_term(label, step.procedure, REPRODUCIBILITY):
            has_term = True
        elif label.startswith(own):  # no other repeat shares these, so one number does for them all
            parts[own] = math.hypot(parts.get(own, 0.0), size / quantity.value)
        else:
            parts[label] = size / quantity.value
    relative = [each for each in result.measurands if not each.deviation]
    others = [each for each in relative if each.property == measurand.property and each is not measurand]
    siblings, telling = len(others) + 1, {}
    for key, value in measurand.at.items():
        if len(left := [each for each in others if each.at.get(key) == value]) < len(others):
            telling[key], others = value if isinstance(value, str) else float(value), left
    choices = {key: parameters[key] for key in choices_of(kind)} | step_conditions(
        Result(""), {}, result.hold
    )
    nm = {**step_conditions(result, parameters, {}), **measurand.at}.get("wavelength_nm")
    is_main = measurand.property == relative[0].property
    wavelength_nm = float(nm) if isinstance(nm, int | float) and math.isfinite(nm) else 0.0
    return Run(
        parts, has_term, measurand.property, is_main, siblings, telling, tuple(choices.items()), wavelength_nm
    )


def _point(time: float, measurand: Measurand, session_id: str) -> Point:
    """An earlier session's readings are, like a certificate, the same error on every night that uses them."""
    quantity, own = measurand.quantity, session_key(session_id, "")
    nightly = [size for key, size in components(quantity.number) if key.startswith(own)]
    return Point(time, quantity.value, quantity.u, math.hypot(*nightly), measurand.limits)
