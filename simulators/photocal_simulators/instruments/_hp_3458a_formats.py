"""How the HP 3458A writes its numbers."""

import math
import struct

ASCII, SINT, DINT, SREAL, DREAL = 1, 2, 3, 4, 5
OVERLOAD = 1e38
_LARGEST = {SINT: 2**15 - 1, DINT: 2**31 - 1}
_PACKING = {SINT: ">h", DINT: ">i", SREAL: ">f", DREAL: ">d"}


def engineering(value: float) -> str:
    """A query's reply: nine digits, a space for plus, and an exponent that is a multiple of 3."""
    exponent = math.floor(math.log10(abs(value)) + 1e-12) if value else 0
    return f"{value / 10.0 ** (exponent // 3 * 3): .{8 - exponent % 3}f}E{exponent // 3 * 3:+03d}"


def integer_scale(form: int, range_V: float) -> float:
    return {SINT: range_V * 1e-4, DINT: range_V * 1e-9}.get(form, 1.0)


def packed(volts: float, form: int, range_V: float) -> bytes:
    if form not in _LARGEST:
        return struct.pack(_PACKING[form], volts)
    count = round(volts / integer_scale(form, range_V))
    return struct.pack(_PACKING[form], min(max(count, -_LARGEST[form] - 1), _LARGEST[form]))


def as_stored(volts: float, form: int, range_V: float) -> float:
    """What is left of a reading in the memory's format."""
    if form == ASCII or abs(volts) == OVERLOAD:
        return volts
    return float(struct.unpack(_PACKING[form], packed(volts, form, range_V))[0]) * integer_scale(
        form, range_V
    )
