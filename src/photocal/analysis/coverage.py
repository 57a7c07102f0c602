"""Whether stated uncertainties hold, judged from many errors that are known."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np
from scipy import stats

from photocal.analysis.figure import Figure, Series
from photocal.analysis.result import Cell, Check, Column, Result, Table
from photocal.analysis.uncertain import coverage_factor

COVERAGE = 0.95
TOLERATED_BIAS_IN_U = 0.2
SIGNIFICANCE = 0.01
"""Of each kind of test, over all measurands together."""


@dataclass(frozen=True)
class Deviation:
    """A result less the truth, with the uncertainty that the result stated."""

    error: float
    u: float
    dof: float
    unit: str

    @property
    def in_u(self) -> float:
        return self.error / self.u if self.u else math.inf * self.error if self.error else 0.0

    @property
    def covered(self) -> bool:
        return abs(self.error) <= coverage_factor(self.dof, COVERAGE) * self.u


@dataclass(frozen=True)
class Tally:
    name: str
    trials: int
    coverage: float
    coverage_limits: tuple[float, float]
    bias_in_u: float
    bias_standard_error: float
    bias_limit_in_u: float
    rms_in_u: float
    median_u: float
    unit: str

    def checks(self) -> list[Check]:
        low, high = self.coverage_limits
        held = f"the 95 % interval held in {100 * self.coverage:.1f} % of {self.trials} trials"
        return [
            Check(
                f"Coverage of {self.name}",
                low <= self.coverage <= high,
                f"{held}; the limits are {100 * low:.1f} and {100 * high:.1f} %.",
            ),
            Check(
                f"Bias of {self.name}",
                abs(self.bias_in_u) <= self.bias_limit_in_u,
                f"the mean error is {self.bias_in_u:+.2f} u; the limit is ±{self.bias_limit_in_u:.2f} u.",
            ),
        ]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks())


def tally(name: str, deviations: Sequence[Deviation], measurands: int = 1) -> Tally:
    """The limits allow for the number of `measurands` that are judged together (Bonferroni)."""
    trials, tail = len(deviations), SIGNIFICANCE / 2 / measurands
    in_u = np.array([each.in_u for each in deviations])
    low, high = stats.binom.ppf([tail, 1 - tail], trials, COVERAGE) / trials
    with np.errstate(invalid="ignore"):  # an error with u = 0 is infinite, and fails
        bias = float(in_u.mean())
        standard_error = float(in_u.std(ddof=1)) / math.sqrt(trials) if trials > 1 else 1.0
    # Few trials cannot tell a bias of 0.2 u from chance. Then only what they can tell is held against it.
    as_found = coverage_factor(trials - 1 or math.inf, 1 - 2 * tail) * standard_error
    as_stated = np.mean([coverage_factor(each.dof, 1 - 2 * tail) for each in deviations]) / math.sqrt(trials)
    return Tally(
        name,
        trials,
        sum(each.covered for each in deviations) / trials,
        (float(low), float(high)),
        bias,
        standard_error,
        max(TOLERATED_BIAS_IN_U, min(float(as_stated), as_found)),
        math.sqrt(np.mean(in_u**2)),
        float(np.median([each.u for each in deviations])),
        deviations[0].unit,
    )


def most_by_chance(trials: int, rate: float) -> int:
    """The largest count that this rate explains."""
    return int(stats.binom.ppf(1 - SIGNIFICANCE, trials, rate))


def coverage_result(title: str, errors: Mapping[str, Sequence[Deviation]]) -> Result:
    tallies = [tally(name, deviations, len(errors)) for name, deviations in errors.items()]
    result = Result(title, {"measurands": [{**asdict(each), "passed": each.passed} for each in tallies]})
    if not tallies:
        return result
    result.checks = [check for each in tallies for check in each.checks()]
    result.tables = [_table(tallies)]
    result.figures = [*_figures(tallies), _histogram(errors)]
    if (widest := max(each.bias_limit_in_u for each in tallies)) > 1.5 * TOLERATED_BIAS_IN_U:
        result.warnings.append(
            f"With so few trials a bias of up to {widest:.2g} u can pass. "
            f"About 400 are needed to test for {TOLERATED_BIAS_IN_U:g} u."
        )
    return result


def _table(tallies: Sequence[Tally]) -> Table:
    columns = [
        Column("No.", "", "d"),
        Column("Measurand"),
        Column("Coverage", "%", ".1f"),
        Column("Bias", "u", "+.2f"),
        Column("RMS", "u", ".2f"),
        Column("Verdict"),
    ]
    rows: list[list[Cell]] = [
        [number, each.name, 100 * each.coverage, each.bias_in_u, each.rms_in_u]
        for number, each in enumerate(tallies, 1)
    ]
    for row, each in zip(rows, tallies, strict=True):
        row.append("pass" if each.passed else "FAIL")
    most = max(tallies, key=lambda each: each.trials)
    low, high = most.coverage_limits
    note = (
        f"With {most.trials} trials and {len(tallies)} measurands, coverage must lie between {100 * low:.1f} "
        f"and {100 * high:.1f} %. Bias and RMS are the mean and the root mean square of error / u; chance "
        f"alone moves the bias by about {1 / math.sqrt(most.trials):.2f}."
    )
    return Table("coverage", "Coverage of the 95 % intervals, and errors in units of u", columns, rows, note)


def _figures(tallies: Sequence[Tally]) -> list[Figure]:
    numbers = np.arange(1.0, len(tallies) + 1)
    edges = np.repeat(numbers, 2) + np.tile([-0.5, 0.5], len(tallies))
    low, high = 100 * np.repeat([each.coverage_limits for each in tallies], 2, axis=0).T
    allowed = np.repeat([each.bias_limit_in_u for each in tallies], 2)
    coverage = [
        Series("Found", "points", numbers, [100 * each.coverage for each in tallies]),
        Series("Binomial limits", "band", edges, (low + high) / 2, (high - low) / 2),
        Series("95 %", "dashed", edges, np.full_like(edges, 100 * COVERAGE)),
    ]
    biases, errors = np.array([(each.bias_in_u, each.bias_standard_error) for each in tallies]).T
    bias = [
        Series("Mean ± its standard error", "points", numbers, biases, errors),
        Series("Limits", "band", edges, np.zeros_like(edges), allowed),
    ]
    x_label = "Measurand, by its number in the table"
    ticks = ["", *(f"{number:g}" for number in numbers)] if len(numbers) <= 25 else []
    return [
        Figure(
            "coverage",
            "How often the 95 % interval held",
            x_label,
            "Coverage (%)",
            coverage,
            categories=ticks,
        ),
        Figure("bias", "Mean error in units of u", x_label, "Error / u", bias, categories=ticks),
    ]


def _histogram(errors: Mapping[str, Sequence[Deviation]]) -> Figure:
    in_u = np.clip([each.in_u for deviations in errors.values() for each in deviations], -6, 6)
    counts, edges = np.histogram(in_u, np.linspace(-6.125, 6.125, 50))
    grid = np.linspace(-6, 6, 241)
    series = [
        Series("All measurands", "steps", (edges[1:] + edges[:-1]) / 2, counts / len(in_u) / np.diff(edges)),
        Series("Standard normal", "dashed", grid, stats.norm.pdf(grid)),
    ]
    return Figure(
        "errors", "Errors in units of u", "Error / u (the end bins hold all beyond)", "Density", series
    )
