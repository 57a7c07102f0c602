from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Json, print_json, print_warnings


def command(session: Annotated[Path, typer.Argument(metavar="S.h5")], as_json: Json = False) -> None:
    """Rebuild a session's HDF5 file from its journal, after a crash."""
    import h5py

    from photocal.session.reader import Session
    from photocal.session.store import recover

    rebuilt = recover(session)
    with h5py.File(session, "r") as file:
        stored = Session(file)
        status, damage = stored.status, stored.attributes().get("damage")
        readings = sum(len(step.readings(table, True)) for step in stored.steps for table in step.tables)
    warnings = [f"The session is damaged: {damage}."] if damage else []
    if as_json:
        print_json({"rebuilt": rebuilt, "status": status, "readings": readings}, warnings)
        return
    print(f"{session} {'was rebuilt' if rebuilt else 'needs no recovery'}: {status}, {readings} readings.")
    print_warnings(warnings)
