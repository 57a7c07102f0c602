"""Whether standards and results make physical sense. A user can overrule these doubts with a reason."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from photocal.analysis.result import Check, Measurand, Result
from photocal.bench.budget import Expected
from photocal.bench.config import BenchConfig
from photocal.errors import InputError
from photocal.evaluate.budget.matching import only_in_summary, single_values, step_conditions

OVERRULED = "The laboratory overrules this:"
LAST_CALIBRATIONS = "last-calibrations"
"""The session's document with the values of each `expected.session`."""
_ALIKE = {"wavelength_nm": 2.0, "temperature_C": 3.0, "points": math.inf}
_ALIKE_SHARE = {"power_W": 0.25}
"""A room's temperature and a laser's power are measured, and never the same on two nights."""


def doubts_about(config: BenchConfig, names: Iterable[str], overruled: bool = False) -> list[str]:
    """The doubts about those standards that still stand, or else those that the bench file overrules."""
    standards = {name: config.standards[name] for name in names}
    return [
        f"`standards.{name}`: {doubt}" + f" {OVERRULED} {standard.overrule}" * overruled
        for name, standard in standards.items()
        if bool(standard.overrule) == overruled
        for doubt in standard.doubts()
    ]


def refuse_doubtful(config: BenchConfig) -> None:
    """Refuses a standard whose figures make no physical sense, unless the file says why they are right."""
    if doubts := doubts_about(config, config.standards):
        raise InputError(
            f"{config.path}: {' '.join(doubts)} Compare the entry with the certificate. If it is right all "
            'the same, add `overrule = "why"` to that standard.'
        )


def comparable(measurand: Measurand, parameters: Mapping[str, Any], result: Result) -> dict[str, Any]:
    """What two calibrations must share for their values to be compared."""
    held = {f"{role}.{key}": value for role, each in result.hold.items() for key, value in each.items()}
    at = {key: each for key, each in measurand.at.items() if not key.startswith(("time", "elapsed"))}
    light = {key: parameters[key] for key in ("wavelength_nm",) if key in parameters}
    return single_values({"property": measurand.property, **light, **at, **held})


def _distance(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> float:
    """The largest difference between two sets of conditions, where 1 is the most that is still alike."""

    def apart(key: str) -> float:
        a, b = ours[key], theirs[key]
        if a == b or isinstance(a, str) or isinstance(b, str):
            return 0.0 if a == b else math.inf
        return float(abs(a - b) / (_ALIKE.get(key) or _ALIKE_SHARE.get(key, 0.02) * max(abs(a), abs(b))))

    return max(map(apart, ours)) if ours.keys() == theirs.keys() else math.inf


@dataclass
class Expectations:
    """Compares each item's results with what its `expected` entries say."""

    bench: BenchConfig
    last: Mapping[str, Any]
    """What `last_calibrations` found before the night."""
    _used: set[tuple[str, int]] = field(default_factory=set)
    _fitting: set[tuple[str, int]] = field(default_factory=set)
    _measured: set[str] = field(default_factory=set)

    def checks(self, result: Result, parameters: Mapping[str, Any]) -> list[Check]:
        checks, role = [], self.bench.roles.get(result.role)
        values = (*result.measurands, *only_in_summary(result))
        measurands = [each for each in values if not each.deviation and each.role == result.role]
        self._measured |= {each.role for each in measurands}
        for number, entry in enumerate(role.expected if role else [], 1):
            for measurand in measurands:
                conditions = step_conditions(result, parameters, result.hold) | single_values(measurand.at)
                if measurand.property != (entry.property or measurands[0].property):
                    continue
                if not entry.holds_under(conditions):
                    continue
                self._fitting.add((result.role, number))
                if (then := self._then(entry, measurand, parameters, result)) is not None:
                    self._used.add((result.role, number))
                    checks.append(_check(measurand, entry, *then))
        return checks

    def _then(
        self, entry: Expected, measurand: Measurand, parameters: Mapping[str, Any], result: Result
    ) -> tuple[float, str] | None:
        if entry.value is not None:
            return entry.value, entry.source or "the expected value"
        ours = comparable(measurand, parameters, result)
        values = reversed(self.last.get(result.role, {}).get(entry.session, []))
        then = min(values, key=lambda each: _distance(ours, each["conditions"]), default=None)
        if then is None or _distance(ours, then["conditions"]) > 1:
            return None
        return then["value"], entry.source or f"the calibration of {then['date']}"

    def unused(self) -> list[str]:
        """Says which entries of a measured item were compared with nothing."""
        return self._beyond(self._used)

    def misfits(self) -> list[str]:
        """Those of them whose own `property` or `conditions` are the cause."""
        return self._beyond(self._fitting)

    def _beyond(self, entries: set[tuple[str, int]]) -> list[str]:
        return [
            f"Entry {number} of `expected` for {name} fits no result, so nothing was compared with it. "
            "Check its `property` and `conditions`."
            for name in sorted(self._measured & self.bench.roles.keys())
            for number in range(1, len(self.bench.roles[name].expected) + 1)
            if (name, number) not in entries
        ]


def _check(measurand: Measurand, entry: Expected, value: float, source: str) -> Check:
    now = measurand.quantity
    change, allowed = now.value - value, abs(value) * entry.within_percent / 100 + now.expanded
    detail = (
        f"{now.value:.7g} differs by {100 * change / value:+.3g} % from {value:.7g} ({source}); "
        f"{entry.within_percent:g} % and U are allowed."
    )
    is_near = abs(change) <= allowed
    advice = "" if is_near else " Check the set-up, and that this is the right item."
    return Check(f"{measurand.name} against what was expected", is_near, detail + advice, of_sense=True)
