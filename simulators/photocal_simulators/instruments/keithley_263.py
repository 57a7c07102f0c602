"""Keithley 263 Calibrator/Source."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Literal

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.current_source import KEITHLEY_263, CurrentSource
from photocal_simulators.world import Truth, World

OHMS, AMPS, VOLTS, PASSIVE_AMPS = 0, 1, 2, 4
SERIES_RESISTOR_OHM = dict(enumerate([1e11, 1e11, 1e10, 1e9, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 1e3], start=1))
LARGEST_COUNT = 199_995
ILLEGAL_COMMAND, ILLEGAL_OPTION, NUMBER_ERROR = 0, 1, 3  # places in the error word
BUSY_S = 0.02

_ORDER = "MKYGFRZCWVOUAL"  # in which the commands of one string take effect, however they were sent
_OPTIONS = {
    "F": range(8),
    "R": range(13),
    "M": [mask for mask in range(64) if not mask & ~(2 | 16 | 32)],
    "Y": range(5),
    "U": range(3),
    **dict.fromkeys("KGZCWO", range(2)),
}
_ENDINGS = [b"\r\n", b"\n\r", b"\r", b"\n", b""]
_COMMAND = re.compile(r"([VA])([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)|(.)([0-9]{0,9})", re.DOTALL)


class Quirks(Truth):
    layout: Literal["lettered", "digits", "short"] = "lettered"
    """No reply layout of the real instrument is confirmed, so a driver must get by with each of these."""
    value_cancels_zero: bool = False


class Keithley263(Instrument):
    key = "keithley-263"
    interfaces = ("gpib",)
    leftovers = {
        "no terminator": Leftover("Y4X"),
        "no EOI": Leftover("K1X"),
        "a current flowing": Leftover("F1XR7XV1E-6XO1X"),
        "volts": Leftover("F2X"),
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.source = CurrentSource(world, role, KEITHLEY_263)
        self._quirks = self.quirks(Quirks)

    def power_on(self) -> None:
        self._modes = {"F": VOLTS, "R": 1, "Z": 0, "C": 1, "W": 0, "G": 0, "O": 0, "M": 0, "K": 0, "Y": 0}
        self._autorange = False
        self._value = Decimal(0)
        self._stored = ""
        self._errors: set[int] = set()
        self._word: int | None = None
        self._ready_at = -math.inf
        self._apply()

    def device_clear(self) -> None:
        super().device_clear()
        self.power_on()

    def is_safe(self) -> bool:
        return not self.is_on() and not (self._in_amps and self._value)

    def is_on(self) -> bool:
        return bool(self._modes["O"])

    def status_byte(self) -> int:
        status = 2 + 16 * (self.world.clock.now() >= self._ready_at) + 32 * bool(self._errors)
        return status + 64 * bool(status & self._modes["M"])

    def execute(self, message: str) -> None:
        *strings, self._stored = (self._stored + "".join(message.split())).split("X")
        for string in strings:
            self._ready_at = max(self._ready_at, self.world.clock.now()) + BUSY_S
            commands = {
                value or letter: number or option
                for value, number, letter, option in _COMMAND.findall(string)
            }
            if self._accepts(commands):
                for letter in sorted(commands, key=_ORDER.index):
                    self._obey(letter, commands[letter])
                self._apply()

    def talk(self) -> None:
        word, self._word = self._word, None
        words = [self._machine_word, self._error_word, self._data_word]
        reply = self._data_string() if word is None else "263" + words[word]()
        self.send(reply, max(0.0, self._ready_at - self.world.clock.now()))

    @property
    def _in_amps(self) -> bool:
        return self._modes["F"] in (AMPS, PASSIVE_AMPS)

    def _accepts(self, commands: Mapping[str, str]) -> bool:
        flags = set()
        for letter, option in commands.items():
            if letter not in _ORDER:
                flags.add(ILLEGAL_COMMAND)
            elif letter in _OPTIONS and int(option or 0) not in _OPTIONS[letter]:
                flags.add(ILLEGAL_OPTION)
        self._errors |= flags
        self.rejections += bool(flags)
        return not flags

    def _obey(self, letter: str, option: str) -> None:
        if letter in "AL":
            self.harm.append(letter + option)
        elif letter == "V":
            self._set_value(option)
        elif letter == "U":
            self._word = int(option or 0)
        elif letter == "R":
            self._set_range(int(option or 0))
        else:
            if letter == "F":
                self._modes["O"], self._value = 0, Decimal(0)
            self._modes[letter] = int(option or 0)

    def _set_range(self, code: int) -> None:
        self._autorange = code == 0
        if code in SERIES_RESISTOR_OHM:
            self._modes["R"] = code
            self._value = self._rounded(self._value, code) or Decimal(0)

    def _set_value(self, text: str) -> None:
        if text and self._modes["F"] != OHMS:
            for code in SERIES_RESISTOR_OHM if self._autorange else [self._modes["R"]]:
                if (value := self._rounded(Decimal(text), code)) is not None:
                    self._value, self._modes["R"] = value, code
                    if self._quirks.value_cancels_zero:
                        self._modes["Z"] = 0
                    return
        self._errors.add(NUMBER_ERROR)

    def _exponent(self, code: int) -> int:
        """The range's full scale is twice this power of ten."""
        return code - 13 if self._in_amps else min(code, 3) - 2

    def _rounded(self, value: Decimal, code: int) -> Decimal | None:
        """None if the range cannot hold it."""
        counts = int(abs(value).scaleb(5 - self._exponent(code)))
        counts = (counts + 2) // 5 * 5
        if counts > LARGEST_COUNT:
            return None
        return Decimal(counts if value > 0 else -counts).scaleb(self._exponent(code) - 5)

    def _apply(self) -> None:
        modes = self._modes
        self.reply_ending, self.sends_eoi = _ENDINGS[modes["Y"]], not modes["K"]
        self.source.drive(
            on=self._in_amps and bool(modes["O"]),
            full_scale=2 * 10.0 ** (modes["R"] - 13),
            setting=float(self._value) if self._in_amps and not modes["Z"] else 0.0,
            output_resistance=SERIES_RESISTOR_OHM[modes["R"]] if modes["F"] == PASSIVE_AMPS else math.inf,
        )

    def _data_string(self) -> str:
        prefix = "DCA" if self._in_amps else "OHM" if self._modes["F"] == OHMS else "DCV"
        number = f"{float(self._value):+.5E}"
        if self._quirks.layout == "digits":
            exponent = self._exponent(self._modes["R"])
            prefix, number = f"N{prefix}", f"{self._value.scaleb(-exponent):+.5f}E{exponent:+03d}"
        return number if self._modes["G"] else prefix + number

    def _machine_word(self) -> str:
        fields = {letter: str(option) for letter, option in self._modes.items()}
        fields |= {"R": f"{self._autorange:d}{self._modes['R']:02d}", "M": f"{self._modes['M']:02d}"}
        if self._quirks.layout == "digits":
            return "".join(fields.values())
        letters = sorted(fields) if self._quirks.layout == "short" else list(fields)
        return "".join(letter + fields[letter] for letter in letters)

    def _error_word(self) -> str:
        errors, self._errors = self._errors, set()
        length = {"lettered": 9, "digits": 12, "short": 5}[self._quirks.layout]
        return "".join(str(int(place in errors)) for place in range(length))

    def _data_word(self) -> str:
        overload = int(self._modes["F"] == AMPS and self.source.in_compliance)
        # The other flags tell the state of calibration, and need not be 0.
        layouts = {"lettered": "000{}00000", "digits": "10{}000000000", "short": "{}01"}
        return layouts[self._quirks.layout].format(overload)
