"""S-Fifteen's timestamp7: 64-bit words, whose top 54 bits are the time in 1/256 ns."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from photocal.errors import InputError
from photocal.readers.tags.blocks import Block, by_input_bit, records
from photocal.readers.tags.lines import line_batches

Words = NDArray[np.uint64]
WRAP = 1 << 54


def read_binary(path: Path, legacy: bool) -> Iterator[Block]:
    """Format a1. Its legacy form has the high half of each word first."""
    words = records(path, np.dtype("<u8"))
    return _decode(map(_swapped, words) if legacy else words)


def binary_format(head: bytes) -> str | None:
    """The order of the halves in which time creeps, if in the other it leaps. A TDC1's stream has none."""
    words = np.frombuffer(head, "<u8", len(head) // 8)
    if words.size < 16:
        return None
    plain, legacy = (np.abs(_steps(each, int(each[0] >> 10))) for each in (words, _swapped(words)))
    for name, own, other in (("s15-a1", plain, legacy), ("s15-a1-legacy", legacy, plain)):
        if np.median(other) > 1024.0 * own.max():
            return name
    return None


def read_hexadecimal(path: Path, digits: int) -> Iterator[Block]:
    """Format a2 has a word of 16 digits on each line; a0 has halves of 8, the low one first."""
    return _decode(_hexadecimal_words(path, digits))


def _hexadecimal_words(path: Path, digits: int) -> Iterator[Words]:
    valid = re.compile(f"(?:[0-9a-fA-F]{{{digits}}})?")
    pending = b""
    for first_line, lines in line_batches(path):
        cells = [line.strip() for line in lines]
        for line, cell in zip(itertools.count(first_line), cells):
            if not valid.fullmatch(cell):
                raise InputError(
                    f"{path}, line {line}: `{cell[:40]}` is not {digits} hexadecimal digits. "
                    "The file is truncated, damaged or in another format."
                )
        data = pending + bytes.fromhex("".join(cells))
        words = np.frombuffer(data, ">u8", len(data) // 8).astype(np.uint64)
        pending = data[words.nbytes :]
        yield words if digits == 16 else _swapped(words)
    if pending:
        raise InputError(f"{path} is truncated: its last event lacks the second of its two lines.")


def _swapped(words: Words) -> Words:
    return np.asarray(words << 32 | words >> 32, np.uint64)


def _steps(words: Words, previous: int) -> NDArray[np.int64]:
    """The clock wraps after 19.5 hours, and may step back a little: take the shorter way round."""
    steps = np.diff((words >> 10).astype(np.int64), prepend=previous)
    return np.asarray(np.mod(steps + WRAP // 2, WRAP) - WRAP // 2, np.int64)


def _decode(blocks: Iterable[Words]) -> Iterator[Block]:
    latest = None
    for words in blocks:
        if not words.size:
            continue
        latest = int(words[0] >> 10) if latest is None else latest
        units = latest + np.cumsum(_steps(words, latest))
        latest = int(units[-1])
        yield by_input_bit(words, (units >> 5) * 125 + ((units & 31) * 125 + 16 >> 5))
