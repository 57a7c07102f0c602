"""A degree of equivalence, and what is said of many of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from photocal.analysis.comparison.entries import grouped
from photocal.analysis.result import Cell, Column, Quantity, Table
from photocal.analysis.uncertain import coverage_factor

COVERAGE_FACTOR = 2.0
NO_REFERENCE = dict.fromkeys(("reference", "interval95", "tau", "chi_squared"))
"""Keys that the JSON of a measurand has even where no reference value is computed."""


@dataclass(frozen=True)
class Equivalence:
    doe: float
    u: float

    @property
    def expanded(self) -> float:
        return COVERAGE_FACTOR * self.u

    @property
    def en(self) -> float | None:
        """None for a laboratory that is itself the reference."""
        return self.doe / self.expanded if self.u else None

    @property
    def closer_agreement(self) -> float | None:
        """The probability of a smaller difference than this one, if the uncertainties are right."""
        return math.erf(abs(self.doe) / self.u / math.sqrt(2)) if self.u else None

    def as_values(self) -> dict[str, Any]:
        return {"doe": self.doe, "U": self.expanded, "en": self.en, "closer_agreement": self.closer_agreement}


Sheet = Mapping[str, Mapping[str, Equivalence]]
"""By measurand, then by laboratory."""


def interval95(quantity: Quantity) -> tuple[float, float]:
    half = coverage_factor(quantity.dof, 0.95) * quantity.u
    return quantity.value - half, quantity.value + half


def shares(equivalences: Iterable[Equivalence]) -> dict[str, Any]:
    """How many are consistent with zero at k = 2 and at k = 3."""
    judged = [equivalence for equivalence in equivalences if equivalence.u]
    counts = {k: sum(abs(e.doe) <= k * e.u for e in judged) for k in (2, 3)}
    return {
        "results": len(judged),
        **{f"consistent_k{k}": count for k, count in counts.items()},
        **{f"share_k{k}": count / len(judged) if judged else None for k, count in counts.items()},
    }


def summary(sheet: Sheet) -> tuple[dict[str, Any], Table]:
    """The shares of consistent results, in all and for each laboratory."""
    pairs = [pair for labs in sheet.values() for pair in labs.items()]
    overall = shares(equivalence for _, equivalence in pairs)
    by_lab = {lab: shares(e for _, e in own) for lab, own in grouped(pairs, lambda pair: pair[0]).items()}
    shown = [*(by_lab.items() if len(sheet) > 1 else ()), ("All", overall)]
    rows: list[Sequence[Cell]] = [
        [lab, counts["results"], 100 * counts["share_k2"], 100 * counts["share_k3"]]
        for lab, counts in shown
        if counts["results"]
    ]
    columns = [
        Column("Lab"),
        Column("Results"),
        Column("At k = 2", "%", ".1f"),
        Column("At k = 3", "%", ".1f"),
    ]
    values = {**overall, "labs": [{"lab": lab, **counts} for lab, counts in by_lab.items()]}
    return values, Table("consistent-results", "Results consistent with the reference value", columns, rows)
