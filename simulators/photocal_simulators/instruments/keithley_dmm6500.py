"""Keithley DMM6500 multimeter."""

from photocal_simulators.instruments._keithley_dmm import KeithleyDmm
from photocal_simulators.physics.multimeter import Grade


class KeithleyDMM6500(KeithleyDmm):
    key = "keithley-dmm6500"
    model = "DMM6500"
    grade = Grade((10, 4), (25, 5), (1, 1), 4.0)
