"""Every wait and timestamp goes through one clock, so that simulated time can stand in for real time."""

import threading
import time
from datetime import UTC, datetime
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since 1970, UTC."""

    def sleep(self, seconds: float, interrupt: threading.Event | None = None) -> None:
        """Waits, but no longer than until `interrupt` is set."""


class SystemClock:
    def now(self) -> float:
        return time.time()

    def sleep(self, seconds: float, interrupt: threading.Event | None = None) -> None:
        end = time.monotonic() + seconds
        # Short naps, because Windows delivers Ctrl-C only between them.
        while (left := end - time.monotonic()) > 0 and not (interrupt and interrupt.is_set()):
            time.sleep(min(left, 0.1))


def utc(timestamp: float) -> datetime:
    return datetime.fromtimestamp(timestamp, UTC)
