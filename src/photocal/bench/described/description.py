"""The keys of a description, and of each of its steps."""

import re
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from photocal.bench.defaults import Defaults
from photocal.bench.files import Section
from photocal.bench.roles.voltmeter_options import VoltmeterSpecification

SLOT = re.compile(r"\{([A-Za-z]\w*)?(?::(\+?(?:0\d)?(?:d|\.\d\d?[feEg])))?\}", re.ASCII)
"""Where an argument goes: `{}`, `{gates}` or `{:.3f}`. Nothing of a user's is given to `str.format`."""


def _plain(value: Any) -> Any:
    if not isinstance(value, bool | int | float | str):
        raise ValueError("give a number, a text, true or false.")
    # PyMeasure's channels pass a whole command to `format_map`.
    if isinstance(value, str) and not re.fullmatch(r"[ -z|~]{0,500}", value):
        raise ValueError("a text here is up to 500 printable ASCII characters, with no braces.")
    return value


def _command(text: str) -> str:
    if not re.fullmatch(r"[ -z|~]{1,500}", SLOT.sub("0", text)):
        raise ValueError(
            "a command is up to 500 printable ASCII characters, without its terminator. "
            "Braces only mark the place of a value, as in {}, {:.3f} or {gates}."
        )
    if re.search(r"\?\s*(;|$)", text):
        raise ValueError(
            f"`{text}` is a query, whose unread reply would be taken for the next one's. "
            "Give it as `ask`, with `expect` unless it is the method's value."
        )
    return text


def _terminator(text: str) -> str:
    if re.fullmatch(r"(CR|LF|\\[rn])+", text, re.IGNORECASE):
        raise ValueError(r'write the characters in double quotes: "\n" for LF, "\r" for CR, or "\r\n".')
    return text


