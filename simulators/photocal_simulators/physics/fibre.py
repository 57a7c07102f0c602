"""The output fibre, which the operator moves between meter, polarimeter and detector."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat

from photocal_simulators.physics.layout import layout, photon_detectors, routes
from photocal_simulators.physics.light_table import LightTable
from photocal_simulators.physics.nanowire_bench import with_nanowire
from photocal_simulators.physics.polarization import Polarization
from photocal_simulators.physics.splitter import Splitter
from photocal_simulators.physics.track import Track
from photocal_simulators.world import SimulationError, Truth, World, stated


class FibreTruth(Truth):
    index: Annotated[float, Field(ge=1)] = 1.468
    end_sigma: NonNegativeFloat = 1e-3
    """Of the paper's eta_f, the inverse of the end face's transmittance."""
    starts_at: Literal["reference_meter", "polarimeter", "detector", "nothing"] = "reference_meter"
    connector_loss_percent: Annotated[float, Field(ge=0, lt=100)] = 0.0
    """Beyond what the detector's `efficiency` includes: for a world in which both joints are tried."""
    connector_sigma_percent: NonNegativeFloat = 0.0
    splice_sigma_percent: NonNegativeFloat = 0.0
    direct_sigma_percent: NonNegativeFloat = 0.0
    """Each new joint differs by this much from the typical one, which `efficiency` includes."""


class Fibre:
    def __init__(self, world: World) -> None:
        certified = stated(world.standard("optics"), index="fibre_index", end_sigma="fibre_end_u")
        self.truth = truth = world.table("fibre", FibreTruth, with_nanowire(world, "fibre") | certified)
        self._clock, self._roles, self._noise = world.clock, world.part(layout), world.noise("fibre")
        self._splitter, self._polarization = world.part(Splitter), world.part(Polarization)
        fresnel = 1 - ((truth.index - 1) / (truth.index + 1)) ** 2
        self.end_transmittance = 1 / (1 / fresnel + truth.end_sigma * world.lasting("fibre end").normal())
        self.joint_factors = dict.fromkeys(world.part(photon_detectors), 1.0)
        """Of the latest joint to each detector."""
        self.typical_factors = dict(self.joint_factors)
        """Of the typical joint of that kind. It is part of the true efficiency."""
        self._joints: dict[str, str] = {}
        table, ways = world.part(LightTable), world.part(routes)
        self._ports = {
            end: stop
            for end, stops in ways.items()
            for stop in stops
            if stop.kind == "selector" and not table.is_switch(stop)
        }
        """By end. One that is not here has a fibre of its own."""
        self._shares = {
            end: Track(0.0 if end in self._ports else self._leaving(end, "splice")) for end in ways
        }
        self.tracks = list(self._shares.values())
        self._moves_with_light = 0
        self.on_joining: dict[str, Callable[[], None]] = {}
        """By detector, what else happens when its fibre is joined."""
        for end in self._first_ends():
            self._plug(end, "splice")
        world.hands["move_fibre"] = self.move
        world.truths["fibre", "end_transmittance"] = lambda **_: self.end_transmittance

    def move(self, to: str, joint: str = "connector") -> None:
        """`joint` matters at the detector. "direct" is a module with its own lens, behind the bare end."""
        if to not in (*self._ports, "nothing"):
            raise SimulationError(f"the fibre cannot go to `{to}`, only to {[*self._ports, 'nothing']}.")
        if joint not in ("connector", "splice", "direct"):
            raise SimulationError(f"a fibre's joint is `connector`, `splice` or `direct`, not `{joint}`.")
        self._moves_with_light += self._splitter.is_lit(self._clock.now())
        self._plug(to, joint)
        self._polarization.randomize()
        if to in self.on_joining:
            self.on_joining[to]()

    def share(self, role: str, time: float) -> float:
        """The fraction of the power inside the fibre that falls on this role."""
        return self._shares[role].at(time) if role in self._shares else 0.0

    def changes_with_light(self) -> int:
        return self._moves_with_light

    def _first_ends(self) -> list[str]:
        """Where each of the operator's fibres is at the start."""
        place = self.truth.starts_at
        named = getattr(self._roles, place, "nothing")
        firsts = {self._ports[named].name: named} if named in self._ports else {}
        if place in ("reference_meter", "detector"):
            for end, port in self._ports.items():
                if (end in self.joint_factors) == (place == "detector"):
                    firsts.setdefault(port.name, end)
        return list(firsts.values()) or [named]

    def _leaving(self, end: str, joint: str) -> float:
        return float(self.end_transmittance) if end not in self.joint_factors or joint == "direct" else 1.0

    def _plug(self, to: str, joint: str) -> None:
        chosen = self._ports.get(to)
        is_there = self._joints.get(to) == joint and self._shares[to].target > 0
        for end, port in self._ports.items():
            if chosen is None or port.name == chosen.name:
                self._shares[end].move(self._clock.now(), self._leaving(end, joint) * (port == chosen))
        if to in self.joint_factors and not is_there:
            truth = self.truth
            loss, sigma = {
                "connector": (truth.connector_loss_percent, truth.connector_sigma_percent),
                "splice": (0.0, truth.splice_sigma_percent),
                "direct": (0.0, truth.direct_sigma_percent),
            }[joint]
            self._joints[to], self.typical_factors[to] = joint, 1 - loss / 100
            self.joint_factors[to] = (1 - loss / 100) * math.exp(self._noise.normal() * sigma / 100)
