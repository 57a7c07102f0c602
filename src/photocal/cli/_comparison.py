"""The options and the output that `compare` and `link` share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from photocal.cli._output import print_warnings, say
from photocal.errors import InputError

if TYPE_CHECKING:
    from photocal.analysis.result import Result

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write the report, CSV tables and figures into this folder."),
]
Bench = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A bench file whose laboratory heads the report.")
]
SheetName = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]
LabColumn = Annotated[str | None, typer.Option("--lab", metavar="C", help="The column of laboratories.")]
ValueColumn = Annotated[str | None, typer.Option("--value", metavar="C", help="The column of values.")]
MeasurandColumns = Annotated[
    list[str] | None,
    typer.Option("--measurand", metavar="C", help="A column that names the measurand; repeatable."),
]


def refuse_to_overwrite(targets: Iterable[Path], sources: Iterable[Path]) -> None:
    existing = [target for target in targets if target.exists()]
    for source in sources:
        if any(target.samefile(source) for target in existing):
            raise InputError(f"the output would replace {source}. Write it somewhere else.")


def write_out(result: "Result", folder: Path, table: Path, bench: Path | None) -> None:
    from photocal.reports.csv_tables import save_tables
    from photocal.reports.figures import save_figures
    from photocal.reports.issue import comparison_files

    if folder.is_file():
        raise InputError(f"--out names the file {folder}. Name a folder.")
    method = folder / "method.txt"
    refuse_to_overwrite([method, *(folder / f"{each.name}.csv" for each in result.tables)], [table])
    report = comparison_files(result, table, bench)
    report.save(folder)
    print_warnings(report.warnings)
    tables, figures = save_tables(result.tables, folder), save_figures(result.figures, folder)
    method.write_text(f"{result.title}\n\n{result.method}\n", encoding="utf-8")
    say(f"Wrote report.pdf, .html and .xml, {len(tables)} tables and {len(figures)} figures into {folder}")
