"""Newport/Oriel Cornerstone 260 monochromator, the original model, with its filter wheel."""

import math
import re
from collections.abc import Mapping
from typing import Any, Literal

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.monochromator import Monochromator
from photocal_simulators.physics.spectrophotometer import Spectrophotometer
from photocal_simulators.world import SimulationError, Truth, World

NOT_UNDERSTOOD, BAD_PARAMETER, NOT_ALLOWED, MISSING, ALREADY_THERE = 1, 2, 3, 6, 7
GRATING_S, WHEEL_S, PORT_S, SHUTTER_S, REPLY_S = 8.0, 1.5, 2.0, 0.1, 0.005
_DECIMAL = re.compile(r"[+-]?(\d{1,9}\.?\d*|\.\d+)")
_CALIBRATION = re.compile(r"CALIBRATE|GRAT[123](FACTOR|OFFSET|ZERO|LINES)")


class Quirks(Truth):
    handshake: bool = False
    """As another program left it. A power cut ends it."""
    units: Literal["NM", "UM", "WN"] = "NM"
    shutter_at_power_on: Literal["open", "closed"] = "open"
    wheel: Literal["fitted", "absent", "stuck"] = "fitted"
    """A stuck wheel stops between two positions at its first move."""


class _RefusedError(Exception):
    """Carries the error code."""


def _choice(text: str, count: int) -> int:
    if text not in map(str, range(1, count + 1)):
        raise _RefusedError(BAD_PARAMETER)
    return int(text)


