"""Gain and offset of a converter, against the calibrated source."""

from dataclasses import replace
from typing import ClassVar

from photocal import InputError
from photocal.bench.roles import Converter
from photocal.run import Text
from photocal_procedures.converter.certificates import FeedbackResistors, SourceDrift
from photocal_procedures.converter.gain_analysis import analyse_gain
from photocal_procedures.converter.source_currents import SourceCurrents, currents, setting_of
from photocal_procedures.converter.sweeps import END, ConverterSweeps, Range


class ConverterGain(ConverterSweeps):
    key = "cvc-gain"
    analysis = analyse_gain
    tables: ClassVar = {
        **ConverterSweeps.tables,
        "closing": {"nominal_gain": "V/A", "through": "V/A", **END, "temperature": "degC"},
    }
    optional_tables = (*ConverterSweeps.optional_tables, "closing")

    converter = Text("Role of the converter", "dut")
    source_table = Text("Step or standard that calibrated the source", "source-table")
    closing_standard = Text("Role of the certified converter that checks the table afterwards", "")

    def prepare(self) -> None:
        self._sweeps = self.calibration(SourceCurrents, self.source_table, self.source).sweeps()
        super().prepare()
        drift = self.bench.config.standard(self.source, SourceDrift)
        for gain in self.gains_V_per_A:
            drift.per_half_year(self.current_source.full_scale_for(self.span_V / gain))
        self._closing = self._closing_ranges() if self.closing_standard else []

    def _closing_ranges(self) -> list[Range]:
        """For each of the device's ranges, the highest certified gain that takes its currents."""
        role, found = self.closing_standard, []
        converter = self.role(role, Converter)
        certified = set(self.bench.config.standard(role, FeedbackResistors).gains) & set(converter.gains())
        most_V = min(converter.output_limit_V(), self.meter_range_V)
        for own in map(self.range_of, self.gains_V_per_A):
            fitting = [gain for gain in certified if 0.1 <= setting_of(gain * own.largest_A / most_V) <= 1]
            if not fitting:
                raise InputError(
                    f"`closing_standard` is {role}, which has no certified resistor for {own.largest_A:g} A."
                )
            gain = max(fitting)
            found.append(
                replace(own, role=role, converter=converter, gain=gain, wait_s=self.settling_s(gain))
            )
            self.require_loop_gain(found[-1])
        return found

    def duration_s(self) -> float:
        return super().duration_s() + sum(self.ends_s(each.wait_s) for each in self._closing)

    def finish(self, ranges: list[Range]) -> None:
        super().finish(ranges)
        # The first range is usually the quietest, so it comes last and vouches for the longest time.
        for own, closing in reversed(list(zip(ranges, self._closing, strict=False))):
            self.take_ends("closing", replace(closing, wait_s=max(own.wait_s, closing.wait_s)), own.gain)

    def why_not(self, gain: float) -> str:
        wanted, full_scale_for = currents(gain, self.span_V, self.points), self.current_source.full_scale_for
        for largest_A, settings_A in self._sweeps:
            if set(wanted) <= settings_A and full_scale_for(largest_A) == full_scale_for(wanted[-1]):
                return ""
        return (
            f"`{self.source_table}` does not hold the {self.points} currents up to {wanted[-1]:g} A that "
            f"{gain:g} V/A needs. Calibrate the source at that gain, with the same `span_V` and `points`."
        )
