"""What the stage carries through the focused beam."""

import math
from itertools import pairwise

from pydantic import NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.beam import Beam
from photocal_simulators.physics.layout import layout
from photocal_simulators.physics.splitter import Splitter
from photocal_simulators.physics.stage import Stage, Xyz
from photocal_simulators.physics.track import steady_spans
from photocal_simulators.world import Truth, World, stated


class PinholeTruth(Truth):
    position_mm: Xyz = [-15.0, 0.0, 0.0]
    diameter_um: PositiveFloat = 10.0


class AlignmentTruth(Truth):
    """How the detector's response changes each time that it takes the trap's place."""

    centring_sigma_percent: NonNegativeFloat = 0.0
    """A real detector's edges do not lie evenly about its centre, and its response slopes."""
    other_sigma_percent: NonNegativeFloat = 0.0
    """Whatever else differs from run to run."""


class FreeSpace:
    def __init__(self, world: World) -> None:
        self._world, self._splitter = world, world.part(Splitter)
        self.stage, self.beam = world.part_for(world.part(layout).stage, Stage), world.part(Beam)
        self.tracks = self.stage.tracks
        self._mounts: dict[str, tuple[list[float], float]] = {}
        mounted = stated(world.options(world.part(layout).trap), position_mm="pinhole_mm")
        pinhole = world.table("pinhole", PinholeTruth, mounted)
        self.mount("pinhole", pinhole.position_mm, pinhole.diameter_um)
        truth = world.table("alignment", AlignmentTruth)
        self._alignment_sigma = math.hypot(truth.centring_sigma_percent, truth.other_sigma_percent) / 100
        self._noise = world.noise("alignment")
        self._alignment: float | None = None

    def alignment(self) -> float:
        """The detector's response as it now stands in the beam, over that when it is perfectly set up."""
        if self._alignment is None:
            self._alignment = math.exp(self._noise.normal() * self._alignment_sigma)
        return self._alignment

    def mount(self, name: str, position_mm: list[float], diameter_um: float) -> None:
        """`position_mm` is where the stage must stand to have this aperture centred in the focus."""
        self._mounts[name] = (position_mm, diameter_um)
        self._world.truths[name, "centre"] = lambda axis, elapsed_s=0.0, **_: (
            1e-3 * (position_mm[axis - 1] - self.stage.drift(axis - 1, self._world.start + elapsed_s))
        )

    def offset_um(self, name: str, time: float) -> list[float]:
        return [1000 * (a - b) for a, b in zip(self.stage.position(time), self._mounts[name][0], strict=True)]

    def share(self, name: str, time: float) -> float:
        """The fraction of the beam's power that enters this aperture."""
        share = self.beam.caught(self.offset_um(name, time), self._mounts[name][1])
        if name == "trap" and share > 0.5:  # the detector has left the beam, and must be aligned anew
            self._alignment = None
        return share

    def closest_approach(self, name: str, start: float, end: float) -> float:
        """When the beam is nearest to this aperture, within a span of straight motion."""
        (x, y, _), (x_end, y_end, _) = self.offset_um(name, start), self.offset_um(name, end)
        length = (x_end - x) ** 2 + (y_end - y) ** 2
        part = (x * (x - x_end) + y * (y - y_end)) / length if length else 0.5
        return start + (end - start) * min(max(part, 0.0), 1.0)

    def changes_with_light(self) -> int:
        """How many moves from one mount to another saw light at any moment."""
        now = self._world.clock.now()
        return sum(
            any(
                self._splitter.is_lit((a + b) / 2)
                for a, b in steady_spans(self._splitter.tracks, start, min(end, now))
            )
            for track in self.tracks
            for (start, here), (end, there) in pairwise(zip(track.times, track.values, strict=True))
            if here != there and self._nearest(start) != self._nearest(end)
        )

    def _nearest(self, time: float) -> str:
        return min(self._mounts, key=lambda name: math.hypot(*self.offset_um(name, time)[:2]))
