"""Any VISA resource, through pyvisa-py, a vendor's library or the simulators."""

import contextlib
import os
import select
import socket
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import pyvisa
from pyvisa import constants
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.resources import GPIBInstrument, MessageBasedResource, SerialInstrument, TCPIPSocket, USBRaw

from photocal.errors import BadReplyError, LinkError, LinkTimeoutError
from photocal.links import visa_advice
from photocal.links.transport import STREAM_BUFFER, Wire, drain

T = TypeVar("T")
LONGEST_REPLY = 1 << 24
_CHUNK = 1 << 16
_NEXT_BYTE_S = 3.0
_NO_NEWS = (StatusCode.success_max_count_read, StatusCode.success_device_not_present)


def _is_unsupported(error: LinkError) -> bool:
    return getattr(error.__cause__, "error_code", None) == StatusCode.error_nonsupported_operation


class _SocketWatch:
    """Does the waiting for a socket of pyvisa-py.

    Left to itself, pyvisa-py misses a closed connection, never times out while bytes trickle in, and has no
    deadline for a write.
    """

    def __init__(self, session: Any) -> None:
        self._session = session
        self._connection: socket.socket = session.interface
        if code := self._connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise LinkError(f"cannot connect: {os.strerror(code)}")
        self._connection.getpeername()  # it also takes a failed connection for an open one
        # Nagle's algorithm stalls write, write, read. pyvisa-py refuses the VISA attribute for it.
        self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def await_bytes(self, timeout_s: float) -> int:
        """How many can be read at once."""
        if buffered := len(getattr(self._session, "_pending_buffer", b"")):
            return buffered
        if not select.select([self._connection], [], [], max(0.0, timeout_s))[0]:
            raise LinkTimeoutError("no complete reply in time")
        return self._peek(_CHUNK)

    def await_room(self, timeout_s: float) -> None:
        readable, writable, _ = select.select([self._connection], [self._connection], [], 0)
        if readable:
            self._peek(1)
        if not (writable or select.select([], [self._connection], [], timeout_s)[1]):
            raise LinkTimeoutError("the connection takes no more bytes")

    def hang_up(self) -> None:
        """Closing alone would leave the connection up while an abandoned call still waits on it."""
        with contextlib.suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)

    def _peek(self, count: int) -> int:
        if not (arrived := self._connection.recv(count, socket.MSG_PEEK)):
            raise LinkError("the other end has closed the connection")
        return len(arrived)


