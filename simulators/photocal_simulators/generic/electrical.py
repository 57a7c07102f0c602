"""The generic sources, meters, converters and thermometers."""

import math

from pydantic import NonNegativeFloat

from photocal_simulators.generic.part import Part, RefusalError, Slow, within
from photocal_simulators.physics import bias, converter, current_source, voltmeter
from photocal_simulators.physics.cryostat import Cryostat
from photocal_simulators.physics.laboratory import Laboratory
from photocal_simulators.world import Truth

_RANGES_V, _OVERRANGE = (0.1, 1.0, 10.0, 100.0, 1000.0), 1.2
_RAMP_STEP_V, _RAMP_STEP_S, _LATCH_V = 0.02, 0.02, 0.02


class Voltmeter(Part):
    def build(self) -> None:
        self._meter = voltmeter.Voltmeter(self.world, self.role)
        self._pace = self.options.get("specification", {}).get("pace", 2.0)

    def power_on(self) -> None:
        self._range_V, self._nplc = 10.0, 10.0
        self._began: float | None = None

    def select_range(self, largest_V: float) -> None:
        within(largest_V, 0, _RANGES_V[-1], "a largest voltage")
        self._range_V = min(each for each in _RANGES_V if largest_V <= each * _OVERRANGE)

    def set_integration(self, nplc: float) -> None:
        self._nplc = within(nplc, 1e-4, 1e5, "an NPLC")

    def start_reading(self) -> None:
        self._began = self.clock.now()
        self._voltage = self._meter.measure(self._began, self._nplc, self._range_V)

    def fetch_voltage(self) -> Slow:
        if self._began is None:
            raise RefusalError("instrument", "no reading has been started")
        began, self._began = self._began, None
        yield began + self._pace * self._nplc / self._meter.room.truth.mains_Hz - self.clock.now()
        if abs(self._voltage) > _OVERRANGE * self._range_V:
            raise RefusalError("overload", f"overload on the {self._range_V:g} V range")
        return self._voltage

    def read_voltage(self) -> Slow:
        self.start_reading()
        return (yield from self.fetch_voltage())

    def autocalibrate(self) -> Slow:
        self._meter.autocalibrate()
        yield 165.0

    def internal_temperature(self) -> float:
        return self._meter.internal_temperature()


class CurrentSource(Part):
    def build(self) -> None:
        self._source = current_source.CurrentSource(self.world, self.role, current_source.KEITHLEY_263)
        self._full_scale_A = 1e-3

    def make_safe(self) -> None:
        self._drive(False, 0.0)

    def is_on(self) -> bool:
        return self._source.is_on

    def verify(self) -> None:
        if self._source.in_compliance:
            raise RefusalError("overload", "it is in compliance. Check the cable to its load")

    def select_range(self, full_scale_A: float) -> None:
        self._full_scale_A = full_scale_A
        self.make_safe()

    def set_current(self, current_A: float) -> float:
        most_A = 2 * self._full_scale_A
        self._drive(self._source.is_on, within(current_A, -most_A, most_A, "on this range, a current"))
        return current_A

    def operate(self) -> None:
        self._drive(True, self._setting_A)

    def standby(self) -> None:
        self._drive(False, self._setting_A)

    def _drive(self, on: bool, setting_A: float) -> None:
        self._setting_A = setting_A
        self._source.drive(on, self._full_scale_A, setting_A, math.inf)


class Converter(Part):
    def build(self) -> None:
        self._gains = sorted(self.facts["gains"])
        span_V = min(self.facts["output_limit_V"], 10.0)
        model = {"noise_uV": 10.0, "span_V": span_V, "clipping_V": 1.1 * self.facts["output_limit_V"]}
        self._converter = converter.Converter(self.world, self.role, self._gains, model)

    def make_safe(self) -> None:
        self._converter.select(self._gains[0])

    def set_gain(self, gain: float) -> None:
        if not any(math.isclose(gain, each) for each in self._gains):
            raise RefusalError("limit", f"it has no gain of {gain:g} V/A")
        self._converter.select(gain)


class BiasSource(Part):
    def build(self) -> None:
        self._circuit = self.world.part_for(self.role, bias.BiasCircuit)

    def make_safe(self) -> None:
        self._bias_V: float | None = None
        self._circuit.drive(None)

    def is_on(self) -> bool:
        return self._bias_V is not None

    def set_bias(self, voltage_V: float) -> Slow:
        start_V = self._bias_V or 0.0
        steps = min(math.ceil(abs(voltage_V - start_V) / _RAMP_STEP_V), 100)
        for step in range(steps, -1, -1):
            self._bias_V = voltage_V - (voltage_V - start_V) * step / max(steps, 1)
            self._circuit.drive(self._bias_V)
            yield _RAMP_STEP_S
        return voltage_V

    def read_bias(self) -> float:
        return self._bias_V or 0.0

    def remove_bias(self) -> Slow:
        if self._bias_V is not None:
            yield from self.set_bias(0.0)
        self.make_safe()
        yield 0.4

    def read_device_voltage(self) -> Slow:
        if not self.facts["senses_device"]:
            raise RefusalError("input", "it does not read the device's voltage")
        yield 0.1
        return self._circuit.read_device_V(self.clock.now())

    def is_latched(self) -> Slow:
        leads_V = abs(self._circuit.offered_A.target) * self._circuit.truth.lead_ohm
        return bool(abs((yield from self.read_device_voltage())) > leads_V + _LATCH_V)


class SensorTruth(Truth):
    error_K: float = 0.002
    noise_K: NonNegativeFloat = 0.0005


class Thermometer(Part):
    def build(self) -> None:
        self._truth, self._noise = self.world.table(self.role, SensorTruth), self.world.noise(self.role)
        self._room = self.world.part(Laboratory)

    def read_temperature(self) -> float:
        room_C = self._room.temperature(self.clock.now())
        return float(self._noise.normal(room_C + self._truth.error_K, self._truth.noise_K))


class CryostatThermometer(Part):
    def build(self) -> None:
        self._cryostat, self._noise = self.world.part(Cryostat), self.world.noise(self.role)

    def read_kelvin(self) -> float:
        return float(
            self._noise.normal(self._cryostat.temperature_K(self.clock.now()), SensorTruth().noise_K)
        )
