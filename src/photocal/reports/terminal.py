"""A result on the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from photocal.analysis.result import Result, Table
from photocal.reports.budgets import budget_table
from photocal.reports.rounding import EXPANDED_NOTE, as_text, has_quantities
from photocal.reports.text import printable


def print_table(console: Console, table: Table) -> None:
    text = as_text(table)
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, numeric in zip(text.headings, text.numeric, strict=True):
        shown.add_column(Text(heading), justify="right" if numeric else "left", overflow="fold")
    for row in text.rows:
        shown.add_row(*map(Text, row))
    console.print(Text(printable(table.title), style="italic"))
    # A number folded over two lines can be misread, so a wide table overruns the window instead.
    widest = sum(max(map(len, column)) + 2 for column in zip(text.headings, *text.rows, strict=True))
    width = console.width
    console.width = max(width, widest)
    console.print(shown)
    console.width = width
    if has_quantities(table):
        console.print(Text(EXPANDED_NOTE, style="dim"))
    if table.note:
        console.print(Text(printable(table.note), style="dim"))
    console.print()


def print_result(console: Console, result: Result, details: bool = False) -> None:
    console.print(Text(printable(result.title), style="bold"))
    for table in [*result.tables, *map(budget_table, result.measurands if details else [])]:
        if details or not table.detail:
            print_table(console, table)
    for check in result.checks if details else result.failed:
        verdict = Text("pass", style="green") if check.passed else Text("FAIL", style="bold red")
        console.print(verdict, Text(printable(f"{check.name}: {check.detail}")), soft_wrap=True)
    if result.checks:
        console.print(f"{len(result.checks) - len(result.failed)} of {len(result.checks)} checks passed.\n")
