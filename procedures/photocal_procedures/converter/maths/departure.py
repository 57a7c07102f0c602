"""How far readings depart from what the measurement equation assumes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from photocal.analysis import Floats, coverage_factor
from photocal_procedures.chance import excess

FALSE_ALARMS = 1e-4
"""Of one test on a healthy bench."""


@dataclass(frozen=True)
class Departure:
    """A measured quantity that is zero on a healthy bench, but for its uncertainty."""

    value: float
    u: float
    dof: float

    def limit(self, false_alarms: float = FALSE_ALARMS) -> float:
        return coverage_factor(self.dof, 1 - false_alarms) * self.u

    def is_significant(self, false_alarms: float = FALSE_ALARMS) -> bool:
        return abs(self.value) > self.limit(false_alarms)

    @property
    def excess(self) -> float:
        """The part that chance does not explain. It is zero on 95 % of healthy nights."""
        return excess(self.value, self.u, self.dof, 0.95)


def memory(zero_before: Floats, zero_after: Floats, signals: Floats) -> Departure:
    """The share of a signal that is still there in the zero after it."""
    change, centred = zero_after - zero_before, signals - signals.mean()
    share, dof = float(change @ centred / (centred @ centred)), len(signals) - 2
    left = change - change.mean() - share * centred
    return Departure(share, math.sqrt(left @ left / dof / (centred @ centred)), dof)


def from_neighbours(x: Floats, y: Floats, u_y: Floats) -> tuple[Floats, Floats]:
    """How far each inner point lies from its two neighbours' line, and how far it would by chance."""
    order = np.argsort(x)
    x, y, variances = x[order], y[order], u_y[order] ** 2
    spans = x[2:] - x[:-2]
    upper = np.divide(x[1:-1] - x[:-2], spans, out=np.full(len(spans), 0.5), where=spans > 0)
    steps = y[1:-1] - (1 - upper) * y[:-2] - upper * y[2:]
    return np.abs(steps), np.sqrt(
        variances[1:-1] + (1 - upper) ** 2 * variances[:-2] + upper**2 * variances[2:]
    )


def roughness(x: Floats, y: Floats, u_y: Floats) -> float:
    """The scatter from point to point that `u_y` does not explain, as a multiple of `u_y`."""
    steps, by_chance = from_neighbours(x, y, u_y)
    # Neighbouring steps share their points, which halves their degrees of freedom.
    most = float(special.fdtri(len(steps) / 2, len(x), 0.975))
    return math.sqrt(max(np.mean((steps / by_chance) ** 2) - most, 0.0))
