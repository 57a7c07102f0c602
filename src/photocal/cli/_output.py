"""What every command prints, and the options that choose it."""

import json
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from photocal.reports.files import check_folder
from photocal.reports.text import printable

if TYPE_CHECKING:
    from photocal.analysis.figure import Figure, Map
    from photocal.analysis.result import Result

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Details = Annotated[bool, typer.Option("--details", help="Also print budgets, long tables and every check.")]
Plots = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the figures into this folder.")]
Speed = Annotated[
    float | None, typer.Option(help="Simulated seconds per real second; by default as fast as it goes.")
]


def say(message: str) -> None:
    """Progress and remarks, which stay out of standard output."""
    print(printable(message), file=sys.stderr, flush=True)


def print_json(content: Mapping[str, Any], warnings: Iterable[str] = ()) -> None:
    print(json.dumps({**content, "warnings": list(warnings)}, indent=1, allow_nan=False))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def print_error(message: str, as_json: bool) -> None:
    say(f"error: {message}")
    if as_json:
        print_json({"error": message})


def write_plots(figures: "Iterable[tuple[str, Figure | Map]]", folder: Path) -> None:
    from photocal.reports.figures import save_named

    check_folder(folder, "--plots")
    say(f"Wrote {len(save_named(figures, folder))} figures into {folder}")


def show(result: "Result", as_json: bool, details: bool = False, plots: Path | None = None) -> None:
    """Prints a result, and ends with status 1 if one of its checks failed."""
    from rich.console import Console

    from photocal.reports.terminal import print_result

    if plots is not None:
        write_plots(((figure.name, figure) for figure in result.figures), plots)
    if as_json:
        print_json(result.as_json(), result.warnings)
    else:
        print_result(Console(highlight=False), result, details)
        print_warnings(result.warnings)
    if result.failed:
        raise typer.Exit(1)
