"""`[[budget]]` and `[[cmc]]` of the bench file: the laboratory's own terms, and its least U.

An item's `expected` chooses values in the same way.
"""

import json
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from photocal.bench.files import Section, checked, dotted
from photocal.errors import InputError

Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Percent = Annotated[float, Field(gt=0, lt=100)]
Ppm = Annotated[float, Field(gt=0, lt=1e6)]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _condition(wanted: Any) -> Any:
    if isinstance(wanted, dict):
        if not (wanted and wanted.keys() <= {"from", "to"} and all(map(_is_number, wanted.values()))):
            raise ValueError(
                "a range has numbers under `from`, `to` or both. A held condition's name needs quotes, as in "
                '"bias.voltage_V".'
            )
        if wanted.get("from", -math.inf) > wanted.get("to", math.inf):
            raise ValueError("`from` lies above `to`.")
    elif not (each := values_of(wanted)) or not all(_is_number(v) or isinstance(v, str | bool) for v in each):
        raise ValueError("give a number, a text, true or false, a list of those, or { from = 1, to = 2 }.")
    return wanted


def values_of(wanted: Any) -> list[Any]:
    """The single values that a condition names. A range names none."""
    return [] if isinstance(wanted, dict) else wanted if isinstance(wanted, list) else [wanted]


def _meets(value: Any, wanted: Any) -> bool:
    if isinstance(wanted, list):
        return any(_meets(value, each) for each in wanted)
    if isinstance(wanted, str | bool):
        return isinstance(value, type(wanted)) and value == wanted
    if not _is_number(value):
        return False
    ends = wanted if isinstance(wanted, dict) else {"from": wanted, "to": wanted}
    slack = 1e-9 * abs(value)
    return bool(ends.get("from", -math.inf) - slack <= value <= ends.get("to", math.inf) + slack)


class Selection(Section):
    """Says which values of a result are meant."""

    property: Words | None = None
    """By default that of the procedure's first measurand."""
    conditions: dict[str, Annotated[Any, AfterValidator(_condition)]] = Field(default_factory=dict)
    source: Annotated[str, Field(max_length=1000)] = ""

    def holds_under(self, conditions: Mapping[str, Any]) -> bool:
        return all(_meets(conditions.get(key), wanted) for key, wanted in self.conditions.items())

    def conditions_text(self) -> str:
        return ", ".join(f"{key} {condition_text(wanted)}" for key, wanted in self.conditions.items())


class Expected(Selection):
    """What an item should give: its nominal value, or that of its last calibration."""

    value: float | None = None
    session: Words | None = None
    """The session of the last calibration, in place of `value`."""
    within_percent: Annotated[float, Field(gt=0, le=1000)]

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.value is None) == (self.session is None) or self.value == 0:
            raise ValueError("give either `value`, which is not 0, or `session`.")
        if self.value is not None and self.property is None:
            raise ValueError('a `value` needs its `property`, such as "efficiency", "gain" or "dead_time".')
        return self


class Entry(Selection):
    """What both tables say: to which results they apply."""

    procedure: Words
    optional: bool = False
    """A sequence may run the procedure and never meet the conditions."""

    def size(self) -> float:
        """As a fraction of the value."""
        raise NotImplementedError

    def effect(self) -> str:
        """Entries of one procedure and one effect are alternatives, for different conditions."""
        raise NotImplementedError


def condition_text(wanted: Any) -> str:
    if isinstance(wanted, dict):
        return " ".join(f"{end} {wanted[end]:.10g}" for end in ("from", "to") if end in wanted)
    texts = (f"{v:.10g}" if _is_number(v) else json.dumps(v, ensure_ascii=False) for v in values_of(wanted))
    return "= " + " or ".join(texts)


def _fraction(symbol: str, percent: float | None, ppm: float | None) -> float:
    if percent is not None and ppm is None:
        return percent / 100
    if ppm is not None and percent is None:
        return ppm / 1e6
    raise ValueError(f"give either `{symbol}_percent` or `{symbol}_ppm`.")


class OwnTerm(Entry):
    name: Words
    u_percent: Percent | None = None
    u_ppm: Ppm | None = None
    type: Literal["A", "B"] = "B"
    distribution: Literal["normal", "rectangular", "triangular", "arcsine"] = "normal"
    dof: Annotated[float, Field(ge=1)] | None = None
    shared_by: Literal["value", "step", "session", "item", "laboratory"] | None = None

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.size()
        return self

    def size(self) -> float:
        return _fraction("u", self.u_percent, self.u_ppm)

    def effect(self) -> str:
        return self.name

    def scope(self) -> str:
        """Within what it is one and the same error."""
        return self.shared_by or ("session" if self.type == "A" else "laboratory")


class Capability(Entry):
    """A calibration and measurement capability (CMC)."""

    U_percent: Percent | None = None
    U_ppm: Ppm | None = None

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.size()
        return self

    def size(self) -> float:
        return _fraction("U", self.U_percent, self.U_ppm)

    def effect(self) -> str:
        return ""


def read_entries(data: Mapping[str, Any], file: str) -> dict[str, Entry]:
    """Both tables, by their place in the file, such as "budget[2]"."""
    entries: dict[str, Entry] = {}
    kinds: dict[str, type[Entry]] = {"budget": OwnTerm, "cmc": Capability}
    for key, kind in kinds.items():
        tables = data.get(key, [])
        if not (isinstance(tables, list) and all(isinstance(each, dict) for each in tables)):
            raise InputError(f"{file}: head each entry of `{key}` with two brackets, as [[{key}]].")
        for index, table in enumerate(tables):
            entries[dotted((key, index))] = checked(kind, table, file, (key, index))
    return entries
