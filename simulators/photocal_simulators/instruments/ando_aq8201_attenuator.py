"""Ando AQ8201-33 attenuator module."""

import re

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._ando_frame import NUMBER, SYNTAX, AndoError, Device, Frame, within
from photocal_simulators.instruments._attenuator import Settings
from photocal_simulators.physics.attenuator import Attenuator


class _Attenuator(Device):
    model, letters = "AQ8201-33", "A"

    def __init__(self, frame: Frame, slot: int, role: str, serial: str) -> None:
        super().__init__(frame, slot, role, serial)
        self._unit = Settings(frame.world.part_for(role, Attenuator), [1480, 1650], 60.0, 3, 25.0)

    def power_on(self) -> None:
        self._unit.optics.let_pass(False)

    def reset(self) -> None:
        self._unit.reset()
        self._unit.tune(1550e-9)
        self.power_on()

    def busy_until(self) -> float:
        return self.clock.now() + self._unit.optics.busy_s

    def is_on(self) -> bool:
        return self._unit.is_on()

    def is_safe(self) -> bool:
        return self._unit.is_safe()

    def obey(self, command: str) -> tuple[str, str] | None:
        unit = self._unit
        if found := re.fullmatch(f"(AAV|AW|ASHTR|ACAL){NUMBER}", command):
            name, text = found.groups()
            if name == "AAV":
                unit.turn(within(text, unit.offset_dB, unit.offset_dB + unit.maximum_dB, 3) - unit.offset_dB)
            elif name == "AW":
                low_nm, high_nm = (round(edge * 1e9) for edge in unit.band_m)
                unit.tune(within(text, low_nm, high_nm, 0) * 1e-9)
            elif name == "ASHTR":
                unit.optics.let_pass(bool(within(text, 0, 1, 0)))
            else:
                unit.offset_dB = within(text, -99.999, 99.999, 3)
            return None
        shown_dB, nm, is_moving = (
            unit.filter_dB + unit.offset_dB,
            unit.wavelength_m * 1e9,
            unit.optics.busy_s > 0,
        )
        values = {
            "AAV?": f"{shown_dB:.3f}",
            "AW?": f"{nm:.0f}",
            "ASHTR?": f"{unit.passes:d}",
            "ACAL?": f"{unit.offset_dB:.3f}",
            "AMSTAT?": f"{is_moving:d}",
            "AD?": f"{self.slot:02d}{is_moving:d}{unit.passes:d}{nm:4.0f}{shown_dB:7.3f}",
        }
        if command not in values:
            raise AndoError(SYNTAX)
        return command[:-1], values[command]


class AndoAttenuator(Frame):
    key = "ando-aq8201-attenuator"
    leftovers = {
        **Frame.leftovers,
        "an offset": Leftover("C{slot}\nACAL3", "C{slot}\nHED0\nACAL?"),
        "an open beam": Leftover("C{slot}\nASHTR1"),
    }
    in_line = "attenuator"
    device = _Attenuator
