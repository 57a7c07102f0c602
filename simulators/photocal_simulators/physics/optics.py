"""The photon-counting bench as a whole: which light falls on which instrument."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from photocal_simulators.physics.fibre import Fibre
from photocal_simulators.physics.free_space import FreeSpace
from photocal_simulators.physics.layout import layout
from photocal_simulators.physics.polarization import Polarization
from photocal_simulators.physics.splitter import Splitter
from photocal_simulators.physics.switch_method import SwitchMethod
from photocal_simulators.physics.track import average
from photocal_simulators.physics.trap import Trap
from photocal_simulators.world import World


class Light(NamedTuple):
    power: Callable[[float, float], float]
    """In watts, averaged from a start to an end."""
    wavelength_nm: Callable[[float], float]


class Optics:
    def __init__(self, world: World) -> None:
        self._world, self.roles = world, world.part(layout)
        self.splitter, self.polarization = world.part(Splitter), world.part(Polarization)
        self.laser = self.splitter.laser
        in_fibre = self.roles.coupling == "fibre"
        self.output = world.part(Fibre) if in_fibre else world.part(FreeSpace)
        self._trap = None if in_fibre else world.part(Trap)
        self.tracks = [*self.splitter.tracks, *self.output.tracks]
        self.monitor_scale: Callable[[float], float] = lambda time: 1.0
        """The monitor's reading per watt, nonlinearity apart. It is part of the ratio that is measured."""
        self._last_lit = world.start
        world.truths["splitter", "ratio"] = self.true_ratio
        self._switch_method = world.part(SwitchMethod)

    def light_on(self, role: str) -> Light:
        """A meter that has no place of its own watches the laser."""
        places: dict[str, Callable[[float, float], float]] = {
            **{end: functools.partial(self._on_meter, end) for end in self.splitter.branches},
            self.roles.monitor: self._on_monitor,
        }
        return Light(places.get(role, self.laser.tapped_power), self.laser.wavelength_nm)

    def on_polarimeter(self, role: str, time: float) -> tuple[float, float, float]:
        """Azimuth, ellipticity angle and power."""
        tapped = self.laser.tapped_power(time, time)
        if self._trap:  # there the analyser follows the controller
            return *self.polarization.at_output(time), tapped
        if role == self.roles.polarimeter and (share := self.output.share(role, time)):
            return *self.polarization.at_output(time), share * self.splitter.towards(role, time, time)
        return *self.polarization.at_laser(time), tapped

    def true_ratio(self, elapsed_s: float | None = None, **_: object) -> float:
        """By default as it was when trap or reference meter last measured light."""
        last = self._trap.last_lit if self._trap else self._last_lit
        time = last if elapsed_s is None else self._world.start + elapsed_s
        leaving = self.output.end_transmittance if isinstance(self.output, Fibre) else 1.0
        return self.splitter.ratio(time, time) * leaving / self.monitor_scale(time)

    def _on_monitor(self, start: float, end: float) -> float:
        def steady(a: float, b: float) -> float:
            return self.splitter.monitor_power(a, b) * self.splitter.arm.transmittance((a + b) / 2)

        return average(steady, self.splitter.tracks, start, end)

    def _on_meter(self, role: str, start: float, end: float) -> float:
        """In free space a reference meter takes the trap's place."""
        if self._trap:
            return self._trap.power(start, end)
        return average(functools.partial(self._from_fibre, role), self.tracks, start, end)

    def _from_fibre(self, role: str, start: float, end: float) -> float:
        middle = (start + end) / 2
        power = self.splitter.towards(role, start, end) * self.output.share(role, middle)
        if power:
            self._last_lit = middle
            self._switch_method.note_metering(role, middle)
        return power
