"""Figures and a summary of degrees of equivalence that were computed elsewhere."""

from collections.abc import Sequence
from dataclasses import replace

from photocal.analysis.comparison.entries import (
    Entry,
    Settings,
    check_one_unit,
    check_uncertainty,
    check_value,
    grouped,
    refusal,
)
from photocal.analysis.comparison.equivalence import NO_REFERENCE, Equivalence, summary
from photocal.analysis.comparison.figures import equivalence_figures
from photocal.analysis.comparison.tables import Layout, Row
from photocal.analysis.result import Column, Result
from photocal.errors import InputError


def summarise(entries: Sequence[Entry], settings: Settings) -> Result:
    """Each entry's value is a degree of equivalence, and its `u` the standard uncertainty of that."""
    if replace(settings, method="weighted-mean") != Settings():
        raise InputError(
            "the table holds degrees of equivalence, which can only be summarised. Leave out the options, or "
            "choose a column of results with --value."
        )
    sheet: dict[str, dict[str, Equivalence]] = {}
    units = {}
    for name, group in grouped(entries, lambda entry: entry.measurand).items():
        check_one_unit(group)
        sheet[name], units[name] = {}, group[0].unit
        for entry in group:
            check_value(entry, entry.value, entry.dof)
            check_uncertainty(entry, "the uncertainty", entry.u.size)
            if entry.value is None or entry.u.relative:
                raise refusal(entry, "a degree of equivalence needs a value, and an uncertainty in its unit.")
            if entry.lab in sheet[name]:
                raise refusal(
                    entry, f"{entry.lab} already has a degree of equivalence for `{name}`. Keep one."
                )
            sheet[name][entry.lab] = Equivalence(entry.value, entry.u.size)
    layout = Layout(units)
    rows: list[Row] = [
        (name, [lab, *layout.equivalence(found)])
        for name, labs in sheet.items()
        for lab, found in labs.items()
    ]
    columns = [Column("Lab"), *layout.equivalence_columns()]
    measurands = [
        {
            "name": name,
            **NO_REFERENCE,
            "labs": [{"lab": lab, "weight": None, **e.as_values()} for lab, e in labs.items()],
        }
        for name, labs in sheet.items()
    ]
    shares, shares_table = summary(sheet)
    return Result(
        "Degrees of equivalence, as given",
        {"method": None, "measurands": measurands, "summary": shares},
        tables=[
            layout.table("equivalence", "Unilateral degrees of equivalence", columns, rows),
            shares_table,
        ],
        figures=[*equivalence_figures(sheet, units)],
        warnings=["The table holds degrees of equivalence, so they are summarised and no method is applied."],
        method="The degrees of equivalence are shown as given, with expanded uncertainties for k = 2.",
    )
