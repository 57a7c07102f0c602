"""What the generic simulators of all roles share."""

from collections.abc import Generator, Mapping
from typing import Any

from photocal_simulators.world import World

Slow = Generator[Any, None, Any]
"""A method that takes time. It yields each wait in seconds, or a block of tags, and returns its value."""


class RefusalError(Exception):
    def __init__(self, kind: str, text: str) -> None:
        """`kind` is "limit", "overload", "input" or "instrument"."""
        super().__init__(text)
        self.kind = kind


class Part:
    """Plays one role on the world's physics. It has that role's methods, under their names."""

    def __init__(self, world: World, role: str, told: Mapping[str, Any]) -> None:
        """`told` has the instrument's `options`, the roles that it `plays`, and its driver's `facts`."""
        self.world, self.role, self.clock = world, role, world.clock
        self.options: Mapping[str, Any] = told["options"]
        self.facts: Mapping[str, Any] = told["facts"]
        self.plays: list[str] = told["plays"]
        self.build()

    def build(self) -> None:
        """Asks the world for its physics."""

    def power_on(self) -> None:
        self.make_safe()

    def make_safe(self) -> None:
        """Takes the role's safe state."""

    def verify(self) -> None:
        """Raises what a real instrument would report after a block."""

    def is_on(self) -> bool:
        return False

    def is_safe(self) -> bool:
        return not self.is_on()


def within(value: float, low: float, high: float, what: str) -> float:
    if not low <= value <= high:
        raise RefusalError("limit", f"{what} of {value:g} is outside {low:g} to {high:g}")
    return value
