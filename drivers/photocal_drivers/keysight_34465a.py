"""Keysight 34465A multimeter, for DC volts."""

from photocal_drivers._keysight_344xx import NPLC, CalibratingTruevolt
from photocal_drivers._multimeter import MultimeterOptions, options_with


class Keysight34465A(CalibratingTruevolt):
    key = "keysight-34465a"
    model = "Keysight 34465A"
    model_pattern = r"\b34465A\b"
    Options = options_with(
        MultimeterOptions,
        nplc=sorted([0.06, *NPLC]),
        accuracy_24_h_ppm=[10.0, 3.0],
        accuracy_1_year_ppm=[30.0, 4.0],
        linearity_ppm=[1.0, 1.0],
    )
