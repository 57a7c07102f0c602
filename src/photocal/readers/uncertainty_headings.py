"""What the heading of a column of uncertainties says of their coverage."""

import re

from photocal.errors import InputError
from photocal.readers.column import Column
from photocal.readers.units import plain

STATED_K = re.compile(
    r"(?:(?<![a-z\d])|(?<=95))k[\s_]*(?:=\s*|(?=\d(?![\da-z])))(\d+(?:[.,]\d+)?)", re.IGNORECASE
)
"""As in `k=2`, `U_k2` and `U95k2`, but not in the voltmeter `K2000` or the resistor `4k7`."""
NINETY_FIVE = re.compile(r"(?<!\d)95(?:[.,]45)?(?!\d)\s*%?")
_ENDS_IN_PROBABILITY = re.compile(r"(?<![\d.,])(?:68|95|99)(?:[.,]\d+)? ?%$")


def stated_factors(column: Column) -> list[float]:
    return [float(k.replace(",", ".")) for k in STATED_K.findall(plain(column.heading))]


def has_capital_u(column: Column) -> bool:
    """The GUM's symbol for an expanded uncertainty."""
    return bool(re.match(r"U(?![A-Za-z])", column.name))


def check_per_cent_is_clear(column: Column) -> None:
    """In `U 95%` the sign may belong to the coverage probability, or be the unit."""
    if _ENDS_IN_PROBABILITY.search(plain(column.heading)):
        raise InputError(
            f"{column.table.source}: `{column}` is ambiguous: the % may or may not be its unit. "
            "Head it `U (k=2)` if it is in the unit of the values, or `U (%, k=2)` if it is relative."
        )