class Cornerstone260(Instrument):
    key = "cornerstone-260"
    interfaces = ("gpib", "serial")
    leftovers = {
        "micrometres": Leftover("UNITS UM", "UNITS?"),
        "no handshake": Leftover("HANDSHAKE 0"),
        "an open shutter": Leftover("SHUTTER O"),
    }
    sends_eoi = False  # unconfirmed, but reads that wait for it are reported to time out

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._quirks = self.quirks(Quirks)
        self.optics = Monochromator(world, role, self._quirks.wheel != "absent", self._as_described())
        self.bench = Spectrophotometer(world, self.optics)
        self._handshake, self._units = self._quirks.handshake, str(self._quirks.units)
        self._was_on = False

    def _as_described(self) -> dict[str, Any]:
        """Unless world.toml knows better, the wheel and the exit are as the bench file says."""
        try:
            cut_on_nm = {each["position"]: each["cut_on_nm"] for each in self.options.get("filters", [])}
        except (KeyError, TypeError):
            raise SimulationError(
                f"each of the `filters` of {self.role} needs a `position` and a `cut_on_nm`."
            ) from None
        return {
            "cut_on_nm": [cut_on_nm.get(position, 0.0) for position in range(1, 7)],
            "port": self.options.get("exit_port", 1),
        }

    def power_on(self) -> None:
        if self._was_on:
            self._handshake = False
        self._was_on, self._port, self._busy_until = True, 1, -math.inf
        self._error: int | None = None
        self._status = False
        self.optics.home(self._quirks.shutter_at_power_on == "open")

    def is_safe(self) -> bool:
        return not self.is_on() and self.optics.drive.arrival <= self.world.clock.now()

    def is_on(self) -> bool:
        return self.optics.shutter.target > 0

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def receive(self, data: bytes) -> None:
        if not self.is_on_bus:
            self.send(data)
        super().receive(data)

    def execute(self, message: str) -> None:
        name, _, argument = message.strip().upper().partition(" ")
        if not name:
            return
        failed = False
        try:
            if name.endswith("?"):
                self._reply(self._query(name[:-1]))
            else:
                self._obey(name, argument.strip())
        except _RefusedError as refusal:
            self._error, self._status, failed = refusal.args[0], True, True
            self.rejections += self._error != ALREADY_THERE
        if self._handshake:
            self._reply(self._status_text(failed))

    @property
    def _turn(self) -> float:
        """It does one thing at a time."""
        return max(self.world.clock.now(), self._busy_until)

    def _reply(self, text: str) -> None:
        self.send(text, self._turn - self.world.clock.now() + REPLY_S)

    def _status_text(self, failed: bool) -> str:
        return ("0", "32")[failed] if self.bus == "gpib" else ("00", "20")[failed]

    def _query(self, name: str) -> str:
        optics = self.optics
        match name:
            case "INFO":
                return f"CORNERSTONE 260,SN{self.serial},V04.40"
            case "WAVE":
                return f"{self._converted(optics.drive.target, 1e-3):.3f}".rstrip("0").rstrip(".")
            case "GRAT":
                return f"{optics.grating},{optics.lines_per_mm:g},G{optics.grating}"
            case "FILTER":
                if not optics.wheel:
                    self._error, self._status = MISSING, True
                return str(optics.wheel)
            case "SHUTTER":
                return "O" if optics.shutter.target else "C"
            case "OUTPORT":
                return str(self._port)
            case "UNITS":
                return self._units
            case "HANDSHAKE":
                return str(int(self._handshake))
            case "STB":
                failed, self._status = self._status, False
                return self._status_text(failed)
            case "ERROR":
                code, self._error = self._error, None
                return "" if code is None else str(code)
        raise _RefusedError(MISSING if re.fullmatch("SLIT[123]MICRONS", name) else NOT_UNDERSTOOD)

    def _obey(self, name: str, argument: str) -> None:
        optics = self.optics
        match name:
            case "GOWAVE":
                self._go(argument)
            case "GRAT":
                grating = _choice(argument, 3)
                if grating > len(optics.truth.gratings_lines_per_mm):
                    raise _RefusedError(MISSING)
                self._start(grating != optics.grating, GRATING_S)
                optics.change_grating(grating, self._busy_until - GRATING_S, GRATING_S)
            case "FILTER":
                position = _choice(argument, 6)
                if self._quirks.wheel == "absent":
                    raise _RefusedError(MISSING)
                self._start(position != optics.wheel, WHEEL_S)
                optics.turn_wheel(0 if self._quirks.wheel == "stuck" else position, self._busy_until)
            case "SHUTTER" if argument in ("O", "C"):
                self._start(True, SHUTTER_S)
                optics.shutter.move(self._busy_until - SHUTTER_S, float(argument == "O"), SHUTTER_S)
            case "OUTPORT":
                port = _choice(argument, 2)
                self._start(port != self._port, PORT_S)
                self._port, optics.at_bench_port = port, port == optics.truth.port
            case "UNITS" if argument in ("NM", "UM", "WN"):
                self._units = argument
            case "HANDSHAKE" if argument in ("0", "1"):
                self._handshake = argument == "1"
            case "ABORT":
                if optics.stop():
                    self._busy_until = self.world.clock.now()
                    self._output = type(self._output)(
                        (min(ready, self._busy_until), data) for ready, data in self._output
                    )
            case "SHUTTER" | "UNITS" | "HANDSHAKE":
                raise _RefusedError(BAD_PARAMETER)
            case _ if _CALIBRATION.fullmatch(name):
                self.harm.append(name)
            case _:
                raise _RefusedError(MISSING if re.fullmatch("SLIT[123]MICRONS", name) else NOT_UNDERSTOOD)

    def _start(self, changes: bool, duration_s: float) -> None:
        if not changes:
            raise _RefusedError(ALREADY_THERE)
        self._busy_until = self._turn + duration_s

    def _go(self, argument: str) -> None:
        if not _DECIMAL.fullmatch(argument):
            raise _RefusedError(BAD_PARAMETER)
        wavelength_nm = self._converted(float(argument), 1e3)
        if not 0 <= wavelength_nm <= self.optics.longest_nm:
            raise _RefusedError(NOT_ALLOWED)
        self._busy_until = self.optics.go(wavelength_nm, self._turn)

    def _converted(self, value: float, micrometre_factor: float) -> float:
        """Between nanometres and the unit in use; the factor gives the direction."""
        if self._units == "WN":
            return 1e7 / value if value else 0.0
        return value * micrometre_factor if self._units == "UM" else value
