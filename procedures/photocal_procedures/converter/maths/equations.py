"""The paper's equations, and the effects of its budgets."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from photocal.analysis import Effect, Uncertain, coverage_factor

ONE_SIGMA = 0.6827  # the coverage probability of a standard uncertainty
RESISTANCE = Effect("Feedback resistance", "B")
RESISTANCE_DRIFT = Effect("Long-term drift of feedback resistance", "B")
RESISTANCE_TEMPERATURE = Effect("Temperature of feedback resistance", "B")
NOISE = Effect("Measurement noise", "A")
REPEATABILITY = Effect("Repeatability of the source", "A")
SOURCE_DRIFT = Effect("Drift of the source since its calibration", "B")
LOOP_GAIN = Effect("Loop gain", "B")
RECABLING = Effect("Reproducibility between cablings", "B")
SOURCE_TEMPERATURE = Effect("Temperature of the source", "B")
SETTLING = Effect("Incomplete settling", "B")
STABILITY = Effect("Change during the step", "B")
CLOSING = Effect("Disagreement with the closing standard", "B")
ROUGHNESS = Effect("Unexplained scatter of the points", "A")


def source_current(voltage: Uncertain, transimpedance: Uncertain) -> Uncertain:
    """Equation 1. `voltage` is zero-subtracted; `transimpedance` is -R for a converter that inverts."""
    return voltage / transimpedance


def fit_coefficients(u_gain: float, u_offset: float, residual_sd: float, dof: float) -> tuple[float, float]:
    """Alpha and beta of equation 9, from the prediction band of equation 8 at 68.27 %."""
    t_squared = coverage_factor(dof, ONE_SIGMA) ** 2
    return t_squared * u_gain**2, t_squared * (residual_sd**2 + u_offset**2)


@dataclass(frozen=True)
class Term:
    """A row of the budget of one point, split as in Tables 2 to 7."""

    effect: Effect
    absolute_V: float = 0.0
    """At the converter's output."""
    relative: float = 0.0


def combined(terms: Iterable[Term], effect: Effect) -> Term:
    rows = list(terms)
    return Term(
        effect, math.hypot(*(row.absolute_V for row in rows)), math.hypot(*(row.relative for row in rows))
    )
