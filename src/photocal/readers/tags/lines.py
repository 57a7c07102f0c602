"""Streams a text file that may be far too large to hold."""

import json
from collections.abc import Iterator
from pathlib import Path

from photocal.errors import InputError

BATCH_CHARACTERS = 1 << 20


def line_batches(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The number of a batch's first line, and its lines. Bytes that are not UTF-8 are kept as surrogates."""
    with path.open("rb") as file:
        encoding = json.detect_encoding(file.read(4))  # by byte-order mark, or by where the zeros fall
    line, rest = 1, ""
    try:
        with path.open(encoding=encoding, errors="surrogateescape") as text:
            while piece := text.read(BATCH_CHARACTERS):
                *lines, rest = (rest + piece).split("\n")
                if len(rest) > BATCH_CHARACTERS:
                    raise InputError(f"{path}, line {line + len(lines)} is too long. Write one tag a line.")
                if lines:
                    yield line, lines
                line += len(lines)
    except UnicodeError:
        raise InputError(
            f"{path} starts as {encoding.upper()} text, but is truncated or damaged after line {line}."
        ) from None
    if rest := rest.rstrip("\x1a"):  # DOS programs end a file with Ctrl-Z
        yield line, [rest]
