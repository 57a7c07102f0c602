import datetime
from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Json, print_json, print_warnings
from photocal.errors import InputError

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
OfTheOrder = Annotated[str | None, typer.Option(metavar="TEXT", help="In place of the sequence file's.")]


def command(
    session: Annotated[Path, typer.Argument(metavar="S.h5")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the certificates.")],
    draft: Annotated[
        bool, typer.Option("--draft", help="Mark them DRAFT. The only way to report a faulty session.")
    ] = False,
    every_item: Annotated[
        bool, typer.Option("--all", help="Also certify the bench's own instruments, such as check standards.")
    ] = False,
    step: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Certify only this step; repeatable.")
    ] = None,
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A corrected bench file; gives amended certificates.")
    ] = None,
    job: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A corrected job; gives amended certificates.")
    ] = None,
    overrule: Annotated[
        str, typer.Option(metavar="REASON", help="Why a result that failed a check of sense is right.")
    ] = "",
    customer: OfTheOrder = None,
    customer_address: OfTheOrder = None,
    order_number: OfTheOrder = None,
    performed_by: OfTheOrder = None,
    approved_by: OfTheOrder = None,
    issued: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The date of issue; by default left for the signer."),
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="F", help="pdf, html or xml; repeatable. By default all."),
    ] = None,
    schema: Annotated[
        Path | None, typer.Option(metavar="dcc.xsd", help="Validate the XML against your copy of the schema.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a session's certificates as PDF, HTML and Digital Calibration Certificate."""
    if session.suffix.lower() in _TABLES:
        raise InputError(
            f"{session} is a table. The report of a comparison comes from `photocal compare TABLE --out DIR` "
            "or `photocal link TABLE --out DIR`, which take its method."
        )
    if step and every_item:
        raise InputError("--all and --step contradict each other. Give one.")
    try:
        date = None if issued is None else datetime.date.fromisoformat(issued)
    except ValueError:
        raise InputError(f"--issued is `{issued}`. Give the date as YYYY-MM-DD.") from None

    from photocal.certificates.certificate import Request
    from photocal.certificates.issue import FORMATS, session_files

    request = Request(
        draft=draft,
        steps=step or (),
        every_item=every_item,
        bench=bench,
        job=job,
        performed_by=performed_by,
        approved_by=approved_by,
        issued=date,
        customer=customer,
        customer_address=customer_address,
        order_number=order_number,
        overrule=overrule,
    )
    issue = session_files(session, request, formats or FORMATS, schema)
    paths = issue.save(out)
    if as_json:
        listed = [
            {
                "number": each.number,
                "role": each.item.role,
                "steps": [section.step for section in each.sections],
                "simulated": each.simulated,
                "draft": each.draft,
                "draft_reasons": each.draft_reasons,
                "files": [str(path) for path in paths if path.stem == stem],
            }
            for stem, each in issue.certificates.items()
        ]
        print_json({"certificates": listed}, issue.warnings)
    else:
        print(*paths, sep="\n")
        print_warnings(issue.warnings)
