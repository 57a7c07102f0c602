"""The truths of a bench whose light goes through attenuators to a switch, with a monitor on one port."""

import math
from collections.abc import Sequence

from photocal_simulators.physics.attenuator import Attenuator, interaction
from photocal_simulators.physics.laser import PLANCK_TIMES_LIGHT_SPEED, Laser
from photocal_simulators.physics.layout import routes
from photocal_simulators.physics.light_table import LightTable, Stop
from photocal_simulators.physics.paddles import Paddles
from photocal_simulators.physics.switch import Switch
from photocal_simulators.world import World


class SwitchMethod:
    """A part of the world. Each truth leaves out what is drawn anew at a move."""

    def __init__(self, world: World) -> None:
        self._world, self._table, self._routes = world, world.part(LightTable), world.part(routes)
        stops = [stop for route in self._routes.values() for stop in route]
        names = dict.fromkeys(stop.name for stop in stops if stop.kind == "attenuator")
        self._attenuators = [world.part_for(name, Attenuator) for name in names]
        self._laser = world.part(Laser)
        self._metered_at: dict[tuple[str, int], float] = {}
        for stop in filter(self._table.is_switch, stops):
            world.truths[self._table.worker(stop), "switch_ratio"] = self.switch_ratio
            world.truths["attenuators", "transmission"] = self.transmission
            world.truths["attenuators", "photon_rate"] = self.photon_rate

    def note_metering(self, meter: str, time: float) -> None:
        """A ratio that drifts is taken as it was when the meter last had light of about that wavelength."""
        self._metered_at[meter, round(self._laser.tuned_nm.at(time) / 5)] = time

    def transmission(
        self, attenuator: int, attenuation_dB: float, wavelength_nm: float, **_: object
    ) -> float:
        """Of one attenuator alone, over that at 0 dB. They count from 1, in the order of the light."""
        return math.pow(10, -self._attenuators[attenuator - 1].true_dB(attenuation_dB, wavelength_nm) / 10)

    def switch_ratio(
        self, port: object, wavelength_nm: float | None = None, monitor: str = "monitor", **_: object
    ) -> float | None:
        """What a linear monitor would read on its highest range, over what the meter on `port` reads."""
        truths, nm = self._world.truths, wavelength_nm or self._laser.tuned_nm.target
        meter = next((end for end in self._ends(port) if (end, "response") in truths), None)
        if meter is None or (monitor, "response") not in truths:
            return None
        time = self._metered_at.get((meter, round(nm / 5)), self._world.start)
        monitored, metered = (
            self._passed(self._routes[end], nm, time) * (truths[end, "response"](wavelength_nm=nm) or 0.0)
            for end in (monitor, meter)
        )
        return monitored / metered

    def photon_rate(
        self,
        port: object,
        wavelength_nm: float,
        attenuations_dB: Sequence[float] | None = None,
        elapsed_s: float | None = None,
        **_: object,
    ) -> float | None:
        """In the fibre of `port`. The laser drifts, so there is no answer without the time."""
        if attenuations_dB is None or elapsed_s is None or not (ends := self._ends(port)):
            return None
        time, pairs = self._world.start + elapsed_s, zip(self._attenuators, attenuations_dB, strict=True)
        filters_dB = [each.true_dB(setting_dB, wavelength_nm) for each, setting_dB in pairs]
        loss_dB = sum(filters_dB) + sum(each.truth.insertion_loss_dB for each in self._attenuators)
        passed = math.pow(10, -loss_dB / 10) * interaction(self._attenuators, filters_dB)
        passed *= self._passed(self._routes[ends[0]], wavelength_nm, time)
        power_W = self._laser.power(time, time) * passed
        return power_W * self._laser.wavelength_nm(time) * 1e-9 / PLANCK_TIMES_LIGHT_SPEED

    def _ends(self, port: object) -> list[str]:
        return [
            end
            for end, stops in self._routes.items()
            if any(self._table.is_switch(stop) and stop.port == str(port) for stop in stops)
        ]

    def _passed(self, stops: list[Stop], wavelength_nm: float, time: float) -> float:
        passed = 1.0
        for stop in stops:
            if stop.kind == "paddles":
                passed *= self._world.part_for(stop.name, Paddles).transmittance
            elif self._table.is_switch(stop):
                switch = self._world.part_for(self._table.worker(stop), Switch)
                passed *= switch.passes(int(stop.port), wavelength_nm, time)
        return passed
