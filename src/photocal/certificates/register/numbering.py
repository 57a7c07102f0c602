"""The laboratory's pattern for certificates' numbers."""

import datetime
import re
from collections.abc import Iterable
from typing import Self

from pydantic import model_validator

from photocal.bench.files import Section
from photocal.errors import InputError

SIMULATED_PREFIX = "SIM-"
_SERIAL = re.compile(r"\{serial(?::0([1-9]))?\}")
_DATE_FIELDS = {"{year}": "%Y", "{yy}": "%y", "{month}": "%m", "{day}": "%d"}
_LONGEST = 50


class Numbering(Section):
    """The keys of register.toml."""

    pattern: str = "{year}-{serial:04}"
    after: str = ""
    """The last number that was given outside the register."""

    @model_validator(mode="after")
    def _gives_numbers(self) -> Self:
        if len(_SERIAL.findall(self.pattern)) != 1:
            raise ValueError("the pattern needs {serial} once, or with a width, as in {year}-{serial:04}.")
        rest = _SERIAL.sub("0", self._dated(datetime.date(2000, 1, 1)))
        if "{" in rest or "}" in rest:
            raise ValueError(f"the pattern's fields are {{serial}}, {', '.join(_DATE_FIELDS)}, and no other.")
        if not rest.isprintable() or rest != rest.strip() or len(rest) > _LONGEST:
            raise ValueError(
                f"the pattern must be one line of up to {_LONGEST} signs, with no space at an end."
            )
        if self.after and self._fields_of_after() is None:
            raise ValueError(f"`after` is {self.after}, which the pattern {self.pattern} does not give.")
        return self

    def _fields_of_after(self) -> dict[str, str] | None:
        parts = re.split(r"(\{\w+\})", _SERIAL.sub("{serial}", self.pattern))
        digits = {"{serial}": "([0-9]+)", "{year}": "([0-9]{4})"}
        form = (
            digits.get(each, "([0-9]{2})") if at % 2 else re.escape(each) for at, each in enumerate(parts)
        )
        found = re.fullmatch("".join(form), self.after)
        return found and dict(zip(parts[1::2], found.groups(), strict=True))

    def refuse_earlier_series(self, day: datetime.date) -> None:
        """Before that of `after`, nobody knows which serials are free."""
        fields = self._fields_of_after() or {}
        dated = [(day.strftime(code), fields[name]) for name, code in _DATE_FIELDS.items() if name in fields]
        has_year = fields.keys() & {"{year}", "{yy}"}
        if has_year and [own for own, _ in dated] < [theirs for _, theirs in dated]:
            raise InputError(
                f"the date of issue is {day}, but the numbers up to {self.after} were given elsewhere."
            )

    def _dated(self, day: datetime.date) -> str:
        text = self.pattern
        for name, code in _DATE_FIELDS.items():
            text = text.replace(name, day.strftime(code))
        return text

    def next(self, taken: Iterable[str], day: datetime.date, simulated: bool) -> str:
        """One above the highest that differs only in its serial. Simulations use up no real number."""
        start, width, end = _SERIAL.split(SIMULATED_PREFIX * simulated + self._dated(day))
        series = re.compile(f"{re.escape(start)}([0-9]+){re.escape(end)}", re.IGNORECASE)
        serials = [int(found[1]) for each in (*taken, self.after) if (found := series.fullmatch(each))]
        return f"{start}{max(serials, default=0) + 1:0{width or 1}}{end}"
