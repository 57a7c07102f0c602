"""A measurand's budget as a table."""

from photocal.analysis.result import Cell, Column, Measurand, Table
from photocal.reports.rounding import dof_text


def budget_table(measurand: Measurand) -> Table:
    quantity = measurand.quantity
    terms = [(row.effect.name, row.effect.type, row.u, row.dof) for row in quantity.budget]
    # Relative figures mean nothing for a value near zero, such as an offset.
    relative = abs(quantity.value) > 20 * quantity.u
    unit, scale = ("ppm", 1e6) if quantity.u < 5e-4 * abs(quantity.value) else ("%", 1e2)
    columns = [Column("Effect"), Column("Type"), Column("u", quantity.unit, ".2e")]
    columns += [Column("Relative", unit, ".3f")] if relative else []
    rows: list[list[Cell]] = [
        [name, kind, u, *([u / abs(quantity.value) * scale] if relative else []), dof_text(dof)]
        for name, kind, u, dof in [*terms, ("Combined", "", quantity.u, quantity.dof)]
    ]
    return Table("budget", f"Budget: {measurand.name}", [*columns, Column("dof")], rows, detail=True)
