"""An unwanted change with time, which any quantity of the world may suffer."""

import math
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.wander import Wander
from photocal_simulators.world import Truth, World

_LONGEST_NIGHT_S = 2e5


class UpsetTruth(Truth):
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
                angular = 2 * math.pi / time_s
                return (math.cos(angular * a + self._phase) - math.cos(angular * b + self._phase)) / angular
            case "bursts":
                return float(np.diff(np.interp([a, b], self._edges, self._on_s))[0])
            case "wander":
                return self._wander.mean(self._begins + a, self._begins + b) * (b - a)
