"""Finds the currents, the voltages, their uncertainties and the ranges in a user's table."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from photocal.analysis.figure import Floats
from photocal.analysis.gain_table import Axis, RangePoints
from photocal.errors import InputError
from photocal.readers.cells import parse_number
from photocal.readers.column import Column
from photocal.readers.table import Table, listed
from photocal.readers.uncertainty_headings import (
    NINETY_FIVE,
    STATED_K,
    check_per_cent_is_clear,
    has_capital_u,
    stated_factors,
)
from photocal.readers.units import LOGARITHMIC, name_key


@dataclass(frozen=True)
class Kind:
    axis: str
    word: str
    unit: str
    keys: frozenset[str]


def _kind(axis: str, word: str, unit: str, names: str, adjectives: str) -> Kind:
    pairs = [(name, adjective) for name in names.split() for adjective in ["", *adjectives.split()]]
    return Kind(axis, word, unit, frozenset(key for a, b in pairs for key in (a + b, b + a)))


CURRENT = _kind("x", "current", "A", "current curr i amps", "in input set source src applied")
VOLTAGE = _kind("y", "voltage", "V", "voltage volt volts v", "out output meas measured mean")
RANGE_NAMES = ("range", "gain range", "range setting", "nominal gain", "gain setting")
_SPREAD = (
    "(?:standard|expanded|combined)?"
    "(?:uncertainty|uncert|unc|uc(?!urr)|u|sigma|σ|deviation|stddev|stdev|std|sdom|sd|error|err)"
)
_UNCERTAINTY = re.compile(rf"{_SPREAD}(?:of|in(?!put|$))?(.*)|(.+?){_SPREAD}")
_RELATIVE = re.compile("relative|rel")


@dataclass(frozen=True)
class Choices:
    """Columns that the user named or numbered."""

    x: str | None = None
    y: str | None = None
    u_x: str | None = None
    u_y: str | None = None
    range: str | None = None


def gain_points(table: Table, choices: Choices) -> tuple[list[RangePoints], Axis, Axis]:
    x = table.select(choices.x) if choices.x else _find(table, CURRENT)
    y = table.select(choices.y) if choices.y else _find(table, VOLTAGE)
    u_x = table.select(choices.u_x) if choices.u_x else _find_uncertainty(x, y, "x")
    u_y = table.select(choices.u_y) if choices.u_y else _find_uncertainty(y, x, "y")
    ranges = table.select(choices.range) if choices.range else _find_range(table)
    used = [column for column in (x, y, u_x, u_y, ranges) if column]
    for column in table.columns:
        if used.count(column) > 1:
            raise InputError(
                f"{table.source}: column `{column}` is used twice. Check --x, --y, --u-x and --u-y."
            )
        if column in used:
            continue
        subject = _subject(column)
        if subject == "" and not u_y:
            raise InputError(
                f"{table.source}: `{column}` may be the uncertainty of `{x}` or of `{y}`. "
                "Say which with --u-x or --u-y."
            )
        is_named_so = subject is not None and re.match(r"u[\s_(\d]|unc", column.heading, re.IGNORECASE)
        could_be = not u_y and _heading_unit(column) in {_heading_unit(x), _heading_unit(y), "1"} - {""}
        if is_named_so or could_be:
            table.warnings.append(
                f"column `{column}` was not used. If it holds standard uncertainties, give --u-x or --u-y."
            )
    x_axis, y_axis = _axis(x, CURRENT, bool(choices.x)), _axis(y, VOLTAGE, bool(choices.y))
    xs, ys = x.numbers(x_axis.unit), y.numbers(y_axis.unit)
    u_xs = _uncertainties(u_x, x, x_axis.unit, may_be_zero=u_y is not None) if u_x else None
    u_ys = _uncertainties(u_y, y, y_axis.unit, may_be_zero=False) if u_y else None
    groups: dict[float | str | None, list[int]] = defaultdict(list)
    for row, label in enumerate(_labels(ranges) if ranges else [None] * len(table)):
        groups[label].append(row)
    if ranges and (lone := next((rows for rows in groups.values() if len(rows) == 1), None)):
        raise ranges.error(lone[0], "is a range with one point, and a line needs at least two")
    points = [
        RangePoints(label, xs[rows], ys[rows], *(None if u is None else u[rows] for u in (u_xs, u_ys)))
        for label, rows in groups.items()
    ]
    return points, x_axis, y_axis


def _find(table: Table, kind: Kind) -> Column:
    """By name; failing that by a word of the name, or by unit."""
    values = [column for column in table.columns if _subject(column) is None and not _is_range(column)]
    in_unit = [column for column in table.columns if _heading_unit(column) == kind.unit]
    found = (
        [column for column in table.columns if column.key in kind.keys]
        or table.find_all(kind.axis)
        or [column for column in values if kind.word in column.key or column in in_unit]
        or [column for column in in_unit if re.match("U(_|$)", column.name)]  # Europe's symbol for voltage
    )
    if len(found) == 1:
        return found[0]
    cause = (
        f"{listed(found)} could each be the {kind.word}." if found else f"no {kind.word} column was found."
    )
    raise InputError(
        f"{table.source}: {cause} {'' if found else table.describe() + ' '}"
        f"Choose one by name or number with --{kind.axis}."
    )


def _heading_unit(column: Column) -> str:
    return column.heading_unit.si if column.heading_unit else ""


def _is_range(column: Column) -> bool:
    return "range" in column.key


def _subject(column: Column) -> str | None:
    """What a column is the uncertainty of: the `y` of `u(y)`, or nothing for a bare `u`."""
    name = STATED_K.sub("", column.name)
    match = _UNCERTAINTY.fullmatch(_RELATIVE.sub("", name_key(name)))
    return match and (match[1] or match[2] or "")


def _find_uncertainty(of: Column, other: Column, axis: str) -> Column | None:
    table = of.table
    kinds = [kind for kind in (CURRENT, VOLTAGE) if of.key in kind.keys or _heading_unit(of) == kind.unit]
    # Of two voltages, `u(V)` may belong to the other one.
    kinds = [kind for kind in kinds if not any(c.key in kind.keys for c in table.columns if c is not of)]
    subjects = {of.key, name_key(of.heading), *(key for kind in kinds for key in kind.keys)} - {""}
    if not table.find_all(axis):
        subjects.add(axis)
    units = {_heading_unit(of), *(kind.unit for kind in kinds)} - {"", _heading_unit(other)}
    found = [
        column
        for column in table.columns
        if column not in (of, other)
        and (_subject(column) in subjects or (_subject(column) == "" and _heading_unit(column) in units))
    ]
    if len(found) > 1:
        raise InputError(
            f"{table.source}: {listed(found)} could each be the uncertainty of `{of}`. Give --u-{axis}."
        )
    return found[0] if found else None


def _find_range(table: Table) -> Column | None:
    if column := table.find(*RANGE_NAMES):
        return column
    # A column `gain` holds either the setting, which repeats, or each point's own ratio.
    for column in table.columns:
        is_setting = _is_range(column) or column.key in ("gain", "sensitivity", "setting")
        if is_setting and 1 < len(set(column.cells)) <= len(table) / 2:
            table.warnings.append(f"each value of `{column}` was fitted as a range of its own.")
            return column
    return None


def _axis(column: Column, kind: Kind, chosen: bool) -> Axis:
    is_kind = column.key in kind.keys or kind.word in column.key
    if is_kind and not (chosen and column.unit):
        return Axis(column.name, kind.unit)
    return Axis(column.name or f"column {column.number}", column.unit.si if column.unit else "")


def _uncertainties(column: Column, of: Column, unit: str, may_be_zero: bool) -> Floats:
    """Standard uncertainties, in SI."""
    check_per_cent_is_clear(column)
    scale = of.unit.factor if of.unit else 1.0
    if column.unit.si == "1" != unit if column.unit else _RELATIVE.search(column.key):
        if unit in LOGARITHMIC:
            raise InputError(
                f"{column.table.source}: `{column}` is relative, but `{of}` is in {unit}. "
                f"Give it in {unit}, or convert the values."
            )
        u = column.numbers() * np.abs(of.numbers())
    elif scale != 1 and (not column.unit or name_key(column.heading) == "uv"):
        raise InputError(
            f"{column.table.source}: `{of}` has a unit with a prefix, and it is not clear that `{column}` "
            f"has the same. State its unit in brackets after the name."
        )
    elif not unit and column.unit and column.unit.factor != 1:
        raise InputError(
            f"{column.table.source}: `{column}` has a unit with a prefix, and `{of}` has no unit. "
            "State its unit in brackets after the name."
        )
    else:
        u = column.numbers(unit)
    bad = np.flatnonzero(u < 0 if may_be_zero else u <= 0)
    if bad.size:
        raise column.error(int(bad[0]), "gives no positive uncertainty. Correct it, or remove the row")
    if factors := stated_factors(column):
        if len(set(factors)) > 1 or not factors[0]:
            raise InputError(f"{column.table.source}: `{column}` must state one coverage factor, above zero.")
        return u / factors[0]
    if "expanded" in column.key or NINETY_FIVE.search(column.heading):
        raise InputError(
            f"{column.table.source}: `{column}` needs its coverage factor. Add (k=2) to the heading."
        )
    if has_capital_u(column):
        column.table.warnings.append(
            f"`{column}` was taken as a standard uncertainty. If it is expanded, add (k=2) to the heading."
        )
    return u


def _labels(column: Column) -> list[float | str]:
    """1e4 and 10000 are one range, and so are Low and low."""
    texts = column.texts()
    if all(map(parse_number, texts)):
        return list(column.numbers().tolist())
    first: dict[str, str] = {}
    return [first.setdefault(text if parse_number(text) else text.casefold(), text) for text in texts]
