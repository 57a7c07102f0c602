"""A quantity over time: its limits, whether it drifts or runs, and how well it holds for six months."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from photocal.analysis.figure import Floats
from photocal.analysis.uncertain import coverage_factor

YEAR_S = 365.25 * 86400
HALF_YEAR_S = YEAR_S / 2
ONE_SIDE, STEADY = 8, 7
_THREE_SIGMA = math.erf(3 / math.sqrt(2))
_MEAN_RANGE_IN_SIGMA = 2 / math.sqrt(math.pi)  # d2 for two values


@dataclass(frozen=True)
class Point:
    time: float
    value: float
    u: float
    u_night: float
    """The part of `u` that comes from readings, and not from certificates, which all nights share."""
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Drift:
    per_year: float
    u_per_year: float
    significant: bool


@dataclass(frozen=True)
class Chart:
    centre: float
    scatter: float | None
    """The standard deviation of the values."""
    limits: list[tuple[float, float] | None]
    outside: list[int]
    runs: list[tuple[str, int, int]]
    """Its kind, and the index of its first and its last point."""
    drift: Drift | None
    reproducibility: float | None
    pairs: int


def control_chart(points: Sequence[Point]) -> Chart:
    """`points` are in order of time. One with no limits of its own gets those of Shewhart's chart."""
    times, values, u_night = np.array([(each.time, each.value, each.u_night) for each in points]).T
    centre, noise = float(values.mean()), math.sqrt(np.mean(u_night**2))
    common = None
    if len(points) > 2:
        sigma = max(float(np.abs(np.diff(values)).mean()) / _MEAN_RANGE_IN_SIGMA, noise)
        common = (centre - 3 * sigma, centre + 3 * sigma)
    limits = [each.limits or common for each in points]
    outside = [i for i, pair in enumerate(limits) if pair and not pair[0] <= values[i] <= pair[1]]
    changes = half_year_changes(times, values)
    return Chart(
        centre,
        float(values.std(ddof=1)) if len(points) > 1 else None,
        limits,
        outside,
        _runs(values, centre),
        _drift(times, values, noise),
        math.sqrt(np.mean(changes**2)) if len(changes) else None,
        len(changes),
    )


def half_year_changes(times: Floats, values: Floats) -> Floats:
    """From each value to the one nearest to six months later, in proportion to six months.

    Pairs under three months apart would magnify noise, and those over 13 would hide wander.
    """
    wanted = times + HALF_YEAR_S
    after = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    before = np.maximum(after - 1, 0)
    # The last months of a history have no partner but its last value, which must not stand for them all.
    usable = (wanted <= times[-1] + HALF_YEAR_S / 12) | (times == times[0])
    candidates = np.stack([before, after])
    apart = (times[candidates] - times) / HALF_YEAR_S
    misfit = np.where((apart >= 0.49) & (apart <= 13 / 6), np.abs(apart - 1), np.inf)
    partner = candidates[misfit.argmin(axis=0), np.arange(len(times))]
    kept = usable & np.isfinite(misfit.min(axis=0))
    changes: Floats = (values[partner] - values)[kept] * HALF_YEAR_S / (times[partner] - times)[kept]
    return changes


def _drift(times: Floats, values: Floats, noise: float) -> Drift | None:
    years = (times - times.mean()) / YEAR_S
    if len(times) < 3 or np.ptp(times) < 86400:
        return None
    slope = float(years @ (values - values.mean()) / (years @ years))
    dof = len(times) - 2
    variance = float(np.sum((values - values.mean() - slope * years) ** 2)) / dof
    # Where the nights' own uncertainties explain the scatter, three nights can show a drift.
    explained = variance * dof <= noise**2 * special.chdtri(dof, 0.05)
    u_slope = math.sqrt(max(variance, noise**2) / (years @ years))
    factor = coverage_factor(math.inf if explained else dof, _THREE_SIGMA)
    return Drift(slope, u_slope, abs(slope) > factor * u_slope)


def _runs(values: Floats, centre: float) -> list[tuple[str, int, int]]:
    """About the mean, since a reference value's own error puts every healthy night on one side of it."""
    found = []
    for signs, names, length, extra in (
        (np.sign(values - centre), ("above the mean", "below the mean"), ONE_SIDE, 0),
        (np.sign(np.diff(values)), ("rising", "falling"), STEADY, 1),
    ):
        first = 0
        for sign, alike in itertools.groupby(signs.tolist()):
            count = len(list(alike))
            if sign and count + extra >= length:
                found.append((names[sign < 0], first, first + count - 1 + extra))
            first += count
    return found
