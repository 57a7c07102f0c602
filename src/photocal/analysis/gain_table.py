"""Gain and offset of each range, from points that were taken with other software."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from photocal.analysis.figure import Floats
from photocal.analysis.fit import LineFit, fit_line
from photocal.analysis.residuals import residual_figure
from photocal.analysis.result import Cell, Column, Quantity, Result, Table
from photocal.analysis.uncertain import Inputs
from photocal.errors import InputError

IMPROBABLE = 0.01
"""Honest uncertainties give a chi-squared that draws a warning this often."""


@dataclass(frozen=True)
class RangePoints:
    label: float | str | None
    x: Floats
    y: Floats
    u_x: Floats | None = None
    u_y: Floats | None = None

    @property
    def name(self) -> str:
        return f"{self.label:g}" if isinstance(self.label, float) else self.label or ""

    @property
    def prefix(self) -> str:
        return f"range {self.name}: " if self.name else ""


@dataclass(frozen=True)
class Axis:
    name: str
    unit: str
    """Empty if it is not known."""


def fit_ranges(ranges: Sequence[RangePoints], x: Axis, y: Axis) -> Result:
    gain_unit = _quotient(y.unit, x.unit)
    result, inputs = Result(f"Straight line: {y.name} against {x.name}", {"ranges": []}), Inputs()
    rows: list[list[Cell]] = []
    residuals: list[list[Cell]] = []
    for index, points in enumerate(ranges):
        try:
            fit = fit_line(points.x, points.y, u_x=points.u_x, u_y=points.u_y)
        except InputError as error:
            raise InputError(f"{points.prefix}{error}") from None
        slope, intercept = fit.uncertain(inputs, f"range/{index}")
        gain, offset = Quantity(slope, gain_unit), Quantity(intercept, y.unit)
        result.values["ranges"].append(
            {
                "range": points.label,
                "points": len(points.x),
                "gain": gain,
                "offset": offset,
                "covariance": fit.covariance,
                "chi_squared": fit.chi_squared,
                "dof": fit.dof,
                "residual_sd": fit.residual_sd,
            }
        )
        scatter = fit.chi_squared if fit.weighted else fit.residual_sd
        rows.append([points.name, len(points.x), gain, offset, scatter])
        residuals += [[points.name, *point] for point in zip(points.x, points.y, fit.residuals, strict=True)]
        result.warnings += [points.prefix + warning for warning in _doubts(fit)]
        result.figures.append(
            residual_figure(
                f"residuals-{points.name}" if points.name else "residuals",
                f"Residuals, range {points.name}" if points.name else "Residuals",
                fit,
                points.x,
                _u_of_residuals(points, fit),
                x_name=x.name,
                x_unit=x.unit,
                y_unit=y.unit,
            )
        )
    skip = 0 if ranges[0].name else 1
    columns = [
        Column("Range"),
        Column("Points", format="d"),
        Column("Gain", gain_unit),
        Column("Offset", y.unit),
    ]
    columns.append(Column("χ²", format=".4g") if fit.weighted else Column("Residual s", y.unit, ".3g"))
    origin = "the stated uncertainties, taken as independent" if fit.weighted else "the scatter of the points"
    note = f"U is the fit's alone, from {origin}. It omits errors that all points share."
    each = [Column("Range"), Column(x.name, x.unit, ".10g"), Column(y.name, y.unit, ".10g")]
    each.append(Column("Residual", y.unit, ".3g"))
    result.tables = [
        Table("gains", "Gain and offset", columns[skip:], [row[skip:] for row in rows], note),
        Table("residuals", "Residuals", each[skip:], [row[skip:] for row in residuals], detail=True),
    ]
    return result


def _quotient(above: str, below: str) -> str:
    if not (above and below):
        return ""
    if above == below:
        return "1"
    if below == "1":
        return above
    return f"{above}/{below}" if below.isalpha() else f"{above}/({below})"


def _u_of_residuals(points: RangePoints, fit: LineFit) -> Floats | None:
    if not fit.weighted:
        return None
    u_x, u_y = (np.zeros_like(points.x) if u is None else u for u in (points.u_x, points.u_y))
    return np.hypot(u_y, fit.slope * u_x)


def _doubts(fit: LineFit) -> list[str]:
    if not fit.dof:
        return ["two points cannot show whether the response is straight."]
    if not fit.weighted and fit.residual_sd <= 1e-14 * np.abs(fit.y).max():
        return ["the points lie exactly on a line, so their scatter says nothing of the uncertainty."]
    if fit.weighted and special.chdtrc(fit.dof, fit.chi_squared) < IMPROBABLE:
        return [
            f"the stated uncertainties do not explain the scatter: chi-squared is {fit.chi_squared:.4g} for "
            f"{fit.dof} degrees of freedom, so the residuals are {(fit.chi_squared / fit.dof) ** 0.5:.2g} "
            "times too large. The result's uncertainty has not been enlarged. See the residuals with --plots."
        ]
    return []
