"""A stand-in for Swabian's library, with its own names, as far as a stream of tags needs it.

It follows the library's docstrings. The library itself needs a tagger or a licence, even for virtual data.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, PositiveInt

from photocal_simulators.physics.cables import Cable, Tags
from photocal_simulators.world import Truth, World

_INPUTS = 18
_OVERFLOW_BEGIN, _OVERFLOW_END, _MISSED_EVENTS = 2, 3, 4


class SwabianTruth(Truth):
    sustained_rate_cps: PositiveFloat = 8.5e6
    """Above it the link to the computer overflows."""
    shortest_dead_time_ps: PositiveInt = 2000


@dataclass(frozen=True)
class Buffer:
    times: NDArray[np.int64]
    kinds: NDArray[np.uint8]
    missed: NDArray[np.uint16]
    tStart: int
    channels: NDArray[np.int32]

    @property
    def size(self) -> int:
        return len(self.times)

    @property
    def hasOverflows(self) -> bool:
        return bool(self.kinds.any())

    def getTimestamps(self) -> NDArray[np.int64]:
        return self.times

    def getChannels(self) -> NDArray[np.int32]:
        return self.channels

    def getEventTypes(self) -> NDArray[np.uint8]:
        return self.kinds

    def getMissedEvents(self) -> NDArray[np.uint16]:
        return self.missed


class Tagger:
    """A negative channel is the falling edge of its input."""

    def __init__(self, world: World, truth: SwabianTruth, cables: Mapping[int, Cable]) -> None:
        self.clock, self.truth, self._cables = world.clock, truth, cables
        self.opened_at, self.overflows = world.clock.now(), 0
        self.dividers: dict[int, int] = {}
        self.delays_ps: dict[int, int] = {}
        self._levels_V: dict[int, float] = {}

    def tags(self, channel: int, start: float) -> Tags | None:
        cable = self._cables.get(abs(channel))
        return None if cable is None else cable.tags(start, self.getTriggerLevel(channel))

    def setTriggerLevel(self, channel: int, voltage: float) -> None:
        self._levels_V[abs(_checked(channel))] = round(min(max(voltage, -2.5), 2.5), 3)

    def getTriggerLevel(self, channel: int) -> float:
        return self._levels_V.get(abs(_checked(channel)), 0.5)

    def setDeadtime(self, channel: int, deadtime: int) -> int:
        """It is taken to be shorter than the detector's."""
        _checked(channel)
        return max(deadtime, self.truth.shortest_dead_time_ps)

    def setInputDelay(self, channel: int, delay: int) -> None:
        self.delays_ps[_checked(channel)] = int(delay)

    def setEventDivider(self, channel: int, divider: int) -> None:
        self.dividers[_checked(channel)] = max(int(divider), 1)

    def getInputDelay(self, channel: int) -> int:
        return self.delays_ps.get(_checked(channel), 0)

    def getEventDivider(self, channel: int) -> int:
        return self.dividers.get(_checked(channel), 1)

    def clearConditionalFilter(self) -> None:
        """None can be set here."""

    def sync(self, timeout: int = -1) -> bool:
        return True

    def getOverflowsAndClear(self) -> int:
        overflows, self.overflows = self.overflows, 0
        return overflows


class TimeTagStream:
    """It collects from the moment it is made. Times count from when the tagger was opened."""

    _tags: dict[int, Tags | None]
    _fetched_s: float
    _seen: dict[int, int]
    _origin_ps: int

    def __init__(self, tagger: Tagger, n_max_events: int, channels: list[int]) -> None:
        self._tagger, self._capacity, self._channels = tagger, int(n_max_events), [*map(_checked, channels)]
        self._begin(math.inf)

    def startFor(self, capture_duration: int, clear: bool = True) -> None:
        self._begin(capture_duration / 1e12)

    def stop(self) -> None:
        self._duration_s = self._elapsed_s

    def isRunning(self) -> bool:
        return self._elapsed_s < self._duration_s

    def getData(self) -> Buffer:
        tagger, begin_s, self._fetched_s = self._tagger, self._fetched_s, self._elapsed_s
        pieces = [self._passed(channel) for channel in self._channels]
        channels = np.repeat(np.array(self._channels, np.int32), [len(piece) for piece in pieces])
        times = np.concatenate(pieces)
        order = np.argsort(times, kind="stable")
        times, channels = times[order], channels[order]
        kinds, missed = np.zeros(len(times), np.uint8), np.zeros(len(times), np.uint16)
        passed = round(tagger.truth.sustained_rate_cps * max(self._fetched_s - begin_s, 0.01))
        if (lost := len(times) - passed) >= 3:
            tagger.overflows += 1
            kinds[passed : passed + 3] = _OVERFLOW_BEGIN, _MISSED_EVENTS, _OVERFLOW_END
            missed[passed + 1] = min(lost, 65535)
        kept = min(passed + 3, self._capacity)  # a full buffer drops the rest, with no flag
        began_ps = self._origin_ps + round(begin_s * 1e12)
        return Buffer(times[:kept], kinds[:kept], missed[:kept], began_ps, channels[:kept])

    def _passed(self, channel: int) -> NDArray[np.int64]:
        """One channel's new events, as its divider and its delay leave them."""
        tagger, tags = self._tagger, self._tags[channel]
        times = tags.until(self._fetched_s) if tags else np.empty(0, np.int64)
        divider, seen = tagger.dividers.get(channel, 1), self._seen[channel]
        self._seen[channel] += len(times)
        return times[-seen % divider :: divider] + self._origin_ps + tagger.delays_ps.get(channel, 0)

    def _begin(self, duration_s: float) -> None:
        tagger = self._tagger
        self._start, self._duration_s, self._fetched_s = tagger.clock.now(), duration_s, 0.0
        self._seen = dict.fromkeys(self._channels, 0)
        self._origin_ps = round((self._start - tagger.opened_at) * 1e12)
        self._tags = {channel: tagger.tags(channel, self._start) for channel in self._channels}

    @property
    def _elapsed_s(self) -> float:
        return min(self._tagger.clock.now() - self._start, self._duration_s)


def _checked(channel: int) -> int:
    if abs(channel) not in range(1, _INPUTS + 1):
        raise ValueError(f"invalid channel {channel}")
    return channel
