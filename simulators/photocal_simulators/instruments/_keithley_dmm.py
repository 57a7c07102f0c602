"""The commands of the Keithley 2000, and of the DMM6500 and DMM7510."""

import statistics
from collections.abc import Mapping
from typing import Any, ClassVar

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._multimeter import DCV, LEFTOVERS, OVERLOAD, BenchMultimeter, binary
from photocal_simulators.instruments._scpi import VOLTS, Call, ScpiError, command
from photocal_simulators.world import World

FILTER_LEFTOVER = Leftover(":SENS:VOLT:AVER:TCON MOV\n:SENS:VOLT:AVER:STAT 1", ":SENS:VOLT:AVER:STAT?")


class KeithleyMultimeter(BenchMultimeter):
    usual_nplc, pace = 1.0, 3.0
    relative: ClassVar[str]
    """The header of the offset that it subtracts."""

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.filters = self.setting(f"{DCV}:AVERage[:STATe]", Call.boolean, False)
        self.filter = self.setting(
            f"{DCV}:AVERage:TCONtrol", lambda call: call.choice("REPeat", "MOVing"), "REP"
        )
        self._subtracts = self.setting(f"{DCV}:{self.relative}:STATe", Call.boolean, False)
        self._offset = self.setting(
            f"{DCV}:{self.relative}", lambda call: call.number(-1010, 1010, VOLTS), 0.0
        )
        self.format = self.setting(
            "FORMat[:DATA]", lambda call: call.choice("ASCii", "REAL", "SREal", "DREal"), "ASC"
        )
        self.filter_count = 10
        self._stack: list[float] = []

    def reset(self) -> None:
        super().reset()
        self.filter_count, self._stack = 10, []

    def reading(self) -> float:
        """A moving filter mixes one new conversion with those before it, however old they are."""
        count = self.filter_count if self.filters.value else 1
        found, done_at = self.conversions(1 if self.filter.value == "MOV" else count)
        self.busy_until(done_at)
        self._stack = (self._stack + found)[-count:]
        if abs(largest := max(self._stack, key=abs)) == OVERLOAD:
            return largest
        return statistics.fmean(self._stack) - self._offset.value * self._subtracts.value

    @command("[:SENSe#]:FUNCtion[:ON]?")
    def named_function(self, call: Call) -> str:
        return f'"{self.function}:DC"' if self.function in ("VOLT", "CURR") else f'"{self.function}"'

    @command(f"{DCV}:AVERage:COUNt")
    def set_filter_count(self, call: Call) -> None:
        self.filter_count = round(call.number(1, 100))

    @command(f"{DCV}:AVERage:COUNt?")
    def averaged(self, call: Call) -> str:
        return str(self.filter_count)

    @command("SYSTem:LFRequency?")
    def mains(self, call: Call) -> str:
        return str(round(self.meter.mains_Hz))


class KeithleyDmm(KeithleyMultimeter):
    model: ClassVar[str]
    relative = "RELative"
    no_error = '0,"No error;0;0 0"'
    interfaces = ("gpib", "usb", "vxi11", "socket")
    leftovers = {
        **LEFTOVERS,
        "a moving filter": FILTER_LEFTOVER,
        "an offset": Leftover(":SENS:VOLT:REL 0.5\n:SENS:VOLT:REL:STAT 1", ":SENS:VOLT:REL:STAT?"),
        "no autozero": Leftover(":SENS:VOLT:AZER OFF", ":SENS:VOLT:AZER?"),
        "the 10 MΩ input": Leftover(":SENS:VOLT:INP MOHM10", ":SENS:VOLT:INP?"),
        "many readings": Leftover(":SENS:COUN 50", ":SENS:COUN?"),
        "binary readings": Leftover(":FORM:DATA REAL", ":FORM:DATA?"),
        "three digits": Leftover(":FORM:ASC:PREC 3", ":FORM:ASC:PREC?"),
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._count = self.setting("[:SENSe#]:COUNt", lambda call: call.number(1, 1e6), 1.0)
        self._digits = self.setting("FORMat:ASCii:PRECision", lambda call: call.number(0, 16), 0.0)
        self._language_at_power_on = self.language

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS,MODEL {self.model},{self.serial},1.7.12b"

    def power_on(self) -> None:
        super().power_on()
        self.language = self._language_at_power_on

    def execute(self, message: str) -> None:
        if self.language == "SCPI" or message.lstrip().startswith("*"):
            super().execute(message)
        elif message.strip():  # no other command set is simulated
            self.rejections += 1

    def nearest_nplc(self, call: Call) -> float:
        return call.number(0.0005, 15 if self.meter.mains_Hz > 55 else 12)

    def next_error(self, call: Call) -> str:
        if not self.errors:
            return self.no_error
        error: ScpiError = self.errors.popleft()
        return f'{error.code},"{error.text};1;2025/03/07 12:00:00.000"'

    @command("*LANG")
    def set_language(self, call: Call) -> None:
        chosen = call.choice("SCPI", "TSP")
        if chosen != self._language_at_power_on:
            self.harm.append(f"*LANG {chosen}")
        self._language_at_power_on = chosen

    @command("*LANG?")
    def named_language(self, call: Call) -> str:
        return self.language

    @command(f"{DCV}:AZERo[:STATe]")
    def set_autozero(self, call: Call) -> None:
        self.autozero = call.boolean()

    @command(f"{DCV}:AZERo[:STATe]?")
    def has_autozero(self, call: Call) -> str:
        return f"{self.autozero:d}"

    @command(f"{DCV}:INPutimpedance")
    def set_impedance(self, call: Call) -> None:
        self.high_impedance = call.choice("AUTO", "MOHM10") == "AUTO"

    @command(f"{DCV}:INPutimpedance?")
    def impedance(self, call: Call) -> str:
        return "AUTO" if self.high_impedance else "MOHM10"

    @command("ROUTe:TERMinals?")
    def terminals(self, call: Call) -> str:
        return "FRON" if self.is_front else "REAR"

    @command("READ?", "MEASure?", "MEASure:VOLTage[:DC]?")
    def read_now(self, call: Call) -> str:
        """Of several readings it gives the last."""
        volts = [self.reading() for _ in range(round(self._count.value))][-1]
        if self.format.value != "ASC":
            return binary([volts])
        return f"{volts:.{round(self._digits.value or 7) - 1}E}"
