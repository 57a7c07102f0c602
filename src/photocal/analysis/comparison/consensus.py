"""The methods: each turns the included results into weights, and says what it adds to their uncertainty."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from photocal.analysis.comparison.entries import Method
from photocal.analysis.figure import Floats

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Results:
    """The laboratories' results for one measurand."""

    x: Floats
    covariance: Floats
    stated: Floats
    transfer: Floats

    def only(self, members: Mask) -> Self:
        covariance = self.covariance[np.ix_(members, members)]
        return type(self)(self.x[members], covariance, self.stated[members], self.transfer[members])


@dataclass(frozen=True)
class Consensus:
    weights: Floats
    """Of every laboratory: zero for one that is left out."""
    tau: float = 0.0
    """The standard deviation of an unexplained error of each laboratory."""
    cutoff: float | None = None
    excess: float = 0.0
    """What the method adds, in quadrature, to the uncertainty propagated to its mean."""


def consensus(method: Method, everyone: Results, members: Mask) -> Consensus:
    results = everyone.only(members)
    variance = results.stated**2 + results.transfer**2
    tau, cutoff, excess = 0.0, None, 0.0
    if method in ("cutoff", "euromet-s2"):
        cutoff = float(results.stated[results.stated <= np.median(results.stated) * (1 + 1e-12)].mean())
        adjusted = np.maximum(results.stated, cutoff) ** 2 + results.transfer**2
    elif method == "linear-pool":
        adjusted = np.ones_like(variance)
    else:
        if method == "mandel-paule":
            tau = mandel_paule(results)
        elif method == "dersimonian-laird":
            tau = dersimonian_laird(results)
        adjusted = variance + tau**2
    shares = 1 / adjusted / (1 / adjusted).sum()
    if method == "euromet-s2":
        excess = math.sqrt(max(shares**2 @ (adjusted - variance), 0.0))
    elif method == "linear-pool":
        mixture = np.diag(results.covariance).mean() + results.x.var()
        excess = math.sqrt(max(mixture - shares @ results.covariance @ shares, 0.0))
    weights = np.zeros(len(members))
    weights[members] = shares
    return Consensus(weights, tau, cutoff, excess)


def chi_squared(x: Floats, covariance: Floats) -> float:
    """About the best weighted mean. An error that all results share does not hide their differences."""
    variance = np.diag(covariance)
    best = int(variance.argmin())
    differences = x - x[best]
    if np.count_nonzero(covariance) == len(x):
        mean = (differences / variance).sum() / (1 / variance).sum()
        return float(((differences - mean) ** 2 / variance).sum())
    of_differences = covariance - covariance[best] - covariance[:, [best]] + variance[best]
    scale = np.sqrt(np.maximum(np.diag(of_differences), 1e-12 * variance))
    z = differences / scale
    return float(z @ np.linalg.lstsq(of_differences / np.outer(scale, scale), z, rcond=1e-12)[0])


def mandel_paule(results: Results) -> float:
    """The tau that brings chi-squared down to its degrees of freedom."""
    x, span = results.x, float(np.ptp(results.x))

    def surplus(part: float) -> float:
        return chi_squared(x, results.covariance + (part * span) ** 2 * np.eye(len(x))) - (len(x) - 1)

    return (
        span * float(optimize.brentq(surplus, 0.0, 1.0, xtol=1e-15)) if len(x) > 1 and surplus(0) > 0 else 0.0
    )


def dersimonian_laird(results: Results) -> float:
    """The tau for which the weighted sum of squares equals its expectation."""
    if len(results.x) < 2:
        return 0.0
    weights = 1 / np.diag(results.covariance)
    shares = weights / weights.sum()
    residuals = results.x - shares @ results.x
    expected = len(weights) - weights @ results.covariance @ shares
    # The sum of w (1 - share), written so that one overwhelming weight does not cancel it away.
    per_tau_squared = 2 * weights[1:] @ np.cumsum(shares)[:-1]
    return math.sqrt(max((weights @ residuals**2 - expected) / per_tau_squared, 0.0))
