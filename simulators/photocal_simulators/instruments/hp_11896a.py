"""HP 11896A polarization controller."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._scpi import Call, ScpiError, ScpiInstrument, command
from photocal_simulators.physics.paddles import Paddles
from photocal_simulators.world import World

_STEP_DEG, _SPEED_DEG_PER_S = 0.18, 180.0


class HP11896A(ScpiInstrument):
    key = "hp-11896a"
    interfaces = ("gpib",)
    leftovers = {
        "a scan": Leftover("INIT"),
    }
    in_line = "paddles"
    no_error = '0,"No error"'

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.paddles = world.part_for(role, Paddles)
        self.paddles.fit([0.25] * 4)

    def identity(self) -> str:
        return f"HEWLETT-PACKARD,11896A,{self.serial},1.00"

    def power_on(self) -> None:
        for paddle in range(4):
            self.paddles.move(paddle, 500 * _STEP_DEG, float("inf"))
        super().power_on()

    def reset(self) -> None:
        self._is_scanning = False
        for paddle in range(4):
            self.paddles.move(paddle, 500 * _STEP_DEG, _SPEED_DEG_PER_S)

    def is_on(self) -> bool:
        return False

    def is_safe(self) -> bool:
        return not self._is_scanning

    def status_byte(self) -> int:
        return (2 if self._is_scanning else self.paddles.is_moving) + 16 * self.has_output

    def _paddle(self, call: Call) -> int:
        if call.suffixes[0] not in range(1, 5):
            raise ScpiError(-114, "Header suffix out of range")
        return call.suffixes[0] - 1

    @command("ABORt")
    def abort(self, call: Call) -> None:
        if self._is_scanning:
            self._is_scanning = False
            self.paddles.stop()

    @command("INITiate[:IMMediate]")
    def scan(self, call: Call) -> None:
        self._is_scanning = True
        self.paddles.scan(0.0, 999 * _STEP_DEG)

    @command("PADDle#:POSition")
    def set_position(self, call: Call) -> None:
        paddle, steps = self._paddle(call), round(call.number(0, 999))
        if self._is_scanning:
            raise ScpiError(-221)
        self.paddles.move(paddle, steps * _STEP_DEG, _SPEED_DEG_PER_S)

    @command("PADDle#:POSition?")
    def position(self, call: Call) -> str:
        return str(round(self.paddles.angle_deg(self._paddle(call)) / _STEP_DEG))
