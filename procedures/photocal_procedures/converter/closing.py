"""The source's table against a second standard, after the device: it tests all that the gain rests on."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from photocal.analysis import Check, Uncertain, total, weighted_sum
from photocal.run import Evidence, Readings
from photocal_procedures.converter.certificates import FeedbackResistors
from photocal_procedures.converter.diagnostics import Finding, departure_of
from photocal_procedures.converter.effects import loop_factor
from photocal_procedures.converter.maths.departure import FALSE_ALARMS, Departure
from photocal_procedures.converter.maths.equations import CLOSING, NOISE
from photocal_procedures.converter.maths.scatter import point_noise
from photocal_procedures.converter.ranges import zero_subtracted, zeros_of
from photocal_procedures.converter.source_currents import SourceInUse
from photocal_procedures.rows import blaming, checked_table, require_same
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.texts import exponent_text
from photocal_procedures.voltmeter_errors import VoltmeterErrors

_POOLED_FALSE_ALARMS = 1e-3


class Closing:
    """`loop_gain_u_ppm` is that of the table's step, whose converter is of the same kind."""

    def __init__(self, evidence: Evidence, loop_gain_u_ppm: float) -> None:
        self._evidence, self._loop_gain_u_ppm = evidence, loop_gain_u_ppm
        self._role = evidence.parameters["closing_standard"]
        self._rows = checked_table(evidence, "closing", needed=bool(self._role))
        if len(self._rows) and not self._role:
            raise self._rows.error(0, "give the role that these readings went through as `closing_standard`.")
        self._differences: dict[float, Uncertain] = {}

    def error(self, gain: float, calibrated: Mapping[str, Any]) -> Uncertain:
        """Of the currents at that gain: the part of the difference that the budget does not explain."""
        evidence, excess = self._evidence, 0.0
        if self._role:
            if not len(rows := self._rows.where(nominal_gain=gain)):
                raise self._rows.error(0, f"the table `closing` has no readings for {gain:g} V/A.")
            self._differences[gain] = self._difference(rows, f"closing/{gain:g}", calibrated)
            excess = departure_of(self._differences[gain], evidence.inputs).excess
        return evidence.inputs.error(evidence.key(f"{gain:g}/closing"), excess, CLOSING)

    def _difference(self, rows: Readings, name: str, calibrated: Mapping[str, Any]) -> Uncertain:
        """The currents by this standard over those by the table, less 1."""
        evidence, inputs, key = self._evidence, self._evidence.inputs, self._evidence.key(name)
        require_same(rows, "through", "for one `nominal_gain`")
        through = float(rows["through"][0])
        time, temperature_C = float(rows["time"].mean()), float(rows["temperature"].mean())
        standard = evidence.bench.standard(self._role, FeedbackResistors)
        voltmeter = evidence.bench.standard(evidence.parameters["voltmeter"], VoltmeterCertificate)
        with blaming(rows):
            resistance = standard.resistance(through, time, temperature_C, inputs)
        resistance *= loop_factor(
            evidence, self._role, through, calibrated["full_scale_A"], self._loop_gain_u_ppm
        )
        source = SourceInUse(evidence, calibrated, key, time)
        voltages, noise_V = zero_subtracted(rows), point_noise(*zeros_of(rows))
        meter, ratios = VoltmeterErrors(evidence, evidence.parameters["voltmeter"], self._role, time), []
        for at, (volts, current) in enumerate(zip(voltages.tolist(), source.currents(rows), strict=True)):
            noise = inputs.error(f"{key}/noise/{at}", noise_V, NOISE, len(rows), f"{key}/noise")
            ratios.append((meter.corrected(voltmeter.voltage(volts, inputs)) + noise) / current)
        polarity = float(np.sign(voltages @ rows["current"]))
        return polarity * total(ratios) / len(ratios) / resistance / source.factor(key, temperature_C) - 1

    def findings(self) -> list[Finding]:
        """Of each range, and of their weighted mean, which shows what they have in common."""
        inputs, numbers = self._evidence.inputs, list(self._differences.values())
        found = [
            self._finding(f"at {exponent_text(gain)} V/A", departure_of(each, inputs), FALSE_ALARMS)
            for gain, each in self._differences.items()
        ]
        if len(numbers) > 1:
            weights = np.array([1 / each.v for each in numbers])
            mean = departure_of(weighted_sum(weights / weights.sum(), numbers), inputs)
            found.append(self._finding("over all ranges", mean, _POOLED_FALSE_ALARMS))
        return found

    def _finding(self, where: str, difference: Departure, false_alarms: float) -> Finding:
        limit, passed = difference.limit(false_alarms), not difference.is_significant(false_alarms)
        detail = (
            f"{where}, {self._role} finds the currents {1e6 * difference.value:+.1f} ppm from the source's "
            f"table; the limit is ±{1e6 * limit:.1f} ppm."
        )
        cure = (
            " The source or the voltmeter has changed since the table, or one of the two standards is not as "
            "its certificate says. Compare the certificates with the bench file and the serial numbers, "
            "and calibrate the source again."
        )
        return Finding(
            Check("Closing standard", passed, detail + cure * (not passed)), abs(difference.value) / limit
        )
