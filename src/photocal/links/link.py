"""The one adapter that every byte to or from an instrument passes."""

import threading
from collections.abc import Callable

from pymeasure.adapters import Adapter

from photocal.errors import BadReplyError, LinkError
from photocal.links.address import Address
from photocal.links.transcript import Transcript
from photocal.links.transport import Transport, Wire


class Link(Adapter):
    """Locks a whole exchange, records it, sets its deadline, and gets back in step after a failure."""

    def __init__(self, address: Address, wire: Wire, transport: Transport, transcript: Transcript) -> None:
        super().__init__()
        self.address, self.wire, self.transcript = address, wire, transcript
        self.lock = threading.RLock()
        """Hold it around an exchange of several calls."""
        self._transport = transport
        self._is_open = False
        self._in_step = False

    def __del__(self) -> None:
        """Unlike PyMeasure's adapters, closes nothing: the collector must not write to a transcript."""

    def reopen(self) -> None:
        """Connects afresh, and discards whatever the instrument still had to say."""
        with self.lock:
            self.close()
            self._is_open = True
            self._do("open", self._transport.open)
            self._do("clear", self._transport.clear)
            self._in_step = True

    def close(self) -> None:
        with self.lock:
            self._in_step = False
            if self._is_open:
                self._is_open = False
                self._transport.close()

    def distrust(self) -> None:
        """A reply made no sense, so the next one may belong to the wrong query."""
        self._in_step = False

    def write(self, command: str, timeout_s: float | None = None) -> None:
        self.write_bytes((command + self.wire.write_termination).encode("ascii"), timeout_s)

    def write_bytes(self, content: bytes, timeout_s: float | None = None) -> None:
        with self.lock:
            if not self._in_step:
                self.reopen()
            self._do("write", lambda: self._transport.write(content, self._deadline(timeout_s)), content)

    def read(self, timeout_s: float | None = None) -> str:
        """One reply, without its terminator and the white space around it."""
        ending = self.wire.read_termination.encode("ascii")
        reply = self._receive("read", lambda: self._transport.read_until(ending, self._deadline(timeout_s)))
        text = reply.removesuffix(ending).decode("latin-1").strip("\0\r\n\t ")
        if not (text.isascii() and text.replace("\r", "").replace("\n", "").replace("\t", "").isprintable()):
            self.distrust()
            raise BadReplyError(f"garbled reply {reply[:60]!r}")
        return text

    def ask(self, command: str, timeout_s: float | None = None) -> str:
        with self.lock:
            self.write(command)
            return self.read(timeout_s)

    def read_some(self, count: int, timeout_s: float) -> bytes:
        """Up to `count` raw bytes that have arrived; nothing, if none arrives in time."""
        return self._receive("read-some", lambda: self._transport.read_some(count, timeout_s))

    def read_bytes(self, count: int = -1, break_on_termchar: bool = False) -> bytes:
        return self.read_some(count if count > 0 else 1 << 20, self.wire.timeout_s)

    def poll(self) -> int:
        """The status byte, by serial poll."""
        return int(self._receive("poll", lambda: b"%d" % self._transport.poll(self.wire.timeout_s)))

    def flush_read_buffer(self) -> None:
        """A device clear where the bus has one; elsewhere, discards what has arrived."""
        self._receive("clear", self._transport.clear)

    def _deadline(self, timeout_s: float | None) -> float:
        return self.wire.timeout_s if timeout_s is None else timeout_s

    def _receive(self, operation: str, action: Callable[[], bytes | None]) -> bytes:
        with self.lock:
            if not self._in_step:
                raise LinkError("the link is out of step, so a reply could belong to another query")
            return self._do(operation, action)

    def _do(self, operation: str, action: Callable[[], bytes | None], sent: bytes = b"") -> bytes:
        try:
            received = action() or b""
        except LinkError as error:
            self._in_step = False
            self.transcript.note(self.address.text, operation, sent, f"{type(error).__name__}: {error}")
            raise
        self.transcript.note(self.address.text, operation, sent or received)
        return received
