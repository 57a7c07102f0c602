"""Keysight 8157xA attenuator modules in an 816x mainframe."""

import re

from pydantic import PositiveFloat

from photocal_drivers._attenuator import AttenuatorOptions, Dialect, FibreAttenuator
from photocal_drivers._keysight_816x import MainframeModule, SlotOptions


class ModuleOptions(SlotOptions, AttenuatorOptions):
    speed_dB_s: PositiveFloat | None = None


class Keysight8157xA(MainframeModule, FibreAttenuator):
    key = "keysight-8157xa"
    model = "Keysight 8157xA"
    usual_address = "GPIB0::20::INSTR"
    module_pattern = r"8157\d"
    Options = ModuleOptions
    slowest_dB_s = 0.1

    @property
    def dialect(self) -> Dialect:
        n = self.options.slot
        return Dialect(f"INP{n}:ATT", f"INP{n}:WAV", f"INP{n}:OFFS", f"OUTP{n}:STAT")

    def prepare(self) -> None:
        n = self.options.slot
        self.command(f"OUTP{n}:STAT:APOW 0")
        if self._has_power_control():
            self.command(f"OUTP{n}:POW:CONTR 0")  # it would move the filter by itself
        if self.options.speed_dB_s is not None:
            self.command(f"INP{n}:ATT:SPE {self.options.speed_dB_s:.3f}")

    def setting_queries(self) -> list[str]:
        n = self.options.slot
        power_control = [f"OUTP{n}:POW:CONTR?"] if self._has_power_control() else []
        return ["*OPT?", f"SLOT{n}:IDN?", *super().setting_queries(), *power_control]

    def _has_power_control(self) -> bool:
        return bool(re.match(r"[^,]*,[^,]*8157[67]", self.ask(f"SLOT{self.options.slot}:IDN?")))