def _property(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w{0,79}", name, re.ASCII):
        raise ValueError(f"`{name:.90}` is not the plain name of a property or a channel.")
    return name


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _steps(value: Any) -> Any:
    return [{"send": each} if isinstance(each, str) else each for each in _listed(value)]


Plain = Annotated[Any, AfterValidator(_plain)]
Command = Annotated[str, AfterValidator(_command)]
Query = Annotated[str, Field(min_length=1), AfterValidator(_plain)]
Property = Annotated[str, AfterValidator(_property)]
Terminator = Annotated[str, Field(pattern=r"^[\x00-\x7f]{0,4}$"), AfterValidator(_terminator)]
Seconds = Annotated[float, Field(ge=0, le=3600)]


class Step(Section):
    """Sends a command or sets a property, waits, and then asks a query or gets a property."""

    send: Command | None = None
    set: Property | None = None
    to: Plain = None
    wait_s: Seconds = 0.0
    ask: Query | None = None
    get: Property | None = None
    channel: Property | None = None
    read_back: bool = True
    timeout_s: Annotated[Seconds, Field(gt=0)] | None = None
    field: Annotated[int, Field(ge=1)] | None = None
    reply: Annotated[str, Field(pattern=r"^[^{}]*\{\}[^{}]*$")] = "{}"
    expect: Plain = None
    tolerance: Annotated[float, Field(ge=0)] = 0.0
    poll_s: Seconds = 0.0
    verify: bool = True
    scale: PositiveFloat = 1.0
    convert: Literal["dBm-to-W", "W-to-dBm"] | None = None
    codes: dict[Query, Plain] = Field(default_factory=dict)
    ranges: list[PositiveFloat] = Field(default_factory=list)
    within: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    auto: bool = False

    @model_validator(mode="before")
    @classmethod
    def _a_property_is_read_back(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or keys.keys() & {"set", "ask", "get"} != {"set"}:
            return keys
        implied = {"get": keys["set"], **({"expect": keys["to"]} if "to" in keys else {})}
        return implied | keys if keys.get("read_back", True) else keys

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if (self.send and self.set) or (self.ask and self.get):
            raise ValueError("a step has `send` or `set`, and `ask` or `get`. Make two steps of it.")
        given = self.model_fields_set
        of_a_reply = given & {"expect", "poll_s", "field", "reply", "timeout_s"}
        if of_a_reply and not self.query:
            raise ValueError(f"`{min(of_a_reply)}` needs `ask` or `get`.")
        if "to" in given and not self.set:
            raise ValueError("`to` needs `set`.")
        if self.channel and not (self.set or self.get):
            raise ValueError("`channel` needs `set` or `get`.")
        if self.within and self.within[0] > self.within[1]:
            raise ValueError("`within` is the lowest and the highest value.")
        if any(isinstance(value, str) for value in self.codes.values()):
            raise ValueError('`codes` gives the value of each code, as in { "3" = 1e6 } or { OPEN = true }.')
        return self

    @property
    def query(self) -> str:
        """What it asks or gets, in words for a message. Empty if it does neither."""
        return self.ask or (self.get and f"{self.channel or ''}.{self.get}".lstrip(".")) or ""

    @property
    def slots(self) -> list[str]:
        """The names of the arguments that it passes on. The first argument's is empty."""
        own = [""] if self.set and self.to is None else []
        return own + [match[1] or "" for match in SLOT.finditer(self.send or "")]


Steps = Annotated[list[Step], Field(max_length=100), BeforeValidator(_steps)]


class Who(Section):
    """How it is asked who it is."""

    send: Query | None = None
    ask: Query = "*IDN?"
    get: Property | None = None
    expect: Annotated[str, Field(pattern=r"\S")]
    serial_field: Annotated[int, Field(ge=1)] | None = None


class Framing(Section):
    """What it leaves out is as in the PyMeasure class, or else as in `Wire`."""

    write_termination: Terminator | None = None
    read_termination: Annotated[Terminator, Field(min_length=1)] | None = None
    timeout_s: Annotated[Seconds, Field(gt=0)] | None = None
    baud_rate: Annotated[int, Field(ge=50, le=10_000_000)] | None = None
    data_bits: Literal[7, 8] | None = None
    parity: Literal["none", "odd", "even"] | None = None
    stop_bits: Literal[1, 2] | None = None
    rts_cts: bool | None = None


class Description(Section):
    @model_validator(mode="before")
    @classmethod
    def _framing_has_its_table(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and (stray := keys.keys() & Framing.model_fields):
            raise ValueError(f"`{min(stray)}` belongs in `wire`, as in wire = {{ baud_rate = 9600 }}.")
        return keys

    model: Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]{1,80}$")]
    plays: Annotated[list[str], Field(min_length=1), BeforeValidator(_listed)]
    pymeasure_class: str | None = Field(None, alias="class")
    arguments: dict[Property, bool | int | float] = Field(default_factory=dict)
    identity: Annotated[
        Who, BeforeValidator(lambda each: {"expect": each} if isinstance(each, str) else each)
    ]
    wire: Framing = Framing()
    errors: Query | None = None
    emits: bool = False
    setup: Steps = Field(default_factory=list)
    safe: Steps = Field(default_factory=list)
    overload: Annotated[list[Plain], BeforeValidator(_listed)] = Field(default_factory=list)
    under_range: Annotated[list[Plain], BeforeValidator(_listed)] = Field(default_factory=list)
    specification: VoltmeterSpecification | None = None
    methods: dict[str, Any] = Field(default_factory=dict)


OWNERS: dict[type[Section], str] = {
    Description: "description",
    Who: "description identity",
    Step: "description step",
}
"""The names under which a session stores their defaults. A `specification` is among the role's options."""
Table = TypeVar("Table", bound=Section)


def as_then(table: Table, defaults: Defaults | None) -> Table:
    """With a session's defaults for the keys that it leaves out.

    They come after the check, since a step may be bare text, and some keys are refused where they are idle.
    """
    if defaults is None:
        return table
    kind = type(table)
    names = {field.alias or name: name for name, field in kind.model_fields.items()}
    then = {names[key]: value for key, value in defaults.filled(OWNERS[kind], kind, {}).items()}
    changes = {
        name: value
        for name, value in then.items()
        if name not in table.model_fields_set and not isinstance(getattr(table, name), Section)
    }
    if isinstance(table, Description):
        changes["identity"] = as_then(table.identity, defaults)
        changes |= {
            key: [as_then(each, defaults) for each in getattr(table, key)] for key in ("setup", "safe")
        }
    return table.model_copy(update=changes)
