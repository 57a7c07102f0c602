"""What Newport's ESP motion controllers share. Each has three axes in millimetres."""

import math
import re
from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.stage import Stage
from photocal_simulators.world import World

_COMMAND = re.compile(r"([0-9]{0,3})([A-Z]{2})(.*)")
_FIXED_POINT = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_FOR_AN_AXIS = re.compile("ID|SN|MO|MF|PA|PR|TP|DP|MD|VA|VU|AC|AG|SL|SR|OR|DH|ST|WS")
_LONGEST_LINE, _QUEUE, _REPLY_S = 80, 10, 0.02
_TEXTS = {
    0: "NO ERROR DETECTED",
    4: "EMERGENCY STOP ACTIVATED",
    6: "COMMAND DOES NOT EXIST",
    7: "PARAMETER OUT OF RANGE",
    9: "AXIS NUMBER OUT OF RANGE",
    27: "COMMAND NOT ALLOWED",
    37: "AXIS NUMBER MISSING",
    38: "COMMAND PARAMETER MISSING",
}
_AXIS_TEXTS = {
    1: "PARAMETER OUT OF RANGE",
    4: "POSITIVE HARDWARE LIMIT DETECTED",
    5: "NEGATIVE HARDWARE LIMIT DETECTED",
    6: "POSITIVE SOFTWARE LIMIT DETECTED",
    7: "NEGATIVE SOFTWARE LIMIT DETECTED",
    10: "MAXIMUM VELOCITY EXCEEDED",
    11: "MAXIMUM ACCELERATION EXCEEDED",
    13: "MOTOR NOT ENABLED",
    20: "HOMING ABORTED",
    30: "COMMAND NOT ALLOWED DURING HOMING",
}


class _Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def _number(text: str) -> float:
    if not _FIXED_POINT.fullmatch(text):
        raise _Refusal(7 if text else 38)
    return float(text)


class _Axis:
    def __init__(self, world: World, stage: Stage, index: int) -> None:
        self._clock, self._stage, self._index = world.clock, stage, index
        self.motor, self.code = stage.motors[index], 100 * (index + 1)
        speed, travel = stage.truth.speed_mm_per_s, stage.truth.travel_mm
        self.values = {
            "VA": speed,
            "VU": 4 * speed,
            "AC": 8 * speed,
            "AG": 8 * speed,
            "SL": -travel,
            "SR": travel,
        }
        self.origin = self.motor.at(world.clock.now())
        self.is_on, self.was_let_go, self.homing = False, False, False
        self.limit_ahead = 0
        """The error that awaits the move under way."""

    @property
    def is_moving(self) -> bool:
        return self._clock.now() < self.motor.arrival

    @property
    def position(self) -> float:
        return self.motor.at(self._clock.now()) - self.origin

    def go(self, target: float, homing: bool = False) -> None:
        if not self.is_on:
            raise _Refusal(self.code + 13)
        if self.homing:
            raise _Refusal(self.code + 30)
        if not homing and not self.values["SL"] <= target <= self.values["SR"]:
            raise _Refusal(self.code + (6 if target > self.values["SR"] else 7))
        travel, wanted = self._stage.truth.travel_mm, round(target, 4) + self.origin
        reached = 0.0 if homing else min(max(wanted, -travel), travel)
        self.homing = homing
        self.limit_ahead = 0 if homing or reached == wanted else self.code + (4 if wanted > 0 else 5)
        distance, speed = abs(reached - self.origin - self.position), self.values["VA"]
        ramp_s = speed / self.values["AC"]
        cruises = distance > speed * ramp_s
        duration_s = distance / speed + ramp_s if cruises else 2 * math.sqrt(distance / self.values["AC"])
        self._stage.move(self._index, reached, duration_s + (2.0 if homing else 0.02))

    def stop(self, at_once: bool = False) -> None:
        if not self.is_moving:
            return
        here = self.motor.at(self._clock.now())
        braking_s = 0.0 if at_once else self.values["VA"] / self.values["AG"]
        ahead = self.motor.at(self._clock.now() + braking_s / 2) if braking_s else here
        self._stage.move(self._index, ahead, braking_s)
        aborted, self.homing, self.limit_ahead = self.homing, False, 0
        if aborted:
            raise _Refusal(self.code + 20)

    def let_go(self) -> None:
        self.was_let_go, self.is_on = self.was_let_go or self.is_on, False
        self.stop(at_once=True)

    def adjust(self, name: str, value: float) -> None:
        if name in ("VA", "AC", "AG") and value <= 0:
            raise _Refusal(self.code + 1)
        if name == "VA" and value > self.values["VU"]:
            raise _Refusal(self.code + 10)
        if name in ("AC", "AG") and value > 8 * self.values["VU"]:
            raise _Refusal(self.code + 11)
        self.values[name] = value


