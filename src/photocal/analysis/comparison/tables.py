"""The tables of a comparison."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from photocal.analysis.comparison.entries import Settings
from photocal.analysis.comparison.equivalence import Equivalence
from photocal.analysis.comparison.evaluation import Evaluation, Participant
from photocal.analysis.result import Cell, Column, Quantity, Table

# A secondary table with more rows than this is kept for `--details` and the CSV files.
LONG = 40
Row = tuple[str, Sequence[Cell]]
"""A measurand, and the rest of a row."""


@dataclass(frozen=True)
class Layout:
    """Puts a unit that all measurands share into the headings, and differing ones into a column."""

    units: Mapping[str, str]
    relative: bool = False

    @property
    def unit(self) -> str:
        units = set(self.units.values())
        return units.pop() if len(units) == 1 else ""

    def difference(self, heading: str) -> Column:
        return Column(heading, "%" if self.relative else self.unit, ".3f" if self.relative else ".3g")

    def shown(self, difference: float | None) -> float | None:
        return difference if difference is None or not self.relative else 100 * difference

    def equivalence_columns(self) -> list[Column]:
        expanded = replace(self.difference("U(D)"), of_previous=True)
        return [self.difference("D"), expanded, Column("En", "", ".2f")]

    def equivalence(self, found: Equivalence) -> list[Cell]:
        return [self.shown(found.doe), self.shown(found.expanded), found.en]

    def table(
        self,
        name: str,
        title: str,
        columns: Sequence[Column],
        rows: Sequence[Row],
        note: str = "",
        detail: bool = False,
    ) -> Table:
        """Columns that are empty throughout are left out."""
        mixed = len(set(self.units.values())) > 1
        named = list(self.units) != ["value"]
        columns = [Column("Measurand"), Column("Unit"), *columns]
        cells = [
            [point if named else None, self.units[point] if mixed else None, *row] for point, row in rows
        ]
        kept = [i for i in range(len(columns)) if any(row[i] not in (None, "") for row in cells)]
        body = [[row[i] for i in kept] for row in cells]
        return Table(name, title, [columns[i] for i in kept], body, note, detail)


def _digits(evaluations: Sequence[Evaluation]) -> str:
    """Enough significant digits to show two of the uncertainty."""
    ratio = max(abs(e.reference.value) / e.reference.u for e in evaluations)
    return f"#.{min(math.ceil(math.log10(max(ratio, 1.0))) + 2, 15)}g"


def reference_table(evaluations: Sequence[Evaluation], layout: Layout, side_by_side: bool = False) -> Table:
    digits = _digits(evaluations)
    columns = [
        Column("Method"),
        Column("Reference", layout.unit),
        Column("u", layout.unit, ".2g"),
        Column("95 % from", layout.unit, digits),
        Column("95 % to", layout.unit, digits),
        layout.difference("tau"),
        layout.difference("Cut-off"),
    ]
    rows: list[Row] = [
        (
            e.point.name,
            [
                e.method if side_by_side else None,
                e.reference,
                e.reference.u,
                *e.interval95,
                layout.shown(e.tau) if e.method in ("mandel-paule", "dersimonian-laird") else None,
                layout.shown(e.cutoff),
            ],
        )
        for e in evaluations
    ]
    if side_by_side:
        return layout.table("methods", "All methods side by side", columns, rows)
    return layout.table("reference-values", "Reference values", columns, rows)


def consistency_table(evaluations: Sequence[Evaluation], layout: Layout) -> Table:
    columns = [Column("Chi-squared", "", ".3f"), Column("dof"), Column("5 % limit", "", ".3f")]
    columns += [Column("p", "", ".2g"), Column("Birge ratio", "", ".2f"), Column("Consistent")]
    rows: list[Row] = [
        (
            e.point.name,
            [c.chi_squared, c.dof, c.limit, c.p_value, c.birge_ratio, "yes" if c.passed else "no"],
        )
        for e in evaluations
        if (c := e.consistency)
    ]
    return layout.table("consistency", "Consistency of the included results", columns, rows)


def unilateral_table(evaluations: Sequence[Evaluation], layout: Layout) -> Table:
    def cells(p: Participant) -> list[Cell]:
        closer = p.unilateral.closer_agreement
        remark = ", ".join(["excluded"] * (not p.result.included) + ["outlier"] * p.outlier)
        return [
            p.lab,
            p.weight,
            *layout.equivalence(p.unilateral),
            None if closer is None else 100 * closer,
            remark,
        ]

    columns = [Column("Lab"), Column("Weight", "", ".4f"), *layout.equivalence_columns()]
    columns += [Column("Closer", "%", ".0f"), Column("Remark")]
    rows = [(e.point.name, cells(p)) for e in evaluations for p in e.participants]
    note = "U(D) is for k = 2, En = D / U(D), and Closer is the probability of closer agreement."
    return layout.table("equivalence", "Unilateral degrees of equivalence", columns, rows, note)


def bilateral_table(evaluations: Sequence[Evaluation], layout: Layout) -> Table:
    columns = [Column("Lab"), Column("Minus lab"), *layout.equivalence_columns()]
    rows: list[Row] = [
        (e.point.name, [*pair, *layout.equivalence(found)])
        for e in evaluations
        for pair, found in e.bilateral.items()
    ]
    detail = len(rows) > LONG or any(len(e.participants) > 3 for e in evaluations)
    return layout.table("bilateral", "Bilateral degrees of equivalence", columns, rows, detail=detail)


def results_table(evaluations: Sequence[Evaluation], layout: Layout, settings: Settings) -> Table:
    def cells(p: Participant, unit: str) -> list[Cell]:
        result = p.result
        corrections = [result.temperature_correction or None, result.drift_correction or None]
        telling: list[Cell] = [None] * 3 if settings.anonymous else [result.repeats, *corrections]
        return [
            p.lab,
            Quantity(result.number, unit),
            result.stated.u,
            result.transfer.u or None,
            *telling,
            p.distance,
        ]

    unit = layout.unit
    columns = [Column("Lab"), Column("Result", unit), Column("Stated u", unit, ".3g")]
    columns += [Column("Transfer u", unit, ".3g"), Column("Repeats")]
    columns += [Column(f"{name} correction", unit, ".3g") for name in ("Temperature", "Drift")]
    columns.append(Column("Outlier distance", "", ".2f"))
    rows = [(e.point.name, cells(p, e.reference.unit)) for e in evaluations for p in e.participants]
    return layout.table("results", "Results as they enter the comparison", columns, rows, detail=True)


def methods_table(by_method: Sequence[Sequence[Evaluation]], layout: Layout) -> Table:
    """Each laboratory's degree of equivalence by every method."""
    columns = [Column("Lab"), Column("Method"), Column("Weight", "", ".4f"), *layout.equivalence_columns()]
    rows: list[Row] = [
        (e.point.name, [p.lab, e.method, p.weight, *layout.equivalence(p.unilateral)])
        for evaluations in by_method
        for index in range(len(evaluations[0].participants))
        for e in evaluations
        for p in [e.participants[index]]
    ]
    return layout.table(
        "methods-equivalence", "Degrees of equivalence by every method", columns, rows, detail=True
    )


def reference_lab_table(evaluations: Sequence[Evaluation], layout: Layout, lab: str) -> Table:
    columns = [Column("Result"), layout.difference("Difference"), layout.difference("u of the result")]
    rows: list[Row] = []
    for e in evaluations:
        reference, labs = e.from_lab(lab)
        for name, found in [*labs.items(), ("Reference value", reference)]:
            rows.append((e.point.name, [name, layout.shown(found.doe), layout.shown(found.u)]))
    return layout.table("from-reference-lab", f"Differences from {lab}", columns, rows)
