"""The relative response during an injection, and how far two timings disagree."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from photocal import InputError
from photocal.analysis import (
    Cell,
    Column,
    Figure,
    Floats,
    Measurand,
    Quantity,
    Result,
    Series,
    Table,
    Uncertain,
    u_of_mean,
)
from photocal.run import Evidence
from photocal_procedures.laser_power import faults, maths
from photocal_procedures.laser_power.signals import (
    LATE_S,
    Lit,
    checked_readings,
    conditions,
    injections,
    measured_power_W,
)
from photocal_procedures.laser_power.summaries import timing_summary
from photocal_procedures.rows import (
    require,
)
from photocal_procedures.symptoms import Diagnosis, Symptom
from photocal_procedures.texts import power_text


def timings_of(parameters: Mapping[str, Any]) -> list[tuple[float, float]]:
    """Each injection time with its window."""
    injections_s, windows_s, interval_s = (
        parameters[key] for key in ("injections_s", "windows_s", "interval_s")
    )
    if len(injections_s) < 2 or len(windows_s) != len(injections_s):
        raise InputError("give at least two `injections_s`, and one of `windows_s` for each.")
    timings = list(zip(injections_s, windows_s, strict=True))
    for injection_s, window_s in timings:
        if timings.count((injection_s, window_s)) > 1:
            raise InputError(
                f"the timing of {injection_s:g} s with a window of {window_s:g} s is given twice."
            )
        for time_s in (injection_s, window_s):
            if not math.isclose(time_s / interval_s, round(time_s / interval_s)):
                raise InputError(f"{time_s:g} s is no multiple of `interval_s` = {interval_s:g}.")
    return timings


def _times_s(lit: list[Lit], timings: list[tuple[float, float]], interval_s: float) -> Floats:
    """Every injection is read at the same times, which are the middles of the intervals."""
    if len(lit) < 3:
        raise lit[0].rows.error(0, f"there are {len(lit)} injections, and the drift needs three or more.")
    count, longest_s = int(np.median([len(each.times) for each in lit])), max(timings)[0]
    times_s = longest_s - interval_s * (np.arange(count)[::-1] + 0.5)
    cause = (
        f"each injection needs a reading in the middle of every `interval_s` = {interval_s:g}, up to "
        f"{longest_s:g} s and through all windows, with that time as its `since_opening`."
    )
    for each in lit:
        if len(each.times) != count or times_s[0] > min(end - window for end, window in timings) + interval_s:
            raise each.rows.error(0, cause)
        require(each.rows, np.abs(each.since_s - times_s) <= max(LATE_S, interval_s / 2), cause)
    for before, now in itertools.pairwise(lit):
        if now.time == before.time:
            raise now.rows.error(0, "this injection has the same `time` as the one before.")
    return times_s


def analyse_injection_time(evidence: Evidence) -> Result:
    parameters, name = evidence.parameters, evidence.parameters["detector"]
    timings, readings = timings_of(parameters), checked_readings(evidence, [parameters["power_W"]])
    lit = injections(readings.where(detector=name))
    times_s, longest_s = _times_s(lit, timings, parameters["interval_s"]), max(timings)[0]
    power_W, drift = measured_power_W(evidence, readings, lit), _drift_per_s(evidence, lit)
    response = np.array([each.signal / each.monitor for each in lit])

    def window(injection_s: float, window_s: float) -> Floats:
        """The weights of its mean."""
        inside = (injection_s - window_s < times_s) & (times_s < injection_s)
        return np.asarray(inside / inside.sum())

    (first_s, first_window_s), first = timings[0], response @ window(*timings[0])
    response /= first[:, None]
    first_middle_s = first_s - first_window_s / 2
    result = Result(
        "Response of a detector against injection time", {"power_W": power_W, "inequivalence": []}
    )
    rows: list[list[Cell]] = []
    curves = response / (1 + drift.x * (times_s - first_middle_s)) - 1
    diagnosis, settling = Diagnosis(evidence, faults.REVISION), faults.settling([lit])
    rest_s = min(later.time - earlier.time for earlier, later in itertools.pairwise(lit)) - longest_s
    heat_left = faults.heat_left(times_s, curves, max(rest_s, 0.0))
    for injection_s, window_s in timings[1:]:
        ratios = response @ window(injection_s, window_s)
        key = evidence.key(f"{injection_s!r} s/{window_s!r} s")
        scatter = _scatter(evidence, key, response, window(injection_s, window_s) - window(*timings[0]))
        ratio = (float(np.mean(ratios)) + scatter) / (
            1 + drift * (injection_s - window_s / 2 - first_middle_s)
        )
        # What is left in the darks after the injection is spread over it by their interpolation.
        share = abs(injection_s - window_s / 2 - first_middle_s) / longest_s
        symptoms = [
            settling.times(share),
            Symptom(faults.COOLING, heat_left * (ratio.x - 1)),
        ]
        ratio += diagnosis.error(f"the change for {_timing(injection_s, window_s)}", ratio.u, symptoms)
        at = {"injection_s": injection_s, "window_s": window_s}
        at |= {"reference_injection_s": first_s, "reference_window_s": first_window_s}
        quantity = Quantity(ratio - 1, "1", at)
        result.values["inequivalence"].append(quantity)
        title = f"Inequivalence of {_timing(injection_s, window_s)} against {_timing(*timings[0])}"
        result.measurands.append(
            Measurand(title, quantity, name, "inequivalence", {**at, "power_W": power_W}, deviation=True)
        )
        rows.append([injection_s, window_s, Quantity(100 * quantity.number, "%")])

    mean, spread = curves.mean(axis=0), curves.std(axis=0, ddof=1) / math.sqrt(len(lit))
    result.values |= {"time_s": times_s, "response": mean}
    about = f"{_timing(*timings[0])}, at {power_text(power_W)}"
    columns = [Column("Injection", "s", "g"), Column("Window", "s", "g"), Column("Change", "%")]
    curve = [Column("Time", "s", "g"), Column("Change", "%", ".4f"), Column("u", "%", ".4f")]
    result.tables = [
        Table("inequivalence", f"Change of the responsivity from that for {about}", columns, rows),
        Table(
            "response",
            "Response during an injection",
            curve,
            np.c_[times_s, 100 * mean, 100 * spread].tolist(),
            detail=True,
        ),
    ]
    series = [Series("Mean of the injections, ± u", "points", times_s, 100 * mean, 100 * spread)]
    for injection_s, window_s in timings:
        level = 100 * float(mean @ window(injection_s, window_s))
        series.append(
            Series(
                _timing(injection_s, window_s), "line", [injection_s - window_s, injection_s], [level, level]
            )
        )
    title = f"Responsivity during an injection of {power_text(power_W)}"
    result.figures = [Figure("response", title, "Time since the shutter opened (s)", "Change (%)", series)]
    result.conditions, result.checks = conditions(evidence), diagnosis.checks()
    result.method = (
        f"The beam fell on the detector's centre {len(lit)} times for {longest_s:g} s, each time from rest. "
        f"The signal was read every {parameters['interval_s']:g} s, corrected by the darks before and after, "
        "and divided by that of a monitor. The drift from one injection to the next was taken out. "
        "A timing's response is the mean over its window, which ends with its injection."
    )
    result.usage = [
        "To go from the first timing to another, multiply the responsivity by 1 + the change. The change "
        "comes from the beam's heat, and holds for the stated power."
    ]
    result.summary = timing_summary(result, evidence)
    return result


def _timing(injection_s: float, window_s: float) -> str:
    return f"{injection_s:g} s (last {window_s:g} s)"


def _scatter(evidence: Evidence, key: str, response: Floats, weights: Floats) -> Uncertain:
    """A few injections can agree by chance. The readings show the noise, the injections the rest."""
    cycles, count = response.shape
    variance = float(np.diff(response).var(axis=0, ddof=1).mean()) / 2
    noise = math.sqrt(variance * (weights @ weights) / cycles)
    slower = math.sqrt(max(u_of_mean((response @ weights).tolist()) ** 2 - noise**2, 0.0))
    # Neighbouring differences share a reading, and each is worth two thirds of a degree of freedom.
    dof = (cycles - 1) * max(2 * (count - 1) / 3, 1)
    error = evidence.inputs.error(f"{key}/noise", noise, maths.READING_NOISE, dof)
    return error + evidence.inputs.error(f"{key}/slower", slower, maths.REPEATABILITY, cycles - 1)


def _drift_per_s(evidence: Evidence, lit: list[Lit]) -> Uncertain:
    """A steady drift against the monitor is in every injection alike, and only their levels show it."""
    times, levels = np.array([each.time for each in lit]), np.array([each.per_monitor for each in lit])
    times, levels = times - times.mean(), levels / levels.mean() - 1
    slope, dof = float(times @ levels / (times @ times)), len(lit) - 2
    u = math.sqrt(np.sum((levels - slope * times) ** 2) / dof / (times @ times))
    if evidence.has_term(faults.REVISION):
        # A single step fits a line fairly well, but shows in the slopes from one injection to the next.
        slopes = np.diff(levels) / np.diff(times)
        u = max(u, abs(slope - float(np.median(slopes))))
    return slope + evidence.inputs.error(evidence.key("drift"), u, maths.MONITOR_DRIFT, dof)
