"""The record of everything that passes between a run and the outside: bytes, waits and answers."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from photocal.errors import StoppedError
from photocal.links.clock import Clock

Entry = tuple[float, str, str, bytes, str]
"""Time, link, operation, data, and the error if there was one."""


class Transcript:
    """Also the clock of drivers and procedures.

    Its `now` is the time of the latest entry. A procedure thus learns the time from the transcript alone,
    and a replay gives every reading the timestamp that it had.
    """

    def __init__(self, clock: Clock, sink: Callable[[Entry], None] = lambda entry: None) -> None:
        self.clock = clock
        self._sink = sink
        self._time = clock.now()
        self._stop = threading.Event()
        self._stop_reason = ""
        self._heeds_stop = True

    def note(self, link: str, operation: str, data: bytes = b"", error: str = "") -> None:
        self._time = self.clock.now()
        self._sink((self._time, link, operation, data, error))

    def now(self) -> float:
        return self._time

    def sleep(self, seconds: float) -> None:
        self.checkpoint()
        self.clock.sleep(seconds, self._stop if self._heeds_stop else None)
        self.note("clock", "wait", b"%.9g" % seconds)
        self.checkpoint()

    def request_stop(self, reason: str) -> None:
        """Latches. The run ends at its next checkpoint, and never within an exchange."""
        self._stop_reason = self._stop_reason or reason
        self._stop.set()

    def checkpoint(self) -> None:
        if self._heeds_stop and self._stop.is_set():
            self.note("clock", "stop", self._stop_reason.encode())
            raise StoppedError(self._stop_reason)

    @contextmanager
    def unstoppable(self) -> Iterator[None]:
        """For making the bench safe, which is what a stop asks for."""
        before, self._heeds_stop = self._heeds_stop, False
        try:
            yield
        finally:
            self._heeds_stop = before
