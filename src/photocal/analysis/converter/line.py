"""Gain and offset of one range: the weighted line of equation 3."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from photocal.analysis.converter.equations import (
    NOISE,
    REPEATABILITY,
    SOURCE_DRIFT,
    STRUCTURE,
    fit_coefficients,
)
from photocal.analysis.figure import Floats
from photocal.analysis.fit import LineFit, fit_line
from photocal.analysis.uncertain import Effect, Inputs, Uncertain, budget

# No voltmeter resolves less, so a point is never weighted as if it were exact.
_FINEST_V = 1e-9


@dataclass(frozen=True)
class GainLine:
    gain: Uncertain
    offset: Uncertain
    fit: LineFit
    u_points: Floats
    """How far each point should scatter about the line, in volts."""
    structure_V: float
    """The root mean square of the residuals beyond that scatter."""
    paper_fit: LineFit
    """Weighted by each point's whole budget, as if the points shared nothing."""
    alpha: float
    beta: float
    gamma: float
    gamma_drift: float
    """The paper's gamma: the drift of the source alone."""


def gain_line(
    currents: Sequence[Uncertain], voltages: Sequence[Uncertain], inputs: Inputs, key: str
) -> GainLine:
    x, y = (np.array([number.x for number in numbers]) for numbers in (currents, voltages))
    x_budgets, y_budgets = (
        [{row.effect: row.u for row in budget(number)} for number in numbers]
        for numbers in (currents, voltages)
    )

    def u_of(budgets: list[dict[Effect, float]], effects: set[Effect]) -> Floats:
        return np.array(
            [math.hypot(*(u for effect, u in rows.items() if effect in effects)) for rows in budgets]
        )

    # What scales every point alike cannot be averaged down, and has no say in the weights.
    u_x, u_y = u_of(x_budgets, {NOISE, REPEATABILITY}), np.hypot(u_of(y_budgets, {NOISE}), _FINEST_V)
    even = fit_line(x, y)
    u_points = np.hypot(even.slope * u_x, u_y)
    structure = math.sqrt(max(even.residual_sd**2 - np.mean(u_points**2), 0.0))
    fit = fit_line(x, y, u_x=u_x, u_y=np.hypot(u_y, structure))
    gain, offset = fit.propagate(currents, voltages)

    # A bent converter's line depends on the weights. The measurand is the line that weighs the span evenly.
    def bend(weighted: float, unweighted: float, shift_per_y: Floats, name: str) -> Uncertain:
        by_chance = np.sum((shift_per_y * u_points) ** 2)
        return inputs.error(
            f"{key}/{name}", math.sqrt(max((weighted - unweighted) ** 2 - by_chance, 0)), STRUCTURE
        )

    def intercept_per_y(line: LineFit) -> Floats:
        return line.level_per_y - line.centre * line.slope_per_y

    gain += bend(fit.slope, even.slope, fit.slope_per_y - even.slope_per_y, "bend of the gain")
    offset += bend(
        fit.intercept, even.intercept, intercept_per_y(fit) - intercept_per_y(even), "bend of the offset"
    )

    every = {effect for rows in (*x_budgets, *y_budgets) for effect in rows} - {SOURCE_DRIFT}
    paper_fit = fit_line(x, y, u_x=u_of(x_budgets, every), u_y=np.hypot(u_of(y_budgets, every), _FINEST_V))
    alpha, beta = fit_coefficients(paper_fit.u_slope, paper_fit.u_intercept, fit.residual_sd, fit.dof)
    gamma = math.sqrt(max(gain.v - alpha, 0.0)) / abs(gain.x)
    drift = next((row.u for row in budget(gain) if row.effect == SOURCE_DRIFT), 0.0) / abs(gain.x)
    return GainLine(gain, offset, fit, u_points, structure, paper_fit, alpha, beta, gamma, drift)
