"""What all SCPI instruments share: the grammar, the error queue and the common commands.

A command is a method, marked with its header as a manual prints it. Capitals are the short form, brackets
enclose what may be left out, and `#` stands for a numeric suffix:

    @command("SENSe#[:CHANnel#]:POWer:WAVelength")
    def set_wavelength(self, call: Call) -> None:
        self.sensors[call.suffixes[0]].wavelength = call.number(4e-7, 1.7e-6, METRES)

A query's header ends in `?`, and its method returns the reply.
"""

import functools
import math
import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from photocal_simulators.instrument import Instrument
from photocal_simulators.world import World

Method = TypeVar("Method", bound=Callable[..., str | None])
Value = TypeVar("Value", bool, float, str)

METRES = {"PM": 1e-12, "NM": 1e-9, "UM": 1e-6, "MM": 1e-3, "M": 1.0}
SECONDS = {"NS": 1e-9, "US": 1e-6, "MS": 1e-3, "S": 1.0}
VOLTS = {"UV": 1e-6, "MV": 1e-3, "V": 1.0}

_TEXTS = {
    -102: "Syntax error",
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -131: "Invalid suffix",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
    -410: "Query INTERRUPTED",
    -420: "Query UNTERMINATED",
}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z/]*)")
_COMMANDS = re.compile(r"""(?:"[^"]*"|'[^']*'|[^;])+""")
_ARGUMENTS = re.compile(r"""(?:"[^"]*"|'[^']*'|\([^)]*\)|[^,])+""")


class ScpiError(Exception):
    """A command raises it to refuse. It goes into the error queue, and the command gives no reply."""

    def __init__(self, code: int, text: str | None = None) -> None:
        self.code, self.text = code, text or _TEXTS[code]


def command(*headers: str) -> Callable[[Method], Method]:
    def mark(method: Method) -> Method:
        vars(method)["headers"] = headers
        return method

    return mark


@functools.cache
def _pattern(header: str) -> re.Pattern[str]:
    def translated(token: re.Match[str]) -> str:
        if token[1]:
            return f"{token[1]}(?:{token[2].upper()})?" if token[2] else token[1]
        return {"[": "(?:", "]": ")?", "#": r"(\d{0,9})", "?": r"\?", "*": r"\*"}[token[0]]

    rooted = header if header.startswith(("*", ":", "[:")) else f":{header}"
    return re.compile(re.sub(r"([A-Z]+)([a-z]*)|[][#?*]", translated, rooted))


@functools.lru_cache(maxsize=4096)
def _commands(message: str) -> list[tuple[str, tuple[str, ...]]]:
    """Each one's whole header, and its arguments."""
    commands, path = [], ":"
    for text in filter(str.strip, _COMMANDS.findall(message.upper())):
        header, *rest = text.split(maxsplit=1)
        if not header.startswith("*"):
            # Without a colon in front, a header goes on from the branch of the one before it.
            header = header if header.startswith(":") else path + header
            path = header[: header.rindex(":") + 1]
        commands.append((header, tuple(argument.strip() for argument in _ARGUMENTS.findall("".join(rest)))))
    return commands


@dataclass(slots=True)
class Call:
    """One command as it was received. Each method reads the argument number `at`, or refuses it."""

    suffixes: tuple[int, ...]
    """One for each `#` of the header; 1 where it was left out."""
    arguments: tuple[str, ...]
    """In capitals."""

    def text(self, at: int = 0) -> str:
        if at >= len(self.arguments):
            raise ScpiError(-109)
        return self.arguments[at]

    def number(
        self,
        low: float = -math.inf,
        high: float = math.inf,
        units: Mapping[str, float] | None = None,
        at: int = 0,
    ) -> float:
        """`units` gives the factor of each suffix that is allowed. MIN and MAX give the limits."""
        found = _NUMBER.fullmatch(self.text(at))
        if not found:
            named = {"MIN": low, "MINIMUM": low, "MAX": high, "MAXIMUM": high}.get(self.text(at), math.inf)
            if math.isinf(named):
                raise ScpiError(-104)
            return named
        if found[2] and found[2] not in (units or {}):
            raise ScpiError(-131)
        value = float(found[1]) * (units or {}).get(found[2], 1.0)
        slack = 1e-12 * abs(value)  # 1700NM must not round its way out of a range that ends at 1.7e-6
        if not (math.isfinite(value) and low - slack <= value <= high + slack):
            raise ScpiError(-222)
        return value

    def boolean(self, at: int = 0) -> bool:
        return self.choice("0", "OFF", "1", "ON", at=at) in ("1", "ON")

    def choice(self, *words: str, at: int = 0) -> str:
        """The short form of whichever was sent, of words written like "NORMal" or "VOLTage[:DC]"."""
        for word in words:
            if _pattern(word).fullmatch(":" + self.text(at).strip("\"'")):
                return re.sub(r"\[.*?\]|[a-z]", "", word)
        raise ScpiError(-224)

    def choices(self, *words: str) -> set[str]:
        """The same for a list of one or more."""
        return {self.choice(*words, at=at) for at in range(max(len(self.arguments), 1))}

    def queried(self, value: float, low: float, high: float) -> float:
        """What a query gives that may be followed by MIN or MAX."""
        if not self.arguments:
            return value
        return low if self.choice("MINimum", "MAXimum") == "MIN" else high


