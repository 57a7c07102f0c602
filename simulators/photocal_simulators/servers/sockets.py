"""Listening ports and their clients. Nothing here ever blocks."""

import contextlib
import selectors
import socket
from collections.abc import Callable

HOST = "127.0.0.1"
LARGEST_BACKLOG = 1 << 28  # beyond it bytes are lost, as on a serial port that nobody reads


class Client:
    def __init__(self, connection: socket.socket, port: "Port") -> None:
        self.port, self._connection = port, connection
        self.unread = b""
        """For its port to keep an unfinished message in."""
        self.keeps_time = False
        """It has used the clock, and so decides when time passes."""
        self._backlog = bytearray()
        self._events = selectors.EVENT_READ
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port.selector.register(connection, self._events, self)

    @property
    def is_open(self) -> bool:
        return self._connection.fileno() >= 0

    def receive(self) -> bytes:
        """Closes it if the other side has gone."""
        try:
            data = self._connection.recv(1 << 15)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            self.close()
        return data

    def send(self, data: bytes = b"") -> None:
        """What the socket does not take now goes out when it is ready for more."""
        if len(self._backlog) < LARGEST_BACKLOG:
            self._backlog += data
        if not (self._backlog and self.is_open):
            return
        try:
            del self._backlog[: self._connection.send(self._backlog)]
        except BlockingIOError:
            pass
        except OSError:
            self._backlog.clear()  # it has gone, but what it sent before is still to be read
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._backlog else 0)
        if events != self._events:
            self._events = events
            self.port.selector.modify(self._connection, events, self)

    def close(self) -> None:
        if self.is_open:
            self.port.clients.remove(self)
            self.port.selector.unregister(self._connection)
            self._connection.close()


class Port:
    """A port of the system's choosing."""

    def __init__(
        self,
        selector: selectors.BaseSelector,
        serve: Callable[[Client, bytes], None],
        connected: Callable[[], None] = lambda: None,
        *,
        most_clients: int = 1,
    ) -> None:
        self.selector, self.serve = selector, serve
        self.clients: list[Client] = []
        self._connected, self._most_clients = connected, most_clients
        self._listener = socket.create_server((HOST, 0))
        self._listener.setblocking(False)
        self.number: int = self._listener.getsockname()[1]
        selector.register(self._listener, selectors.EVENT_READ, self)

    def accept(self) -> None:
        with contextlib.suppress(OSError):  # it may have given up meanwhile
            connection, _ = self._listener.accept()
            if len(self.clients) < self._most_clients:
                self.clients.append(Client(connection, self))
                self._connected()
            else:
                connection.close()

    def close(self) -> None:
        for client in list(self.clients):
            client.close()
        self._listener.close()
