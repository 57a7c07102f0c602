from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Json, print_json, print_warnings, say


def command(
    number: Annotated[str, typer.Argument(metavar="NUMBER")],
    register: Annotated[Path, typer.Option(metavar="DIR", help="The register that it was issued into.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it is withdrawn.")],
    approved_by: Annotated[str, typer.Option(metavar="NAME", help="Who decides it.")],
    as_json: Json = False,
) -> None:
    """Withdraw an issued certificate. Its files and its number stay in the register."""
    from photocal.certificates.register.issuing import withdraw

    filed, warnings = withdraw(register, number, reason, approved_by, say)
    if as_json:
        print_json({"certificates": [filed.as_json()]}, warnings)
    else:
        print(f"{filed.certificate.label} is withdrawn. Tell the customer.")
        print_warnings(warnings)
