"""The password of a signing key, which no child process may inherit."""

import contextlib
import getpass
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from photocal.errors import InputError

VARIABLE = "PHOTOCAL_KEY_PASSWORD"
_withheld: dict[str, str] = {}


@contextlib.contextmanager
def password_withheld() -> Iterator[None]:
    """Keeps it out of the environment while a command runs."""
    if VARIABLE in os.environ:
        _withheld[VARIABLE] = os.environ.pop(VARIABLE)
    try:
        yield
    finally:
        os.environ.update(_withheld)
        _withheld.clear()


def password_of(key: Path) -> str:
    if VARIABLE in _withheld:
        return _withheld[VARIABLE]
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError(f"{key} needs a password, and there is no terminal to ask at. Set {VARIABLE}.")
    return getpass.getpass(f"Password of {key}: ")
