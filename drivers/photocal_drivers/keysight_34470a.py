"""Keysight 34470A multimeter, for DC volts."""

from photocal_drivers._keysight_344xx import NPLC, CalibratingTruevolt
from photocal_drivers._multimeter import MultimeterOptions, options_with


class Keysight34470A(CalibratingTruevolt):
    key = "keysight-34470a"
    model = "Keysight 34470A"
    model_pattern = r"\b34470A\b"
    Options = options_with(
        MultimeterOptions,
        nplc=sorted([0.06, *NPLC]),
        accuracy_24_h_ppm=[8.0, 2.0],
        accuracy_1_year_ppm=[16.0, 2.0],
        linearity_ppm=[0.5, 1.0],
    )
