"""The processes that do the console's work. Neither its death nor a Ctrl-C at its terminal reaches them."""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

from photocal.errors import PhotocalError
from photocal.system import detached


def _scratch() -> IO[bytes]:
    """A full disk must not keep `photocal safe` from starting, even if its report is then lost."""
    try:
        return tempfile.TemporaryFile()
    except OSError:
        return Path(os.devnull).open("r+b")


class Child:
    """A command that ends by printing one JSON object. It writes to files, since a pipe would die with us."""

    def __init__(self, module: str, *arguments: object, tied: bool = False) -> None:
        """The standard input of one that is `tied` ends when the console does."""
        self._out, self._err = _scratch(), _scratch()
        stdin = subprocess.PIPE if tied else subprocess.DEVNULL
        self.process = detached(module, *arguments, stdin=stdin, stdout=self._out, stderr=self._err)
        self.is_released = False

    @property
    def has_ended(self) -> bool:
        return self.process.poll() is not None

    def release(self) -> None:
        self.is_released = True
        if self.process.stdin is not None:
            self.process.stdin.close()

    def report(self) -> dict[str, Any]:
        """Waits for its end. A failure has the key "error", and a death without a word "died" too."""
        status = self.process.wait()
        self.release()
        with self._out, self._err:
            self._out.seek(0)
            with contextlib.suppress(ValueError):
                return dict(json.loads(self._out.read()))
            self._err.seek(max(0, self._err.seek(0, os.SEEK_END) - 8000))
            said = self._err.read().decode(errors="replace").strip()
        if "Traceback" not in said:
            return {"error": f"Its process ended without a report (status {status}).", "died": True}
        with contextlib.suppress(OSError):
            print(said, file=sys.stderr)
        return {"error": f"Its process failed: {said.splitlines()[-1]}", "died": True}


async def photocal(command: str, *arguments: object) -> dict[str, Any]:
    """What the command prints with --json. It is ended if nobody waits for it any more."""
    child = Child("photocal", command, "--json", *arguments)
    try:
        while not child.has_ended:
            await asyncio.sleep(0.1)
    except asyncio.CancelledError:
        child.process.terminate()
        asyncio.get_running_loop().run_in_executor(None, child.report)
        raise
    report = child.report()
    if "error" in report:
        raise PhotocalError(report["error"])
    return report
