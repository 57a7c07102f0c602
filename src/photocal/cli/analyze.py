from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Details, Json, Plots


def command(
    session: Annotated[Path, typer.Argument(metavar="S.h5")],
    as_json: Json = False,
    details: Details = False,
    plots: Plots = None,
) -> None:
    """Work out a session's results from its raw readings."""
    from photocal.cli._outcome import show_outcome
    from photocal.run.analyze import analyze

    show_outcome(analyze(session), as_json, details, plots)
