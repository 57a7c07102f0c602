"""What a control reading shows: nothing within its noise, a term of the budget beyond it, or a failure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from photocal.analysis import Check
from photocal_procedures.chance import unexplained
from photocal_procedures.switch.plateau import rise

_NOISE, _BY_CHANCE = 2.0, 4.0


@dataclass(frozen=True)
class Departure:
    """A relative difference that is zero on a sound bench, with the uncertainty that it has there."""

    value: float = 0.0
    u: float = 0.0

    @classmethod
    def worst(cls, found: Sequence["Departure"]) -> "Departure":
        """Its u is enlarged, so that the worst of many passes the noise no more often than one alone."""
        if not found:
            return cls()
        scale = float(-special.ndtri(special.ndtr(-_NOISE) / len(found))) / _NOISE
        each = (cls(each.value, scale * each.u) for each in found)
        return max(each, key=lambda each: abs(each.value) - _NOISE * each.u)

    @property
    def excess(self) -> float:
        """As much of it as noise does not explain."""
        return unexplained(self.value, _NOISE * self.u)

    def check(self, name: str, what: str, limit: float, cure: str) -> Check:
        """`what` is a sentence up to its figure. Below the `limit`, a term of the budget suffices."""
        allowed = limit + _BY_CHANCE * self.u
        passed = abs(self.value) <= allowed
        detail = f"{what} {100 * self.value:+z.2f} %; the limit is {100 * allowed:.2f} %."
        return Check(name, passed, detail if passed else f"{detail} {cure}")


def trend(readings: Sequence[float]) -> Departure:
    """From the first to the last. Neighbours' differences give the noise, since a drift spares them."""
    values = np.array(readings)
    if len(values) < 4:
        return Departure()
    noise = np.full(len(values), np.diff(values).std(ddof=1) / math.sqrt(2))
    found = rise(np.arange(len(values), dtype=float), values, noise)
    return Departure(found.value, found.u)
