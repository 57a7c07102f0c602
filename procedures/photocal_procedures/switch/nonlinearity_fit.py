"""Fits a meter's nonlinearity to pairs of readings that differ by one repeated step of attenuation.

On each range a reading v is straightened by f(v) = v (1 + Σ c_k x^(k-1)), k = 2 … K, where x is v over the
range's largest reading. The step has one transmission τ, so f(w) = τ f(v) for every pair (Reddy et al.).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from photocal.analysis import Floats
from photocal_procedures.switch.runs import Indices

HIGHEST_ORDER = 6
_POWERS = np.arange(1, HIGHEST_ORDER + 1)
"""Of x. They reach one order further than a user may, for the comparison of models."""
_ROOT_POWERS = (0.5, *range(1, HIGHEST_ORDER))
_RULED_OUT = 2.0
"""A model whose residuals are so many times those of the chosen one is no rival to it."""


@dataclass(frozen=True)
class Pairs:
    """Each array has a row for each pair. Two columns are the readings without and with the step."""

    range: Indices
    """0 is the least sensitive range, and the next follows it."""
    attenuation: Floats
    readings: Floats
    scatter: Floats
    powers: tuple[float, ...] = tuple(_POWERS.tolist())

    @cached_property
    def largest(self) -> Floats:
        return np.array([self.readings[self.range == each].max() for each in range(self.range.max() + 1)])

    @cached_property
    def terms(self) -> Floats:
        """x^(k-1) by pair, reading and k."""
        return np.asarray(
            (self.readings / self.largest[self.range, None])[..., None] ** np.array(self.powers)
        )

    def shared(self, lower: int) -> list[tuple[Indices, Indices]]:
        """For each attenuation that was read on this range and on the one above: its pairs on both."""
        here, above = self.range == lower, self.range == lower - 1
        return [
            (np.flatnonzero(here & same), np.flatnonzero(above & same))
            for attenuation in np.intersect1d(self.attenuation[here], self.attenuation[above])
            for same in [self.attenuation == attenuation]
        ]


@dataclass(frozen=True)
class Fit:
    pairs: Pairs
    orders: tuple[int, ...]
    by_scatter: bool
    """Whether the pairs are weighted by their scatter, or else equally in relative terms."""
    transmission: float
    coefficients: Floats
    """By range and k - 2, with zeros beyond a range's order."""

    @property
    def dof(self) -> int:
        return len(self.pairs.range) - 1 - sum(order - 1 for order in self.orders)

    @cached_property
    def straightened(self) -> Floats:
        bend = np.einsum("prk,pk->pr", self.pairs.terms, self.coefficients[self.pairs.range])
        return np.asarray(self.pairs.readings * (1 + bend))

    @property
    def residuals(self) -> Floats:
        """Each pair's own transmission over τ, less 1."""
        return np.asarray(self.straightened[:, 1] / self.straightened[:, 0] / self.transmission - 1)

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def weighted_residuals(self) -> Floats:
        sigma = _sigma(self.pairs, self.by_scatter, self.transmission)
        return np.asarray(self.straightened @ [-self.transmission, 1] / sigma)

    @property
    def reduced_chi_squared(self) -> float:
        return float(np.sum(self.weighted_residuals**2) / self.dof)

    def step_ratios(self, lower: int) -> Floats:
        """What this range reads over what the one above reads, by shared attenuation and step."""
        straight = self.straightened
        return np.array(
            [straight[a].mean(axis=0) / straight[b].mean(axis=0) for a, b in self.pairs.shared(lower)]
        )

    @property
    def range_factors(self) -> Floats:
        """What each range reads over what the first would."""
        return np.cumprod([1.0, *(self.step_ratios(lower).mean() for lower in range(1, len(self.orders)))])

    def shifted(self, change: Floats) -> "Fit":
        """With τ and the free coefficients changed by so much."""
        coefficients = self.coefficients.copy()
        coefficients[_free(self.orders)] += change[1:]
        return Fit(self.pairs, self.orders, self.by_scatter, self.transmission + change[0], coefficients)

    def covariance_root(self, trust_weights: bool = False) -> Floats:
        """Rows that are independent changes of τ and the free coefficients, each of one standard deviation.

        A pair's scatter says little about how well the step repeats, so each pair's error is taken from its
        own residual, enlarged for its leverage (the HC2 sandwich estimate). With `trust_weights` it is the
        usual covariance, scaled by the reduced χ².
        """
        sigma = _sigma(self.pairs, self.by_scatter, self.transmission)
        design = _design(self.pairs, self.orders, self.transmission)
        jacobian = np.column_stack([-self.straightened[:, 0], design]) / sigma[:, None]
        influence = np.linalg.pinv(jacobian)
        leverage = np.einsum("pj,jp->p", jacobian, influence)
        errors = self.weighted_residuals / np.sqrt(np.maximum(1 - leverage, 1e-12))
        scaled = influence * (np.sqrt(self.reduced_chi_squared) if trust_weights else errors)
        root = np.linalg.qr(scaled.T, mode="r")
        # A keyed input must mean the same on every machine, and the signs of QR are arbitrary.
        return np.asarray(root * np.where(np.diag(root) < 0, -1.0, 1.0)[:, None])


def _free(orders: Sequence[int]) -> NDArray[np.bool_]:
    return np.asarray(np.array(orders)[:, None] > _POWERS)


