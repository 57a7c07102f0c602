"""What the commands that read a user's table have in common."""

from pathlib import Path
from typing import Annotated

import typer

from photocal.errors import InputError

TablePath = Annotated[Path, typer.Argument(metavar="TABLE", help="A text table or a workbook.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, if several hold a table.")]
MoreNumbers = Annotated[list[float] | None, typer.Argument(hidden=True, metavar="NUMBER")]


def all_numbers(option: str, given: list[float] | None, more: list[float] | None) -> list[float]:
    """An option takes one value, so the 2 and 3 of `--option 1 2 3` arrive as arguments."""
    if more and not given:
        raise InputError(f"{more[0]:g} belongs to no option. Put {option} before it.")
    if given and more and len(given) > 1:
        return sorted(given + more)  # the order in which they were typed is lost
    return [*(given or []), *(more or [])]
