"""Simulated time. It passes only when something takes time."""

import threading
import time


class SimulatedClock:
    def __init__(self, start: float, speed: float | None = None) -> None:
        """`speed` is simulated seconds per real second; by default time runs as fast as it can."""
        self._start = start
        self._elapsed = 0.0  # kept apart from the date, which would cost it precision
        self._speed = speed
        self._owed_s = 0.0

    def now(self) -> float:
        return self._start + self._elapsed

    def sleep(self, seconds: float, interrupt: threading.Event | None = None) -> None:
        seconds = max(seconds, 0.0)
        if self._speed:
            # Real naps are coarse, so short ones are saved up and long ones are credited.
            self._owed_s += seconds / self._speed
            while self._owed_s > 0.002:
                if interrupt is not None and interrupt.is_set():
                    seconds, self._owed_s = max(0.0, seconds - self._owed_s * self._speed), 0.0
                    break
                began = time.monotonic()
                time.sleep(min(self._owed_s, 0.05))
                self._owed_s -= time.monotonic() - began
        self._elapsed += seconds
