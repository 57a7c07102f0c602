"""What goes wrong on the wire, and when: `[[faults]]` in world.toml."""

import functools
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from photocal_simulators.world import Parse, SimulationError, Truth, World

Kind = Literal["timeout", "late", "garbled", "partial", "dropped", "power-cycle", "silence", "hang"]
OF_REPLIES = ("timeout", "late", "garbled", "partial")
SERIAL_POLL = "(serial poll)"
DURATION_S = 5.0
LONGEST_HANG_S = 600.0

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@functools.lru_cache(maxsize=4096)
def masked(message: str) -> str:
    """The kind of a message. A bare 0 or 1 stays, since switching on differs from switching off."""
    return _NUMBER.sub(lambda number: number[0] if number[0] in ("0", "1") else "#", message)


class Fault(Truth):
    role: str
    kind: Kind
    nth: PositiveInt | None = None
    probability: float | None = Field(None, ge=0, le=1)
    matching: str = ""
    """Only messages that contain this text count."""
    like: str | None = None
    """Only messages of this kind count."""
    duration_s: float = Field(DURATION_S, gt=0)
    """Simulated seconds of a power cycle, or real seconds of a hang."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.nth is not None and self.probability is not None:
            raise ValueError("give `nth` or `probability`, not both.")
        if self.nth is None and self.probability is None and not self.matching and self.like is None:
            raise ValueError("say when it strikes, with `nth`, `matching`, `like` or `probability`.")
        if "duration_s" in self.model_fields_set and self.kind not in ("power-cycle", "hang"):
            raise ValueError("only a power-cycle or a hang has a `duration_s`.")
        if self.kind == "hang" and self.duration_s > LONGEST_HANG_S:
            raise ValueError(f"a hang lasts {LONGEST_HANG_S:g} s at most.")
        return self


@dataclass(frozen=True)
class Injected:
    role: str
    kind: Kind
    exchange: int
    """The number of the message, among those sent to the role's address."""
    message: str
    time: float
    like: str | None = None
    """As planned. A fault that waits for a reply may strike at a later message."""


class Plan:
    """Decides which exchanges one fault strikes."""

    def __init__(self, world: World, fault: Fault, number: int) -> None:
        self.fault = fault
        self._chance = world.noise(f"fault {number}")
        self._to_go = fault.nth or 1

    def strikes(self, message: str) -> bool:
        fault = self.fault
        if fault.matching not in message or fault.like not in (None, masked(message)):
            return False
        if fault.probability is not None:
            return self._chance.random() < fault.probability
        self._to_go -= 1
        return self._to_go == 0


def planned(world: World, parse: Parse, wired_roles: Collection[str]) -> list[Plan]:
    world.claimed.add("faults")
    tables: Any = world.tables.get("faults", [])
    if not (isinstance(tables, list) and all(isinstance(table, Mapping) for table in tables)):
        raise SimulationError("`faults` is a list of tables, each written [[faults]].")
    plans = []
    for number, table in enumerate(tables, start=1):
        fault: Fault = parse(Fault, table, f"faults[{number}]")
        if fault.role not in wired_roles:
            raise SimulationError(
                f"`faults[{number}].role` is `{fault.role}`, but the roles with an address are: "
                f"{', '.join(wired_roles) or 'none'}."
            )
        plans.append(Plan(world, fault, number))
    return plans
