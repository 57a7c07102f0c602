"""linux-gpib's Python modules with a simulated instrument on the bus, below pyvisa-py's own GPIB code."""

import importlib.util
import sys
from types import SimpleNamespace

from pyvisa_py.sessions import Session

TIMEOUTS_S = (0, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000)
END, TIMED_OUT = 0x2000, 0x4000


class GpibError(Exception):
    pass


def fit_card(monkeypatch, line):
    class Gpib:
        """With no end-of-string byte set, a read ends at EOI or at its count."""

        def __init__(self, name, timeout=13, eos_mode=0, **address):
            assert not eos_mode
            self._timeout_s, self._status = TIMEOUTS_S[timeout], 0

        def timeout(self, code):
            self._timeout_s = TIMEOUTS_S[code]

        def write(self, data):
            line.write(data, self._timeout_s)
            self.ibcnt = lambda: len(data)

        def read(self, count):
            data, in_time = line.read(count, b"", self._timeout_s)
            self._status = END * line.has_marked_end if in_time else TIMED_OUT
            if not in_time:
                raise GpibError
            return data

        def ibsta(self):
            return self._status

        def serial_poll(self):
            return line.poll(self._timeout_s)

        def clear(self):
            line.clear()

        def close(self):
            pass

    monkeypatch.setitem(sys.modules, "gpib_ctypes", None)
    monkeypatch.setitem(sys.modules, "gpib", SimpleNamespace(GpibError=GpibError))
    monkeypatch.setitem(sys.modules, "Gpib", SimpleNamespace(Gpib=Gpib))
    load_anew(monkeypatch, "gpib")


def load_anew(monkeypatch, name):
    """Has pyvisa-py register one kind of resource again, until the test ends."""
    monkeypatch.setattr(Session, "_session_classes", dict(Session._session_classes))
    spec = importlib.util.find_spec(f"pyvisa_py.{name}")
    spec.loader.exec_module(importlib.util.module_from_spec(spec))
