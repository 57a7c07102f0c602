"""Users' text stays text, and never chooses a path."""

import re
from collections.abc import Iterable

# What XML cannot hold or a page cannot show, and the marks that would turn the digits after them around.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufdd0-\ufdef\ufeff\ufffe\uffff]"
)
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def printable(text: str) -> str:
    """A control character is spelt out, as `\\x07`."""
    text = text.replace("\r\n", "\n").replace("\t", " ")
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def file_stem(text: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:80].rstrip("-") or "unnamed"
    return f"{stem}-1" if _WINDOWS_DEVICES.fullmatch(stem) else stem


class Stems:
    """Names for the files of one folder: all different, even where upper and lower case are one."""

    def __init__(self, taken: Iterable[str] = (), longest: int = 90) -> None:
        self._counts = dict.fromkeys(map(str.lower, taken), 1)
        self._longest = longest

    def new(self, text: str) -> str:
        first = stem = file_stem(text)[: self._longest]
        while stem.lower() in self._counts:
            self._counts[first.lower()] += 1
            ending = f"-{self._counts[first.lower()]}"
            stem = first[: self._longest - len(ending)] + ending
        self._counts[stem.lower()] = 1
        return stem


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)
