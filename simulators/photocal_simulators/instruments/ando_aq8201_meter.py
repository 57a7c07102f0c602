"""Ando AQ8201-22 dual power meter module. It runs free, and a status letter marks a valid reading."""

import math
import re

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._ando_frame import (
    NUMBER,
    OUT_OF_RANGE,
    SYNTAX,
    WRONG_MODULE,
    ZEROING_FAILED,
    AndoError,
    Device,
    Frame,
    within,
)
from photocal_simulators.physics.optics import Light
from photocal_simulators.physics.power_meter import PowerMeter, lights

_RANGES_DBM = dict(zip("EFGHIJKL", range(10, -70, -10), strict=True))
_SAMPLES = dict(zip("ABCDEFGH", (1, 2, 5, 10, 20, 50, 100, 200), strict=True))
_UNITS = {"P": 1e-3, "Q": 1e-6, "R": 1e-9, "S": 1e-12}
_BAND_NM = (1280.0, 1700.0)
_SAMPLE_S, _RANGING_S, _ZEROING_S = 0.05, 0.5, 20.0
_OVER, _UNDER, _TOO_BRIGHT_TO_ZERO_W = 2.05, 0.01, 1e-10


def _nominal_W(letter: str) -> float:
    return 1e-3 * math.pow(10, _RANGES_DBM[letter] / 10)


class _Meter(Device):
    model, letters = "AQ8201-22", "P"

    def __init__(self, frame: Frame, slot: int, role: str, serial: str) -> None:
        super().__init__(frame, slot, role, serial)
        self._meter_built = False

    def spare(self) -> Device:
        role = f"{self.role}_unused_channel"
        self.frame.world.part(lights)[role] = Light(lambda start, end: 0.0, lambda time: 1550.0)
        return _Meter(self.frame, self.slot, role, self.serial)

    def power_on(self) -> None:
        if not self._meter_built:  # once the whole bench stands
            self._meter, self._meter_built = PowerMeter(self.frame.world, self.role, {}), True
        self._meter.zero_W, self._zeroed_at = 0.0, -math.inf

    def reset(self) -> None:
        self._meter.wavelength_nm, self._range, self._is_auto = 1550.0, "E", True
        self._averaging, self._in_watts, self._offset_dB = "A", False, 0.0
        self._restart(-1.0)

    def busy_until(self) -> float:
        return self._zeroed_at

    def _restart(self, wait_s: float = 0.0) -> None:
        self._since, self._sample, self._reading_W = self.clock.now() + wait_s, -1, 0.0

    def obey(self, command: str) -> tuple[str, str] | None:
        if command == "POD?":
            return "POD", f"{self.slot:02d}{self._reading()}"
        if command.endswith("?"):
            values = {
                "PW?": f"{self._meter.wavelength_nm:.2f}",
                "PR?": "A" if self._is_auto else self._range,
                "PA?": self._averaging,
                "PF?": "A" if self._in_watts else "B",
                "PDR?": "0",
                "PH?": "0",
                "PCAL?": f"{self._offset_dB:.3f}",
            }
            if command not in values:
                raise AndoError(WRONG_MODULE if command == "PMO?" else SYNTAX)
            return command[:-1], values[command]
        if found := re.fullmatch(f"(PW|PCAL|PDR|PH|PMO){NUMBER}", command):
            self._set_number(*found.groups())
        elif found := re.fullmatch("(PR|PA|PF)([A-Z])", command):
            self._set_letter(*found.groups())
        elif command == "PZ":
            self._zero()
        else:
            raise AndoError(SYNTAX)
        return None

    def _set_number(self, name: str, text: str) -> None:
        if name == "PW":
            self._meter.wavelength_nm = within(text, *_BAND_NM, 2)
        elif name == "PCAL":
            self._offset_dB = within(text, -199.999, 199.999, 3)
        elif name == "PMO":
            raise AndoError(WRONG_MODULE)
        else:  # relative readings and held extremes are not simulated
            within(text, 0, 0, 0)

    def _set_letter(self, name: str, letter: str) -> None:
        if letter not in {"PR": [*_RANGES_DBM, "A", "Z"], "PA": list(_SAMPLES), "PF": ["A", "B"]}[name]:
            raise AndoError(OUT_OF_RANGE)
        if name == "PF":
            self._in_watts = letter == "A"
        elif name == "PA":
            self._averaging = letter
            self._restart(max(self._since - self.clock.now(), 0.0))
        else:
            self._is_auto = letter == "A"
            if letter in _RANGES_DBM and letter != self._range:
                self._range = letter
                self._restart(_RANGING_S)

    def _zero(self) -> None:
        now, meter = self.clock.now(), self._meter
        self._zeroed_at, offset_W = now + _ZEROING_S, meter.zero_W + meter.signal(now, _ZEROING_S)
        self._restart(_ZEROING_S)
        if offset_W > _TOO_BRIGHT_TO_ZERO_W:
            self.frame.report(ZEROING_FAILED)
        else:
            meter.zero_W = offset_W

    def _reading(self) -> str:
        """Status, kind, unit, range and number."""
        now, duration_s = self.clock.now(), _SAMPLES[self._averaging] * _SAMPLE_S
        sample = math.floor((now - self._since) / duration_s)
        if sample >= 1 and sample != self._sample:
            self._sample = sample
            signal = self._meter.signal(self._since + (sample - 1) * duration_s, duration_s)
            fitting = [each for each in _RANGES_DBM if abs(signal) <= 2 * _nominal_W(each)] or ["E"]
            if self._is_auto and fitting[-1] != self._range:
                self._range = fitting[-1]
                self._restart(_RANGING_S)
            else:
                self._reading_W = self._meter.amplified(signal, duration_s, _RANGES_DBM[self._range])
        part, shown_W = self._reading_W / _nominal_W(self._range), self._reading_W
        if now < self._since + duration_s:
            status = "Z" if now < self._zeroed_at else "R" if now < self._since else "A"
        elif part > _OVER:
            status, shown_W = "O", _OVER * _nominal_W(self._range)
        else:
            status = "U" if not self._in_watts and part < _UNDER else "I"
        shown_W *= math.pow(10, self._offset_dB / 10)
        if not self._in_watts:
            return f"{status}1U{self._range}{10 * math.log10(max(shown_W, 1e-15) / 1e-3):+8.3f}"
        unit = next((letter for letter, size in _UNITS.items() if abs(shown_W) >= size), "S")
        return f"{status}1{unit}{self._range}{shown_W / _UNITS[unit]:+8.3f}"


class AndoMeter(Frame):
    key = "ando-aq8201-meter"
    leftovers = {
        **Frame.leftovers,
        "an offset": Leftover("C{slot}\nD{channel}\nPCAL0.1", "C{slot}\nD{channel}\nHED0\nPCAL?"),
    }
    channels = (1, 2)
    device = _Meter
