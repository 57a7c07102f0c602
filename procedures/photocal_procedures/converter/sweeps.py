"""What all converter procedures do: connect a converter, and sweep the source over each of its ranges."""

from typing import ClassVar

from photocal import InputError, RetakeError
from photocal.bench.roles import Converter, CurrentSource, SelfCalibrating, Thermometer, Voltmeter
from photocal.run import Count, LivePlot, Number, Numbers, Text
from photocal_procedures.converter.ranges import CHECK_SHARE, is_unexpected, require_span
from photocal_procedures.converter.settling import WaitsForConverter
from photocal_procedures.converter.source_currents import currents
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.voltmeters import Integration, specification_of
from photocal_procedures.warm_up import WarmUp


class ConverterSweeps(WaitsForConverter):
    tables: ClassVar = {
        "points": {
            "nominal_gain": "V/A",
            "full_scale": "A",
            "sweep": "count",
            "current": "A",
            "signal": "V",
            "zero_before": "V",
            "zero_after": "V",
        },
        "temperatures": {"nominal_gain": "V/A", "temperature": "degC"},
        "connection": {"nominal_gain": "V/A", "current": "A", "signal": "V", "zero": "V"},
    }
    live_plot = LivePlot("points", "current", "signal", series="nominal_gain", residuals=True)

    converter = Text("Role of the converter")
    source = Text("Role of the current source", "source")
    voltmeter = Text("Role of the voltmeter", "voltmeter")
    thermometer = Text("Role of the thermometer", "thermometer")
    gains_V_per_A = Numbers("Gains; with none, all that the standards cover", [], 1, 1e13, "V/A")
    span_V = Number("Largest output", 10, 0.1, 100, "V")
    points = Count("Points in each range", 41, 5, 1001)
    sweeps = Count("Interleaved sweeps that share the points", 4, 1, 100)
    nplc = Number("Integration time in mains periods", 10, 0.01, 1000)
    loop_gain_u_ppm = Number("Standard uncertainty from the converter's loop gain", 2, 0, 1e4, "ppm")

    _unproven = False

    def prepare(self) -> None:
        self.current_source = self.role(self.source, CurrentSource)
        self.amplifier = self.role(self.converter, Converter)
        self.meter = self.role(self.voltmeter, Voltmeter)
        self.integration = Integration(self, self.voltmeter, self.nplc, self.converter)
        self.probe = self.role(self.thermometer, Thermometer)
        self.meter_range_V = self.bench.config.standard(self.voltmeter, VoltmeterCertificate).range_V
        limits = {
            self.converter: self.amplifier.output_limit_V(),
            f"the certificate of {self.voltmeter}": self.meter_range_V,
        }
        for what, limit_V in limits.items():
            require_span(self.span_V, what, limit_V)
        if self.points < 3 * self.sweeps:
            raise InputError(
                f"{self.points} `points` are too few for {self.sweeps} `sweeps`: each needs three."
            )
        self._choose_gains()

    def _choose_gains(self) -> None:
        offered = self.amplifier.gains()
        if not self.gains_V_per_A:
            # Where no gain is covered, the loop below says why.
            self.gains_V_per_A = [gain for gain in offered if not self.why_not(gain)] or list(offered)
        for gain in self.gains_V_per_A:
            if gain not in offered or self.gains_V_per_A.count(gain) > 1:
                raise InputError(
                    f"`gains_V_per_A` may list each gain of {self.converter} once "
                    f"({', '.join(f'{each:g}' for each in offered)}), but has {gain:g}."
                )
            self.bench.check_limit(self.source, "set_current", currents(gain, self.span_V, self.points)[-1])
            if reason := self.why_not(gain):
                raise InputError(reason)

    def why_not(self, gain: float) -> str:
        """Why the standards do not cover this gain, if they do not."""
        raise NotImplementedError

    def passes(self) -> int:
        return 1

    def duration_s(self) -> float:
        readings = 3 * self.points * self.passes() + 2
        return sum(
            readings * (self.settling_s(gain) + self.integration.reading_s) for gain in self.gains_V_per_A
        )

    def follows_warm_up(self) -> bool:
        warm_ups = (step for step in self.steps_before().values() if step.procedure == WarmUp.key)
        return any(self.voltmeter in step.parameters["voltmeters"] for step in warm_ups)

    def execute(self) -> None:
        if self.bench.plays(self.voltmeter, SelfCalibrating) and not self.follows_warm_up():
            self.warn(
                f"No `warm-up` step of {self.voltmeter} comes before this one. The budget holds only if the "
                "instruments are warm and the voltmeter has just been autocalibrated."
            )
        elif specification_of(self.bench.config, self.voltmeter) and not self.follows_warm_up():
            self.warn(
                f"No `warm-up` step of {self.voltmeter} comes before this one, and the budget needs it warm."
            )
        for gain in self.gains_V_per_A:
            with self.setup(self.select_range, gain):
                for repeat in range(self.passes()):
                    for sweep in range(self.sweeps):
                        self.take_sweep(gain, repeat, sweep)

    def take_sweep(self, gain: float, repeat: int, sweep: int) -> None:
        """Each sweep switches the source on afresh and spans the range, so drift cannot pass for slope."""
        name = f"{gain:g} V/A, repeat {repeat + 1}, sweep {sweep + 1}"
        self.block(f"{name}, temperature", self.measure_temperature, gain)
        with self.setup(self.switch_on, self.span_V / gain):
            for current in currents(gain, self.span_V, self.points)[sweep :: self.sweeps]:
                self.block(f"{name}, {current:.9g} A", self.measure_point, gain, sweep, current)

    def measure_point(self, gain: float, sweep: int, current: float) -> None:
        _, zero_before = self.read_output(gain, 0.0)
        setting, signal = self.read_output(gain, current)
        _, zero_after = self.read_output(gain, 0.0)
        full_scale = self.current_source.full_scale_for(self.span_V / gain)
        self.record(
            "points",
            nominal_gain=gain,
            full_scale=full_scale,
            sweep=sweep,
            current=setting,
            signal=signal,
            zero_before=zero_before,
            zero_after=zero_after,
        )
        # A converter that cannot be asked may have lost its gain or its power.
        self.expect_response(gain, setting, signal - (zero_before + zero_after) / 2)

    def read_output(self, gain: float, current: float) -> tuple[float, float]:
        setting = self.current_source.set_current(current)
        self.wait(self.settling_s(gain))
        return setting, self.meter.read_voltage()

    def measure_temperature(self, gain: float) -> None:
        self.record("temperatures", nominal_gain=gain, temperature=self.probe.read_temperature())

    def switch_on(self, largest_A: float) -> None:
        self.current_source.select_range(largest_A)
        self.current_source.operate()

    def select_range(self, gain: float) -> None:
        self.current_source.standby()
        self.meter.select_range(self.meter_range_V)
        self.meter.set_integration(self.integration.recorded())
        text = (
            f"The source is in standby. Connect {self.converter} between {self.source} and {self.voltmeter}."
        )
        self._unproven |= self.bench.operator.connect(text, [self.source, self.converter, self.voltmeter])
        # Another converter may stand at the same gain. Only the right one follows a change of gain.
        others = [other for other in self.amplifier.gains() if other != gain]
        if self._unproven and others:
            higher = [other for other in others if other > gain]
            self.check_connection(min(higher) if higher else max(others), gain)
        self.check_connection(gain, gain)
        self._unproven = False

    def check_connection(self, gain: float, measuring_gain: float) -> None:
        self.amplifier.set_gain(gain)
        current = min(CHECK_SHARE * self.span_V / gain, self.span_V / measuring_gain)
        self.switch_on(current)
        self.wait(self.settling_s(gain))  # the converter has just changed its range
        _, zero = self.read_output(gain, 0.0)
        setting, signal = self.read_output(gain, current)
        self.current_source.standby()
        self.record("connection", nominal_gain=gain, current=setting, signal=signal, zero=zero)
        try:
            self.expect_response(gain, setting, signal - zero)
        except RetakeError:
            self.bench.operator.forget(f"{self.voltmeter} input", f"{self.converter} gain")
            raise

    def expect_response(self, gain: float, current: float, voltage: float) -> None:
        expected = abs(current) * gain
        if is_unexpected(gain, current, voltage, self.span_V):
            self.current_source.standby()
            self.distrust_setups()
            raise RetakeError(
                f"{self.converter} gave {abs(voltage):.4g} V for {abs(current):g} A, where {expected:.4g} V "
                "is expected. Check that it is the one connected, that it is on, and that it is set to "
                f"{gain:g} V/A."
            )
