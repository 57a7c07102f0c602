"""Stands in for a function that Wine 8 lacks. `.ci/windows` has its Python import this at start."""

import ctypes

_find = ctypes.WinDLL.__getitem__


def _find_or_stand_in(library, name):
    try:
        return _find(library, name)
    except AttributeError:
        if name != "CM_MapCrToWin32Err":
            raise
        return ctypes.WINFUNCTYPE(ctypes.c_ulong, ctypes.c_ulong, ctypes.c_ulong)(lambda _, default: default)


ctypes.WinDLL.__getitem__ = _find_or_stand_in
