"""What a photon detector and its cable do that they should not. All of it is off by default."""

from collections.abc import Callable
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.lag import lagged
from photocal_simulators.physics.unrest import Restless, Unrest
from photocal_simulators.world import World

Percent = Annotated[float, Field(ge=0, le=100)]
_SAG_STATED_AT_CPS = 1e6


class Troubled(Restless):
    """What is restless is the efficiency."""

    sag_percent: NonNegativeFloat = 0.0
    """How much more light a count takes at 1e6 detections a second, dead time apart."""
    sag_exponent: Annotated[float, Field(ge=0.25, le=4)] = 1.0
    afterglow_percent: Percent = 0.0
    """Dark events that light leaves behind, per detection."""
    afterglow_s: PositiveFloat = 3.0
    scatter_cps: NonNegativeFloat = 0.0
    """Laser light that goes round the attenuators, whenever the way to the detector is open."""
    dark_ramp_cps_per_h: NonNegativeFloat = 0.0
    burst_counts: NonNegativeFloat = 0.0
    """The mean size of a burst of pick-up at the counter."""
    burst_every_s: PositiveFloat = 60.0
    doubled_percent: Percent = 0.0
    """Pulses that ring, so that the counter takes them twice. The tagger does not."""
    missed_percent: Percent = 0.0
    """Pulses that stay under the counter's threshold, but not under the tagger's."""


class Troubles:
    def __init__(self, world: World, name: str, truth: Troubled) -> None:
        self._truth, self._start, self._unrest = truth, world.start, Unrest(world, name, truth)
        self._noise, self._last_lit = world.noise(f"{name} troubles"), (world.start, world.start)

    def rates(
        self, start: float, end: float, light: float, dark: float, earlier: Callable[[float, float], float]
    ) -> tuple[float, float]:
        """What becomes of a sound detector's rates. `earlier` gives the mean of `light` in any interval."""
        truth = self._truth
        dark += truth.dark_ramp_cps_per_h * (start - self._start) / 3600
        if truth.afterglow_percent:
            dark += truth.afterglow_percent / 100 * lagged(earlier, start, end, truth.afterglow_s)
        if not light:
            return light, dark
        self._last_lit = (start, end)
        return self._sagged(light * self._unrest.factor(start, end)), dark + truth.scatter_cps

    def efficiency_factor(self, detections_cps: float) -> float:
        """As the detector was when it last counted light."""
        return self._unrest.factor(*self._last_lit) / self._cost(max(detections_cps, 0.0))

    def at_counter(self, pulses: int, gate_s: float) -> int:
        truth, noise = self._truth, self._noise
        if truth.missed_percent:
            pulses -= noise.binomial(pulses, truth.missed_percent / 100)
        if truth.doubled_percent:
            pulses += noise.binomial(pulses, truth.doubled_percent / 100)
        if truth.burst_counts:
            pulses += round(noise.gamma(noise.poisson(gate_s / truth.burst_every_s), truth.burst_counts))
        return int(pulses)

    def _cost(self, detections_cps: float) -> float:
        load = float((detections_cps / _SAG_STATED_AT_CPS) ** self._truth.sag_exponent)
        return 1 + self._truth.sag_percent / 100 * load

    def _sagged(self, light: float) -> float:
        if not self._truth.sag_percent or not light:
            return light
        from scipy.optimize import brentq  # slow to import

        return float(brentq(lambda detections: detections * self._cost(detections) - light, 0.0, light))
