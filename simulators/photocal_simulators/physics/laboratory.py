"""The room."""

import math

from pydantic import PositiveFloat

from photocal_simulators.world import Truth, World


class LaboratoryTruth(Truth):
    temperature_C: float = 23.0
    temperature_swing_K: float = 0.02
    temperature_period_s: PositiveFloat = 2400.0
    mains_Hz: PositiveFloat = 50.0


class Laboratory:
    def __init__(self, world: World) -> None:
        self.truth = world.table("laboratory", LaboratoryTruth)
        self._start = world.start
        self._phase = world.lasting("air conditioning").uniform(0, 2 * math.pi)

    def temperature(self, time: float) -> float:
        cycle = 2 * math.pi * (time - self._start) / self.truth.temperature_period_s
        return self.truth.temperature_C + self.truth.temperature_swing_K * math.sin(cycle + self._phase)
