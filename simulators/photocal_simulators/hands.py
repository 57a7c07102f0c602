"""The simulated operator, who does what a prompt asks, or fails to."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveInt

from photocal_simulators.world import SimulationError, Truth, World


class OperatorTruth(Truth):
    response_s: NonNegativeFloat = 60.0
    ignores: list[str] = []
    """Actions that the operator confirms without doing them."""
    ignores_nth: PositiveInt | None = None
    """Of the prompts for those actions, only this one is ignored."""
    forgets_probability: float = Field(0.0, ge=0, le=1)
    """The chance that any prompt is confirmed without being done."""
    confuses: list[str] | None = Field(None, min_length=2, max_length=2)
    """Two names, such as roles, each of which the operator takes for the other."""


class Operator:
    def __init__(self, world: World) -> None:
        self.truth = world.table("operator", OperatorTruth)
        self._hands, self._chance, self._ignorable = world.hands, world.lasting("operator forgets"), 0

    def act(self, action: str, details: Mapping[str, Any]) -> str:
        if not action or self._fails_to(action):
            return ""
        if action not in self._hands:
            raise SimulationError(f"the simulated operator does not know how to `{action}`.")
        return self._hands[action](**{key: self._understood(each) for key, each in details.items()}) or ""

    def _fails_to(self, action: str) -> bool:
        if action in self.truth.ignores:
            self._ignorable += 1
            if self.truth.ignores_nth in (None, self._ignorable):
                return True
        return self._chance.random() < self.truth.forgets_probability

    def _understood(self, detail: Any) -> Any:
        if not (pair := self.truth.confuses):
            return detail
        if isinstance(detail, list | tuple):
            return [self._understood(each) for each in detail]
        return pair[1 - pair.index(detail)] if detail in pair else detail
