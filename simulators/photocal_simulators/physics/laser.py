"""The laser of the photon-counting bench."""

import math
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.layout import layout
from photocal_simulators.physics.wander import Wander
from photocal_simulators.world import Truth, World, stated

PLANCK_TIMES_LIGHT_SPEED = 6.62607015e-34 * 299792458.0


class LaserTruth(Truth):
    wavelength_nm: Annotated[float, Field(ge=200, le=5000)]
    """In vacuum."""
    wavelength_wander_nm: NonNegativeFloat = 0.01
    power_uW: NonNegativeFloat = 100.0
    drift_percent_per_h: float = -0.1
    allan_deviation_percent: NonNegativeFloat | None = None
    """Of the power, at 25 s. By default that of the paper's laser of this kind."""
    pulsed: bool = False
    repetition_MHz: PositiveFloat = 76.0


class Laser:
    def __init__(self, world: World) -> None:
        in_fibre = world.part(layout).coupling == "fibre"
        defaults = {"wavelength_nm": 1533.6 if in_fibre else 851.0}
        defaults |= stated(world.standard(world.part(layout).monitor), wavelength_nm="wavelength_nm")
        if world.standard("optics").get("kind") == "photon-optics":
            defaults["power_uW"] = 1000.0
        self.truth = truth = world.table("laser", LaserTruth, defaults)
        self.is_telecom = truth.wavelength_nm >= 1200
        """Which of the paper's two sets of figures applies."""
        self.period_s = 1e-6 / truth.repetition_MHz if truth.pulsed else None
        self.bandwidth_nm = 5.0 if truth.pulsed else 0.001
        allan = truth.allan_deviation_percent
        if allan is None:
            allan = 1.2 if truth.pulsed else 0.05 if self.is_telecom else 0.02
        self._start = world.start
        self._power = Wander.with_allan_deviation(world, "laser power", allan / 100)
        self._wavelength = Wander(world, "laser wavelength", truth.wavelength_wander_nm)
        world.truths["laser", "wavelength"] = lambda elapsed_s=0.0, **_: (
            self.wavelength_nm(world.start + elapsed_s) * 1e-9
        )

    def power(self, start: float, end: float) -> float:
        drift = self.truth.drift_percent_per_h / 100 * ((start + end) / 2 - self._start) / 3600
        return self.truth.power_uW * 1e-6 * math.exp(drift + self._power.mean(start, end))

    def tapped_power(self, start: float, end: float) -> float:
        """What a tap ahead of the shutter gives to the instruments that only watch the laser."""
        return 0.1 * self.power(start, end)

    def wavelength_nm(self, time: float) -> float:
        return self.truth.wavelength_nm + self._wavelength.at(time)

    def photon_energy(self, time: float) -> float:
        return PLANCK_TIMES_LIGHT_SPEED / (self.wavelength_nm(time) * 1e-9)
