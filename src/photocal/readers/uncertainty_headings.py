"""What the heading of a column of uncertainties says of their coverage."""

import re

from photocal.errors import InputError
from photocal.readers.column import Column
from photocal.readers.units import plain

NINETY_FIVE = re.compile(r"(?<!\d)95(?:[.,]45)?(?!\d)\s*%?")
_ENDS_IN_PROBABILITY = re.compile(r"(?<![\d.,])(?:68|95|99)(?:[.,]\d+)? ?%$")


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
