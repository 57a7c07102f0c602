"""The focused beam: a Gaussian core in a faint halo (Gerrits et al., Figure 8)."""

import math
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.special import chndtr

from photocal_simulators.physics.laser import Laser
from photocal_simulators.world import Truth, World, stated


class BeamTruth(Truth):
    diameter_um: PositiveFloat = 20.0
    """At 1/e^2, in the focus."""
    halo_percent: Annotated[float, Field(ge=0, le=100)] = 0.19
    halo_diameter_um: PositiveFloat = 262.0
    collection_sigma_percent: NonNegativeFloat = 0.10
    """What the detector collects beyond or short of this profile, against the trap."""


class Beam:
    def __init__(self, world: World) -> None:
        certified = stated(
            world.standard("optics"),
            diameter_um="beam_diameter_um",
            collection_sigma_percent="collection_u_percent",
        )
        self.truth = truth = world.table("beam", BeamTruth, certified)
        wavelength_um = world.part(Laser).truth.wavelength_nm / 1000
        self._rayleigh_um = math.pi * (truth.diameter_um / 2) ** 2 / wavelength_um
        self.collection = 1 + world.lasting("collection").normal() * truth.collection_sigma_percent / 100
        world.truths["beam", "diameter"] = lambda **_: truth.diameter_um * 1e-6
        world.truths["beam", "fraction_outside"] = lambda diameter_m, **_: (
            1 - self.caught([0.0, 0.0, 0.0], diameter_m * 1e6)
        )

    def sigma_um(self, defocus_um: float) -> float:
        """The core's standard deviation along either axis."""
        return self.truth.diameter_um / 4 * math.hypot(1, defocus_um / self._rayleigh_um)

    def caught(self, offset_um: list[float], diameter_um: float) -> float:
        """The fraction of the power within a circle whose centre lies at this offset from the focus."""
        distance, core = math.hypot(offset_um[0], offset_um[1]), self.sigma_um(offset_um[2])
        halo, wide = self.truth.halo_percent / 100, max(self.truth.halo_diameter_um / 4, core)
        radius = diameter_um / 2
        return (1 - halo) * _within(distance, radius, core) + halo * _within(distance, radius, wide)


def _within(distance: float, radius: float, sigma: float) -> float:
    if abs(distance - radius) > 8 * sigma:
        return float(distance < radius)
    return float(chndtr((radius / sigma) ** 2, 2, (distance / sigma) ** 2))
