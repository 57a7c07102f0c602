"""An optical switch whose beam sweeps over the ports in between."""

import math
from bisect import bisect_right
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from photocal_simulators.physics.laser import Laser
from photocal_simulators.physics.light_table import LightTable
from photocal_simulators.physics.nanowire_bench import with_nanowire
from photocal_simulators.physics.track import Track
from photocal_simulators.physics.unrest import Restless, Unrest
from photocal_simulators.world import World, stated


class SwitchTruth(Restless):
    """What is restless is the transmittance of `loose_port`."""

    ports: PositiveInt = 4
    starts_at: PositiveInt = 1
    insertion_loss_dB: NonNegativeFloat = 1.0
    insertion_sigma_dB: NonNegativeFloat = 0.1
    """Each port has a loss of its own."""
    isolation_dB: PositiveFloat = 70.0
    port_s: PositiveFloat = 0.02
    """From one port to the next."""
    repeatability_dB: NonNegativeFloat = 0.0
    """Drawn anew at each move."""
    spectral_sigma_dB_per_nm: NonNegativeFloat = 0.0
    """Each port's loss has a slope of its own."""
    creep_percent: Annotated[float, Field(gt=-100)] = 0.0
    """How much more it passes right after a move. That fades with the time constant `creep_s`."""
    creep_s: PositiveFloat = 10.0
    sticks_at_s: NonNegativeFloat | None = None
    """From then on it reports moves that it does not make."""
    loose_port: PositiveInt = 2


class Switch:
    def __init__(self, world: World, role: str) -> None:
        elements = world.part(LightTable).elements.values()
        selector = next((each for each in elements if each.get("by") == role), None)
        self.ports_in_use = [int(port) for port in selector["ports"] if port.isdecimal()] if selector else []
        defaults = with_nanowire(world, "switch") | stated(selector, isolation_dB="isolation_dB")
        self.truth = truth = world.table(role, SwitchTruth, defaults)
        self._clock, self.place = world.clock, Track(truth.starts_at)
        self._laser, self._noise, lasting = world.part(Laser), world.noise(role), world.lasting(role)
        losses_dB = lasting.normal(truth.insertion_loss_dB, truth.insertion_sigma_dB, truth.ports)
        self._passes = {
            port: math.pow(10, -max(dB, 0.0) / 10) for port, dB in enumerate(losses_dB.tolist(), 1)
        }
        self._leak = math.pow(10, -truth.isolation_dB / 10)
        slopes = lasting.normal(0, truth.spectral_sigma_dB_per_nm, truth.ports).tolist()
        self._slopes_dB_per_nm, self._seating = dict(enumerate(slopes, 1)), Track(1.0)
        self._start, self._moves = world.start, [-math.inf]
        self._unrest = Unrest(world, role, truth)

    def turn(self, port: int, port_s: float | None = None) -> None:
        """With a knot at every port on the way, so that no flash goes unseen. Port 0 is dark."""
        now = self._clock.now()
        here = self.place.at(now)
        self.place.move(now, here)
        if port != here:
            self._moves.append(now)
            self._seating.move(now, math.pow(10, self._noise.normal() * self.truth.repeatability_dB / 10))
        way = [each for each in (0, *self._passes) if min(here, port) <= each <= max(here, port)]
        for each in sorted(way, key=lambda each: abs(each - here)):
            self.place.times.append(now + abs(each - here) * (port_s or self.truth.port_s))
            self.place.values.append(each)

    @property
    def is_moving(self) -> bool:
        return self.place.arrival > self._clock.now()

    def passes(self, port: int, wavelength_nm: float, time: float) -> float:
        """But for what is drawn at a move, once it has come to rest at this port."""
        change_dB = self._slopes_dB_per_nm.get(port, 0.0) * (wavelength_nm - self._laser.truth.wavelength_nm)
        passed = self._passes.get(port, 0.0) * math.pow(10, change_dB / 10)
        return passed * self._unrest.factor(time, time) if port == self.truth.loose_port else passed

    def share(self, port: int, time: float) -> float:
        truth = self.truth
        passed = self.passes(port, self._laser.tuned_nm.at(time), time) * self._seating.at(time)
        if truth.creep_percent:
            since = time - self._moves[bisect_right(self._moves, time) - 1]
            passed *= 1 + truth.creep_percent / 100 * math.exp(-since / truth.creep_s)
        if truth.sticks_at_s is not None:
            time = min(time, self._start + truth.sticks_at_s)
        return passed * max(1 - 2 * abs(self.place.at(time) - port), self._leak)
