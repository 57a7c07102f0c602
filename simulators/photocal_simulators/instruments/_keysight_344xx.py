"""The commands of the Keysight 34401A and of its Truevolt successors."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._multimeter import (
    DCV,
    LEFTOVERS,
    OVERLOAD,
    BenchMultimeter,
    binary,
    scientific,
)
from photocal_simulators.instruments._scpi import VOLTS, Call, ScpiError, command
from photocal_simulators.world import World

TRIGGER_LEFTOVERS = {
    "many samples": Leftover("SAMP:COUN 7\nTRIG:COUN 3", "TRIG:COUN?"),
    "the bus trigger": Leftover("TRIG:SOUR BUS", "TRIG:SOUR?"),
}
_RESOLUTIONS_PPM = {0.02: 100.0, 0.2: 10.0, 1.0: 3.0, 10.0: 1.0, 100.0: 0.3}


class Keysight344xx(BenchMultimeter):
    usual_nplc, pace, error_capacity = 10.0, 2.0, 20
    nplc_values: ClassVar[tuple[float, ...]] = (0.02, 0.2, 1.0, 10.0, 100.0)

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.source = self.setting(
            "TRIGger:SOURce", lambda call: call.choice("IMMediate", "BUS", "EXTernal"), "IMM"
        )
        self.delay_s = self.setting("TRIGger:DELay", lambda call: call.number(0, 3600), 0.0)
        self.setting("TRIGger:DELay:AUTO", Call.boolean, True)
        self.triggers = self.setting("TRIGger:COUNt", lambda call: call.number(1, 50000), 1.0)
        self.samples, self._is_waiting = 1, False
        self._stored: list[float] = []
        self._done_at = -math.inf

    def reset(self) -> None:
        super().reset()
        self.samples, self._stored = 1, []
        self.abort(Call((), ()))

    def device_clear(self) -> None:
        super().device_clear()
        self.abort(Call((), ()))

    def null_V(self) -> float:
        raise NotImplementedError

    def printed(self, values: list[float]) -> str:
        return ",".join(map(scientific, values))

    def nearest_nplc(self, call: Call) -> float:
        wanted = call.number(self.nplc_values[0], self.nplc_values[-1])
        return next(each for each in self.nplc_values if wanted <= each * (1 + 1e-9))

    @command("[:SENSe#]:FUNCtion[:ON]?")
    def named_function(self, call: Call) -> str:
        return f'"{self.function}"'

    @command(f"{DCV}:RESolution?")
    def resolution(self, call: Call) -> str:
        return scientific(1e-6 * self.range_V * _RESOLUTIONS_PPM.get(self.nplc, 100.0))

    @command("ROUTe:TERMinals?")
    def terminals(self, call: Call) -> str:
        return "FRON" if self.is_front else "REAR"

    @command("SAMPle:COUNt")
    def set_samples(self, call: Call) -> None:
        self.samples = round(call.number(1, 50000))

    @command("SAMPle:COUNt?")
    def sample_count(self, call: Call) -> str:
        return f"{self.samples:+d}"

    @command("ABORt")
    def abort(self, call: Call) -> None:
        if self._done_at > self.world.clock.now():
            self._stored = []
        self._is_waiting, self._done_at = False, -math.inf

    @command("INITiate[:IMMediate]")
    def initiate(self, call: Call) -> None:
        if self._is_waiting or self._done_at > max(self._free_at, self.world.clock.now()):
            raise ScpiError(-213)
        self._stored, self._is_waiting = [], self.source.value != "IMM"
        if not self._is_waiting:
            self._sample()

    @command("*TRG")
    def trigger(self, call: Call) -> None:
        if not (self._is_waiting and self.source.value == "BUS"):
            raise ScpiError(-211, "Trigger ignored")
        self._sample()

    def _sample(self) -> None:
        self.take(self.delay_s.value)
        found, self._done_at = self.conversions(self.samples * round(self.triggers.value))
        self._stored = [each if abs(each) == OVERLOAD else each - self.null_V() for each in found]
        self._is_waiting = False

    @command("FETCh?")
    def fetch(self, call: Call) -> str | None:
        if self._is_waiting:
            return None
        if not self._stored:
            raise ScpiError(-230)
        self.busy_until(self._done_at)
        return self.printed(self._stored)

    @command("READ?")
    def read_now(self, call: Call) -> str | None:
        if self.source.value == "BUS":
            raise ScpiError(-214, "Trigger deadlock")
        self.initiate(call)
        return self.fetch(call)

    @command("CONFigure[:VOLTage][:DC]")
    def preset(self, call: Call) -> None:
        """It brings back the 10 MΩ input."""
        self.reset()
        self.source.value, self.triggers.value, self.autorange.value = "IMM", 1.0, True
        if call.arguments and call.text() not in ("DEF", "AUTO"):
            self.set_range(call)

    @command("MEASure[:VOLTage][:DC]?")
    def measure(self, call: Call) -> str | None:
        self.preset(call)
        return self.read_now(call)

    def set_autozero(self, call: Call) -> None:
        self.autozero = call.choice("0", "OFF", "1", "ON", "ONCE") in ("1", "ON")


class Truevolt(Keysight344xx):
    model: ClassVar[str]
    interfaces = ("gpib", "usb", "vxi11", "socket")
    leftovers = {
        **LEFTOVERS,
        **TRIGGER_LEFTOVERS,
        "a wait for a trigger": Leftover("TRIG:SOUR EXT\nINIT", "TRIG:SOUR?"),
        "a null": Leftover("VOLT:NULL:VAL 0.5\nVOLT:NULL:STAT ON", "VOLT:NULL:STAT?"),
        "no autozero": Leftover("VOLT:ZERO:AUTO OFF", "VOLT:ZERO:AUTO?"),
        "the 10 MΩ input": Leftover("VOLT:IMP:AUTO OFF", "VOLT:IMP:AUTO?"),
        "binary readings": Leftover("FORM:DATA REAL", "FORM:DATA?"),
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.setting("DISPlay:TEXT", Call.text, '""')
        self._nulls = self.setting(f"{DCV}:NULL[:STATe]", Call.boolean, False)
        self._null = self.setting(f"{DCV}:NULL:VALue", lambda call: call.number(-1200, 1200, VOLTS), 0.0)
        self._format = self.setting("FORMat[:DATA]", lambda call: call.choice("ASCii", "REAL"), "ASC")

    def identity(self) -> str:
        return f"Keysight Technologies,{self.model},{self.serial},A.03.01-03.15-03.01-00.52-03-02"

    def null_V(self) -> float:
        return self._null.value * self._nulls.value

    def printed(self, values: list[float]) -> str:
        return binary(values) if self._format.value == "REAL" else super().printed(values)

    @command(f"{DCV}:ZERO:AUTO")
    def set_autozero(self, call: Call) -> None:
        super().set_autozero(call)

    @command(f"{DCV}:ZERO:AUTO?")
    def has_autozero(self, call: Call) -> str:
        return f"{self.autozero:d}"

    @command(f"{DCV}:IMPedance:AUTO")
    def set_impedance(self, call: Call) -> None:
        self.high_impedance = call.boolean()

    @command(f"{DCV}:IMPedance:AUTO?")
    def impedance(self, call: Call) -> str:
        return f"{self.high_impedance:d}"

    @command("SYSTem:LFRequency?")
    def mains(self, call: Call) -> str:
        return f"{round(self.meter.mains_Hz):+d}"

    @command("SYSTem:TEMPerature?")
    def temperature(self, call: Call) -> str:
        return scientific(self.meter.core.internal_temperature())

    @command("*OPT?")
    def fitted(self, call: Call) -> str:
        return "0,0,0"

    @command("SYSTem:LICense:CATalog?")
    def licences(self, call: Call) -> str:
        return '""'


class CalibratingTruevolt(Truevolt):
    nplc_values = (0.001, 0.002, 0.006, 0.02, 0.06, 0.2, 1.0, 10.0, 100.0)

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._calibrated_C = self.meter.core.internal_temperature()

    @command("*CAL?")
    def autocalibrate(self, call: Call) -> str:
        self.take(20.0)
        if self.unit.fails_autocalibration:
            return "+1"
        self.meter.core.autocalibrate()
        self._calibrated_C = self.meter.core.internal_temperature()
        return "+0"

    @command("SYSTem:ACALibration:TEMPerature?")
    def calibrated_temperature(self, call: Call) -> str:
        return scientific(self._calibrated_C)

    @command(f"{DCV}:APERture:ENABled?")
    def has_aperture(self, call: Call) -> str:
        return "0"
