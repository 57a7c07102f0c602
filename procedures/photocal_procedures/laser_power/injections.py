"""What all laser-power procedures do: set the power on the standard, and inject it for a stated time."""

import math
import statistics
from collections.abc import Iterable
from typing import ClassVar, NoReturn

from photocal.bench.operator import Prompt
from photocal.bench.roles.electrical import Thermometer, Voltmeter
from photocal.bench.roles.motion import Stage
from photocal.bench.roles.optical import Attenuator, Shutter
from photocal.errors import InputError, LimitError, PhotocalError, RetakeError
from photocal.run.parameters import Count, Number, Text
from photocal.run.procedure import BenchProcedure
from photocal_procedures.converter.certificates import VoltmeterCertificate
from photocal_procedures.laser_power.certificates import Mounted, PowerDetector, PowerStandard

MOVE_S = 15.0
_DARKS = 3
_SIGNAL_TOLERANCE = 0.3
_LARGEST_STEP_DB = 10.0
_LATE_S = 1.0


def window_times(injection_s: float, window_s: float, count: int) -> list[float]:
    """The middles of equal parts of the window, which ends with the injection."""
    return [injection_s - window_s * (count - index - 0.5) / count for index in range(count)]


class Injections(BenchProcedure):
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

    detector = Text("The detector's entry under [standards]", "dut")
    standard = Text("The standard's entry under [standards]", "standard")
    dut_voltmeter = Text("Role of the detector's voltmeter", "dut_voltmeter")
    standard_voltmeter = Text("Role of the standard's voltmeter", "standard_voltmeter")
    monitor_voltmeter = Text("Role of the monitor's voltmeter", "monitor_voltmeter")
    sensor_voltmeter = Text("Role of the onboard sensor's voltmeter", "sensor_voltmeter")
    thermometer = Text("Role of the room's thermometer", "thermometer")
    shutter = Text("Role of the shutter", "shutter")
    stage = Text("Role of the stage", "stage")
    attenuator = Text("Role of the attenuator; with none, the operator sets the power", "")
    wavelength_nm = Number("The laser's wavelength", None, 100, 20000, "nm")
    beam_diameter_mm = Number("The beam's diameter at 1/e²", None, 0.001, 1000, "mm")
    power_tolerance_percent = Number("How closely the power must be set", 5, 0.5, 20, "%")
    monitor_range_V = Number("Largest signal of the monitor", 10, 0.001, 1000, "V")
    nplc = Number("Integration time in mains periods", 10, 0.01, 1000)
    readings = Count("Readings in each evaluation window", 5, 1, 1000)

    def powers(self) -> list[float]:
        raise NotImplementedError

    def prepare(self) -> None:
        config = self.bench.config
        self.device = config.standard(self.detector, PowerDetector)
        self.reference = config.standard(self.standard, PowerStandard)
        self.mounted: dict[str, Mounted] = {self.detector: self.device, self.standard: self.reference}
        self.cables = {
            self.detector: self.dut_voltmeter,
            self.standard: self.standard_voltmeter,
            "monitor": self.monitor_voltmeter,
        }
        if self.device.sensor_V is not None:
            self.cables[f"{self.detector} sensor"] = self.sensor_voltmeter
        if len(set(self.cables.values())) < len(self.cables):
            raise InputError(f"each of {', '.join(self.cables)} needs a voltmeter of its own.")
        self.meters = {output: self.role(role, Voltmeter) for output, role in self.cables.items()}
        self.ranges_V = {
            output: self.monitor_range_V
            if output == "monitor"
            else config.standard(role, VoltmeterCertificate).range_V
            for output, role in self.cables.items()
        }
        self.blade, self.carriage = self.role(self.shutter, Shutter), self.role(self.stage, Stage)
        self.probe = self.role(self.thermometer, Thermometer)
        self.dimmer = self.role(self.attenuator, Attenuator) if self.attenuator else None
        self.beam_block = self.role(self.attenuator, Shutter) if self.attenuator else None
        self.reference.check_wavelength(self.wavelength_nm)
        self.check_timing(self.standard, self.reference.injection_s, self.reference.window_s, self.readings)
        for each in self.mounted.values():
            self.bench.check_limit(self.stage, "move_to", *each.position_mm)
        if len({len(each.position_mm) for each in self.mounted.values()}) > 1:
            raise InputError(f"give `position_mm` of {self.detector} and {self.standard} for the same axes.")
        if math.dist(self.device.position_mm, self.reference.position_mm) < self.beam_diameter_mm:
            raise InputError(f"{self.detector} and {self.standard} have the same `position_mm`.")
        for power_W in self.powers():
            self._check_power(power_W)

    def _check_power(self, power_W: float) -> None:
        low, high = (power_W * (1 + sign * self.allowed_change) for sign in (-1, 1))
        about = (
            f"{power_W:g} W may be anything from {low:.3g} to {high:.3g} W (twice `power_tolerance_percent`)"
        )
        if low < self.reference.min_power_W:
            raise InputError(
                f"{about}, but {self.standard} has `min_power_W` = {self.reference.min_power_W:g}."
            )
        nominal = {
            self.detector: self.device.nominal_responsivity_V_per_W,
            self.standard: self.reference.responsivity_V_per_W,
        }
        for name, each in self.mounted.items():
            if high > each.max_power_W:
                raise LimitError(f"{about}, but {name} has `max_power_W` = {each.max_power_W:g}.")
            if high * abs(nominal[name]) > self.ranges_V[name]:
                raise InputError(
                    f"{about}, and {name} would give {high * abs(nominal[name]):.3g} V. The certificate of "
                    f"{self.cables[name]} ends at {self.ranges_V[name]:g} V."
                )

    def check_timing(self, name: str, injection_s: float, window_s: float, count: int) -> None:
        if injection_s - window_s < self.mounted[name].settle_s:
            raise InputError(
                f"a window of {window_s:g} s in an injection of {injection_s:g} s begins before {name} has "
                f"settled, which takes `settle_s` = {self.mounted[name].settle_s:g}."
            )
        if window_s / count < self.reading_s:
            raise InputError(
                f"a reading takes {self.reading_s:.2g} s, but one of {name} is due every "
                f"{window_s / count:.2g} s. Lower `nplc`, or take fewer readings."
            )

    @property
    def allowed_change(self) -> float:
        """The laser may drift as far again as it may be set wrong."""
        return 2 * self.power_tolerance_percent / 100

    @property
    def reading_s(self) -> float:
        return self.nplc / 24 + 0.03

    def injection_duration_s(self, name: str, injection_s: float) -> float:
        return MOVE_S + injection_s + self.mounted[name].settle_s + 2 * _DARKS * self.reading_s + 1

    def standard_duration_s(self) -> float:
        return self.reference.rest_s + self.injection_duration_s(self.standard, self.reference.injection_s)

    def set_power(self, power_W: float) -> None:
        """The standard sees each new power first."""
        self.blade.close_shutter()
        for output, meter in self.meters.items():
            meter.select_range(self.ranges_V[output])
            meter.set_integration(self.nplc)
        wanted = ", ".join(f"{output} to {role}" for output, role in self.cables.items())
        chains = [list(cable) for cable in self.cables.items()]
        self.bench.operator.arrange("cables", Prompt(f"Connect {wanted}.", "connect_all", {"chains": chains}))
        self.carriage.home()
        self.carriage.move_to(*self.reference.position_mm)
        if self.dimmer is None:
            text = f"The shutter is closed. Set the laser to {power_W:g} W at {self.wavelength_nm:g} nm."
            self.bench.operator.arrange("laser power", Prompt(text, "set_power", {"power_W": power_W}))
            found_W, monitor_V = self._look()
        else:
            found_W, monitor_V = self._attenuate_to(power_W, self.dimmer)
        if not abs(found_W / power_W - 1) <= self.power_tolerance_percent / 100:
            self.start_again(f"{self.standard} sees {found_W:.3g} W, where {power_W:g} W is wanted.")
        if not abs(monitor_V) > 1e-3 * self.monitor_range_V:
            self.start_again(f"the monitor gives {monitor_V:.2g} V, under 0.1 % of `monitor_range_V`.")
        self._nominal_W, self._watts_per_monitor_V = power_W, found_W / monitor_V

    def _attenuate_to(self, power_W: float, attenuator: Attenuator) -> tuple[float, float]:
        """From the dark end, in steps, so that no misreading can throw the laser's full power."""
        assert self.beam_block is not None
        attenuator.set_wavelength(self.wavelength_nm)
        wanted_dB = most_dB = attenuator.max_attenuation_dB()
        for _ in range(math.ceil(most_dB / _LARGEST_STEP_DB) + 5):
            setting_dB = attenuator.set_attenuation(wanted_dB)
            self.beam_block.open_shutter()
            found_W, monitor_V = self._look()
            if abs(found_W / power_W - 1) <= self.power_tolerance_percent / 200:
                break
            step_dB = 10 * math.log10(max(found_W / power_W, 10 ** (-_LARGEST_STEP_DB / 10)))
            wanted_dB = min(max(setting_dB + step_dB, 0.0), most_dB)
            # By here a connected standard shows light. One that shows none is no guide.
            blind = found_W < 1e-4 * power_W and setting_dB <= 2 * _LARGEST_STEP_DB
            if blind or wanted_dB == setting_dB:
                raise PhotocalError(
                    f"{self.standard} sees {found_W:.3g} W with {self.attenuator} at {setting_dB:g} dB, and "
                    f"{power_W:g} W is wanted. Check the laser, the alignment and the cables."
                )
        return found_W, monitor_V

    def _look(self) -> tuple[float, float]:
        """Roughly, the power on the standard and the monitor's signal."""
        dark = self._voltages(self.standard)
        self.blade.open_shutter()
        self.wait(self.reference.settle_s)
        light = self._voltages(self.standard)
        self.blade.close_shutter()
        self.wait(self.reference.settle_s)
        return (light[0] - dark[0]) / self.reference.responsivity_V_per_W, light[1] - dark[1]

    def start_again(self, reason: str) -> NoReturn:
        self.blade.close_shutter()
        self.blocks.distrust_setups()
        for topic in ("cables", "laser power"):
            self.bench.operator.forget(topic)
        raise RetakeError(f"{reason[0].upper()}{reason[1:]} Check the laser, the alignment and the cables.")

    def measure_standard(self, cycle: int) -> None:
        reference = self.reference
        self.wait(reference.rest_s)
        self.inject(
            self.standard,
            cycle,
            reference.injection_s,
            window_times(reference.injection_s, reference.window_s, self.readings),
        )

    def measure_temperatures(self, cycle: int) -> None:
        """In the dark: the beam's own heating belongs to the timing, and is not corrected."""
        sensor = self.meters.get(f"{self.detector} sensor")
        sensor_V = sensor.read_voltage() if sensor else math.nan
        room_C = self.probe.read_temperature()
        self.record("temperatures", nominal_power=self._nominal_W, cycle=cycle, room=room_C, sensor=sensor_V)
        self.reference.check_warming(self.standard, room_C - self.reference.temperature_C)
        self.device.check_warming(self.detector, self.device.warming_K(sensor_V, room_C))

    def inject(self, name: str, cycle: int, injection_s: float, times_s: Iterable[float]) -> None:
        self.carriage.move_to(*self.mounted[name].position_mm)
        dark = self.measure_dark(name, cycle)
        self.blade.open_shutter()
        opened = self.now()
        for time_s in times_s:
            early_s = opened + time_s - self.nplc / 100 - self.now()
            if early_s < -_LATE_S:
                self.blade.close_shutter()
                raise RetakeError(f"A reading of {name} came {-early_s:.1f} s late, which spoils the timing.")
            self.wait(round(max(early_s, 0.0), 3))
            since_s = self.now() + self.nplc / 100 - opened
            self.expect_light(name, self.read(name, cycle, "light", since_s), dark)
        self.wait(round(max(opened + injection_s - self.now(), 0.0), 3))
        self.blade.close_shutter()
        self.wait(self.mounted[name].settle_s)
        self.measure_dark(name, cycle)

    def measure_dark(self, name: str, cycle: int) -> tuple[float, float]:
        signals, monitors = zip(*(self.read(name, cycle, "dark") for _ in range(_DARKS)), strict=True)
        return statistics.fmean(signals), statistics.fmean(monitors)

    def read(
        self,
        name: str,
        cycle: int,
        phase: str,
        since_s: float = math.nan,
        x_mm: float = 0.0,
        y_mm: float = 0.0,
    ) -> tuple[float, float]:
        signal, monitor = self._voltages(name)
        where = {"detector": name, "nominal_power": self._nominal_W, "cycle": cycle, "x": x_mm, "y": y_mm}
        self.record("readings", **where, phase=phase, since_opening=since_s, signal=signal, monitor=monitor)
        return signal, monitor

    def expect_light(
        self, name: str, light: tuple[float, float], dark: tuple[float, float] | list[float]
    ) -> None:
        power_W = (light[1] - dark[1]) * self._watts_per_monitor_V
        if not abs(power_W / self._nominal_W - 1) <= self.allowed_change:
            self.start_again(f"the monitor shows {power_W:.3g} W, where {self._nominal_W:g} W was set.")
        is_standard = name == self.standard
        nominal = (
            self.reference.responsivity_V_per_W if is_standard else self.device.nominal_responsivity_V_per_W
        )
        if not abs((found := (light[0] - dark[0]) / power_W) / nominal - 1) <= _SIGNAL_TOLERANCE:
            self.start_again(
                f"the output of {name} is {found:.3g} V/W, where about {nominal:g} V/W is expected."
            )

    def _voltages(self, name: str) -> tuple[float, float]:
        """Together, so that the laser's fluctuations are the same in both."""
        meter, monitor = self.meters[name], self.meters["monitor"]
        meter.start_reading()
        monitor.start_reading()
        return meter.fetch_voltage(), monitor.fetch_voltage()
