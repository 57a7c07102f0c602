"""Keysight 34465A multimeter."""

from photocal_simulators.instruments._keysight_344xx import CalibratingTruevolt
from photocal_simulators.physics.multimeter import Grade


class Keysight34465A(CalibratingTruevolt):
    key = "keysight-34465a"
    model = "34465A"
    grade = Grade((10, 3), (30, 4), (1, 1), 3.0)
