"""Finds the edge at which the gaps between neighbouring tags begin. Times are in ps.

Jitter and a tagger's ticks blur the edge, and the shortest gap then falls ever further short of the dead
time as the record grows. Blur moves gaps across the edge but keeps their number, so the dead time is where
a sharp edge would have to stand to give that number.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy import optimize

from photocal.analysis.afterpulsing.delays import Delays
from photocal.analysis.figure import Floats

FIRST_GAPS = 24
JITTER_PS = 700
"""How far a detector's jitter is taken to reach, where the gaps are too sparse to show it."""
PLATEAU = 5
"""The length of the fitted plateau, in widths of the edge."""
HIGHER_DEGREE_FROM = (700, 20_000)
"""The more gaps on the plateau, the more of its shape they show, and the fit must follow."""


@dataclass(frozen=True)
class Edge:
    position: float
    u: float
    dof: float = math.inf


class _Gaps:
    """The short gaps in whole ticks; tick k stands for the delays from k - 1/2 to k + 1/2."""

    def __init__(self, delays: Delays) -> None:
        self.ticks = np.rint(delays.short_gaps / delays.tick).astype(np.int64)
        self._cumulative = np.concatenate(([0], np.cumsum(delays.short_gap_counts)))
        self.size = int(self._cumulative[-1])

    def ranked(self, rank: int) -> int:
        """The gap that has `rank` others before it."""
        return int(self.ticks[np.searchsorted(self._cumulative, rank, side="right") - 1])

    def place(self, rank: int) -> float:
        """The same, with the gaps of one tick spread evenly over it."""
        tick = self.ranked(rank)
        before, through = self.below(tick, tick + 1)
        return float(tick - 0.5 + (rank - before + 0.5) / (through - before))

    def below(self, *ticks: int) -> Floats:
        return np.asarray(self._cumulative[np.searchsorted(self.ticks, ticks)], np.float64)


def dead_time_edge(delays: Delays) -> Edge | None:
    """None if the gaps set in so gradually that they show no edge before the baseline."""
    gaps, tick = _Gaps(delays), delays.tick
    edge = _sparse_edge(gaps, max(JITTER_PS / tick, 0.75)) or _dense_edge(gaps)
    return None if edge is None else Edge(edge.position * tick, edge.u * tick, edge.dof)


def _dense_edge(gaps: _Gaps) -> Edge | None:
    """Moves the knee on until the gaps beyond it form a plateau. In ticks."""
    rank = FIRST_GAPS
    while 2 * rank < gaps.size:
        foot = gaps.ranked(rank // 16)  # a few stray gaps do not widen the edge
        knee = max(gaps.ranked(rank) + 1, foot + 2)  # the ticks alone blur two of their number
        at_foot, at_knee, beyond = gaps.below(foot, knee, 2 * knee - foot)
        rise = (knee - foot) * (1 - (at_knee - at_foot) / max(beyond - at_knee, 1))
        if 4 * rise <= knee - foot + 2:
            # Going further makes sure of the plateau, and frees the fit from the noise that chose it.
            knee = max(knee, gaps.ranked(2 * rank) + 1)
            if edge := _extrapolate(gaps, knee, knee - foot):
                return edge
        rank *= 2
    return None


def _sparse_edge(gaps: _Gaps, blur: float) -> Edge | None:
    """Steps back from the first gap that is clear of the blur, by the gaps' mean spacing. In ticks."""

    def spacing(first: int, number: int) -> float:
        return (gaps.place(first + number) - gaps.place(first)) / number

    steps = 1
    if gaps.size > 3 * FIRST_GAPS:
        steps = math.ceil(blur / spacing(FIRST_GAPS, FIRST_GAPS))
    if steps > FIRST_GAPS // 3:
        return None
    number = min(FIRST_GAPS + steps, gaps.size - steps)
    mean = spacing(steps - 1, number)
    u = math.sqrt(mean**2 * (steps + steps**2 / number) + 1 / (6 * steps**2))
    return Edge(gaps.place(steps - 1) - steps * mean, u, 2 * number)


def _extrapolate(gaps: _Gaps, knee: int, width: int) -> Edge | None:
    """Continues the plateau beyond the knee backwards until it holds all gaps below the knee. In ticks."""
    end = min(knee + PLATEAU * width, int(gaps.ticks[-1]) + 1)
    cuts = np.unique(np.linspace(knee, end, 21).round().astype(np.int64))
    counts = np.diff(gaps.below(*cuts))
    degree = 1 + sum(int(counts.sum()) > least for least in HIGHER_DEGREE_FROM)
    if np.count_nonzero(counts) < degree + 3:
        return None
    centres = ((cuts[1:] + cuts[:-1]) / 2 - knee) / width
    fit, covariance = _fit_log_density(polynomial.polyvander(centres, degree), counts, np.diff(cuts) / width)
    nodes, weights = np.polynomial.legendre.leggauss(8)

    def moments(reach: float) -> Floats:
        """The plateau's area over `reach` widths before the knee, and its derivatives by the fit."""
        powers = polynomial.polyvander(-reach * (nodes + 1) / 2, degree)
        return np.asarray(reach / 2 * (weights * np.exp(powers @ fit)) @ powers)

    inside = gaps.below(knee)[0]
    if moments(4.0)[0] < inside:
        return None
    reach = optimize.brentq(lambda reach: moments(reach)[0] - inside, 0.0, 4.0)
    height = math.exp(polynomial.polyval(-reach, fit))
    u = math.sqrt(inside + moments(reach) @ covariance @ moments(reach)) / height
    # Rounding both tags to ticks has the variance 1/6, which shifts the edge of a sloping plateau.
    shift = polynomial.polyval(-reach, polynomial.polyder(fit)) / width / 12
    return Edge(knee - 0.5 - reach * width + shift, u * width, dof=float(inside))


def _fit_log_density(powers: Floats, counts: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """Poisson regression, by Newton's method from a level start."""
    fit = np.zeros(powers.shape[1])
    fit[0] = math.log(counts.sum() / widths.sum())
    for _ in range(30):
        expected = widths * np.exp(powers @ fit)
        covariance = np.linalg.inv(powers.T * expected @ powers).astype(np.float64)
        step = covariance @ powers.T @ (counts - expected)
        change = np.abs(powers @ step).max()
        fit += step / max(1.0, change)
        if change < 1e-9:
            break
    return fit, covariance
