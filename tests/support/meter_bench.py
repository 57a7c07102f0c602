"""A multimeter on the output of a converter, which a current source feeds."""

from photocal.testing.rig import Rig
from support.wired import opened, simulation_of

GPIB, SERIAL, SOCKET = "GPIB0::22::INSTR", "ASRL3::INSTR", "TCPIP0::127.0.0.1::5025::SOCKET"
METERS = ["keysight-34401a", "keysight-34470a", "keithley-2000", "keithley-dmm7510"]
SIBLINGS = ["keysight-34461a", "keysight-34465a", "keithley-dmm6500"]


def _tables(key, address, options, quirks):
    """The converter gives exactly 1e4 V/A behind 1 kΩ, and the meter has no error of its own."""
    roles = {
        "source": {"driver": "keithley-263", "address": "GPIB0::8::INSTR"},
        "dut": {"driver": "manual-converter"},
        "voltmeter": {"driver": key, "address": address, "options": options or {}},
    }
    world = {
        "wiring": {"dut": "source", "voltmeter": "dut"},
        "quirks": {"voltmeter": {"error_scale": 0.0, "source_ohm": {"dut": 1000.0}, **quirks}},
    }
    return roles, world


class _Applies:
    def apply(self, volts):
        """Gives the voltage that then stands at the converter's open output."""
        self.simulation.tell("source", f"F1XR10XO1XV{-volts / 1e4:.5E}X")
        self.clock.sleep(5)
        return self.instrument.meter.core.input(self.clock.now(), self.clock.now() + 1)

    @property
    def instrument(self):
        return self.simulation.instruments["voltmeter"]


class Wired(_Applies):
    """Through plain PyVISA."""

    def __init__(self, key, address=GPIB, **quirks):
        self.simulation = simulation_of(*_tables(key, address, None, quirks))
        self.clock, self.name = self.simulation.clock, self.simulation.resource_names[address]
        self.meter = opened(self.simulation, "voltmeter", read="\n", timeout_ms=10_000)

    def errors(self):
        codes = []
        while code := int(self.meter.query("SYST:ERR?").split(",")[0]):
            codes.append(code)
        return codes


class Driven(_Applies):
    """Through its driver, which is not connected yet."""

    def __init__(self, key, address=GPIB, options=None, **quirks):
        roles, world = _tables(key, address, options, quirks)
        self.rig = Rig(world, connect=False, **roles)
        self.simulation, self.clock, self.meter = self.rig.simulation, self.rig.clock, self.rig["voltmeter"]

    def sent(self):
        return [
            data.decode().strip() for _, _, operation, data, _ in self.rig.entries if operation == "write"
        ]
