import datetime
from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Json, show


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Equipment files or bench files.")],
    within_days: Annotated[int, typer.Option(min=0, help="Warn of what falls due within so many days.")] = 30,
    as_json: Json = False,
) -> None:
    """Show which standards fall due when, and how they drift."""
    from photocal.reports.due import due_result

    show(due_result(files, datetime.datetime.now(datetime.UTC).date(), within_days), as_json)
