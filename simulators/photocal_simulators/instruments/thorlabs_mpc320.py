"""Thorlabs MPC320 polarization controller. Its messages are binary, and it reports no error."""

import math
import struct
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.paddles import Paddles
from photocal_simulators.world import World

_COUNTS, _SPAN_DEG, _SPEED_DEG_PER_S = 1370, 170.0, 200.0
_PADDLES = {1: 0, 2: 1, 4: 2}
_ENABLE, _HOME, _HOMED, _MOVE, _MOVED = 0x0210, 0x0443, 0x0444, 0x0453, 0x0464
_ASK_STATUS, _STATUS = 0x0490, 0x0491
_UNIT, _HOST, _HAS_DATA = 0x50, 0x01, 0x80
_ENABLE_ALL = "\x10\x02\x07\x01\x50\x01"


class ThorlabsMPC320(Instrument):
    key = "thorlabs-mpc320"
    interfaces = ("serial",)
    in_line = "paddles"
    leftovers = {
        "a paddle on its way home": Leftover(_ENABLE_ALL + "\x43\x04\x02\x00\x50\x01"),
        "a paddle at its end stop": Leftover(
            _ENABLE_ALL + "\x53\x04\x06\x00\xd0\x01\x01\x00\x5a\x05\x00\x00"
        ),
    }
    command_endings = b""
    baud_rate = 115200

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.paddles = world.part_for(role, Paddles)
        self.paddles.fit([0.25, 0.5, 0.25])
        for paddle, angle_deg in enumerate(world.lasting(f"{role} start").uniform(20, 80, 3).tolist()):
            self.paddles.move(paddle, angle_deg, math.inf)

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def power_on(self) -> None:
        """Until a paddle is homed, it counts from wherever it stood."""
        self.paddles.stop()
        self._enabled = 0
        self._zeros_deg = [self.paddles.angle_deg(paddle) for paddle in range(3)]
        self._when_done: dict[int, bytes] = {}

    def receive(self, data: bytes) -> None:
        self.is_untouched = False
        self._transfer(len(data))
        self.run_until(self.world.clock.now())
        self._input += data
        while len(self._input) >= 6:
            kind, length, destination, _ = struct.unpack_from("<HHBB", self._input)
            end = 6 + (length if destination & _HAS_DATA else 0)
            if len(self._input) < end:
                return
            message, self._input = self._input[:end], self._input[end:]
            if destination & ~_HAS_DATA != _UNIT or not self._obeys(kind, message):
                self.rejections += 1

    def run_until(self, time: float) -> None:
        for paddle in sorted(self._when_done, key=lambda each: self.paddles.tracks[each].arrival):
            if (arrival := self.paddles.tracks[paddle].arrival) <= time:
                self._output.append((arrival, self._when_done.pop(paddle)))
                if arrival > self.world.clock.now():
                    return

    def _obeys(self, kind: int, message: bytes) -> bool:
        mask = message[6] if len(message) > 6 else message[2]
        if kind == _ENABLE:
            self._enabled = self._enabled | mask if message[3] == 1 else self._enabled & ~mask
            return True
        if (paddle := _PADDLES.get(mask)) is None:
            return False
        if kind == _ASK_STATUS:
            self.send(self._status(_STATUS, mask, self.paddles.angle_deg(paddle)), 0.002)
        elif kind == _HOME and self._enabled & mask:
            self._zeros_deg[paddle] = 0.0
            self.paddles.move(paddle, 0.0, _SPEED_DEG_PER_S / 4)
            self._when_done[paddle] = struct.pack("<HBBBB", _HOMED, mask, 0, _HOST, _UNIT)
        elif kind == _MOVE and self._enabled & mask and len(message) == 12:
            wanted_deg = (
                self._zeros_deg[paddle] + struct.unpack_from("<i", message, 8)[0] * _SPAN_DEG / _COUNTS
            )
            reached_deg = min(max(wanted_deg, 0.0), _SPAN_DEG)  # the end stops
            self.paddles.move(paddle, reached_deg, _SPEED_DEG_PER_S)
            self._when_done[paddle] = self._status(_MOVED, mask, reached_deg)
        else:
            return False
        return True

    def _status(self, kind: int, mask: int, angle_deg: float) -> bytes:
        counts = round((angle_deg - self._zeros_deg[_PADDLES[mask]]) * _COUNTS / _SPAN_DEG)
        return struct.pack("<HHBBHi8x", kind, 14, _HOST | _HAS_DATA, _UNIT, mask, counts)
