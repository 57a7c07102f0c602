"""A map of the response, which returns to the centre again and again to take drift out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.constants import golden

from photocal import InputError
from photocal.run import Count, LivePlot, Number
from photocal_procedures.laser_power.injections import PER_MONITOR, Injections, per_monitor
from photocal_procedures.laser_power.uniformity_analysis import (
    analyse_uniformity,
    certified_places,
    check_square,
)

_MOST_POINTS = 201


def _on_the_map(row: Mapping[str, Any]) -> dict[str, float]:
    return per_monitor(row) if row["phase"] == "point" else {PER_MONITOR: math.nan}


class Uniformity(Injections):
    key = "power-uniformity"
    analysis = analyse_uniformity
    live_plot = LivePlot("readings", x="x", y="y", colour=PER_MONITOR, derive=_on_the_map)

    power_W = Number("Power", None, 1e-9, 1e4, "W")
    span_mm = Number("Side of the square", 10, 0.01, 500, "mm")
    step_mm = Number("Step", 0.5, 0.001, 100, "mm")
    radius_mm = Number("Distance from the centre at which the response is certified", 2, 0.001, 250, "mm")
    points_between_centres = Count("Most points between two returns to the centre", 3, 1, 1000)
    repeats = Count("Further readings of each certified point; 0 for none", 10, 0, 1000).formerly(0)

    def powers(self) -> list[float]:
        return [self.power_W]

    def prepare(self) -> None:
        super().prepare()
        check_square(self.settings(), self.device)
        if self.repeats == 1:
            raise InputError("`repeats` must be 0, or at least 2 to show their scatter.")
        steps = round(self.span_mm / 2 / self.step_mm)
        if 2 * steps + 1 > _MOST_POINTS:
            raise InputError(f"a map has at most {_MOST_POINTS} points a side. Raise `step_mm`.")
        self.offsets_mm = [round(index * self.step_mm, 6) for index in range(-steps, steps + 1)]
        if len(self.device.position_mm) < 2:
            raise InputError(f"a map needs x and y in `roles.{self.detector}.options.position_mm`.")
        for edge in (self.offsets_mm[0], self.offsets_mm[-1]):
            self.bench.check_limit(self.stage, "move_to", *(mm + edge for mm in self.device.position_mm))
        # At least two, so that the centre's own readings show the noise.
        self.pieces = max(2, math.ceil(len(self.offsets_mm) / self.points_between_centres))

    @property
    def point_s(self) -> float:
        return self.device.settle_s + self.reading_s + 0.5

    def duration_s(self) -> float:
        side, point_s = len(self.offsets_mm), self.point_s
        row_s = side * point_s + (self.pieces + 1) * (point_s + self.span_mm / 8)
        return (
            2 * self.standard_duration_s()
            + self.device.rest_s
            + side * row_s
            + 8.5 * self.repeats * (point_s + 0.5)
        )

    def execute(self) -> None:
        with self.setup(self.set_power, self.power_W):
            self.block("power", self.measure_standard, 0)
            dark = self.block("dark before", self.measure_darkness, 0)
            with self.setup(self.warm_up, dark):
                for row, y_mm in enumerate(self.offsets_mm):
                    self.block(f"row {row + 1}", self.scan_row, row, y_mm, dark)
                for repeat in range(self.repeats):
                    self.block(f"repeat {repeat + 1}", self.repeat, len(self.offsets_mm) + repeat, dark)
            self.block("dark after", self.measure_darkness, len(self.offsets_mm) - 1)

    def measure_darkness(self, row: int) -> tuple[float, float]:
        self.blade.close_shutter()
        self.wait(self.device.settle_s)
        if row == 0:  # later the sensor shows the beam's heat
            self.measure_temperatures(row)
        return self.measure_dark(self.detector, row)

    def warm_up(self, dark: Sequence[float]) -> None:
        """The body takes as long to warm as to cool. Returns to the centre take out only a steady drift."""
        self.carriage.move_to(*self.device.position_mm)
        self.blade.open_shutter()
        self.guard_power(dark)
        self.wait(self.device.rest_s)

    def scan_row(self, row: int, y_mm: float, dark: Sequence[float]) -> None:
        self.expect_light(self.detector, self.read_at(row, "centre", 0.0, 0.0), dark)
        for piece in np.array_split(self.offsets_mm, self.pieces):
            for x_mm in piece.tolist():
                self.read_at(row, "point", x_mm, y_mm)
            self.expect_light(self.detector, self.read_at(row, "centre", 0.0, 0.0), dark)

    def repeat(self, row: int, dark: Sequence[float]) -> None:
        """One reading of a certified point could be a stray one, and says little of its own noise."""
        # The pause and the order vary, so that no point can keep step with a swing of the laser.
        self.wait(round(3 * self.point_s * (row * golden % 1), 3))
        self.expect_light(self.detector, self.read_at(row, "centre", 0.0, 0.0), dark)
        places = np.roll(certified_places(self.radius_mm), row, axis=0).tolist()
        for pair in (places[:2], places[2:]):
            for place in pair:
                self.read_at(row, "repeat", *place)
            self.expect_light(self.detector, self.read_at(row, "centre", 0.0, 0.0), dark)

    def read_at(self, row: int, phase: str, x_mm: float, y_mm: float) -> tuple[float, float]:
        self.carriage.move_to(self.device.position_mm[0] + x_mm, self.device.position_mm[1] + y_mm)
        self.wait(self.device.settle_s)
        return self.read(self.detector, row, phase, x_mm=x_mm, y_mm=y_mm)
