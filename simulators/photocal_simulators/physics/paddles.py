"""A motorised polarization controller, and the fibres before and behind it, on the Poincaré sphere."""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat

from photocal_simulators.physics.nanowire_bench import with_nanowire
from photocal_simulators.physics.track import Track
from photocal_simulators.physics.wander import Wander
from photocal_simulators.world import Truth, World

Stokes = tuple[float, float, float]
_MOST_PADDLES, _DESIGN_NM = 4, 1550.0


def turned(state: Stokes, axis: Stokes, angle: float) -> Stokes:
    """What a retarder with this axis makes of a state."""
    (x, y, z), (a, b, c), cos, sin = state, axis, math.cos(angle), math.sin(angle)
    along = (a * x + b * y + c * z) * (1 - cos)
    return (
        x * cos + (b * z - c * y) * sin + a * along,
        y * cos + (c * x - a * z) * sin + b * along,
        z * cos + (a * y - b * x) * sin + c * along,
    )


def anywhere(random: np.random.Generator) -> Stokes:
    x, y, z = random.normal(size=3).tolist()
    length = math.hypot(x, y, z)
    return x / length, y / length, z / length


class PaddlesTruth(Truth):
    retardance_sigma_percent: NonNegativeFloat = 3.0
    repeatability_deg: NonNegativeFloat = 0.05
    insertion_loss_dB: NonNegativeFloat = 2.0
    loss_swing_percent: Annotated[float, Field(ge=0, le=20)] = 0.0
    """The root mean square by which each paddle's bends change the loss as it turns, all together."""
    stuck: Annotated[int, Field(ge=1, le=_MOST_PADDLES)] | None = None
    """A paddle that slips on its shaft from `sticks_at_s` on, while its motor still counts."""
    sticks_at_s: NonNegativeFloat = 0.0


class Paddles:
    def __init__(self, world: World, role: str) -> None:
        self.truth = world.table(role, PaddlesTruth, with_nanowire(world, "paddles"))
        self._clock, self._noise, lasting = world.clock, world.noise(role), world.lasting(role)
        self._errors = lasting.normal(1, self.truth.retardance_sigma_percent / 100, _MOST_PADDLES).tolist()
        self.tracks = [Track(0.0) for _ in range(_MOST_PADDLES)]
        """In degrees, as the motors count them."""
        self._slips_deg = [Track(0.0) for _ in range(_MOST_PADDLES)]
        self._retardances: list[float] = []
        self.transmittance = math.pow(10, -self.truth.insertion_loss_dB / 10)
        """On average over all angles."""
        self._phases = world.lasting(f"{role} loss").uniform(0, math.tau, _MOST_PADDLES).tolist()
        self._sticks_at = world.start + self.truth.sticks_at_s

    def fit(self, waves: Sequence[float]) -> None:
        """The model's nominal retardances at 1550 nm."""
        self._retardances = [
            math.tau * each * error for each, error in zip(waves, self._errors, strict=False)
        ]

    def move(self, paddle: int, angle_deg: float, speed_deg_per_s: float, start: float | None = None) -> None:
        track, start = self.tracks[paddle], self._clock.now() if start is None else start
        if way_deg := abs(angle_deg - track.at(start)):
            self._slips_deg[paddle].move(start, self._noise.normal() * self.truth.repeatability_deg)
        track.move(start, angle_deg, way_deg / speed_deg_per_s)

    def angle_deg(self, paddle: int) -> float:
        return self.tracks[paddle].at(self._clock.now())

    def stop(self) -> None:
        for paddle, track in enumerate(self.tracks):
            track.move(self._clock.now(), self.angle_deg(paddle))

    def scan(self, low_deg: float, high_deg: float) -> None:
        """To and fro at random, for an hour."""
        for track in self.tracks:
            for second in range(0, 3600, 2):
                track.move(self._clock.now() + second, self._noise.uniform(low_deg, high_deg), 2.0)

    @property
    def is_moving(self) -> bool:
        return any(track.arrival > self._clock.now() for track in self.tracks)

    def share(self, time: float) -> float:
        """Of the power, at the angles that it has then."""
        if not (self.truth.loss_swing_percent and self._retardances):
            return self.transmittance
        swing = sum(map(math.sin, map(operator.add, self._doubled_angles(time), self._phases)))
        amplitude = self.truth.loss_swing_percent / 100 * math.sqrt(2 / len(self._retardances))
        return self.transmittance * (1 + amplitude * swing)

    def _doubled_angles(self, time: float) -> Iterator[float]:
        for paddle in range(len(self._retardances)):
            when = min(time, self._sticks_at) if paddle + 1 == self.truth.stuck else time
            yield math.radians(2 * (self.tracks[paddle].at(when) + self._slips_deg[paddle].at(when)))

    def passed(self, state: Stokes, time: float, wavelength_nm: float) -> Stokes:
        for retardance, twice in zip(self._retardances, self._doubled_angles(time), strict=True):
            axis = (math.cos(twice), math.sin(twice), 0.0)
            state = turned(state, axis, retardance * _DESIGN_NM / wavelength_nm)
        return state


class Lead:
    """The way through some controllers to a detector. Its birefringence wanders and depends on wavelength."""

    def __init__(
        self, world: World, name: str, controllers: list[Paddles], wander_deg: float, turn_deg_per_nm: float
    ) -> None:
        self._controllers, self._turn = controllers, math.radians(turn_deg_per_nm)
        lasting = world.lasting(f"lead to {name}")
        self._launched, self._axis = anywhere(lasting), anywhere(lasting)
        self._wanders = [Wander(world, f"lead to {name} {n}", math.radians(wander_deg)) for n in range(2)]
        self._noise = world.noise(f"lead to {name}")
        self._favoured = anywhere(lasting)
        self.tracks = [track for each in controllers for track in each.tracks]
        self._bump_axis, self._bump, self._bumped_at = anywhere(lasting), 0.0, math.inf

    def crossed(self, time: float, wavelength_nm: float) -> float:
        """The fraction of the power that is orthogonal to the detector's best state."""
        state = self._launched
        for controller in self._controllers:
            state = controller.passed(state, time, wavelength_nm)
        state = turned(state, self._axis, self._turn * (wavelength_nm - _DESIGN_NM))
        state = turned(state, (1.0, 0.0, 0.0), self._wanders[0].at(time))
        state = turned(state, (0.0, 1.0, 0.0), self._wanders[1].at(time))
        if time >= self._bumped_at:
            state = turned(state, self._bump_axis, self._bump)
        return (1 - sum(a * b for a, b in zip(state, self._favoured, strict=True))) / 2

    def bump(self, time: float, angle_deg: float) -> None:
        """Somebody will brush against the fibre."""
        self._bumped_at, self._bump = time, math.radians(angle_deg)

    def disturb(self) -> None:
        """Somebody has moved the fibre."""
        self._favoured = anywhere(self._noise)