def _sigma(pairs: Pairs, by_scatter: bool, transmission: float) -> Floats:
    if by_scatter:
        return np.asarray(np.hypot(pairs.scatter[:, 1], transmission * pairs.scatter[:, 0]))
    return pairs.readings[:, 1]


def _design(pairs: Pairs, orders: Sequence[int], transmission: float) -> Floats:
    """How f(w) - τ f(v) changes with each free coefficient."""
    own = np.einsum("prk,pr->pk", pairs.terms, pairs.readings * [-transmission, 1])
    ranges, powers = np.nonzero(_free(orders))
    return np.asarray(own[:, powers] * (pairs.range[:, None] == ranges))


def fewest_attenuations(order: int) -> int:
    """That a range needs: one for each coefficient, one for τ, and one to show a misfit."""
    return order + 1


def fit_nonlinearity(pairs: Pairs, orders: Sequence[int], by_scatter: bool = True) -> Fit:
    """Least χ². At a given τ the coefficients follow linearly, so only τ is searched for."""

    def at(transmission: float) -> Fit:
        sigma = _sigma(pairs, by_scatter, transmission)
        design = _design(pairs, orders, transmission) / sigma[:, None]
        coefficients = np.zeros((len(orders), len(_POWERS)))
        coefficients[_free(orders)] = np.linalg.lstsq(design, pairs.readings @ [transmission, -1] / sigma)[0]
        return Fit(pairs, tuple(orders), by_scatter, transmission, coefficients)

    start = float(np.median(pairs.readings[:, 1] / pairs.readings[:, 0]))
    found = optimize.least_squares(
        lambda x: at(x[0]).weighted_residuals, [start], "3-point", ftol=1e-14, xtol=1e-13, gtol=None
    )
    return at(float(found.x[0]))


def rival_fits(chosen: Fit) -> list[Fit]:
    """The models that could as well have been chosen: an order less, an order more, the other weighting."""
    pairs = chosen.pairs
    settings = [np.unique(pairs.attenuation[pairs.range == each]).size for each in range(len(chosen.orders))]
    lower = tuple(max(order - 1, min(order, 2)) for order in chosen.orders)
    higher = tuple(
        order + (count >= fewest_attenuations(order + 1))
        for order, count in zip(chosen.orders, settings, strict=True)
    )
    fits = [
        fit_nonlinearity(pairs, each, chosen.by_scatter) for each in (lower, higher) if each != chosen.orders
    ]
    if pairs.scatter.all():
        fits.append(fit_nonlinearity(pairs, chosen.orders, not chosen.by_scatter))
    return [each for each in fits if each.rms <= _RULED_OUT * chosen.rms]


def root_fit(chosen: Fit) -> Fit | None:
    """The chosen model with a term in √x more, since a meter may bend most where its reading is least.

    Polynomials of any order agree with each other there, and so hide their error. None if too few powers.
    """
    pairs = chosen.pairs
    orders = [order + 1 if 1 < order < HIGHEST_ORDER else 0 for order in chosen.orders]
    for each, order in enumerate(orders):
        if not order or np.unique(pairs.attenuation[pairs.range == each]).size < fewest_attenuations(order):
            return None
    return fit_nonlinearity(replace(pairs, powers=_ROOT_POWERS), orders, chosen.by_scatter)


def as_polynomials(fit: Fit, terms: int) -> tuple[Floats, Floats]:
    """The coefficients and range factors that come nearest to its corrections, where it was read."""
    pairs, coefficients, factors = fit.pairs, [], []
    for each, factor in enumerate(fit.range_factors):
        readings = pairs.readings[own := pairs.range == each].ravel()
        corrections = fit.straightened[own].ravel() / readings / factor
        at_zero, *rest = np.polynomial.polynomial.polyfit(readings / pairs.largest[each], corrections, terms)
        coefficients.append(np.array(rest) / at_zero)
        factors.append(1 / at_zero)
    return np.array(coefficients), np.array(factors) / factors[0]


def share_beyond_noise(rival: Fit, chosen: Fit) -> float:
    """The share of a rival's departure that the chosen fit's own uncertainty does not hold already.

    A simpler model departs by the very coefficients that it lacks, and their noise is in the fit's term.
    Noise alone makes F, the gain in χ² for each of them over the reduced χ², equal to 1 on average.
    """
    if (lacking := rival.dof - chosen.dof) <= 0:
        return 1.0
    noise = lacking * chosen.reduced_chi_squared
    gain = rival.reduced_chi_squared * rival.dof - chosen.reduced_chi_squared * chosen.dof
    return float(np.sqrt(1 - noise / gain)) if gain > noise else 0.0


def share_within_bend(rival: Fit, chosen: Fit) -> float:
    """The share of a rival's departure that keeps it, over 30 dB, to half the bend of an average range.

    A root trades easily against τ, so noise alone can carry it far. But a meter that hardly bends where it is
    read has little of a root in it.
    """
    corrections, pairs = chosen.straightened / chosen.pairs.readings, chosen.pairs
    bend = np.mean([np.ptp(corrections[pairs.range == each]) for each in range(len(chosen.orders))])
    change = abs(np.log(rival.transmission) / np.log(chosen.transmission) - 1) * np.log(1e3)
    return float(bend / 2 / change) if change > bend / 2 else 1.0
