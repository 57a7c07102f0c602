"""Attenuators measured one at a time, and the photon rate behind all of them together."""

import itertools
import math
from collections.abc import Sequence
from typing import ClassVar

from photocal import InputError
from photocal.run import BenchProcedure, Count, Flag, LivePlot, Number, Numbers, Text
from photocal_procedures.standards.meter import nonlinearity_of
from photocal_procedures.switch.attenuators_result import analyse_attenuators
from photocal_procedures.switch.calibrations import SwitchPorts, require_wavelengths
from photocal_procedures.switch.light import SwitchedLight
from photocal_procedures.switch.meter import ZeroedMeter
from photocal_procedures.switch.settling import DWELL, SETTLE, SETTLING, watch

TRANSMITTED = {"wavelength": "nm", "attenuations": "dB[]", "range": "dBm", "power": "W"}
_VISIT_S = 2.5


def read_transmitted(
    procedure: BenchProcedure,
    table: str,
    meter: ZeroedMeter,
    nm: float,
    settings_dB: Sequence[Sequence[float]],
    ranges_W: Sequence[float],
    readings: int,
) -> None:
    """Each setting between two open readings, so that the laser's drift cancels. `ranges_W` begins open."""
    light, (open_W, *dimmed_W) = meter.light, ranges_W

    def read(each_dB: Sequence[float], largest_W: float) -> None:
        row = {"wavelength": nm, "attenuations": list(each_dB), "range": meter.use_range(largest_W)}
        for power_W in meter.read(each_dB, readings):
            procedure.record(table, **row, power=power_W)

    read(light.out_dB, open_W)
    for each_dB, largest_W in zip(settings_dB, dimmed_W, strict=True):
        light.attenuate(each_dB)  # first, so that a sensitive range never gets the open power
        read(each_dB, largest_W)
        read(light.out_dB, open_W)
    meter.confirm_zero(min(ranges_W))


