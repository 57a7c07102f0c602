"""A serial port through pyserial, which reads far faster than VISA does."""

import contextlib
import socket
import time
from collections.abc import Iterator
from typing import Any

import serial

from photocal.errors import LinkError, LinkTimeoutError
from photocal.links.read_ahead import PumpProcess, PumpThread, read_ahead
from photocal.links.transport import Wire, drain

_NAP_S = 0.001


class SerialTransport:
    def __init__(self, port: str, wire: Wire) -> None:
        self._name, self._wire = port, wire
        self._port: Any = None
        self._received = bytearray()
        self._ahead: PumpProcess | PumpThread | None = None

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[Any]:
        if self._port is None:
            raise LinkError("the link is closed")
        try:
            yield self._port
        except serial.SerialTimeoutException as error:
            raise LinkTimeoutError("the port takes no more bytes") from error
        except Exception as error:  # an unplugged port raises more than OSError
            raise LinkError(str(error)) from error

    def open(self) -> None:
        try:
            self._port = serial.serial_for_url(
                self._name,
                baudrate=self._wire.baud_rate,
                bytesize=self._wire.data_bits,
                parity=self._wire.parity[0].upper(),
                stopbits=self._wire.stop_bits,
                rtscts=self._wire.rts_cts,
                timeout=0,  # the only way to take all that has arrived on every kind of port
                write_timeout=self._wire.timeout_s,
            )
            if connection := getattr(self._port, "_socket", None):  # a serial server; see `visa` on Nagle
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._wire.streams:
                self._ahead = read_ahead(self._port)
        except Exception as error:
            raise LinkError(str(error)) from error
        self._received.clear()

    def close(self) -> None:
        port, ahead, self._port, self._ahead = self._port, self._ahead, None, None
        if ahead is not None:
            ahead.end()
        if port is not None:
            with contextlib.suppress(OSError):
                port.close()

    def write(self, data: bytes, timeout_s: float) -> None:
        with self._guarded() as port:
            port.write(data)

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while terminator not in self._received:
            late = (
                time.monotonic() > deadline
            )  # looked at first: a reply that came during a stall still counts
            arrived = self._receive()
            if late and terminator not in self._received:
                raise LinkTimeoutError("no complete reply in time")
            if not arrived:
                time.sleep(_NAP_S)
        return self._take(self._received.index(terminator) + len(terminator))

    def read_some(self, count: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while not self._received and not self._receive() and time.monotonic() < deadline:
            time.sleep(_NAP_S)
        return self._take(count)

    def poll(self, timeout_s: float) -> int:
        raise LinkError("a serial port has no serial poll; this instrument needs GPIB")

    def clear(self) -> None:
        drain(self)

    def _receive(self) -> bool:
        with self._guarded() as port:
            arrived = self._ahead.take() if self._ahead else port.read(1 << 16)
        self._received += arrived
        return bool(arrived)

    def _take(self, count: int) -> bytes:
        taken = bytes(self._received[:count])
        del self._received[:count]
        return taken
