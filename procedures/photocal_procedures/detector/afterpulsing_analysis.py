"""The afterpulse probability as a line in the count rate, and the dead time."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photocal import InputError, PhotocalError
from photocal.analysis import Cell, Column, Figure, Measurand, Quantity, Result, Series, Table, Uncertain
from photocal.analysis.afterpulsing import (
    MAX_BASELINE_NS,
    Afterpulsing,
    Baseline,
    TooFewTagsError,
    afterpulsing,
    delay_figure,
)
from photocal.run import Evidence, Readings
from photocal_procedures.detector.afterpulsing_checks import CROSS_CHECKS, LATE, miscount, missed_share
from photocal_procedures.detector.calibrated import Calibrated
from photocal_procedures.detector.maths.rate_line import RateLine, covariance, rate_line
from photocal_procedures.detector.summaries import afterpulsing_summary
from photocal_procedures.rows import (
    checked_table,
    require_among,
    require_once,
)

_LATER = 6
_LONG_DEAD_TIME = 0.25
"""Of the baseline's start. Beyond it, the baseline counts from the dead time's end."""


def analyse_afterpulsing(evidence: Evidence) -> Result:
    light, tags, warnings = Calibrated(evidence), checked_table(evidence, "tags"), list[str]()
    points = _points(tags, checked_table(evidence, "records", optional=["input_attenuation", "duration"]))
    baseline, records = _baseline(evidence, tags.where(point=points[-1])), []
    for point in points:
        try:
            records.append(found := _record(evidence, tags.where(point=point), f"{point}", baseline))
            warnings += [f"At {found.count_rate:.3g} counts/s: {warning}" for warning in found.warnings]
        except TooFewTagsError as error:
            warnings.append(f"Record {point + 1} is left out. {error}")
    sound = [(each.count_rate, each.probability) for each in records if each.probability is not None]
    if len(sound) < 2:
        raise PhotocalError(
            f"fewer than two records give an afterpulse probability. {' '.join(warnings[-2:])}"
        )
    rates, probabilities = (list(column) for column in zip(*sound, strict=True))
    line = rate_line(rates, probabilities, evidence.inputs, evidence.key("line"))
    if line.misfit:
        warnings.append(
            f"The afterpulse probability is not linear in the count rate (χ² = {line.chi_squared:.1f} for "
            f"{line.dof} degrees of freedom). {100 * line.misfit:.2g} % was added to each point's "
            "uncertainty."
        )
    late, checks = missed_share(records, _slow_record(evidence, baseline), line)
    if late and evidence.has_term(CROSS_CHECKS):
        # Each record has caught an unknown part of the tail, which tilts the line too.
        level, tilt = (
            evidence.inputs.error(evidence.key(name), late, LATE) for name in ("late", "late slope")
        )
        line = replace(line, intercept=line.intercept + level, slope=line.slope + tilt / 2 / max(rates))
    more, agreement = miscount(evidence, max(probabilities, key=lambda each: each.x).x)
    # The records share the tagger's ticks, so a mean would not be better than the fullest one.
    fullest = max((each for each in records if each.dead_time is not None), key=lambda each: each.short_gaps)
    assert fullest.dead_time is not None
    role, result = evidence.parameters["detector"], Result("Dead time and afterpulsing", warnings=warnings)
    result.values = values = {
        "dead_time": Quantity(fullest.dead_time, "s"),
        "afterpulse_probability": Quantity(line.intercept, "1"),
        "afterpulse_slope": Quantity(line.slope, "s"),
        "covariance_s": float(covariance([line.intercept, line.slope])[0, 1]),
        "highest_rate_cps": max(rates),
        "points": [_point(each) for each in records],
        "key": evidence.key("model"),
        **({} if more is None else {"counter_over_tagger": Quantity(more, "1")}),
        **light.logged(),
    }
    result.checks = [
        each for each in checks if evidence.has_term(CROSS_CHECKS) or not each.passed
    ] + agreement
    result.measurands = [
        Measurand("Dead time", values["dead_time"], role, "dead_time"),
        Measurand(
            "Afterpulse probability at zero rate",
            values["afterpulse_probability"],
            role,
            "afterpulse_probability",
        ),
        Measurand(
            "Slope of the afterpulse probability", values["afterpulse_slope"], role, "afterpulse_slope"
        ),
    ]
    result.tables = _tables(records, fullest.dead_time, line)
    shown = min(records, key=lambda each: abs(math.log(each.count_rate / 1e5)))
    result.figures = [delay_figure(shown), _figure(records, line)]
    result.conditions = light.conditions() | {"Time tagger": evidence.describe("tagger")}
    result.method = (
        "The detector's pulses were time-tagged under steady light at each count rate. The dead time is the "
        "edge at which gaps between counts begin. The afterpulse probability is the number of short gaps "
        "beyond those that photons and dark counts explain, per count. A straight line in the count rate "
        "was fitted to it by weighted least squares."
    )
    result.usage = [
        f"At a count rate C up to {max(rates):.0f} counts/s, the fraction p₀ + s C of all counts are "
        f"afterpulses. The covariance of p₀ and s is {values['covariance_s']:.2g} s."
    ]
    result.summary = afterpulsing_summary(result, evidence)
    return result


def _points(tags: Readings, records: Readings) -> list[int]:
    """Each has one row of `records`, and its time tags."""
    points = records["point"].tolist()
    require_once(records, "point")
    require_among(tags, "point", points, "the table `records`")
    return sorted(points)


def _record(evidence: Evidence, tags: Readings, name: str, baseline: Baseline) -> Afterpulsing:
    """Afterpulses that outlast the baseline get a second try with a later one."""
    reached = 0

    def arrays() -> Iterator[NDArray[np.int64]]:
        nonlocal reached
        for row, array in enumerate(tags.arrays("tags")):
            reached = row
            yield array

    try:
        found = afterpulsing(arrays(), evidence.inputs, evidence.key(name), baseline)
    except TooFewTagsError:
        raise
    except InputError as error:
        raise tags.error(reached, str(error)) from None
    if found.probability is None and _LATER * baseline.end_ns <= MAX_BASELINE_NS:
        later = Baseline(_LATER * baseline.start_ns, _LATER * baseline.end_ns)
        with contextlib.suppress(TooFewTagsError):
            again = afterpulsing(tags.arrays("tags"), evidence.inputs, evidence.key(name), later)
            return found if again.probability is None else again
    return found


def _slow_record(evidence: Evidence, baseline: Baseline) -> Afterpulsing | None:
    tags = checked_table(evidence, "slow_tags", needed=False)
    # It has few short gaps, so its baseline is later than the others' if it must be.
    for start, end in ((baseline.start_ns, baseline.end_ns), (baseline.end_ns // 2, 2 * baseline.end_ns)):
        with contextlib.suppress(TooFewTagsError):
            if len(tags):
                return _record(evidence, tags, "slow", Baseline(start, min(end, MAX_BASELINE_NS)))
    return None


def _baseline(evidence: Evidence, fastest: Readings) -> Baseline:
    start, end = evidence.parameters["baseline_from_ns"], evidence.parameters["baseline_to_ns"]
    first = next((tags for tags in fastest.arrays("tags") if len(tags) > 100), np.zeros(2, np.int64))
    dead_ns = max(int(np.diff(first).min()), 0) // 1000
    shift = dead_ns if dead_ns > _LONG_DEAD_TIME * start else 0
    return Baseline(start + shift, min(end + shift * end // start, MAX_BASELINE_NS))


def _point(record: Afterpulsing) -> dict[str, Any]:
    numbers = {"excess": record.excess, "afterpulse_probability": record.probability}
    return {
        "count_rate_cps": record.count_rate,
        "events": record.events,
        **{key: None if number is None else Quantity(number, "1") for key, number in numbers.items()},
    }


def _tables(records: list[Afterpulsing], dead_time: Uncertain, line: RateLine) -> list[Table]:
    def percent(number: Uncertain | None) -> Cell:
        return None if number is None else Quantity(100 * number, "%")

    summary: list[list[Cell]] = [
        ["Dead time", Quantity(1e9 * dead_time, "ns"), "ns"],
        ["Afterpulse probability at zero rate, p₀", percent(line.intercept), "%"],
        ["Its slope, s", percent(1e6 * line.slope), "% per 10⁶ counts/s"],
    ]
    columns = [Column("Count rate", "1/s", ".0f"), Column("Events", "", "d")]
    columns += [Column("Afterpulse probability", "%"), Column("Excess", "%"), Column("Baseline")]
    rows: list[list[Cell]] = [
        [
            each.count_rate,
            each.events,
            percent(each.probability),
            percent(each.excess),
            str(each.baseline),
        ]
        for each in records
    ]
    note = (
        "The excess of the delay histogram over its baseline is the estimate of Gerrits et al. "
        "It counts afterpulses of afterpulses again, and grows with the rate even if there are none."
    )
    return [
        Table(
            "detector",
            "Dead time and afterpulsing",
            [Column("Quantity"), Column("Value"), Column("Unit")],
            summary,
        ),
        Table("afterpulsing", "At each count rate", columns, rows, note),
    ]


def _figure(records: list[Afterpulsing], line: RateLine) -> Figure:
    def points(label: str, numbers: list[Uncertain | None]) -> Series:
        known = [(r.count_rate / 1000, n) for r, n in zip(records, numbers, strict=True) if n is not None]
        return Series(
            label,
            "points",
            [x for x, _ in known],
            [100 * n.x for _, n in known],
            [200 * n.u for _, n in known],
        )

    rates = np.linspace(0, max(each.count_rate for each in records), 25)
    fitted = [100 * line.at(rate) for rate in rates.tolist()]
    series = [
        points("Afterpulse probability", [each.probability for each in records]),
        points("Excess", [each.excess for each in records]),
        Series("Fitted line", "band", rates / 1000, [n.x for n in fitted], [2 * n.u for n in fitted]),
    ]
    return Figure(
        "afterpulsing", "Afterpulsing (k = 2)", "Count rate (1000/s)", "Fraction of counts (%)", series
    )
