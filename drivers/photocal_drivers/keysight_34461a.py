"""Keysight 34461A multimeter, for DC volts."""

from photocal_drivers._keysight_344xx import NPLC, Truevolt
from photocal_drivers._multimeter import MultimeterOptions, options_with


class Keysight34461A(Truevolt):
    key = "keysight-34461a"
    model = "Keysight 34461A"
    model_pattern = r"\b34461A\b"
    Options = options_with(
        MultimeterOptions,
        nplc=NPLC,
        accuracy_24_h_ppm=[15.0, 4.0],
        accuracy_1_year_ppm=[35.0, 5.0],
        linearity_ppm=[2.0, 1.0],
    )
