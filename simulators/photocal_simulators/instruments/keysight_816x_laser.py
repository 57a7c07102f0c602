"""Keysight tunable laser module, in an 816x mainframe."""

import math
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._keysight import number
from photocal_simulators.instruments._mainframe import Mainframe
from photocal_simulators.instruments._scpi import METRES, Call, ScpiError, command
from photocal_simulators.physics.laser import Laser
from photocal_simulators.world import Truth

_BAND_M, _POWERS_W = (1.46e-6, 1.64e-6), (1e-5, 6.4e-3)
_WATTS = {"PW": 1e-12, "NW": 1e-9, "UW": 1e-6, "MW": 1e-3, "W": 1.0}
_SOURCE = "[:SOURce#][:CHANnel#]"


class Quirks(Truth):
    locked: bool = False
    left_on: bool = False
    left_modulated: bool = False


class _Module:
    model = "81600B"

    def __init__(self, laser: Laser, serial: str, quirks: Quirks) -> None:
        self.laser, self.serial, self.is_locked = laser, serial, quirks.locked
        self._as_left: Quirks | None = quirks

    def reset(self) -> None:
        left, self._as_left = self._as_left or Quirks(), None
        self.emits, self.is_modulated, self.modulation = left.left_on, left.left_modulated, "INT"
        self.wavelength_m, self.asked_W, self.in_watts = 1.55e-6, 1e-3, False
        self.laser.tune(1550.0, 0.0)
        self.apply()

    @property
    def power_W(self) -> float:
        """It gives less towards the ends of its band."""
        off_centre = (2 * self.wavelength_m - sum(_BAND_M)) / (_BAND_M[1] - _BAND_M[0])
        return min(self.asked_W, _POWERS_W[1] * (1 - 0.85 * off_centre**2))

    def apply(self) -> None:
        duty = 0.5 if self.is_modulated and self.modulation != "COHC" else 1.0
        self.laser.emit(self.power_W * duty * self.emits)

    def is_busy(self) -> bool:
        return self.laser.is_settling

    def is_on(self) -> bool:
        return self.emits

    def is_safe(self) -> bool:
        return not self.emits


class _Commands:
    def __init__(self, mainframe: Mainframe, module: _Module) -> None:
        self._mainframe, self._module = mainframe, module

    def _laser(self, call: Call) -> _Module:
        return self._mainframe.module(call, _Module)

    @command(f"{_SOURCE}:WAVelength[:CW]")
    def set_wavelength(self, call: Call) -> None:
        module = self._laser(call)
        module.wavelength_m = round(call.number(*_BAND_M, METRES), 13)
        module.laser.tune(module.wavelength_m * 1e9, 0.025)
        module.apply()

    @command(f"{_SOURCE}:WAVelength[:CW]?")
    def wavelength(self, call: Call) -> str:
        return number(call.queried(self._laser(call).wavelength_m, *_BAND_M))

    @command(f"{_SOURCE}:POWer:UNIT")
    def set_unit(self, call: Call) -> None:
        self._laser(call).in_watts = call.choice("0", "DBM", "1", "Watt") in ("1", "W")

    @command(f"{_SOURCE}:POWer:UNIT?")
    def unit(self, call: Call) -> str:
        return f"{self._laser(call).in_watts:+d}"

    @command(f"{_SOURCE}:POWer[:LEVel][:IMMediate][:AMPLitude]")
    def set_power(self, call: Call) -> None:
        module, text = self._laser(call), call.text()
        if text.endswith("W") or (module.in_watts and not text.endswith("DBM")):
            module.asked_W = call.number(*_POWERS_W, _WATTS)
        else:
            low, high = (10 * math.log10(each / 1e-3) for each in _POWERS_W)
            module.asked_W = 1e-3 * math.pow(10, call.number(low, high, {"DBM": 1.0}) / 10)
        module.apply()

    @command(f"{_SOURCE}:POWer[:LEVel][:IMMediate][:AMPLitude]?")
    def power(self, call: Call) -> str:
        module = self._laser(call)
        power_W = call.queried(module.power_W, *_POWERS_W)
        return number(power_W if module.in_watts else 10 * math.log10(power_W / 1e-3))

    @command(f"{_SOURCE}:POWer:STATe")
    def set_state(self, call: Call) -> None:
        module = self._laser(call)
        module.emits = call.boolean() and not module.is_locked
        module.apply()

    @command(f"{_SOURCE}:POWer:STATe?")
    def state(self, call: Call) -> str:
        return f"{self._laser(call).emits:d}"

    @command(f"{_SOURCE}:POWer:ATTenuation:AUTO")
    def set_power_mode(self, call: Call) -> None:
        self._laser(call)
        if not call.boolean():  # the attenuation mode is not simulated
            raise ScpiError(-221)

    @command(f"{_SOURCE}:POWer:ATTenuation:AUTO?")
    def power_mode(self, call: Call) -> str:
        self._laser(call)
        return "1"

    @command(f"{_SOURCE}:AM:STATe")
    def set_modulation(self, call: Call) -> None:
        module = self._laser(call)
        module.is_modulated = call.boolean()
        module.apply()

    @command(f"{_SOURCE}:AM:STATe?")
    def modulation(self, call: Call) -> str:
        return f"{self._laser(call).is_modulated:d}"

    @command(f"{_SOURCE}:AM:SOURce")
    def set_modulation_source(self, call: Call) -> None:
        module = self._laser(call)
        module.modulation = call.choice("INTernal", "COHCtrl")
        module.apply()

    @command("LOCK")
    def set_lock(self, call: Call) -> None:
        if call.text(1) != "1234":
            raise ScpiError(-224)
        self._module.is_locked = call.boolean()
        self._module.emits &= not self._module.is_locked
        self._module.apply()

    @command("LOCK?")
    def lock(self, call: Call) -> str:
        return f"{self._module.is_locked:d}"


class Keysight816xLaser(Mainframe):
    key = "keysight-816x-laser"
    leftovers = {
        "modulation": Leftover("SOUR{slot}:AM:STAT 1", "SOUR{slot}:AM:STAT?"),
        "dBm": Leftover("SOUR{slot}:POW:UNIT 0", "SOUR{slot}:POW:UNIT?"),
        "its light on": Leftover("SOUR{slot}:POW:STAT 1"),
    }

    @classmethod
    def fit(cls, mainframe: Mainframe, slot: int, role: str, entry: Mapping[str, Any]) -> None:
        laser, quirks = mainframe.world.part(Laser), mainframe.world.table(f"quirks.{role}", Quirks)
        laser.hand_to(role)
        module = _Module(laser, f"SIM-{entry.get('serial', '0001')}", quirks)
        mainframe.insert(slot, module, role)
        mainframe.offer(_Commands(mainframe, module))
