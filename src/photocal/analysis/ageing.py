"""How fast a standard drifts, from its successive certificates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class DriftRate:
    per_year: float
    """As a fraction of the latest value."""
    u: float
    birge_ratio: float
    """How much more the values scatter about the line than their uncertainties explain. 0 for two."""

    @property
    def uncorrected_u(self) -> float:
        """The root mean square error, per year, of taking the standard to be constant."""
        return math.hypot(self.per_year, self.u)


def drift_rate(years: Sequence[float], values: Sequence[float], u: Sequence[float]) -> DriftRate:
    """The slope of the weighted least-squares line, with the certificates taken as independent.

    Its uncertainty grows with the Birge ratio, and never shrinks with it. The last value is the latest.
    """
    y = [value / values[-1] - 1 for value in values]
    weights = [(values[-1] / each) ** 2 for each in u]

    def mean(terms: Sequence[float]) -> float:
        return math.fsum(w * term for w, term in zip(weights, terms, strict=True)) / math.fsum(weights)

    centre, level = mean(years), mean(y)
    points = [(t - centre, each - level) for t, each in zip(years, y, strict=True)]
    spread = mean([t * t for t, _ in points])
    slope = mean([t * each for t, each in points]) / spread
    chi_squared = math.fsum(weights) * mean([(each - slope * t) ** 2 for t, each in points])
    birge = math.sqrt(chi_squared / (len(y) - 2)) if len(y) > 2 else 0.0
    return DriftRate(slope, max(birge, 1.0) / math.sqrt(spread * math.fsum(weights)), birge)
