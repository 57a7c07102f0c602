"""The generic instruments that make, dim, steer and measure light."""

import math

from photocal_simulators.generic.part import Part, RefusalError, Slow, within
from photocal_simulators.physics import attenuator, monochromator, power_meter, shutter, stage, wavemeter
from photocal_simulators.physics.laser import Laser
from photocal_simulators.physics.optics import Optics
from photocal_simulators.physics.paddles import Paddles
from photocal_simulators.physics.spectrophotometer import Spectrophotometer
from photocal_simulators.physics.switch import Switch

_RANGES_DBM = range(-70, 30, 10)
_CUT_ON_NM = [0.0, 320.0, 550.0, 900.0, 1500.0, 2500.0]


def _top_W(range_dBm: int) -> float:
    return 2e-3 * math.pow(10, range_dBm / 10)


class PowerMeter(Part):
    _meter: power_meter.PowerMeter

    def power_on(self) -> None:
        if not hasattr(self, "_meter"):  # only now is it known what light falls on it
            self._meter = power_meter.PowerMeter(self.world, self.role, {"wavelength_range_nm": [200.0, 5e3]})
        self._range_dBm, self._is_automatic, self._averaging_s = _RANGES_DBM[-1], True, 0.1
        self._began: float | None = None

    def set_wavelength(self, wavelength_nm: float) -> None:
        low, high = self._meter.truth.wavelength_range_nm
        self._meter.wavelength_nm = within(wavelength_nm, low, high, "a wavelength")

    def select_range(self, largest_W: float | None) -> None:
        if largest_W is not None:
            self._range_for(within(largest_W, 0, _top_W(_RANGES_DBM[-1]), "a largest power"))
        self._is_automatic = largest_W is None

    def _range_for(self, power_W: float) -> None:
        self._range_dBm = next((each for each in _RANGES_DBM if power_W <= _top_W(each)), _RANGES_DBM[-1])

    def range_dBm(self) -> float:
        return float(self._range_dBm)

    def set_averaging(self, time_s: float) -> float:
        self._averaging_s = within(time_s, 1e-4, 3600, "an averaging time")
        return time_s

    def zero(self) -> Slow:
        self._meter.zero_W += self._meter.signal(self.clock.now(), 10.0)
        yield 10.0

    def start_reading(self) -> None:
        self._began = self.clock.now()

    def fetch_power(self) -> Slow:
        if self._began is None:
            raise RefusalError("instrument", "no reading has been started")
        began, self._began = self._began, None
        yield began + self._averaging_s - self.clock.now()
        signal = self._meter.signal(began, self._averaging_s)
        if self._is_automatic:
            self._range_for(1.05 * signal)
        if signal > _top_W(self._range_dBm):
            raise RefusalError("overload", "the meter is saturated. Use less light or a higher range")
        return self._meter.amplified(signal, self._averaging_s, self._range_dBm)

    def read_power(self) -> Slow:
        self.start_reading()
        return (yield from self.fetch_power())


class Shutter(Part):
    """The base of whatever can block its light."""

    _is_open = False

    def build(self) -> None:
        self._blade = self.world.part_for(self.role, shutter.Shutter)

    def _let_pass(self, passes: bool) -> None:
        self._blade.drive(passes)

    def make_safe(self) -> None:
        self._is_open = False
        self._let_pass(False)

    def is_on(self) -> bool:
        return self._is_open

    def open_shutter(self) -> Slow:
        self._let_pass(True)
        self._is_open = True
        yield 0.2

    def close_shutter(self) -> Slow:
        Shutter.make_safe(self)
        yield 0.05

    def shutter_is_open(self) -> bool:
        return self._is_open


