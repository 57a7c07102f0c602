"""Injections of a stated length, each between two darks."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from photocal import InputError, RetakeError
from photocal.bench.roles import Thermometer
from photocal.run import Count, Text
from photocal_procedures.laser_power.faults import REVISION
from photocal_procedures.laser_power.outputs import CurrentOutput, certified_of
from photocal_procedures.laser_power.power_setting import PowerSetting

PER_MONITOR = "signal / monitor"
MOVE_S = 15.0
_DARKS = 3
_SIGNAL_TOLERANCE = 0.3
_LATE_S = 1.0


def per_monitor(row: Mapping[str, Any]) -> dict[str, float]:
    """For the live plot, which leaves out the darks."""
    is_lit = row["phase"] != "dark" and row["monitor"]
    return {PER_MONITOR: row["signal"] / row["monitor"] if is_lit else math.nan}


def window_times(injection_s: float, window_s: float, count: int) -> list[float]:
    """The middles of equal parts of the window, which ends with the injection."""
    return [injection_s - window_s * (count - index - 0.5) / count for index in range(count)]


class Injections(PowerSetting):
    tables: ClassVar = {
        "readings": {
            "detector": "text",
            "nominal_power": "W",
            "cycle": "count",
            "phase": "text",
            "since_opening": "s",
            "x": "mm",
            "y": "mm",
            "signal": "V",
            "monitor": "V",
        },
        "temperatures": {"nominal_power": "W", "cycle": "count", "room": "degC", "sensor": "V"},
    }

    thermometer = Text("Role of the room's thermometer", "thermometer")
    readings = Count("Readings in each evaluation window", 5, 1, 1000)

    def prepare(self) -> None:
        super().prepare()
        self.checks_itself = self.patched(REVISION)
        self.probe = self.role(self.thermometer, Thermometer)
        self.check_timing(self.standard, self.reference.injection_s, self.reference.window_s, self.readings)

    def check_timing(self, name: str, injection_s: float, window_s: float, count: int) -> None:
        if injection_s - window_s < self.mounted[name].settle_s:
            raise InputError(
                f"a window of {window_s:g} s in an injection of {injection_s:g} s begins before {name} has "
                f"settled, which takes `settle_s` = {self.mounted[name].settle_s:g}."
            )
        for each in self.integrations.values():
            each.fit_within(window_s / count)
        if window_s / count < self.reading_s:
            raise InputError(
                f"a reading takes {self.reading_s:.2g} s, but one of {name} is due every "
                f"{window_s / count:.2g} s. Lower `nplc`, or take fewer readings."
            )

    @property
    def reading_s(self) -> float:
        return max(each.reading_s for each in self.integrations.values())

    def injection_duration_s(self, name: str, injection_s: float) -> float:
        return MOVE_S + injection_s + self.mounted[name].settle_s + 2 * _DARKS * self.reading_s + 1

    def standard_duration_s(self) -> float:
        return self.reference.rest_s + self.injection_duration_s(self.standard, self.reference.injection_s)

    def measure_standard(self, cycle: int) -> None:
        reference = self.reference
        self.wait(reference.rest_s)
        self.inject(
            self.standard,
            cycle,
            reference.injection_s,
            window_times(reference.injection_s, reference.window_s, self.readings),
        )

    def measure_temperatures(self, cycle: int) -> tuple[float, float]:
        """In the dark: the beam's own heating belongs to the timing, and is not corrected."""
        sensor = self.meters.get(f"{self.detector} sensor")
        sensor_V = sensor.read_voltage() if sensor else math.nan
        room_C = self.probe.read_temperature()
        self.record("temperatures", nominal_power=self.nominal_W, cycle=cycle, room=room_C, sensor=sensor_V)
        return room_C, sensor_V

    def inject(self, name: str, cycle: int, injection_s: float, times_s: Sequence[float]) -> None:
        self.carriage.move_to(*self.mounted[name].position_mm)
        dark = self.measure_dark(name, cycle)
        self.blade.open_shutter()
        opened = self.now()
        if times_s[0] > 2 * self.reading_s:
            self.guard_power(dark)
        half_s = self.integrations[name].middle_s
        for time_s in times_s:
            early_s = opened + time_s - half_s - self.now()
            if early_s < -_LATE_S:
                self.blade.close_shutter()
                raise RetakeError(f"A reading of {name} came {-early_s:.1f} s late, which spoils the timing.")
            self.wait(round(max(early_s, 0.0), 3))
            since_s = self.now() + half_s - opened
            self.expect_light(name, self.read(name, cycle, "light", since_s), dark)
        self.wait(round(max(opened + injection_s - self.now(), 0.0), 3))
        self.blade.close_shutter()
        self.wait(self.mounted[name].settle_s)
        self.measure_dark(name, cycle)

    def measure_dark(self, name: str, cycle: int, table: str = "readings") -> tuple[float, float]:
        darks = [self.read(name, cycle, "dark", table=table) for _ in range(_DARKS)]
        signals, monitors = zip(*darks, strict=True)
        return statistics.fmean(signals), statistics.fmean(monitors)

    def read(
        self,
        name: str,
        cycle: int,
        phase: str,
        since_s: float = math.nan,
        x_mm: float = 0.0,
        y_mm: float = 0.0,
        table: str = "readings",
    ) -> tuple[float, float]:
        signal, monitor = self.voltages(name)
        where = {"detector": name, "nominal_power": self.nominal_W, "cycle": cycle, "x": x_mm, "y": y_mm}
        self.record(table, **where, phase=phase, since_opening=since_s, signal=signal, monitor=monitor)
        return signal, monitor

    def guard_power(self, dark: Sequence[float]) -> None:
        """Just after the shutter has opened, so that a laser that has run away gets no time to do harm."""
        power_W = (self.meters["monitor"].read_voltage() - dark[1]) * self.watts_per_monitor_V
        if power_W > self.nominal_W * (1 + self.allowed_change):
            self.start_again(f"The monitor shows {power_W:.3g} W, where {self.nominal_W:g} W was set.")

    def expect_light(self, name: str, light: tuple[float, float], dark: Sequence[float]) -> None:
        power_W = (light[1] - dark[1]) * self.watts_per_monitor_V
        if not abs(power_W / self.nominal_W - 1) <= self.allowed_change:
            self.start_again(f"The monitor shows {power_W:.3g} W, where {self.nominal_W:g} W was set.")
        found, nominal, unit = (light[0] - dark[0]) / power_W, self.reference.responsivity_V_per_W, "V/W"
        if name != self.standard:
            certified = certified_of(self.device)
            nominal, unit = certified.nominal, certified.unit.replace("1", "W/W")
            if isinstance(self.output, CurrentOutput):  # its sign is the converter's, and for the analysis
                found = math.copysign(found / self.output_range, nominal)
        if not abs(found / nominal - 1) <= _SIGNAL_TOLERANCE:
            self.start_again(
                f"The output of {name} is {found:.3g} {unit}, where about {nominal:g} {unit} is expected. "
                "It may be another detector, or slower than its `settle_s`.",
                "cables",
            )
