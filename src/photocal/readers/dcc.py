"""Reads a Digital Calibration Certificate of version 3, from whoever made it. Nothing in it is trusted."""

import datetime
import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from lxml import etree

from photocal.errors import InputError
from photocal.readers.text import read_bytes

NAMESPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
NOT_STATED = "not stated"
MAX_BYTES = 10_000_000
MOST_NUMBERS = 100_000
_MOST_LABELS = 2_000_000
"""Of all that encloses each element, added up. Nesting multiplies them."""
_LONGEST_TEXT = 200
_NUMBER = re.compile(r"[-+]?([0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})([Ee][-+]?[0-9]{1,2})?")
_SERIAL = re.compile(r"seri[ae]|série|s/n", re.IGNORECASE)
_DCC = f"{{{NAMESPACES['dcc']}}}"
_SAFELY = {"resolve_entities": False, "no_network": True, "load_dtd": False, "huge_tree": False}
Element = Any


@dataclass(frozen=True)
class Number:
    value: Decimal
    unit: str
    """As the D-SI writes it."""
    u: Decimal | None
    """The standard uncertainty."""
    k: Decimal | None


@dataclass(frozen=True)
class DccQuantity:
    labels: frozenset[str]
    """Its refTypes, its id and its names, and those of a result that holds nothing else."""
    around: frozenset[str]
    """Those of all that encloses it."""
    _element: Element

    @property
    def line(self) -> int:
        return int(self._element.sourceline)

    def forms(self) -> Iterator[list[Number]]:
        """Its numbers, in each of the units that it gives them in."""
        paths = ("si:real", "si:realListXMLList", "si:constant")
        found = self._element.xpath(
            "|".join(f"{each}|si:hybrid/{each}" for each in paths), namespaces=NAMESPACES
        )
        return map(_numbers, found)


class Dcc:
    """Only `administrativeData` and `measurementResults` are read, which is what a signature covers."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} is no ordinary file.")
        content = read_bytes(path, MAX_BYTES)
        self.path, self.sha256 = path, hashlib.sha256(content).hexdigest()
        root = dcc_root(content, path)
        if not (version := root.get("schemaVersion", "")).startswith("3."):
            raise InputError(f"{path} is of version {version or 'none':.20}, and photocal reads version 3.")
        self._about, self._results = (
            self._one(root, f"dcc:{name}") for name in ("administrativeData", "measurementResults")
        )
        self.number = _text(self._one(self._about, "dcc:coreData/dcc:uniqueIdentifier"))
        if not self.number:
            raise InputError(f"{path} has an empty `uniqueIdentifier`.")
        self.date = self._date(self._one(self._about, "dcc:coreData/dcc:endPerformanceDate"))
        """The last day of the calibration."""
        self.issuer = self._first("dcc:calibrationLaboratory/dcc:contact/dcc:name/dcc:content")
        self.item = self._first("dcc:items/dcc:item/dcc:name/dcc:content")
        self.quantities = list(self._quantities())

    @property
    def due(self) -> datetime.date | None:
        statements = self._about.iterfind("dcc:statements/dcc:statement", NAMESPACES)
        dates = [
            self._date(date)
            for each in statements
            if "basic_recalibration" in each.get("refType", "").split()
            for date in each.iterfind("dcc:date", NAMESPACES)
        ]
        return min(dates, default=None)

    def identifiers(self, serial_only: bool = False) -> list[str]:
        """Whatever identifies its items, or only what is called a serial number."""
        found = [
            _text(each.find("dcc:value", NAMESPACES))
            for each in self._about.iterfind("dcc:items//dcc:identification", NAMESPACES)
            if not serial_only or any(map(_SERIAL.search, _labels(each)))
        ]
        return [each for each in dict.fromkeys(found) if each not in ("", NOT_STATED)]

    @property
    def mark(self) -> str:
        """Why no real measurement may rest on it, as the end of a sentence. Empty if nothing says so."""
        names = {_text(each) for each in self._about.iterfind(".//dcc:identification/dcc:value", NAMESPACES)}
        marks = {each for name in names for each in name.split(", ")} & {"SIMULATED", "DRAFT"}
        if marks:
            return f"says {', '.join(sorted(marks, reverse=True))}"
        for statement in self._about.iterfind("dcc:statements/dcc:statement", NAMESPACES):
            if _text(statement.find("dcc:valid", NAMESPACES)) in ("false", "0"):
                return f"says in line {statement.sourceline} that it is not valid"
        used = self._results.iterfind("dcc:measuringEquipments//dcc:identification", NAMESPACES)
        return "rests on an example certificate" * any(
            "Example certificate" in _labels(each) for each in used
        )

    def _quantities(self) -> Iterator[DccQuantity]:
        pending = [(part, frozenset[str](), frozenset[str]()) for part in (self._results, self._about)]
        held = 0
        while pending:
            element, around, inherited = pending.pop()
            if _is_before_repair(element):
                continue
            labels, tag = _labels(element), element.tag.removeprefix(_DCC)
            if tag == "quantity":
                yield DccQuantity(labels | inherited, around, element)
            passed = (
                labels
                if tag == "result"
                else inherited
                if tag == "data" and len(element) == 1
                else frozenset()
            )
            inner = around | labels if labels else around
            if (held := held + len(inner) * bool(labels)) > _MOST_LABELS:
                raise InputError(f"{self.path} has too many names, nested too deeply.")
            children = (each for each in reversed(element) if len(each) and each.tag.startswith(_DCC))
            pending += [(each, inner, passed) for each in children if each.tag != f"{_DCC}name"]

    def _one(self, parent: Element, path: str) -> Element:
        if len(found := parent.findall(path, NAMESPACES)) != 1:
            raise InputError(f"{self.path} must have one `{path.rpartition(':')[2]}`, and has {len(found)}.")
        return found[0]

    def _first(self, path: str) -> str:
        """In English, if there is a choice."""
        found = sorted(
            self._about.iterfind(path, NAMESPACES), key=lambda each: each.get("lang", "en") != "en"
        )
        return "" if not found or _text(found[0]) == NOT_STATED else _text(found[0])

    def _date(self, element: Element) -> datetime.date:
        try:
            return datetime.date.fromisoformat(_text(element)[:10])
        except ValueError:
            raise InputError(
                f"{self.path}, line {element.sourceline}: {_text(element)!r:.40} is no date."
            ) from None


class _DoctypeError(Exception):
    pass


class _NoDoctype:
    """A parser's target that builds nothing, and stops at a DTD before any of that is read."""

    def doctype(self, *declared: object) -> None:
        raise _DoctypeError

    def close(self) -> None:
        pass


