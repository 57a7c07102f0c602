"""Keysight 34470A multimeter."""

from photocal_simulators.instruments._keysight_344xx import CalibratingTruevolt
from photocal_simulators.physics.multimeter import Grade


class Keysight34470A(CalibratingTruevolt):
    key = "keysight-34470a"
    model = "34470A"
    grade = Grade((8, 2), (16, 2), (0.5, 1), 2.0)
