"""Dates and times of day as loggers and spreadsheets write them."""

import re
from datetime import UTC, datetime, timedelta

from photocal.readers.units import plain

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>(?:{'|'.join(_MONTHS)})[a-z]{{0,6}})\.?"
_CLOCK = (
    r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_DATES = [
    re.compile(rf"{date}(?:(?:[t_-]|,? +){_CLOCK})?", re.IGNORECASE)
    for date in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})[-/](?P<month>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<month>\d\d?)/(?P<year>\d{4})",
        rf"(?:(?P<day>\d\d?)\.?[- ])?{_MONTH}[- ](?P<year>\d{{4}})",
        rf"{_MONTH} (?P<day>\d\d?),? (?P<year>\d{{4}})",
    )
]


def _match(cell: str) -> re.Match[str] | None:
    cell = plain(cell)
    return next(filter(None, (pattern.fullmatch(cell) for pattern in _DATES)), None)


def is_date(cell: str) -> bool:
    return _match(cell) is not None


def time_of_day(cell: str) -> float | None:
    """Seconds since midnight, in UTC if the cell names its offset."""
    match = _TIME_OF_DAY.fullmatch(plain(cell))
    return _seconds(match.groupdict()) if match else None


def _seconds(parts: dict[str, str]) -> float:
    hour, minute = int(parts["hour"]), int(parts["minute"])
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"].lower() == "pm" else 0)
    if parts["zone"]:
        hour -= int(parts["zone"])
        minute -= int(parts["zone"][0] + (parts["zone_minutes"] or "0"))
    return 3600 * hour + 60 * minute + float((parts["second"] or "0").replace(",", "."))


def parse_date(cell: str, day_first: bool) -> datetime | None:
    """A time without an offset is taken as UTC, and a month alone as its first day."""
    match = _match(cell)
    if not match:
        return None
    parts = match.groupdict()
    day, month = parts.get("day") or "1", parts.get("month", "")
    if "first" in parts:
        day, month = (parts["first"], parts["other"]) if day_first else (parts["other"], parts["first"])
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    try:
        midnight = datetime(int(parts["year"]), number, int(day), tzinfo=UTC)
        return midnight + timedelta(seconds=_seconds(parts) if parts["hour"] else 0)
    except (ValueError, OverflowError):
        return None


def orders_allowed(heading: str) -> list[bool]:
    """The values of `day_first` that a heading such as `Date (MM/dd/yyyy)` leaves open."""
    if hint := re.search(r"\b(?:(dd?)[-/]mm?|mm?[-/]dd?)[-/]yy", heading, re.IGNORECASE):
        return [bool(hint[1])]
    return [True, False]
