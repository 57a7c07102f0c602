"""Numbers and flags as people write them in a cell."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from photocal.readers.units import Unit, known_unit, plain


class Stored(str):
    """A number that a workbook holds as a number, so that its point is beyond doubt."""


_MISSING = {"", "-", "--", "---", "?", "na", "n/a", "n.a.", "#n/a", "nan", "-nan", "null", "none"}
_OVERLOAD = {"inf", "+inf", "-inf", "infinity", "-infinity", "∞", "-∞", "overload", "overflow", "ovld", "ol"}
_TRUE = {"true", "yes", "y", "t", "1", "1.0", "1,0", "x", "wahr", "ja", "vrai", "oui", "si", "sí"}
_FALSE = {"false", "no", "n", "f", "0", "0.0", "0,0", "falsch", "nein", "faux", "non"}

_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>[.,]?\d(?:[\d.,]|[ '’](?=\d))*)"
    r"(?:(?:[eEdD]| ?[x×*·] ?10\^)(?P<power>[+-]?\d+))? ?(?P<unit>.*)",
    re.ASCII,
)
_UNGROUPED = re.compile(r"(\d*)(?:([.,])(\d*))?")
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,'’ ])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])((?:\d{3} )*\d*))?")
_SPACED_FRACTION = re.compile(r"(\d+)([.,])((?:\d{3} )+\d{1,4})")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True, slots=True)
class Number:
    value: float
    unit: Unit | None
    decimal_mark: str
    group_mark: str
    doubtful: bool
    """As in 1,234: the mark taken for a decimal mark may be one between thousands."""


def parse_number(cell: str) -> Number | None:
    match = _NUMBER.fullmatch(plain(cell))
    if not match or len(cell) > 100 or match["digits"].endswith(","):
        return None
    unit = known_unit(match["unit"]) if match["unit"] else None
    if match["unit"] and (unit is None or match["unit"][0].isdigit()):
        return None
    digits, group = match["digits"], ""
    if parts := _UNGROUPED.fullmatch(digits) or _SPACED_FRACTION.fullmatch(digits):
        whole, mark, fraction = parts.groups("")
    elif parts := _GROUPED.fullmatch(digits):
        whole, group, mark, fraction = parts.groups("")
    else:
        return None
    value = float(
        f"{match['sign']}0{whole.replace(group, '')}.{fraction.replace(' ', '')}e{match['power'] or 0}"
    )
    if isinstance(cell, Stored):
        return Number(value, unit, "", "", False)
    return Number(value, unit, mark, group, not match["power"] and bool(_EITHER.fullmatch(digits)))


def decimal_marks(numbers: Iterable[Number | None]) -> set[str]:
    """The marks that these numbers prove to be decimal marks."""
    return {number.decimal_mark for number in numbers if number and not number.doubtful} - {""}


def is_missing(cell: str) -> bool:
    return cell != "nA" and plain(cell).lower() in _MISSING


def is_overload(cell: str) -> bool:
    return plain(cell).lower() in _OVERLOAD


def parse_flag(cell: str) -> bool | None:
    word = plain(cell).lower()
    return word in _TRUE if word in _TRUE | _FALSE else None
