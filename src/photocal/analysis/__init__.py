"""Pure metrology: numbers in, uncertain numbers out."""

from typing import TYPE_CHECKING

from photocal.lazy import late_names

if TYPE_CHECKING:
    from photocal.analysis.allan import AllanDeviation, allan_deviation
    from photocal.analysis.comparison.pool import LinearPool, linear_pool, pooled
    from photocal.analysis.condition import Condition
    from photocal.analysis.current import current_from_voltage
    from photocal.analysis.figure import Figure, Floats, Map, Series
    from photocal.analysis.fit import LineFit, fit_line
    from photocal.analysis.photons import photon_rate
    from photocal.analysis.propagation import monte_carlo
    from photocal.analysis.repeats import mean_of, u_of_mean
    from photocal.analysis.residuals import residual_figure
    from photocal.analysis.result import Cell, Check, Column, Measurand, Quantity, Result, Summary, Table
    from photocal.analysis.si import si_text
    from photocal.analysis.uncertain import (
        BudgetRow,
        Effect,
        Inputs,
        Uncertain,
        budget,
        components,
        coverage_factor,
        degrees_of_freedom,
        exact,
        session_key,
        total,
        weighted_sum,
    )

__all__ = [
    "AllanDeviation",
    "BudgetRow",
    "Cell",
    "Check",
    "Column",
    "Condition",
    "Effect",
    "Figure",
    "Floats",
    "Inputs",
    "LineFit",
    "LinearPool",
    "Map",
    "Measurand",
    "Quantity",
    "Result",
    "Series",
    "Summary",
    "Table",
    "Uncertain",
    "allan_deviation",
    "budget",
    "components",
    "coverage_factor",
    "current_from_voltage",
    "degrees_of_freedom",
    "exact",
    "fit_line",
    "linear_pool",
    "mean_of",
    "monte_carlo",
    "photon_rate",
    "pooled",
    "residual_figure",
    "session_key",
    "si_text",
    "total",
    "u_of_mean",
    "weighted_sum",
]
__getattr__, __dir__ = late_names(__name__)
