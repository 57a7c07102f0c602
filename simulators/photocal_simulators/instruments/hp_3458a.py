"""HP 3458A multimeter, on DC volts."""

import math
import re
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, Literal

from pydantic import Field

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.instruments import _hp_3458a_formats as formats
from photocal_simulators.physics.voltmeter import Voltmeter
from photocal_simulators.world import Truth, World

FULL_SCALE_V = {0.1: 0.12, 1.0: 1.2, 10.0: 12.0, 100.0: 120.0, 1000.0: 1050.0}
ACAL_S = {"DCV": 165.0, "ALL": 960.0}
MEMORY_READINGS = 5120
AUTO, SGL, HOLD, SYN = 1, 3, 4, 5
HARDWARE, SYNTAX, UNDEFINED_PARAMETER, OUT_OF_RANGE, MEMORY = 0, 3, 5, 6, 7  # bits of the error register

_TEXTS = {
    SYNTAX: "SYNTAX",
    UNDEFINED_PARAMETER: "UNDEFINED PARAMETER",
    OUT_OF_RANGE: "PARAMETER OUT OF RANGE",
    MEMORY: "MEMORY",
}
_EVENTS = {"AUTO": AUTO, "EXT": 2, "SGL": SGL, "HOLD": HOLD, "SYN": SYN}
_FORMATS = {"ASCII": 1, "SINT": 2, "DINT": 3, "SREAL": 4, "DREAL": 5}
_KEYWORDS = {
    "END": {"OFF": 0, "ON": 1, "ALWAYS": 2},
    "INBUF": {"OFF": 0, "ON": 1},
    "AZERO": {"OFF": 0, "ON": 1, "ONCE": 2},
    "FIXEDZ": {"OFF": 0, "ON": 1},
    "MATH": {"OFF": 0},
    "MEM": {"OFF": 0, "LIFO": 1, "FIFO": 2, "CONT": 3},
    "NDIG": {str(digits): digits for digits in range(3, 9)},
    "TARM": _EVENTS,
    "TRIG": _EVENTS,
    "OFORMAT": _FORMATS,
    "MFORMAT": _FORMATS,
}
_DEFAULTS = {
    "INBUF": 0,
    "AZERO": 1,
    "FIXEDZ": 0,
    "MATH": 0,
    "MEM": 0,
    "TARM": AUTO,
    "OFORMAT": 1,
    "MFORMAT": 4,
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?")


class Quirks(Truth):
    identity: str = "HP3458A"
    layout: Literal["firmware", "manual"] = "firmware"
    """A reading has 16 characters with a space for plus, or the manual's 15."""
    terminals: Literal["front", "rear"] = "front"
    auxiliary_errors: int = Field(0, ge=0, lt=1 << 15)
    """The hardware faults that it reports after power-on."""


class _RefusedError(Exception):
    """Carries the bit of the error register."""


def _number(text: str, low: float, high: float) -> float:
    if not _NUMBER.fullmatch(text):
        raise _RefusedError(UNDEFINED_PARAMETER)
    if not low <= float(text) <= high:
        raise _RefusedError(OUT_OF_RANGE)
    return float(text)


def _keyword(text: str, words: Mapping[str, int]) -> int:
    if text in words or text in map(str, words.values()):
        return words[text] if text in words else int(text)
    raise _RefusedError(UNDEFINED_PARAMETER)


def _range_for(volts: float) -> float:
    return next((nominal for nominal, full in FULL_SCALE_V.items() if abs(volts) <= full), 1000.0)


class HP3458A(Instrument):
    key = "hp-3458a"
    interfaces = ("gpib",)
    leftovers = {
        "binary readings": Leftover("OFORMAT DREAL"),
        "a preset": Leftover("PRESET NORM"),
        "a burst into memory": Leftover("TARM HOLD\nMEM FIFO\nNRDGS 50"),
        "a low input resistance": Leftover("FIXEDZ ON", "FIXEDZ?"),
        "no autozero": Leftover("AZERO OFF", "AZERO?"),
    }
    command_endings = b"\r\n;"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.meter = Voltmeter(world, role)
        self._mains_Hz = self.meter.room.truth.mains_Hz
        self._quirks = self.quirks(Quirks)
        self._calibrating = False
        self._busy_until = self._overwritten_at = self._next_start = -math.inf
        self._queries: dict[str, Callable[[], object]] = {
            "ID": lambda: self._quirks.identity,
            "REV": lambda: "9,1",
            "OPT": lambda: 0,
            "CALNUM": lambda: 27,
            "TERM": lambda: 1 if self._quirks.terminals == "front" else 2,
            "TEMP": lambda: f"{self.meter.internal_temperature():.1f}",
            "LINE": lambda: formats.engineering(self._mains_Hz * 0.9997),
            "LFREQ": lambda: formats.engineering(self._reference_Hz * 0.999998),
            "NPLC": lambda: formats.engineering(self._nplc),
            "RANGE": lambda: formats.engineering(self._range_V),
            "FUNC": lambda: f"1,{formats.engineering(self._range_V)}",
            "ARANGE": lambda: int(self._autorange),
            "NRDGS": lambda: f"{self._per_trigger},{self._sample_event}",
            "ISCALE": lambda: formats.engineering(
                formats.integer_scale(self._modes["OFORMAT"], self._range_V)
            ),
            "MCOUNT": lambda: len(self._memory),
            "STB": lambda: self.status_byte() & ~16,
            "ERR": lambda: self._emptied(self._errors),
            "AUXERR": lambda: self._emptied(self._auxiliary_errors),
            "ERRSTR": self._error_string,
        }

    def power_on(self) -> None:
        self._reset()
        self._stop()
        self._just_switched_on, self._suspended = True, False
        self._auxiliary_errors = {bit for bit in range(15) if self._quirks.auxiliary_errors >> bit & 1}
        self._errors = {HARDWARE} if self._auxiliary_errors else set()

    def device_clear(self) -> None:
        self.run_until(self.world.clock.now())
        super().device_clear()
        self._stop()
        self._just_switched_on, self._suspended = False, True

    def is_safe(self) -> bool:
        return self.is_untouched or self._modes["TARM"] == HOLD

    def is_on(self) -> bool:
        return False

    def status_byte(self) -> int:
        now = self.world.clock.now()
        self.run_until(now)
        ready = now >= self._busy_until
        return 8 * self._just_switched_on + 16 * ready + 32 * bool(self._errors) + 128 * self.has_output

    def execute(self, message: str) -> None:
        if not self._modes["INBUF"]:  # not even the LF of a CR LF is taken before the command has finished
            self.world.clock.sleep(self._busy_until - self.world.clock.now())
        if not message.strip():
            return
        self.run_until(self._turn)
        header, *arguments = re.split(r"\s*,\s*|\s+", message.strip().upper())
        self._suspended = False
        try:
            if header.endswith("?"):
                self._answer(header[:-1])
            else:
                self._obey(header, [*arguments, "", ""])
        except _RefusedError as refusal:
            self._errors.add(refusal.args[0])
            self.rejections += 1
        self.sends_eoi = bool(self._modes["END"])
        self.holds_bus_until = -math.inf if self._modes["INBUF"] else self._busy_until
        self.run_until(self.world.clock.now())

    def talk(self) -> None:
        events = {self._modes["TARM"], self._modes["TRIG"], self._sample_event}
        if self._modes["MEM"] and self._memory:
            self._put_out(
                self._memory.pop() if self._modes["MEM"] == 1 else self._memory.popleft(), self._turn
            )
        elif SYN in events and events <= {AUTO, SYN} and not (self._suspended or self._left):
            self._trigger()

    def run_until(self, time: float) -> None:
        now = self.world.clock.now()
        if self._calibrating and time >= self._busy_until and now >= self._busy_until:
            self._calibrating = False
            self.meter.autocalibrate()
        while self._left and self._next_start <= time:
            self._left -= 1
            self._next_start = self._take_reading(self._next_start)
        while self._output and self._output[0][0] < self._overwritten_at <= now:
            self._output.popleft()
        free = self._modes["TARM"] == self._modes["TRIG"] == self._sample_event == AUTO
        if free and not (self._output or self._suspended or self._modes["MEM"]):
            self._take_reading(self._turn)  # it waits in the output buffer, however old it gets

    @property
    def _turn(self) -> float:
        """When a command that arrives now is carried out."""
        return max(self.world.clock.now(), self._busy_until)

    @property
    def _reading_s(self) -> float:
        return (2 if self._modes["AZERO"] == 1 else 1) * self._nplc / self._mains_Hz + 0.002

    def _stop(self) -> None:
        self._left, self._calibrating = 0, False
        self._busy_until = self._overwritten_at = self.holds_bus_until = -math.inf

    def _reset(self) -> None:
        self._modes = {**_DEFAULTS, "TRIG": AUTO, "NDIG": 7, "END": 0}
        self._nplc, self._reference_Hz, self.sends_eoi = 10.0, self._mains_Hz, False
        self._range_V, self._autorange, self._per_trigger, self._sample_event = 10.0, True, 1, AUTO
        self._errors, self._auxiliary_errors = set(), set()
        self._memory: deque[float] = deque(maxlen=MEMORY_READINGS)
        self._output.clear()

    def _answer(self, name: str) -> None:
        if name not in self._modes and name not in self._queries:
            raise _RefusedError(SYNTAX)
        self._output.clear()
        reply = self._modes[name] if name in self._modes else self._queries[name]()
        self.send(str(reply), self._turn - self.world.clock.now())

    def _obey(self, header: str, arguments: list[str]) -> None:
        first = "" if arguments[0] == "-1" else arguments[0]
        while self._output and self._output[-1][0] > self._turn:  # a free-running reading is cut short
            self._output.pop()
        if header in _KEYWORDS:
            self._set_mode(header, first)
        elif header in ("DCV", "RANGE"):
            self._autorange = first in ("", "AUTO")
            self._range_V = self._range_V if self._autorange else _range_for(_number(first, 0, 1000))
        elif header == "NPLC":
            nplc = _number(first or "0", 0, 1000)
            self._nplc = nplc if nplc < 1 else math.ceil(nplc) if nplc <= 10 else 10 * math.ceil(nplc / 10)
        elif header == "NRDGS":
            event = _keyword(arguments[1] or "AUTO", _EVENTS)
            self._per_trigger, self._sample_event = int(_number(first or "1", 1, 16_777_215)), event
        elif header == "LFREQ":
            self._reference_Hz = self._mains_Hz if first in ("", "LINE") else _number(first, 40, 440)
        elif header == "RESET":
            self._reset()
        elif header == "PRESET":
            _keyword(first or "NORM", {"NORM": 1})
            self._modes |= {**_DEFAULTS, "TRIG": SYN, "NDIG": 6}
            self._nplc, self._autorange, self._per_trigger, self._sample_event = 1.0, True, 1, AUTO
            self._output.clear()
        elif header == "ACAL":
            if (first or "ALL") not in ACAL_S:
                raise _RefusedError(UNDEFINED_PARAMETER)
            self._busy_until, self._calibrating = self._turn + ACAL_S[first or "ALL"], True
        elif header == "RMEM":
            self._recall(int(_number(first or "1", 1, 1e8)), int(_number(arguments[1] or "1", 1, 1e8)))
        elif header in ("CAL", "SCAL", "SECURE", "MWRITE"):
            self.harm.append(header)
        else:
            raise _RefusedError(SYNTAX)

    def _set_mode(self, header: str, word: str) -> None:
        words = _KEYWORDS[header]
        default = {"TARM": "AUTO", "TRIG": "SGL", "END": "ALWAYS"}.get(header, "ON")
        self._modes[header] = _keyword(word or default, words)
        if header == "MEM" and self._modes["MEM"] in (1, 2):
            self._memory.clear()
        if words is _EVENTS and self._modes[header] == SGL:
            self._modes[header] = HOLD
            if self._modes["TRIG" if header == "TARM" else "TARM"] == self._sample_event == AUTO:
                self._trigger()

    def _trigger(self) -> None:
        self._left, self._next_start = self._per_trigger, self._turn
        self._overwritten_at = self._next_start + self._reading_s
        self._busy_until = self._next_start + self._per_trigger * self._reading_s
        self.run_until(self._next_start)

    def _take_reading(self, start: float) -> float:
        """Returns when it ends."""
        if self._autorange:
            self._range_V = _range_for(self.meter.input(start, start + 0.02))
        volts = self.meter.measure(start, self._nplc, self._range_V)
        if abs(volts) > FULL_SCALE_V[self._range_V]:
            volts = math.copysign(formats.OVERLOAD, volts)
        if self._modes["MEM"]:
            self._memory.append(formats.as_stored(volts, self._modes["MFORMAT"], self._range_V))
        else:
            self._put_out(volts, start + self._reading_s)
        return start + self._reading_s

    def _put_out(self, volts: float, ready: float) -> None:
        self._output.append((ready, self._encoded([volts])))

    def _encoded(self, readings: list[float]) -> bytes:
        if self._modes["OFORMAT"] != formats.ASCII:
            return b"".join(
                formats.packed(volts, self._modes["OFORMAT"], self._range_V) for volts in readings
            )
        layout = " .9E" if self._quirks.layout == "firmware" else "+.8E"
        return ",".join(format(volts, layout) for volts in readings).encode() + self.reply_ending

    def _recall(self, first: int, count: int) -> None:
        readings = list(reversed(self._memory))[first - 1 : first - 1 + count]
        if len(readings) < count:
            raise _RefusedError(MEMORY)
        self._modes["MEM"] = 0
        self._output.append((self._turn, self._encoded(readings)))

    @staticmethod
    def _emptied(register: set[int]) -> int:
        total = sum(1 << bit for bit in register)
        register.clear()
        return total

    def _error_string(self) -> str:
        for base, register in ((200, self._auxiliary_errors), (100, self._errors)):
            if register:
                register.remove(bit := min(register))
                return f'{base + bit},"{_TEXTS.get(bit, "HARDWARE") if base == 100 else "HARDWARE"} ERROR"'
        return '0,"NO ERROR"'
