"""Keysight 8159x optical switch module, in an 816x mainframe."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._mainframe import Mainframe
from photocal_simulators.instruments._scpi import Call, ScpiError, command
from photocal_simulators.physics.switch import Switch


class _Module:
    model = "81595B"

    def __init__(self, optics: Switch, serial: str) -> None:
        self.optics, self.serial = optics, serial

    def reset(self) -> None:
        self.optics.turn(1)

    def is_busy(self) -> bool:
        return self.optics.is_moving

    def is_on(self) -> bool:
        return False

    def is_safe(self) -> bool:
        return True


class _Commands:
    def __init__(self, mainframe: Mainframe) -> None:
        self._mainframe = mainframe

    @command("ROUTe#[:CHANnel#]")
    def set_route(self, call: Call) -> None:
        optics = self._mainframe.module(call, _Module).optics
        routes = {("A", str(port)): port for port in range(1, optics.truth.ports + 1)}
        if (port := routes.get(tuple(each.upper() for each in call.arguments))) is None:  # type: ignore[arg-type]
            raise ScpiError(-220, "Parameter error")
        optics.turn(port)

    @command("ROUTe#[:CHANnel#]?")
    def route(self, call: Call) -> str:
        return f"A,{self._mainframe.module(call, _Module).optics.place.target:.0f}"

    @command("ROUTe#[:CHANnel#]:CONFig?")
    def configuration(self, call: Call) -> str:
        return f"A,A;1,{self._mainframe.module(call, _Module).optics.truth.ports}"


class Keysight816xSwitch(Mainframe):
    key = "keysight-816x-switch"
    leftovers = {"another port": Leftover("ROUT{slot}:CHAN1 A,3")}

    @classmethod
    def fit(cls, mainframe: Mainframe, slot: int, role: str, entry: Mapping[str, Any]) -> None:
        module = _Module(mainframe.world.part_for(role, Switch), f"SIM-{entry.get('serial', '0001')}")
        mainframe.insert(slot, module, role)
        mainframe.offer(_Commands(mainframe))
