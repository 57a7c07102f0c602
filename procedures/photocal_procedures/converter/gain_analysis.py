"""Gain and offset of each range, with everything that the converter's certificate states."""

import math
from dataclasses import dataclass
from typing import Any

from photocal.analysis import Column, Effect, Measurand, Quantity, Result, Table, residual_figure
from photocal.run import Evidence
from photocal_procedures.converter.certificates import SourceDrift
from photocal_procedures.converter.maths.equations import (
    LOOP_GAIN,
    NOISE,
    REPEATABILITY,
    SOURCE_DRIFT,
    Term,
    combined,
)
from photocal_procedures.converter.maths.line import GainLine, gain_line
from photocal_procedures.converter.maths.scatter import Repeatability
from photocal_procedures.converter.ranges import (
    RangeReadings,
    beyond_certificate,
    conditions,
    each_range,
    loop_factor,
    noise_warnings,
    term_tables,
)
from photocal_procedures.converter.source_currents import SourceCurrents, setting_of
from photocal_procedures.converter.source_table_analysis import terms_of
from photocal_procedures.rows import (
    blaming,
)
from photocal_procedures.standards.voltmeter import VOLTAGE, VoltmeterCertificate
from photocal_procedures.texts import exponent_text
from photocal_procedures.voltmeter_errors import VoltmeterErrors

HALF_YEAR_S = 365.25 * 86400 / 2


@dataclass(frozen=True)
class MeasuredRange:
    readings: RangeReadings
    line: GainLine
    terms: list[Term]

    @property
    def points(self) -> int:
        return len(self.readings.points.distinct("current"))

    @property
    def name(self) -> str:
        return f"{exponent_text(self.readings.gain)} V/A"


def analyse_gain(evidence: Evidence) -> Result:
    return gain_result(evidence, measure_ranges(evidence))


def measure_ranges(evidence: Evidence) -> list[MeasuredRange]:
    parameters = evidence.parameters
    table = evidence.calibration(SourceCurrents, parameters["source_table"], parameters["source"])
    return [
        _measure(evidence, readings, table.range_of(readings.points)) for readings in each_range(evidence)
    ]


def _measure(evidence: Evidence, readings: RangeReadings, calibrated: dict[str, Any]) -> MeasuredRange:
    inputs, key, source_key = evidence.inputs, evidence.key(f"{readings.gain:g}"), calibrated["key"]
    voltmeter = evidence.bench.standard(evidence.parameters["voltmeter"], VoltmeterCertificate)
    history = evidence.bench.standard(evidence.parameters["source"], SourceDrift)
    with blaming(readings.points):
        drift_rate = history.per_half_year(readings.full_scale_A)
    u_drift = drift_rate * (readings.time - calibrated["time"]) / HALF_YEAR_S
    drift = inputs.error(f"{source_key}/drift", u_drift, SOURCE_DRIFT)
    scatter, loop = Repeatability(**calibrated["repeatability"]), loop_factor(evidence, readings.gain)
    table = {setting_of(point["setting_A"]): point["current"].number for point in calibrated["points"]}
    meter = VoltmeterErrors(
        evidence, evidence.parameters["voltmeter"], evidence.parameters["converter"], readings.time
    )
    currents, voltages = [], []
    rows = zip(
        readings.points["current"].tolist(),
        readings.points["sweep"].tolist(),
        readings.voltages.tolist(),
        strict=True,
    )
    for point, (setting, sweep, voltage) in enumerate(rows):
        # The table holds the source's mean. Tonight it scatters about that once more.
        shared = inputs.error(
            f"{key}/sweep/{sweep}",
            scatter.per_sweep,
            REPEATABILITY,
            scatter.per_sweep_dof,
            f"{source_key}/sweeps",
        )
        alone = inputs.error(
            f"{key}/point/{point}",
            scatter.per_point,
            REPEATABILITY,
            scatter.per_point_dof,
            f"{source_key}/points",
        )
        noise = inputs.error(
            f"{key}/noise/{point}", readings.noise_V, NOISE, len(readings.points), f"{key}/noise"
        )
        currents.append(table[setting_of(setting)] * (1 + shared + alone + drift))
        voltages.append((meter.corrected(voltmeter.voltage(voltage, inputs)) + noise) / loop)
    of_table = combined(terms_of(calibrated), Effect("Current in the source's table", "B"))
    terms = [
        Term(
            of_table.effect,
            of_table.absolute_V * readings.gain / calibrated["nominal_gain"],
            of_table.relative,
        ),
        Term(NOISE, readings.noise_V),
        Term(VOLTAGE, 1e-6 * voltmeter.linearity_u_uV, 1e-6 * voltmeter.gain_u_ppm),
        *(Term(*term) for term in meter.terms(readings.time - calibrated["time"])),
        Term(REPEATABILITY, relative=math.hypot(scatter.per_point, scatter.per_sweep)),
        Term(SOURCE_DRIFT, relative=abs(u_drift)),
        Term(LOOP_GAIN, relative=loop.u),
    ]
    return MeasuredRange(readings, gain_line(currents, voltages), terms)


