"""Keithley 2450 SourceMeter, in its own SCPI command set."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._scpi import Call, ScpiError, command
from photocal_simulators.instruments._source_meter import FUNCTIONS, SourceMeter
from photocal_simulators.world import World


class Keithley2450(SourceMeter):
    key = "keithley-2450"
    interfaces = ("gpib", "usb", "vxi11", "socket")
    leftovers = {
        "a bias": Leftover(":SOUR:VOLT:LEV 0.1\n:OUTP ON"),
        "a current source": Leftover(":SOUR:FUNC CURR", ":SOUR:FUNC?"),
        "the rear terminals": Leftover(":ROUT:TERM REAR", ":ROUT:TERM?"),
        "TSP": Leftover("*LANG TSP", needs_hands=True),
    }
    ranges = {"VOLT": [0.02, 0.2, 2.0, 20.0, 200.0], "CURR": [float(f"1e{power}") for power in range(-8, 1)]}
    limit_headers = {"VOLT": "SOURce#:CURRent:VLIMit[:LEVel]", "CURR": "SOURce#:VOLTage:ILIMit[:LEVel]"}

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._language: str = self.unit.language
        self._reads_back = {
            "VOLT": self.setting("SOURce#:VOLTage:READ:BACK", Call.boolean, True),
            "CURR": self.setting("SOURce#:CURRent:READ:BACK", Call.boolean, True),
        }

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS,MODEL 2450,{self.serial},1.7.12b"

    def reset(self) -> None:
        self._measured = "CURR"

    def execute(self, message: str) -> None:
        if self._language == "SCPI" or message.lstrip().startswith("*"):
            super().execute(message)
        elif message.strip():  # no other command set is simulated
            self.rejections += 1

    @command("*LANG?")
    def language(self, call: Call) -> str:
        return self._language

    @command("*LANG")
    def set_language(self, call: Call) -> None:
        """The restart that this needs is taken as done."""
        self._language = call.choice("SCPI", "TSP")

    @command("SOURce#:VOLTage:ILIMit[:LEVel]:TRIPped?")
    def current_tripped(self, call: Call) -> str:
        return f"{self.is_at_limit('CURR'):d}"

    @command("SOURce#:CURRent:VLIMit[:LEVel]:TRIPped?")
    def voltage_tripped(self, call: Call) -> str:
        return f"{self.is_at_limit('VOLT'):d}"

    @command("[:SENSe#]:FUNCtion[:ON]")
    def set_measured(self, call: Call) -> None:
        if len(call.arguments) > 1:
            raise ScpiError(-108, "Parameter not allowed")
        self._measured = call.choice(*FUNCTIONS)

    @command("[:SENSe#]:FUNCtion[:ON]?")
    def measured(self, call: Call) -> str:
        return '"RES"' if self._measured == "RES" else f'"{self._measured}:DC"'

    @command("READ?", "MEASure?")
    def reading(self, call: Call) -> str:
        if call.arguments and call.text().strip("\"'") not in ("DEFBUFFER1", "DEFBUFFER2"):
            raise ScpiError(-224)
        elements = [call.choice("SOURce", "READing", at=at) for at in range(1, len(call.arguments))]
        found, sourced = self.measure(), self.sourced.value
        found["RES"] = found["VOLT"] / (found["CURR"] or 1e-30)
        source = found[sourced] if self._reads_back[sourced].value else self.of[sourced].level.value
        fields = {"SOUR": source, "READ": found[self._measured]}
        return ",".join(f"{fields[name]:.6E}" for name in elements or ["READ"])
