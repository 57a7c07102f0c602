"""Keithley 2000 multimeter."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._keithley_dmm import FILTER_LEFTOVER, KeithleyMultimeter
from photocal_simulators.instruments._multimeter import LEFTOVERS, binary, scientific
from photocal_simulators.instruments._scpi import Call, ScpiError, command
from photocal_simulators.physics.multimeter import Grade
from photocal_simulators.world import World

_ENDINGS = {"LF": b"\n", "CR": b"\r", "CRLF": b"\r\n"}


class Keithley2000(KeithleyMultimeter):
    key = "keithley-2000"
    grade = Grade((15, 4), (30, 5), (2, 1), 6.0)
    relative = "REFerence"
    no_error, error_capacity = '0,"No error"', 10
    interfaces = ("gpib", "serial")
    leftovers = {
        **LEFTOVERS,
        "a moving filter": FILTER_LEFTOVER,
        "an offset": Leftover(":SENS:VOLT:REF 0.5\n:SENS:VOLT:REF:STAT 1", ":SENS:VOLT:REF:STAT?"),
        "no autozero": Leftover(":SYST:AZER:STAT OFF", ":SYST:AZER:STAT?"),
        "running free": Leftover(":INIT:CONT ON", ":INIT:CONT?"),
        "units in its readings": Leftover(":FORM:ELEM READ,UNIT,CHAN", ":FORM:ELEM?"),
        "binary readings": Leftover(":FORM:DATA DRE", ":FORM:DATA?"),
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._runs_free = self.setting("INITiate:CONTinuous", Call.boolean, False)
        self._elements: set[str] = set()
        self._latest: float | None = None
        if self.bus == "serial":
            self.baud_rate, self.framing = self.options.get("baud_rate", 9600), (8, "none")
            self.reply_ending = _ENDINGS.get(str(self.options.get("reply_ending")), b"\n")

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS INC.,MODEL 2000,{self.serial},A20  /A02  "

    def reset(self) -> None:
        super().reset()
        self.high_impedance, self._elements, self._latest = True, {"READ"}, None

    def power_on(self) -> None:
        super().power_on()
        self._runs_free.value, self.filters.value, self.filter.value = True, True, "MOV"

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def execute(self, message: str) -> None:
        if self.language == "SCPI":
            super().execute(message)
        elif message.strip():  # no other command set is simulated
            self.rejections += 1

    def nearest_nplc(self, call: Call) -> float:
        return call.number(0.01, 10)

    @command("SYSTem:AZERo:STATe")
    def set_autozero(self, call: Call) -> None:
        self.autozero = call.boolean()

    @command("SYSTem:AZERo:STATe?")
    def has_autozero(self, call: Call) -> str:
        return f"{self.autozero:d}"

    @command("SYSTem:FRSWitch?")
    def terminals(self, call: Call) -> str:
        return f"{self.is_front:d}"

    @command("FORMat:ELEMents")
    def set_elements(self, call: Call) -> None:
        self._elements = call.choices("READing", "UNITs", "CHANnel")

    @command("FORMat:ELEMents?")
    def elements(self, call: Call) -> str:
        return ",".join(each for each in ("READ", "CHAN", "UNIT") if each in self._elements)

    @command("CONFigure:VOLTage[:DC]")
    def preset(self, call: Call) -> None:
        self.function, self.nplc = "VOLT", self.usual_nplc
        self._runs_free.value, self.filters.value, self.autorange.value = False, False, True

    @command("CONFigure?")
    def configured(self, call: Call) -> str:
        return self.named_function(call)

    @command("ABORt", "STATus:PRESet", "STATus:QUEue:CLEar")
    def idle(self, call: Call) -> None:
        """Nothing that they end or clear is simulated."""

    @command("INITiate[:IMMediate]")
    def initiate(self, call: Call) -> None:
        if self._runs_free.value:
            raise ScpiError(-213)
        self._latest = self.reading()

    @command("FETCh?", "[:SENSe#]:DATA:FRESh?")
    def fetch(self, call: Call) -> str:
        if self._runs_free.value:
            self._latest = self.reading()
        if self._latest is None:
            raise ScpiError(-230)
        if self.format.value != "ASC":
            return binary([self._latest])
        unit, channel = "VDC" * ("UNIT" in self._elements), ",00INTCHAN" * ("CHAN" in self._elements)
        return scientific(self._latest) + unit + channel

    @command("READ?")
    def read_now(self, call: Call) -> str:
        if self._runs_free.value:
            self.queue_error(ScpiError(-213))
        else:
            self.initiate(call)
        return self.fetch(call)
