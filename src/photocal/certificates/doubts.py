"""Overruled doubts, as a customer is told of them. The technical record has their figures."""

import re
from collections.abc import Mapping, Sequence

from photocal.analysis.result import Result
from photocal.analysis.si import si_text
from photocal.bench.config import BenchConfig
from photocal.evaluate.chain import ChainNode
from photocal.evaluate.sense import OVERRULED


def standard_title(link: ChainNode) -> str:
    """Its description, or else its kind: its name in the bench file means nothing to a customer."""
    unnamed = re.fullmatch(rf"{re.escape(link.name)} \(([\w-]+)\)", link.title)
    return unnamed[1].replace("-", " ").capitalize() if unnamed else link.title


def overruled_doubts(
    bench: BenchConfig, chain: Sequence[ChainNode], results: Mapping[str, Result], overrule: str
) -> list[str]:
    """`overrule` is the reason given on the command line. A standard may have its own in the bench file."""
    found = [
        f"A test of plausibility was not met: “{_styled(check.name, result)}”. {OVERRULED} {overrule}"
        for result in results.values()
        for check in result.failed
        if check.of_sense and overrule
    ]
    for link in chain:
        is_own_step = link.kind == "result" and not link.sha256  # it may have a standard's name
        standard = None if is_own_step else bench.standards.get(link.name)
        if reason := link.overrule or (overrule if standard is not None and standard.doubts() else ""):
            found.append(
                f"A figure of the standard “{standard_title(link)}” lies outside its plausible range. "
                f"{OVERRULED} {reason}"
            )
    return list(dict.fromkeys(found))


def _styled(name: str, result: Result) -> str:
    """Leaves the user's words in it alone, such as the name of a filter."""
    words = {
        each for value in result.measurands for each in value.at.values() if isinstance(each, str) and each
    }
    if any(word in name for word in words):
        return name
    return si_text(name)
