"""The numbers of a certificate in SI style, with the digits that `reports.rounding` gives them."""

import math
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from photocal.analysis.result import Cell, Column, Quantity, Table
from photocal.analysis.si import number_text, power_of, prefixed, si_text, unit_text, with_unit
from photocal.reports.rounding import plain_texts, stated

USUAL_K = "2.0"


def k_text(quantity: Quantity) -> str:
    return USUAL_K if f"{quantity.k:.1f}" == USUAL_K else f"{quantity.k:.2f}"


def shown_unit(quantity: Quantity) -> str:
    """With the prefix that suits its size."""
    sizes = [abs(each) for each in map(Decimal, stated(quantity)) if each.is_finite()]
    return prefixed(quantity.unit, max(sizes, default=Decimal(0)))


def quantity_texts(quantity: Quantity, unit: str | None = None) -> list[str]:
    """Its value and its U: bare numbers in `unit`, or else each with a unit of its own."""
    shown = shown_unit(quantity) if unit is None else unit
    value, expanded = (
        Decimal(each).scaleb(-(power_of(shown, quantity.unit) or 0)) for each in stated(quantity)
    )
    if not (value.is_finite() and expanded.is_finite()):
        return list(stated(quantity))
    texts = _alike([value, expanded])
    return texts if unit is not None else [with_unit(each, shown) for each in texts]


def _alike(numbers: Sequence[Decimal]) -> list[str]:
    """U is read against the value's last digits, so it keeps their form unless zeros would bury it."""
    power = max(map(abs, numbers)).adjusted()
    if not power or (power >= -4 and all(int(each.as_tuple().exponent) <= 0 for each in numbers)):
        return [si_text(f"{each:f}") for each in numbers]
    if power - numbers[-1].adjusted() > 2:
        return [number_text(each, 0) for each in numbers]
    return [si_text(f"{each.scaleb(-power):f}e{power}") for each in numbers]


def stated_text(value: str, expanded: str, unit: str) -> str:
    """A value and its U, if it has one, from the digits that `stated` gives: (52.3 ± 1.1) ns."""
    numbers = [Decimal(each) for each in (value, expanded) if each]
    if not all(each.is_finite() for each in numbers):
        return with_unit(value, unit)
    shown = prefixed(unit, max(map(abs, numbers)))
    joined = " ± ".join(_alike([each.scaleb(-(power_of(shown, unit) or 0)) for each in numbers]))
    return with_unit(f"({joined})" if expanded and unit_text(shown) else joined, shown)


def limit_texts(limits: Sequence[Decimal], unit: str, shown: str) -> list[str]:
    """Numbers that have no uncertainty, all with a power of ten or all without."""
    numbers = [each.scaleb(-(power_of(shown, unit) or 0)).normalize() for each in limits]
    if all(each.adjusted() < 7 for each in numbers):
        numbers = [Decimal(f"{each:f}") for each in numbers]
    return [with_unit(number_text(each), shown) for each in numbers]


def unique_names(names: Sequence[str]) -> list[str]:
    """Numbers those that come more than once, as they do from a repeated step."""
    counts, seen = Counter(names), Counter[str]()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(f"{name}, measurement {seen[name]}" if counts[name] > 1 else name)
    return unique


def _heading(words: str, unit: str) -> str:
    return f"{words} ({unit_text(unit)})" if unit_text(unit) else words


def in_si_style(table: Table) -> Table:
    """The table as text. A column of quantities becomes the value, U, and k if any is not the usual."""
    # A single column of k would be taken to hold for the whole row.
    has_k = any(k_text(cell) != USUAL_K for row in table.rows for cell in row if isinstance(cell, Quantity))
    columns: list[Column] = []
    texts: list[Sequence[str]] = []
    plain = [plain_texts(table.columns, row) for row in table.rows]
    for index, column in enumerate(table.columns):
        cells = [row[index] for row in table.rows]
        words = [_plain_text(cell, each[index]) for cell, each in zip(cells, plain, strict=True)]
        quantities = [cell for cell in cells if isinstance(cell, Quantity)]
        if not quantities:
            is_text = all(isinstance(cell, str | None) for cell in cells) and column.format != "s"
            columns.append(Column(_heading(column.heading, column.unit), "", "" if is_text else "s"))
            texts.append(words)
            continue
        fits = column.unit and all(power_of(column.unit, each.unit) is not None for each in quantities)
        unit = column.unit if fits else None
        rows = [
            [*quantity_texts(cell, unit), k_text(cell)] if isinstance(cell, Quantity) else [text, "", ""]
            for cell, text in zip(cells, words, strict=True)
        ]
        headings = [_heading(each, unit or "") for each in (column.heading, si_text("*U*"))]
        headings += [si_text("*k*")] * has_k
        columns += [Column(heading, "", "s") for heading in headings]
        texts += list(zip(*rows, strict=True))[: len(headings)]
    return Table(table.name, table.title, columns, list(zip(*texts, strict=True)), table.note)


def _plain_text(cell: Cell, text: str) -> str:
    return si_text(text) if isinstance(cell, int | float) and math.isfinite(cell) else text
