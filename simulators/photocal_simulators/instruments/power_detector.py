"""A detector of laser power as a role. It has no wire to the computer."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Instrument
from photocal_simulators.physics.power_bench import PowerBench
from photocal_simulators.world import World


class PowerDetector(Instrument):
    key = "power-detector"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        world.part(PowerBench).mount(role, self.options)

    def execute(self, message: str) -> None:
        """Nothing reaches it."""
