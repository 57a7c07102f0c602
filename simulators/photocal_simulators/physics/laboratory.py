"""The room."""

import math

from pydantic import NonNegativeFloat, PositiveFloat

from photocal_simulators.world import Truth, World


class LaboratoryTruth(Truth):
    temperature_C: float = 23.0
    temperature_swing_K: float = 0.02
    temperature_period_s: PositiveFloat = 2400.0
    temperature_drift_K_per_h: float = 0.0
    temperature_step_K: float = 0.0
    """The room moves by this much from `temperature_step_at_s` on, with a time constant of 10 minutes."""
    temperature_step_at_s: NonNegativeFloat = 0.0
    mains_Hz: PositiveFloat = 50.0


class Laboratory:
    def __init__(self, world: World) -> None:
        self.truth = world.table("laboratory", LaboratoryTruth)
        self._start = world.start
        self._phase = world.lasting("air conditioning").uniform(0, 2 * math.pi)

    def temperature(self, time: float) -> float:
        truth, elapsed_s = self.truth, time - self._start
        cycle = 2 * math.pi * elapsed_s / truth.temperature_period_s
        stepped = -math.expm1(-max(elapsed_s - truth.temperature_step_at_s, 0) / 600)
        moved = truth.temperature_step_K * stepped + truth.temperature_drift_K_per_h * elapsed_s / 3600
        return truth.temperature_C + truth.temperature_swing_K * math.sin(cycle + self._phase) + moved
