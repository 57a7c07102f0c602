"""Analyses and draws in a process of its own, so that the console stays quick and gets its memory back."""

import asyncio
import contextlib
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

from photocal.errors import PhotocalError
from photocal.system import detached

P = ParamSpec("P")
R = TypeVar("R")
_IDLE_S = 180.0


class Helper:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "helper")
        self._process: subprocess.Popen[bytes] | None = None
        self._idle_since: float | None = None

    async def ask(self, function: Callable[P, R], *arguments: P.args, **named: P.kwargs) -> R:
        """`function` belongs to a module, and takes and gives plain data."""
        value: R = await asyncio.wrap_future(self._thread.submit(self._call, (function, arguments, named)))
        return value

    def _call(self, request: object) -> Any:
        self._idle_since = None
        if self._process is None:
            self._process = detached(__name__, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        process = self._process
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            value, error = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.PickleError):
            self._end()
            raise PhotocalError("The process that reads sessions ended unexpectedly. Try again.") from None
        self._idle_since = time.monotonic()
        if error:
            raise PhotocalError(error)
        return value

    def rest_if_idle(self) -> None:
        if self._idle_since is not None and time.monotonic() > self._idle_since + _IDLE_S:
            self._idle_since = None
            self._thread.submit(self._end)

    def _end(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError), process:
                process.terminate()

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        if (process := self._process) is not None:
            process.terminate()
            process.wait()


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a print in somebody's analysis must not garble a reply
    with contextlib.suppress(EOFError, BrokenPipeError), replies:
        while True:
            function, arguments, named = pickle.load(sys.stdin.buffer)
            try:
                reply = function(*arguments, **named), ""
            except (PhotocalError, OSError) as error:
                reply = None, str(error)
            except Exception as error:  # a laboratory's own analysis, or a file that is damaged within
                reply = None, f"{type(error).__name__}: {error}"
            pickle.dump(reply, replies)
            replies.flush()


if __name__ == "__main__":
    main()
