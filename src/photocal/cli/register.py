from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Json, print_json, say
from photocal.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    search: Annotated[
        str,
        typer.Option(metavar="WORDS", help="Only those that hold every word: a customer, a serial number."),
    ] = "",
    standard: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Only those that rest on this standard: its name, description, serial number or certificate "
            "number, or the start of a session's id or SHA-256.",
        ),
    ] = None,
    pattern: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="Number by this pattern from now on, such as OPT-{yy}-{serial:03}."
        ),
    ] = None,
    after: Annotated[
        str, typer.Option(metavar="NUMBER", help="With --pattern: the last number that was given elsewhere.")
    ] = "",
    as_json: Json = False,
) -> None:
    """List and search a register of certificates, or set its pattern for numbers."""
    if after and pattern is None:
        raise InputError("--after needs --pattern.")

    from rich.console import Console

    from photocal.analysis.result import Column, Table
    from photocal.bench.files import checked
    from photocal.certificates.register.catalogue import catalogue, matching, resting_on
    from photocal.certificates.register.folder import Register
    from photocal.certificates.register.numbering import Numbering
    from photocal.certificates.register.refusals import today
    from photocal.reports.terminal import print_table

    register = Register(folder)
    if pattern is not None:
        numbering = checked(Numbering, {"pattern": pattern, "after": after}, "--pattern")
        with register.locked(say):
            register.set_numbering(numbering)
    contents = register.read()
    filed = catalogue(register, contents)
    following = register.numbering().next((each.certificate.number for each in filed), today(), False)
    shown = matching(filed if standard is None else resting_on(filed, standard), search)
    if as_json:
        listed = [each.as_json() for each in shown]
        print_json({"certificates": listed, "next_number": following, "faults": contents.faults})
    else:
        details = ("customer", "item", "serial number")
        headings = ("number", "revision", "issued", "status", *details, "entry")
        rows = []
        for each in shown:
            one, entry = each.certificate, next(iter(each.files)).parent.name
            about = (one.details[key] for key in details)
            rows.append([one.number, str(one.revision), str(one.issued), each.status, *about, entry])
        title = f"{len(shown)} of {len(filed)} in the register. The next number is {following}."
        columns = [Column(each.capitalize()) for each in headings]
        print_table(Console(highlight=False), Table("register", title, columns, rows))
    for fault in contents.faults:
        say(f"error: {folder} is damaged, and the list may be wrong: {fault}.")
    if contents.faults:
        raise typer.Exit(1)
