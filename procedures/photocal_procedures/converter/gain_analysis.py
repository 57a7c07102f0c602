"""Gain and offset of each range, with everything that the converter's certificate states."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from photocal.analysis import (
    Check,
    Column,
    Condition,
    Effect,
    Measurand,
    Quantity,
    Result,
    Table,
    budget,
    residual_figure,
)
from photocal.run import Evidence
from photocal_procedures.converter.closing import Closing
from photocal_procedures.converter.diagnostics import (
    REVISION,
    Diagnostics,
    Finding,
    add_checks,
    at_estimates,
    recabling_warnings,
)
from photocal_procedures.converter.effects import loop_factor, was_cabled
from photocal_procedures.converter.maths import equations
from photocal_procedures.converter.maths.departure import roughness
from photocal_procedures.converter.maths.equations import (
    LOOP_GAIN,
    NOISE,
    REPEATABILITY,
    ROUGHNESS,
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
    noise_warnings,
    term_tables,
)
from photocal_procedures.converter.source_currents import SourceCurrents, SourceInUse
from photocal_procedures.converter.source_table_analysis import terms_of
from photocal_procedures.converter.summaries import gain_summary
from photocal_procedures.rows import blaming
from photocal_procedures.standards.voltmeter import VOLTAGE, VoltmeterCertificate
from photocal_procedures.texts import exponent_text
from photocal_procedures.voltmeter_errors import VoltmeterErrors

_KINK_LIMIT = 8.0
_OF_THE_WHOLE_RANGE = (
    equations.RECABLING,
    equations.SOURCE_TEMPERATURE,
    equations.SETTLING,
    equations.STABILITY,
    equations.CLOSING,
)

_IN_USE = {"alpha": "V²/A²", "beta": "V²", "gamma": "1"}


@dataclass(frozen=True)
class MeasuredRange:
    readings: RangeReadings
    line: GainLine
    terms: list[Term]
    kink: tuple[float, float] | None

    @property
    def points(self) -> int:
        return len(self.readings.points.distinct("current"))

    @property
    def name(self) -> str:
        return f"{exponent_text(self.readings.gain)} V/A"


def analyse_gain(evidence: Evidence) -> Result:
    ranges, findings = measure_ranges(evidence)
    result = gain_result(evidence, ranges)
    add_checks(result, evidence, findings)
    return result


def measure_ranges(evidence: Evidence) -> tuple[list[MeasuredRange], list[Finding]]:
    parameters = evidence.parameters
    table = evidence.calibration(SourceCurrents, parameters["source_table"], parameters["source"])
    pairs = [(readings, table.range_of(readings.points)) for readings in each_range(evidence)]
    diagnostics = Diagnostics(evidence, pairs[0][0], Repeatability(**pairs[0][1]["repeatability"]))
    closing = Closing(evidence, table.result.parameters["loop_gain_u_ppm"])
    is_cabled_as_for_table = (
        table.result.is_of_this_session
        and table.result.parameters["converter"] == parameters["converter"]
        and not was_cabled(evidence, before=pairs[-1][0].points["time"].max())
    )
    ranges = []
    for readings, calibrated in pairs:
        key = evidence.key(f"{readings.gain:g}")
        with blaming(readings.points):
            source = SourceInUse(evidence, calibrated, key, readings.time)
        each = _measure(evidence, readings, calibrated, source)
        is_same_cabling = is_cabled_as_for_table and calibrated["is_last_cabling"]
        factor = 1 / source.factor(calibrated["key"] if is_same_cabling else key, readings.temperature_C)
        gain = each.line.gain * factor
        factor *= diagnostics.factor(readings, gain.u / abs(gain.x))
        factor *= 1 + closing.error(readings.gain, calibrated)
        sizes = {row.effect: row.u for row in budget(factor)}
        terms = [Term(effect, relative=sizes.get(effect, 0.0)) for effect in _OF_THE_WHOLE_RANGE]
        offset = each.line.offset + diagnostics.offset_error(readings)
        line = replace(each.line, gain=each.line.gain * factor, offset=offset)
        ranges.append(replace(each, line=line, terms=each.terms + terms))
    return ranges, [*diagnostics.findings, *map(_linearity, ranges), _polarity(ranges), *closing.findings()]


def _linearity(each: MeasuredRange) -> Finding:
    if each.kink is None:
        return Finding(Check("Linearity", True, "no point stands out from its neighbours."), 0)
    detail = (
        f"at {each.name} the output near {each.kink[0]:.1f} V is {1e6 * each.kink[1]:.0f} µV from its "
        "neighbours' line. If that is near an end, the converter or the transfer standard is clipping: check "
        "its supply, or lower `span_V`. Otherwise look for a loose connector or pick-up, and measure again."
    )
    return Finding(Check("Linearity", False, detail), each.kink[1])


def _polarity(ranges: list[MeasuredRange]) -> Finding:
    alike = len({each.line.gain.x > 0 for each in ranges}) == 1
    detail = "all ranges have one sign." if alike else "some ranges invert and some do not. Check the leads."
    return Finding(Check("Polarity", alike, detail, of_sense=True), 0)


def _measure(
    evidence: Evidence, readings: RangeReadings, calibrated: dict[str, Any], source: SourceInUse
) -> MeasuredRange:
    inputs, parameters, key = evidence.inputs, evidence.parameters, evidence.key(f"{readings.gain:g}")
    voltmeter = evidence.bench.standard(parameters["voltmeter"], VoltmeterCertificate)
    meter = VoltmeterErrors(evidence, parameters["voltmeter"], parameters["converter"], readings.time)
    loop = loop_factor(
        evidence, parameters["converter"], readings.gain, readings.full_scale_A, parameters["loop_gain_u_ppm"]
    )
    currents, voltages, count = source.currents(readings.points), [], len(readings.points)
    for point, voltage in enumerate(readings.voltages.tolist()):
        noise = inputs.error(f"{key}/noise/{point}", readings.noise_V, NOISE, count, f"{key}/noise")
        voltages.append((meter.corrected(voltmeter.voltage(voltage, inputs)) + noise) / loop)
    line = gain_line(currents, voltages)
    kink, rough_V = line.kink(_KINK_LIMIT), np.zeros(count)
    if evidence.has_term(REVISION):
        currents_A = np.array([at_estimates(each, inputs) for each in currents])
        rough_V = roughness(currents_A, readings.voltages, line.u_points) * line.u_points
    if rough_V.any():
        rough = (
            inputs.error(f"{key}/roughness/{point}", u, ROUGHNESS, count - 2, f"{key}/roughness")
            for point, u in enumerate(rough_V.tolist())
        )
        line = gain_line(currents, [voltage + error for voltage, error in zip(voltages, rough, strict=True)])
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
        Term(REPEATABILITY, relative=math.hypot(source.scatter.per_point, source.scatter.per_sweep)),
        Term(SOURCE_DRIFT, relative=abs(source.u_drift)),
        Term(LOOP_GAIN, relative=loop.u),
        Term(ROUGHNESS, math.sqrt(np.mean(rough_V**2))),
    ]
    return MeasuredRange(readings, line, terms, kink)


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
                coefficients=[Condition(key, unit, row[key], ".2e") for key, unit in _IN_USE.items()],
            ),
            Measurand(f"Offset at {each.name}", row["offset"], role, "offset", at, deviation=True),
        ]
        name, line = f"residuals-{exponent_text(each.readings.gain)}", each.line
        result.figures.append(
            residual_figure(name, f"Residuals at {each.name}", line.fit, line.fit.x, line.u_points)
        )
        if not evidence.has_term(REVISION) and not each.kink and (kink := line.kink()):
            result.warnings.append(
                f"At {each.name} the output near {kink[0]:.1f} V is {1e6 * kink[1]:.0f} µV from its "
                "neighbours' line. A glitch or clipping would bias the gain beyond its uncertainty: look at "
                "the residuals, then measure again or lower `span_V`."
            )
    result.warnings += beyond_certificate(evidence) + noise_warnings(each.readings for each in ranges)
    result.warnings += recabling_warnings(evidence, [each.readings for each in ranges])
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
    result.summary = gain_summary(result, evidence)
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
