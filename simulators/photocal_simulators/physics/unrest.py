"""How a part that should be steady changes during a night, and how a slow one lags."""

import math
from bisect import bisect_right
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal_simulators.world import Truth, World

Change = Annotated[float, Field(ge=-100)]
Dwell = Annotated[float, Field(ge=0.1)]
_LAGS = (0.0, 0.15, 0.35, 0.6, 1.0, 1.5, 2.2, 3.0, 4.0, 5.5, 8.0)


class Restless(Truth):
    """The keys of every part that can be restless. Times count from the start of the run."""

    step_percent: Change = 0.0
    step_at_s: NonNegativeFloat = 0.0
    ramp_percent_per_h: float = 0.0
    warm_up_percent: Change = 0.0
    """How far off it starts."""
    warm_up_s: PositiveFloat = 600.0
    swing_percent: Annotated[float, Field(ge=0, le=100)] = 0.0
    """The amplitude of a sine."""
    swing_period_s: PositiveFloat = 600.0
    hop_percent: Change = 0.0
    """It hops between its own level and one so much higher."""
    hop_dwell_s: Dwell = 300.0


class Hops:
    """Two levels, each of which lasts an exponentially distributed time."""

    def __init__(self, world: World, name: str, dwell_s: float) -> None:
        self._times, self._dwell_s, self._chance = [world.start], dwell_s, world.lasting(f"{name} hops")

    def share(self, start: float, end: float) -> float:
        """Of this interval, how much is spent on the second level."""
        while self._times[-1] <= end:
            self._times.append(self._times[-1] + self._chance.exponential(self._dwell_s))
        first, last = (max(bisect_right(self._times, time), 1) for time in (start, end))
        if first >= last:
            return float(first % 2 == 0)
        spans = pairwise([start, *self._times[first:last], end])
        return sum(b - a for index, (a, b) in enumerate(spans, first) if index % 2 == 0) / (end - start)


class Unrest:
    def __init__(self, world: World, name: str, truth: Restless) -> None:
        self._truth, self._start = truth, world.start
        sizes = (truth.step_percent, truth.ramp_percent_per_h, truth.warm_up_percent, truth.swing_percent)
        self._is_calm = not any((*sizes, truth.hop_percent))
        self._phase = world.lasting(f"{name} swing").uniform(0, 2 * math.pi) if truth.swing_percent else 0.0
        self._hops = Hops(world, name, truth.hop_dwell_s) if truth.hop_percent else None

    def factor(self, start: float, end: float) -> float:
        """What the part gives over what it should, on average from `start` to `end`."""
        if self._is_calm:
            return 1.0
        truth, span = self._truth, max(end - start, 1e-6)
        elapsed, half_turn = (start + end) / 2 - self._start, math.pi * span / truth.swing_period_s
        swing = math.sin(2 * math.pi * elapsed / truth.swing_period_s + self._phase)
        percents = (
            truth.step_percent * min(max((elapsed - truth.step_at_s) / span + 0.5, 0.0), 1.0),
            truth.warm_up_percent * math.exp(-max(elapsed, 0.0) / truth.warm_up_s),
            truth.swing_percent * swing * math.sin(half_turn) / half_turn,
            truth.hop_percent * self._hops.share(start, end) if self._hops else 0.0,
        )
        ramp = math.exp(truth.ramp_percent_per_h / 100 * elapsed / 3600)
        return ramp * math.prod(1 + percent / 100 for percent in percents)


def lagged(mean: Callable[[float, float], float], start: float, end: float, lag_s: float) -> float:
    """The mean from `start` to `end` of a signal that has passed a low-pass with this time constant."""
    total = 0.0
    for near, far in reversed(list(pairwise(_LAGS))):
        half = max(end - start, (far - near) * lag_s) / 2
        middle = (start + end - (near + far) * lag_s) / 2
        total += (math.exp(-near) - math.exp(-far)) * mean(middle - half, middle + half)
    return total / -math.expm1(-_LAGS[-1])
