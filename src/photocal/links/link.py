"""The one adapter that every byte to or from an instrument passes."""

import contextlib
import threading
from collections.abc import Callable

from pymeasure.adapters import Adapter

from photocal.errors import BadReplyError, LinkError
from photocal.links.address import Address
from photocal.links.transcript import Transcript
from photocal.links.transport import Transport, Wire
from photocal.links.watchdog import HungError, Watchdog

Action = Callable[[Transport], bytes | None]


class Link(Adapter):
    """Locks a whole exchange, records it, sets its deadline, and gets back in step after a failure."""

    __all__ = (
        "address",
        "ask",
        "distrust",
        "flush_read_buffer",
        "lock",
        "poll",
        "read",
        "read_some",
        "reopen",
        "wire",
        "write",
        "write_bytes",
    )

    def __init__(
        self,
        address: Address,
        wire: Wire,
        transport: Transport,
        transcript: Transcript,
        replacement: Callable[[], Transport] | None = None,
    ) -> None:
        """Given a way to make a `replacement`, it abandons a transport in which a call hangs."""
        super().__init__()
        self.address = address
        """The instrument's address."""
        self.wire = wire
        """The instrument's framing."""
        self.transcript = transcript
        self.transport = transport
        self.lock = threading.RLock()
        """The lock to hold around an exchange of several calls."""
        self._replacement = replacement
        self._watchdog = Watchdog(lambda: transcript.is_stopping) if replacement else None
        self._is_open = False
        self._in_step = False

    def __del__(self) -> None:
        """Unlike PyMeasure's adapters, closes nothing: the collector must not write to a transcript."""

    def reopen(self) -> None:
        """Connects afresh, and discards whatever the instrument still had to say."""
        with self.lock:
            self.close()
            if self._replacement is not None:
                self.transport = self._replacement()
            self._is_open = True
            self._do("open", lambda transport: transport.open(), self.wire.timeout_s)
            self._do("clear", lambda transport: transport.clear(), self.wire.timeout_s)
            self._in_step = True

    def close(self) -> None:
        with self.lock:
            self._in_step = False
            if self._is_open:
                self._is_open = False
                with contextlib.suppress(HungError):
                    self._call(lambda transport: transport.close(), 0)
            if self._watchdog is not None:
                self._watchdog.rest()

    def distrust(self) -> None:
        """Has the link reopened before the next command, since a reply may belong to the wrong query."""
        self._in_step = False

    def write(self, command: str, timeout_s: float | None = None) -> None:
        """Sends a command with its terminator."""
        self.write_bytes((command + self.wire.write_termination).encode("ascii"), timeout_s)

    def write_bytes(self, content: bytes, timeout_s: float | None = None) -> None:
        """Sends bytes as they are."""
        with self.lock:
            if not self._in_step:
                self.reopen()
            within_s = self._deadline(timeout_s)
            self._do("write", lambda transport: transport.write(content, within_s), within_s, content)

    def read(self, timeout_s: float | None = None) -> str:
        """Reads one reply, without its terminator and the white space around it."""
        ending, within_s = self.wire.read_termination.encode("ascii"), self._deadline(timeout_s)
        reply = self._receive("read", lambda transport: transport.read_until(ending, within_s), within_s)
        text = reply.removesuffix(ending).decode("latin-1").strip("\0\r\n\t ")
        if not (text.isascii() and text.replace("\r", "").replace("\n", "").replace("\t", "").isprintable()):
            self.distrust()
            raise BadReplyError(f"garbled reply {reply[:60]!r}")
        return text

    def ask(self, command: str, timeout_s: float | None = None) -> str:
        """Sends a command and reads its reply, which may take `timeout_s`."""
        with self.lock:
            self.write(command)
            return self.read(timeout_s)

    def read_some(self, count: int, timeout_s: float) -> bytes:
        """Reads up to `count` raw bytes that have arrived; nothing, if none arrives in time."""
        return self._receive("read-some", lambda transport: transport.read_some(count, timeout_s), timeout_s)

    def read_bytes(self, count: int = -1, break_on_termchar: bool = False) -> bytes:
        return self.read_some(count if count > 0 else 1 << 20, self.wire.timeout_s)

    def poll(self) -> int:
        """The status byte, by serial poll."""
        within_s = self.wire.timeout_s
        return int(self._receive("poll", lambda transport: b"%d" % transport.poll(within_s), within_s))

    def flush_read_buffer(self) -> None:
        """Clears the device where the bus can; elsewhere, discards what has arrived."""
        self._receive("clear", lambda transport: transport.clear(), self.wire.timeout_s)

    def _deadline(self, timeout_s: float | None) -> float:
        return self.wire.timeout_s if timeout_s is None else timeout_s

    def _receive(self, operation: str, action: Action, within_s: float) -> bytes:
        with self.lock:
            if not self._in_step:
                raise LinkError("the link is out of step, so a reply could belong to another query")
            return self._do(operation, action, within_s)

    def _do(self, operation: str, action: Action, within_s: float, sent: bytes = b"") -> bytes:
        in_step, self._in_step = self._in_step, False  # whatever is raised below, a reply may be left unread
        within_s = self.address.longest_wait_s(within_s)
        try:
            received = self._call(action, within_s) or b""
        except LinkError as error:
            failure = f"{type(error).__name__}: {error}"
            self.transcript.note(self.address.text, operation, sent, failure, within_s)
            raise
        self.transcript.note(self.address.text, operation, sent or received, "", within_s)
        self._in_step = in_step
        return received

    def _call(self, action: Action, within_s: float) -> bytes | None:
        transport = self.transport
        if self._watchdog is None:
            return action(transport)
        try:
            return self._watchdog.call(lambda: action(transport), within_s)
        except HungError:
            self._is_open = False
            # Closing frees the port for the replacement, but it may hang as well.
            closing = threading.Thread(target=getattr(transport, "abandon", transport.close), daemon=True)
            closing.start()
            closing.join(0.5)
            raise
