"""HDF5's filters, applied here: h5py would hold its one lock while it compresses, and stall the run."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LEVEL = 1
FILTERS = {"shuffle": True, "compression": "gzip", "compression_opts": _LEVEL, "fletcher32": True}
_ROW = 1024


def shuffled(chunk: NDArray[Any]) -> bytes:
    """The first of `FILTERS`; the other two follow in their order."""
    return chunk.view(np.uint8).reshape(len(chunk), -1).T.tobytes()


def compressed(data: bytes) -> bytes:
    return zlib.compress(data, _LEVEL)


def with_checksum(data: bytes) -> bytes:
    return data + _fletcher32(data).to_bytes(4, "little")


def _fletcher32(data: bytes) -> int:
    """Over big-endian words. HDF5 writes a multiple of 65535 as 65535, and not as 0."""
    data += b"\0" * (len(data) % 2)
    words = np.frombuffer(data.rjust(-(-len(data) // (2 * _ROW)) * 2 * _ROW, b"\0"), ">u2").reshape(-1, _ROW)
    # The second sum counts each word once for every word from it to the end.
    rows, columns = words.sum(1, np.int64), words.sum(0, np.int64)
    first = int(rows.sum())
    second = _ROW * int(rows @ np.arange(len(rows))[::-1]) + int(columns @ np.arange(_ROW, 0, -1))
    return ((second - 1) % 65535 + 1) << 16 | ((first - 1) % 65535 + 1)
