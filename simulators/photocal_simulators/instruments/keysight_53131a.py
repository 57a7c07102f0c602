"""HP/Agilent 53131A counter: timed totalize on input 1."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._keysight import number
from photocal_simulators.instruments._scpi import SECONDS, VOLTS, Call, ScpiError, ScpiInstrument, command
from photocal_simulators.physics.cables import Cable, Trigger, cables
from photocal_simulators.world import Truth, World

_FAILED = 9.91e37
_LEVEL_LIMIT_V, _LEVEL_STEP_V = 5.125, 0.005
_BANDS_V = {0: 0.025, 50: 0.04, 100: 0.055}
_EVENT, _ARM = "[:SENSe]:EVENt#", "[:SENSe]:TOTalize:ARM"


class Quirks(Truth):
    firmware: Literal["4243", "3317", "3335", "3402"] = "4243"
    """On the three old ones the hysteresis number runs backwards."""


class Keysight53131A(ScpiInstrument):
    key = "keysight-53131a"
    interfaces = ("gpib",)
    leftovers = {
        "a filter": Leftover(":INP1:FILT ON", ":INP1:FILT?"),
        "an attenuator": Leftover(":INP1:ATT 10", ":INP1:ATT?"),
        "continuous gates": Leftover(":INIT:CONT ON"),
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._cable, self._firmware = cables(world, role).get(1, Cable()), self.quirks(Quirks).firmware
        self._level_error_V = world.lasting(role).uniform(-0.0075, 0.0075)
        self._most_sensitive = 0 if self._firmware == "4243" else 100
        boolean = Call.boolean
        self._coupling = self.setting("INPut#:COUPling", lambda call: call.choice("AC", "DC"), "AC")
        self._low_pass = self.setting("INPut#:FILTer[:LPASs][:STATe]", boolean, False)
        self._auto_level = self.setting(f"{_EVENT}:LEVel[:ABSolute]:AUTO", boolean, True)
        self._slope = self.setting(f"{_EVENT}:SLOPe", lambda call: call.choice("POSitive", "NEGative"), "POS")
        self._start = self.setting(
            f"{_ARM}[:STARt]:SOURce", lambda call: call.choice("IMMediate", "EXTernal"), "IMM"
        )
        self._stop = self.setting(
            f"{_ARM}:STOP:SOURce", lambda call: call.choice("IMMediate", "EXTernal", "TIMer"), "TIM"
        )
        self._continuous = self.setting("INITiate:CONTinuous", boolean, False)

    def identity(self) -> str:
        return f"HEWLETT-PACKARD,53131A,0,{self._firmware}"

    def power_on(self) -> None:
        super().power_on()
        self._continuous.value = True

    def reset(self) -> None:
        self._totalize, self._gate_s, self._ohms, self._divider = False, 0.1, 1e6, 1
        self._level_steps, self._hysteresis = 0, self._most_sensitive
        self._run: tuple[float, float, Trigger] | None = None
        self._reading: float | None = None

    def is_on(self) -> bool:
        return False

    def is_safe(self) -> bool:
        return self._run is None or self.world.clock.now() >= self._run[0] + self._run[1]

    def _clipped(self, call: Call, low: float, high: float, units: Mapping[str, float]) -> float:
        try:
            return call.number(low, high, units)
        except ScpiError as error:
            if error.code != -222:
                raise
            self.rejections += 1
            self.queue_error(error)
            return low if call.number(units=units) < low else high

    @command("[:SENSe]:FUNCtion[:ON]")
    def set_function(self, call: Call) -> None:
        name, *channel = call.text().strip("\"'").split() or [""]
        function = Call((), (name,)).choice("TOTalize", "FREQuency")
        if channel not in ([], ["1"]):
            raise ScpiError(-224)
        self._totalize, self._run = function == "TOT", None

    @command("[:SENSe]:FUNCtion[:ON]?")
    def function(self, call: Call) -> str:
        return '"TOT"' if self._totalize else '"FREQ"'

    @command("CONFigure:TOTalize:TIMed")
    def configure(self, call: Call) -> None:
        self.set_gate(call if call.arguments else Call((), ("0.1",)))
        self._totalize, self._run, self._continuous.value = True, None, False
        self._slope.value, self._start.value, self._stop.value = "POS", "IMM", "TIM"

    @command("MEASure:TOTalize:TIMed?")
    def measure(self, call: Call) -> str | None:
        self.configure(call)
        return self.initiate_and_fetch(call)

    @command(f"{_ARM}:STOP:TIMer")
    def set_gate(self, call: Call) -> None:
        gate_s = self._clipped(call, 1e-3, 1000, SECONDS)
        self._gate_s = round(gate_s, 5 if gate_s < 0.1 else 3)

    @command(f"{_ARM}:STOP:TIMer?")
    def gate(self, call: Call) -> str:
        return number(self._gate_s, 5)

    @command("INPut#:IMPedance")
    def set_impedance(self, call: Call) -> None:
        self._ohms = 50.0 if self._clipped(call, 50, 1e6, {"OHM": 1.0}) == 50 else 1e6

    @command("INPut#:IMPedance?")
    def impedance(self, call: Call) -> str:
        return number(self._ohms, 5)

    @command("INPut#:ATTenuation")
    def set_divider(self, call: Call) -> None:
        self._divider = 1 if self._clipped(call, 1, 10, {}) < 5.5 else 10

    @command("INPut#:ATTenuation?")
    def divider(self, call: Call) -> str:
        return f"{self._divider:+d}"

    @command(f"{_EVENT}:LEVel[:ABSolute]")
    def set_level(self, call: Call) -> None:
        limit_V = _LEVEL_LIMIT_V * self._divider
        self._level_steps = round(
            self._clipped(call, -limit_V, limit_V, VOLTS) / self._divider / _LEVEL_STEP_V
        )
        self._auto_level.value = False

    @command(f"{_EVENT}:LEVel[:ABSolute]?")
    def level(self, call: Call) -> str:
        return number(self._level_steps * _LEVEL_STEP_V * self._divider, 5)

    @command(f"{_EVENT}:HYSTeresis:RELative")
    def set_hysteresis(self, call: Call) -> None:
        self._hysteresis = 50 * round(self._clipped(call, 0, 100, {"PCT": 1.0}) / 50)

    @command(f"{_EVENT}:HYSTeresis:RELative?")
    def hysteresis(self, call: Call) -> str:
        return f"{self._hysteresis:+d}"

    @command("INITiate[:IMMediate]")
    def initiate(self, call: Call) -> None:
        if self._continuous.value or not self.is_safe():
            raise ScpiError(-213)
        self._begin()

    def _begin(self) -> None:
        level_V = (self._level_steps * _LEVEL_STEP_V + self._level_error_V) * self._divider
        band_V = _BANDS_V[abs(self._hysteresis - self._most_sensitive)] * self._divider
        is_ac, is_timed = (
            self._coupling.value == "AC",
            (self._start.value, self._stop.value) == ("IMM", "TIM"),
        )
        trigger = Trigger(level_V, band_V, self._ohms, is_ac, self._auto_level.value, self._low_pass.value)
        gate_s = (self._gate_s if is_timed else math.inf) if self._totalize else 0.1
        self._run, self._reading = (max(self.world.clock.now(), self._free_at), gate_s, trigger), None

    @command("ABORt")
    def abort(self, call: Call) -> None:
        """Behind a query that waits for its gate, it comes too late."""
        if self._free_at <= self.world.clock.now() and not self.is_safe():
            self._run = None

    @command("READ?")
    def initiate_and_fetch(self, call: Call) -> str | None:
        self._begin()
        return self.fetch(call)

    @command("FETCh?")
    def fetch(self, call: Call) -> str | None:
        if self._run and self._reading is None:
            start, gate_s, trigger = self._run
            if math.isinf(gate_s):
                return None
            count = self._cable.count(start, gate_s, trigger)
            is_valid = count is not None and (self._totalize or count > 0)
            self._reading = (count or 0) / (1 if self._totalize else gate_s) if is_valid else _FAILED
        self.operation_complete(call)
        if self._run is None or self._reading in (None, _FAILED):
            self.queue_error(ScpiError(-230))
            return "+9.91E+037"
        return number(self._reading or 0.0, max(len(f"{self._reading:.0f}") - 1, 1))

    def operation_complete(self, call: Call) -> str:
        if self._run:
            self._free_at = max(self._free_at, self._run[0] + self._run[1])
        return "1"
