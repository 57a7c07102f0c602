"""A table's standard uncertainties, whether it states them as standard or expanded, absolute or relative."""

import math
import re
from collections.abc import Sequence

from photocal.analysis.comparison.entries import Amount
from photocal.errors import InputError
from photocal.readers.column import Column
from photocal.readers.comparison_columns import ResultsTable
from photocal.readers.table import listed
from photocal.readers.uncertainty_headings import (
    NINETY_FIVE,
    STATED_K,
    check_per_cent_is_clear,
    has_capital_u,
    stated_factors,
)
from photocal.readers.units import name_key, plain

_KIND = "rel|relative|std|standard|combined|exp|expanded"
_NAME = re.compile(rf"(?:{_KIND})*(?:u|uc|ur|unc|uncertainty|sigma)(?:{_KIND}|x|value|result|doe|d)*")


def standard_uncertainties(
    sheet: ResultsTable,
    rows: Sequence[int],
    whose: Sequence[str],
    units: Sequence[str],
    choice: str | None,
    k: float | None,
) -> dict[int, Amount]:
    """Of these rows. Different rows may use different columns, but no row may use two."""
    table = sheet.table
    columns = (
        [table.select(choice)] if choice else [c for c in sheet.unused(table.columns) if _is_uncertainty(c)]
    )
    if not columns or columns[0] in sheet.used:
        raise InputError(
            f"{table.source} has no column of uncertainties: `u` (standard), `u_percent`, or `U` with `k`. "
            f"{table.describe()} Choose one with --u."
        )
    if k is not None and not 0 < k < math.inf:
        raise InputError(f"--k is {k:g}. A coverage factor must be above zero.")
    for column in columns:
        check_per_cent_is_clear(column)
    sheet.used += columns
    k_column = sheet.take(("k", "coverage factor"))
    stated_k = sheet.numbers(k_column)
    amounts = {column: sheet.amounts(column, units, relative=_is_relative(column)) for column in columns}
    found = {}
    for row in rows:
        filled = [(column, amount) for column in columns if (amount := amounts[column][row]) is not None]
        if not filled:
            raise columns[0].error(row, f"leaves {whose[row]} with no uncertainty. Fill it in")
        if len(filled) > 1:
            raise InputError(
                f"{table.where(row)}: ambiguous columns: {listed([column for column, _ in filled])} each "
                "give the uncertainty. Choose one with --u."
            )
        column, amount = filled[0]
        if amount.size <= 0:
            cause = "negative" if amount.size else "zero"
            raise column.error(row, f"is {cause}, but the uncertainty of {whose[row]} must be above zero")
        if k_column and (own := stated_k[row]) is not None and not own > 0:
            raise k_column.error(row, "is no coverage factor. It must be above zero")
        # Beside a column of expanded uncertainties, `k` says nothing of the standard ones.
        factors = [] if len(columns) > 1 and _is_standard(column) else [stated_k[row], k]
        factor = _coverage_factor(sheet, column, row, factors, chosen=choice is not None)
        found[row] = Amount(amount.size / factor, amount.relative)
    return found


def _is_uncertainty(column: Column) -> bool:
    return bool(_NAME.fullmatch(_bare_name(column)))


def _bare_name(column: Column) -> str:
    return name_key(NINETY_FIVE.sub("", STATED_K.sub("", plain(column.name))))


def _is_relative(column: Column) -> bool:
    return _is_uncertainty(column) and ("rel" in _bare_name(column) or _bare_name(column) == "ur")


def _is_expanded(column: Column) -> bool:
    return "exp" in column.key or has_capital_u(column) or bool(NINETY_FIVE.search(column.heading))


def _is_standard(column: Column) -> bool:
    named = re.match(r"uc?(?![A-Za-z])", column.name) or re.search("std|standard|sigma", column.key)
    return bool(named) and not _is_expanded(column) and not stated_factors(column)


def _coverage_factor(
    sheet: ResultsTable, column: Column, row: int, given: Sequence[float | None], chosen: bool
) -> float:
    factors = sorted({k for k in [*stated_factors(column), *given] if k is not None})
    if len(factors) > 1 or 0 in factors:
        raise column.error(row, f"is given the coverage factors {listed(factors)}. Keep one, above zero")
    if _is_standard(column):
        if factors in ([], [1]) or (chosen and given[-1:] == [None]):
            return 1.0
        if given[-1] is None:
            raise column.error(
                row,
                f"is ambiguous: the heading says standard, but k is {factors[0]:g}. Head the column `U` "
                f"if it is expanded; if not, give --u {column.number}",
            )
    if factors:
        return factors[0]
    if NINETY_FIVE.search(column.heading):
        sheet.warn(f"`{column}` is taken as expanded with k = 2. For another factor add a column `k`.")
        return 2.0
    if _is_expanded(column):
        raise column.error(
            row,
            "is ambiguous: the heading says expanded, but there is no coverage factor. Add a column `k` or "
            "give --k; for standard uncertainties, give --k 1",
        )
    sheet.warn(f"`{column}` is taken as standard (k = 1). If it is expanded, give --k.")
    return 1.0