def dcc_root(content: bytes, path: Path, remove_pis: bool = True) -> Element:
    """Without comments. A signature covers processing instructions, so its check needs those."""
    try:
        etree.fromstring(content, etree.XMLParser(target=_NoDoctype(), **_SAFELY))
        # A comment within a number is not signed, and must not cut the number short.
        root = etree.fromstring(
            content, etree.XMLParser(remove_comments=True, remove_pis=remove_pis, **_SAFELY)
        )
    except _DoctypeError:
        raise InputError(
            f"{path} has a DOCTYPE. No DCC needs one, and photocal reads no DTD or entity."
        ) from None
    except etree.XMLSyntaxError as error:
        cure = " Name the certificate's XML file." * content.startswith(b"%PDF")
        raise InputError(f"{path} is not well-formed XML: {error.msg:.200}.{cure}") from None
    if root.tag != f"{_DCC}digitalCalibrationCertificate":
        raise InputError(f"{path} is XML, but no Digital Calibration Certificate.")
    return root


def _text(element: Element | None) -> str:
    text = "" if element is None else " ".join((element.text or "").split())
    return "".join(filter(str.isprintable, text[:_LONGEST_TEXT]))


def _labels(element: Element) -> frozenset[str]:
    names = map(_text, element.findall(f"{_DCC}name/{_DCC}content")[:10])
    return frozenset(filter(None, (*element.get("refType", "").split()[:10], element.get("id"), *names)))


def _is_before_repair(element: Element) -> bool:
    """What was found before an adjustment or a repair does not hold for the item that came back."""
    states = element.iterfind(f"{_DCC}influenceConditions/{_DCC}influenceCondition/{_DCC}status")
    found = {_text(each) for each in states}
    return bool(found) and all(each.startswith("before") for each in found)


def _numbers(real: Element) -> list[Number]:
    suffix = "XMLList" * real.tag.endswith("XMLList")

    def words(path: str) -> list[str]:
        found = real.find("/".join(f"si:{step}{suffix}" for step in path.split("/")), NAMESPACES)
        if found is None or len(found):
            return []
        return list((found.text or "").split() if suffix else [(found.text or "").strip()])

    def column(*paths: str) -> list[Any]:
        """One entry stands for the whole list."""
        found = next(filter(None, map(words, paths)), [None])
        if len(found) not in (1, len(values)):
            raise InputError(
                f"line {real.sourceline} has {len(values)} values, but {len(found)} of `{paths[0]}`."
            )
        return found * (len(values) // len(found))

    def number(text: str | None) -> Decimal | None:
        if text is not None and not _NUMBER.fullmatch(text):
            raise InputError(f"line {real.sourceline} has {text!r:.40} in the place of a number.")
        return None if text is None else Decimal(text)

    if not 0 < len(values := words("value")) <= MOST_NUMBERS:
        raise InputError(f"line {real.sourceline} has {len(values)} values.")
    new = "measurementUncertaintyUnivariate"
    rows = zip(
        values,
        column("unit"),
        column(
            f"{new}/standardMU/valueStandardMU",
            f"{new}/coverageIntervalMU/valueStandardMU",
            "coverageInterval/standardUnc",
            "valueStandardMU",
        ),
        column(f"{new}/expandedMU/valueExpandedMU", "expandedUnc/uncertainty"),
        column(f"{new}/expandedMU/coverageFactor", "expandedUnc/coverageFactor"),
        strict=True,
    )
    found = []
    for text, unit, *spread in rows:
        value, u, expanded, k = map(number, (text, *spread))
        assert value is not None
        if not unit:
            raise InputError(f"line {real.sourceline} has a value with no unit.")
        if expanded is not None:
            if k is None or k < 1:
                raise InputError(
                    f"line {real.sourceline} has an uncertainty with no coverage factor of 1 or more."
                )
            u = expanded / k
        if u is not None and u < 0:
            raise InputError(f"line {real.sourceline} has a negative uncertainty.")
        found.append(Number(value, unit[:_LONGEST_TEXT], u, k))
    return found
