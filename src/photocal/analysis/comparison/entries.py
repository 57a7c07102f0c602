"""What goes into a comparison: the laboratories' entries, and the pilot's settings."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, TypeVar, get_args

from photocal.analysis.uncertain import Uncertain
from photocal.errors import InputError, nearest

Method = Literal[
    "weighted-mean",
    "cutoff",
    "euromet-s2",
    "mandel-paule",
    "dersimonian-laird",
    "linear-pool",
    "reference-lab",
]
METHODS: tuple[Method, ...] = get_args(Method)
# Beyond these, the squares and fourth powers of a budget leave the range of floating point.
SMALLEST, LARGEST = 1e-60, 1e60

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Amount:
    """A number in the unit of the values or, if `relative`, a fraction of a value."""

    size: float
    relative: bool = False

    def of(self, value: float) -> float:
        return self.size * abs(value) if self.relative else self.size

    def __str__(self) -> str:
        return f"{100 * self.size:g} %" if self.relative else f"{self.size:g}"


@dataclass(frozen=True)
class Entry:
    """One result of one laboratory. Further entries for the same measurand are its repeats."""

    lab: str
    value: float | None
    """None in every entry, if only weights are wanted."""
    u: Amount
    measurand: str = "value"
    unit: str = ""
    dof: float = math.inf
    u_random: Amount | None = None
    """The part of `u` that is new in each repeat. The rest is common to all of them."""
    order: float | None = None
    day: float | None = None
    """The date, in days from any origin."""
    temperature: float | None = None
    u_temperature: float = 0.0
    temperature_coefficient: Amount | None = None
    include: bool = True
    number: Uncertain | None = None
    """The value with its inputs, where they are known. They then decide every correlation."""
    place: str = ""
    """Where it was read, for messages."""


@dataclass(frozen=True)
class Settings:
    method: Method = "weighted-mean"
    relative: bool = False
    transfer: Amount | None = None
    exclude: Sequence[str] = ()
    reference_lab: str | None = None
    pilot: str | None = None
    """Naming one asks for the drift correction."""
    drift: Literal["interpolate", "line"] = "interpolate"
    reference_temperature: float | None = None
    """Giving one asks for the temperature adjustment."""
    temperature_coefficient: Amount | None = None
    u_temperature_coefficient: Amount | None = None
    composite: bool = False
    all_methods: bool = False
    anonymous: bool = False


class Placed(Protocol):
    @property
    def lab(self) -> str: ...
    @property
    def measurand(self) -> str: ...
    @property
    def unit(self) -> str: ...
    @property
    def place(self) -> str: ...


def refusal(entry: Placed, cause: str) -> InputError:
    return InputError(f"{entry.place or entry.lab + ', ' + entry.measurand}: {cause}")


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """In order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def some_of(names: Sequence[str]) -> str:
    return "; ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")


def check_named(lab: str, role: str, entries: Sequence[Placed]) -> None:
    labs = {entry.lab for entry in entries}
    if lab not in labs:
        raise InputError(f"the {role} `{lab}` has no result. {nearest(lab, labs)}")


def check_one_unit(entries: Sequence[Placed]) -> None:
    first = entries[0]
    for entry in entries:
        if entry.unit != first.unit:
            raise refusal(
                entry,
                f"mixed units: {entry.lab} gives {entry.measurand} in `{entry.unit or 'no unit'}`, but "
                f"{first.lab} in `{first.unit or 'no unit'}`. Convert the results to one unit.",
            )


def check_uncertainty(entry: Placed, name: str, u: float, may_be_zero: bool = False) -> None:
    if may_be_zero and u == 0:
        return
    if not u > 0:
        rule = "must not be negative" if may_be_zero else "must be above zero"
        cause = "zero" if u == 0 else "negative" if u < 0 else "not a number"
        raise refusal(entry, f"{name} of {entry.lab} is {cause}. An uncertainty {rule}.")
    if not SMALLEST < u < LARGEST:
        raise refusal(
            entry, f"{name} of {entry.lab} is {u:g}, too far from 1 to compute with. Change the unit."
        )


def check_value(entry: Placed, value: float | None, dof: float) -> None:
    if value is not None and not abs(value) < LARGEST:
        raise refusal(entry, f"the value of {entry.lab} is {value:g}, which is no result. Correct the row.")
    if not dof >= 1:
        raise refusal(entry, f"{entry.lab} has {dof:g} degrees of freedom. Give 1 or more, or none.")


def check(entries: Sequence[Entry], settings: Settings) -> None:
    """Refuses whatever would give a wrong number, naming the entry."""
    if not entries:
        raise InputError("there are no results to compare.")
    _check_settings(entries, settings)
    for entry in entries:
        _check_entry(entry, with_values=entries[0].value is not None)
    for name, group in grouped(entries, lambda entry: entry.measurand).items():
        check_one_unit(group)
        labs = {entry.lab for entry in group}
        if len(labs) < 2:
            raise refusal(
                group[0],
                f"only one laboratory, {group[0].lab}, has a result for `{name}`. A comparison needs two: "
                "add another, or remove these rows.",
            )
        included = {entry.lab for entry in group if entry.include} - set(settings.exclude)
        if settings.reference_lab is not None and settings.reference_lab not in labs:
            raise refusal(
                group[0],
                f"the reference laboratory {settings.reference_lab} has no result for `{name}`. "
                "Add it, or choose another.",
            )
        if len(included) < 2 and settings.method != "reference-lab":
            raise refusal(
                group[0],
                f"{'only one' if included else 'no'} laboratory is included for `{name}`. Include two, or "
                "take one's result as the reference with --method reference-lab --reference-lab LAB.",
            )


def _check_settings(entries: Sequence[Entry], settings: Settings) -> None:
    if settings.method not in METHODS:
        raise InputError(f"there is no method `{settings.method}`. {nearest(settings.method, METHODS)}")
    if settings.method == "reference-lab" and settings.reference_lab is None:
        raise InputError("the method `reference-lab` needs the laboratory's name. Give --reference-lab.")
    named = [(settings.pilot, "pilot"), (settings.reference_lab, "reference laboratory")]
    for lab, role in [*named, *((lab, "excluded laboratory") for lab in settings.exclude)]:
        if lab is not None:
            check_named(lab, role, entries)
    for name, u in (("transfer", settings.transfer), ("coefficient's", settings.u_temperature_coefficient)):
        if u is not None and not 0 <= u.size < LARGEST:
            raise InputError(f"the {name} uncertainty is {u}. Give zero or more.")


def _check_entry(entry: Entry, with_values: bool) -> None:
    if (entry.value is not None) != with_values:
        raise refusal(entry, "some results have a value and some have none. Leave out those that have none.")
    check_value(entry, entry.value, entry.dof)
    check_uncertainty(entry, "the uncertainty", entry.u.size)
    check_uncertainty(entry, "the temperature's uncertainty", entry.u_temperature, may_be_zero=True)
    value = 1.0 if entry.value is None else entry.value
    if entry.u.of(value) < SMALLEST:
        raise refusal(entry, f"a percentage of the value {value:g} is zero. Give an absolute uncertainty.")
    if entry.u_random is not None:
        check_uncertainty(entry, "u_random", entry.u_random.size, may_be_zero=True)
        if entry.u_random.of(value) > entry.u.of(value) * (1 + 1e-9):
            raise refusal(entry, "u_random is larger than the standard uncertainty, of which it is a part.")
