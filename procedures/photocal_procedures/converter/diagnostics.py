"""What a converter step's own readings say about settling and stability: budget terms, and checks.

Each term grows with the departure that was measured, so one that is too small for a check is covered.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from photocal.analysis import Check, Effect, Inputs, Result, Uncertain, components, degrees_of_freedom, total
from photocal.run import Evidence, Readings
from photocal_procedures.converter.effects import recabling_u, was_cabled
from photocal_procedures.converter.maths.departure import Departure, memory
from photocal_procedures.converter.maths.equations import NOISE, RECABLING, REPEATABILITY, SETTLING, STABILITY
from photocal_procedures.converter.maths.scatter import Repeatability
from photocal_procedures.converter.maths.step_response import FINAL_READINGS, StepResponse
from photocal_procedures.converter.ranges import RangeReadings, zero_subtracted
from photocal_procedures.rows import checked_table, require
from photocal_procedures.texts import exponent_text

REVISION = "measures-what-it-assumes"
_ERROR_PER_SHARE_LEFT = 1.5  # the signal lacks that share, and one of its two zeros has it
_WHOLE_TAIL = 2.0  # over the part of it that dies away while a step is watched
_TOLERATED_IN_U = 2.0


@dataclass(frozen=True)
class Finding:
    """One test on one range."""

    check: Check
    """Its name is that of all the findings of its kind."""
    size: float
    """Of those that pass, the largest is shown."""


def at_estimates(number: Uncertain, inputs: Inputs) -> float:
    """Its value with no input off its estimate, so that a Monte Carlo draw changes no diagnosis."""
    moved = (u * inputs.error(label, 1.0, label.effect).x for label, u in components(number))
    return float(number.x - sum(moved))


def departure_of(number: Uncertain, inputs: Inputs) -> Departure:
    return Departure(at_estimates(number, inputs), number.u, degrees_of_freedom(number))


def add_checks(result: Result, evidence: Evidence, findings: Iterable[Finding], quiet: bool = False) -> None:
    """One check for each kind. A `quiet` result, or an older session's, shows only those that fail."""
    worst: dict[str, Finding] = {}
    for each in findings:
        known = worst.setdefault(each.check.name, each)
        worst[each.check.name] = max(known, each, key=lambda one: (not one.check.passed, one.size))
    shows_all = evidence.patched(REVISION) and not quiet
    result.checks += [each.check for each in worst.values() if shows_all or not each.check.passed]


def recabling_warnings(evidence: Evidence, ranges: Sequence[RangeReadings]) -> list[str]:
    source = evidence.parameters["source"]
    lacking = [each for each in ranges if recabling_u(evidence.bench, source, each.full_scale_A) is None]
    warning = (
        f"The standard `{source}` gives no `recabling_ppm` for this source on {len(lacking)} of its ranges, "
        "so the budget has no term for what changes from one cabling to the next."
    )
    return [warning] if lacking and evidence.patched(REVISION) else []


