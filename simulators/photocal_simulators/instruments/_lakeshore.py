"""What Lake Shore's temperature controllers share. Of their settings, only those that end a reading act."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import NonNegativeFloat

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.cryostat import Cryostat
from photocal_simulators.world import SimulationError, Truth, World

_SAMPLE_S, _LONGEST_MESSAGE = 0.1, 255
_EXECUTION_ERROR, _COMMAND_ERROR, _POWER_ON = 16, 32, 128
_CURVE_K = (0.05, 40.0)
_STATUS = {"open": 128, "shorted": 64}
_SET_TO_ZERO = {"INTYPE": "disabled", "INCRV": "no curve"}
_SETTINGS = {
    "*RST",
    "DFLT",
    "RANGE",
    "SETP",
    "INTYPE",
    "INCRV",
    "EMUL",
    "CRVDEL",
    "CRVHDR",
    "CRVPT",
    "FILTER",
}


class SensorQuirks(Truth):
    sensor: Literal["connected", "open", "shorted", "disabled", "no curve"] = "connected"
    fails_at_s: NonNegativeFloat = 0.0
    """Until then the sensor is connected, whatever `sensor` says."""
    error_K: float = 0.005
    noise_K: NonNegativeFloat = 0.0005


class LakeShore(Instrument):
    """The input of each role has a ruthenium oxide sensor on the cold stage. The others are open."""

    model: ClassVar[str]
    inputs: ClassVar[tuple[str, ...]]
    leftovers = {
        "its input disabled": Leftover("INTYPE A,0,0,0,0,1", needs_hands=True),
        "no curve": Leftover("INCRV A,0", needs_hands=True),
    }
    baud_rate = 57600
    framing = (7, "odd")

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self._cryostat, self._noise = world.part(Cryostat), world.noise(role)
        self._sensors: dict[str, SensorQuirks] = {}
        self._latest: dict[str, tuple[int, float]] = {}
        self.baud_rate = self.options.get("baud_rate", self.baud_rate)
        self.house(type(self), role, entry)

    def house(self, kind: type[Instrument], role: str, entry: Mapping[str, Any]) -> None:
        if kind is not type(self):
            super().house(kind, role, entry)
        name = entry.get("options", {}).get("input", "A")
        if name not in self.inputs:
            raise SimulationError(f"the `input` of {role} is one of {', '.join(self.inputs)}, not {name!r}.")
        self._sensors[name] = self.world.table(f"quirks.{role}", SensorQuirks)

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def power_on(self) -> None:
        self._events = _POWER_ON

    def execute(self, message: str) -> None:
        if len(message) > _LONGEST_MESSAGE:
            self._refuse(_COMMAND_ERROR)
            return
        commands = [each.split() for each in message.upper().split(";") if each.strip()]
        replies = [self._reply(name.lstrip(":"), "".join(rest)) for name, *rest in commands]
        if said := [reply for reply in replies if reply is not None]:
            self.send(";".join(said), 0.01)

    def _reply(self, name: str, argument: str) -> str | None:
        match name, argument:
            case "*IDN?", "":
                return f"LSCI,MODEL{self.model},{self.serial}/#######,2.9"
            case "*ESR?", "":
                events, self._events = self._events, 0
                return f"{events:03d}"
            case "*OPC?", "":
                return "1"
            case "*CLS", "":
                self._events = 0
            case "KRDG?", "0" if len(self.inputs) > 2:
                return ",".join(self._of_input(name, each) for each in self.inputs[:4])
            case "CRVHDR?", "21":
                return f"{'RX-102A':15},{'U00001':10},4,{_CURVE_K[1]:+08.3f},1"
            case "CRVHDR?", _ if argument in map(str, range(1, 60)):
                return f"{'':15},{'':10},2,+375.000,1"
            case "KRDG?" | "SRDG?" | "RDGST?" | "INTYPE?" | "INCRV?" | "INNAME?" | "FILTER?", _:
                if argument in self.inputs:
                    return self._of_input(name, argument)
                self._refuse(_EXECUTION_ERROR)
            case _ if name in _SETTINGS:  # it may be regulating the cryostat
                self.harm.append(f"{name} {argument}".strip())
                which, _, values = argument.partition(",")
                if name in _SET_TO_ZERO and which in self._sensors and values.partition(",")[0] == "0":
                    self._sensors[which] = self._sensors[which].model_copy(
                        update={"sensor": _SET_TO_ZERO[name]}
                    )
            case _:
                self._refuse(_COMMAND_ERROR)
        return None

    def _refuse(self, event: int) -> None:
        self.rejections += 1
        self._events |= event

    def _of_input(self, query: str, name: str) -> str:
        sensor = self._sensors.get(name)
        state = "open" if sensor is None else sensor.sensor
        if sensor and self.world.elapsed < sensor.fails_at_s:
            state = "connected"
        kelvin = self._sample(name, sensor) if sensor and state in ("connected", "no curve") else 0.0
        status = _STATUS.get(state, 0)
        if state == "connected":
            status = 16 * (kelvin < _CURVE_K[0]) + 32 * (kelvin > _CURVE_K[1])
        return {
            "KRDG?": f"{kelvin if state == 'connected' and not status else 0:+08.3f}",
            "SRDG?": f"{1000 * math.exp(0.87 / math.sqrt(kelvin)) if kelvin > 0.01 else 0:+08.2f}",
            "RDGST?": f"{status:03d}",
            "INTYPE?": "0,0,0,0,1" if state == "disabled" else "3,1,5,1,1",
            "INCRV?": "00" if state == "no curve" else "21",
            "INNAME?": f"Input {name}",
            "FILTER?": "0,08,10",
        }[query]

    def _sample(self, name: str, sensor: SensorQuirks) -> float:
        sample = int(self.world.clock.now() / _SAMPLE_S)
        if self._latest.get(name, (None, 0.0))[0] != sample:
            kelvin = self._cryostat.temperature_K(sample * _SAMPLE_S)
            self._latest[name] = sample, self._noise.normal(kelvin + sensor.error_K, sensor.noise_K)
        return self._latest[name][1]
