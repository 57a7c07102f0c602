"""GPIB through a Prologix Ethernet or USB adapter.

pyvisa-py's own Prologix resources give up on slow readings and make instruments talk when polled, so the
adapter is driven here, over a plain socket or serial port.
"""

import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from photocal.errors import BadReplyError, LinkError, LinkTimeoutError
from photocal.links.transport import Transport, Wire

WIRE = Wire(baud_rate=115200)
_PATIENCE_S = 3.0  # the longest that the adapter waits for a byte
_MARGIN_S = 0.5
_CHUNK = 1 << 16
_SET_UP = b"++savecfg 0\n++mode 1\n++auto 0\n++eoi 1\n++eos 3\n++eot_enable 0\n++read_tmo_ms 3000\n"
_SPECIAL = re.compile(rb"[\r\n\x1b+]")


class PrologixAdapter:
    """One connection, shared by every instrument on the bus."""

    def __init__(self, port: Transport) -> None:
        self._port = port
        self._lock = threading.RLock()
        self._is_open = False
        self._addressed: int | None = None
        self._users: set[int] = set()
        self.is_abandoned = False

    @contextmanager
    def talking_to(self, address: int) -> Iterator[Transport]:
        if self.is_abandoned:
            raise LinkError("the adapter's connection was given up")
        with self._lock:
            try:
                self._users.add(address)
                if not self._is_open:
                    self._port.open()
                    self._is_open, self._addressed = True, None
                    self._port.write(_SET_UP, _PATIENCE_S)
                    self._port.clear()
                if address != self._addressed:
                    self._port.write(b"++addr %d\n" % address, _PATIENCE_S)
                    self._addressed = address
                yield self._port
            except BaseException:
                self._close()  # what is still under way must not reach the next instrument
                raise

    def abandon(self) -> None:
        """A call hangs and holds the lock. The other instruments on the bus need a new connection."""
        self.is_abandoned = True
        self._port.close()

    def release(self, address: int) -> None:
        if self.is_abandoned:
            return
        with self._lock:
            self._users.discard(address)
            if not self._users:
                self._close()

    def _close(self) -> None:
        self._is_open = False
        self._port.close()


def _request(port: Transport, request: bytes) -> None:
    # The adapter speaks only when asked. What is there already is the tail of another instrument's reply.
    port.read_some(_CHUNK, 0)
    port.write(request, _PATIENCE_S)


class PrologixTransport:
    def __init__(self, adapter: PrologixAdapter, address: int) -> None:
        self._adapter, self._address = adapter, address

    def open(self) -> None:
        with self._adapter.talking_to(self._address):
            pass

    def close(self) -> None:
        self._adapter.release(self._address)

    def abandon(self) -> None:
        self._adapter.abandon()

    def write(self, data: bytes, timeout_s: float) -> None:
        with self._adapter.talking_to(self._address) as port:
            port.write(_SPECIAL.sub(b"\x1b\\g<0>", data) + b"\n", timeout_s)

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        with self._adapter.talking_to(self._address) as port:
            # A slow reading outlasts the adapter's patience, and stays in the instrument until asked again.
            for _ in range(max(1, math.ceil(timeout_s / _PATIENCE_S))):
                _request(port, b"++read %d\n" % terminator[-1])
                if start := port.read_some(_CHUNK, _PATIENCE_S + _MARGIN_S):
                    end = start.find(terminator[-1:], len(terminator) - 1) + 1
                    reply = start[:end] if end else start + port.read_until(terminator[-1:], _PATIENCE_S)
                    return reply.lstrip(b"\0")
            raise LinkTimeoutError("no reply in time")

    def read_some(self, count: int, timeout_s: float) -> bytes:
        raise LinkError("binary data cannot be read through a Prologix adapter")

    def poll(self, timeout_s: float) -> int:
        with self._adapter.talking_to(self._address) as port:
            _request(port, b"++spoll\n")
            reply = port.read_until(b"\n", _PATIENCE_S + _MARGIN_S).strip(b"\0\r\n ")
            if not (reply.isdigit() and len(reply) <= 3 and int(reply) < 256):
                raise BadReplyError(f"the serial poll gave {reply!r}")
            return int(reply)

    def clear(self) -> None:
        with self._adapter.talking_to(self._address) as port:
            port.write(b"++clr\n", _PATIENCE_S)
            port.clear()
