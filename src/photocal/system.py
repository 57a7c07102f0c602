"""Whatever differs between Windows and POSIX."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]

# The `creationflags` that do on Windows what `start_new_session` does on POSIX.
if sys.platform == "win32":
    DETACHING_FLAGS = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
else:
    DETACHING_FLAGS = 0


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
    """`handle` gets the signal's name. Only the main thread has signals."""

    def handler(number: int, frame: object) -> None:
        handle(signal.Signals(number).name)

    in_main_thread = threading.current_thread() is threading.main_thread()
    # `nohup` asks that a closed terminal does not end the run.
    heeded = [n for n in STOP_SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in heeded if in_main_thread}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
