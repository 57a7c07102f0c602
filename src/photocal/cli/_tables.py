"""What the commands that read a user's table have in common."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from photocal.errors import InputError

TablePath = Annotated[Path, typer.Argument(metavar="TABLE", help="A text table or a workbook.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, if several hold a table.")]
MoreNumbers = Annotated[list[float] | None, typer.Argument(hidden=True, metavar="NUMBER")]


@contextlib.contextmanager
def errors_naming(source: object) -> Iterator[None]:
    """An analysis knows no file, so its errors are told which one they are about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def all_numbers(option: str, given: list[float] | None, more: list[float] | None) -> list[float]:
    """An option takes one value, so the 2 and 3 of `--option 1 2 3` arrive as arguments."""
    if more and not given:
        raise InputError(f"{more[0]:g} belongs to no option. Put {option} before it.")
    if given and more and len(given) > 1:
        return sorted(given + more)  # the order in which they were typed is lost
    return [*(given or []), *(more or [])]
