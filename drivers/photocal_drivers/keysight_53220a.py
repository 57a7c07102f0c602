"""Keysight 53220A counter."""

from photocal_drivers._keysight_532xx import Keysight532xx


class Keysight53220A(Keysight532xx):
    key = "keysight-53220a"
    model = "Keysight 53220A"
    usual_address = "GPIB0::3::INSTR"
    model_pattern = r"53220A"
    shortest_gate_s = 1e-4
