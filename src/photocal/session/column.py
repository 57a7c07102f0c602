"""One column of a table in the HDF5 file, which only grows."""

import hashlib
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photocal.session import checksums, chunks

_MOST_WAITING_CHUNKS = 32


class Compressor:
    """Compresses whole chunks in other threads, so that a tagger's stream need not wait for it."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(2, "compressor")
        self._waiting: deque[tuple[Any, int, Future[bytes]]] = deque()

    def add(self, dataset: Any, start: int, chunk: NDArray[Any]) -> None:
        # Only zlib goes to the threads. Each of NumPy's short steps would take the interpreter from the run.
        compressed = self._threads.submit(chunks.compressed, chunks.shuffled(chunk))
        self._waiting.append((dataset, start, compressed))
        self.write(leaving=_MOST_WAITING_CHUNKS)

    def write(self, leaving: int = 0) -> None:
        while len(self._waiting) > leaving:
            dataset, start, compressed = self._waiting[0]
            dataset.id.write_direct_chunk((start,), chunks.with_checksum(compressed.result()))
            self._waiting.popleft()  # only now, or a Ctrl-C would leave a hole

    def close(self) -> None:
        self._threads.shutdown()


class Column:
    """Saves values up, since HDF5 takes as long for a few as for many thousands."""

    def __init__(
        self, file: Any, path: str, dtype: Any, chunk: int, unit: str | None, compressor: Compressor
    ) -> None:
        self._is_filtered = dtype.kind != "O"
        self._file, self._path, self._dtype, self._chunk = file, path, dtype, chunk
        self._compressor = compressor
        filters = chunks.FILTERS if self._is_filtered else {}
        self._dataset = file.create_dataset(path, (0,), dtype, maxshape=(None,), chunks=(chunk,), **filters)
        if unit:
            self.dataset.attrs["unit"] = unit
        self.length = self._written = 0
        self.digest = hashlib.sha256()
        self._held: list[NDArray[Any]] = []

    @property
    def dataset(self) -> Any:
        if self._dataset is None:
            self._dataset = self._file[self._path]
        return self._dataset

    def rest(self) -> None:
        """An open dataset keeps its cache of chunks, which over a long night would fill the memory."""
        self._dataset = None

    def extend(self, values: NDArray[Any]) -> None:
        self._held.append(values.astype(self._dtype))
        self.digest.update(checksums.content(values))
        self.length += len(values)
        if (filled := self.length - self.length % self._chunk) > self._written:
            self._write_until(filled)

    def flush(self) -> None:
        if self.length > self._written:
            self._write_until(self.length)

    def _write_until(self, end: int) -> None:
        values, first = self._held[0] if len(self._held) == 1 else np.concatenate(self._held), self._written
        self.dataset.resize((end,))
        start = first
        while start < end:
            stop = min(start - start % self._chunk + self._chunk, end)
            piece = values[start - first : stop - first]
            if self._is_filtered and len(piece) == self._chunk:
                self._compressor.add(self.dataset, start, piece)
            else:
                self.dataset[start:stop] = piece
            start = stop
        self._held, self._written = [values[end - first :].copy()] if end < self.length else [], end
