"""Keithley DMM6500 multimeter."""

from photocal_simulators.instruments._keithley_dmm import KeithleyDmm
from photocal_simulators.instruments._scpi import Call
from photocal_simulators.physics.multimeter import Grade


class KeithleyDMM6500(KeithleyDmm):
    key = "keithley-dmm6500"
    model = "DMM6500"
    grade = Grade((10, 4), (25, 5), (1, 1), 4.0)

    def named_function(self, call: Call) -> str:
        """The DMM7510 puts it in quotes, and this model does not."""
        return super().named_function(call).strip('"')
