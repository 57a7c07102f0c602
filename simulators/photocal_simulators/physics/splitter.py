"""From the laser to the first selector: the splitter, and what stands ahead of it and behind it."""

import itertools
import math

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.in_line import Stretch
from photocal_simulators.physics.laser import Laser
from photocal_simulators.physics.layout import layout, routes
from photocal_simulators.physics.unrest import Restless, Unrest
from photocal_simulators.physics.wander import Wander
from photocal_simulators.world import World, stated

_DEPENDENCE_SCALE_DB = 10.0
_DIM_DB = np.arange(30.0, 151.0)


class SplitterTruth(Restless):
    """What is restless is the ratio."""

    ratio: PositiveFloat = 1e-4
    ratio_sigma_percent: NonNegativeFloat = 3.0
    output_loss_dB: NonNegativeFloat = 1.0
    """Of the polarization controller or the focusing optics."""
    stability_sigma_percent: NonNegativeFloat
    """How far the ratio at a high input attenuation lies from the ratio at 0 dB."""
    dim_sigma_percent: NonNegativeFloat = 0.0
    """Beyond 30 dB the ratio walks at random with the input attenuation, by so much in 30 dB."""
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
        ways = dict(world.part(routes))
        to_monitor = ways.pop(roles.monitor, [])
        trunk = list(itertools.takewhile(lambda stop: stop.kind != "selector", next(iter(ways.values()))))
        cut = next((at for at, stop in enumerate(trunk) if stop.kind == "splitter"), len(trunk))
        self._splits = cut < len(trunk)
        self.has_holder = any(stop.kind == "holder" for stops in ways.values() for stop in stops)
        self._ahead, self._behind = Stretch(world, trunk[:cut]), Stretch(world, trunk[cut + 1 :])
        self.arm = Stretch(world, to_monitor[cut + 1 :])
        """Between the splitter and the monitor."""
        self.branches = {end: Stretch(world, stops[len(trunk) :]) for end, stops in ways.items()}
        """By end, what lies between the output and it."""
        stretches = [self._ahead, self._behind, self.arm, *self.branches.values()]
        self.tracks = list(dict.fromkeys(track for stretch in stretches for track in stretch.tracks))
        self.tracks += [self.laser.emitted_W, self.laser.tuned_nm]
        made, dependence, drift = world.lasting("splitter").normal(size=3).tolist()
        self._ratio = truth.ratio * math.exp(made * truth.ratio_sigma_percent / 100)
        self._ratio *= math.pow(10, -truth.output_loss_dB / 10)
        self._dependence = dependence * truth.stability_sigma_percent / 100
        steps = world.lasting("splitter when dim").normal(size=len(_DIM_DB) - 1)
        self._when_dim = np.cumsum([0.0, *steps]) * truth.dim_sigma_percent / 100 / math.sqrt(30)
        self._drift_per_s = (truth.drift_percent_per_h + drift * truth.drift_sigma_percent_per_h) / 3.6e5
        self._wander = Wander.with_allan_deviation(world, "ratio", truth.allan_deviation_percent / 100)
        self._unrest = Unrest(world, "splitter", truth)
        world.truths["splitter", "ratio_when_dim"] = lambda **_: math.exp(self._dependence)

    def is_lit(self, time: float) -> bool:
        """Whether any light leaves the output."""
        return self._ahead.is_open(time) and self._behind.is_open(time) and self.laser.emitted_W.at(time) > 0

    def monitor_power(self, start: float, end: float) -> float:
        """Into the monitor's arm. Without a splitter, all that there is."""
        passed = self._ahead.transmittance((start + end) / 2)
        return passed and passed * self.laser.power(start, end) / (1 + self._splits * self.truth.ratio)

    def ratio(self, start: float, end: float) -> float:
        middle = (start + end) / 2
        if not self._splits:
            return 1.0
        input_dB = sum(each.filter_dB.at(middle) for each in self._ahead.attenuators)
        dimmed = -math.expm1(-input_dB / _DEPENDENCE_SCALE_DB)
        change = self._dependence * dimmed + self._drift_per_s * (middle - self._start)
        change += self._wander.mean(start, end) + np.interp(input_dB, _DIM_DB, self._when_dim)
        ratio = self._ratio * self._unrest.factor(start, end)
        return float(ratio * self._behind.transmittance(middle) * math.exp(change))

    def output_power(self, start: float, end: float) -> float:
        """Inside the output fibre, or in the focused beam."""
        power = self.monitor_power(start, end)
        return power and power * self.ratio(start, end)

    def towards(self, name: str, start: float, end: float) -> float:
        """What would reach this end, were the fibre or the stage set to it."""
        power, branch = self.output_power(start, end), self.branches.get(name)
        return power and power * (branch.transmittance((start + end) / 2) if branch else 1.0)
