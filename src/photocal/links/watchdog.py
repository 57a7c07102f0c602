"""Keeps a call that hangs in a VISA library or a serial driver from taking the run with it."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from photocal.errors import LinkTimeoutError

T = TypeVar("T")
MARGIN_S = 7.0
_AFTER_STOP_S = 1.0


class HungError(LinkTimeoutError):
    """The call was left behind in its thread, so its transport cannot be used again."""


class Watchdog:
    """Makes calls in a thread of its own, while the caller stays free for signals and the deadline."""

    def __init__(self, is_stopping: Callable[[], bool]) -> None:
        self._is_stopping = is_stopping
        self._calls: queue.SimpleQueue[Any] | None = None

    def call(self, action: Callable[[], T], timeout_s: float) -> T:
        """`timeout_s` is the deadline that the action ought to keep by itself."""
        if self._calls is None:
            self._calls = queue.SimpleQueue()
            threading.Thread(target=_serve, args=(self._calls,), name="link", daemon=True).start()
        outcome: queue.SimpleQueue[tuple[T, BaseException | None]] = queue.SimpleQueue()
        self._calls.put((action, outcome))
        began = time.monotonic()
        while True:
            try:
                value, error = outcome.get(timeout=0.1)
            except queue.Empty:
                waited_s = time.monotonic() - began
                if waited_s > 1.25 * timeout_s + MARGIN_S:
                    self.rest()
                    raise HungError("the call hangs, and was left behind") from None
                if waited_s > _AFTER_STOP_S and self._is_stopping():
                    self.rest()
                    raise HungError("the call was left behind, since the run is stopping") from None
            else:
                if error is not None:
                    raise error
                return value

    def rest(self) -> None:
        """Lets its thread end, as soon as it can."""
        if self._calls is not None:
            self._calls.put(None)
            self._calls = None


def _serve(calls: queue.SimpleQueue[Any]) -> None:
    for action, outcome in iter(calls.get, None):
        try:
            outcome.put((action(), None))
        except BaseException as error:
            outcome.put((None, error))
