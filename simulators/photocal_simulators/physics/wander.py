"""Flicker noise that is a function of the seed and the time, so that every instrument sees the same."""

import math
from typing import Self

import numpy as np

from photocal_simulators.world import World


class Wander:
    """Equal sinusoids, two to an octave. Their Allan deviation is flat between the two periods."""

    def __init__(
        self, world: World, name: str, rms: float, shortest_s: float = 600.0, longest_s: float = 2e5
    ) -> None:
        lasting = world.lasting(name)
        count = math.ceil(2 * math.log2(longest_s / shortest_s))
        periods = shortest_s * 2 ** ((np.arange(count) + lasting.uniform(size=count)) / 2)
        self._angular, self._phase = 2 * np.pi / periods, lasting.uniform(0, 2 * np.pi, count)
        self._amplitude, self._start = rms * math.sqrt(2 / count), world.start

    @classmethod
    def with_allan_deviation(cls, world: World, name: str, deviation: float, tau_s: float = 25.0) -> Self:
        wander = cls(world, name, 1.0, shortest_s=2.0)
        half_turn = wander._angular * tau_s / 2
        wander._amplitude = deviation / float(np.linalg.norm(np.sin(half_turn) ** 2 / half_turn))
        return wander

    def at(self, time: float) -> float:
        return self._amplitude * float(np.sin(self._angular * (time - self._start) + self._phase).sum())

    def mean(self, start: float, end: float) -> float:
        half_turn = self._angular * (max(end - start, 1e-9) / 2)
        middle = np.sin(self._angular * ((start + end) / 2 - self._start) + self._phase)
        return self._amplitude * float(middle @ (np.sin(half_turn) / half_turn))
