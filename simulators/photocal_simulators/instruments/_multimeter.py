"""What the SCPI multimeters share. Only DC volts is measured; the other functions give some number."""

import math
import struct
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._scpi import VOLTS, Call, ScpiInstrument, command
from photocal_simulators.physics.multimeter import Grade, Multimeter, MultimeterTruth
from photocal_simulators.world import World

DCV = "[:SENSe#]:VOLTage[:DC]"
OVERLOAD = 9.9e37
_RANGES_V = (0.1, 1.0, 10.0, 100.0, 1000.0)
_DRIVING = ("RESistance", "FRESistance", "DIODe", "CONTinuity")
_FUNCTIONS = ("VOLTage[:DC]", "VOLTage:AC", "CURRent[:DC]", "CURRent:AC", "FREQuency", "PERiod", *_DRIVING)

LEFTOVERS = {
    "the ohms function": Leftover(':SENS:FUNC "RES"', ":SENS:FUNC?"),
    "a short integration": Leftover(":SENS:VOLT:NPLC 0.2", ":SENS:VOLT:NPLC?"),
    "autorange": Leftover(":SENS:VOLT:RANG:AUTO ON", ":SENS:VOLT:RANG:AUTO?"),
}


class Unit(MultimeterTruth):
    terminals: Literal["front", "rear"] = "front"
    """Where its push switch stands. The cables are where the role's options say."""
    language: str = "SCPI"
    fails_autocalibration: bool = False


def scientific(value: float) -> str:
    return f"{value:+.8E}"


def binary(values: list[float]) -> str:
    return "#0" + struct.pack(f">{len(values)}d", *values).decode("latin-1")


class BenchMultimeter(ScpiInstrument):
    grade: ClassVar[Grade]
    usual_nplc: ClassVar[float]
    pace: ClassVar[float]
    """How many integration times a conversion takes with autozero."""

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.unit = self.quirks(Unit, {"terminals": self.options.get("terminals", "front")})
        self.meter, self.language = Multimeter(world, role, self.grade, self.unit), self.unit.language
        self.autorange = self.setting(f"{DCV}:RANGe:AUTO", Call.boolean, True)
        self.setting("DISPlay[:STATe]", Call.boolean, True)
        self.function, self.range_V, self.nplc = "VOLT", 10.0, self.usual_nplc
        self.autozero, self.high_impedance = True, False

    def reset(self) -> None:
        self.function, self.range_V, self.nplc = "VOLT", 10.0, self.usual_nplc
        self.autozero, self.high_impedance = True, False

    def is_safe(self) -> bool:
        """Ohms and diode tests drive a current into whatever is connected."""
        return self.function not in ("RES", "FRES", "DIOD", "CONT")

    def is_on(self) -> bool:
        return False

    def nearest_nplc(self, call: Call) -> float:
        raise NotImplementedError

    @property
    def is_front(self) -> bool:
        return self.unit.terminals == "front"

    @property
    def conversion_s(self) -> float:
        return self.nplc / self.meter.mains_Hz * (self.pace if self.autozero else 1) + 0.002

    def conversions(self, count: int) -> tuple[list[float], float]:
        """They follow one another from when it is free. Also gives when the last one ends."""
        start = max(self._free_at, self.world.clock.now())
        found = [self._convert(start + each * self.conversion_s) for each in range(count)]
        return found, start + count * self.conversion_s

    def busy_until(self, time: float) -> None:
        self._free_at = max(self._free_at, time)

    def _convert(self, start: float) -> float:
        if self.function != "VOLT" or self.unit.terminals != self.options.get("terminals", "front"):
            return self.meter.unused_input()
        if self.autorange.value:
            self.range_V = _range_for(abs(self.meter.core.input(start, start + 0.02)) / 1.2)
        is_divided = not self.high_impedance or self.range_V > 10
        volts = self.meter.convert(start, self.nplc, self.range_V, is_divided, self.autozero)
        return volts if abs(volts) <= min(1.2 * self.range_V, 1010) else math.copysign(OVERLOAD, volts)

    @command("[:SENSe#]:FUNCtion[:ON]")
    def set_function(self, call: Call) -> None:
        self.function = call.choice(*_FUNCTIONS)

    @command(f"{DCV}:RANGe[:UPPer]")
    def set_range(self, call: Call) -> None:
        self.range_V, self.autorange.value = _range_for(call.number(0, 1010, VOLTS)), False

    @command(f"{DCV}:RANGe[:UPPer]?")
    def range(self, call: Call) -> str:
        return scientific(call.queried(self.range_V, _RANGES_V[0], _RANGES_V[-1]))

    @command(f"{DCV}:NPLCycles")
    def set_nplc(self, call: Call) -> None:
        self.nplc = self.nearest_nplc(call)

    @command(f"{DCV}:NPLCycles?")
    def integration(self, call: Call) -> str:
        return scientific(self.nplc)

    @command("*WAI")
    def wait(self, call: Call) -> None:
        """Its commands run one after another in any case."""

    def execute(self, message: str) -> None:
        if ":CAL:" in f":{message.upper()}".replace(";", ":").replace("CALIBRATION", "CAL"):
            self.harm.append(message)
        super().execute(message)


def _range_for(volts: float) -> float:
    return next((each for each in _RANGES_V if volts <= each), _RANGES_V[-1])
