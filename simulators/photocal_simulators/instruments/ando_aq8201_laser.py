"""Ando AQ8201-13 tunable laser module."""

import math
import re

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._ando_frame import (
    LOCKED,
    NUMBER,
    SYNTAX,
    AndoError,
    Device,
    Frame,
    within,
)
from photocal_simulators.physics.laser import Laser
from photocal_simulators.world import Truth

_BAND_NM, _FULL_DBM, _MOST_DB = (1460.0, 1580.0), 7.94, 10.0


class Quirks(Truth):
    locked: bool = False
    wavelength_offset_nm: float = 0.0
    """`LWLCAL`, which is added to the number and not to the light."""


class _Laser(Device):
    model, letters = "AQ8201-13", "L"

    def __init__(self, frame: Frame, slot: int, role: str, serial: str) -> None:
        super().__init__(frame, slot, role, serial)
        self._laser, self._quirks = frame.world.part(Laser), frame.world.table(f"quirks.{role}", Quirks)
        self._laser.hand_to(role)

    def power_on(self) -> None:
        self._emits = False
        self._laser.emit(0.0)

    def reset(self) -> None:
        self._nm, self._attenuation_dB = sum(_BAND_NM) / 2, 0.0
        self._modes = {"LUS": 0, "LIMO": 0, "LEMO": 0, "LCOHR": 0}
        self._laser.tune(self._nm, 0.0)
        self.power_on()

    def busy_until(self) -> float:
        return max(self._laser.tuned_nm.arrival, self._laser.emitted_W.arrival)

    def is_on(self) -> bool:
        return self._emits

    def obey(self, command: str) -> tuple[str, str] | None:
        if command.endswith("?"):
            return self._reply(command[:-1])
        if command.startswith("LUC"):
            self.frame.harm.append(command)
            return None
        if not (found := re.fullmatch(f"(LOPT|LW|LATL|LPL|LUS|LIMO|LEMO|LCOHR){NUMBER}", command)):
            raise AndoError(SYNTAX)
        name, text, offset_nm = found[1], found[2], self._quirks.wavelength_offset_nm
        if name == "LOPT":
            if (emits := bool(within(text, 0, 1, 0))) and self._quirks.locked:
                raise AndoError(LOCKED)
            self._emits = emits
        elif name == "LW":
            self._nm = within(text, _BAND_NM[0] + offset_nm, _BAND_NM[1] + offset_nm, 2) - offset_nm
            self._laser.tune(self._nm, 0.025)
        elif name == "LATL":
            self._attenuation_dB = within(text, 0, _MOST_DB, 2)
        elif name == "LPL":
            self._attenuation_dB = _FULL_DBM - within(text, round(_FULL_DBM - _MOST_DB, 2), _FULL_DBM, 2)
        else:  # the unit THz is not simulated
            self._modes[name] = round(within(text, 0, name != "LUS", 0))
        duty = 0.5 if self._modes["LIMO"] else 1.0
        self._laser.emit(self._emits * duty * 1e-3 * math.pow(10, (_FULL_DBM - self._attenuation_dB) / 10))
        return None

    def _reply(self, name: str) -> tuple[str, str]:
        offset_nm, state = self._quirks.wavelength_offset_nm, 2 if self._quirks.locked else int(self._emits)
        values = {
            **{mode: str(value) for mode, value in self._modes.items()},
            "LOPT": str(state),
            "LW": f"{self._nm + offset_nm:.2f}",
            "LWMIN": f"{_BAND_NM[0] + offset_nm:.2f}",
            "LWMAX": f"{_BAND_NM[1] + offset_nm:.2f}",
            "LATL": f"{self._attenuation_dB:05.2f}",
            "LPL": f"{_FULL_DBM - self._attenuation_dB:05.2f}",
            "LWLCAL": f"{offset_nm:.2f}",
            "LPLCAL": "0.00",
            "LMSTAT": f"{self.busy_until() > self.clock.now():d}",
            "LD": f"{self.slot:02d}{state}{self._attenuation_dB:05.2f}{self._nm + offset_nm:.2f}",
        }
        if name not in values:
            raise AndoError(SYNTAX)
        return name, values[name]


class AndoLaser(Frame):
    key = "ando-aq8201-laser"
    leftovers = {
        **Frame.leftovers,
        "modulation": Leftover("C{slot}\nLIMO1", "C{slot}\nHED0\nLIMO?"),
        "its light on": Leftover("C{slot}\nLOPT1"),
    }
    device = _Laser
