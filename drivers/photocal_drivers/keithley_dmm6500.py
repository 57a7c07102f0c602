"""Keithley DMM6500 multimeter, for DC volts."""

from photocal_drivers._keithley_dmm import NPLC, KeithleyDmm
from photocal_drivers._multimeter import MultimeterOptions, options_with


class KeithleyDMM6500(KeithleyDmm):
    key = "keithley-dmm6500"
    model = "Keithley DMM6500"
    model_pattern = r"\bDMM6500\b"
    Options = options_with(
        MultimeterOptions,
        nplc=NPLC,
        pace=3.0,
        accuracy_24_h_ppm=[10.0, 4.0],
        accuracy_1_year_ppm=[25.0, 5.0],
        linearity_ppm=[1.0, 1.0],
    )
