"""Empties a serial port without pause, for an instrument that streams and does not wait.

The system keeps only some kilobytes of a port. One write to the disk is enough to overflow them.
"""

import contextlib
import os
import queue
import subprocess
import sys
import threading
from typing import Any

from photocal.errors import LinkError
from photocal.links import _pump
from photocal.links.transport import STREAM_BUFFER

_GULP, _GULP_S = 1 << 20, 0.005
_TOO_FAST = "its stream comes faster than it can be stored. Lower the count rate"


class PumpProcess:
    """Where the buffer cannot be enlarged. A thread would have to wait for its turn in Python."""

    def __init__(self, descriptor: int) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", _pump.__file__, str(descriptor)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pass_fds=[descriptor],
            start_new_session=True,  # Ctrl-C must leave it there, for making the instrument safe
        )
        assert self._process.stdout is not None
        self._pipe = self._process.stdout.fileno()
        if os.read(self._pipe, 1) != _pump.READY:
            self.end()
            raise LinkError("the program that reads its port does not start")
        os.set_blocking(self._pipe, False)

    def take(self) -> bytes:
        """What has arrived. A failure of the port is raised once all has been taken."""
        taken = bytearray()
        with contextlib.suppress(BlockingIOError):
            while len(taken) < _GULP and (piece := os.read(self._pipe, 1 << 16)):
                taken += piece
            if not taken:
                has_overflowed = self._process.wait() == _pump.OVERFLOWED
                raise LinkError(_TOO_FAST if has_overflowed else "the port has gone. Check its cable")
        return bytes(taken)

    def end(self) -> None:
        with self._process:
            self._process.kill()


class PumpThread:
    """On Windows, whose buffer can be enlarged to cover a thread's waits, and for a serial server."""

    def __init__(self, port: Any) -> None:
        if hasattr(port, "set_buffer_size"):  # pyserial asks for 4096 bytes
            port.set_buffer_size(STREAM_BUFFER, 4096)
        port.timeout = _GULP_S
        self._port, self._is_ending = port, False
        self._pieces: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._read = self._taken = 0
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="pump", daemon=True)
        self._thread.start()

    def take(self) -> bytes:
        error = self._error
        taken = b"".join(self._pieces.get() for _ in range(self._pieces.qsize()))
        self._taken += len(taken)
        if error is not None and not taken:
            raise error
        return taken

    def end(self) -> None:
        self._is_ending = True
        self._thread.join(1)

    def _run(self) -> None:
        try:
            while not self._is_ending:
                if piece := self._port.read(_GULP):
                    self._pieces.put(piece)
                    self._read += len(piece)
                if self._read - self._taken > _pump.MOST_BYTES:
                    raise LinkError(_TOO_FAST)
        except Exception as error:
            self._error = error


def read_ahead(port: Any) -> PumpProcess | PumpThread:
    """`port` is pyserial's, and has an `fd` only on Linux and macOS."""
    return PumpProcess(port.fd) if hasattr(port, "fd") else PumpThread(port)
