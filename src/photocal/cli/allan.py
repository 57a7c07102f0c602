from typing import Annotated

import typer

from photocal.cli._output import Json, Plots, show
from photocal.cli._tables import MoreNumbers, Sheet, TablePath, all_numbers, errors_naming


def command(
    path: TablePath,
    more: MoreNumbers = None,
    column: Annotated[str | None, typer.Option(metavar="C", help="The column of readings.")] = None,
    time: Annotated[str | None, typer.Option(metavar="C", help="The column of times.")] = None,
    interval_s: Annotated[
        float | None, typer.Option(metavar="T", help="Seconds between readings, if not from the times.")
    ] = None,
    tau_s: Annotated[
        list[float] | None, typer.Option(metavar="T ...", help="Averaging times, in place of octaves.")
    ] = None,
    relative: Annotated[bool, typer.Option("--relative", help="Divide by the mean reading.")] = False,
    phase: Annotated[bool, typer.Option("--phase", help="The readings are time errors of a clock.")] = False,
    sheet: Sheet = None,
    as_json: Json = False,
    plots: Plots = None,
) -> None:
    """Find the overlapping Allan deviation of a log of readings.

    A column C is a name, or a number from 1.
    """
    from photocal.analysis.allan import allan_deviation
    from photocal.readers.logs import mentions_phase, read_log
    from photocal.readers.table import read_table

    taus = all_numbers("--tau-s", tau_s, more)
    table = read_table(path, sheet)
    log = read_log(table, column, time, interval_s)
    unit = log.column.unit.si if log.column.unit else ""
    with errors_naming(table.source):
        allan = allan_deviation(log.readings, log.interval_s, taus, unit=unit, relative=relative, phase=phase)
    result = allan.result(f"Stability of {log.column.name or f'column {log.column}'}")
    result.warnings[:0] = table.warnings
    if not phase and mentions_phase(log.column):
        result.warnings.append("the file speaks of phase. If the readings are time errors, add --phase.")
    show(result, as_json, plots=plots)
