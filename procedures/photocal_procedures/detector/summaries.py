"""What the certificate of a single-photon detector states."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from photocal.analysis import (
    Cell,
    Column,
    Condition,
    Effect,
    Measurand,
    Quantity,
    Result,
    Summary,
    Table,
    si_text,
    total,
)
from photocal.run import Calibration, Evidence
from photocal_procedures.detector.efficiency_analysis import Point
from photocal_procedures.detector.maths.equations import COUNTING
from photocal_procedures.detector.optics import Optics
from photocal_procedures.detector.rate_curve import RateCurve
from photocal_procedures.summaries import plain_summary, stated_conditions, styled

POOLING = Effect("Spread of the pooled results", "A")
_WANDER = Effect("Change of the dark count rate", "A")
_METHOD = (
    "A calibrated reference gave the ratio of a beam splitter's output to its monitor. The detector then "
    "took its place in the dimmed beam, and a line in the count rate was fitted to its efficiency (Gerrits "
    "et al., Calibration of free-space and fiber-coupled single-photon detectors)."
)


def dark_rate_of(evidence: Evidence, points: Sequence[Point], mean_cps: float) -> Quantity:
    """The mean over the points, with its counting statistics and whatever they scatter by beyond that."""
    darks = evidence.readings("darks")
    weights = np.array([each.lit_s for each in points]) / sum(each.lit_s for each in points)
    seconds = np.array([darks.where(point=each.number)["gate"].sum() for each in points])
    variances = max(mean_cps, 1 / seconds.sum()) / seconds  # no count at all still leaves room for one
    beyond = max(statistics.variance(each.dark_rate for each in points) - variances.mean(), 0.0)
    counting = evidence.inputs.error(evidence.key("dark rate"), math.sqrt(weights**2 @ variances), COUNTING)
    u_wander = math.sqrt(beyond * (weights @ weights))
    wander = evidence.inputs.error(evidence.key("dark wander"), u_wander, _WANDER, len(points) - 1)
    return Quantity(mean_cps + counting + wander, "1/s")


def _efficiencies(result: Result) -> tuple[list[Measurand], Table]:
    values = styled(each for each in result.measurands if each.property == "efficiency")
    rows: list[list[Cell]] = [[each.at["count_rate_cps"], each.quantity] for each in values]
    columns = [
        Column(si_text("Count rate *C*"), "1/s", ".10g"),
        Column(si_text("Detection efficiency *η*"), "1"),
    ]
    return values, Table("efficiency", "", columns, rows)


def _measurand(parameters: Mapping[str, Any]) -> str:
    less = "dark counts and afterpulses" if parameters["afterpulsing"] else "dark counts"
    return si_text(
        f"The detection efficiency *η* is the number of counts, less {less}, for each incident photon."
    )


def _dead_times(parameters: Mapping[str, Any]) -> dict[str, str]:
    """The property and name of that from the fall in efficiency, which yields to one from time tags."""
    if not parameters["repetition_MHz"]:
        return {"dead_time": "Dead time, from the fall in efficiency"}
    return (
        {} if parameters["afterpulsing"] else {"effective_dead_time": "Effective dead time under the pulses"}
    )


def _photon_rate(parameters: Mapping[str, Any]) -> str:
    if not (parameters["afterpulsing"] or parameters["repetition_MHz"]):
        return "At a count rate *C* the photon rate is (*C* − *C*₀)/*η*, where *C*₀ is the dark count rate."
    return (
        "At a count rate *C* the photon rate is [(1 − *p*) *C* − (1 − *p*₀) *C*₀]/*η*, where *C*₀ is the "
        "dark count rate, and *p* and *p*₀ are the afterpulse probabilities at *C* and *C*₀"
    ) + ("." if parameters["afterpulsing"] else ", here both 0.")


def _conditions(result: Result, evidence: Evidence, *without: str) -> dict[str, str]:
    """A plain "temperature" would be taken for that of a cooled detector."""
    return {
        "Room temperature" if name == "Temperature" else name: text
        for name, text in stated_conditions(result, evidence, *without).items()
    }


def _extrapolation(values: Sequence[Measurand], points: Sequence[Quantity]) -> str:
    """A stated rate may lie even below the dark count rate."""
    lowest = min((each.beside["count_rate_cps"] for each in points), default=0.0)
    is_below = any(float(each.at.get("count_rate_cps", lowest)) < lowest for each in values)
    return f" Below {lowest:.3g} counts/s, *η* is extrapolated." * is_below


def efficiency_summary(
    result: Result, evidence: Evidence, coupling: str, highest_cps: float, curve: RateCurve
) -> Summary:
    """`coupling` says how the light came in, and what the efficiency is per."""
    parameters, (values, table) = evidence.parameters, _efficiencies(result)
    values.append(Measurand("Dark count rate", result.values["dark_rate"], result.role, "dark_rate"))
    values += [each for each in result.measurands if each.property in _dead_times(parameters)]
    conditions = _conditions(result, evidence, "Dark count rate", "Polarization set")
    setting = result.conditions["Polarization set"]
    conditions["Polarization"] = "not adjusted" if setting == "as found" else f"set {setting}"
    conditions["Coupling"] = coupling.partition(";")[0].removesuffix(".")
    if coupling.startswith("Free") and (
        beam_um := evidence.bench.standard("optics", Optics).beam_diameter_um
    ):
        conditions["Beam"] = Condition("beam_diameter", "µm", beam_um, note=" in diameter, nominally")
    conditions.setdefault("Light", "continuous")
    course = "*η* is linear in *C*."
    if parameters["repetition_MHz"]:
        blocked_ns = -1e9 * curve.line.slope.x / curve.line.intercept.x
        course = (
            "*η*(*C*) = −*η*(0) (1 − *C* *b*) *q*/ln(1 − *q*), where *q* = [(1 − *p*) *C* − (1 − *p*₀) "
            f"*C*₀]/[*f* (1 − *C* *b*)], *f* is the rate of the laser's pulses, and *b* = {blocked_ns:.1f} "
            "ns is fitted."
        )
    course += _extrapolation(values, result.values["points"])
    scope = result.usage[0].partition(". ")[2]
    return Summary(
        values,
        _measurand(parameters),
        _METHOD,
        [table],
        conditions,
        [si_text(f"{_photon_rate(parameters)} Up to {highest_cps:.3g} counts/s, {course} {scope}".strip())],
        ["Afterpulses are not corrected for, and count as detections."] * (not parameters["afterpulsing"]),
        secondary=["dead_time"],
    )


def pool_summary(result: Result, evidence: Evidence, runs: Sequence[Calibration]) -> Summary:
    first, (values, table) = runs[0].result.parameters, _efficiencies(result)
    for property_, name in {"dark_rate": "Dark count rate", **_dead_times(first)}.items():
        key = property_.removeprefix("effective_")
        if all(key in run.values for run in runs):  # a result that an earlier release stored has no dark rate
            pooled = _pooled([run.values[key] for run in runs], evidence, key)
            values.append(Measurand(name, pooled, result.role, property_))
    linear = " Between the rates stated, *η* is linear in *C*." * (not first["repetition_MHz"])
    linear += _extrapolation(values, [each for run in runs for each in run.values.get("points", ())])
    return Summary(
        values,
        _measurand(first),
        f"{_METHOD} The {len(runs)} runs were combined by linear pool, so the uncertainty holds that of one "
        "run and the spread between them.",
        [table],
        stated_conditions(result, evidence, "Runs"),
        [si_text(_photon_rate(first) + linear)],
        secondary=["dead_time"],
        replaces=evidence.parameters["runs"],
    )


def _pooled(runs: Sequence[Quantity], evidence: Evidence, key: str) -> Quantity:
    """The mean, with the variance of an equal mixture of the runs."""
    mean = total(each.number for each in runs) / len(runs)
    variance = statistics.fmean(each.u**2 for each in runs) + statistics.pvariance(
        [each.value for each in runs]
    )
    wider = math.sqrt(max(variance - mean.v, 0.0))
    return Quantity(mean + evidence.inputs.error(evidence.key(key), wider, POOLING), runs[0].unit)


def afterpulsing_summary(result: Result, evidence: Evidence) -> Summary:
    method = (
        "The detector's pulses were time-tagged under steady light. The dead time is the shortest gap "
        "between counts. Afterpulses are the short gaps beyond those that photons and dark counts explain."
    )
    summary = plain_summary(result, evidence, "", method)
    highest = result.values["highest_rate_cps"]
    usage = (
        f"At a count rate *C* of up to {highest:.3g} counts/s, the afterpulse probability *p* is that at "
        "zero rate plus the slope times *C*."
    )
    conditions = _conditions(result, evidence, "Polarization")
    return replace(summary, conditions=conditions, usage=[si_text(usage)])
