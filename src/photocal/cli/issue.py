import datetime
import sys
from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Json, print_json, print_warnings, say
from photocal.cli._password import password_of
from photocal.cli.report import OfTheOrder
from photocal.errors import InputError


def command(
    session: Annotated[Path, typer.Argument(metavar="S.h5")],
    register: Annotated[
        Path, typer.Option(metavar="DIR", help="The register; it is begun if there is none.")
    ],
    performed_by: Annotated[str, typer.Option(metavar="NAME", help="Who did the work.")],
    approved_by: Annotated[str, typer.Option(metavar="NAME", help="Who approves it.")],
    key: Annotated[
        Path | None,
        typer.Option(
            metavar="K.p12", help="Sign with it. Its password is asked for, or PHOTOCAL_KEY_PASSWORD."
        ),
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why a certificate is issued again.")] = "",
    item: Annotated[
        list[str] | None, typer.Option(metavar="ROLE", help="Only this item's certificate; repeatable.")
    ] = None,
    every_item: Annotated[
        bool, typer.Option("--all", help="Also certify the bench's own instruments, such as check standards.")
    ] = False,
    step: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Certify only this step; repeatable.")
    ] = None,
    bench: Annotated[Path | None, typer.Option(metavar="FILE", help="A corrected bench file.")] = None,
    job: Annotated[Path | None, typer.Option(metavar="FILE", help="A corrected job.")] = None,
    overrule: Annotated[
        str, typer.Option(metavar="REASON", help="Why a result that failed a check of sense is right.")
    ] = "",
    customer: OfTheOrder = None,
    customer_address: OfTheOrder = None,
    order_number: OfTheOrder = None,
    issued: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The date of issue; by default today (UTC).")
    ] = None,
    as_json: Json = False,
) -> None:
    """Number a session's certificates, sign them, and file them in the register."""
    if step and every_item:
        raise InputError("--all and --step contradict each other. Give one.")
    try:
        date = None if issued is None else datetime.date.fromisoformat(issued)
    except ValueError:
        raise InputError(f"--issued is `{issued}`. Give the date as YYYY-MM-DD.") from None

    from photocal.certificates.certificate import Request
    from photocal.certificates.issue import FORMATS, gaps
    from photocal.certificates.register.folder import Register
    from photocal.certificates.register.issuing import approve, issue
    from photocal.certificates.signing.keys import load_key

    unlocked = None if key is None else load_key(key, lambda: password_of(key))
    request = Request(
        steps=step or (),
        every_item=every_item,
        bench=bench,
        job=job,
        performed_by=performed_by.strip(),
        approved_by=approved_by.strip(),
        issued=date,
        customer=customer,
        customer_address=customer_address,
        order_number=order_number,
        overrule=overrule,
    )
    approved = approve(session, request, item or ())
    if not (as_json or reason) and _at_a_terminal():
        # Once it is filed, only a revision mends these. A mistyped register even gives a number twice.
        doubts = list(gaps(approved.contents, FORMATS))
        if not Register(register).exists:
            doubts.append(f"There is no register in {register}. A new one begins its numbers at 1.")
        print_warnings(doubts)
        if doubts and not typer.confirm("Issue all the same?", err=True):
            raise InputError("nothing was issued, and no number was used.")
    filed, warnings = issue(approved, register, unlocked, reason, say)
    if as_json:
        print_json({"certificates": [each.as_json() for each in filed]}, warnings)
        return
    for each in filed:
        one = each.certificate
        signed = f"signed by {one.signed_by}" if one.signed_by else "not signed"
        say(f"Issued {one.label}, for {one.details['item']}, {signed}.")
        if decisions := one.details["statement of conformity"]:
            say(f"  Conformity: {decisions}.")
        for change in one.changes:
            say(f"  {change}")
        print(*each.files, sep="\n", flush=True)
    print_warnings(warnings)


def _at_a_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())
