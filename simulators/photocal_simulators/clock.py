"""Simulated time. It passes only when something takes time."""

import threading
import time


class SimulatedClock:
    def __init__(self, start: float, speed: float | None = None) -> None:
        """`speed` is simulated seconds per real second; by default time runs as fast as it can."""
        self._start = start
        self._elapsed = 0.0  # kept apart from the date, which would cost it precision
        self.speed = speed
        self._owed_s = 0.0

    def now(self) -> float:
        return self._start + self._elapsed

    def advance(self, seconds: float) -> None:
        """For time that has already been waited for."""
        self._elapsed += seconds

    def sleep(self, seconds: float, interrupt: threading.Event | None = None) -> None:
        seconds = max(seconds, 0.0)
        if self.speed:
            # Real naps are coarse, so short ones are saved up and long ones are credited.
            self._owed_s += seconds / self.speed
            while self._owed_s > 0.002:
                if interrupt is not None and interrupt.is_set():
                    seconds, self._owed_s = max(0.0, seconds - self._owed_s * self.speed), 0.0
                    break
                began = time.monotonic()
                time.sleep(min(self._owed_s, 0.05))
                self._owed_s -= time.monotonic() - began
        self._elapsed += seconds
