"""What all converter procedures do: connect a converter, and sweep the source over each of its ranges."""

from dataclasses import dataclass, replace
from typing import ClassVar

from photocal import InputError, RetakeError
from photocal.bench.roles import Converter, CurrentSource, SelfCalibrating, Thermometer, Voltmeter
from photocal.run import Count, LivePlot, Number, Numbers, Text
from photocal_procedures.converter.diagnostics import REVISION
from photocal_procedures.converter.effects import most_loop_loss
from photocal_procedures.converter.maths.step_response import StepResponse
from photocal_procedures.converter.ranges import CHECK_SHARE, is_unexpected, require_span
from photocal_procedures.converter.settling import StepWatch, WaitsForConverter
from photocal_procedures.converter.source_currents import currents, setting_of
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.voltmeters import Integration, specification_of
from photocal_procedures.warm_up import WarmUp

END_SWEEPS = 2
_AS_END = {"zero_before": "first_zero", "zero_after": "second_zero"}
# PyMeasure writes all tables into one file, in which only a point is to have `zero_before` and `zero_after`.
END = {"sweep": "count", "current": "A", "signal": "V", "first_zero": "V", "second_zero": "V"}


@dataclass(frozen=True)
class Range:
    """A converter at one gain, with the currents that it gets."""

    role: str
    converter: Converter
    gain: float
    largest_A: float
    wait_s: float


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
        "cablings": {"converter": "text"},
        "settling": {"nominal_gain": "V/A", "delay": "s", "rise": "V", "fall": "V", "wait": "s"},
        "return": {"nominal_gain": "V/A", **END},
    }
    optional_tables: ClassVar[tuple[str, ...]] = ("cablings", "settling", "return")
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
    least_open_loop_gain = Number("The converter's open-loop gain; with 0, that of its standard", 0, 0, 1e12)
    longest_wait_factor = Number("How far the settling times may be lengthened", 4, 1, 100)
    largest_term_ppm = Number("Largest term accepted for settling or for a change", 50, 0, 1e4, "ppm")

    _unproven = False
    _zero_V = 0.0  # as the latest check of the connection found it

    def prepare(self) -> None:
        self.diagnoses = self.patched(REVISION)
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
        if 0 < self.least_open_loop_gain < 1e3:
            raise InputError("`least_open_loop_gain` is a ratio of 1000 or more, and not in decibels.")
        self._choose_gains()
        for gain in self.gains_V_per_A:
            self.require_loop_gain(self.range_of(gain))

    def require_loop_gain(self, on: Range) -> None:
        full_scale_A = self.current_source.full_scale_for(on.largest_A)
        most_loop_loss(self.bench.config, self.settings(), on.role, on.gain, full_scale_A)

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
        readings, reading_s = 3 * self.points * self.passes() + 2, self.integration.reading_s
        waits_s = [self.settling_s(gain) for gain in self.gains_V_per_A]
        watches_s = sum(StepWatch(wait_s, reading_s).duration_s for wait_s in waits_s)
        return (
            sum(readings * (wait_s + reading_s) for wait_s in waits_s) + watches_s + self.ends_s(waits_s[0])
        )

    def ends_s(self, wait_s: float) -> float:
        return (6 * END_SWEEPS + 3) * (wait_s + self.integration.reading_s)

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
        ranges = [self.take_range(self.range_of(gain)) for gain in self.gains_V_per_A]
        if self.diagnoses:
            self.finish(ranges)

    def range_of(self, gain: float) -> Range:
        return Range(self.converter, self.amplifier, gain, self.span_V / gain, self.settling_s(gain))

    def take_range(self, on: Range) -> Range:
        """Returns the range with the wait that it has turned out to need."""
        with self.setup(self.select_range, on):
            if self.diagnoses:
                with self.setup(self.switch_on, on.largest_A):
                    on = replace(on, wait_s=self.find_wait(on))
            for repeat in range(self.passes()):
                for sweep in range(self.sweeps):
                    self.take_sweep(on, repeat, sweep)
        return on

    def take_sweep(self, on: Range, repeat: int, sweep: int) -> None:
        """Each sweep switches the source on afresh and spans the range, so drift cannot pass for slope."""
        name = f"{on.gain:g} V/A, repeat {repeat + 1}, sweep {sweep + 1}"
        self.block(f"{name}, temperature", self.measure_temperature, on.gain)
        with self.setup(self.switch_on, on.largest_A):
            for current in currents(on.gain, self.span_V, self.points)[sweep :: self.sweeps]:
                self.block(f"{name}, {current:.9g} A", self.measure_point, on, sweep, current)

    def finish(self, ranges: list[Range]) -> None:
        """Returns to the first range, which shows whether anything has changed meanwhile."""
        self.take_ends("return", ranges[0], ranges[0].gain)

    def take_ends(self, table: str, on: Range, gain: float) -> None:
        """Takes the two largest currents of the range `gain` again."""
        with self.setup(self.select_range, on):
            for sweep in range(END_SWEEPS):
                with self.setup(self.switch_on, on.largest_A):
                    key = f"{table}, {gain:g} V/A, sweep {sweep + 1}"
                    self.block(key, self.measure_ends, table, on, gain, sweep)

    def find_wait(self, on: Range) -> float:
        given_A = 0.0

        def switch(up: bool) -> None:
            nonlocal given_A
            given_A = self.current_source.set_current(setting_of(on.largest_A) * up)

        def read() -> float:
            volts = self.meter.read_voltage()
            if given_A:
                self.expect_response(on, given_A, volts - self._zero_V)
            return volts

        name, watch = f"{on.gain:g} V/A, settling", StepWatch(on.wait_s, self.integration.reading_s)
        response = watch.measure(self, name, switch, read)
        # The cause may be a glitch, a fault between two blocks, or the change of range.
        if response.left(on.wait_s).is_significant():
            response = watch.measure(self, f"{name} again", switch, read)
        return self.block(name, self.record_settling, on, response)

    def record_settling(self, on: Range, response: StepResponse) -> float:
        wait_s = response.better_wait_s(self.longest_wait_factor * on.wait_s)
        for delay_s, rise, fall in zip(response.delays_s, response.rise, response.fall, strict=True):
            self.record("settling", nominal_gain=on.gain, delay=delay_s, rise=rise, fall=fall, wait=wait_s)
        if wait_s > on.wait_s:
            self.inform(
                f"At {on.gain:g} V/A the output has not settled after {on.wait_s:g} s, so each reading waits "
                f"{wait_s:g} s. This range takes longer than planned."
            )
        return wait_s

    def measure_point(self, on: Range, sweep: int, current: float) -> None:
        point = self.read_point(on, current)
        full_scale = self.current_source.full_scale_for(on.largest_A)
        self.record("points", nominal_gain=on.gain, full_scale=full_scale, sweep=sweep, **point)
        self.expect_point(on, point)

    def measure_ends(self, table: str, on: Range, gain: float, sweep: int) -> None:
        room = (
            {"temperature": self.probe.read_temperature(), "through": on.gain} if table == "closing" else {}
        )
        for sign in (-1, 1):
            point = self.read_point(on, sign * setting_of(on.largest_A))
            self.record(
                table,
                nominal_gain=gain,
                sweep=sweep,
                **{_AS_END.get(key, key): each for key, each in point.items()},
                **room,
            )
            self.expect_point(on, point)

    def read_point(self, on: Range, current: float) -> dict[str, float]:
        _, zero_before = self.read_output(on, 0.0)
        setting, signal = self.read_output(on, current)
        _, zero_after = self.read_output(on, 0.0)
        return {"current": setting, "signal": signal, "zero_before": zero_before, "zero_after": zero_after}

    def read_output(self, on: Range, current: float) -> tuple[float, float]:
        setting = self.current_source.set_current(current)
        self.wait(on.wait_s)
        return setting, self.meter.read_voltage()

    def measure_temperature(self, gain: float) -> None:
        self.record("temperatures", nominal_gain=gain, temperature=self.probe.read_temperature())

    def switch_on(self, largest_A: float) -> None:
        self.current_source.select_range(largest_A)
        self.current_source.operate()

    def select_range(self, on: Range) -> None:
        self.current_source.standby()
        self.meter.select_range(self.meter_range_V)
        self.meter.set_integration(self.integration.recorded())
        text = f"The source is in standby. Connect {on.role} between {self.source} and {self.voltmeter}."
        self._unproven |= self.bench.operator.connect(text, [self.source, on.role, self.voltmeter])
        # Another converter may stand at the same gain. Only the right one follows a change of gain.
        others = [other for other in on.converter.gains() if other != on.gain]
        if self._unproven and others:
            higher = [other for other in others if other > on.gain]
            other = min(higher) if higher else max(others)
            self.check_connection(replace(on, gain=other, wait_s=self.settling_s(other)))
        self.check_connection(on)
        if self._unproven and self.diagnoses:
            self.record("cablings", converter=on.role)
        self._unproven = False

    def check_connection(self, on: Range) -> None:
        on.converter.set_gain(on.gain)
        current = min(CHECK_SHARE * self.span_V / on.gain, on.largest_A)
        self.switch_on(current)
        self.wait(on.wait_s)  # the converter has just changed its range
        _, zero = self.read_output(on, 0.0)
        setting, signal = self.read_output(on, current)
        self.current_source.standby()
        self._zero_V = zero
        self.record("connection", nominal_gain=on.gain, current=setting, signal=signal, zero=zero)
        try:
            self.expect_response(on, setting, signal - zero)
        except RetakeError:
            self.bench.operator.forget(f"{self.voltmeter} input", f"{on.role} gain")
            raise

    def expect_point(self, on: Range, point: dict[str, float]) -> None:
        """A converter that cannot be asked may have lost its gain or its power."""
        zero = (point["zero_before"] + point["zero_after"]) / 2
        self.expect_response(on, point["current"], point["signal"] - zero)

    def expect_response(self, on: Range, current: float, voltage: float) -> None:
        expected = abs(current) * on.gain
        if is_unexpected(on.gain, current, voltage, self.span_V):
            self.current_source.standby()
            self.distrust_setups()
            raise RetakeError(
                f"{on.role} gave {abs(voltage):.4g} V for {abs(current):g} A, where {expected:.4g} V "
                "is expected. Check that it is the one connected, that it is on, and that it is set to "
                f"{on.gain:g} V/A. If all that is so, it may clip, or need a longer `settle_s`."
            )
