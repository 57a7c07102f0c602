from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Json, print_json, print_warnings, say


def command(session: Annotated[Path, typer.Argument(metavar="S.h5")], as_json: Json = False) -> None:
    """Check a session's checksums."""
    from photocal.session.integrity import verify

    found = verify(session)
    for fault in found.faults:
        say(f"error: {session}: {fault}.")
    if as_json:
        print_json(
            {"intact": not found.faults, "faults": found.faults, "sha256": found.sha256}, found.warnings
        )
    else:
        if not found.faults:
            print(f"{session} is intact." + (f" SHA-256: {found.sha256}" if found.sha256 else ""))
        print_warnings(found.warnings)
    if found.faults:
        raise typer.Exit(1)