class ESP(Instrument):
    version: ClassVar[str]
    silence_after_limit_s: ClassVar[float] = 0.0
    command_endings = b"\r"
    leftovers = {"a move under way": Leftover("1MO\n1VA0.1\n1PR5")}

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.stage = world.part_for(role, Stage)
        self.baud_rate = self.options.get("baud_rate", 19200)
        self._axes: list[_Axis] = []

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def power_on(self) -> None:
        for axis in self._axes:  # a move ends with the power
            axis.homing = False
            axis.stop(at_once=True)
        self._axes = [_Axis(self.world, self.stage, index) for index in range(3)]
        self._errors: deque[int] = deque()
        self._silent_until = self._waits_until = -math.inf

    def is_safe(self) -> bool:
        """At rest, and no axis has lost its power: a vertical one may sink."""
        return not any(axis.is_moving or axis.was_let_go for axis in self._axes)

    def run_until(self, time: float) -> None:
        for axis in self._axes:
            if axis.homing and not axis.is_moving:
                axis.origin, axis.homing = 0.0, False
            if axis.limit_ahead and not axis.is_moving:
                self._queue(axis.limit_ahead)
                axis.limit_ahead, self._silent_until = 0, axis.motor.arrival + self.silence_after_limit_s

    def execute(self, message: str) -> None:
        if len(message.strip()) > _LONGEST_LINE:
            self._queue(6)
            self.rejections += 1
            return
        clock = self.world.clock
        for text in filter(None, "".join(message.upper().split()).split(";")):
            asks = text.endswith(("?", "TP", "MD", "PH"))
            if not asks:  # a query does not hold up the sender, whose read may time out
                clock.sleep(self._waits_until - clock.now())
            self.run_until(clock.now())
            try:
                if (reply := self._obey(text)) is not None:
                    self.send(
                        reply, _REPLY_S + max(0, max(self._silent_until, self._waits_until) - clock.now())
                    )
            except _Refusal as refusal:
                self._queue(refusal.code)
                self.rejections += refusal.code % 100 != 20  # a stop that ends a homing is obeyed

    def _queue(self, code: int) -> None:
        if len(self._errors) < _QUEUE:
            self._errors.append(code)

    def _obey(self, text: str) -> str | None:
        if not (found := _COMMAND.fullmatch(text)):
            raise _Refusal(6)
        number, name, parameter = found.groups()
        if _FOR_AN_AXIS.fullmatch(name):
            if not number:
                raise _Refusal(37)
            if int(number) not in (1, 2, 3):
                raise _Refusal(9)
            axis = self._axes[int(number) - 1]
            if parameter == "?" or (name in ("TP", "MD") and not parameter):
                return self._query(axis, name)
            self._command(axis, name, parameter)
            return None
        match name + parameter:
            case "VE?":
                return self.version
            case "TE?" | "TB?":
                code = self._errors.popleft() if self._errors else 0
                said = _AXIS_TEXTS[code % 100] if code > 100 else _TEXTS[code]
                return str(code) if name == "TE" else f"{code}, {round(self.world.elapsed * 2500)}, {said}"
            case "PH":
                return f"{0x18000000 + sum(self._limit_bits(index) for index in range(3)):X}H, 6H"
            case "SM":
                self.harm.append(text)
                return None
            case "RS":
                self.power_on()
                return None
            case "AB":
                self._queue(4)
                for axis in self._axes:
                    axis.homing = False
                    axis.let_go()
                return None
        raise _Refusal(6)

    def _limit_bits(self, index: int) -> int:
        place, travel = self.stage.motors[index].at(self.world.clock.now()), self.stage.truth.travel_mm
        return ((place >= travel) + 256 * (place <= -travel)) << index

    def _query(self, axis: _Axis, name: str) -> str:
        match name:
            case "ID":
                return f"ILS100CC, SN{self.serial}"
            case "SN":
                return "2"
            case "MO" | "MF":
                return f"{axis.is_on:d}"
            case "TP":
                return f"{round(axis.position, 4) + 0.0:.4f}"
            case "DP":
                return f"{round(axis.motor.target - axis.origin, 4) + 0.0:.4f}"
            case "MD":
                return f"{not axis.is_moving:d}"
        if name not in axis.values:
            raise _Refusal(7)
        return f"{axis.values[name]:.4f}"

    def _command(self, axis: _Axis, name: str, parameter: str) -> None:
        match name:
            case "MO":
                axis.is_on, axis.was_let_go = True, False
            case "MF":
                axis.let_go()
            case "PA":
                axis.go(_number(parameter))
            case "PR":
                axis.go(axis.motor.target - axis.origin + _number(parameter))
            case "OR":
                if parameter not in ("", *"0123456"):
                    raise _Refusal(axis.code + 1)
                axis.go(0.0, homing=parameter != "0")
            case "DH":
                axis.origin += axis.position - _number(parameter or "0")
            case "ST":
                axis.stop()
            case "WS":
                self._waits_until = axis.motor.arrival
            case _ if name in axis.values:
                axis.adjust(name, _number(parameter))
            case _:
                raise _Refusal(27)
