"""What the readers of all formats share."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photocal.analysis.delay_histogram import Tags
from photocal.errors import InputError

Block = dict[int, Tags]
"""The next tags of each channel."""

RECORDS_PER_BLOCK = 1 << 18
DISORDER_PS = 200_000_000
"""How late a tag may come and still be sorted in. S-Fifteen's own sample has steps back of 97 µs."""


def by_channel(channels: NDArray[Any], times: Tags) -> Block:
    return {int(channel): times[channels == channel] for channel in np.unique(channels)}


def by_input_bit(words: NDArray[Any], times: Tags) -> Block:
    """S-Fifteen's flags: bits 0 to 3 are inputs 1 to 4, and bit 4 marks a dummy, whatever else is set."""
    return {bit + 1: times[words & (16 | 1 << bit) == 1 << bit] for bit in range(4)}


def records(
    path: Path, dtype: np.dtype[Any], offset: int = 0, promised: int | None = None
) -> Iterator[NDArray[Any]]:
    """The file's records from `offset` on. A wrong length is refused before any is given."""
    count, spare = divmod(path.stat().st_size - offset, dtype.itemsize)
    cure = "Copy the file again, or record it again."
    if promised is not None and count < promised:
        raise InputError(
            f"{path} is truncated: its header promises {promised} records, and {max(count, 0)} follow. {cure}"
        )
    if spare or count < 0:
        raise InputError(f"{path} is truncated: it ends within a record of {dtype.itemsize} bytes. {cure}")
    if promised is not None and count > promised:
        raise InputError(
            f"{path} is damaged: its header promises {promised} records, but {count} follow. {cure}"
        )
    with path.open("rb") as file:
        file.seek(offset)
        for start in range(0, count, RECORDS_PER_BLOCK):
            size = min(RECORDS_PER_BLOCK, count - start) * dtype.itemsize
            data = file.read(size)
            if len(data) < size:
                raise InputError(f"{path} became shorter while it was being read. {cure}")
            yield np.frombuffer(data, dtype)
