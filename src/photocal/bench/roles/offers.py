"""What a role offers to read, set, hold and switch. Guards, holds and the console follow from it."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from photocal import plugins


@dataclass(frozen=True)
class Readable:
    """A quantity that a guard can watch and the console can show. Its `key` ends in its unit."""

    key: str
    """Its name in a guard."""
    unit: str
    """Its unit, as the console shows it."""
    read: Callable[[Any], float]
    """Takes a new reading from the instrument that it is given."""
    _: KW_ONLY
    label: str = ""
    """Its name for people. By default that is the key without its unit."""
    every_s: float = 0.0
    """The least time between two of the console's readings."""
    at_once: bool = True
    """Whether the console reads it unasked. Give False for one that is slow, or complains in the dark."""
    set_up: Callable[[Any], object] | None = None
    """Readies the instrument for the console. A guard reads it with the settings that it has."""


@dataclass(frozen=True)
class Settable:
    """A quantity that the console can set. Its `key` ends in its unit."""

    key: str
    """Its name in the console and in a hold."""
    unit: str
    """Its unit, as the console shows it."""
    method: str
    """The role's method that takes the value, and may return it as rounded. Its limit applies."""
    _: KW_ONLY
    label: str = ""
    """Its name for people. By default that is the key without its unit."""
    prepare: Callable[[Any, float, float | None], bool] | None = None
    """Runs first, with the instrument, the value and the one before. True if it switched the output off."""
    needs: str = ""
    """The key of a quantity that must be set before this one."""
    needs_off: type[Any] | None = None
    """The console refuses it while an instrument of this role is switched on."""
    choices: Callable[[Any], Sequence[float]] | None = None
    """Gives the only values that it can have, and sends nothing."""
    initial: Callable[[Any], float] | None = None
    """Gives its value once the instrument has been connected."""
    arguments: tuple[Any, ...] = ()
    """What `method` takes after the value, such as the number of an axis."""


@dataclass(frozen=True, kw_only=True)
class Holdable(Settable):
    """A `Settable` that a step can also hold. The driver's `make_safe` takes it away."""

    switch_on: str = ""
    """The role's method that is called once the value is set."""
    settle_s: float = 0.0
    """The wait after that, unless the step gives its own."""
    read_back: Callable[[Any], float] | None = None
    """Reads it after each block. Without this, the driver's `verify` alone must notice a change."""
    tolerance: float = 0.0
    """How far `read_back` may be from the setting, in its unit."""


@dataclass(frozen=True)
class Switchable:
    """An output that the console can switch, by the role's methods `on` and `off`."""

    key: str
    """Its name in the console."""
    on: str
    """The role's method that switches it on."""
    off: str
    """The role's method that switches it off."""
    _: KW_ONLY
    labels: tuple[str, str] = ("On", "Off")
    """The words on the two buttons."""
    needs: str = ""
    """The key of a quantity that must be set before it is switched on."""
    is_on: Callable[[Any], bool] | None = None
    """Asks the instrument whether it is on, where something else may switch it."""


Offer = Readable | Settable | Switchable
Kind = TypeVar("Kind", bound=Offer)
Role = TypeVar("Role", bound=type)

# Beside the roles and not on them, since a Protocol's every attribute is asked of its drivers.
_DECLARED = weakref.WeakKeyDictionary[type[Any], Sequence[Offer]]()


class Offered(NamedTuple, Generic[Kind]):
    role: Any
    what: Kind


def offers(*declared: Offer) -> Callable[[Role], Role]:
    """Decorates a role, a `runtime_checkable` Protocol, with what it offers to read, set, hold and switch."""

    def declare(role: Role) -> Role:
        isinstance(None, role)  # refuses a Protocol that is not `runtime_checkable`
        for each in declared:
            for method in filter(
                None, (getattr(each, at, "") for at in ("method", "switch_on", "on", "off"))
            ):
                if not callable(getattr(role, method, None)):
                    raise TypeError(f"{role.__name__} offers `{each.key}` by `{method}`, which it lacks.")
        _DECLARED[role] = declared
        return role

    return declare


def offered(driver: object, kind: type[Kind]) -> dict[str, Offered[Kind]]:
    """What the driver's roles offer of this kind, by key. A role goes before one that it extends."""
    plugins.installed("procedures")  # a plug-in's role may stand beside its procedure
    found: dict[str, Offered[Kind]] = {}
    for role, declared in list(_DECLARED.items()):
        for each in declared if isinstance(driver, role) else ():
            if isinstance(each, kind) and (each.key not in found or found[each.key].role in role.__mro__):
                found[each.key] = Offered(role, each)
    return found


def declared_roles() -> list[type[Any]]:
    """Every role that has been imported and declares what it offers."""
    plugins.installed("procedures")
    return list(_DECLARED)


def declarations(role: type[Any]) -> list[Offer]:
    """What a role offers, with the roles that it extends."""
    return [each for base in role.__mro__ for each in _DECLARED.get(base, ())]


def holdables() -> dict[str, Holdable]:
    """All that any role can hold, by key. An import has no driver to ask."""
    plugins.installed("drivers")
    plugins.installed("procedures")
    return {each.key: each for own in _DECLARED.values() for each in own if isinstance(each, Holdable)}


def label_of(quantity: Readable | Settable) -> str:
    """Its name in lower case, for a sentence."""
    name = quantity.key.rpartition("_")[0] if quantity.unit not in ("", "1") else ""
    return quantity.label or (name or quantity.key).replace("_", " ")


def set_to(instrument: Any, quantity: Settable, value: float) -> float:
    """Sets it, and returns the value as the instrument has rounded it."""
    reached = getattr(instrument, quantity.method)(value, *quantity.arguments)
    return value if reached is None else float(reached)
