"""What Keysight's 532xx counters share: timed totalize on the photon detector's pulses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.instruments._keysight import number
from photocal_simulators.instruments._scpi import SECONDS, VOLTS, Call, ScpiError, ScpiInstrument, command
from photocal_simulators.physics.cables import PROTECTION_V, Cable, Trigger, cables
from photocal_simulators.world import World

_FAILED, _NO_LIMIT = 9.91e37, 9.9e37
_GAP_S = 2e-5
_MEMORY = 1_000_000


@dataclass
class _Input:
    ohms: float = 1e6
    coupling: str = "AC"
    range_V: float = 5.0
    level_V: float = 0.0
    auto_level: bool = True
    slope: str = "POS"
    noise_rejection: bool = False
    low_pass: bool = False

    def trigger(self) -> Trigger:
        band_V = 0.002 * self.range_V * (2 if self.noise_rejection else 1) + 0.05 * self.low_pass
        return Trigger(self.level_V, band_V, self.ohms, self.coupling == "AC", self.auto_level, self.low_pass)


@dataclass
class _Run:
    """Gates are counted only when they are fetched, so that they see what happened meanwhile."""

    start: float
    gate_s: float
    gates: int
    trigger: Trigger
    cable: Cable
    totalize: bool
    readings: list[float] = field(default_factory=list)

    @property
    def end(self) -> float:
        return self.start + self.gates * (self.gate_s + _GAP_S)

    def finished(self, time: float) -> int:
        return self.gates if time >= self.end else int(max(time - self.start, 0) / (self.gate_s + _GAP_S))


class Counter(ScpiInstrument):
    leftovers = {
        "a filter": Leftover("INP{channel}:FILT ON", "INP{channel}:FILT?"),
        "noise rejection": Leftover("INP{channel}:NREJ ON", "INP{channel}:NREJ?"),
        "an external trigger": Leftover("TRIG:SOUR EXT\nINIT"),
    }
    model: ClassVar[str]
    shortest_gate_s: ClassVar[float]
    gate_step_s: ClassVar[float]

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._cables, self._time_limit_s = cables(world, role), 1.0

    def house(self, kind: type[Instrument], role: str, entry: Mapping[str, Any]) -> None:
        """Each input may have a role of its own."""
        if kind is not type(self):
            super().house(kind, role, entry)
        self._cables |= cables(self.world, role)

    def identity(self) -> str:
        return f"Agilent Technologies,{self.model},{self.serial},02.05-1519.666-1.19-4.15-127-155-35"

    def reset(self) -> None:
        self._inputs = {1: _Input(), 2: _Input()}
        self._totalize, self._channel, self._gate_s = False, 1, 0.1
        self._samples, self._triggers, self._trigger_source, self._gate_source = 1, 1, "IMM", "TIME"
        self._run: _Run | None = None

    def is_on(self) -> bool:
        return False

    def is_safe(self) -> bool:
        return self._run is None or self.world.clock.now() >= self._run.end

    def _of(self, call: Call) -> _Input:
        if call.suffixes[0] not in self._inputs:
            raise ScpiError(-114, "Header suffix out of range")
        return self._inputs[call.suffixes[0]]

    @command("CONFigure:TOTalize:TIMed")
    def configure(self, call: Call) -> None:
        channels = [text.replace(" ", "") for text in call.arguments if text.startswith("(")]
        if channels not in ([], ["(@1)"], ["(@2)"]):
            raise ScpiError(-224)
        self.set_gate(call if len(call.arguments) > len(channels) else Call((), ("0.1",)))
        self._totalize, self._channel, self._run = True, 2 if channels == ["(@2)"] else 1, None
        self._samples, self._triggers, self._trigger_source, self._gate_source = 1, 1, "IMM", "TIME"
        self._inputs[self._channel].auto_level, self._inputs[self._channel].level_V = True, 0.0

    @command("MEASure:TOTalize:TIMed?")
    def measure(self, call: Call) -> str | None:
        self.configure(call)
        return self.initiate_and_fetch(call)

    @command("INPut#:IMPedance")
    def set_impedance(self, call: Call) -> None:
        self._of(call).ohms = 50.0 if call.number(50, 1e6, {"OHM": 1.0}) == 50 else 1e6

    @command("INPut#:IMPedance?")
    def impedance(self, call: Call) -> str:
        return number(self._of(call).ohms)

    @command("INPut#:COUPling")
    def set_coupling(self, call: Call) -> None:
        self._of(call).coupling = call.choice("AC", "DC")

    @command("INPut#:COUPling?")
    def coupling(self, call: Call) -> str:
        return self._of(call).coupling

    @command("INPut#:RANGe")
    def set_range(self, call: Call) -> None:
        self._of(call).range_V = 5.0 if call.number(5, 50, VOLTS) == 5 else 50.0

    @command("INPut#:RANGe?")
    def range(self, call: Call) -> str:
        return number(self._of(call).range_V)

    @command("INPut#:LEVel[:ABSolute]")
    def set_level(self, call: Call) -> None:
        port = self._of(call)
        limit, step = 1.025 * port.range_V, port.range_V / 2000
        port.level_V, port.auto_level = round(call.number(-limit, limit, VOLTS) / step) * step, False

    @command("INPut#:LEVel[:ABSolute]?")
    def level(self, call: Call) -> str:
        return number(self._of(call).level_V)

    @command("INPut#:LEVel:AUTO")
    def set_auto_level(self, call: Call) -> None:
        self._of(call).auto_level = call.boolean()

    @command("INPut#:LEVel:AUTO?")
    def auto_level(self, call: Call) -> str:
        return f"{self._of(call).auto_level:d}"

    @command("INPut#:SLOPe")
    def set_slope(self, call: Call) -> None:
        self._of(call).slope = call.choice("POSitive", "NEGative")

    @command("INPut#:SLOPe?")
    def slope(self, call: Call) -> str:
        return self._of(call).slope

    @command("INPut#:NREJect")
    def set_noise_rejection(self, call: Call) -> None:
        self._of(call).noise_rejection = call.boolean()

    @command("INPut#:NREJect?")
    def noise_rejection(self, call: Call) -> str:
        return f"{self._of(call).noise_rejection:d}"

    @command("INPut#:FILTer[:LPASs][:STATe]")
    def set_low_pass(self, call: Call) -> None:
        self._of(call).low_pass = call.boolean()

    @command("INPut#:FILTer[:LPASs][:STATe]?")
    def low_pass(self, call: Call) -> str:
        return f"{self._of(call).low_pass:d}"

    @command("INPut#:PROTection?")
    def protection(self, call: Call) -> str:
        self._of(call)
        return f"{abs(self._cables.get(call.suffixes[0], Cable()).height_V) > PROTECTION_V:d}"

    @command("INPut#:PROTection:CLEar")
    def clear_protection(self, call: Call) -> None:
        """Pulses that opened the relay open it again at once."""
        self._of(call)

    @command("[:SENSe]:TOTalize:GATE:TIME")
    def set_gate(self, call: Call) -> None:
        steps = round(call.number(self.shortest_gate_s, 1000, SECONDS) / self.gate_step_s)
        self._gate_s = steps / round(1 / self.gate_step_s)

    @command("[:SENSe]:TOTalize:GATE:TIME?")
    def gate(self, call: Call) -> str:
        return number(call.queried(self._gate_s, self.shortest_gate_s, 1000), 14)

    @command("[:SENSe]:TOTalize:GATE:SOURce")
    def set_gate_source(self, call: Call) -> None:
        self._gate_source = call.choice("TIME", "EXTernal")

    @command("[:SENSe]:TOTalize:GATE:SOURce?")
    def gate_source(self, call: Call) -> str:
        return self._gate_source

    @command("TRIGger:SOURce")
    def set_trigger_source(self, call: Call) -> None:
        self._trigger_source = call.choice("IMMediate", "EXTernal", "BUS")

    @command("TRIGger:SOURce?")
    def trigger_source(self, call: Call) -> str:
        return self._trigger_source

    @command("TRIGger:COUNt")
    def set_triggers(self, call: Call) -> None:
        self._triggers = round(call.number(1, _MEMORY))

    @command("TRIGger:COUNt?")
    def triggers(self, call: Call) -> str:
        return f"{self._triggers:+d}"

    @command("SAMPle:COUNt")
    def set_samples(self, call: Call) -> None:
        self._samples = round(call.number(1, _MEMORY))

    @command("SAMPle:COUNt?")
    def samples(self, call: Call) -> str:
        return f"{self._samples:+d}"

    @command("SYSTem:TIMeout")
    def set_time_limit(self, call: Call) -> None:
        """A timed gate never reaches it: a limit below the gate becomes twice the gate."""
        self._time_limit_s = _NO_LIMIT if call.text().startswith("INF") else call.number(0.01, 2000, SECONDS)

    @command("SYSTem:TIMeout?")
    def time_limit(self, call: Call) -> str:
        return number(self._time_limit_s)

    @command("INITiate[:IMMediate]")
    def initiate(self, call: Call) -> None:
        if not self.is_safe():
            raise ScpiError(-213)
        triggered = (self._trigger_source, self._gate_source) == ("IMM", "TIME")
        self._run = _Run(
            self.world.clock.now() if triggered else math.inf,
            self._gate_s if self._totalize else 0.1,
            min(self._samples * self._triggers, _MEMORY),
            self._inputs[self._channel].trigger(),
            self._cables.get(self._channel, Cable()),
            self._totalize,
        )

    @command("ABORt")
    def abort(self, call: Call) -> None:
        if self._run:
            self._run.gates = self._run.finished(now := self.world.clock.now())
            self._run.start = min(self._run.start, now)

    @command("DATA:POINts?")
    def points(self, call: Call) -> str:
        return f"{self._run.finished(self.world.clock.now()) if self._run else 0:+d}"

    @command("READ?")
    def initiate_and_fetch(self, call: Call) -> str | None:
        self.initiate(call)
        return self.fetch(call)

    @command("FETCh?")
    def fetch(self, call: Call) -> str | None:
        if (run := self._run) is None or not run.gates:
            raise ScpiError(-230)
        if math.isinf(run.start):
            return None
        self.operation_complete(call)
        while len(run.readings) < run.gates:
            start = run.start + len(run.readings) * (run.gate_s + _GAP_S)
            counted = run.cable.count(start, run.gate_s, run.trigger)
            count = _FAILED if counted is None else counted
            frequency = count / run.gate_s if 0 < count < _FAILED else _FAILED
            run.readings.append(count if run.totalize else frequency)
        return ",".join(number(reading, 14) for reading in run.readings[: run.gates])

    def operation_complete(self, call: Call) -> str:
        if self._run:
            self._free_at = max(self._free_at, self._run.end)
        return "1"
