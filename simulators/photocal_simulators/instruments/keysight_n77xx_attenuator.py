"""An attenuator of a Keysight N775x or N776x."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._attenuator import AttenuatorCommands, Settings
from photocal_simulators.instruments._keysight import number
from photocal_simulators.instruments._mainframe import Mainframe
from photocal_simulators.instruments._n77xx import N77xx
from photocal_simulators.instruments._scpi import Call, command
from photocal_simulators.physics.attenuator import Attenuator

_SPEEDS_DB_PER_S = (0.1, 1000.0)


class _Port(Settings):
    model = serial = ""

    def __init__(self, optics: Attenuator) -> None:
        self.controls_power = self.opens_at_power_on = False
        super().__init__(optics, [1260, 1640] if optics.laser.is_telecom else [800, 1370], 45.0, 3, 25.0)

    def reset(self) -> None:
        super().reset()
        self.controls_power = False
        self.optics.let_pass(self.opens_at_power_on)

    def turn(self, filter_dB: float) -> None:
        """The power control loop wants more light than there is, and keeps the filter open."""
        super().turn(0.0 if self.controls_power else filter_dB)

    def is_busy(self) -> bool:
        return self.optics.busy_s > 0


class _Commands(AttenuatorCommands):
    def __init__(self, mainframe: Mainframe) -> None:
        super().__init__(lambda call: mainframe.module(call, _Port))
        self._mainframe = mainframe

    @command("INPut#[:CHANnel#]:ATTenuation:SPEed")
    def set_speed(self, call: Call) -> None:
        self.in_slot(call).speed_dB_per_s = call.number(*_SPEEDS_DB_PER_S)

    @command("INPut#[:CHANnel#]:ATTenuation:SPEed?")
    def speed(self, call: Call) -> str:
        return number(call.queried(self.in_slot(call).speed_dB_per_s, *_SPEEDS_DB_PER_S))

    @command("OUTPut#[:CHANnel#]:POWer:CONTRol")
    def set_power_control(self, call: Call) -> None:
        port = self._mainframe.module(call, _Port)
        port.controls_power = call.boolean()
        if port.controls_power:
            port.turn(0.0)

    @command("OUTPut#[:CHANnel#]:POWer:CONTRol?")
    def power_control(self, call: Call) -> str:
        return f"{self._mainframe.module(call, _Port).controls_power:d}"

    def set_output_at_power_on(self, call: Call) -> None:
        self._mainframe.module(call, _Port).opens_at_power_on = call.boolean()

    @command("OUTPut#[:CHANnel#][:STATe]:APOWeron?")
    def output_at_power_on(self, call: Call) -> str:
        return f"{self._mainframe.module(call, _Port).opens_at_power_on:d}"


class KeysightN77xxAttenuator(N77xx):
    key = "keysight-n77xx-attenuator"
    port = in_line = "attenuator"
    leftovers = {
        "an offset": Leftover("INP{slot}:OFFS 3", "INP{slot}:OFFS?"),
        "an open beam": Leftover("INP{slot}:ATT 0\nOUTP{slot}:STAT 1"),
        "power control": Leftover("OUTP{slot}:POW:CONTR 1\nOUTP{slot}:STAT 1", "OUTP{slot}:POW:CONTR?"),
        "a beam that opens at power-on": Leftover("OUTP{slot}:STAT:APOW 1", "OUTP{slot}:STAT:APOW?"),
    }

    @classmethod
    def fit(cls, mainframe: Mainframe, slot: int, role: str, entry: Mapping[str, Any]) -> None:
        mainframe.insert(slot, _Port(mainframe.world.part_for(role, Attenuator)), role)
        mainframe.offer(_Commands(mainframe))