@dataclass
class Setting(Generic[Value]):
    """A value that a command only stores, and that its query gives back."""

    parse: Callable[[Call], Value]
    after_reset: Value
    value: Value

    def store(self, call: Call) -> None:
        self.value = self.parse(call)

    def reply(self, call: Call) -> str:
        if isinstance(self.value, str):
            return self.value
        return f"{self.value:d}" if isinstance(self.value, bool) else f"{self.value:.6E}"


class ScpiInstrument(Instrument):
    """A subclass gives `identity`, `reset` and its commands."""

    reply_ending = b"\n"
    no_error: ClassVar[str] = '+0,"No error"'
    error_capacity: ClassVar[int] = 30
    keeps_unread_replies: ClassVar[bool] = False

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.errors: deque[ScpiError] = deque()
        self._handlers: list[tuple[re.Pattern[str], Callable[[Call], str | None]]] = []
        self._resolved: dict[str, tuple[Callable[[Call], str | None], tuple[int, ...]]] = {}
        self._plain_settings: list[Setting[Any]] = []
        self._free_at = -math.inf
        self.offer(self)

    def identity(self) -> str:
        raise NotImplementedError

    def reset(self) -> None:
        """Takes the state after *RST."""

    def after_command(self) -> None:
        """Follows every command that was accepted."""

    def setting(self, header: str, parse: Callable[[Call], Value], after_reset: Value) -> Setting[Value]:
        """Adds a command and its query."""
        setting = Setting(parse, after_reset, after_reset)
        self._plain_settings.append(setting)
        self._handlers += [(_pattern(header), setting.store), (_pattern(f"{header}?"), setting.reply)]
        return setting

    def offer(self, part: object) -> None:
        """Takes on the commands of `part`. A subclass's own come before those that it inherits."""
        for kind in type(part).__mro__:
            for name, method in vars(kind).items():
                for header in getattr(method, "headers", ()):
                    self._handlers.append((_pattern(header), getattr(part, name)))

    def take(self, seconds: float) -> None:
        """The present command lasts this long. Its reply, and those of later queries, wait for it."""
        self._free_at = max(self._free_at, self.world.clock.now()) + seconds

    def queue_error(self, error: ScpiError) -> None:
        if len(self.errors) < self.error_capacity:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def power_on(self) -> None:
        self.errors.clear()
        self._reset(Call((), ()))

    def device_clear(self) -> None:
        super().device_clear()
        self._free_at = -math.inf

    def talk(self) -> None:
        self.queue_error(ScpiError(-420))

    def status_byte(self) -> int:
        return 4 * bool(self.errors) + 16 * self.has_output

    def execute(self, message: str) -> None:
        if not message.strip():
            return
        if self._output and self.is_on_bus and not self.keeps_unread_replies:
            self._output.clear()
            self.queue_error(ScpiError(-410))
        replies = []
        for header, arguments in _commands(message):
            try:
                handler, suffixes = self._resolve(header)
                replies.append(handler(Call(suffixes, arguments)))
                self.after_command()
            except ScpiError as error:
                self.rejections += 1
                self.queue_error(error)
                if -200 < error.code <= -100:  # the parser has lost its place
                    break
        if said := [reply for reply in replies if reply is not None]:
            self.send(";".join(said), max(0.0, self._free_at - self.world.clock.now()))

    def _resolve(self, header: str) -> tuple[Callable[[Call], str | None], tuple[int, ...]]:
        if header not in self._resolved:
            for pattern, handler in self._handlers:
                if found := pattern.fullmatch(header):
                    self._resolved[header] = handler, tuple(int(suffix or 1) for suffix in found.groups())
                    break
            else:
                raise ScpiError(-113)
        return self._resolved[header]

    @command("*IDN?")
    def _identify(self, call: Call) -> str:
        return self.identity()

    @command("*RST")
    def _reset(self, call: Call) -> None:
        for setting in self._plain_settings:
            setting.value = setting.after_reset
        self.reset()

    @command("*CLS")
    def _clear_status(self, call: Call) -> None:
        self.errors.clear()

    @command("*OPC?")
    def operation_complete(self, call: Call) -> str:
        return "1"

    @command("*STB?")
    def _status(self, call: Call) -> str:
        return str(self.status_byte())

    @command("SYSTem:ERRor[:NEXT]?")
    def next_error(self, call: Call) -> str:
        if not self.errors:
            return self.no_error
        error = self.errors.popleft()
        return f'{error.code:+d},"{error.text}"'
