"""A condition of a measurement that is a number, so that certificates can hand it to a program."""

from collections.abc import Iterable
from typing import Any, Self


class Condition(str):
    """An entry of `Result.conditions`: text for a reader, which also knows its numbers and their unit.

    `Condition("wavelength", "nm", 850.0)` reads "850 nm". Text that is joined to it loses the numbers.
    """

    __all__ = ("form", "key", "logged", "note", "span", "spanning", "unit", "values")

    key: str
    """What it is, in lower case and underscores. A DCC has its `refType` from this."""
    unit: str
    """The symbol of its unit."""
    values: tuple[float, ...]
    """Its value, or each of those that were set. Empty if only a `span` is known."""
    span: tuple[float, float] | None
    """The least and the greatest that it was, if it varied."""
    form: str
    """The format of its numbers, which gives their digits."""
    note: str
    """The words that follow the numbers, with their leading space or comma."""

    def __new__(
        cls,
        key: str,
        unit: str,
        values: float | Iterable[float] = (),
        form: str = "g",
        note: str = "",
        span: tuple[float, float] | None = None,
    ) -> Self:
        numbers = tuple(map(float, values if isinstance(values, Iterable) else [values]))
        words = {"1/s": " per second", "1": "", "°": "°"}.get(unit, f" {unit}")
        parts = [", ".join(f"{each:{form}}" for each in numbers) + words] * bool(numbers)
        if span is not None:
            ends = " to ".join(f"{each:{form}}" for each in span) + words
            parts.append(f"({ends})" if numbers else ends)
        self = super().__new__(cls, " ".join(parts) + note)
        self.key, self.unit, self.values, self.span = key, unit, numbers, span
        self.form, self.note = form, note
        return self

    def __getnewargs__(self) -> Any:
        return self.key, self.unit, self.values, self.form, self.note, self.span

    @classmethod
    def spanning(cls, key: str, unit: str, values: Iterable[float], form: str = "g", note: str = "") -> Self:
        """Gives the span of `values`, or one value if both have the same digits."""
        ordered = sorted(map(float, values))
        if f"{ordered[0]:{form}}" == f"{ordered[-1]:{form}}":
            return cls(key, unit, ordered[0], form, note)
        return cls(key, unit, (), form, note, (ordered[0], ordered[-1]))

    @classmethod
    def logged(cls, key: str, unit: str, readings: Iterable[float], form: str = "g") -> Self:
        """Gives the mean of `readings`, with the least and the greatest."""
        numbers = list(map(float, readings))
        return cls(key, unit, sum(numbers) / len(numbers), form, span=(min(numbers), max(numbers)))
