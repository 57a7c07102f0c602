"""A shutter's blade."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat

from photocal_simulators.physics.track import Track
from photocal_simulators.world import Truth, World

BLADE_S = 0.01


class BladeTruth(Truth):
    """A controller's table has these keys too."""

    leak_percent: Annotated[float, Field(ge=0, le=100)] = 0.0
    """What passes when it is closed."""
    lag_s: NonNegativeFloat = 0.0
    """How much longer a sticky blade takes than its sensor says."""


class Shutter:
    def __init__(self, world: World, role: str) -> None:
        self._clock, self.truth = world.clock, BladeTruth()
        self.opening = Track(0.0 if role in world.bench["roles"] else 1.0)
        """0 closed, 1 open. A shutter that the bench lacks stops nothing."""
        self._sensed = Track(self.opening.target)

    def drive(self, opened: bool, delay_s: float = 0.0) -> None:
        self.opening.move(self._clock.now() + delay_s, float(opened), BLADE_S + self.truth.lag_s)
        self._sensed.move(self._clock.now() + delay_s, float(opened), BLADE_S)

    def transmittance(self, time: float) -> float:
        return max(self.opening.at(time), self.truth.leak_percent / 100)

    @property
    def is_closed(self) -> bool:
        return self._sensed.at(self._clock.now()) == 0
