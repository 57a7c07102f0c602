"""A set of filters as a role. It has no wire to the computer."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Instrument
from photocal_simulators.physics.glass_filter import mount_filters
from photocal_simulators.world import World


class FilterSet(Instrument):
    key = "filter-set"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        mount_filters(world, role, self.options)

    def execute(self, message: str) -> None:
        """Nothing reaches it."""
