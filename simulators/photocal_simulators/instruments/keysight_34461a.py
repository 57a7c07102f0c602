"""Keysight 34461A multimeter."""

from photocal_simulators.instruments._keysight_344xx import Truevolt
from photocal_simulators.physics.multimeter import Grade


class Keysight34461A(Truevolt):
    key = "keysight-34461a"
    model = "34461A"
    grade = Grade((15, 4), (35, 5), (2, 1), 10.0)
