"""Keysight 53230A counter."""

from photocal_drivers._keysight_532xx import Keysight532xx


class Keysight53230A(Keysight532xx):
    key = "keysight-53230a"
    model = "Keysight 53230A"
    usual_address = "GPIB0::3::INSTR"
    model_pattern = r"53230A"
    shortest_gate_s = 1e-6
