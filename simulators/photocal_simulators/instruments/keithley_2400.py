"""Keithley 2400 SourceMeter."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._scpi import Call, ScpiError, command
from photocal_simulators.instruments._source_meter import FUNCTIONS, SourceMeter
from photocal_simulators.world import World

_NOT_MEASURED = 9.91e37
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")


class Keithley2400(SourceMeter):
    key = "keithley-2400"
    interfaces = ("gpib", "serial")
    leftovers = {
        "a bias": Leftover(":SOUR:VOLT:LEV 0.1\n:OUTP ON"),
        "a current source": Leftover(":SOUR:FUNC CURR", ":SOUR:FUNC?"),
        "the rear terminals": Leftover(":ROUT:TERM REAR", ":ROUT:TERM?"),
        "other elements": Leftover(":FORM:ELEM TIME"),
    }
    command_endings = b"\r\n"
    error_capacity = 10
    ranges = {"VOLT": [0.2, 2.0, 20.0, 200.0], "CURR": [float(f"1e{power}") for power in range(-6, 1)]}
    limit_headers = {
        "VOLT": "[:SENSe#]:VOLTage[:DC]:PROTection[:LEVel]",
        "CURR": "[:SENSe#]:CURRent[:DC]:PROTection[:LEVel]",
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        if not self.is_on_bus:
            self.reply_ending = b"\r"
        self._concurrent = self.setting("[:SENSe#]:FUNCtion:CONCurrent", Call.boolean, True)
        for node in ("VOLTage", "CURRent"):
            self.setting(f"SOURce#:{node}:MODE", lambda call: call.choice("FIXed"), "FIX")
        self.setting("SOURce#:CLEar:AUTO", lambda call: call.choice("0", "OFF") == "", False)

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS INC.,MODEL 2400,{self.serial},C32   Oct  4 2010 14:20:11/A02  /S/K"

    def reset(self) -> None:
        self._measured, self._elements = {"CURR"}, {"VOLT", "CURR", "RES", "TIME", "STAT"}

    def receive(self, data: bytes) -> None:
        if not self.is_on_bus and b"\x03" in data:
            self.device_clear()
            self.send("DCL")
            data = data.rpartition(b"\x03")[2]
        super().receive(data)

    @command("[:SENSe#]:CURRent[:DC]:PROTection:TRIPped?")
    def current_tripped(self, call: Call) -> str:
        return f"{self.is_at_limit('CURR'):d}"

    @command("[:SENSe#]:VOLTage[:DC]:PROTection:TRIPped?")
    def voltage_tripped(self, call: Call) -> str:
        return f"{self.is_at_limit('VOLT'):d}"

    @command("[:SENSe#]:FUNCtion:OFF:ALL")
    def measure_nothing(self, call: Call) -> None:
        self._measured = set()

    @command("[:SENSe#]:FUNCtion[:ON]")
    def measure_also(self, call: Call) -> None:
        self._measured = call.choices(*FUNCTIONS) | (self._measured if self._concurrent.value else set())

    @command("[:SENSe#]:FUNCtion[:ON]?")
    def measured(self, call: Call) -> str:
        names = {"VOLT": '"VOLT:DC"', "CURR": '"CURR:DC"', "RES": '"RES"'}
        return ",".join(name for function, name in names.items() if function in self._measured) or '""'

    @command("FORMat:ELEMents[:SENSe#]")
    def set_elements(self, call: Call) -> None:
        self._elements = call.choices(*_ELEMENTS)

    @command("MEASure[:VOLTage][:CURRent][:DC]?")
    def switch_on_and_read(self, call: Call) -> str:
        self.output.value = True
        self.after_command()
        return self.reading(call)

    @command("READ?")
    def reading(self, call: Call) -> str:
        if not self.is_on():
            raise ScpiError(803, "Not permitted with OUTPUT off")
        found, sourced = self.measure(), self.sourced.value
        unmeasured = {sourced: self.of[sourced].level.value}
        fields = {
            name: found[name] if name in self._measured else unmeasured.get(name, _NOT_MEASURED)
            for name in found
        }
        has_ohms = "RES" in self._measured and found["CURR"]
        fields["RES"] = found["VOLT"] / found["CURR"] if has_ohms else _NOT_MEASURED
        fields["TIME"] = round(self.world.elapsed % 100_000, 3)
        fields["STAT"] = 8 * any(map(self.is_at_limit, found)) + (1 << (14 if sourced == "VOLT" else 15))
        return ",".join(f"{value:+.6E}" for name, value in fields.items() if name in self._elements)
