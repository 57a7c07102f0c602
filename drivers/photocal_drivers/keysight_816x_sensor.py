"""Keysight 8162x and 8163x power sensors in an 816x mainframe."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal
from weakref import WeakKeyDictionary

from photocal import InstrumentError, OverloadError, WrongInstrumentError
from photocal.bench import Identity
from photocal.links import Link
from photocal_drivers._held import OVERRANGE
from photocal_drivers._keysight_816x import MainframeModule, SlotOptions

FULL_SCALE = 1.9999
"""As a multiple of a range's nominal power."""
_AUTO_TOP_DBM = 0
"""On this range or a higher one, an overflow is taken for too much light."""


class SensorOptions(SlotOptions):
    channel: Literal[1, 2] = 1


@dataclass
class Module:
    """What the two channels of a dual sensor share."""

    held: dict[str, tuple[float | str, float]] = field(default_factory=dict)
    averaging_s: float = 0.1


_MODULES: WeakKeyDictionary[Link, dict[int, Module]] = WeakKeyDictionary()


class Keysight816xSensor(MainframeModule):
    key = "keysight-816x-sensor"
    model = "Keysight 816x power sensor"
    usual_address = "GPIB0::20::INSTR"
    module_pattern = r"816[1-3]\d"
    Options = SensorOptions

    _wavelength_nm: float | None = None
    _largest_W: float | None = None
    _started: float | None = None
    _has_head = False

    @cached_property
    def _module(self) -> Module:
        return _MODULES.setdefault(self.link, {}).setdefault(self.options.slot, Module())

    @cached_property
    def held(self) -> dict[str, tuple[float | str, float]]:
        return self._module.held

    @property
    def _sensor(self) -> str:
        return f"SENS{self.options.slot}"

    @property
    def _channel(self) -> str:
        return f"{self._sensor}:CHAN{self.options.channel}"

    @property
    def _head_header(self) -> str:
        return f"SLOT{self.options.slot}:HEAD{self.options.channel}"

    def identify(self) -> Identity:
        """An 81618A or 81619A is only an interface. The calibration belongs to its head."""
        module = super().identify()
        self._has_head = bool(re.match(r"[^,]*,\s*8161[89]", module.text)) and self.patched("head")
        if not self._has_head:
            return module
        if self.ask_flag(f"{self._head_header}:EMPT?"):
            raise WrongInstrumentError(
                f"no head is plugged into channel {self.options.channel} of the interface in slot "
                f"{self.options.slot}. Connect it, or correct `channel` in the bench file."
            )
        reply = self.named_head = self.ask(f"{self._head_header}:IDN?")
        if len(fields := [field.strip() for field in reply.split(",")]) < 4:
            raise self.bad_reply(reply, "the identity of a head")
        if self.serial and self.serial == module.serial != fields[2]:
            raise WrongInstrumentError(
                f"{self.serial} is the serial number of the interface, but the calibration belongs to the "
                f"head. If {fields[2]} is the right head, give that as `serial` in the bench file."
            )
        return Identity(f"{reply} on {module.text}", fields[2])

    def make_safe(self) -> None:
        """A sensor emits nothing."""
        self._started = None

    def configure(self) -> None:
        self._started = None
        self.take_errors()
        self._wait_for_mainframe("what it was doing", 0)
        # While it runs freely, READ repeats old samples.
        self.hold(f"INIT{self.options.slot}:CONT", "0", 0)
        self.hold(f"{self._channel}:POW:UNIT", "1", 1)
        if self.patched("absolute"):
            self.hold(f"{self._channel}:POW:REF:STAT", "0", 0)
            self.hold(f"{self._channel}:CORR", "0", 0)  # a stored offset would scale every reading
        else:
            self.command(f"{self._sensor}:POW:REF:STAT 0")
        if self._has_head:
            self.hold_head(f"{self._head_header}:IDN")
        if self._wavelength_nm is None:
            self.hold_as_found(f"{self._channel}:POW:WAV")
        else:
            self.set_wavelength(self._wavelength_nm)
        self.set_averaging(self._module.averaging_s)
        self.select_range(self._largest_W)

    def probe(self) -> dict[str, str]:
        slot = self.options.slot
        return self.replies(
            *("*IDN?", "*OPT?", f"SLOT{slot}:IDN?", f"INIT{slot}:CONT?"),
            *(f"{self._sensor}:POW:{header}?" for header in ("ATIM", "RANG:AUTO")),
            *(
                f"{self._channel}:{header}?"
                for header in ("POW:WAV", "POW:UNIT", "POW:RANG", "POW:REF:STAT", "CORR", "CORR:COLL:ZERO")
            ),
            *("*OPC?", self.error_query),
        )

    def set_wavelength(self, wavelength_nm: float) -> None:
        self.within(wavelength_nm, 400, 2000, "the wavelength", "nm")
        self.hold(f"{self._channel}:POW:WAV", f"{wavelength_nm:.3f}NM", wavelength_nm * 1e-9, 0.51e-9)
        self._wavelength_nm = wavelength_nm

    def select_range(self, largest_W: float | None) -> None:
        if largest_W is None:
            self.hold(f"{self._sensor}:POW:RANG:AUTO", "1", 1)
            for channel in (1, 2):
                self.held.pop(f"{self._sensor}:CHAN{channel}:POW:RANG", None)
        else:
            self.within(largest_W, 0, FULL_SCALE, "the power", "W")
            lowest = next(dBm for dBm in range(-110, 40, 10) if largest_W <= _full_scale_W(dBm))
            self.hold(f"{self._sensor}:POW:RANG:AUTO", "0", 0)
            self._fix_range(lowest)
        self._largest_W = largest_W

    def range_dBm(self) -> float:
        dBm = self.number(reply := self.ask(f"{self._channel}:POW:RANG?"))
        if dBm not in range(-110, 40, 10):
            raise self.bad_reply(reply, "a range")
        return dBm

    def set_averaging(self, time_s: float) -> float:
        self.within(time_s, 1e-4, 10, "the averaging time", "s")
        # A sensor may have only steps of 1, 2 and 5.
        found_s = self.hold(f"{self._sensor}:POW:ATIM", f"{time_s:.6f}S", time_s, 1.5 * time_s)
        self._module.averaging_s = found_s
        return found_s

    def zero(self) -> None:
        self.write(f"{self._channel}:CORR:COLL:ZERO")
        self._wait_for_mainframe("zeroing", 0, every_s=0.5)
        if code := self.ask_number(f"{self._channel}:CORR:COLL:ZERO?"):
            self.take_errors()
            raise InstrumentError(f"zeroing failed with code {code:g}. Keep all light off the sensor.")
        self.raise_errors("after zeroing")

    def read_power(self) -> float:
        try:
            return self._read_once()
        except OverloadError:
            if self._largest_W is not None or (dBm := self.range_dBm()) >= _AUTO_TOP_DBM:
                raise
        # A power at the very end of a range can overflow it without the sensor ranging up.
        self.select_range(2 * _full_scale_W(dBm))
        power_W = self._read_once()
        self.select_range(None)
        return power_W

    def _read_once(self) -> float:
        # Only channel 1 takes a READ, and a long one would keep a stop from the mainframe's attenuators.
        if self.options.channel == 2 or self._module.averaging_s > 1:
            self.start_reading()
            return self.fetch_power()
        self._started = None
        timeout_s = 10 + 2 * self._module.averaging_s
        return self._power(self.link.ask(f"READ{self.options.slot}:CHAN1:POW?", timeout_s))

    def start_reading(self) -> None:
        self.write(f"INIT{self.options.slot}:IMM")
        self._started = self.clock.now()

    def fetch_power(self) -> float:
        started, self._started = self._started, None
        if started is None:
            raise InstrumentError("no reading has been started, and the sensor would repeat its last.")
        self.sleep_out(started, self._module.averaging_s)
        self._wait_for_mainframe("the reading", self._module.averaging_s)
        return self._power(self.ask(f"FETC{self.options.slot}:CHAN{self.options.channel}:POW?"))

    def _fix_range(self, lowest_dBm: int) -> None:
        """A sensor has only some of the ranges, and tells which by refusing the others."""
        header = f"{self._channel}:POW:RANG"
        for dBm in range(lowest_dBm, 40, 10):
            self.write(f"{header} {dBm}DBM")
            if not self.take_errors() and (found := self.range_dBm()) >= dBm:
                self.held[header] = (found, 0.0)
                return
        raise InstrumentError(f"it has no range of {lowest_dBm} dBm or more. Use less light.")

    def _power(self, reply: str) -> float:
        power_W, errors = self.number(reply), self.take_errors()
        fixed, _ = self.held.get(f"{self._channel}:POW:RANG", (None, 0.0))
        beyond = abs(power_W) > (_full_scale_W(float(fixed)) * 1.0001 if fixed is not None else OVERRANGE)
        if errors or beyond:
            self.check_settings()
            if beyond or all(error.startswith("-231") for error in errors):
                raise OverloadError(
                    f"the sensor is saturated on its {self.range_dBm():g} dBm range. "
                    "Use less light or a higher range."
                )
            raise InstrumentError(f"it reports {' and '.join(errors)} after a reading.")
        return power_W

    def _wait_for_mainframe(self, what: str, expected_s: float, every_s: float = 0.05) -> None:
        """It is ready only when all its modules are."""
        self.wait_until(lambda: self.ask_flag("*OPC?"), what, 60 + expected_s, every_s)


def _full_scale_W(range_dBm: float) -> float:
    return FULL_SCALE * 1e-3 * math.pow(10, range_dBm / 10)
