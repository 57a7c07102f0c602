"""What the Fluke 1502A and 1504 thermometer readouts have in common: all but the probe."""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.laboratory import Laboratory
from photocal_simulators.world import Truth, World

BACKLOG_LINES = 200  # what a serial port's buffer holds
REPLY_S = 0.02
_PERIOD = re.compile(r"(?:(?:([0-9]{1,2}):)?([0-9]{1,2}):)?([0-9]{1,5})")


class ThermometerTruth(Truth):
    error_K: float = 0.002
    noise_K: NonNegativeFloat = 0.0005


class Quirks(Truth):
    """How its last user left it, for it keeps its settings when the power is off."""

    unit: Literal["C", "F", "K", "O"] = "C"
    echo: bool = True
    linefeed: bool = True
    time_stamp: bool = False
    sample_period_s: NonNegativeInt = 10
    """Of the readings that it sends unasked; 0 for none."""
    baud_rate: PositiveInt | None = None
    """By default, whatever the computer uses."""
    knows_idn: bool = True
    probe: Literal["connected", "open", "silent"] = "connected"


class FlukeReadout(Instrument):
    leftovers = {
        "kelvins": Leftover("U=K"),
        "an echo": Leftover("DU=F"),
        "unrequested readings": Leftover("SA=1"),
        "time stamps": Leftover("ST=ON"),
        "no line feed": Leftover("LF=OF"),
    }
    model: ClassVar[str]
    command_endings = b"\r"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.truth = world.table(role, ThermometerTruth)
        self._room, self._noise = world.part(Laboratory), world.noise(role)
        self._quirks = left = self.quirks(Quirks)
        self.baud_rate = left.baud_rate or 2400
        self.reply_ending = b"\r\n" if left.linefeed else b"\r"
        self._unit: str = left.unit
        self._echo, self._time_stamp, self._period_s = left.echo, left.time_stamp, left.sample_period_s
        self._latest = (-1, 0.0)

    def resistance(self, celsius: float) -> float:
        raise NotImplementedError

    def power_on(self) -> None:
        self._next_sample = self.world.clock.now() + self._period_s

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return self._quirks.baud_rate in (None, baud_rate)

    def run_until(self, time: float) -> None:
        now = self.world.clock.now()
        # Looking ahead stops at one line, since the next command may well turn them off.
        while self._period_s and self._next_sample <= (min(time, now) if self._output else time):
            if len(self._output) >= BACKLOG_LINES:
                self._next_sample = now + self._period_s
                break
            self._say_reading(self._next_sample, labelled=True, delay_s=self._next_sample - now)
            self._next_sample += self._period_s

    def execute(self, message: str) -> None:
        message = message.strip()
        if message and self._echo:
            self.send(message)
        name, equals, value = message.upper().replace(" ", "").partition("=")
        if equals:
            self._set(name, value)
        elif name in ("T", "F", "FETC?", "FETCH?"):
            self._say_reading(self.world.clock.now(), labelled=name == "T", delay_s=REPLY_S)
        elif name == "*IDN?" and self._quirks.knows_idn:
            self.send(f"HART,{self.model},{self.serial},1.10", REPLY_S)
        elif name == "*VER":
            self.send(f"ver.{self.model},1.10", REPLY_S)
        elif name:
            self.rejections += 1

    def _set(self, name: str, value: str) -> None:
        if name == "U" and value in ("C", "F", "K", "O"):
            self._unit = value
        elif name == "SA" and (found := _PERIOD.fullmatch(value)):
            hours, minutes, seconds = (int(part or 0) for part in found.groups())
            self._period_s = 3600 * hours + 60 * minutes + seconds
            self._next_sample = self.world.clock.now() + self._period_s
        elif name == "DU" and value[:1] in ("H", "F"):
            self._echo = value[0] == "F"
        elif name == "LF" and value[:2] in ("ON", "OF"):
            self.reply_ending = b"\r\n" if value == "ON" else b"\r"
        elif name == "ST" and value[:2] in ("ON", "OF"):
            self._time_stamp = value == "ON"
        elif re.fullmatch(r"[ABCR][0-9]", name):
            self.harm.append(f"{name}={value}")
        else:
            self.rejections += 1

    def _say_reading(self, time: float, labelled: bool, delay_s: float) -> None:
        if self._quirks.probe == "silent":
            return
        second = math.floor(time)
        if second != self._latest[0]:  # it finishes one reading a second, whoever asks
            noise = self.truth.noise_K * self._noise.normal()
            self._latest = second, self._room.temperature(second) + self.truth.error_K + noise
        celsius = self._latest[1]
        in_unit = {
            "C": celsius,
            "F": 32 + 1.8 * celsius,
            "K": celsius + 273.15,
            "O": self.resistance(celsius),
        }
        number = "........" if self._quirks.probe == "open" else f"{in_unit[self._unit]:8.3f}"
        stamp = f" {second // 3600 % 24:02d}:{second // 60 % 60:02d}:{second % 60:02d}" * self._time_stamp
        self.send(f"t: {number} {self._unit}{stamp}" if labelled else number.strip(), delay_s)
