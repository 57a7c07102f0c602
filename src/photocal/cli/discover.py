from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Json, print_json, print_warnings, say
from photocal.errors import InputError
from photocal.reports.text import printable


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="BENCH", help="Add the new roles to this bench file, or make it.")
    ] = None,
    ask: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ADDRESS[=DRIVER]", help="Ask this one too: with *IDN?, or in the driver's own dialect."
        ),
    ] = None,
    visa_library: Annotated[
        str | None, typer.Option(metavar="LIBRARY", help="By default that of the bench file, or @py.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List what VISA and the serial ports show, and write roles for what is recognised."""
    from photocal.bench.config import load_bench
    from photocal.control import discovered_roles, discovery

    if out is not None and not out.parent.is_dir():
        raise InputError(f"the folder {out.parent} does not exist. Give another --out.")
    bench = load_bench(out) if out is not None and out.exists() else None
    library = visa_library or (bench.visa.library if bench else "@py")
    asked = {address: key for address, _, key in (each.partition("=") for each in ask or ())}
    warnings: list[str] = []
    found = discovery.discover(discovery.Computer(library), bench, asked, warnings)
    entries = discovered_roles.entries(found, bench.roles if bench else ())
    if not as_json:
        for each in found:
            drivers = each.drivers and f"Driver: {', '.join(each.drivers)}."
            told = (
                each.label,
                each.identity,
                drivers,
                each.role and f"It is the role {each.role}.",
                each.note,
            )
            print(each.address, *(f"    {printable(str(line))}" for line in told if line), sep="\n")
        if any(each.note.startswith("Not asked") for each in found):
            print("\nIf you know what one is, ask it with --ask ADDRESS, or with --ask ADDRESS=DRIVER.")
        print(f"\n{entries}" if entries else "\nThere is no new role." if found else "Nothing was found.")
    if out is not None and entries:
        discovered_roles.add_to_file(out, entries)
        say(f"Wrote these into {out}. Give each role the name that your sequence uses.")
        if library != (bench.visa.library if bench else "@py"):
            warnings.append(f"{out} needs a table [visa] with `library` = {library!r} to reach them.")
    if as_json:
        print_json({"instruments": [*map(asdict, found)], "entries": entries}, warnings)
    else:
        print_warnings(warnings)
