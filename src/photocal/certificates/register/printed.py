"""The numbers, decisions and marks that a PDF or a DCC shows, beside those that its session gives."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from decimal import Decimal

from photocal.certificates.certificate import CertificateContent
from photocal.certificates.dcc_elements import NAMESPACES, Element
from photocal.certificates.register.entries import Stated

_GAP = "[.\u202f\u2009\xa0 ]?"


def not_printed(text: str, results: Sequence[Stated]) -> list[Stated]:
    """Those whose sign and digits, with those of U behind them, are not in the text. Prefixes may differ."""

    def pattern(each: Stated) -> str:
        sign = "[−-]" if each.value.startswith("-") and Decimal(each.value) else "(?<![−-])"
        return f"{sign}{_digits(each.value)}" + f"(?s:.{{1,80}}?){_digits(each.U or '0')}" * bool(each.U)

    return [each for each in results if not re.search(pattern(each), text)]


def wrong_statements(text: str, content: CertificateContent) -> list[str]:
    """Where a PDF's mark of a simulation, or its decisions on conformity, are not those of the session."""
    rest = _letters(text)
    faults = wrong_mark("SIMULATED" in text and "simulatedorreplayedinstruments" in rest, content)
    if content.conformity is None:
        return faults + ["it states conformity, but the job has no decision rule"] * (
            "decisionruleILACG8" in rest
        )
    for each in content.conformity.verdicts:
        _, found, after = rest.partition(_letters(each.limits_text + each.source + each.decision))
        rest = after if found else rest
        if not found:
            faults.append(
                f"its pages do not show “{each.decision}” for {each.measurand.name}, {each.limits_text}"
            )
    return faults


def wrong_mark(is_marked: bool, content: CertificateContent) -> list[str]:
    if is_marked == content.simulated:
        return []
    if is_marked:
        return ["it is marked SIMULATED, but the session is real"]
    return ["the session is simulated, but it is not marked SIMULATED"]


def _letters(text: str) -> str:
    """What stays of a text however it is set and wherever its lines break."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text)))


def _digits(number: str) -> str:
    exact = Decimal(number)
    if not exact.is_finite():
        return ""
    digits = "".join(map(str, exact.as_tuple().digits))
    return f"(?<![0-9.])(?:0{_GAP})*{_GAP.join(digits)}(?:{_GAP}0)*(?![0-9])"


def numbers_of(root: Element) -> list[list[tuple[str, str, int]]]:
    """For each measurement of a DCC, the tag, text and line of every number, unit and decision.

    The decision about the whole item counts as one more measurement, and comes first.
    """
    parts = "dcc:administrativeData/dcc:statements | dcc:measurementResults/dcc:measurementResult"
    return [
        [(each.tag, " ".join((each.text or "").split()), each.sourceline) for each in _leaves(part)]
        for part in root.xpath(parts, namespaces=NAMESPACES)
    ]


def _leaves(part: Element) -> Iterator[Element]:
    tags = f"{{{NAMESPACES['si']}}}*", f"{{{NAMESPACES['dcc']}}}conformity"
    return (each for each in part.iter(*tags) if not len(each))


def not_given(shown: Element, given: Element) -> list[str]:
    """Where a DCC departs from the one that the session gives. It may leave out whole measurements."""
    faults, candidates = [], numbers_of(given)
    for at, numbers in enumerate(numbers_of(shown)):
        agreeing = [_agreeing(numbers, each) for each in (candidates[1:] if at else candidates[:1])]
        if (best := max(agreeing, default=0)) < len(numbers):
            _, text, line = numbers[best]
            faults.append(f"`{text:.60}` in line {line} does not follow from the session")
    return faults


def _agreeing(shown: Sequence[tuple[str, str, int]], given: Sequence[tuple[str, str, int]]) -> int:
    """How many of the first come in the same order in the second, to which a later photocal may add."""
    rest = (each[:2] for each in given)
    return next((at for at, each in enumerate(shown) if each[:2] not in rest), len(shown))
