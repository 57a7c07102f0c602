"""A file whose writes never fail, because HDF5 crashes the process after one that does."""

import os
from pathlib import Path


class ForgivingFile:
    """What the disk refuses stays in memory, and `failure` says why. Its user must then soon give up."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.failure: OSError | None = None
        self._file = path.open("w+b", buffering=0)
        self._position = self._size = 0
        self._held: list[tuple[int, bytes]] = []

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def write(self, data: bytes | memoryview) -> int:
        start, left = self._position, memoryview(data)
        try:
            self._file.seek(start)
            while left and self.failure is None:
                left = left[self._file.write(left) :]
        except OSError as error:
            self.failure = error
        if self.failure is not None:
            self._held.append((start, bytes(data)))
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def read(self, count: int) -> bytes:
        start = self._file.seek(self._position)
        data = bytearray(self._file.read(count).ljust(count, b"\0"))
        for at, held in self._held:
            first, last = max(at, start), min(at + len(held), start + count)
            if first < last:
                data[first - start : last - start] = held[first - at : last - at]
        self._position += count
        return bytes(data)

    def truncate(self, size: int) -> int:
        try:
            self._file.truncate(size)
        except OSError as error:
            self.failure = self.failure or error
        self._size = size
        return size

    def flush(self) -> None:
        """Nothing is buffered."""

    def close(self) -> None:
        self._file.close()
