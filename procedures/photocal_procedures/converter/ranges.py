"""What the converter analyses share: one range's readings, and budgets in the form of Tables 2 to 7."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from photocal import InputError
from photocal.analysis import Cell, Column, Effect, Floats, Inputs, Table, Uncertain
from photocal.run import Evidence, Readings
from photocal_procedures.converter.certificates import FeedbackResistors
from photocal_procedures.converter.maths.equations import Term, combined
from photocal_procedures.converter.maths.scatter import point_noise
from photocal_procedures.rows import (
    blaming,
    checked_table,
    require,
    require_among,
    require_same,
)
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.texts import exponent_text, temperature_text

PREFIXES = {0: "", -3: "m", -6: "µ", -9: "n", -12: "p", -15: "f"}
CHECK_SHARE = 0.05  # of the span: small enough to harm nothing that may be connected by mistake
_TOLERANCE = 0.15  # beyond any gain error that leaves the output unclipped, and short of a 1-2-5 step
_FEWEST_POINTS = 5


@dataclass(frozen=True)
class RangeReadings:
    gain: float
    points: Readings
    voltages: Floats
    """Zero-subtracted."""
    noise_V: float
    full_scale_A: float
    time: float
    temperatures: Readings

    @property
    def temperature_C(self) -> float:
        return float(self.temperatures["temperature"].mean())

    def resistance(self, certificate: FeedbackResistors, inputs: Inputs) -> Uncertain:
        """The certified feedback resistance, as it was during these readings."""
        with blaming(self.points):
            certified_C = certificate.resistor(self.gain).temperature_C
        with blaming(self.temperatures, np.abs(self.temperatures["temperature"] - certified_C).argmax()):
            return certificate.resistance(self.gain, self.time, self.temperature_C, inputs)


def zeros_of(rows: Readings) -> tuple[Floats, Floats]:
    """Before and after each signal, of the table `points` or of those that take its ends again."""
    first, second = (
        ("zero_before", "zero_after") if "zero_before" in rows.units else ("first_zero", "second_zero")
    )
    return rows[first], rows[second]


def zero_subtracted(rows: Readings) -> Floats:
    before, after = zeros_of(rows)
    voltages: Floats = rows["signal"] - (before + after) / 2
    return voltages


def is_unexpected(gain: float, current: Any, voltage: Any, span_V: float) -> Any:
    """Whether a zero-subtracted output, or each of many, cannot come from that current at that gain."""
    expected = np.abs(current) * gain
    return np.abs(np.abs(voltage) - expected) > _TOLERANCE * np.maximum(expected, CHECK_SHARE * span_V)


def require_span(span_V: float, what: str, limit_V: float) -> None:
    if span_V > limit_V:
        raise InputError(f"`span_V` is {span_V:g}, but {what} ends at {limit_V:g} V.")


def each_range(evidence: Evidence) -> Iterator[RangeReadings]:
    parameters = evidence.parameters
    points, temperatures = checked_table(evidence, "points"), checked_table(evidence, "temperatures")
    require(
        points, points["nominal_gain"] > 0, "`nominal_gain` must be above 0, also if the converter inverts."
    )
    gains = parameters["gains_V_per_A"] or sorted(points.distinct("nominal_gain"))
    for rows in (points, temperatures):
        require_among(rows, "nominal_gain", gains, "this step")
    covered_V = evidence.bench.standard(parameters["voltmeter"], VoltmeterCertificate).range_V
    require_span(parameters["span_V"], f"the certificate of {parameters['voltmeter']}", covered_V)
    for gain in gains:
        rows, own = points.where(nominal_gain=gain), temperatures.where(nominal_gain=gain)
        if not len(rows) or gains.count(gain) > 1:
            raise InputError(f"`gains_V_per_A` must list the measured gains once each, but has {gain:g}.")
        if not len(own):
            raise rows.error(0, f"the table `temperatures` has no reading for {gain:g} V/A.")
        voltages = zero_subtracted(rows)
        _check_range(rows, gain, voltages, parameters["span_V"])
        yield RangeReadings(
            gain,
            rows,
            voltages,
            point_noise(rows["zero_before"], rows["zero_after"]),
            float(rows["full_scale"][0]),
            float(rows["time"].mean()),
            own,
        )


def _check_range(rows: Readings, gain: float, voltages: Floats, span_V: float) -> None:
    currents = rows["current"]
    require(rows, rows["full_scale"] > 0, "`full_scale` must be above 0.")
    require_same(rows, "full_scale", f"for all points at {gain:g} V/A")
    cause = f"the output less its zeros is far from `current` times {gain:g} V/A. Check `nominal_gain`."
    polarity = np.sign(np.median(voltages * currents))
    is_reversed = (polarity * voltages * currents < 0) & (np.abs(voltages) > CHECK_SHARE * span_V)
    require(rows, ~(is_unexpected(gain, currents, voltages, span_V) | is_reversed), cause)
    for side, end in ((-1, int(currents.argmin())), (1, int(currents.argmax()))):
        if abs(currents[end] * gain - side * span_V) > CHECK_SHARE * span_V:
            raise rows.error(
                end,
                f"the points at {gain:g} V/A end at {currents[end] * gain:.3g} V, but must reach from "
                f"−`span_V` to `span_V`, which is {span_V:g}.",
            )
    if len(np.unique(currents)) < _FEWEST_POINTS:
        raise rows.error(0, f"{gain:g} V/A needs at least {_FEWEST_POINTS} different currents.")


def noise_warnings(ranges: Iterable[RangeReadings]) -> list[str]:
    return [
        f"At {exponent_text(each.gain)} V/A the two zeros of every point agree exactly, so the budget has no "
        "term for noise."
        for each in ranges
        if not each.noise_V
    ]


def current_text(current_A: float) -> str:
    power = next((power for power in PREFIXES if current_A >= 0.9999 * 10.0**power), -15)
    return f"{current_A / 10.0**power:g} {PREFIXES[power]}A"


def conditions(evidence: Evidence) -> dict[str, str]:
    return {
        "Temperature": temperature_text(evidence.readings("temperatures")["temperature"]),
        "Current source": evidence.describe(evidence.parameters["source"]),
        "Voltmeter": evidence.describe(evidence.parameters["voltmeter"]),
    }


def beyond_certificate(evidence: Evidence) -> list[str]:
    """A warning, if a gain error took the output well past the end of the voltmeter's certificate."""
    role = evidence.parameters["voltmeter"]
    covered_V = evidence.bench.standard(role, VoltmeterCertificate).range_V
    largest_V = abs(evidence.readings("points")["signal"]).max()
    warning = (
        f"The output reached {largest_V:.3g} V, but the certificate of {role} ends at {covered_V:g} V. "
        "Lower `span_V`."
    )
    return [warning] if largest_V > 1.025 * covered_V else []


def term_tables(of_what: str, terms: Mapping[float, Sequence[Term]]) -> list[Table]:
    """The absolute and the relative terms of one point, with a column for each range."""
    whole = Effect("Combined", "B")
    by_row = list(zip(*([*column, combined(column, whole)] for column in terms.values()), strict=True))
    tables = []
    for kind, unit, attribute in (("absolute", "µV", "absolute_V"), ("relative", "ppm", "relative")):
        rows: list[list[Cell]] = [
            [row[0].effect.name, "" if row[0].effect is whole else row[0].effect.type, *values]
            for row in by_row
            if any(values := [1e6 * getattr(term, attribute) for term in row])
        ]
        columns = [
            Column("Effect"),
            Column("Type"),
            *(Column(f"{exponent_text(gain)} V/A", "", ".2f") for gain in terms),
        ]
        title = f"Standard uncertainty of {of_what}: {kind} term in {unit}"
        tables.append(Table(f"{kind}-terms", title, columns, rows, detail=True))
    return tables
