"""The ratio of what a switch sends to the monitor and what it sends to a detector's port."""

import math
from statistics import fmean
from typing import ClassVar

from photocal import InputError
from photocal.bench.roles import PolarizationController
from photocal.run import BenchProcedure, Count, LivePlot, Number, Numbers, Text
from photocal_procedures.nanowire.maths.paddles import MOST_PADDLES, scattered
from photocal_procedures.nanowire.polarization_search import controller_of
from photocal_procedures.standards.meter import nonlinearity_of
from photocal_procedures.switch.certificates import MeterTable
from photocal_procedures.switch.light import SwitchedLight
from photocal_procedures.switch.meter import ZeroedMeter
from photocal_procedures.switch.ratio_analysis import analyse_switch
from photocal_procedures.switch.settling import DWELL, SETTLE, SETTLING, watch

_VISIT_S, _CONTROLS_S = 1.0, 50.0
_DIMMED_DB, _PADDLE_SETTINGS = 6.0, 12


class SwitchRatio(BenchProcedure):
    key = "switch-ratio"
    analysis = analyse_switch
    tables: ClassVar = {
        "powers": {
            "wavelength": "nm",
            "port": "text",
            "monitor": "W",
            "monitor_range": "dBm",
            "reference": "W",
        },
        **SETTLING,
        "linearity": {"attenuation": "dB", "monitor": "W", "monitor_range": "dBm", "reference": "W"},
        "paddles": {"paddles": "deg[]", "reference": "W"},
    }
    optional_tables = ("settling", "linearity", "paddles")
    live_plot = LivePlot(
        "powers",
        y="power (W)",
        series="port",
        title="The monitor and the reference meter",
        derive=lambda row: {"power (W)": row["reference" if math.isnan(row["monitor"]) else "monitor"]},
    )

    switch = Text("Role of the switch", "switch")
    monitor = Text("Role of the monitor", "monitor")
    monitor_port = Text("What the column `port` calls the monitor's port", "monitor")
    reference = Text("Role of the reference meter, and its standard", "reference_meter")
    nonlinearity = Text("Step or standard that gives the monitor's nonlinearity", "nonlinearity")
    wavelengths_nm = Numbers("Settings of the laser", [1550], 100, 30000, "nm")
    cycles = Count("Visits to each meter", 10, 2, 10000)
    readings = Count("Readings in each visit", 3, 1, 1000)
    averaging_s = Number("Averaging time of a reading", 0.2, 0.001, 10, "s")
    settle_s = SETTLE
    dwell_s = DWELL
    warm_up_s = Number("Wait after the laser has come on", 120, 0, 86400, "s")

    def prepare(self) -> None:
        self.light = light = SwitchedLight(self, self.monitor, self.reference)
        light.settle_s = self.settle_s
        light.check(self.wavelengths_nm)
        if self.switch not in (port.role for port in self.bench.light.way_to(self.reference).ports):
            raise self.bench.light.lacks(self.reference, f"the switch `{self.switch}`")
        if light.port(self.reference) in (light.port(self.monitor), self.monitor_port):
            raise InputError(f"{self.monitor} and {self.reference} need different ports of the switch.")
        nonlinearity_of(self, self.nonlinearity, self.monitor)
        self.bench.config.standard(self.reference, MeterTable).require(self.wavelengths_nm)
        self.meters = [
            ZeroedMeter(self, role, light, self.averaging_s) for role in (self.monitor, self.reference)
        ]
        controller = controller_of(self, self.reference)
        self.paddles = self.role(controller, PolarizationController) if controller else None

    def duration_s(self) -> float:
        cycle_s = 2 * (_VISIT_S + self.settle_s + self.readings * self.averaging_s)
        return (
            self.warm_up_s + _CONTROLS_S + 2 * self.dwell_s + len(self.wavelengths_nm) * self.cycles * cycle_s
        )

    def execute(self) -> None:
        with self.setup(self.light.start, self.wavelengths_nm[0], self.warm_up_s, [self.reference]):
            for nm in self.wavelengths_nm:
                with self.setup(self.tune, nm):
                    if nm == self.wavelengths_nm[0]:
                        self.block("settling", self.watch_ports)
                        self.block("linearity", self.compare_meters)
                        self.block("paddles", self.turn_paddles)
                    self.block(f"{nm:g} nm", self.measure, nm)

    def tune(self, nm: float) -> None:
        self.light.tune(nm)
        for meter in self.meters:
            meter.tune(nm)

    def watch_ports(self) -> None:
        """A detector counts long after the switch has moved, and a meter reads at once."""
        for meter in self.meters:  # which finds their ranges, so that each is then read right after a move
            meter.open_power(1)
        for meter in self.meters:
            watch(self, meter, meter.role, self.light.out_dB)
        self.light.close()

    def compare_meters(self) -> None:
        """On the same ranges, with a quarter of the light and with all. The monitor's own bend is known."""
        (monitor, reference), (*ahead_dB, last_dB) = self.meters, self.light.out_dB
        range_dBm = monitor.open_power(1)[0]
        reference.open_power(1)
        for dimmed_dB in (_DIMMED_DB, 0.0, 0.0, _DIMMED_DB):
            powers_W = {
                name: fmean(meter.read([*ahead_dB, last_dB + dimmed_dB], self.readings))
                for name, meter in (("monitor", monitor), ("reference", reference))
            }
            self.record("linearity", attenuation=dimmed_dB, monitor_range=range_dBm, **powers_W)
        self.light.close()

    def turn_paddles(self) -> None:
        """The detector will count at other angles than the reference meter reads at."""
        if self.paddles is None or len(ranges := self.paddles.paddle_ranges_deg()) > MOST_PADDLES:
            return
        for angles_deg in scattered(ranges, _PADDLE_SETTINGS):
            self.paddles.set_paddles(angles_deg.tolist())
            power_W = fmean(self.meters[1].open_power(self.readings)[1])
            self.record("paddles", paddles=angles_deg, reference=power_W)

    def measure(self, nm: float) -> None:
        """With all attenuators out, as for the open power, so that the monitor's nonlinearity cancels."""
        monitor, reference = self.meters
        empty = {"wavelength": nm, "monitor": math.nan, "monitor_range": math.nan, "reference": math.nan}
        for cycle in range(self.cycles + 1):  # the monitor comes first and last, so that a drift cancels
            range_dBm, powers_W = monitor.open_power(self.readings)
            for each in powers_W:
                row = empty | {"monitor": each, "monitor_range": range_dBm}
                self.record("powers", port=self.monitor_port, **row)
            for each in reference.open_power(self.readings)[1] if cycle < self.cycles else ():
                self.record("powers", port=self.light.port(self.reference), **empty | {"reference": each})
