"""Budgets as tables and as bars."""

import itertools
import math
from collections.abc import Sequence

from photocal.analysis.figure import Figure, Series
from photocal.analysis.result import Cell, Column, Measurand, Table
from photocal.analysis.uncertain import Effect
from photocal.reports.rounding import dof_text, fraction_unit, is_clear_of_zero

_SIDE_BY_SIDE = 8
_NAMED_SHARES = 7
_JOINING = ("at", "of", "for", "in", "with")


def budget_table(measurand: Measurand) -> Table:
    quantity = measurand.quantity
    terms = [(row.effect.name, row.effect.type, row.u, row.dof) for row in quantity.budget]
    relative = has_relative(measurand)
    unit, scale = relative_unit([measurand])
    columns = [Column("Effect"), Column("Type"), Column("u", quantity.unit, ".2e")]
    columns += [Column("Relative", unit, ".3f")] if relative else []
    rows: list[list[Cell]] = [
        [name, kind, u, *([u / abs(quantity.value) * scale] if relative else []), dof_text(dof)]
        for name, kind, u, dof in [*terms, ("Combined", "", quantity.u, quantity.dof)]
    ]
    return Table("budget", f"Budget: {measurand.name}", [*columns, Column("dof")], rows, detail=True)


def has_relative(measurand: Measurand) -> bool:
    """Relative figures mean nothing for a deviation, or for a value that is lost in its uncertainty."""
    return not measurand.deviation and is_clear_of_zero(measurand.quantity.value, measurand.quantity.u)


def relative_unit(measurands: Sequence[Measurand]) -> tuple[str, float]:
    """For those that have relative figures."""
    quantities = [each.quantity for each in measurands if has_relative(each)]
    return fraction_unit(max((each.u / abs(each.value) for each in quantities), default=0.0))


def alike(measurands: Sequence[Measurand]) -> list[list[Measurand]]:
    """Those of one property and unit, as many as fit across a page. "A, 400 nm" goes with "A, 500 nm"."""
    groups: dict[tuple[str, str, str], list[Measurand]] = {}
    for each in measurands:
        if each.quantity.u > 0:
            kind = each.property or each.name.partition(": ")[0]
            family = _family(each.name) if len(measurands) > _SIDE_BY_SIDE else ""
            groups.setdefault((kind, family, each.quantity.unit), []).append(each)
    parts = []
    for group in groups.values():
        size = math.ceil(len(group) / math.ceil(len(group) / _SIDE_BY_SIDE))
        parts += [group[start : start + size] for start in range(0, len(group), size)]
    return parts


def _family(name: str) -> str:
    return name.rpartition(", ")[0] or name.rpartition(" at ")[0]


class Budgets:
    """Of like measurands, side by side."""

    def __init__(self, measurands: Sequence[Measurand]) -> None:
        self.measurands = measurands
        self.subject, self.labels = _split_names([each.name for each in measurands])
        self.terms = [{row.effect: row for row in each.quantity.budget} for each in measurands]
        self.shares: dict[Effect, list[float]] = {}
        for index, (terms, each) in enumerate(zip(self.terms, measurands, strict=True)):
            for effect, row in terms.items():
                self.shares.setdefault(effect, [0.0] * len(measurands))[index] = (
                    row.u / each.quantity.u
                ) ** 2
        self.effects = sorted(self.shares, key=lambda effect: -sum(self.shares[effect]))
        if all(map(has_relative, measurands)):
            unit, scale = relative_unit(measurands)
            self.unit, self.scales = (
                f"{unit} of the value",
                [scale / abs(m.quantity.value) for m in measurands],
            )
        else:
            power = 3 * math.floor(math.log10(max(each.quantity.u for each in measurands)) / 3)
            unit = measurands[0].quantity.unit
            self.unit = " ".join([f"1e{power}"] * bool(power) + [unit] * (unit not in ("", "1")))
            self.scales = [10.0**-power] * len(measurands)

    def table(self) -> Table:
        columns, quantities = [Column("Effect"), Column("Type")], [each.quantity for each in self.measurands]
        for label, quantity, scale in zip(self.labels, quantities, self.scales, strict=True):
            decimals = max(0, 2 - math.floor(math.log10(quantity.u * scale)))
            columns.append(Column(label or "Contribution", "", f".{decimals}f"))
        rows: list[list[Cell]] = [[effect.name, effect.type] for effect in self.effects]
        for terms, scale in zip(self.terms, self.scales, strict=True):
            for row, effect in zip(rows, self.effects, strict=True):
                row.append(terms[effect].u * scale if effect in terms else "–")
        combined = [quantity.u * scale for quantity, scale in zip(quantities, self.scales, strict=True)]
        rows.append(["Combined standard uncertainty", "", *combined])
        dofs = [dof_text(quantity.dof) for quantity in quantities]
        if len(quantities) == 1:
            columns.append(Column("Degrees of freedom", format="s"))
            own = [dof_text(self.terms[0][effect].dof) for effect in self.effects]
            rows = [[*row, dof] for row, dof in zip(rows, own + dofs, strict=True)]
        else:
            rows.append(["Effective degrees of freedom", "", *dofs])
        title = f"{self.subject}: standard uncertainties" + (f" in {self.unit}" if self.unit else "")
        return Table("budget", title, columns, rows)

    def figure(self) -> Figure:
        if len(self.measurands) == 1:
            effects = [effect for effect in self.effects[:15] if self.shares[effect][0] > 1e-4]
            sizes = [self.terms[0][effect].u * self.scales[0] for effect in effects]
            series = [Series("", "bars", range(len(effects)), sizes)]
            label, names = (
                "Standard uncertainty" + f" ({self.unit})" * bool(self.unit),
                [e.name for e in effects],
            )
        else:
            rows = range(len(self.measurands))
            named = [effect for effect in self.effects[:_NAMED_SHARES] if max(self.shares[effect]) > 0.005]
            series = [Series(e.name, "bars", rows, [100 * share for share in self.shares[e]]) for e in named]
            rest = [100 * sum(self.shares[e][row] for e in self.effects if e not in named) for row in rows]
            series += [Series("All others", "bars", rows, rest)] * (max(rest) > 0.5)
            label, names = "Share of the variance (%)", self.labels
        return Figure("budget", f"Budget: {self.subject}", "", label, series, categories=names, sideways=True)


def _split_names(names: Sequence[str]) -> tuple[str, list[str]]:
    """ "Gain at 1e4 V/A" and "Gain at 1e5 V/A" become "Gain", and "1e4 V/A" and "1e5 V/A"."""
    if len(names) == 1:
        return names[0], [""]
    words = [name.split(" ") for name in names]
    places = zip(*(each[:-1] for each in words), strict=False)
    shared = [place[0] for place in itertools.takewhile(lambda place: len(set(place)) == 1, places)]
    while shared and not (shared[-1] in _JOINING or shared[-1].endswith((":", ","))):
        shared.pop()
    labels = [" ".join(each[len(shared) :]) for each in words]
    subject = shared[:-1] if shared and shared[-1] in _JOINING else shared
    return " ".join(subject).rstrip(":,") or "Results", labels
