"""Reads a TOML file as people save it, and says what a word processor or a locale has done to it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from photocal.errors import InputError
from photocal.readers.text import read_text

MAX_BYTES = 5_000_000
DEEPEST = 16
_SLIPS = {
    r"[=\[,]\s*[−–]|\d[eE][−–]": "That is a typographic minus; type -.",
    r"=\s*[“”„‘’]": 'Those are typographic quotes; type ".',
    r"^[^=\"#]*[µμ]": "In a key, write µ as u.",
    r'"[^"]*\\': "Between double quotes a backslash begins an escape; write paths with /.",
    "[\u00a0\u202f]": "It holds a no-break space; type an ordinary one.",
    r"=\s*[+-]?\d+,\d": "That is a decimal comma; TOML needs a point.",
}


def read_toml_text(path: Path, warnings: list[str] | None = None) -> str:
    return read_text(path, MAX_BYTES, warnings)


def parse_toml(text: str, file: str) -> dict[str, Any]:
    too_deep = InputError(f"{file} is nested more than {DEEPEST} deep.")
    if re.search(r"(?m)^[\[ \t]*+(?:[\w\"' -]++\.){100}", text):  # the parser takes quadratic time over these
        raise too_deep
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(
            f"{file} is not valid TOML: {str(error).split(';')[0]}.{_hint(text, error)}"
        ) from None
    level: list[Any] = [data]
    for _ in range(DEEPEST):
        if any(isinstance(value, int) and not -(2**63) <= value < 2**63 for value in level):
            raise InputError(f"{file} holds a whole number beyond 64 bits.")
        nested = (value.values() if isinstance(value, dict) else value for value in level)
        level = [
            item
            for each, value in zip(nested, level, strict=True)
            if isinstance(value, dict | list)
            for item in each
        ]
    if level:
        raise too_deep
    return data


def _hint(text: str, error: ValueError) -> str:
    if not (place := re.search(r"at line (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip(" \t")[:200]
    cause = next((f" {cause}" for slip, cause in _SLIPS.items() if re.search(slip, line)), "")
    return f" The line is `{line}`.{cause}"
