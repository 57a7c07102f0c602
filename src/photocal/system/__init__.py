"""Whatever differs between Windows and POSIX."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from subprocess import DEVNULL
from typing import IO

from photocal.errors import PhotocalError
from photocal.system._windows import before_the_end

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]

# The `creationflags` that do on Windows what `start_new_session` does on POSIX.
if sys.platform == "win32":
    _DETACHING_FLAGS = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
else:
    _DETACHING_FLAGS = 0

_HAND_OVER_AFTER_S = 2.5  # half of what Windows allows after a terminal is closed
_LONGEST_WIND_UP_S = 120.0
_stoppable: dict[threading.Event, Callable[[str], None]] = {}
_successors: list[tuple[str, ...]] = []


def sync_file(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Makes a new or renamed file survive a power cut. Windows neither needs nor allows it."""
    if os.name != "nt":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def rename(source: Path, target: Path) -> None:
    """Windows refuses while a virus scanner or a reader has a file open, which soon passes."""
    for _ in range(50 if os.name == "nt" else 0):
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.1)
    source.replace(target)


def discard_typed_ahead() -> None:
    """An Enter pressed earlier must not confirm a prompt that nobody has read."""
    if not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


def kill(pid: int) -> None:
    os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))  # on Windows, SIGTERM cannot be caught


@contextlib.contextmanager
def handling_stop_signals(handle: Callable[[str], None]) -> Iterator[None]:
    """Calls `handle` with the name of a signal, or of whatever else is about to end the process.

    Only the main thread has signals. Windows is kept from ending the process until the block is left.
    """

    def handler(number: int, frame: object) -> None:
        handle(signal.Signals(number).name)

    in_main_thread = threading.current_thread() is threading.main_thread()
    # `nohup` asks that a closed terminal does not end the run.
    heeded = [n for n in STOP_SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in heeded if in_main_thread}
    left = threading.Event()
    _stoppable[left] = handle
    try:
        before_the_end(wind_up)
        yield
    finally:
        left.set()
        del _stoppable[left]
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextlib.contextmanager
def leaving_behind(*arguments: str) -> Iterator[None]:
    """Names a photocal command to start if the system is about to end this process within the block."""
    _successors.append(arguments)
    try:
        yield
    finally:
        _successors.remove(arguments)


def wind_up(cause: str) -> None:
    """Stops whatever handles stop signals, and waits for it. The system may lose patience at any time."""
    stopping, began = dict(_stoppable), time.monotonic()
    for handle in stopping.values():
        handle(cause)

    def wait_until(seconds: float) -> None:
        for left in stopping:
            left.wait(max(0.0, began + seconds - time.monotonic()))

    wait_until(_HAND_OVER_AFTER_S)
    for arguments in list(_successors):
        with contextlib.suppress(PhotocalError):  # a system that is shutting down starts nothing
            detached("photocal", *arguments, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
    wait_until(_LONGEST_WIND_UP_S)


def detached(
    module: str,
    *arguments: object,
    stdin: int,
    stdout: int | IO[bytes],
    stderr: int | IO[bytes] | None = None,
) -> subprocess.Popen[bytes]:
    """Starts a module in a process that outlives this one and its terminal."""
    # -P: a file of the laboratory's, such as signal.py, must not stand in for a module.
    command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
    try:
        return subprocess.Popen(
            command,
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            env={**os.environ, "PYTHONIOENCODING": "utf-8"},
            start_new_session=True,
            creationflags=_DETACHING_FLAGS,
        )
    except (OSError, ValueError) as error:
        raise PhotocalError(f"cannot start a process: {error}.") from None
