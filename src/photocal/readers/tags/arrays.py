"""Files that are one plain array: numpy's .npy, and the quTAG's binary format."""

import math
import tokenize
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from photocal.errors import InputError
from photocal.readers.tags.blocks import Block, by_channel, records

QUTAG_HEADER = 40
QUTAG_RECORD = np.dtype([("time", "<i8"), ("channel", "<u2")])
QUTAG_CHANNELS = 256


def read_qutag(path: Path) -> Iterator[Block]:
    for block in records(path, QUTAG_RECORD, QUTAG_HEADER):
        if (highest := block["channel"].max()) >= QUTAG_CHANNELS:
            raise InputError(
                f"{path} names a channel {highest}, so it is damaged or not in the quTAG's binary format. "
                "Save it uncompressed."
            )
        yield by_channel(block["channel"], block["time"])


def read_npy(path: Path) -> Iterator[Block]:
    """One channel, which gets the number 0."""
    try:
        with path.open("rb") as file:
            first_version = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read(file)
            offset = file.tell()
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        raise InputError(
            f"{path} is truncated or damaged, or is no .npy file: its header cannot be read."
        ) from None
    cure = "Save one channel's tags as one row of int64 picoseconds."
    if dtype.kind not in "iuf" or sum(length > 1 for length in shape) > 1:
        raise InputError(f"{path} holds an array of {dtype} with shape {shape}. {cure}")
    exact_below = 2 ** min(np.finfo(dtype).nmant + 1 if dtype.kind == "f" else 63, 63)
    for block in records(path, dtype, offset, math.prod(shape)):
        if dtype.kind == "f" and not (whole := np.isfinite(block) & (block == np.rint(block))).all():
            raise InputError(f"{path} holds {block[~whole][0]}, which is no whole picosecond. {cure}")
        if (largest := max(int(block.max()), -int(block.min()))) >= exact_below:
            harm = f"{dtype} has lost its picoseconds" if dtype.kind == "f" else "it is beyond int64"
            raise InputError(f"{path} holds the time {largest}, and {harm}. {cure}")
        yield {0: block.astype(np.int64, copy=False)}
