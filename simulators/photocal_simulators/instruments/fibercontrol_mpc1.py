"""FiberControl MPC1 polarization controller, with the one channel that its role uses."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.paddles import Paddles
from photocal_simulators.world import Truth, World

_AXES, _STEP_DEG, _LIMIT_DEG = "XYZ", 0.15, 99.0
_SPEEDS_DEG_PER_S = {1: 6.0, 10: 35.0, 15: 180.0, 20: 1440.0}
_DEAF_S, _BAD_INPUT, _MOTION_ENDED = 0.045, 16, b"\x06"


class Quirks(Truth):
    left_scanning: bool = False


class FiberControlMPC1(Instrument):
    key = "fibercontrol-mpc1"
    interfaces = ("gpib", "serial")
    leftovers = {
        "a scan": Leftover("AUTO=1"),
    }
    in_line = "paddles"
    command_endings = b"\r\n"
    baud_rate = 57600

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.paddles = world.part_for(role, Paddles)
        self.paddles.fit([0.25, 0.5, 0.25])
        self.reply_ending = b"\n" if self.is_on_bus else b"\r\n"
        self._axis = "([XYZ])2" if self.options.get("channel") == 2 else "([XYZ])1?"
        self._scans_at_first = self.quirks(Quirks).left_scanning

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def power_on(self) -> None:
        self._rate, self._events, self._deaf_until, self._owes_end = 20, 0, -math.inf, False
        self._running_until = [-math.inf] * len(_AXES)
        self._scan(False)
        for axis in range(len(_AXES)):
            self.paddles.move(axis, 0.0, math.inf)
        if self._scans_at_first:
            self._scan(True)
        self._scans_at_first = False

    def is_on(self) -> bool:
        return False

    def is_safe(self) -> bool:
        return not self._is_scanning

    def status_byte(self) -> int:
        return self.paddles.is_moving + 64 * self.has_output

    def receive(self, data: bytes) -> None:
        self.run_until(self.world.clock.now())
        if not self.is_on_bus:
            self.send(data)
        super().receive(data)

    def run_until(self, time: float) -> None:
        if self._owes_end and (end := max(track.arrival for track in self.paddles.tracks)) <= time:
            self._owes_end = False
            self._output.append((end, _MOTION_ENDED))

    def execute(self, message: str) -> None:
        if not (message := message.strip()):
            return
        now = self.world.clock.now()
        if now < self._deaf_until or not self._obeys(message):
            self.rejections += 1
            self._events |= _BAD_INPUT
        elif not message.endswith("?"):
            self._deaf_until = now + _DEAF_S

    def _obeys(self, message: str) -> bool:
        if found := re.fullmatch(rf"{self._axis}=\s*([+-]?\s*(?:[0-9]+\.?[0-9]*|\.[0-9]+))", message):
            angle_deg = float("".join(found[2].split()))
            if abs(angle_deg) > _LIMIT_DEG:
                return False
            self._move(_AXES.index(found[1]), round(angle_deg / _STEP_DEG) * _STEP_DEG)
        elif found := re.fullmatch(rf"{self._axis}\?", message):
            steps = round(self.paddles.angle_deg(_AXES.index(found[1])) / _STEP_DEG)
            self._answer(f"{'-' if steps < 0 else '+'} {abs(steps) * _STEP_DEG:.2f}")
        elif found := re.fullmatch(r"RATE=(0?[1-9]|1[0-9]|20)", message):
            self._rate = int(found[1])
        elif message in ("AUTO=0", "AUTO=1"):
            if self._is_scanning != (message == "AUTO=1"):
                self._scan(not self._is_scanning)
        elif message in ("CEN", "*RST"):
            if message == "*RST":
                self._rate = 20
                self._scan(False)
            for axis in range(len(_AXES)):
                self._move(axis, 0.0)
        elif message == "*ESR?":
            self._answer(f"{self._events} ")
            self._events = 0
        elif message == "*CLS":
            self._events = 0
        else:
            replies = {
                "*IDN?": f"FiberControl,MPC1-01,{self.serial},2.2",
                "*OPC?": f"{not self.paddles.is_moving:d} ",
                "RATE?": str(self._rate),
            }
            if message not in replies:
                return False
            self._answer(replies[message])
        return True

    def _answer(self, reply: str) -> None:
        self.send(reply, 0.01)

    def _scan(self, scans: bool) -> None:
        self._is_scanning, self._owes_end = scans, False
        self.paddles.stop()
        if scans:
            self.paddles.scan(-_LIMIT_DEG, _LIMIT_DEG)

    def _move(self, axis: int, angle_deg: float) -> None:
        """A move under way runs to its end. One more waits, and a further one takes its place."""
        if self._is_scanning:
            return
        now, track = self.world.clock.now(), self.paddles.tracks[axis]
        if self._running_until[axis] <= now:
            self._running_until[axis] = track.arrival
        rates, speeds = list(_SPEEDS_DEG_PER_S), np.log(list(_SPEEDS_DEG_PER_S.values()))
        speed = math.exp(np.interp(self._rate, rates, speeds))
        self.paddles.move(axis, angle_deg, speed, max(now, self._running_until[axis]))
        self._owes_end = not self.is_on_bus and self.paddles.is_moving
