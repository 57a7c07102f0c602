"""Keithley 6430 Sub-Femtoamp Remote SourceMeter, as a current source."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._scpi import Call, ScpiError, ScpiInstrument, command
from photocal_simulators.physics.current_source import KEITHLEY_6430, CurrentSource
from photocal_simulators.physics.laboratory import Laboratory
from photocal_simulators.world import Truth, World

CURRENT_RANGES = [float(f"1e{exponent}") for exponent in range(-12, 0)]
VOLTAGE_RANGES = [0.2, 2.0, 20.0, 200.0]
OVERRANGE = 1.05
STEPS_PER_RANGE = 20_000
BURDEN_V = 1.2e-4
NOT_MEASURED = 9.91e37

_FUNCTIONS = ("VOLTage[:DC]", "CURRent[:DC]", "RESistance")
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
_LEVEL = "SOURce#:CURRent[:LEVel][:IMMediate][:AMPLitude]"
_VOLTS = "[:SENSe#]:VOLTage[:DC]"


class Quirks(Truth):
    serial_terminator: Literal["\r", "\r\n", "\n", "\n\r"] = "\r"
    range_reply: Literal["overrange", "nominal"] = "overrange"


def _range_for(value: float, ranges: Sequence[float]) -> float:
    return next(full for full in ranges if abs(value) <= full * OVERRANGE * (1 + 1e-9))


class Keithley6430(ScpiInstrument):
    key = "keithley-6430"
    interfaces = ("gpib", "serial")
    leftovers = {
        "a current flowing": Leftover(":SOUR:FUNC CURR\n:SOUR:CURR:LEV 1E-6\n:OUTP ON"),
        "automatic switching off": Leftover(":SOUR:CLE:AUTO 1", ":SOUR:CLE:AUTO?"),
    }
    command_endings = b"\r\n"
    no_error = '0,"No error"'
    error_capacity = 10

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.source = CurrentSource(world, role, KEITHLEY_6430)
        self._mains_Hz = world.part(Laboratory).truth.mains_Hz
        self._quirks = self.quirks(Quirks)
        if self.bus == "serial":
            self.reply_ending = self._quirks.serial_terminator.encode()
        boolean, number = Call.boolean, Call.number
        self._on = self.setting("OUTPut#[:STATe]", boolean, False)
        self.setting("OUTPut#:SMODe", lambda call: call.choice("NORMal", "ZERO", "GUARd"), "NORM")
        self._sourced = self.setting(
            "SOURce#:FUNCtion[:MODE]", lambda call: call.choice("CURRent", "VOLTage"), "VOLT"
        )
        self._autorange = self.setting("SOURce#:CURRent:RANGe:AUTO", boolean, True)
        self._delay_s = self.setting("SOURce#:DELay", lambda call: number(call, 0, 9999.999), 0.003)
        self._auto_off = self.setting("SOURce#:CLEar:AUTO", boolean, False)
        self._compliance_V = self.setting(
            f"{_VOLTS}:PROTection[:LEVel]", lambda call: number(call, 2e-4, 210), 21.0
        )
        self._voltage_autorange = self.setting(f"{_VOLTS}:RANGe:AUTO", boolean, True)
        self._nplc = self.setting(f"{_VOLTS}:NPLCycles", lambda call: number(call, 0.01, 10), 10.0)
        self._auto_filter = self.setting("[:SENSe#]:AVERage:AUTO", boolean, True)
        self.setting("SOURce#:CURRent:MODE", lambda call: call.choice("FIXed", "LIST", "SWEep"), "FIX")
        self.setting("SOURce#:DELay:AUTO", boolean, True)
        for header in ("AVERage:REPeat", "MEDian", "AVERage"):
            self.setting(f"[:SENSe#]:{header}[:STATe]", boolean, False)

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS INC.,MODEL 6430,{self.serial},C28   Jun 13 2011 12:31:43/A02  /G/B"

    def power_on(self) -> None:
        self._switched_on_at = self.world.clock.now()
        super().power_on()
        self._apply()

    def reset(self) -> None:
        self._level, self._range, self._voltage_range = 0.0, 1e-4, 20.0
        self._measured = {"CURR"}
        self._elements = {"VOLT", "CURR", "RES", "TIME", "STAT"}

    def is_safe(self) -> bool:
        return not self.is_on() and self._level == 0

    def is_on(self) -> bool:
        return self._on.value

    def receive(self, data: bytes) -> None:
        if self.bus == "serial" and b"\x03" in data:
            self.device_clear()
            self.send("DCL")
            data = data.rpartition(b"\x03")[2]
        super().receive(data)

    def after_command(self) -> None:
        self._apply()

    def _apply(self) -> None:
        step = self._range / STEPS_PER_RANGE
        on = self._on.value and self._sourced.value == "CURR"
        self.source.drive(on, self._range, round(self._level / step) * step, math.inf)

    @command(_LEVEL)
    def set_level(self, call: Call) -> None:
        limit = OVERRANGE * (CURRENT_RANGES[-1] if self._autorange.value else self._range)
        self._level = call.number(-limit, limit)
        if self._autorange.value:
            self._range = _range_for(self._level, CURRENT_RANGES)

    @command(f"{_LEVEL}?")
    def level(self, call: Call) -> str:
        return f"{self._level:.6E}"

    @command("SOURce#:CURRent:RANGe")
    def set_range(self, call: Call) -> None:
        full_scale = _range_for(call.number(-0.105, 0.105), CURRENT_RANGES)
        if _range_for(self._level, CURRENT_RANGES) > full_scale:
            raise ScpiError(-221)
        self._range, self._autorange.value = full_scale, False

    @command("SOURce#:CURRent:RANGe?")
    def full_scale(self, call: Call) -> str:
        return self._range_reply(self._range)

    @command(f"{_VOLTS}:RANGe[:UPPer]")
    def set_voltage_range(self, call: Call) -> None:
        self._voltage_range = _range_for(call.number(-210, 210), VOLTAGE_RANGES)
        self._voltage_autorange.value = False

    @command(f"{_VOLTS}:RANGe[:UPPer]?")
    def voltage_range(self, call: Call) -> str:
        return self._range_reply(self._voltage_range)

    def _range_reply(self, full_scale: float) -> str:
        return f"{full_scale * (OVERRANGE if self._quirks.range_reply == 'overrange' else 1):.6E}"

    @property
    def _limit_V(self) -> float:
        """A fixed measurement range below the compliance is the real limit."""
        measurable = math.inf if self._voltage_autorange.value else self._voltage_range * OVERRANGE
        return min(self._compliance_V.value, measurable)

    @command(f"{_VOLTS}:PROTection:TRIPped?")
    def tripped(self, call: Call) -> str:
        return f"{self.source.in_compliance:d}"

    @command("OUTPut#:INTerlock:TRIPped?")
    def interlock(self, call: Call) -> str:
        return "1"

    @command("[:SENSe#]:FUNCtion:OFF:ALL")
    def measure_nothing(self, call: Call) -> None:
        self._measured = set()

    @command("[:SENSe#]:FUNCtion[:ON]")
    def measure_also(self, call: Call) -> None:
        self._measured |= call.choices(*_FUNCTIONS)

    @command("[:SENSe#]:FUNCtion[:ON]?")
    def measured(self, call: Call) -> str:
        names = {"VOLT": '"VOLT:DC"', "CURR": '"CURR:DC"', "RES": '"RES"'}
        return ",".join(name for function, name in names.items() if function in self._measured) or '""'

    @command("FORMat:ELEMents[:SENSe#]")
    def set_elements(self, call: Call) -> None:
        self._elements = call.choices(*_ELEMENTS)

    @command("CONFigure[:VOLTage][:CURRent][:DC]")
    def configure(self, call: Call) -> None:
        self._on.value = True

    @command("MEASure[:VOLTage][:CURRent][:DC]?")
    def configure_and_read(self, call: Call) -> str:
        self.configure(call)
        return self.reading(call)

    @command("READ?")
    def reading(self, call: Call) -> str:
        if not (self._on.value or self._auto_off.value):
            raise ScpiError(803, "Not permitted with OUTPUT off")
        self._on.value = True
        self._apply()
        now = self.world.clock.now()
        filtered = 30 if self._auto_filter.value and self._range < 1e-9 else 1
        duration_s = self._delay_s.value + 3 * filtered * self._nplc.value / self._mains_Hz
        self.take(duration_s)
        sources_current, limited = self._sourced.value == "CURR", self.source.in_compliance
        voltage = math.copysign(self._limit_V, self._level) if limited else BURDEN_V
        current = 0.0 if limited else self.source.mean(now, now + duration_s)
        bits = {
            1: filtered > 1,
            3: limited and self._limit_V == self._compliance_V.value,
            11: "VOLT" in self._measured,
            12: "CURR" in self._measured,
            13: "RES" in self._measured,
            14: not sources_current,
            15: sources_current,
            16: limited and self._limit_V < self._compliance_V.value,
        }
        fields = {
            "VOLT": voltage if bits[11] else NOT_MEASURED if sources_current else 0.0,
            "CURR": current if bits[12] else self._level if sources_current else NOT_MEASURED,
            "RES": voltage / current if bits[13] and current else NOT_MEASURED,
            "TIME": round((now - self._switched_on_at) % 100_000, 3),
            "STAT": sum(1 << bit for bit, is_set in bits.items() if is_set),
        }
        self._on.value = not self._auto_off.value
        return ",".join(f"{value:+.6E}" for name, value in fields.items() if name in self._elements)
