"""From the laser through shutter, input attenuator, splitter and second attenuator to the output."""

import math

from pydantic import NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.attenuator import Attenuator
from photocal_simulators.physics.laser import Laser
from photocal_simulators.physics.layout import layout
from photocal_simulators.physics.shutter import Shutter
from photocal_simulators.physics.wander import Wander
from photocal_simulators.world import Truth, World, stated

_DEPENDENCE_SCALE_DB = 10.0


class SplitterTruth(Truth):
    ratio: PositiveFloat = 1e-4
    ratio_sigma_percent: NonNegativeFloat = 3.0
    output_loss_dB: NonNegativeFloat = 1.0
    """Of the polarization controller or the focusing optics."""
    stability_sigma_percent: NonNegativeFloat
    """How far the ratio at a high input attenuation lies from the ratio at 0 dB."""
    drift_percent_per_h: float = 0.0
    drift_sigma_percent_per_h: NonNegativeFloat = 0.01
    allan_deviation_percent: NonNegativeFloat = 0.002


class Splitter:
    """Powers are those of a span in which `tracks` stand still."""

    def __init__(self, world: World) -> None:
        roles, self.laser, self._start = world.part(layout), world.part(Laser), world.start
        stability = 0.05 if self.laser.is_telecom else 0.20
        certified = stated(
            world.standard("optics"),
            stability_sigma_percent="ratio_stability_u_percent",
            ratio="largest_ratio",
        )
        defaults = {"stability_sigma_percent": stability, **certified}
        self.truth = truth = world.table("splitter", SplitterTruth, defaults)
        self._shutter = world.part_for(roles.shutter, Shutter)
        self._first = world.part_for(roles.input_attenuator, Attenuator)
        self._second = world.part_for(roles.attenuator, Attenuator)
        self._blocks = [self._shutter.opening, self._first.passing, self._second.passing]
        self.tracks = [*self._blocks, self._first.filter_dB, self._second.filter_dB]
        made, dependence, drift = world.lasting("splitter").normal(size=3).tolist()
        self._ratio = truth.ratio * math.exp(made * truth.ratio_sigma_percent / 100)
        self._ratio *= math.pow(10, -truth.output_loss_dB / 10)
        self._dependence = dependence * truth.stability_sigma_percent / 100
        self._drift_per_s = (truth.drift_percent_per_h + drift * truth.drift_sigma_percent_per_h) / 3.6e5
        self._wander = Wander.with_allan_deviation(world, "ratio", truth.allan_deviation_percent / 100)
        world.truths["splitter", "ratio_when_dim"] = lambda **_: math.exp(self._dependence)

    def is_lit(self, time: float) -> bool:
        """Whether any light leaves the output."""
        return all(block.at(time) > 0 for block in self._blocks)

    def monitor_power(self, start: float, end: float) -> float:
        middle = (start + end) / 2
        passed = self._shutter.opening.at(middle) * self._first.transmittance(middle)
        return passed and passed * self.laser.power(start, end) / (1 + self.truth.ratio)

    def ratio(self, start: float, end: float) -> float:
        middle = (start + end) / 2
        dimmed = -math.expm1(-self._first.filter_dB.at(middle) / _DEPENDENCE_SCALE_DB)
        change = self._dependence * dimmed + self._drift_per_s * (middle - self._start)
        change += self._wander.mean(start, end)
        return float(self._ratio * self._second.transmittance(middle) * math.exp(change))

    def output_power(self, start: float, end: float) -> float:
        """Inside the output fibre, or in the focused beam."""
        power = self.monitor_power(start, end)
        return power and power * self.ratio(start, end)
