"""The link's equations (Cooksey and Toman, SIM.PR-K6.2010, 1 to 9), for uncertain numbers or random draws."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Generic, TypeVar

import numpy as np

from photocal.analysis.comparison.link_plan import LinkLab, Plan, Reading, Visit
from photocal.analysis.figure import Floats
from photocal.analysis.uncertain import Effect, Uncertain

Number = TypeVar("Number", Uncertain, Floats)

CHANGE = Effect("Change of the artefact", "B")
KCRV = Effect("Key comparison reference value, other laboratories", "B")
# Draws are made in blocks that stay in the processor's cache, whatever their number.
BLOCK = 25_000


@dataclass(frozen=True)
class Source:
    """One input of the model. Whatever shares its key shares its error."""

    key: str
    effect: Effect
    dof: float = math.inf
    rectangular: bool = False


def link_weights(plan: Plan) -> dict[str, float]:
    """Equations 3 to 8: the inverse of the variance that belongs to each path alone."""
    inverse = {}
    for link in plan.links:
        visits = plan.visits.get(link.lab, [])
        regional = sum(visit.random_variance for visit in visits) / len(visits) ** 2 if visits else 0.0
        inverse[link.lab] = 1 / (plan.s_kc**2 + link.u_stability**2 + link.u_random_kc**2 + regional)
    return {lab: weight / sum(inverse.values()) for lab, weight in inverse.items()}


class Model(Generic[Number]):
    """`error` gives a source's error at a standard uncertainty.

    Without `cancel`, a laboratory's systematic error is new in each set and comparison, as the report has it.
    """

    def __init__(self, plan: Plan, error: Callable[[Source, float], Number], cancel: bool = True) -> None:
        self._plan, self._cancel = plan, cancel
        self._error: Callable[[Source, float], Number] = error
        self._stability = {link.lab: link.u_stability for link in plan.links}

    def paths(self) -> dict[str, Number]:
        """The pilot's degree of equivalence, through each link laboratory."""
        links = self._plan.links
        errors = [self._key_comparison_error(link) for link in links]
        kcrv = self._error(Source("kcrv", KCRV), self._plan.u_kcrv_rest)
        for link, error in zip(links, errors, strict=True):
            kcrv = kcrv + error * link.weight_kc
        paths = {}
        for link, error in zip(links, errors, strict=True):
            doe = error - kcrv + link.doe_kc
            paths[link.lab] = doe if link.lab == self._plan.pilot else doe - self._minus_pilot(link.lab)
        return paths

    def equivalences(self) -> dict[str, Number]:
        """Of every laboratory that is no link. The weights sum to 1, so equation 9 has this form."""
        weights = link_weights(self._plan)
        of_pilot = self._sum([path * weights[lab] for lab, path in self.paths().items()])
        found = {} if self._plan.pilot in weights else {self._plan.pilot: of_pilot}
        return found | {
            lab: of_pilot + self._minus_pilot(lab) for lab in self._plan.visits if lab not in weights
        }

    def _sum(self, terms: Sequence[Number]) -> Number:
        return reduce(add, terms)

    def _minus_pilot(self, lab: str) -> Number:
        visits = self._plan.visits[lab]
        return self._sum([self._difference(visit) for visit in visits]) / len(visits)

    def _difference(self, visit: Visit) -> Number:
        reading = visit.reading
        of_pilot = self._sum([self._read(other) for other in visit.pilot]) / len(visit.pilot)
        key = f"change/{reading.lab}/{reading.artefact}/{reading.round}"
        change = self._error(Source(key, CHANGE, rectangular=self._plan.change_observed), visit.u_change)
        return self._read(reading) - of_pilot + change

    def _read(self, reading: Reading) -> Number:
        lab = reading.lab
        noise = Source(
            f"random/{lab}/{reading.artefact}/{reading.round}", Effect(f"{lab}: random", "A"), reading.dof
        )
        number = self._systematic(lab, f"set {reading.artefact}", reading.u_systematic or 0.0) + reading.value
        number = number + self._error(noise, reading.random)
        if stability := self._stability.get(lab):
            source = Source(f"stability/{lab}", Effect(f"{lab}: stability of the scale", "B"))
            number = number + self._error(source, stability)
        return number

    def _key_comparison_error(self, link: LinkLab) -> Number:
        source = Source(
            f"key comparison/{link.lab}", Effect(f"{link.lab}: random and transfer, key comparison", "B")
        )
        own = self._error(source, math.hypot(link.u_random_kc, self._plan.s_kc))
        return own + self._systematic(link.lab, "key comparison", link.u_systematic)

    def _systematic(self, lab: str, occasion: str, u: float) -> Number:
        key = f"systematic/{lab}" if self._cancel else f"systematic/{lab}/{occasion}"
        return self._error(Source(key, Effect(f"{lab}: systematic", "B")), u)


class Draws:
    """Random errors of a model's sources (JCGM 101, 6.4): normal, rectangular, or Student's t."""

    def __init__(self, generator: np.random.Generator, count: int) -> None:
        self._generator, self._count = generator, count
        self._deviates: dict[str, Floats] = {}

    def __call__(self, source: Source, u: float) -> Floats:
        if not u:
            return np.zeros(self._count)
        if source.key not in self._deviates:
            self._deviates[source.key] = self._draw(source)
        return u * self._deviates[source.key]

    def _draw(self, source: Source) -> Floats:
        if source.rectangular:
            return self._generator.uniform(-math.sqrt(3), math.sqrt(3), self._count)
        if math.isfinite(source.dof):
            return self._generator.standard_t(source.dof, self._count)
        return self._generator.standard_normal(self._count)


@dataclass(frozen=True)
class MonteCarlo:
    doe: float
    u: float
    interval95: tuple[float, float]


def monte_carlo(plan: Plan, draws: int, generator: np.random.Generator) -> dict[str, MonteCarlo]:
    blocks = [
        Model(plan, Draws(generator, min(BLOCK, draws - start))).equivalences()
        for start in range(0, draws, BLOCK)
    ]
    found = {}
    for lab in blocks[0]:
        sample = np.concatenate([block[lab] for block in blocks])
        low, high = np.quantile(sample, [0.025, 0.975]).tolist()
        found[lab] = MonteCarlo(float(sample.mean()), float(sample.std(ddof=1)), (low, high))
    return found
