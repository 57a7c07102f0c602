"""What stands in the light's way, each with the share that it lets through."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from pydantic import NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.attenuator import Attenuator, interaction
from photocal_simulators.physics.light_table import LightTable, Stop
from photocal_simulators.physics.paddles import Paddles
from photocal_simulators.physics.shutter import Shutter
from photocal_simulators.physics.stage import Stage
from photocal_simulators.physics.switch import Switch
from photocal_simulators.physics.track import Track
from photocal_simulators.world import SimulationError, Truth, World


class HolderTruth(Truth):
    size_mm: PositiveFloat = 10.0
    """Of each filter. Beside the filters the beam is free."""
    extra_dB: NonNegativeFloat = 0.5
    """Beyond each filter's `min_attenuation_dB`."""


class _Part(NamedTuple):
    share: Callable[[float], float]
    blocks: list[Track]
    others: list[Track]


class Stretch:
    """Some stops of a route. What the operator or a stage selects is left to the fibre, or to free space."""

    def __init__(self, world: World, stops: list[Stop]) -> None:
        self._world, self._table = world, world.part(LightTable)
        parts = [part for stop in stops for part in self._parts(stop)]
        self._shares = [part.share for part in parts]
        self._blocks = [track for part in parts for track in part.blocks]
        self.tracks = [*self._blocks, *(track for part in parts for track in part.others)]
        self.attenuators = [
            world.part_for(stop.name, Attenuator) for stop in stops if stop.kind == "attenuator"
        ]
        if any(each.interaction for each in self.attenuators[1:]):
            self._shares.append(self._interaction)

    def _interaction(self, time: float) -> float:
        return interaction(self.attenuators, [each.filter_dB.at(time) for each in self.attenuators])

    def is_open(self, time: float) -> bool:
        return all(block.at(time) > 0 for block in self._blocks)

    def transmittance(self, time: float) -> float:
        passed = 1.0
        for share in self._shares:
            if not (passed := passed * share(time)):
                break
        return passed

    def _parts(self, stop: Stop) -> Iterable[_Part]:
        world = self._world
        if stop.kind == "shutter":
            shutter = world.part_for(stop.name, Shutter)
            yield _Part(shutter.transmittance, [shutter.opening], [])
        elif stop.kind == "attenuator":
            attenuator = world.part_for(stop.name, Attenuator)
            yield _Part(attenuator.transmittance, [attenuator.passing], [attenuator.filter_dB])
        elif stop.kind == "paddles":
            yield _Part(world.part_for(stop.name, Paddles).share, [], [])
        elif stop.kind == "holder" and self._table.elements[stop.name].get("filters"):
            stage = world.part_for(self._table.worker(stop), Stage)
            yield _Part(self._filters(stop.name, stage), [], stage.tracks[:2])
        elif self._table.is_switch(stop):
            switch = world.part_for(self._table.worker(stop), Switch)
            yield _Part(lambda time: switch.share(int(stop.port), time), [], [switch.place])
        elif stop.kind in ("splitter", "monitor arm"):
            raise SimulationError("a simulated bench has one splitter at most, ahead of every selector.")

    def _filters(self, holder: str, stage: Stage) -> Callable[[float], float]:
        truth = self._world.table(holder, HolderTruth)
        filters = self._table.elements[holder]["filters"].values()

        def share(time: float) -> float:
            here = stage.position(time)
            for each in filters:
                if all(
                    abs(a - b) <= truth.size_mm / 2 for a, b in zip(here, each["position_mm"], strict=False)
                ):
                    return math.pow(10, -(each["min_attenuation_dB"] + truth.extra_dB) / 10)
            return 1.0

        return share
