"""Thorlabs SC10 shutter controller."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.shutter import BladeTruth, Shutter
from photocal_simulators.world import World

_UNKNOWN, _INVALID = "Command error CMD_NOT_DEFINED", "Command error CMD_ARG_INVALID"
_MANUAL, _EXTERNAL_GATE = 1, 5
_LIMITS = {
    "mode": range(1, 6),
    "trig": range(2),
    "open": range(1, 1_000_000),
    "shut": range(1, 1_000_000),
    "rep": range(1, 100),
    "baud": range(2),
}


class ControllerTruth(BladeTruth):
    stored_mode: Annotated[int, Field(ge=1, le=5)] = _MANUAL
    interlock_tripped: bool = False
    garbles_first_command: bool = False


class ThorlabsSC10(Instrument):
    key = "thorlabs-sc10"
    interfaces = ("serial",)
    leftovers = {
        "automatic mode": Leftover("mode=2"),
        "an open shutter": Leftover("mode=1\nens"),
    }
    in_line = "shutter"
    command_endings = b"\r"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.truth, self.shutter = world.table(role, ControllerTruth), world.part_for(role, Shutter)
        self.shutter.truth = self.truth
        self.baud_rate = self.options.get("baud_rate", 9600)

    def power_on(self) -> None:
        self._settings = {
            "mode": self.truth.stored_mode,
            "trig": 0,
            "open": 100,
            "shut": 100,
            "rep": 1,
            "baud": 0,
        }
        self._enabled_until, self._garbles = -math.inf, self.truth.garbles_first_command
        self.shutter.drive(False)

    def is_safe(self) -> bool:
        return self.shutter.is_closed and not self._is_enabled()

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def execute(self, message: str) -> None:
        value = _UNKNOWN if self._garbles else self._obey(message)
        self._garbles = False
        self.rejections += bool(message) and value in (_UNKNOWN, _INVALID)
        reply = f"{message}\r" + ("" if value is None else f"{value}\r") + "> "
        self.send(reply.encode("latin-1"), 0.001)

    def take_state_from(self, reply: bytes) -> None:
        if reply.split() == [b"ens?", b"%d" % (not self._is_enabled()), b">"]:
            self._toggle()

    def _obey(self, message: str) -> str | int | None:
        if setting := re.fullmatch(r"([a-z]+)=(.*)", message):
            if setting[1] not in _LIMITS:
                return _UNKNOWN
            if not re.fullmatch(r"[0-9]{1,6}", setting[2]) or int(setting[2]) not in _LIMITS[setting[1]]:
                return _INVALID
            self._settings[setting[1]] = int(setting[2])
            return None
        match message:
            case "id?" | "*idn?":
                return f"THORLABS SC10 VERSION 1.07 {self.serial}"
            case "ens":
                self._toggle()
                return None
            case "ens?":
                return int(self._is_enabled())
            case "closed?":
                return int(self.shutter.is_closed)
            case "interlock?":
                return int(self.truth.interlock_tripped)
            case "save" | "savp":
                self.harm.append(message)
                return None
            case "resp":
                return None
        return self._settings.get(message[:-1], _UNKNOWN) if message.endswith("?") else _UNKNOWN

    def _is_enabled(self) -> bool:
        return self.world.clock.now() < self._enabled_until

    def _toggle(self) -> None:
        """Of a timed mode's sequence, only the first exposure is simulated."""
        mode, enable = self._settings["mode"], not self._is_enabled() and not self.truth.interlock_tripped
        awaits_trigger = mode == _EXTERNAL_GATE or (mode != _MANUAL and self._settings["trig"] == 1)
        self._enabled_until = math.inf if enable else -math.inf
        self.shutter.drive(enable and not awaits_trigger)
        if enable and mode != _MANUAL and not awaits_trigger:
            exposure_s = self._settings["open"] / 1000
            self.shutter.drive(False, exposure_s)
            self._enabled_until = self.world.clock.now() + exposure_s
