"""Finds a description's slips of unit, which would otherwise give plausible numbers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from photocal.bench.described import values
from photocal.bench.described.description import Step
from photocal.bench.files import Place
from photocal.bench.roles import VoltmeterSpecification
from photocal.errors import InstrumentError

_UNITS = {"voltage": "V", "power": "W", "temperature": "°C", "kelvin": "K", "wavelength": "nm"}
_IN_WATTS = ("read_power", "fetch_power", "set_power", "select_range")
_MOST_FULL_SCALES = 10
"""Some meters read to twice their range. A prefix is a factor of 1000."""


def slips(
    methods: Mapping[str, Sequence[Step]], sheet: VoltmeterSpecification | None
) -> Iterator[tuple[Place, str]]:
    """The place and the words of each slip that the description itself shows."""
    for name, steps in methods.items():
        right = "W-to-dBm" if name == "range_dBm" else "dBm-to-W" if name in _IN_WATTS else None
        if right and any(step.convert not in (None, right) for step in steps):
            yield (
                ("methods", name),
                f"its value is in {right.rpartition('-')[2]}, and `convert` goes from the instrument's unit "
                f'to that. Write "{right}", or leave it out if the instrument has the same unit.',
            )
    setters = [step for step in methods.get("select_range", ()) if step.expect is None and not step.codes]
    for named in (step for step in methods.get("range_dBm", ()) if step.query and not step.codes):
        if any(each.query == named.query and bool(each.convert) == bool(named.convert) for each in setters):
            yield (
                ("methods", "range_dBm"),
                f"it and `select_range` take `{named.query}` in different units. For a reply in watts, give "
                'only this one convert = "W-to-dBm". For dBm, give only the other convert = "dBm-to-W".',
            )
    ranges = _ranges(methods.get("select_range", ()))
    has_limits = sheet and (sheet.accuracy_24_h_ppm or sheet.accuracy_1_year_ppm or sheet.linearity_ppm)
    if sheet and has_limits and ranges and not any(values.is_near(sheet.range_V, each) for each in ranges):
        yield (
            ("specification",),
            f"its limits count for the {sheet.range_V:g} V range, which is none of the `ranges`. "
            "Give `range_V`, the range for which the data sheet states them.",
        )


def refuse_beyond_range(
    name: str, reading: Any, select_range: Sequence[Step], held: Iterable[tuple[str, Step, Any]]
) -> None:
    """Holds a reading against the range that was read back, or else the highest that is described."""
    if (unit := _unit(name)) not in ("V", "W"):
        return
    fixed = [
        values.from_instrument(step, reply)
        for by, step, reply in held
        if by == "select_range" and step.expect is None
    ]
    full_scale = max(fixed or _ranges(select_range), default=0.0)
    if full_scale > 0 and abs(reading) > _MOST_FULL_SCALES * full_scale:
        raise InstrumentError(
            f"`{name}` gives {reading:g} {unit}, far beyond the range of {full_scale:g} {unit}. If the reply "
            "is in another unit, give its step `scale` or `convert`. If it marks an overload, add it to "
            "`overload`."
        )


def shown(name: str, reading: Any) -> str:
    """With the unit that it is taken to have, to be compared with the instrument's display."""
    return f"{reading} {_unit(name)}".strip()


def _unit(method: str) -> str:
    verb, _, quantity = method.partition("_")
    return _UNITS.get(quantity, "") if verb in ("read", "fetch") else ""


def _ranges(steps: Sequence[Step]) -> list[float]:
    return [each for step in steps for each in step.ranges]
