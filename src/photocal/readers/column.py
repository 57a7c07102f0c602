"""One column of a user's table, as text, flags, numbers or dates."""

import functools
import math
import unicodedata
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from photocal.analysis.figure import Floats
from photocal.errors import InputError
from photocal.readers.cells import Number, decimal_marks, is_missing, is_overload, parse_flag, parse_number
from photocal.readers.dates import orders_allowed, parse_date
from photocal.readers.units import Unit, known_unit, name_key, split_heading

if TYPE_CHECKING:
    from photocal.readers.table import Table

OVERLOAD = 1e37
"""Instruments write 9.9e37 or 1e38 where they have no reading."""


class Column:
    """`name` is the heading without its unit, and `key` that name without case and punctuation."""

    def __init__(self, table: "Table", number: int, heading: str) -> None:
        self.table, self.number, self.heading = table, number, " ".join(heading.split())
        self.name, self.heading_unit = split_heading(heading[:500])
        self.key = name_key(self.name)

    def __str__(self) -> str:
        return self.heading or str(self.number)

    @functools.cached_property
    def cells(self) -> list[str]:
        index = self.number - 1
        return [row.cells[index] if index < len(row.cells) else "" for row in self.table.rows]

    @functools.cached_property
    def unit(self) -> Unit | None:
        """That of the heading, or else the first that a cell states."""
        if self.heading_unit or self._plain is not None:
            return self.heading_unit
        return next((number.unit for number in self._parsed if number and number.unit), None)

    def error(self, row: int, cause: str) -> InputError:
        """`cause` goes on from the cell: "is not positive"."""
        cell = f"`{self.cells[row][:60]}`" if self.cells[row] else "the empty cell"
        return InputError(f"{self.table.where(row)}, column `{self}`: {cell} {cause}.")

    def texts(self, optional: bool = False) -> list[str]:
        if not optional and "" in self.cells:
            raise self.error(self.cells.index(""), "must be filled in")
        return [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in self.cells]

    def flags(self, default: bool | None = None) -> list[bool]:
        """An empty cell takes the default, if there is one."""
        flags = []
        for row, cell in enumerate(self.cells):
            flag = parse_flag(cell) if cell else default
            if flag is None:
                raise self.error(row, "is neither yes nor no. Write true or false")
            flags.append(flag)
        return flags

    def numbers(self, unit: str | None = None, optional: bool = False) -> Floats:
        """In SI, or in `unit`, which is then also that of a column that states none. Per cent is 0.01.

        With `optional`, a cell that is empty or says n/a gives NaN.
        """
        stated, values = self.unit, self.as_written(optional)
        wanted = (known_unit(unit) or Unit(unit, unit)) if unit else None
        if stated is None:
            return values
        if wanted and wanted.si != stated.si:
            raise InputError(
                f"{self.table.source}, column `{self}`: `{stated.written}` cannot be converted to "
                f"{'a plain number' if unit == '1' else unit}. Correct the unit, or use another column."
            )
        return _scaled(values, stated.factor / (wanted.factor if wanted else 1.0))

    def as_written(self, optional: bool = False) -> Floats:
        """In the column's own unit."""
        values = self._values
        bad = np.flatnonzero(np.isinf(values) if optional else ~np.isfinite(values))
        if bad.size:
            cause = "is an overload, not a reading" if np.isinf(values[bad[0]]) else "is not a number"
            raise self.error(int(bad[0]), f"{cause}. Correct it, or remove the row")
        return values.copy()

    def readings(self) -> Floats:
        """In SI, with NaN where a reading is missing and infinity where the instrument overloaded."""
        return _scaled(self._values, self.unit.factor if self.unit else 1.0)

    @functools.cached_property
    def _plain(self) -> Floats | None:
        """The usual column, which Python reads as it stands and much faster."""
        try:
            values = np.array(list(map(float, self.cells)))
        except ValueError:
            return None
        proven = self.table.grid.delimiter == "," or decimal_marks(map(parse_number, self.cells[:20]))
        text = "".join(self.cells)
        return values if "_" not in text and (proven or "." not in text) else None

    @functools.cached_property
    def _parsed(self) -> list[Number | None]:
        return list(map(parse_number, self.cells))

    @functools.cached_property
    def _values(self) -> Floats:
        values = self._plain
        if values is None:
            marks = decimal_marks(self._parsed)
            groups = {number.group_mark for number in self._parsed if number}
            values = np.array([self._value(row, marks, groups) for row in range(len(self.cells))])
        unit = self.heading_unit
        if self.table.grid.hides_per_cent and unit and (unit.si, unit.factor) == ("1", 0.01):
            self.table.warnings.append(
                f"{self.table.source}, column `{self}`: cells that are formatted as per cent would be read "
                "100 times too small from this kind of workbook. If there are any, save it as .xlsx."
            )
        return np.where(np.abs(values) >= OVERLOAD, math.inf, values)

    def _value(self, row: int, marks: set[str], groups: set[str]) -> float:
        number, cell = self._parsed[row], self.cells[row]
        if number is None:
            if is_missing(cell) or is_overload(cell):
                return math.nan if is_missing(cell) else math.inf
            raise self.error(row, "is not a number. Correct it, or remove the row")
        value = number.value
        if number.doubtful and number.decimal_mark in groups - marks:
            value = round(value * 1000)
        elif number.doubtful and not self._is_decimal(number.decimal_mark, marks):
            raise self.error(
                row,
                f"may be {number.value:g} or {number.value * 1000:.0f}. Use one decimal mark throughout "
                "and none between thousands, or add a trailing zero to a decimal",
            )
        own, column = number.unit, self.unit
        if column and own and (own.si != column.si or (self.heading_unit and own.factor != column.factor)):
            raise self.error(row, f"is not in the column's unit, {column.written}. Use one unit")
        if column and not own and not self.heading_unit and value:
            raise self.error(row, f"has no unit, but other cells are in {column.written}. Add its unit")
        return value * (own.factor / column.factor) if own and column else value

    def _is_decimal(self, mark: str, marks: set[str]) -> bool:
        """The column's other numbers decide, then the table's, then the custom of its delimiter."""
        if proven := marks or self.table.decimal_marks:
            return proven == {mark}
        if mark == "," or self.table.grid.delimiter != ";":
            return mark == "." or self.table.grid.delimiter == ";"
        remark = f"{self.table.source}, column `{self}`: the points were read as decimal points."
        if remark not in self.table.warnings:
            self.table.warnings.append(remark)
        return True

    def dates(self, optional: bool = False, intervals_only: bool = False) -> list[datetime | None]:
        """In UTC. With `intervals_only`, day and month may be in doubt if no interval depends on them."""
        needed = [not (optional and is_missing(cell)) for cell in self.cells]
        orders = orders_allowed(self.heading)
        readings = [[_date(cell, day_first) for cell in self.cells] for day_first in orders]
        faults = [[row for row, date in enumerate(dates) if needed[row] and not date] for dates in readings]
        sound = [dates for dates, rows in zip(readings, faults, strict=True) if not rows]
        if not sound:
            raise self.error(min(faults, key=len)[0], "is not a date like the others. Write it as 2024-11-20")
        shifts = [a - b if a and b else None for a, b in zip(sound[0], sound[-1], strict=True)]
        if any(shifts) and not (intervals_only and len(set(shifts) - {None}) == 1):
            raise self.error(
                next(row for row, shift in enumerate(shifts) if shift),
                "may have the day or the month first. Write dates as 2024-11-20, "
                "or end the heading with (dd/mm/yyyy) or (mm/dd/yyyy)",
            )
        return sound[0]


def _date(cell: str, day_first: bool) -> datetime | None:
    if len(cell) == 4 and cell.isascii() and cell.isdigit() and "1900" <= cell < "2200":
        return datetime(int(cell), 1, 1, tzinfo=UTC)
    return parse_date(cell, day_first)


def _scaled(values: Floats, factor: float) -> Floats:
    """1e9 is exact where 1e-9 is not, so dividing gives the number that the user would have typed."""
    inverse = round(1 / factor)
    return values / inverse if factor < 1 and math.isclose(inverse * factor, 1) else values * factor
