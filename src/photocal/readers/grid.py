"""Splits text into rows of cells, and finds out what separates them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from photocal.errors import InputError
from photocal.readers.cells import parse_number
from photocal.readers.dates import is_date, time_of_day

MAX_ROWS = 5_000_000
MAX_COLUMNS = 2000
SAMPLE_ROWS = 500
"""The layout is judged from this many rows, so a table must start among them."""
SPACES = " "

_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|//|%(?=\s))", re.ASCII)
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Stripped of spaces. Empty cells at the end are kept."""


@dataclass(frozen=True)
class Grid:
    source: str
    """The file, and the sheet if there is one, for messages."""
    rows: list[Row]
    """Those that hold something."""
    comments: Sequence[Row] = ()
    delimiter: str = ""
    """Empty for a workbook."""
    hides_per_cent: bool = False
    """A cell shown as 5 % comes as 0.05, and nothing tells."""

    def where(self, line: int) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {line}"


def is_value(cell: str) -> bool:
    if len(cell) > 100 or not any(map(str.isdigit, cell)):
        return False
    return parse_number(cell) is not None or is_date(cell) or time_of_day(cell) is not None


def width(cells: Sequence[str]) -> int:
    """Without the empty cells at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def split_text(text: str, source: str, delimiter: str = "") -> Grid:
    """Without a `delimiter`, the text has to show its own."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{source} has more than the limit of {MAX_ROWS} lines. Split it.")
    lines = (text if text.isascii() else text.translate(_INVISIBLE)).split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        lines[0], delimiter = "", declared[1]
    comments = {}
    for index, line in enumerate(lines):
        if comment := _COMMENT.match(line):
            comments[index + 1], lines[index] = line[comment.end() :].lstrip("#"), ""
        elif _is_rule(line):
            lines[index] = ""
    delimiter = delimiter or _find_delimiter(lines, list(comments.values())[-50:], source)
    rows = list(_split(lines, delimiter))
    grid = Grid(
        source,
        rows,
        [Row(line, row.cells) for line, comment in comments.items() for row in _split([comment], delimiter)],
        delimiter,
    )
    if wide := next((row for row in rows if len(row.cells) > MAX_COLUMNS), None):
        raise InputError(f"{grid.where(wide.line)} has more than the limit of {MAX_COLUMNS} columns.")
    return grid


def _is_rule(line: str) -> bool:
    """A line drawn under the headings."""
    return not line.strip("-=_+:|,; \t") and bool(re.search("[-=_]{3}", line))


def _split(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    taken = 0
    for index, line in enumerate(lines):
        if index < taken:
            continue
        if delimiter == SPACES:
            cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line.partition(" # ")[0])]
        elif '"' in line:
            cells, count = _quoted(lines[index : index + 50], delimiter)
            taken = index + count
        else:
            cells = (line.strip().removeprefix("|") if delimiter == "|" else line).split(delimiter)
        cells = list(map(str.strip, cells))
        if any(cells):
            yield Row(index + 1, cells)


def _quoted(lines: Sequence[str], delimiter: str) -> tuple[list[str], int]:
    """One record, and how many lines it takes. A quote that is never closed swallows none."""
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return [re.sub(r'^\s*"(.*)"\s*$', r"\1", cell) for cell in lines[0].split(delimiter)], 1


def _find_delimiter(lines: Sequence[str], comments: Sequence[str], source: str) -> str:
    """The one that leaves the most digits in cells that are values."""
    sample = []
    for line in lines:
        if line.strip():
            sample.append(line[:2000])
        if len(sample) == SAMPLE_ROWS:
            break
    text = "".join(sample)
    splits = {mark: list(_split(sample, mark)) for mark in "\t;|," + SPACES if mark in text or mark == SPACES}
    digits = {
        mark: sum(sum(map(str.isdigit, cell)) for row in rows for cell in row.cells if is_value(cell))
        for mark, rows in splits.items()
    }
    # A mark that only the title holds separates nothing.
    spaced = [sample[row.line - 1] for row in splits[SPACES] if all(map(is_value, row.cells))]
    for mark, rows in splits.items():
        parted = sum(len(row.cells) > 1 and any(map(is_value, row.cells)) for row in rows)
        if mark != SPACES and parted <= sum(mark not in line for line in spaced):
            digits[mark] = 0
    # Spaces also part the words of a name, and some of those are numbers.
    marks = [mark for mark in digits if mark != SPACES and digits[mark] > 0]
    best = max(marks, key=digits.__getitem__, default=SPACES)
    if best == SPACES:
        whole = sum(sum(map(str.isdigit, line)) for line in sample if is_value(line.strip()))
        with_units = any((number := parse_number(line.strip())) and number.unit for line in sample)
        return "\t" if with_units and whole >= digits[SPACES] else SPACES
    if best != "," or digits[","] > digits[SPACES]:
        return best
    return _comma_or_decimal_comma(splits[","], comments, source)


def _comma_or_decimal_comma(rows: Sequence[Row], comments: Sequence[str], source: str) -> str:
    first = next(index for index, row in enumerate(rows) if any(map(is_value, row.cells)))
    above = [row.cells for row in rows[:first]] or [comment.split(",") for comment in comments]
    last = rows[-1].cells
    if any(width(cells) > 1 for cells in above[-1:]):
        return ","
    if len(last) > 2 and not any(" " in cell for cell in last):
        return ","
    pairs = [row.cells for row in rows[first:] if len(row.cells) == 2 and all(map(is_value, row.cells))]
    # A whole number has no leading zero, so 1,05 is one number.
    if above or not pairs or any(re.match(r"0\d", fraction) for _, fraction in pairs):
        return SPACES
    raise InputError(
        f"{source}: `{','.join(pairs[0])}` may be two numbers, or one with a decimal comma. "
        "Put a line of column names above the numbers."
    )
