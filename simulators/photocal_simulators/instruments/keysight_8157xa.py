"""Keysight 8157xA attenuator module, in an 816x mainframe."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._attenuator import AttenuatorCommands, Settings
from photocal_simulators.instruments._keysight import number
from photocal_simulators.instruments._mainframe import Mainframe
from photocal_simulators.instruments._scpi import Call, ScpiError, command
from photocal_simulators.physics.attenuator import Attenuator

_SPEEDS_DB_PER_S = (0.1, 12.0)


class _Module(Settings):
    def __init__(self, optics: Attenuator, serial: str) -> None:
        single_mode = optics.laser.is_telecom
        super().__init__(optics, [1200, 1700] if single_mode else [700, 1400], 60.0, 3, _SPEEDS_DB_PER_S[1])
        self.model, self.serial = "81576A" if single_mode else "81578A", serial

    def reset(self) -> None:
        super().reset()
        self.optics.let_pass(False)

    def is_busy(self) -> bool:
        return self.optics.busy_s > 0


class _Commands(AttenuatorCommands):
    def __init__(self, mainframe: Mainframe) -> None:
        super().__init__(lambda call: mainframe.module(call, _Module))
        self._mainframe = mainframe

    @command("INPut#[:CHANnel#]:ATTenuation:SPEed")
    def set_speed(self, call: Call) -> None:
        self.in_slot(call).speed_dB_per_s = call.number(*_SPEEDS_DB_PER_S)

    @command("INPut#[:CHANnel#]:ATTenuation:SPEed?")
    def speed(self, call: Call) -> str:
        return number(call.queried(self.in_slot(call).speed_dB_per_s, *_SPEEDS_DB_PER_S))

    @command("OUTPut#[:CHANnel#]:POWer:CONTRol")
    def set_power_control(self, call: Call) -> None:
        self.power_control(call)
        if call.boolean():  # the loop itself is not simulated
            raise ScpiError(-221)

    @command("OUTPut#[:CHANnel#]:POWer:CONTRol?")
    def power_control(self, call: Call) -> str:
        if self._mainframe.module(call, _Module).model != "81576A":
            raise ScpiError(-113)
        return "0"


class Keysight8157xA(Mainframe):
    key = "keysight-8157xa"
    leftovers = {
        "an offset": Leftover("INP{slot}:OFFS 3", "INP{slot}:OFFS?"),
        "an open beam": Leftover("INP{slot}:ATT 0\nOUTP{slot}:STAT 1"),
    }
    in_line = "attenuator"

    @classmethod
    def fit(cls, mainframe: Mainframe, slot: int, role: str, entry: Mapping[str, Any]) -> None:
        module = _Module(mainframe.world.part_for(role, Attenuator), f"SIM-{entry.get('serial', '0001')}")
        mainframe.insert(slot, module, role)
        mainframe.offer(_Commands(mainframe))