class AttenuatorTransmission(BenchProcedure):
    key = "attenuator-transmission"
    analysis = analyse_attenuators
    tables: ClassVar = {"powers": TRANSMITTED, **SETTLING}
    optional_tables = ("settling",)
    live_plot = LivePlot(
        "powers",
        y="reading (dBm)",
        series="wavelength",
        title="The monitor, with the attenuators out and in",
        derive=lambda row: {"reading (dBm)": 10 * math.log10(max(row["power"], 1e-18) / 1e-3)},
    )

    monitor = Text("Role of the monitor", "monitor")
    nonlinearity = Text("Step or standard that gives the monitor's nonlinearity", "nonlinearity")
    switch_ratio = Text("Step or standard that measured the switch; no photon rate if empty", "switch")
    wavelength_offset_nm = Number("The laser's setting less the nominal wavelength", 0, -10, 10, "nm")
    wavelength_u_nm = Number("Standard uncertainty of the laser's wavelength", 0.1, 0, 100, "nm")
    wavelengths_nm = Numbers("Settings of the laser", [1550], 100, 30000, "nm")
    attenuations_dB = Numbers("Setting of each attenuator while a detector counts", [], 0, 200, "dB")
    further_dB = Numbers("Further settings of the last attenuator, for other photon rates", [], 0, 200, "dB")
    pairs = Flag("Correct for what each two attenuators together differ from their product", True)
    repeats = Count("How often each transmission is measured", 4, 1, 1000)
    readings = Count("Readings at each setting", 3, 1, 1000)
    averaging_s = Number("Averaging time of a reading", 0.2, 0.001, 10, "s")
    laser_stability_percent = Number("How far the laser's power may change within a day", 0.3, 0, 100, "%")
    settle_s = SETTLE
    dwell_s = DWELL
    warm_up_s = Number("Wait after the laser has come on", 120, 0, 86400, "s")

    def prepare(self) -> None:
        self.light = light = SwitchedLight(self, self.monitor)
        light.settle_s = self.settle_s
        light.check(self.wavelengths_nm, self.attenuations_dB)
        self.settings_dB = self._settings()
        light.check(self.wavelengths_nm, *self.settings_dB)
        if not self.settings_dB:
            raise InputError("`attenuations_dB` puts no attenuator in.")
        known = nonlinearity_of(self, self.nonlinearity, self.monitor)
        if known.is_measured and known.result.values is None:
            deepest_dB = max(sum(each) for each in self.settings_dB) - sum(light.out_dB)
            if deepest_dB > (span_dB := known.result.parameters["span_dB"]):
                raise InputError(
                    f"{self.monitor} would read the light {deepest_dB:g} dB down, but `{self.nonlinearity}` "
                    f"has `span_dB` = {span_dB:g}. Raise that, or share the decibels more evenly."
                )
        if self.switch_ratio:
            require_wavelengths(
                self.calibration(SwitchPorts, self.switch_ratio, self.monitor), self.wavelengths_nm
            )
        self.meter = ZeroedMeter(self, self.monitor, light, self.averaging_s)

    def _settings(self) -> list[list[float]]:
        """Each attenuator alone. A pair is read at half its settings, which the monitor can still see."""
        out_dB = self.light.out_dB
        used = {index: each for index, each in enumerate(self.attenuations_dB) if each > out_dB[index]}
        found = [{index: each} for index, each in used.items()]
        found += [{len(out_dB) - 1: each} for each in self.further_dB]
        if self.pairs and len(used) > 1:
            halves = [(index, math.floor(50 * (each + out_dB[index])) / 100) for index, each in used.items()]
            found += [dict(each) for size in (1, 2) for each in itertools.combinations(halves, size)]
        settings = (tuple(each.get(index, out) for index, out in enumerate(out_dB)) for each in found)
        return [list(each) for each in dict.fromkeys(settings) if list(each) != out_dB]

    def duration_s(self) -> float:
        visits = len(self.wavelengths_nm) * self.repeats * (2 * len(self.settings_dB) + 1)
        dwells_s = 2 * len(self.attenuations_dB) * (self.dwell_s + self.settle_s + _VISIT_S)
        return (
            self.warm_up_s + dwells_s + visits * (_VISIT_S + self.settle_s + self.readings * self.averaging_s)
        )

    def execute(self) -> None:
        with self.setup(self.light.start, self.wavelengths_nm[0], self.warm_up_s, [self.monitor]):
            for nm in self.wavelengths_nm:
                with self.setup(self.light.tune, nm), self.setup(self.meter.tune, nm):
                    ranges_W = self.block(f"{nm:g} nm/ranges", self.find_ranges)
                    if nm == self.wavelengths_nm[0]:
                        self.block("settling", self.watch_attenuators, ranges_W)
                    for repeat in range(self.repeats):
                        self.block(f"{nm:g} nm/{repeat + 1}", self.measure, nm, ranges_W)

    def find_ranges(self) -> list[float]:
        return [self.meter.fit_range(each) for each in (self.light.out_dB, *self.settings_dB)]

    def watch_attenuators(self, ranges_W: list[float]) -> None:
        """Each one going in, and out again. A detector counts long after they have moved."""
        light, out_dB = self.light, self.light.out_dB
        for index, setting_dB in enumerate(self.attenuations_dB):
            if (alone_dB := [*out_dB[:index], setting_dB, *out_dB[index + 1 :]]) not in self.settings_dB:
                continue
            self.meter.use_range(ranges_W[0])
            self.meter.read(out_dB)
            light.attenuate(alone_dB)
            self.meter.use_range(ranges_W[1 + self.settings_dB.index(alone_dB)])
            watch(self, self.meter, f"{index + 1} in", alone_dB)
            self.meter.use_range(ranges_W[0])
            watch(self, self.meter, f"{index + 1} out", out_dB)
        light.close()

    def measure(self, nm: float, ranges_W: list[float]) -> None:
        read_transmitted(self, "powers", self.meter, nm, self.settings_dB, ranges_W, self.readings)
