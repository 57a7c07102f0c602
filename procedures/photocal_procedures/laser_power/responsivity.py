"""Responsivity against the standard, by substitution with a monitor, at several powers."""

import math
from typing import ClassVar

import numpy as np

from photocal.analysis import Floats
from photocal.bench.roles import Mounted
from photocal.run import Count, LivePlot, Number, Numbers, Text
from photocal_procedures.laser_power.alignment import map_of
from photocal_procedures.laser_power.edges import BESIDE, ON_EDGE, directions, reach_mm
from photocal_procedures.laser_power.injections import (
    MOVE_S,
    PER_MONITOR,
    Injections,
    per_monitor,
    window_times,
)
from photocal_procedures.laser_power.responsivity_analysis import analyse_responsivity, distinct_powers

_MOST_HALVINGS = 6


class Responsivity(Injections):
    key = "power-responsivity"
    analysis = analyse_responsivity
    tables: ClassVar = {
        **Injections.tables,
        "edges": Injections.tables["readings"],
        "ranges": {"nominal_power": "W", "cycle": "count", "range": "1"},
    }
    optional_tables = ("edges", "ranges")
    live_plot = LivePlot("readings", y=PER_MONITOR, series="detector", derive=per_monitor)

    powers_W = Numbers("Powers; linearity is stated against the first", None, 1e-9, 1e4, "W")
    injection_s = Number("Injection time", None, 0.1, 86400, "s")
    window_s = Number("Evaluation window, which ends with the injection", None, 0.1, 86400, "s")
    cycles = Count("Cycles of standard, detector, standard at each power", 5, 3, 1000)
    uniformity = Text("Step or standard that mapped the detector", "")
    monitor_u_percent_per_decade = Number(
        "How far the monitor may bend against the main beam", 0.01, 0, 10, "%"
    )
    converter_drift_u_ppm_per_year = Number("Drift of each range of the converter", 30, 0, 1e4)
    converter_temperature_u_ppm_per_K = Number("Temperature coefficient of each of its ranges", 10, 0, 1e4)

    def powers(self) -> list[float]:
        return self.powers_W

    def prepare(self) -> None:
        distinct_powers(self.powers_W)
        super().prepare()
        self.check_timing(self.detector, self.injection_s, self.window_s, self.readings)
        map_of(self, self.settings(), self.device)
        self.scanned = [
            name for name, each in self.mounted.items() if each.aperture_mm and self.checks_itself
        ]
        for mounted in (self.mounted[name] for name in self.scanned):
            far_mm = (mounted.aperture_mm or 0) / 2 + reach_mm(mounted) + BESIDE * self.beam_diameter_mm
            for direction in directions(mounted.position_mm):
                self.bench.check_limit(self.stage, "move_to", *_displaced(mounted, far_mm * direction))

    def duration_s(self) -> float:
        cycle_s = 2 * self.standard_duration_s() + self.injection_duration_s(self.detector, self.injection_s)
        scans_s = sum(
            4 * MOVE_S + 14 * (self.mounted[name].settle_s + self.reading_s + 1) for name in self.scanned
        )
        return len(self.powers_W) * self.cycles * (self.device.rest_s + cycle_s - 15) + scans_s

    def execute(self) -> None:
        for power_W in self.powers_W:
            with self.setup(self.set_power, power_W):
                for cycle in range(self.cycles):
                    self.block(f"{power_W!r} W, cycle {cycle + 1}", self.substitute, cycle)
                # At the end, so that a mount that has moved during the cycles shows.
                for name in self.scanned if power_W == self.powers_W[-1] else []:
                    self.block(f"edges of {name}", self.find_edges, name)

    def substitute(self, cycle: int) -> None:
        self.wait(self.device.rest_s)
        self.measure_standard(cycle)
        room_C, sensor_V = self.measure_temperatures(cycle)
        self.reference.check_warming(self.standard, room_C - self.reference.temperature_C)
        self.device.check_warming(self.detector, self.device.warming_K(sensor_V, room_C))
        if self.output:
            self.record("ranges", nominal_power=self.nominal_W, cycle=cycle, range=self.output_range)
        times_s = window_times(self.injection_s, self.window_s, self.readings)
        self.inject(self.detector, cycle, self.injection_s, times_s)
        self.measure_standard(cycle)

    def find_edges(self, name: str) -> None:
        """Halves its way to each edge of the aperture, and then lets the beam pass beside it."""
        mounted = self.mounted[name]

        def read_at(side: int, phase: str, displacement_mm: Floats) -> tuple[float, float]:
            self.carriage.move_to(*_displaced(mounted, displacement_mm))
            self.wait(mounted.settle_s)
            x_mm, y_mm = displacement_mm.tolist()
            return self.read(name, side, phase, x_mm=x_mm, y_mm=y_mm, table="edges")

        self.carriage.move_to(*mounted.position_mm)
        dark = self.measure_dark(name, 0, "edges")
        self.blade.open_shutter()
        self.guard_power(dark)
        self.expect_light(name, centre := read_at(0, "centre", np.zeros(2)), dark)
        for side, direction in enumerate(directions(mounted.position_mm)):
            edge_mm, step_mm = (mounted.aperture_mm or 0) / 2, reach_mm(mounted)
            for _ in range(_MOST_HALVINGS):
                share = (read_at(side, "point", edge_mm * direction)[0] - dark[0]) / (centre[0] - dark[0])
                if ON_EDGE[0] < share < ON_EDGE[1]:
                    break
                step_mm /= 2
                edge_mm += math.copysign(step_mm, share - 0.5)
            read_at(side, "point", (edge_mm + BESIDE * self.beam_diameter_mm) * direction)
        self.blade.close_shutter()
        self.wait(mounted.settle_s)
        self.measure_dark(name, 0, "edges")


def _displaced(mounted: Mounted, displacement_mm: Floats) -> list[float]:
    return [
        round(mm + off, 6) for mm, off in zip(mounted.position_mm, displacement_mm.tolist(), strict=False)
    ]
