"""Tells one of the tests' own processes of its end, as Windows does."""

import ctypes
from ctypes import wintypes

kernel32, user32 = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
kernel32.OpenProcess.restype = kernel32.CreateRemoteThread.restype = user32.FindWindowExW.restype = (
    wintypes.HANDLE
)


def close_terminal(pid, patience_s):
    """Windows starts CtrlRoutine in the process, with CTRL_CLOSE_EVENT, and waits for that thread."""
    process = wintypes.HANDLE(kernel32.OpenProcess(0x1FFFFF, False, pid))
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, ctypes.c_void_p)
    thread = kernel32.CreateRemoteThread(process, None, None, routine, ctypes.c_void_p(2), 0, None)
    assert thread
    kernel32.WaitForSingleObject(wintypes.HANDLE(thread), round(patience_s * 1000))


def end_session(pid, flags, goes_ahead=True):
    """Windows asks each top-level window with WM_QUERYENDSESSION, and then tells it with WM_ENDSESSION."""
    window, owner, told = wintypes.HWND(), wintypes.DWORD(), 0
    while (window := wintypes.HWND(user32.FindWindowExW(None, window, None, None))).value:
        user32.GetWindowThreadProcessId(window, ctypes.byref(owner))
        if owner.value == pid:
            assert user32.SendMessageW(window, 0x11, None, wintypes.LPARAM(flags))
            user32.SendMessageW(window, 0x16, wintypes.WPARAM(goes_ahead), wintypes.LPARAM(flags))
            told += 1
    assert told
