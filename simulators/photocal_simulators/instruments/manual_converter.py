"""A converter with no wire to the computer. The operator turns its gain switch."""

import math
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Instrument
from photocal_simulators.physics.converter import Converter
from photocal_simulators.world import SimulationError, World

GAINS = [1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10]
FOUR_KT_J = 4 * 1.380649e-23 * 296.15
BANDWIDTH_HZ = 2.5  # of a 10 NPLC reading


class GainSwitches:
    def __init__(self, world: World) -> None:
        self.converters: dict[str, Converter] = {}
        world.hands["set_gain"] = self.turn

    def turn(self, role: str, gain: float) -> None:
        if role not in self.converters:
            raise SimulationError(f"{role} has no gain switch that the operator can turn.")
        self.converters[role].select(gain)


class ManualConverter(Instrument):
    key = "manual-converter"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        gains = self.options.get("gains_V_per_A", GAINS)
        listed = isinstance(gains, list | tuple) and len(gains) > 0
        if not (listed and all(isinstance(gain, int | float) and 0 < gain < math.inf for gain in gains)):
            raise SimulationError(f"`gains_V_per_A` of the role {role} must be a list of positive numbers.")
        # Nearly ideal: a quiet amplifier, and the thermal noise of its feedback resistor.
        noise_uV = [
            math.hypot(0.5, 1e6 * math.sqrt(FOUR_KT_J * gain * BANDWIDTH_HZ)) for gain in sorted(gains)
        ]
        model = {"noise_uV": noise_uV, "offset_uV": 40.0, "offset_drift_uV_per_h": 2.0}
        self.converter = Converter(world, role, gains, model)
        world.part(GainSwitches).converters[role] = self.converter

    def execute(self, message: str) -> None:
        """Nothing reaches it."""
