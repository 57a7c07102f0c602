"""Hears that Windows is about to end this process, and holds it up until the bench is safe.

A closed terminal comes as a console event, after which 5 s are left. Logging off and shutting down come as
messages to a window, since a desktop program gets no console event for them.
"""

import ctypes
import functools
import sys
import threading
from collections.abc import Callable
from ctypes import wintypes

_CONSOLE_EVENTS = {2: "closing the terminal", 5: "logging off", 6: "shutting down"}
_WM_CLOSE, _WM_ENDSESSION, _ENDSESSION_LOGOFF = 0x10, 0x16, 0x80000000
_TOLD_FIRST = 0x3FF

_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)


class _WindowClass(ctypes.Structure):
    _fields_ = (
        ("style", wintypes.UINT),
        ("procedure", ctypes.c_void_p),
        ("extra_bytes", ctypes.c_int * 2),
        ("handles", wintypes.HANDLE * 4),
        ("menu", wintypes.LPCWSTR),
        ("name", wintypes.LPCWSTR),
    )


@functools.cache  # which also keeps the callbacks alive
def before_the_end(wind_up: Callable[[str], None]) -> object:
    """Has `wind_up` called with the cause, in a thread of its own. The process ends when it returns."""
    if sys.platform != "win32":
        return None

    def on_console_event(event: int) -> bool:
        if event in _CONSOLE_EVENTS:
            wind_up(_CONSOLE_EVENTS[event])
        return event in _CONSOLE_EVENTS  # Ctrl-C and Ctrl-Break go on to Python's signals

    kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
    handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(on_console_event)
    if not kernel32.SetConsoleCtrlHandler(handler, True):
        raise ctypes.WinError(ctypes.get_last_error())
    # The launcher that started this process takes it along when it ends, so this one must be told first.
    kernel32.SetProcessShutdownParameters(_TOLD_FIRST, 0)
    ready = threading.Event()
    threading.Thread(target=_listen, args=(wind_up, ready), name="window", daemon=True).start()
    ready.wait(10.0)
    return handler


def _listen(wind_up: Callable[[str], None], ready: threading.Event) -> None:
    if sys.platform != "win32":
        return
    user32 = ctypes.WinDLL("user32", use_last_error=True)
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
    user32.CreateWindowExW.restype = wintypes.HWND

    def on_message(window: int, message: int, first: int, second: int) -> int:
        if message == _WM_ENDSESSION and first:  # not at the question before it: the user may yet cancel
            user32.ShutdownBlockReasonCreate(wintypes.HWND(window), "photocal is making the bench safe.")
            wind_up("logging off" if second & _ENDSESSION_LOGOFF else "shutting down")
            user32.ShutdownBlockReasonDestroy(wintypes.HWND(window))
        elif message == _WM_CLOSE:  # from `taskkill` without /F
            wind_up("a request to close")
        else:
            return int(user32.DefWindowProcW(window, message, first, second))
        return 0

    procedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)(on_message)
    try:
        kind = _WindowClass(procedure=ctypes.cast(procedure, ctypes.c_void_p), name="photocal")
        user32.RegisterClassW(ctypes.byref(kind))
        # Never shown, but a top-level window: one for messages alone is not told of a session's end.
        if not user32.CreateWindowExW(0, "photocal", "photocal", 0, 0, 0, 0, 0, None, None, None, None):
            cause = ctypes.WinError(ctypes.get_last_error())
            print(f"Warning: logging off will not make the bench safe. {cause}", file=sys.stderr)
            return
    finally:
        ready.set()
    message = wintypes.MSG()
    while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        user32.DispatchMessageW(ctypes.byref(message))
