"""The recurring elements of a Digital Calibration Certificate."""

import math
import re
from collections.abc import Iterable
from typing import Any

from lxml import etree

from photocal.analysis.condition import Condition
from photocal.analysis.result import Quantity
from photocal.certificates.certificate import COVERAGE
from photocal.readers.dcc import NAMESPACES as NAMESPACES
from photocal.readers.dcc import NOT_STATED
from photocal.readers.dsi import dsi_unit
from photocal.reports.rounding import rounded
from photocal.reports.text import printable

_COMMON = {"temperature": "basic_temperature", "relative_humidity": "basic_humidityRelative"}
"""What PTB's good practice has a refType for."""
Element = Any


def add(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    """`tag` may be a path, such as "si:real/si:value"; each of its elements is new."""
    for step in tag.split("/"):
        prefix, _, name = step.rpartition(":")
        parent = etree.SubElement(parent, f"{{{NAMESPACES[prefix or 'dcc']}}}{name}")
    parent.attrib.update(attributes)
    if text is not None:
        parent.text = printable(text).strip() or NOT_STATED  # the schema takes no empty or padded string
    return parent


def words(parent: Element, tag: str, *paragraphs: str) -> None:
    holder = add(parent, tag)
    for paragraph in paragraphs:
        add(holder, "content", paragraph, lang="en")


def named(parent: Element, tag: str, name: str, **attributes: str) -> Element:
    element = add(parent, tag, **attributes)
    words(element, "name", name)
    return element


def identifications(parent: Element, entries: Iterable[tuple[str, str, str]]) -> None:
    """Each entry is who issued it, what it is called, and its value."""
    holder = add(parent, "identifications")
    for issuer, name, value in entries:
        entry = add(holder, "identification")
        add(entry, "issuer", issuer)
        add(entry, "value", value)
        words(entry, "name", name)


def real(quantity: Element, value: str, unit: str) -> Element:
    """A value that is no finite number is stated in words."""
    if not math.isfinite(float(value)):
        words(quantity, "noQuantity", value)
        return None
    number = add(quantity, "si:real")
    add(number, "si:value", value)
    add(number, "si:unit", dsi_unit(unit))
    return number


def uncertain(quantity: Element, stated: Quantity, unit: str = "") -> None:
    """With the digits that the PDF shows."""
    value, expanded = rounded(stated.value, stated.expanded, stated.cmc)
    number = real(quantity, value, unit or stated.unit)
    if number is not None and math.isfinite(stated.expanded):
        spread = add(number, "si:measurementUncertaintyUnivariate/si:expandedMU")
        add(spread, "si:valueExpandedMU", expanded)
        add(spread, "si:coverageFactor", f"{stated.k:.2f}")
        add(spread, "si:coverageProbability", str(COVERAGE))
        add(spread, "si:distribution", "normal" if math.isinf(stated.dof) else "Student's t")


def ref_type(key: str) -> str:
    """The refType of a property or a condition: `dead_time` has photocal_deadTime."""
    first, *others = re.findall("[A-Za-z0-9]+", key) or ["other"]
    return _COMMON.get(key, f"photocal_{first}{''.join(each[0].upper() + each[1:] for each in others)}")


def conditions(parent: Element, entries: Iterable[tuple[str, str, Condition | None]]) -> None:
    """Each entry is a name, its text, and its numbers if it has any."""
    holder = None
    for name, text, numeric in entries:
        holder = add(parent, "influenceConditions") if holder is None else holder
        element = named(holder, "influenceCondition", name)
        words(data := add(element, "data"), "text", text)
        if numeric is not None:
            element.set("refType", ref_type(numeric.key))
            numbers(data, name, numeric)


def numbers(data: Element, name: str, condition: Condition) -> None:
    """Its value or values, and the ends of its span."""
    reference, form = ref_type(condition.key), condition.form
    if len(condition.values) == 1:
        real(
            named(data, "quantity", name, refType=reference), f"{condition.values[0]:{form}}", condition.unit
        )
    elif condition.values and all(map(math.isfinite, condition.values)):
        listed = add(named(data, "quantity", name, refType=reference), "si:realListXMLList")
        add(listed, "si:valueXMLList", " ".join(f"{each:{form}}" for each in condition.values))
        add(listed, "si:unitXMLList", dsi_unit(condition.unit).replace(" ", "·"))
    for (word, end), value in zip(
        (("least", "Min"), ("greatest", "Max")), condition.span or (), strict=False
    ):
        real(
            named(data, "quantity", f"{name}, {word}", refType=reference + end),
            f"{value:{form}}",
            condition.unit,
        )
