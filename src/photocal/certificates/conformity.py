"""Whether results meet the job's specification, by the decision rules of ILAC-G8:09/2019."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal, get_args

from photocal.analysis.result import Column, Measurand, Table
from photocal.analysis.si import si_text, with_unit
from photocal.bench.job import JobItem
from photocal.bench.specification import DecisionRule
from photocal.certificates.numbers import limit_texts, quantity_texts, shown_unit, unique_names
from photocal.evaluate.stated import Candidate, meant_by
from photocal.reports.rounding import stated

Decision = Literal["pass", "conditional pass", "conditional fail", "fail"]
_RULES = {
    "simple-acceptance": "simple acceptance. A value passes if it lies within the limits, whatever its "
    "uncertainty. At a limit, up to half of such decisions are false.",
    "guard-band": "binary, with {band}. A value passes if it lies at least *w* inside the limits, and fails "
    "otherwise.",
    "non-binary": "non-binary, with {band}. A value passes if it lies at least *w* inside the limits, and "
    "fails if it lies more than *w* outside them. In between, it is a conditional pass inside the limits and "
    "a conditional fail outside.",
}


@dataclass(frozen=True)
class Verdict:
    step: str
    measurand: Measurand
    """Under its name on the certificate. Its `quantity` is the very one of the step's result."""
    low: Decimal | None
    high: Decimal | None
    """The tolerance limits, in the quantity's unit."""
    guard_band: Decimal
    decision: Decision
    source: str
    """Where the limits come from, in the job's words."""
    in_percent: bool = False
    """Whether the job gave the limits so, which is then how the customer knows them."""

    @property
    def texts(self) -> list[str]:
        """The value and its U."""
        quantity = self.measurand.quantity
        if self.in_percent:
            return [with_unit(each, "%") for each in quantity_texts(quantity, "%")]
        return quantity_texts(quantity)

    @property
    def limits_text(self) -> str:
        quantity = self.measurand.quantity
        unit, shown = quantity.unit, "%" if self.in_percent else shown_unit(quantity)
        texts = limit_texts([each for each in (self.low, self.high) if each is not None], unit, shown)
        return "at most " * (self.low is None) + "at least " * (self.high is None) + " to ".join(texts)


@dataclass(frozen=True)
class Conformity:
    rule: DecisionRule
    guard_band_in_U: float
    verdicts: Sequence[Verdict]
    unassessed: int
    """How many entries of the specification fit no stated result, or one that is no number."""

    @property
    def rule_text(self) -> str:
        factor = f"{self.guard_band_in_U:g} " * (self.guard_band_in_U != 1)
        band = f"a guard band *w* = {factor}*U*"
        rule = _RULES[self.rule].format(band=band)
        risk = " The risk of a false pass is at most about 2.5 % at each limit."
        return si_text(f"The decision rule (ILAC-G8) is {rule}" + risk * (self.guard_band_in_U >= 1))

    @property
    def tally_text(self) -> str:
        """The worst first, since one fail is easily missed in a long table."""
        counts = Counter(each.decision for each in self.verdicts)
        found = [f"{counts[each]} × {each}" for each in reversed(get_args(Decision)) if counts[each]]
        return f"In all: {', '.join(found)}." * (len(self.verdicts) > 1)

    @property
    def scope_text(self) -> str:
        left = f" The specification has further limits ({self.unassessed}) that were not assessed."
        return "Conformity is stated for these results alone." + left * bool(self.unassessed)

    def table(self) -> Table:
        has_sources = any(each.source for each in self.verdicts)
        columns = [Column("Result"), Column("Value", "", "s"), Column(si_text("*U*"), "", "s")]
        columns += [Column("Limits"), *[Column("Set by")] * has_sources, Column("Decision")]
        rows = [
            [
                each.measurand.name,
                *each.texts,
                each.limits_text,
                *[each.source] * has_sources,
                each.decision,
            ]
            for each in self.verdicts
        ]
        return Table("conformity", "", columns, rows)


def decide(
    value: Decimal, low: Decimal | None, high: Decimal | None, guard_band: Decimal, rule: DecisionRule
) -> Decision:
    inside = min(
        [value - end for end in [low] if end is not None] + [end - value for end in [high] if end is not None]
    )
    if inside >= guard_band:
        return "pass"
    if rule != "non-binary" or inside < -guard_band:
        return "fail"
    return "conditional pass" if inside >= 0 else "conditional fail"


def conformity(item: JobItem, candidates: list[Candidate]) -> Conformity:
    """It decides on the printed digits, so that the customer comes to the same verdict."""
    rule, verdicts, unassessed = item.decision_rule or "simple-acceptance", [], 0
    factor = 0.0 if rule == "simple-acceptance" else item.guard_band_in_U
    names: Mapping[int, str] = dict(
        zip(map(id, candidates), unique_names([each.value.name for each in candidates]), strict=True)
    )
    for tolerance in item.tolerances:
        meant = meant_by(tolerance, candidates)
        # A draft may hold a value or a U that is no number.
        finite = [each for each in meant if all(Decimal(n).is_finite() for n in stated(each.value.quantity))]
        unassessed += not meant or len(finite) < len(meant)
        for each in finite:
            quantity = each.value.quantity
            limits = tolerance.limits(quantity.value, quantity.unit, each.conditions)
            assert limits is not None
            value, expanded = map(Decimal, stated(quantity))
            band = Decimal(repr(factor)) * expanded
            measurand, decision = (
                replace(each.value, name=names[id(each)]),
                decide(value, *limits, band, rule),
            )
            verdicts.append(
                Verdict(
                    each.step, measurand, *limits, band, decision, tolerance.source, tolerance.unit == "%"
                )
            )
    return Conformity(rule, factor, verdicts, unassessed)
