from typing import Annotated

import typer

from photocal.cli._output import Details, Json, Plots, show
from photocal.cli._tables import Sheet, TablePath, errors_naming


def command(
    path: TablePath,
    x: Annotated[str | None, typer.Option("--x", metavar="C", help="The column of currents.")] = None,
    y: Annotated[str | None, typer.Option("--y", metavar="C", help="The column of voltages.")] = None,
    u_x: Annotated[str | None, typer.Option(metavar="C", help="Standard uncertainties of x.")] = None,
    u_y: Annotated[str | None, typer.Option(metavar="C", help="Standard uncertainties of y.")] = None,
    ranges: Annotated[
        str | None, typer.Option("--range", metavar="C", help="Fit each value of this column apart.")
    ] = None,
    sheet: Sheet = None,
    as_json: Json = False,
    details: Details = False,
    plots: Plots = None,
) -> None:
    """Fit gain and offset to a table of currents and voltages.

    Columns are found by their names. A column C is a name, or a number from 1.
    """
    from photocal.analysis.gain_table import fit_ranges
    from photocal.readers.gain_points import Choices, gain_points
    from photocal.readers.table import read_table

    table = read_table(path, sheet)
    points, x_axis, y_axis = gain_points(table, Choices(x, y, u_x, u_y, ranges))
    with errors_naming(table.source):
        result = fit_ranges(points, x_axis, y_axis)
    result.warnings[:0] = table.warnings
    show(result, as_json, details, plots)
