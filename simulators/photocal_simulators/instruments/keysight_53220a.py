"""Keysight 53220A counter."""

from photocal_simulators.instruments._counter import Counter


class Keysight53220A(Counter):
    key = "keysight-53220a"
    interfaces = ("gpib", "usb", "vxi11", "socket")
    model = "53220A"
    shortest_gate_s = 1e-4
    gate_step_s = 1e-5
