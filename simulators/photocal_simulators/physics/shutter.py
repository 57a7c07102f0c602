"""A shutter's blade."""

from photocal_simulators.physics.track import Track
from photocal_simulators.world import World

BLADE_S = 0.01


class Shutter:
    def __init__(self, world: World, role: str) -> None:
        self._clock = world.clock
        self.opening = Track(0.0 if role in world.bench["roles"] else 1.0)
        """0 closed, 1 open. A shutter that the bench lacks stops nothing."""

    def drive(self, opened: bool, delay_s: float = 0.0) -> None:
        self.opening.move(self._clock.now() + delay_s, float(opened), BLADE_S)

    @property
    def is_closed(self) -> bool:
        return self.opening.at(self._clock.now()) == 0