class Attenuator(Shutter):
    def build(self) -> None:
        self._optics = self.world.part_for(self.role, attenuator.Attenuator)
        self._most_dB: float = self.facts.get("max_attenuation_dB", 60.0)
        self._setting_dB, self._wavelength_nm = self._most_dB, self._optics.laser.truth.wavelength_nm

    def _let_pass(self, passes: bool) -> None:
        self._optics.let_pass(passes or "Shutter" not in self.plays)

    def make_safe(self) -> None:
        super().make_safe()
        self._setting_dB = self._most_dB
        self._optics.turn(self._most_dB, self._wavelength_nm, 0.0)

    def is_safe(self) -> bool:
        return not self._is_open and self._setting_dB == self._most_dB

    def max_attenuation_dB(self) -> float:
        return self._most_dB

    def set_wavelength(self, wavelength_nm: float) -> Slow:
        self._wavelength_nm = within(wavelength_nm, 200, 5000, "a wavelength")
        yield from self.set_attenuation(self._setting_dB)

    def set_attenuation(self, attenuation_dB: float) -> Slow:
        self._setting_dB = within(attenuation_dB, 0, self._most_dB, "an attenuation")
        self._optics.turn(attenuation_dB, self._wavelength_nm, 0.4)
        yield 0.5
        return attenuation_dB


class TunableLaser(Shutter):
    _power_W = 0.0

    def build(self) -> None:
        self._laser = self.world.part(Laser)
        self._laser.hand_to(self.role)

    def _let_pass(self, passes: bool) -> None:
        if passes and not self._power_W:
            raise RefusalError("limit", "it does not come on before its power has been set")
        self._laser.emit(self._power_W if passes else 0.0)

    def set_wavelength(self, wavelength_nm: float) -> Slow:
        self._laser.tune(wavelength_nm, 0.02)
        self._let_pass(self._is_open)
        yield self._laser.tuned_nm.arrival - self.clock.now() + 0.2
        return wavelength_nm

    def set_power(self, power_W: float) -> Slow:
        self._power_W = within(power_W, 1e-12, 100, "a power")
        self._let_pass(self._is_open)
        yield 0.2
        return power_W


class Monochromator(Shutter):
    def build(self) -> None:
        self._optics = monochromator.Monochromator(self.world, self.role, True, {"cut_on_nm": _CUT_ON_NM})
        Spectrophotometer(self.world, self._optics)

    def _let_pass(self, passes: bool) -> None:
        self._optics.shutter.move(self.clock.now(), float(passes))

    def select_wavelength(self, wavelength_nm: float) -> Slow:
        filters = enumerate(self._optics.truth.cut_on_nm, 1)
        _, position = max(((nm, n) for n, nm in filters if nm <= wavelength_nm - 30), default=(0, 1))
        return (yield from self._go(wavelength_nm, position))

    def block_band(self, wavelength_nm: float, cut_on_nm: float) -> Slow:
        """The wheel's last place takes the filter that the driver has chosen, unless another place has it."""
        truth = self._optics.truth
        if cut_on_nm not in truth.cut_on_nm:
            self._optics.truth = truth.model_copy(update={"cut_on_nm": [*truth.cut_on_nm[:-1], cut_on_nm]})
        yield from self._go(wavelength_nm, self._optics.truth.cut_on_nm.index(cut_on_nm) + 1)
        return cut_on_nm

    def _go(self, wavelength_nm: float, position: int) -> Slow:
        optics = self._optics
        while wavelength_nm > optics.longest_nm and optics.grating < len(optics.truth.gratings_lines_per_mm):
            optics.change_grating(optics.grating + 1, self.clock.now(), 0.0)
        if position != optics.wheel:
            optics.turn_wheel(position, self.clock.now() + 1.0)
            yield 1.0
        yield optics.go(wavelength_nm, self.clock.now()) - self.clock.now()
        return optics.drive.target


class OpticalSwitch(Part):
    def build(self) -> None:
        self._switch = self.world.part_for(self.role, Switch)

    def select_port(self, port: int) -> Slow:
        self._switch.turn(round(within(port, 1, self._switch.truth.ports, "a port")))
        yield self._switch.place.arrival - self.clock.now() + 0.05

    def selected_port(self) -> int:
        return round(self._switch.place.target)


