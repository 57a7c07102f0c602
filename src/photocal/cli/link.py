from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._comparison import (
    Bench,
    LabColumn,
    MeasurandColumns,
    Out,
    ValueColumn,
    write_out,
)
from photocal.cli._output import Details, Json, show
from photocal.cli._tables import Sheet
from photocal.errors import InputError


def command(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="A CSV file or workbook; see docs/comparisons.md.")
    ],
    pilot: Annotated[
        str | None,
        typer.Option(metavar="LAB", help="By default, the one with several readings of a measurand."),
    ] = None,
    link_lab: Annotated[
        list[str] | None, typer.Option(metavar="LAB", help="Repeatable. By default, all that have a doe_kc.")
    ] = None,
    allow_missing_link: Annotated[
        bool,
        typer.Option("--allow-missing-link", help="Where one link laboratory has no result, use the others."),
    ] = False,
    draws: Annotated[
        int, typer.Option(metavar="N", help="Monte Carlo draws per measurand; 0 for none.")
    ] = 100_000,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the Monte Carlo draws.")] = 0,
    lab: LabColumn = None,
    value: ValueColumn = None,
    measurand: MeasurandColumns = None,
    sheet: Sheet = None,
    out: Out = None,
    bench: Bench = None,
    details: Details = False,
    as_json: Json = False,
) -> None:
    """Links a regional comparison to its key comparison."""
    from photocal.analysis.comparison.link import LinkSettings, link
    from photocal.readers.comparison import Choices
    from photocal.readers.comparison_link import read_link

    if bench is not None and out is None:
        raise InputError("--bench does nothing without --out. Give both.")
    readings, warnings = read_link(table, Choices(sheet, lab, value, measurand=measurand or ()))
    result = link(readings, LinkSettings(pilot, link_lab or (), allow_missing_link, draws, seed))
    result.warnings[:0] = warnings
    if out is not None:
        write_out(result, out, [table], bench)
    show(result, as_json, details)
