"""What leaves a grating monochromator: the set band, its higher orders, and scattered light."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.track import Track
from photocal_simulators.world import Truth, World

Floats = NDArray[np.float64]
_AT_1200 = 1200.0
_STEP_NM, _LONGEST_NM, _SPEED_NM_PER_S = 0.028, 1600.0, 200.0
_EDGE_NM, _GLASS = 4.0, 0.91
_ORDERS = {1: 1.0, 2: 0.3, 3: 0.1}
# Nodes and weights for the triangular band of equal slits, in units of its width at half height.
_NODES = np.array([-math.sqrt(0.4), 0.0, math.sqrt(0.4)])
_WEIGHTS = np.array([5 / 24, 7 / 12, 5 / 24])


class MonochromatorTruth(Truth):
    gratings_lines_per_mm: Annotated[list[PositiveFloat], Field(min_length=1, max_length=3)] = [
        1200,
        600,
        300,
    ]
    cut_on_nm: Annotated[list[NonNegativeFloat], Field(min_length=6, max_length=6)]
    """Of the long-pass filter in each position of the wheel; 0 for none."""
    port: Annotated[int, Field(ge=1, le=2)] = 1
    """The exit that faces the bench."""
    repeatability_nm: NonNegativeFloat = 0.01
    """Drawn at each move."""


class Monochromator:
    def __init__(self, world: World, role: str, has_wheel: bool, described: Mapping[str, Any]) -> None:
        self.truth = world.table(role, MonochromatorTruth, described)
        self._clock, self._noise, self._has_wheel = world.clock, world.noise(role), has_wheel
        self.drive, self.shutter = Track(0.0), Track(0.0)
        """The wavelength that the motor's steps stand for, and how far the shutter is open."""
        self.white_flashes = 0
        """How often the turret swept through zero order with the shutter open."""
        self.home(False)

    def home(self, shutter_open: bool) -> None:
        self.grating, self.wheel, self.at_bench_port = 1, int(self._has_wheel), self.truth.port == 1
        self._blocked_until, self._slip_nm = -math.inf, 0.0
        self.drive.move(self._clock.now(), 0.0)
        self.shutter.move(self._clock.now(), float(shutter_open))

    @property
    def lines_per_mm(self) -> float:
        return self.truth.gratings_lines_per_mm[self.grating - 1]

    @property
    def longest_nm(self) -> float:
        return _LONGEST_NM * _AT_1200 / self.lines_per_mm

    def go(self, wavelength_nm: float, start: float) -> float:
        """To the nearest motor step. Returns when it arrives."""
        scale = _AT_1200 / self.lines_per_mm
        target = round(wavelength_nm / (_STEP_NM * scale)) * _STEP_NM * scale
        if target != self.drive.target:
            self._slip_nm = self.truth.repeatability_nm * self._noise.normal()
        self.drive.move(start, target, 0.05 + abs(target - self.drive.target) / (_SPEED_NM_PER_S * scale))
        return self.drive.arrival

    def stop(self) -> bool:
        """True if the drive was moving."""
        now = self._clock.now()
        moving = self.drive.arrival > now >= self._blocked_until
        if moving:
            self.drive.move(now, self.drive.at(now))
        return moving

    def change_grating(self, grating: int, start: float, duration_s: float) -> None:
        """The new grating stands at the old one's angle, which is another wavelength."""
        before, self.grating = self.lines_per_mm, grating
        self.drive.move(start, self.drive.target * before / self.lines_per_mm, duration_s)
        self._blocked_until = start + duration_s
        self.white_flashes += self.shutter.target > 0

    def turn_wheel(self, position: int, arrival: float) -> None:
        """Position 0 lies between two filters, and passes nothing."""
        self.wheel, self._blocked_until = position, arrival

    def passes(self, time: float) -> bool:
        return self.at_bench_port and time >= self._blocked_until and (self.wheel > 0 or not self._has_wheel)

    def wavelength_nm(self, time: float) -> float:
        return self.drive.at(time) + self._slip_nm

    def order_sorter(self, wavelengths_nm: Floats) -> Floats:
        cut_on = self.truth.cut_on_nm[self.wheel - 1] if self.wheel else 0.0
        if not cut_on:
            return np.ones_like(wavelengths_nm)
        return np.asarray(_GLASS * (1 + np.tanh((wavelengths_nm - cut_on) / (2 * _EDGE_NM))) / 2)

    def lines(self, centre_nm: float, bandwidth_nm: float) -> tuple[Floats, Floats]:
        """Wavelengths that stand for all orders of the band, and the share of the lamp that each passes."""
        band, weights = triangle(centre_nm, bandwidth_nm)
        wavelengths = np.concatenate([band / order for order in _ORDERS])
        shares = np.concatenate([weights * efficiency / order for order, efficiency in _ORDERS.items()])
        return wavelengths, bandwidth_nm * shares * self.order_sorter(wavelengths)


def triangle(centre_nm: float, bandwidth_nm: float) -> tuple[Floats, Floats]:
    return centre_nm + bandwidth_nm * _NODES, _WEIGHTS