def gain_result(evidence: Evidence, ranges: list[MeasuredRange]) -> Result:
    parameters, role = evidence.parameters, evidence.parameters["converter"]
    values = [_values(each) for each in ranges]
    result = Result(
        "Gain and offset of a current-to-voltage converter",
        {"span_V": parameters["span_V"], "ranges": values},
    )
    for each, row in zip(ranges, values, strict=True):
        at = {
            "nominal_gain": each.readings.gain,
            "span_V": parameters["span_V"],
            "points": each.points,
        }
        result.measurands += [
            Measurand(
                f"Gain at {each.name}",
                row["gain"],
                role,
                "gain",
                {**at, "temperature_C": row["temperature_C"]},
            ),
            Measurand(f"Offset at {each.name}", row["offset"], role, "offset", at, deviation=True),
        ]
        name, line = f"residuals-{exponent_text(each.readings.gain)}", each.line
        result.figures.append(
            residual_figure(name, f"Residuals at {each.name}", line.fit, line.fit.x, line.u_points)
        )
        if kink := line.kink():
            result.warnings.append(
                f"At {each.name} the output near {kink[0]:.1f} V is {1e6 * kink[1]:.0f} µV from its "
                "neighbours' line. A glitch or clipping would bias the gain beyond its uncertainty: look at "
                "the residuals, then measure again or lower `span_V`."
            )
    result.warnings += beyond_certificate(evidence) + noise_warnings(each.readings for each in ranges)
    result.tables = [
        *_tables(values),
        *term_tables("the gain at one point", {each.readings.gain: each.terms for each in ranges}),
    ]
    result.conditions = conditions(evidence)
    points = " or ".join(map(str, sorted({each.points for each in ranges})))
    result.method = (
        f"Each range was measured at {points} currents that give outputs from "
        f"−{parameters['span_V']:g} V to {parameters['span_V']:g} V, each between two readings at zero "
        "current. The currents come from a source that was calibrated through the feedback resistors of a "
        "transfer standard (Larason and Miller, Gain Calibration of Current-to-Voltage Converters). The gain "
        "G and the offset b are those of the least-squares line V = G I + b that weighs the whole span "
        "evenly. They hold at the stated temperature."
    )
    result.usage = [
        "Subtract the output at zero current from your reading to get V. The input current is then "
        "I = (V − b) / G. The offset b is not the output at zero current.",
        "The standard uncertainty of I from this calibration is u(V) / |G|, where "
        "u(V) = √[α ((V − b) / G)² + β + (γ V)²]. It includes the uncertainties of G and b, and the "
        "converter's departure from a straight line. Add in quadrature the uncertainty of your own voltage "
        "measurement, and allow for temperature, drift since this calibration, and a source resistance "
        "that is low against |G|.",
    ]
    return result


def _values(measured: MeasuredRange) -> dict[str, Any]:
    line = measured.line
    gain = Quantity(line.gain, "V/A")
    return {
        "nominal_gain": measured.readings.gain,
        "gain": gain,
        "offset": Quantity(line.offset, "V"),
        "alpha": line.alpha,
        "beta": line.beta,
        "gamma": line.gamma_of(gain.number),
        "residual_sd_V": line.fit.residual_sd,
        "residual_structure_V": line.structure_V,
        "temperature_C": measured.readings.temperature_C,
        "paper": {
            "gain": line.paper_fit.slope,
            "u_gain": line.paper_fit.u_slope,
            "offset": line.paper_fit.intercept,
            "u_offset": line.paper_fit.u_intercept,
            "gamma": line.gamma_drift,
        },
    }


def _tables(values: list[dict[str, Any]]) -> list[Table]:
    gains = [Column("Range", "V/A"), Column("Gain", "V/A"), Column("Offset", "V")]
    gains += [Column("α", "V²/A²", ".2e"), Column("β", "V²", ".2e"), Column("γ", "", ".2e")]
    rows = [
        [
            exponent_text(each["nominal_gain"]),
            *(each[key] for key in ("gain", "offset", "alpha", "beta", "gamma")),
        ]
        for each in values
    ]
    beside = [Column("Range", "V/A"), Column("Gain error", "ppm", ".1f"), Column("u", "ppm", ".1f")]
    beside += [
        Column("u of the fit alone", "ppm", ".1f"),
        Column("Residuals", "µV", ".0f"),
        Column("Structure", "µV", ".0f"),
    ]
    relative = [
        [
            exponent_text(each["nominal_gain"]),
            1e6 * (abs(each["gain"].value) / each["nominal_gain"] - 1),
            1e6 * each["gain"].u / each["nominal_gain"],
            1e6 * each["paper"]["u_gain"] / each["nominal_gain"],
            1e6 * each["residual_sd_V"],
            1e6 * each["residual_structure_V"],
        ]
        for each in values
    ]
    note = (
        "u is the full standard uncertainty. That of the fit alone is from the paper's weighted fit, which "
        "averages down errors that all points share. Structure is the part of the residuals that noise "
        "does not explain."
    )
    return [
        Table("gains", "Gain, offset, and the coefficients of the uncertainty in use", gains, rows),
        Table("errors", "Departure from the nominal gain", beside, relative, note),
    ]
