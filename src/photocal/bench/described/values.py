"""Between the role's values and the instrument's: units, codes, ranges, and the layout of a reply."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from photocal.bench.described.description import SLOT, Step
from photocal.errors import LimitError

RELATIVE_TOLERANCE = 1e-5
"""PyMeasure's `%g`, and many a reply, keep six digits."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_LEAST_DB = 10 * math.log10(1 + RELATIVE_TOLERANCE)
_SCPI_OVERLOAD = 9e37
_FLAGS = {"1": True, "0": False, "ON": True, "OFF": False}
_POSSIBLE = {
    "voltage": (-1e5, 1e5),
    "power": (-1e5, 1e5),
    "temperature": (-273.15, 5000.0),
    "kelvin": (0.0, 5000.0),
    "wavelength": (0.0, 1e6),
    "counts": (-1, math.inf),
}
"""Both ends are excluded. An instrument uses the numbers beyond them as signs of a fault."""


class UnreadableError(Exception):
    """A reply is not what the step describes. Its text says what was expected."""


def is_near(found: float, wanted: float, tolerance: float = 0.0) -> bool:
    return math.isclose(found, wanted, rel_tol=RELATIVE_TOLERANCE, abs_tol=tolerance * (1 + 1e-9))


def is_reached(step: Step, found: float, wanted: float) -> bool:
    """Both are in the role's unit. Where the instrument has dBm, the tolerance is in dB."""
    if step.convert == "dBm-to-W":
        return min(found, wanted) > 0 and is_near(
            10 * math.log10(found / wanted), 0.0, max(step.tolerance, _LEAST_DB)
        )
    return is_near(found, wanted, step.tolerance)


def own_tolerance(step: Step) -> float:
    """In the instrument's unit."""
    return 0.0 if step.convert == "W-to-dBm" else step.tolerance / step.scale


def stays(step: Step, reply: Any, before: Any) -> bool:
    return agrees(reply, before, own_tolerance(step) if step.expect is None else step.tolerance)


def is_possible(method: str, result: Any) -> bool:
    verb, _, quantity = method.partition("_")
    if verb not in ("read", "fetch") or quantity not in _POSSIBLE:
        return True
    low, high = _POSSIBLE[quantity]
    return all(low < each < high for each in (result if isinstance(result, list) else [result]))


def chosen(steps: Sequence[Step], name: str, value: float) -> float:
    """The value to set: itself, or the lowest range that holds it. Raises `LimitError` for any other."""
    if not math.isfinite(value):
        raise LimitError(f"`{name}` is {value}")
    for low, high in (step.within for step in steps if step.within):
        if not low <= value <= high:
            raise LimitError(
                f"`{name}` = {value:g} is outside {low:g} to {high:g}, its description's `within`"
            )
    if ranges := next((step.ranges for step in steps if step.ranges), None):
        if not 0 <= value <= max(ranges) * (1 + 1e-9):
            raise LimitError(f"`{name}` = {value:g} fits none of its `ranges`, which end at {max(ranges):g}")
        return min(each for each in ranges if value <= each * (1 + 1e-9))
    return value


def to_instrument(step: Step, value: float) -> float | str:
    if step.codes:
        for code, meaning in step.codes.items():
            if is_near(meaning, value):
                return code
        has = ", ".join(f"{each:g}" for each in step.codes.values())
        raise LimitError(f"its description has no code for {value:g}, only for {has}")
    if step.convert == "dBm-to-W":
        if value <= 0:
            raise LimitError(f"{value:g} W cannot be given in dBm")
        value = 10 * math.log10(value / 1e-3)
    elif step.convert == "W-to-dBm":
        value = 1e-3 * 10 ** (value / 10)
    return value if step.scale == 1 else float(f"{value / step.scale:.15g}")


def from_instrument(step: Step, reply: Any) -> Any:
    if step.codes:
        return _decoded(step.codes, reply)
    value = number(reply) * step.scale
    if step.convert == "W-to-dBm":
        if value <= 0:
            raise UnreadableError("a power above zero")
        return 10 * math.log10(value / 1e-3)
    if step.convert == "dBm-to-W":
        if value > 200:
            raise UnreadableError("a power in dBm")
        return 1e-3 * 10 ** (value / 10)
    return value


def command(step: Step, arguments: Mapping[str, Any]) -> str:
    """Its `send` with the values in their places. The first argument has the empty name."""

    def filled(slot: re.Match[str]) -> str:
        value, layout = arguments[slot[1] or ""], slot[2] or ".12g"
        own = value if slot[1] else to_instrument(step, value)
        if isinstance(own, str):
            return own
        text = format(round(own) if layout.endswith("d") else own, layout)
        if not is_reached(step, float(text) if slot[1] else from_instrument(step, text), value):
            raise LimitError(f"`{step.send}` would round {own:g} to {text}, beyond the step's `tolerance`")
        return text

    return SLOT.sub(filled, step.send or "")


def picked(step: Step, reply: Any) -> Any:
    """The part of a reply that its `field` and `reply` point to."""
    if step.field is not None:
        fields = reply.split(",") if isinstance(reply, str) else reply
        if not isinstance(fields, list | tuple) or len(fields) < step.field:
            raise UnreadableError(f"a list of at least {step.field} fields")
        reply = fields[step.field - 1]
    if step.reply == "{}":
        return reply.strip() if isinstance(reply, str) else reply
    before, after = step.reply.split("{}")
    text = str(reply).strip()
    if not (text.startswith(before) and text[len(before) :].endswith(after)):
        raise UnreadableError(f"the layout {step.reply!r}")
    return text[len(before) :].removesuffix(after).strip()


def number(reply: Any) -> float:
    """PyMeasure hands on as text whatever it cannot read, and takes "nan" for a number."""
    if isinstance(reply, str) and _NUMBER.fullmatch(reply.strip()):
        reply = float(reply)
    if isinstance(reply, bool) or not isinstance(reply, int | float) or not math.isfinite(reply):
        raise UnreadableError("a number")
    return float(reply)


def whole(value: float) -> int:
    if value != round(value):
        raise UnreadableError("a whole number")
    return round(value)


def flag(step: Step, reply: Any) -> bool:
    return bool(_decoded(step.codes or _FLAGS, reply))


def agrees(reply: Any, expected: Any, tolerance: float = 0.0) -> bool:
    """Text agrees whatever its case and its quotes, and a number whatever its layout."""
    try:
        if isinstance(expected, bool):
            return bool(_decoded(_FLAGS, reply)) == expected
        wanted = number(expected)
        return is_near(number(int(reply) if isinstance(reply, bool) else reply), wanted, tolerance)
    except UnreadableError:
        return str(reply).strip("\"' ").casefold() == str(expected).strip("\"' ").casefold()


def is_overload(reply: Any, described: Sequence[Any]) -> bool:
    size = str(reply).strip().lstrip("+-")
    is_huge = size.upper() in ("INF", "INFINITY") or (
        _NUMBER.fullmatch(size) and float(size) > _SCPI_OVERLOAD
    )
    return bool(is_huge) or any(agrees(reply, each) or agrees(size, each) for each in described)


def _decoded(codes: Mapping[str, Any], reply: Any) -> Any:
    for code, meaning in codes.items():
        if agrees(reply, code):
            return meaning
    raise UnreadableError(f"one of {', '.join(codes)}")
