"""A peer on loopback whose behaviour a test writes as a function of the connection."""

import contextlib
import socket
import threading


@contextlib.contextmanager
def peer(serve):
    """Gives the port. `serve(connection)` is called for one connection after another."""
    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(0.02)
    done, connections = threading.Event(), []

    def accept():
        while not done.is_set():
            with contextlib.suppress(OSError), listener.accept()[0] as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connections.append(connection)
                serve(connection)

    thread = threading.Thread(target=accept, daemon=True)
    thread.start()
    try:
        yield listener.getsockname()[1]
    finally:
        done.set()
        for connection in connections:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        thread.join(10)
        listener.close()


def lines(connection):
    with connection.makefile("rb") as stream:
        yield from stream