class Wavemeter(Part):
    def build(self) -> None:
        self._meter = wavemeter.Wavemeter(self.world, self.role)

    def read_wavelength(self) -> Slow:
        began = self.clock.now()
        yield 1.0
        if not self._meter.laser.tapped_power(began, self.clock.now()):
            raise RefusalError("instrument", "it sees no light")
        return self._meter.measure_nm(self.clock.now(), True)


class Polarimeter(Part):
    def build(self) -> None:
        self._optics, self._noise = self.world.part(Optics), self.world.noise(self.role)

    def set_wavelength(self, wavelength_nm: float) -> None:
        within(wavelength_nm, 200, 5000, "a wavelength")

    def read_polarization(self) -> Slow:
        yield 0.1
        *angles, power_W = self._optics.on_polarimeter(self.role, self.clock.now())
        if power_W < 1e-9:
            raise RefusalError("instrument", "it has too little light")
        return [*self._noise.normal(angles, 3e-4).tolist(), 1.0, power_W]


class PolarizationController(Part):
    def build(self) -> None:
        self._ranges = self.facts["paddle_ranges_deg"]
        self._paddles = self.world.part_for(self.role, Paddles)
        self._paddles.fit([0.25, 0.5, 0.25] if len(self._ranges) == 3 else [0.25] * 4)
        for paddle, (low, high) in enumerate(self._ranges):
            self._paddles.move(paddle, (low + high) / 2, math.inf)

    def make_safe(self) -> None:
        self._paddles.stop()

    def set_paddles(self, angles_deg: list[float]) -> Slow:
        within(len(angles_deg), len(self._ranges), len(self._ranges), "a number of angles")
        for paddle, angle_deg in enumerate(angles_deg):
            low, high = self._ranges[paddle]
            self._paddles.move(paddle, within(angle_deg, low, high, "an angle"), 200.0)
        yield max(track.arrival for track in self._paddles.tracks) - self.clock.now()
        return self.read_paddles()

    def set_paddle(self, angle_deg: float, number: int) -> Slow:
        angles_deg = self.read_paddles()
        angles_deg[round(within(number, 1, len(angles_deg), "a paddle")) - 1] = angle_deg
        return (yield from self.set_paddles(angles_deg))[number - 1]

    def read_paddles(self) -> list[float]:
        return [self._paddles.angle_deg(paddle) for paddle in range(len(self._ranges))]


class Stage(Part):
    def build(self) -> None:
        self._stage = self.world.part_for(self.role, stage.Stage)

    def power_on(self) -> None:
        self._is_homed = False

    def make_safe(self) -> None:
        for axis, motor in enumerate(self._stage.motors):
            if motor.arrival > self.clock.now():
                self._stage.move(axis, motor.at(self.clock.now()), 0.0)

    def is_homed(self) -> bool:
        return self._is_homed

    def home(self) -> Slow:
        if not self._is_homed:
            yield from self._go([0.0, 0.0, 0.0])
            self._is_homed = True

    def move_to(self, *targets_mm: float | None) -> Slow:
        if not self._is_homed:
            raise RefusalError("instrument", "it has not been homed")
        travel_mm, here = self._stage.truth.travel_mm, self.position()
        ends = [
            now if each is None else within(each, -travel_mm, travel_mm, "a position")
            for now, each in zip(here, targets_mm, strict=True)
        ]
        yield from self._go([end - 0.02 if end < now else now for now, end in zip(here, ends, strict=True)])
        yield from self._go(ends)

    def position(self) -> list[float]:
        return [motor.at(self.clock.now()) for motor in self._stage.motors]

    def _go(self, targets_mm: list[float]) -> Slow:
        longest_s = 0.0
        for axis, (now, target) in enumerate(zip(self.position(), targets_mm, strict=True)):
            if target != now:
                duration_s = 0.05 + abs(target - now) / self._stage.truth.speed_mm_per_s
                self._stage.move(axis, target, duration_s)
                longest_s = max(longest_s, duration_s)
        yield longest_s
