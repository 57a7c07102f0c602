"""Trials on benches that misbehave: each must be right within its uncertainty, or give no certificate."""

import functools
import re
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from photocal.analysis.result import Cell, Check, Column, Result, Table
from photocal.errors import InputError
from photocal.validation.misbehaviour import Misbehaviour, misbehaviours
from photocal.validation.processes import each_seed
from photocal.validation.study import HOSTILE, Study, Trial

RIGHT_WITHIN_U = 4.0
TOLERATED_WRONG = 0.01
"""The share of hostile trials that may be wrong yet certified."""
_BREAKDOWN = re.compile(r"^\w+(Error|Exception|Warning): | broke down with ")
_OUTCOMES = ("right", "refused", "wrong")


@dataclass(frozen=True)
class HostileTrial:
    """One night with one kind of misbehaviour."""

    kind: str
    trial: Trial
    drawn: dict[str, Any] = field(default_factory=dict)

    @property
    def worst(self) -> tuple[str, float]:
        """The measurand with the largest error, and that error in u."""
        errors = ((name, each.in_u) for name, each in self.trial.errors.items())
        return max(errors, key=lambda each: abs(each[1]), default=("", 0.0))

    @property
    def outcome(self) -> str:
        if self.trial.stopped:
            return "refused"
        return "right" if all(abs(e.in_u) <= RIGHT_WITHIN_U for e in self.trial.errors.values()) else "wrong"

    def as_json(self) -> dict[str, Any]:
        found = {"seed": self.trial.seed, "kind": self.kind, "outcome": self.outcome, "drawn": self.drawn}
        worst = dict(zip(("measurand", "error_in_u"), self.worst, strict=True))
        return {**found, **worst, "reason": self.trial.stopped}


def validate_hostile(
    study: Study,
    trials: int,
    *,
    kinds: Sequence[str] = (),
    first_seed: int = 0,
    jobs: int | None = None,
    on_trial: Callable[[], None] = lambda: None,
) -> Result:
    """Runs trials that take the kinds of the study's hostile.toml in turn, or only the named `kinds`.

    Counts for each kind how many were right, refused, or wrong yet certified.
    """
    if trials < 1:
        raise InputError(f"a study needs at least one trial, not {trials}.")
    study.new_run(first_seed).store.close()  # bad input is refused before any process is started
    chosen = misbehaviours(study, kinds)
    for kind in chosen:
        _refuse_misfit(kind, kind.befalling(study, first_seed)[0], study, first_seed)
    seeds = range(first_seed, first_seed + trials)
    done = each_seed(functools.partial(_trial, study, chosen), seeds, jobs, on_trial)
    return _verdict(study.name, chosen, done)


def _refuse_misfit(kind: Misbehaviour, befallen: Study, study: Study, seed: int) -> None:
    """A world that cannot be simulated is a slip in the catalogue, and must not count as a refusal."""
    try:
        replace(befallen, bench=study.bench).new_run(seed).store.close()
    except InputError as error:
        raise InputError(
            f"{HOSTILE}: `{kind.name}` does not fit this bench, so change or delete it. {error}"
        ) from None


def _trial(study: Study, kinds: Sequence[Misbehaviour], seed: int) -> HostileTrial:
    kind, began = kinds[seed % len(kinds)], time.process_time()
    befallen, drawn = kind.befalling(study, seed)
    try:
        return HostileTrial(kind.name, befallen.trial(seed), drawn)
    except InputError as error:
        _refuse_misfit(kind, befallen, study, seed)
        return HostileTrial(kind.name, Trial(seed, str(error), cpu_s=time.process_time() - began), drawn)


def _verdict(name: str, kinds: Sequence[Misbehaviour], trials: Sequence[HostileTrial]) -> Result:
    result = Result(f"Benches that misbehave: {len(trials)} trials of {name}")
    counts = Counter((each.kind, each.outcome) for each in trials)
    totals = {outcome: sum(each.outcome == outcome for each in trials) for outcome in _OUTCOMES}
    by_kind = [
        {"name": kind.name, "what": kind.entry.what, **{each: counts[kind.name, each] for each in _OUTCOMES}}
        for kind in kinds
    ]
    rows: list[list[Cell]] = [
        [kind.name, *(counts[kind.name, each] for each in _OUTCOMES), kind.entry.what] for kind in kinds
    ]
    headings = ("Kind", "Right", "Refused", "Wrong yet certified", "What happens")
    rows.append(["All", *totals.values(), ""])
    note = f"A trial is right if every measurand lies within {RIGHT_WITHIN_U:g} u of the truth."
    result.tables.append(Table("kinds", "Trials by kind", [Column(each) for each in headings], rows, note))
    if wrong := [each for each in trials if each.outcome == "wrong"]:
        columns = [Column("Seed"), Column("Kind"), Column("Measurand"), Column("Error", "u", "+.1f")]
        rows = [[str(each.trial.seed), each.kind, *each.worst, _drawn_text(each)] for each in wrong]
        result.tables.append(Table("wrong", "Wrong yet certified", [*columns, Column("Drawn")], rows))
    if refused := [each for each in trials if each.outcome == "refused"]:
        rows = [[str(each.trial.seed), each.kind, _drawn_text(each), each.trial.stopped] for each in refused]
        columns = [Column(each) for each in ("Seed", "Kind", "Drawn", "Reason")]
        result.tables.append(Table("refused", "Refused", columns, rows, detail=True))
    detail = f"{len(wrong)} of {len(trials)}; at most {TOLERATED_WRONG:.0%} may be."
    result.checks.append(Check("Wrong yet certified", len(wrong) <= TOLERATED_WRONG * len(trials), detail))
    if blind := sum(each.outcome == "right" and not each.trial.errors for each in trials):
        result.checks.append(Check("Measurands", False, f"{blind} trials gave none whose truth is known."))
    if crashed := [each.trial for each in trials if _BREAKDOWN.search(each.trial.stopped)]:
        result.warnings.append(
            f"{len(crashed)} of the refusals are breakdowns that name no cause on the bench. "
            f"Seed {crashed[0].seed}: {crashed[0].stopped}"
        )
    if idle := [kind.name for kind in kinds if not any(each.kind == kind.name for each in trials)]:
        result.warnings.append(f"Too few trials to draw every kind. Not drawn: {', '.join(idle)}.")
    result.values = {
        "passed": not result.failed,
        "trials": len(trials),
        "first_seed": trials[0].trial.seed,
        "cpu_s_per_trial": sum(each.trial.cpu_s for each in trials) / len(trials),
        **totals,
        "kinds": by_kind,
        "outcomes": [each.as_json() for each in trials],
    }
    return result


def _drawn_text(trial: HostileTrial) -> str:
    def text(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(text, value))}]"
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    return "; ".join(f"{name} = {text(value)}" for name, value in trial.drawn.items())
