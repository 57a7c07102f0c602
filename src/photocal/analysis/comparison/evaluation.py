"""One measurand by one method: reference value, consistency, degrees of equivalence and outliers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import GTC
import numpy as np
from scipy import special

from photocal.analysis.comparison.consensus import Consensus, Mask, Results, chi_squared, consensus
from photocal.analysis.comparison.entries import Method, Settings
from photocal.analysis.comparison.equivalence import Equivalence, interval95
from photocal.analysis.comparison.lab_results import LabResult, Point
from photocal.analysis.comparison.pool import POOLING, linear_pool
from photocal.analysis.result import Quantity
from photocal.analysis.uncertain import Effect, Inputs, Uncertain, weighted_sum
from photocal.errors import InputError

UNEXPLAINED = Effect("Unexplained spread between laboratories (tau)", "A")
RAISED = Effect("Raising uncertainties to the cut-off", "B")
OUTLIER_LIMIT = 3.0
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Participant:
    result: LabResult
    weight: float
    unilateral: Equivalence
    distance: float | None
    """From the reference value computed without it, in standard uncertainties."""

    @property
    def lab(self) -> str:
        return self.result.lab

    @property
    def outlier(self) -> bool:
        return self.distance is not None and abs(self.distance) > OUTLIER_LIMIT


@dataclass(frozen=True)
class Consistency:
    chi_squared: float
    dof: int

    @property
    def limit(self) -> float:
        return float(special.chdtri(self.dof, SIGNIFICANCE))

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.dof, self.chi_squared))

    @property
    def passed(self) -> bool:
        return self.p_value >= SIGNIFICANCE

    @property
    def birge_ratio(self) -> float:
        return math.sqrt(self.chi_squared / self.dof)


@dataclass(frozen=True)
class Evaluation:
    """`tau`, `cutoff` and the degrees of equivalence are differences divided by `scale`."""

    point: Point
    method: Method
    reference: Quantity
    interval95: tuple[float, float]
    relative: bool
    scale: float
    tau: float
    cutoff: float | None
    consistency: Consistency | None
    participants: list[Participant]
    bilateral: dict[tuple[str, str], Equivalence]

    def from_lab(self, lab: str) -> tuple[Equivalence, dict[str, Equivalence]]:
        """The reference value and each result, counted from one laboratory's (Spidell et al., eq. 1 to 6).

        That result is only an origin, so each keeps its own uncertainty.
        """
        numbers = {p.lab: p.result.number for p in self.participants}
        origin = numbers[lab].x
        divisor = origin if self.relative and origin else self.scale

        def counted(number: Uncertain) -> Equivalence:
            return Equivalence((number.x - origin) / divisor, number.u / abs(self.scale))

        return counted(self.reference.number), {name: counted(number) for name, number in numbers.items()}


def results_of(labs: Sequence[LabResult]) -> Results:
    covariance = np.diag([lab.number.v for lab in labs])
    for i, lab in enumerate(labs):
        for j in range(i):
            covariance[i, j] = covariance[j, i] = GTC.get_covariance(lab.number, labs[j].number)
    x, stated, transfer = np.array([(lab.number.x, lab.stated.u, lab.transfer.u) for lab in labs]).T
    return Results(x, covariance, stated, transfer)


def members_of(labs: Sequence[LabResult], settings: Settings) -> Mask:
    """Who enters the reference value."""
    alone = settings.method == "reference-lab"
    return np.array([lab.lab == settings.reference_lab if alone else lab.included for lab in labs])


def evaluate(point: Point, settings: Settings, inputs: Inputs) -> Evaluation:
    method, members = settings.method, members_of(point.labs, settings)
    if point.in_percent and (settings.relative or method == "euromet-s2"):
        point = _on_one_level(point, method, members)
    results = results_of(point.labs)
    found = consensus(method, results, members)
    reference = Quantity(_reference(point, method, found, inputs), point.unit or "1")
    if settings.relative and abs(reference.value) < 2 * reference.u:
        raise InputError(
            f"the reference value of `{point.name}` cannot be told from zero, so there are no relative "
            "differences. Leave out --relative."
        )
    scale = reference.value if settings.relative else 1.0

    covariance = results.covariance + found.tau**2 * np.eye(len(members))
    variance = np.diag(covariance)
    bilateral = variance[:, None] + variance - 2 * covariance
    if method == "euromet-s2":
        unilateral, bilateral = variance + reference.u**2, variance[:, None] + variance + reference.u**2
    else:
        contrasts = np.eye(len(members)) - found.weights
        unilateral = ((contrasts @ covariance) * contrasts).sum(axis=1) + found.excess**2

    def equivalence(difference: float, its_variance: float) -> Equivalence:
        return Equivalence(float(difference / scale), math.sqrt(max(its_variance, 0.0)) / abs(scale))

    included = results.only(np.array([lab.included for lab in point.labs]))
    count = len(included.x)
    return Evaluation(
        point=point,
        method=method,
        reference=reference,
        interval95=_interval95(method, reference, included),
        relative=settings.relative,
        scale=scale,
        tau=found.tau / abs(scale),
        cutoff=None if found.cutoff is None else found.cutoff / abs(scale),
        consistency=Consistency(chi_squared(included.x, included.covariance), count - 1)
        if count > 1
        else None,
        participants=[
            Participant(
                lab,
                float(found.weights[i]),
                equivalence(results.x[i] - reference.value, unilateral[i]),
                _distance(i, method, results, members, found),
            )
            for i, lab in enumerate(point.labs)
        ],
        bilateral={
            (first.lab, second.lab): equivalence(results.x[i] - results.x[j], bilateral[i, j])
            for i, first in enumerate(point.labs)
            for j, second in enumerate(point.labs)
            if i < j
        },
    )


def _on_one_level(point: Point, method: Method, members: Mask) -> Point:
    """Takes each percentage of the reference value, or a low result would weigh more for being low."""
    results = results_of(point.labs)
    level = float(np.median(results.x[members]))
    # Only tau depends on the level, and so weakly that each pass gains several digits.
    for _ in range(4):
        factors = level / results.x
        covariance = results.covariance * np.outer(factors, factors)
        scaled = Results(results.x, covariance, results.stated * factors, results.transfer * factors)
        level = float(consensus(method, scaled, members).weights @ results.x)
    return replace(point, labs=[lab.rescaled(level) for lab in point.labs])


def _reference(point: Point, method: Method, found: Consensus, inputs: Inputs) -> Uncertain:
    key = f"comparison/{point.name}/{method}"
    mean = weighted_sum(found.weights, [lab.number for lab in point.labs])
    if found.tau:
        size, dof = found.tau * float(np.linalg.norm(found.weights)), int(np.count_nonzero(found.weights)) - 1
        mean += inputs.error(f"{key}/tau", size, UNEXPLAINED, dof)
    if found.excess:
        mean += inputs.error(f"{key}/excess", found.excess, POOLING if method == "linear-pool" else RAISED)
    return mean


def _interval95(method: Method, reference: Quantity, included: Results) -> tuple[float, float]:
    if method == "linear-pool":
        return linear_pool(included.x, np.sqrt(np.diag(included.covariance))).interval95
    return interval95(reference)


def _distance(index: int, method: Method, results: Results, members: Mask, whole: Consensus) -> float | None:
    others = members.copy()
    others[index] = False
    if members[index] and others.sum() < 2:
        return None  # of two that disagree, nothing says which is wrong
    without = consensus(method, results, others) if members[index] else whole
    contrast = -without.weights
    contrast[index] += 1
    if whole.cutoff is not None:
        # Kück's rule: the laboratory's adjusted uncertainty alone.
        variance = results.covariance[index, index] + max(whole.cutoff**2 - results.stated[index] ** 2, 0.0)
    else:
        variance = contrast @ results.covariance @ contrast
        variance += without.tau**2 * (contrast @ contrast) + without.excess**2
    return float(contrast @ results.x / math.sqrt(variance)) if variance > 0 else None
