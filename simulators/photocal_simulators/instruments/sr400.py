"""SRS SR400 gated photon counter, with A and B counting for a period of the clock."""

import math
import re
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.cables import Cable, Trigger, cables
from photocal_simulators.world import World

_CLOCK_HZ, _BAND_V, _MOST_COUNTS, _BUFFER = 1e7, 0.005, 999_999_999, 256
_READY, _DONE, _OVERRUN, _BAD_COMMAND = 2, 4, 8, 128
_COMMAND = re.compile(r"([A-Z]{2})(.*)", re.DOTALL)
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(E[+-]?[0-9]{1,2})?")

_SETTINGS: dict[str, tuple[float, float, dict[int | None, float]]] = {
    # The lowest and the highest value, and the default of each counter that has the setting.
    "CM": (0, 3, {None: 0}),
    "CI": (0, 3, {0: 1, 1: 2, 2: 0}),
    "CP": (1, 9e11, {1: 1e3, 2: 1e7}),
    "GM": (0, 2, {0: 0, 1: 0}),
    "DM": (0, 1, {0: 0, 1: 0, 2: 0}),
    "DL": (-0.3, 0.3, {0: -0.01, 1: -0.01, 2: -0.01}),
    "DS": (0, 1, {0: 1, 1: 1, 2: 1}),
    "NP": (1, 2000, {None: 1}),
    "NE": (0, 1, {None: 0}),
    "DT": (0, 60, {None: 1}),
    "PL": (-10, 10, {1: 0, 2: 0}),
    "SW": (0, 25, {None: 6}),
}
_SOURCES = {0: (0, 1), 1: (1, 2), 2: (0, 2, 3)}


def _one_digit(value: float) -> float:
    digits, exponent = f"{value:.9E}".split("E")
    return float(f"{digits[0]}E{exponent}")


class SR400(Instrument):
    key = "sr400"
    interfaces = ("gpib", "serial")
    leftovers = {
        "a gated counter": Leftover("GM 0,1", "GM 0"),
        "a difference": Leftover("CM 1", "CM"),
        "a scan": Leftover("NP 2000;CS"),
    }
    command_endings = b"\r\n"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.reply_ending = b"\r\n" if self.is_on_bus else b"\r"
        self.baud_rate = self.options.get("baud_rate", 9600)
        self._cables = cables(world, role)
        self._set_defaults()

    def house(self, kind: type[Instrument], role: str, entry: Mapping[str, Any]) -> None:
        if kind is not type(self):
            super().house(kind, role, entry)
        self._cables |= cables(self.world, role)

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def power_on(self) -> None:
        """It keeps its last set-up."""
        self._status = 0
        self._discard()

    def device_clear(self) -> None:
        super().device_clear()
        self._set_defaults()

    def is_on(self) -> bool:
        return False

    def is_safe(self) -> bool:
        self._catch_up()
        return self._next_start is None

    def status_byte(self) -> int:
        self._catch_up()
        return self._status

    def _set_defaults(self) -> None:
        self._values = {name: dict(defaults) for name, (_, _, defaults) in _SETTINGS.items()}
        self.power_on()

    def _discard(self) -> None:
        self._next_start: float | None = None
        self._counts: list[tuple[int, int]] = []

    def execute(self, message: str) -> None:
        self._catch_up()
        try:
            if len(message) > _BUFFER:
                raise ValueError
            for command in filter(None, "".join(message.upper().split()).split(";")):
                found = _COMMAND.fullmatch(command)
                texts = found[2].split(",") if found and found[2] else []
                if not found or not all(map(_NUMBER.fullmatch, texts)):
                    raise ValueError
                if (reply := self._obey(found[1], [float(text) for text in texts])) is not None:
                    pause_s = 0.0 if self.is_on_bus else self._values["SW"][None] / 300
                    self.send(reply, pause_s * len(reply))
                if found[1] == "CL":  # it has emptied the buffer that held the rest of the line
                    break
        except ValueError:
            self.rejections += 1
            self._status |= _BAD_COMMAND

    def _obey(self, name: str, numbers: list[float]) -> str | None:
        match name, numbers:
            case "CL", []:
                self.device_clear()
            case "CR", []:
                self._discard()
            case "CS", []:
                if self._next_start is None and len(self._counts) < self._values["NP"][None]:
                    self._next_start = self.world.clock.now()
            case "CH", []:
                self._next_start = None
            case "SS", []:
                status, self._status = self._status, 0
                return str(status)
            case "SS", [bit] if bit in range(8):
                was_set = self._status >> int(bit) & 1
                self._status &= ~(1 << int(bit))
                return str(was_set)
            case "QA" | "QB", [*period] if len(period) < 2 and all(1 <= each <= 2000 for each in period):
                number = int(period[0]) if period else len(self._counts)
                return str(self._counts[number - 1][name == "QB"] if 0 < number <= len(self._counts) else -1)
            case _ if name in _SETTINGS:
                return self._setting(name, numbers)
            case _:
                raise ValueError
        return None

    def _setting(self, name: str, numbers: list[float]) -> str | None:
        (low, high, _), values, counter = _SETTINGS[name], self._values[name], None
        if None not in values:
            if not numbers or numbers[0] not in values:
                raise ValueError
            counter, numbers = int(numbers[0]), numbers[1:]
        if not numbers:
            if name in ("CP", "DT"):
                digit, exponent = f"{values[counter]:.0E}".split("E")
                return f"{digit}E{int(exponent)}"
            return f"{values[counter]:.4f}" if name in ("DL", "PL") else f"{values[counter]:.0f}"
        (value,) = numbers
        is_whole = name in ("CP", "DT", "DL", "PL") or value.is_integer()
        if not (low <= value <= high and is_whole) or (name == "CI" and value not in _SOURCES[counter or 0]):
            raise ValueError
        if name == "DT" and 0 < value < 2e-3:
            raise ValueError
        values[counter] = _one_digit(value) if name in ("CP", "DT") else value
        if name == "DL":
            values[counter] = round(value / 2e-4) * 2e-4 + 0.0
        if name == "CM":
            self._discard()
        return None

    def _catch_up(self) -> None:
        """A period that needs an external signal never ends."""
        values, now = self._values, self.world.clock.now()
        period_s = (
            values["CP"][2] / _CLOCK_HZ if values["CI"][2] == 0 and values["CM"][None] < 3 else math.inf
        )
        for _ in range(4000):  # a scan that restarts for ever is followed only so far at a time
            if (start := self._next_start) is None or start + period_s > now:
                return
            if len(self._counts) >= values["NP"][None]:
                self._counts = []
            self._counts.append((self._count(0, start, period_s), self._count(1, start, period_s)))
            self._status |= _READY | _OVERRUN * (_MOST_COUNTS in self._counts[-1])
            self._next_start = start + period_s + (values["DT"][None] or math.inf)
            if len(self._counts) >= values["NP"][None] and not values["NE"][None]:
                self._status, self._next_start = self._status | _DONE, None

    def _count(self, counter: int, start: float, period_s: float) -> int:
        source, level_V = int(self._values["CI"][counter]), self._values["DL"][counter]
        if self._values["GM"][counter]:  # nothing triggers the gate
            return 0
        if not source:
            return min(round(period_s * _CLOCK_HZ), _MOST_COUNTS)
        counted = self._cables.get(source, Cable()).count(start, period_s, Trigger(level_V, _BAND_V))
        return min(counted or 0, _MOST_COUNTS)
