"""Whether the bench is in control: converters of known gain, measured as if they were unknown."""

import dataclasses
import math

import numpy as np

from photocal.analysis import Cell, Check, Column, Effect, Quantity, Result, Table, Uncertain, coverage_factor
from photocal.run import Evidence
from photocal_procedures.converter.certificates import CheckStandardReference, FeedbackResistors
from photocal_procedures.converter.diagnostics import REVISION, Finding, add_checks
from photocal_procedures.converter.gain_analysis import MeasuredRange, gain_result, measure_ranges

_REFERENCE = Effect("Reference value of the check standard", "B")
_RESIDUAL_LIMIT = 3.0


def analyse_validation(evidence: Evidence) -> Result:
    role, (ranges, findings) = evidence.parameters["converter"], measure_ranges(evidence)
    certificate = evidence.bench.standard(role, FeedbackResistors)
    control = _Control(evidence, ranges, findings, "Validation against certified feedback resistors")
    for each in ranges:
        gain, resistance = control.gain(each), each.readings.resistance(certificate, evidence.inputs)
        control.compare(
            each, "gain", Quantity(1e6 * (math.copysign(1, gain.x) * gain / resistance - 1), "ppm")
        )
        expected = each.line.u_residuals if evidence.has_term(REVISION) else each.line.u_points
        spread = math.sqrt(np.mean((each.line.fit.residuals / expected) ** 2))
        detail = f"they are {spread:.1f} times the expected scatter; the limit is {_RESIDUAL_LIMIT:g}."
        control.result.checks.append(Check(f"Residuals at {each.name}", spread <= _RESIDUAL_LIMIT, detail))
    return control.finished()


def analyse_check_standard(evidence: Evidence) -> Result:
    role, (ranges, findings) = evidence.parameters["converter"], measure_ranges(evidence)
    control = _Control(evidence, ranges, findings, "Check standard")
    unknown = list(ranges)
    if role in evidence.bench.standards:
        certificate = evidence.bench.standard(role, CheckStandardReference)
        references = {each.nominal_gain_V_per_A: each for each in certificate.ranges}
        unknown = [each for each in ranges if each.readings.gain not in references]
        for each in ranges:
            if (reference := references.get(each.readings.gain)) is None:
                continue
            gain_error = evidence.inputs.error(
                certificate.input_key(f"{each.name}/gain"), reference.gain_u_ppm, _REFERENCE
            )
            offset_error = evidence.inputs.error(
                certificate.input_key(f"{each.name}/offset"), reference.offset_u_V, _REFERENCE
            )
            control.compare(
                each,
                "gain",
                Quantity(1e6 * (control.gain(each) / reference.gain_V_per_A - 1) - gain_error, "ppm"),
            )
            control.compare(
                each, "offset", Quantity(1e6 * (each.line.offset - reference.offset_V - offset_error), "µV")
            )
    if unknown:
        control.result.warnings.append(
            f"{role} has no reference values at {', '.join(each.name for each in unknown)}, so nothing was "
            f"checked there. This run establishes them. Enter these as `ranges` of [standards.{role}], with "
            '`kind = "check-standard"`:\n'
            + "\n".join(_as_reference(each, control.gain(each)) for each in unknown)
        )
    return control.finished()


def _as_reference(measured: MeasuredRange, gain: Uncertain) -> str:
    offset = measured.line.offset
    return (
        f"  {{ nominal_gain_V_per_A = {measured.readings.gain:.1e}, gain_V_per_A = {gain.x:.9e}, "
        f"gain_u_ppm = {1e6 * gain.u / abs(gain.x):.2f}, offset_V = {offset.x:.2e}, offset_u_V = "
        f"{offset.u:.2e} }},"
    )


class _Control:
    def __init__(
        self, evidence: Evidence, ranges: list[MeasuredRange], findings: list[Finding], title: str
    ) -> None:
        self.result = gain_result(evidence, ranges)
        add_checks(self.result, evidence, findings, quiet=True)
        self.result.title, self.result.control = title, True
        self._factor = evidence.parameters["limit_factor"]
        self._rows: list[list[Cell]] = []

    def gain(self, measured: MeasuredRange) -> Uncertain:
        """As the result states it, with the laboratory's own terms."""
        by_range = {each["nominal_gain"]: each["gain"].number for each in self.result.values["ranges"]}
        gain: Uncertain = by_range[measured.readings.gain]
        return gain

    def compare(self, measured: MeasuredRange, what: str, deviation: Quantity) -> None:
        # Student's t keeps false alarms as rare with few repeats as with many.
        limit = coverage_factor(deviation.dof, math.erf(self._factor / math.sqrt(2))) * deviation.u
        passed, unit = abs(deviation.value) <= limit, deviation.unit
        detail = (
            f"it is {deviation.value:+.1f} {unit} from its reference value; the limit is ±{limit:.1f} {unit}."
        )
        name = f"{what.capitalize()} at {measured.name}"
        self.result.checks.append(Check(name, passed, detail))
        self._draw_limits(name, deviation, limit)
        self._rows.append(
            [measured.name, f"{what} ({unit})", deviation.value, limit, "pass" if passed else "FAIL"]
        )

    def _draw_limits(self, name: str, deviation: Quantity, limit: float) -> None:
        """The same limits in the measurand's own unit, for its control chart."""
        for index, measurand in enumerate(self.result.measurands):
            if measurand.name == name:
                value = measurand.quantity.value
                # A gain's deviation is in ppm of its reference, and an offset's in microvolts.
                step = value / (1e6 + deviation.value) if deviation.unit == "ppm" else 1e-6
                reference, reach = value - step * deviation.value, abs(step) * limit
                limits = (reference - reach, reference + reach)
                self.result.measurands[index] = dataclasses.replace(measurand, limits=limits)

    def finished(self) -> Result:
        if self._rows:
            columns = [
                Column("Range"),
                Column("Quantity"),
                Column("Deviation", "", "+.1f"),
                Column("Limit", "", ".1f"),
                Column("Verdict"),
            ]
            secondary = [dataclasses.replace(table, detail=True) for table in self.result.tables]
            self.result.tables = [
                Table("deviations", "Deviations from the reference values", columns, self._rows),
                *secondary,
            ]
        return self.result
