"""How a part that should be steady changes during a night. Everything here is off by default.

The shapes are the same everywhere. `Unsteady` gives a gain its keys in ppm, `Restless` gives an optical part
its keys in per cent, and an `UpsetTruth` is a table for one quantity in any unit.
"""

import math
from bisect import bisect_right
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.wander import Wander
from photocal_simulators.world import Truth, World

Change = Annotated[float, Field(ge=-100)]
Dwell = Annotated[float, Field(ge=0.1)]
_LONGEST_NIGHT_S = 2e5


def stepped(middle_s: float, span_s: float, at_s: float) -> float:
    """The share of an interval that lies after a step."""
    return min(max((middle_s - at_s) / span_s + 0.5, 0.0), 1.0) if span_s else float(middle_s >= at_s)


def wave(middle_s: float, span_s: float, period_s: float, phase: float = 0.0) -> float:
    """The mean of a sine over an interval."""
    half_turn = math.pi * span_s / period_s
    return math.sin(2 * math.pi * middle_s / period_s + phase) * math.sin(half_turn) / half_turn


class Unsteady(Truth):
    """A gain that changes during the run."""

    step_ppm: float = 0.0
    step_at_s: NonNegativeFloat = 0.0
    step_for_s: PositiveFloat | None = None
    """Without it, the step stays."""
    drift_ppm_per_h: float = 0.0

    def unsteady_ppm(self, elapsed_s: float) -> float:
        ends_s = self.step_at_s + (self.step_for_s or math.inf)
        share = stepped(elapsed_s, 0.0, self.step_at_s) - stepped(elapsed_s, 0.0, ends_s)
        return self.step_ppm * share + self.drift_ppm_per_h * elapsed_s / 3600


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
        elapsed = (start + end) / 2 - self._start
        percents = (
            truth.step_percent * stepped(elapsed, span, truth.step_at_s),
            truth.warm_up_percent * math.exp(-max(elapsed, 0.0) / truth.warm_up_s),
            truth.swing_percent * wave(elapsed, span, truth.swing_period_s, self._phase),
            truth.hop_percent * self._hops.share(start, end) if self._hops else 0.0,
        )
        ramp = math.exp(truth.ramp_percent_per_h / 100 * elapsed / 3600)
        return ramp * math.prod(1 + percent / 100 for percent in percents)


class UpsetTruth(Truth):
    """An unwanted change with time, which any quantity of the world may suffer."""

    shape: Literal["step", "decay", "wave", "bursts", "wander"] = "step"
    size: float = 0.0
    """In the unit of the key that holds this table."""
    at_s: NonNegativeFloat = 0.0
    """Nothing happens before."""
    time_s: PositiveFloat = 1.0
    """The time constant of a decay, the period of a wave, the length of a burst, or the shortest period."""
    per_h: PositiveFloat = 10.0
    """How many bursts."""


class Upset:
    """It is a function of the seed and the time, so it leaves every other random stream alone."""

    def __init__(self, world: World, name: str, truth: UpsetTruth, scale: float = 1.0) -> None:
        self._truth, self._size, self._begins = truth, truth.size * scale, world.start + truth.at_s
        if not self._size:
            return
        lasting = world.lasting(f"{name} upset")
        self._phase = lasting.uniform(0, 2 * math.pi)
        if truth.shape == "wander":
            self._wander = Wander(world, f"{name} wander", 1.0, truth.time_s, 100 * truth.time_s)
        if truth.shape == "bursts":
            gaps = lasting.exponential(3600 / truth.per_h, math.ceil(_LONGEST_NIGHT_S / 3600 * truth.per_h))
            lengths = np.column_stack([gaps, np.full_like(gaps, truth.time_s)])
            self._edges, self._on_s = np.cumsum(lengths), np.cumsum(lengths * [0, 1])

    def at(self, time: float) -> float:
        return self.mean(time, time)

    def mean(self, start: float, end: float) -> float:
        if not self._size:
            return 0.0
        length = max(end - start, 1e-3)
        a, b = max(start - self._begins, 0.0), start - self._begins + length
        return self._size * self._integral(a, b) / length if b > a else 0.0

    def _integral(self, a: float, b: float) -> float:
        time_s = self._truth.time_s
        match self._truth.shape:
            case "step":
                return b - a
            case "decay":
                return time_s * (math.exp(-a / time_s) - math.exp(-b / time_s))
            case "wave":
                return wave((a + b) / 2, b - a, time_s, self._phase) * (b - a)
            case "bursts":
                return float(np.diff(np.interp([a, b], self._edges, self._on_s))[0])
            case "wander":
                return self._wander.mean(self._begins + a, self._begins + b) * (b - a)
