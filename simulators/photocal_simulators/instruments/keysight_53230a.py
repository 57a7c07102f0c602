"""Keysight 53230A counter."""

from photocal_simulators.instruments._counter import Counter


class Keysight53230A(Counter):
    key = "keysight-53230a"
    interfaces = ("gpib", "usb", "vxi11", "socket")
    model = "53230A"
    shortest_gate_s = 1e-6
    gate_step_s = 1e-6
