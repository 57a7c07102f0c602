"""Gain and offset of one range: the line of equation 3."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from photocal.analysis import Effect, Floats, LineFit, Uncertain, budget, fit_line
from photocal_procedures.converter.maths.departure import from_neighbours
from photocal_procedures.converter.maths.equations import (
    NOISE,
    RECABLING,
    REPEATABILITY,
    SOURCE_DRIFT,
    fit_coefficients,
)

# No voltmeter resolves less, so a point is never weighted as if it were exact.
_FINEST_V = 1e-9


@dataclasses.dataclass(frozen=True)
class GainLine:
    gain: Uncertain
    offset: Uncertain
    fit: LineFit
    """The line through `gain` and `offset`, whose prediction band is that of `alpha` and `beta`."""
    u_points: Floats
    """How far each point should scatter about the line, in volts."""
    structure_V: float
    """The root mean square of the residuals beyond that scatter."""
    paper_fit: LineFit
    """Weighted by each point's whole budget, in both axes, as if the points shared nothing."""
    alpha: float
    beta: float
    gamma_drift: float
    """The paper's gamma: the drift of the source alone."""

    @property
    def gamma(self) -> float:
        return self.gamma_of(self.gain)

    @property
    def u_residuals(self) -> Floats:
        """The noisy points move the line, so a quiet point's residual scatters more than the point."""
        x = self.fit.x - self.fit.x.mean()
        leverage = 1 / len(x) + np.outer(x, x) / (x @ x)
        u: Floats = np.sqrt((np.eye(len(x)) - leverage) ** 2 @ self.u_points**2)
        return u

    def gamma_of(self, gain: Uncertain) -> float:
        """All of the gain's relative uncertainty that `alpha` does not hold."""
        return float(math.sqrt(max(gain.v - self.alpha, 0.0)) / abs(gain.x))

    def kink(self, limit: float = 6.0) -> tuple[float, float] | None:
        """The output at which a point leaves its neighbours as no smooth bend would, and by how much."""
        return kink(self.fit.x, self.fit.y, self.u_points, limit)


def kink(x: Floats, y: Floats, u_y: Floats, limit: float) -> tuple[float, float] | None:
    """The `y` that leaves its neighbours' line by over `limit` times the usual, and by how much."""
    steps, by_chance = from_neighbours(x, y, u_y)
    ratios = steps / by_chance
    worst = int(ratios.argmax())
    if ratios[worst] <= limit * max(1.0, float(np.median(ratios)) / 0.6745):
        return None
    return float(y[np.argsort(x)][worst + 1]), float(steps[worst])


def gain_line(currents: Sequence[Uncertain], voltages: Sequence[Uncertain]) -> GainLine:
    x, y = (np.array([number.x for number in numbers]) for numbers in (currents, voltages))
    x_budgets, y_budgets = (
        [{row.effect: row.u for row in budget(number)} for number in numbers]
        for numbers in (currents, voltages)
    )

    def u_of(effects: set[Effect]) -> tuple[Floats, Floats]:
        u_x, u_y = (
            np.array([math.hypot(*(u for effect, u in rows.items() if effect in effects)) for rows in axis])
            for axis in (x_budgets, y_budgets)
        )
        return u_x, np.hypot(u_y, _FINEST_V)

    # A bent converter has another line for each set of weights. Weights from the budget favour the quiet
    # points near zero, and would make the converter's offset depend on which source measured it.
    even = fit_line(x, y)
    gain, offset = even.propagate(currents, voltages)

    u_x, u_y = u_of({NOISE, REPEATABILITY})
    u_points = np.hypot(even.slope * u_x, u_y)
    structure = math.sqrt(max(even.residual_sd**2 - np.mean(u_points**2), 0.0))

    u_x, u_y = u_of(
        {effect for rows in (*x_budgets, *y_budgets) for effect in rows} - {SOURCE_DRIFT, RECABLING}
    )
    paper_fit = fit_line(x, y, u_x=u_x, u_y=u_y)
    alpha, beta = fit_coefficients(paper_fit.u_slope, offset.u, even.residual_sd, even.dof)
    drift = next((row.u for row in budget(gain) if row.effect == SOURCE_DRIFT), 0.0) / abs(gain.x)
    fit = dataclasses.replace(even, u_slope=paper_fit.u_slope, u_level=offset.u)
    return GainLine(gain, offset, fit, u_points, structure, paper_fit, alpha, beta, drift)
