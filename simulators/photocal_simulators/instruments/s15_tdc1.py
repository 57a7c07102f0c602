"""S-Fifteen TDC1 time tagger. It has no error query, and ignores what it does not understand."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.cables import Tags, cables
from photocal_simulators.world import SimulationError, Truth, World

_MODES = {"SINGLES": 0, "PAIRS": 1, "TIMESTAMP": 3}
_TICK_PS = 2000
_HALF_PERIOD, _DUMMY_OFFSET, _DUMMY_BITS = 1 << 26, 3960, 0x11
_PACKET_S = 0.05


class TaggerTruth(Truth):
    sustained_rate_cps: PositiveFloat = 2e6
    """Above it the stream slips by two bytes, with no flag."""
    lost_share: float = Field(0.0, ge=0, lt=1)
    """The part of every 50 ms that a full buffer on the way drops, in whole words and with no flag."""
    swapped_words: NonNegativeInt = 0
    """How many pairs of neighbouring words in every 50 ms come in the wrong order."""


class _Stream:
    def __init__(self, tags: Mapping[int, Tags], start: float, gate_s: float) -> None:
        self._tags, self.start, self.gate_s = tags, start, gate_s
        self.reached_s, self.has_slipped = 0.0, False
        self._next_dummy, self._last_event = _HALF_PERIOD + _DUMMY_OFFSET, -_HALF_PERIOD

    def words_until(self, elapsed_s: float) -> bytes:
        pieces = [(tags.until(elapsed_s) // _TICK_PS) << 5 | 1 << (at - 1) for at, tags in self._tags.items()]
        words = np.concatenate([np.empty(0, np.int64), *pieces])
        if len(pieces) > 1 and len(words):  # events of one tick share a word
            words.sort()
            words = np.bitwise_or.reduceat(words, np.flatnonzero(np.diff(words >> 5, prepend=-1)))
        ticks = words >> 5
        while self._next_dummy * _TICK_PS <= elapsed_s * 1e12:
            dummy, self._next_dummy = self._next_dummy, self._next_dummy + _HALF_PERIOD
            before = int(np.searchsorted(ticks, dummy, side="right"))
            if dummy - (ticks[before - 1] if before else self._last_event) >= _HALF_PERIOD:
                words = np.sort(np.append(words, (dummy << 5) | _DUMMY_BITS))
        self.reached_s, self._last_event = elapsed_s, int(ticks[-1]) if len(ticks) else self._last_event
        return words.astype("<u4").tobytes()


class S15TDC1(Instrument):
    key = "s15-tdc1"
    interfaces = ("serial",)
    leftovers = {
        "an endless stream": Leftover("TIME 0;TIMESTAMP;COUNTS?"),
        "pairs": Leftover("PAIRS"),
        "an external reference": Leftover("REFCLK 1", "REFCLK?"),
    }
    command_endings = b"\n;"
    baud_rate = 115200

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.truth, self._cables = world.table(role, TaggerTruth), cables(world, role)
        for channel in self._cables.keys() - {1, 2, 3, 4}:
            raise SimulationError(f"the `channel` of {role} is 1, 2, 3 or 4, not {channel!r}.")

    def power_on(self) -> None:
        self._threshold_V, self._gate_ms, self._mode, self._reference = -0.5, 1000, _MODES["SINGLES"], 0
        self._stream: _Stream | None = None

    def is_safe(self) -> bool:
        stream = self._stream
        return stream is None or self.world.clock.now() >= stream.start + stream.gate_s

    def execute(self, message: str) -> None:
        words = message.upper().split()
        match words:
            case ["*IDN?"]:
                self.send(f"S-Fifteen Instruments,TDC1,{self.serial},1.0")
            case ["*RST"]:
                self._abort()
                self.power_on()
            case ["TTL" | "NIM"]:
                self._threshold_V = 0.9 if words == ["TTL"] else -0.5
            case ["POS" | "NEG", volts] if (
                re.fullmatch(r"[+-]?\d*\.?\d+", volts) and abs(float(volts)) <= 3.3
            ):
                self._threshold_V = float(volts)
            case ["LEVEL?"]:
                self.send(f"{self._threshold_V:.3f} V")
            case ["TIME", gate] if gate.isdecimal() and int(gate) < 65536:
                self._gate_ms = int(gate)
            case ["TIME?"]:
                self.send(str(self._gate_ms - 65536 * (self._gate_ms > 32767)))
            case [mode] if mode in _MODES:
                self._mode = _MODES[mode]
            case ["MODE?"]:
                self.send(str(self._mode))
            case ["REFCLK", "0" | "1" | "2" as source]:
                self._reference = int(source)
            case ["REFCLK?"]:
                self.send(str(self._reference))
            case ["ECLOCK?"]:
                self.send("0")
            case ["COUNTS?"]:
                self._count()
            case ["ABORT"]:
                self._abort()
            case [] | ["INPKT"]:
                pass
            case _:
                self.rejections += 1

    def run_until(self, time: float) -> None:
        """Ahead of the clock, it goes only as far as a waiting reader needs."""
        while (stream := self._stream) and stream.reached_s < stream.gate_s:
            end_s = min(stream.reached_s + _PACKET_S, stream.gate_s)
            due = stream.start + end_s
            if due > time or (due > self.world.clock.now() and self._output):
                return
            self._send_packet(stream, end_s)

    def _send_packet(self, stream: _Stream, end_s: float) -> None:
        span_s, words = end_s - stream.reached_s, stream.words_until(end_s)
        if self.truth.lost_share or self.truth.swapped_words:
            words = self._disturbed(words)
        if not stream.has_slipped and len(words) / 4 > self.truth.sustained_rate_cps * max(span_s, 0.01):
            words, stream.has_slipped = words[2:], True
        if words:
            self.send(words, stream.start + end_s - self.world.clock.now())

    def _disturbed(self, packet: bytes) -> bytes:
        words = np.frombuffer(packet, "<u4")[round(self.truth.lost_share * len(packet) / 4) :].copy()
        pairs = words[: 2 * min(self.truth.swapped_words, len(words) // 2)].reshape(-1, 2)
        pairs[:] = pairs[:, ::-1].copy()
        return words.tobytes()

    def _count(self) -> None:
        now, gate_s = self.world.clock.now(), self._gate_ms / 1000
        if self._mode == _MODES["TIMESTAMP"]:
            found = {channel: cable.tags(now, self._threshold_V) for channel, cable in self._cables.items()}
            tags = {channel: each for channel, each in found.items() if each}
            self._stream = _Stream(tags, now, gate_s or math.inf)
        elif gate_s:
            counts = [0] * (8 if self._mode == _MODES["PAIRS"] else 4)
            for channel, cable in self._cables.items():
                counts[channel - 1] = cable.singles(now, gate_s, self._threshold_V)
            self.send(" ".join(map(str, counts)), gate_s)

    def _abort(self) -> None:
        """What has been sent stays in the host's buffer."""
        now, stream, self._stream = self.world.clock.now(), self._stream, None
        while self._output and self._output[-1][0] > now:
            self._output.pop()
        if stream and stream.reached_s < (end_s := min(now - stream.start, stream.gate_s)):
            self._send_packet(stream, end_s)