class Diagnostics:
    """Of one step. `first` is the range that it began with, and `scatter` the source's there."""

    def __init__(self, evidence: Evidence, first: RangeReadings, scatter: Repeatability) -> None:
        self._evidence, self._has_terms = evidence, evidence.has_term(REVISION)
        self._first, self._change = first, _change_on_return(evidence, first, scatter)
        self.findings: list[Finding] = []

    def factor(self, readings: RangeReadings, u_rest: float) -> Uncertain:
        """The factor on a range's outputs, whose relative uncertainty is otherwise `u_rest`."""
        return 1 + self._settling(readings, u_rest) + self._stability(readings, u_rest)

    def offset_error(self, readings: RangeReadings) -> Uncertain:
        """A change between two sweeps also moves the line, as far as a sweep is not centred on zero."""
        volts, sweeps = readings.voltages, readings.points["sweep"]
        lever_V = max(abs(float(volts[sweeps == each].sum())) for each in np.unique(sweeps)) / len(volts)
        u = lever_V * self._change.excess if self._change else 0.0
        return self._error(f"{readings.gain:g}/stability of the offset", u, STABILITY)

    def _settling(self, readings: RangeReadings, u_rest: float) -> Uncertain:
        points, name = readings.points, exponent_text(readings.gain)
        seen = [(memory(points["zero_before"], points["zero_after"], readings.voltages), 1.0)]
        if len(rows := checked_table(self._evidence, "settling", needed=False)):
            seen += [
                (each, _WHOLE_TAIL) for each in _left_after_the_wait(rows.where(nominal_gain=readings.gain))
            ]
        left, weight = max(seen, key=lambda each: (each[0].excess * each[1], abs(each[0].value)))
        u = _ERROR_PER_SHARE_LEFT * weight * left.excess
        passed = not (any(each.is_significant() for each, _ in seen) and self._is_too_much(u, u_rest))
        detail = (
            f"at {name} V/A, {1e6 * left.value:.1f} ppm of a step (u = {1e6 * left.u:.1f} ppm) is missing."
        )
        cure = (
            " The source, its cable or the converter has not settled: raise `settle_s`, or "
            "`high_gain_settle_s` from 1e9 V/A up."
        )
        self.findings.append(Finding(Check("Settling", passed, detail + cure * (not passed)), u))
        return self._error(f"{readings.gain:g}/settling", u, SETTLING)

    def _stability(self, readings: RangeReadings, u_rest: float) -> Uncertain:
        change = self._change
        if change is not None and readings is self._first:
            passed = not (change.is_significant() and self._is_too_much(change.excess, u_rest))
            detail = (
                f"the output at {exponent_text(readings.gain)} V/A has changed by "
                f"{1e6 * change.value:+.1f} ppm (u = {1e6 * change.u:.1f} ppm) during the step."
            )
            cure = (
                f" The source, the voltmeter or {self._evidence.parameters['converter']} drifts or has "
                "stepped. Check their warm-up, the room and the connectors, and measure again."
            )
            self.findings.append(
                Finding(Check("Return to the first range", passed, detail + cure * (not passed)), 0)
            )
        return self._error("stability", change.excess if change else 0.0, STABILITY)

    def _is_too_much(self, u: float, u_rest: float) -> bool:
        tolerated = 1e-6 * self._evidence.parameters["largest_term_ppm"] * self._has_terms
        return bool(u > max(_TOLERATED_IN_U * u_rest, tolerated))

    def _error(self, name: str, u: float, effect: Effect) -> Uncertain:
        return self._evidence.inputs.error(self._evidence.key(name), u * self._has_terms, effect)


def _left_after_the_wait(rows: Readings) -> list[Departure]:
    if not len(rows):
        return []
    response = StepResponse(rows["delay"].tolist(), rows["rise"], rows["fall"])
    is_sound = np.isin(rows["wait"], response.early_s) & (rows["rise"] != rows["fall"])
    cause = f"`rise` must differ from `fall`, and `wait` be a `delay` before the last {FINAL_READINGS}."
    require(rows, is_sound, cause)
    return [response.left(float(rows["wait"][0]))]


def _change_on_return(evidence: Evidence, first: RangeReadings, scatter: Repeatability) -> Departure | None:
    """The relative change of the outputs at the settings that were taken again at the end of the step."""
    again = checked_table(evidence, "return", needed=False)
    if not len(again):
        return None
    is_known = (again["nominal_gain"] == first.gain) & np.isin(again["current"], first.points["current"])
    require(again, is_known & (again["current"] != 0), "this is no current of the step's first range.")
    earlier = first.points.take(np.flatnonzero(np.isin(first.points["current"], again["current"])))
    inputs, means = Inputs(), []
    repeats = int((earlier["current"] == earlier["current"][0]).sum())
    for name, rows, passes in (("earlier", earlier, repeats), ("again", again, 1)):
        volts, switchings = zero_subtracted(rows), passes * len(rows.distinct("sweep"))
        u_noise = first.noise_V / float(np.abs(volts).mean())
        errors = (
            (scatter.per_sweep / math.sqrt(switchings), REPEATABILITY, scatter.per_sweep_dof, "sweeps"),
            (scatter.per_point / math.sqrt(len(rows)), REPEATABILITY, scatter.per_point_dof, "points"),
            (u_noise / math.sqrt(len(rows)), NOISE, len(first.points), "noise"),
        )
        error = total(inputs.error(f"{name}/{each[-1]}", *each) for each in errors)
        means.append(float(np.mean(volts / rows["current"])) * (1 + error))
    change = means[1] / means[0] - 1
    if was_cabled(evidence, earlier["time"].min(), again["time"].max()):  # as after a resume
        u = recabling_u(evidence.bench, evidence.parameters["source"], first.full_scale_A) or 0.0
        change += inputs.error("cabling", math.sqrt(2) * u, RECABLING)
    return departure_of(change, inputs)
