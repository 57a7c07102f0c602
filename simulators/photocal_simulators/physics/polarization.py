"""The polarization at the output, and the controller that the operator turns."""

import math

from pydantic import NonNegativeFloat

from photocal_simulators.physics.track import Track
from photocal_simulators.physics.wander import Wander
from photocal_simulators.world import Truth, World

_LAUNCHED = (0.21, 0.05)


class PolarizationTruth(Truth):
    wander_deg: NonNegativeFloat = 0.3
    adjustment_sigma_deg: NonNegativeFloat = 0.5
    """How well the operator sets azimuth and ellipticity."""


class Polarization:
    """A state is (azimuth, ellipticity angle) in radians. The detector likes (0, 0) best."""

    def __init__(self, world: World) -> None:
        self.truth = world.table("polarization", PolarizationTruth)
        self._clock, self._noise = world.clock, world.noise("polarization")
        self._wander = Wander(world, "polarization", math.radians(self.truth.wander_deg))
        self.tracks = [Track(0.0), Track(0.0)]
        world.hands["set_polarization"] = self.set
        world.hands["randomize_polarization"] = self.randomize

    def set(self, azimuth_deg: float = 0.0, ellipticity_deg: float = 0.0) -> None:
        missed = self._noise.normal([azimuth_deg, ellipticity_deg], self.truth.adjustment_sigma_deg)
        self._turn(math.radians(missed[0]), math.radians(missed[1]))

    def randomize(self) -> None:
        """Anywhere on the Poincaré sphere."""
        self._turn(self._noise.uniform(-math.pi, math.pi) / 2, math.asin(self._noise.uniform(-1, 1)) / 2)

    def at_output(self, time: float) -> tuple[float, float]:
        return self.tracks[0].at(time) + self._wander.at(time), self.tracks[1].at(time)

    def at_laser(self, time: float) -> tuple[float, float]:
        return _LAUNCHED[0] + self._wander.at(time), _LAUNCHED[1]

    def crossed(self, time: float) -> float:
        """The fraction of the power that is orthogonal to the detector's best state."""
        azimuth, ellipticity = self.at_output(time)
        return (1 - math.cos(2 * azimuth) * math.cos(2 * ellipticity)) / 2

    def _turn(self, azimuth: float, ellipticity: float) -> None:
        now = self._clock.now()
        self.tracks[0].move(now, azimuth - self._wander.at(now))
        self.tracks[1].move(now, ellipticity)
