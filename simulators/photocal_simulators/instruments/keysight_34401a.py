"""HP, Agilent or Keysight 34401A multimeter."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._keysight_344xx import TRIGGER_LEFTOVERS, Keysight344xx
from photocal_simulators.instruments._multimeter import LEFTOVERS
from photocal_simulators.instruments._scpi import VOLTS, Call, ScpiError, command
from photocal_simulators.physics.multimeter import Grade
from photocal_simulators.world import World

_LANGUAGES = {"L1": "SCPI", "L2": "3478A", "L3": "8840A"}


class Keysight34401A(Keysight344xx):
    key = "keysight-34401a"
    grade = Grade((15, 4), (35, 5), (2, 1), 10.0)
    interfaces = ("gpib", "serial")
    leftovers = {
        **LEFTOVERS,
        **TRIGGER_LEFTOVERS,
        "a null": Leftover("CALC:FUNC NULL\nCALC:STAT ON\nCALC:NULL:OFFS 0.5", "CALC:STAT?"),
        "no autozero": Leftover("ZERO:AUTO OFF", "ZERO:AUTO?"),
        "the 10 MΩ input": Leftover("INP:IMP:AUTO OFF", "INP:IMP:AUTO?"),
        "the 3478A's command set": Leftover("L2", needs_hands=True),
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._calculates = self.setting("CALCulate:STATe", Call.boolean, False)
        self._math = self.setting(
            "CALCulate:FUNCtion", lambda call: call.choice("NULL", "AVERage", "LIMit"), "NULL"
        )
        self._null = self.setting("CALCulate:NULL:OFFSet", lambda call: call.number(-1200, 1200, VOLTS), 0.0)
        self._is_remote = False
        if self.bus == "serial":
            self.reply_ending, self.baud_rate = b"\r\n", self.options.get("baud_rate", 9600)
            self.framing = (7, "even") if self.options.get("framing") == "7E2" else (8, "none")

    def identity(self) -> str:
        return "HEWLETT-PACKARD,34401A,0,11-5-2"

    def power_on(self) -> None:
        super().power_on()
        self._is_remote = False

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def receive(self, data: bytes) -> None:
        if self.bus == "serial" and b"\x03" in data:
            self.device_clear()
            data = data.rpartition(b"\x03")[2]
        super().receive(data)

    def execute(self, message: str) -> None:
        if message.strip().upper() in _LANGUAGES:
            self.language = _LANGUAGES[message.strip().upper()]
        elif self.language == "SCPI":
            super().execute(message)
        elif message.strip():  # no other command set is simulated
            self.rejections += 1

    def null_V(self) -> float:
        return self._null.value if self._calculates.value and self._math.value == "NULL" else 0.0

    def initiate(self, call: Call) -> None:
        if self.bus == "serial" and not self._is_remote:
            raise ScpiError(550, "Command not allowed in local")
        super().initiate(call)

    def _go(self, remote: bool) -> None:
        if self.bus != "serial":
            raise ScpiError(514, "Command allowed only with RS-232")
        self._is_remote = remote

    @command("SYSTem:REMote", "SYSTem:RWLock")
    def go_remote(self, call: Call) -> None:
        self._go(remote=True)

    @command("SYSTem:LOCal")
    def go_local(self, call: Call) -> None:
        self._go(remote=False)

    @command("[:SENSe#]:ZERO:AUTO")
    def set_autozero(self, call: Call) -> None:
        super().set_autozero(call)

    @command("[:SENSe#]:ZERO:AUTO?")
    def has_autozero(self, call: Call) -> str:
        return f"{self.autozero:d}"

    @command("INPut:IMPedance:AUTO")
    def set_impedance(self, call: Call) -> None:
        self.high_impedance = call.boolean()

    @command("INPut:IMPedance:AUTO?")
    def impedance(self, call: Call) -> str:
        return f"{self.high_impedance:d}"