class VisaTransport:
    def __init__(self, resource_name: str, wire: Wire, library: Any = "@py") -> None:
        self._name, self._wire, self._library = resource_name, wire, library
        self._resource: MessageBasedResource | None = None
        self._socket: _SocketWatch | None = None
        self._timeout_s: float | None = None
        self._terminator: bytes | None = None
        self._unread = b""  # what followed the terminator in one message
        self._has_seen_eoi = False
        self._while_open = contextlib.ExitStack()

    def open(self) -> None:
        self._guarded(self._open)

    def _open(self) -> None:
        try:
            manager = pyvisa.ResourceManager(self._library)
        except Exception as error:
            raise LinkError(visa_advice.on_loading(self._library, error)) from error
        try:
            resource = cast(MessageBasedResource, manager.open_resource(self._name, open_timeout=5000))
        except pyvisa.VisaIOError:
            raise
        except Exception as error:
            raise LinkError(visa_advice.on_opening(self._name, error)) from error
        self._unread, self._has_seen_eoi = b"", False
        self._resource, self._timeout_s, self._terminator = resource, None, None
        self._while_open.enter_context(resource.ignore_warning(*_NO_NEWS))
        if isinstance(resource, SerialInstrument):
            resource.baud_rate = self._wire.baud_rate
            resource.data_bits = self._wire.data_bits
            resource.parity = constants.Parity[self._wire.parity]
            resource.stop_bits = constants.StopBits(10 * self._wire.stop_bits)
            resource.flow_control = constants.ControlFlow["rts_cts" if self._wire.rts_cts else "none"]
            if self._wire.streams:
                with contextlib.suppress(NotImplementedError, pyvisa.VisaIOError):  # a loss is still noticed
                    resource.visalib.set_buffer(resource.session, constants.BufferType.io_in, STREAM_BUFFER)
        if isinstance(resource, TCPIPSocket):
            session = getattr(resource.visalib, "sessions", {}).get(resource.session)
            if isinstance(getattr(session, "interface", None), socket.socket):
                self._socket = _SocketWatch(session)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.hang_up()
        resource, self._resource, self._socket = self._resource, None, None
        self._while_open.close()
        if resource is not None:
            with contextlib.suppress(LinkError):
                self._guarded(resource.close)

    def write(self, data: bytes, timeout_s: float) -> None:
        def write() -> None:
            resource = self._prepared(timeout_s, self._terminator)
            if self._socket:
                self._socket.await_room(timeout_s)
            self._unread = b""
            resource.write_raw(data)

        self._guarded(write)

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        return self._guarded(lambda: self._read_until(terminator, timeout_s))

    def _read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        """pyvisa-py ignores the termination character on GPIB, USB and HiSLIP, and reads whole messages."""
        resource = self._prepared(timeout_s, terminator[-1:])
        by_bytes = not (self._wire.sends_eoi or self._has_seen_eoi) and isinstance(resource, GPIBInstrument)
        reply, deadline = bytearray(self._unread), time.monotonic() + timeout_s
        self._unread, searched = b"", 0
        while (end := reply.find(terminator, searched)) < 0:
            if reply and (time.monotonic() > deadline or len(reply) > LONGEST_REPLY):
                raise LinkTimeoutError("no complete reply in time")
            count = 1 if by_bytes else _CHUNK
            if self._socket:
                count = self._socket.await_bytes(deadline - time.monotonic())
            part, status = resource.visalib.read(resource.session, count)
            searched = max(0, len(reply) - len(terminator) + 1)
            reply += part
            if by_bytes:
                self._has_seen_eoi = status == StatusCode.success
                self._prepared(min(timeout_s, _NEXT_BYTE_S), terminator[-1:])
            has_ended = self._has_seen_eoi if by_bytes else len(part) < count
            if has_ended and not part.endswith(terminator[-1:]) and reply.find(terminator, searched) < 0:
                if not reply or isinstance(resource, SerialInstrument | TCPIPSocket | USBRaw):
                    raise BadReplyError(f"the reply {bytes(reply[:60])!r} was cut short")
                return bytes(reply)  # the bus has marked its end
        end += len(terminator)
        self._unread = bytes(reply[end:])
        return bytes(reply[:end])

    def read_some(self, count: int, timeout_s: float) -> bytes:
        def read() -> bytes:
            if self._unread:
                taken, self._unread = self._unread[:count], self._unread[count:]
                return taken
            if self._socket:
                arrived = self._socket.await_bytes(timeout_s)
                # The bytes are there, so any timeout will do, and setting another takes long.
                return self._read(self._prepared(self._timeout_s or timeout_s, b""), min(count, arrived))
            resource = self._prepared(timeout_s, b"")
            if not isinstance(resource, SerialInstrument):
                return self._read(resource, count)
            # A VISA read that times out loses what it had, so never ask for more than is there.
            first = self._read(resource, 1)
            waiting = min(count - 1, resource.bytes_in_buffer)
            return first + (self._read(resource, waiting) if waiting else b"")

        try:
            return self._guarded(read)
        except LinkTimeoutError:
            return b""

    def poll(self, timeout_s: float) -> int:
        try:
            return self._guarded(lambda: self._prepared(timeout_s, self._terminator).read_stb())
        except LinkError as error:
            if not _is_unsupported(error):
                raise
            cure = f"Use GPIB, or {visa_advice.VENDORS_VISA}" if self._name.startswith("USB") else "Use GPIB"
            raise LinkError(f"it needs a serial poll, which VISA does not offer here. {cure}") from error

    def clear(self) -> None:
        self._unread, self._has_seen_eoi = b"", False
        if isinstance(self._resource, SerialInstrument | TCPIPSocket):
            drain(self)  # their clear() reaches no instrument, and loops for ever once the peer has gone
            return
        try:
            self._guarded(lambda: self._prepared(self._wire.timeout_s, self._terminator).clear())
        except LinkError as error:
            if not _is_unsupported(error):
                raise
            drain(self)  # pyvisa-py has no device clear on USB

    @staticmethod
    def _read(resource: MessageBasedResource, count: int) -> bytes:
        return bytes(resource.visalib.read(resource.session, count)[0])

    def _prepared(self, timeout_s: float, terminator: bytes | None) -> MessageBasedResource:
        resource = self._resource
        if resource is None:
            raise LinkError("the link is closed")
        if timeout_s != self._timeout_s:
            resource.timeout = max(1, round(timeout_s * 1000))
            self._timeout_s = timeout_s
        if terminator != self._terminator:
            if terminator:
                resource.set_visa_attribute(ResourceAttribute.termchar, terminator[0])
            resource.set_visa_attribute(ResourceAttribute.termchar_enabled, bool(terminator))
            if isinstance(resource, SerialInstrument):
                resource.end_input = constants.SerialTermination["termination_char" if terminator else "none"]
            if isinstance(resource, TCPIPSocket):
                resource.set_visa_attribute(ResourceAttribute.suppress_end_enabled, bool(terminator))
            self._terminator = terminator
        return resource

    @staticmethod
    def _guarded(action: Callable[[], T]) -> T:
        try:
            return action()
        except LinkError:
            raise
        except pyvisa.VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                raise LinkTimeoutError("no complete reply in time") from error
            raise LinkError(str(error).rstrip(".")) from error
        except Exception as error:  # the backends raise anything, bare Exception included
            raise LinkError(visa_advice.one_line(error)) from error
