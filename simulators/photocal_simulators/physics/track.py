"""Whatever moves or switches, with its history, so that a reading can average over it."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import pairwise

_PIECES_OF_A_MOVE = 16


class Track:
    """A value against the clock's time: straight lines between knots, the last perhaps in the future."""

    def __init__(self, value: float) -> None:
        self.times, self.values = [0.0], [value]

    def at(self, time: float) -> float:
        after = bisect_right(self.times, time)
        if after == len(self.times):
            return self.values[-1]
        part = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.values[after - 1] + part * (self.values[after] - self.values[after - 1])

    def move(self, now: float, value: float, duration_s: float = 0.0) -> None:
        """Sets out from wherever it is now, and abandons any move under way."""
        here, kept = self.at(now), bisect_right(self.times, now)
        self.times[kept:], self.values[kept:] = [now, now + duration_s], [here, value]

    @property
    def target(self) -> float:
        return self.values[-1]

    @property
    def arrival(self) -> float:
        return self.times[-1]


def steady_spans(tracks: Iterable[Track], start: float, end: float) -> list[tuple[float, float]]:
    """Cuts an interval into spans, in each of which every track may be taken at the middle."""
    live = [track for track in tracks if track.arrival > start]
    if not live or end <= start:
        return [(start, end)]
    edges = {start, end}
    for track in live:
        edges.update(track.times[bisect_right(track.times, start) : bisect_right(track.times, end)])
    spans: list[tuple[float, float]] = []
    for a, b in pairwise(sorted(edges)):
        pieces = _PIECES_OF_A_MOVE if any(t.at(a) != t.at((a + b) / 2) for t in live) else 1
        spans += pairwise([*(a + (b - a) * piece / pieces for piece in range(pieces)), b])
    return spans


def average(
    value: Callable[[float, float], float], tracks: Iterable[Track], start: float, end: float
) -> float:
    """The mean over an interval of `value(start, end)`, which holds only while the tracks stand still."""
    spans = steady_spans(tracks, start, end)
    if len(spans) == 1:
        return value(start, end)
    return sum(value(a, b) * (b - a) for a, b in spans) / (end - start)
