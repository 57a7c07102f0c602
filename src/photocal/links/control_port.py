"""The control port of `photocal simulate`: its clock, its operator, and what its instruments witness."""

import contextlib
import ipaddress
import json
import socket
import threading
from collections.abc import Mapping
from typing import Any, BinaryIO

from photocal.errors import InputError, PhotocalError

PROTOCOL = "photocal-simulate 1"
_GREETING_S = 5.0
_PATIENCE_S = 60.0
_LONGEST_REPLY = 1 << 24


def loopback_address(address: str) -> tuple[str, int]:
    host, _, port = address.partition(":")
    with contextlib.suppress(ValueError):
        if ipaddress.IPv4Address(host).is_loopback and port.isdecimal() and 0 < int(port) < 65536:
            return host, int(port)
    raise InputError(
        f"`{address}` cannot be a simulator's control port, which is on this computer. "
        "Give it as 127.0.0.1:PORT, as `photocal simulate` writes it."
    )


class ControlPort:
    """A `Clock` in the simulated time of a served bench. Threads may share it."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._peer = loopback_address(address)
        self._lock = threading.Lock()
        self._connection: tuple[socket.socket, BinaryIO] | None = None
        try:
            self._greeting = self._exchange({"ask": "describe"}, _GREETING_S)
        except (OSError, ValueError):
            self._greeting = {}
        if self._greeting.get("protocol") != PROTOCOL:
            self.close()
            raise InputError(
                f"no simulator answers at {address}. Start `photocal simulate`, "
                "and use the bench file that it writes: its ports change at every start."
            )

    def now(self) -> float:
        return float(self._ask("now")["now"])

    def sleep(self, seconds: float, interrupt: threading.Event | None = None) -> None:
        # The server sleeps for a moment of real time at most, and says what is left.
        while seconds > 0 and not (interrupt and interrupt.is_set()):
            seconds = self._ask("sleep", seconds=float(seconds))["left"]

    def act(self, action: str, details: Mapping[str, Any]) -> str:
        """The simulated operator comes, does what a prompt asks, and gives the answer."""
        self.sleep(self._greeting["response_s"])
        return str(self._ask("act", action=action, details=dict(details))["answer"])

    def unsafe(self) -> list[str]:
        """The roles whose instruments are not in their safe state."""
        return list(self.witness()["unsafe"])

    def witness(self) -> dict[str, Any]:
        """`unsafe` and `faults`; and by role `times_on`, `harm` and `messages`."""
        return self._ask("witness")

    def describe(self) -> dict[str, Any]:
        """What a session records: the text of the world file, the seed and the start."""
        return {key: self._greeting[key] for key in ("world", "seed", "start")}

    def close(self) -> None:
        with self._lock:
            self._disconnect()

    def _ask(self, what: str, **arguments: Any) -> dict[str, Any]:
        try:
            reply = self._exchange({"ask": what, **arguments}, _PATIENCE_S)
        except (OSError, ValueError):
            raise PhotocalError(
                f"the simulator at {self.address} no longer answers. Is `photocal simulate` running?"
            ) from None
        if "error" in reply:
            raise InputError(f"the simulator at {self.address}: {reply['error']}")
        return reply

    def _exchange(self, request: Mapping[str, Any], timeout_s: float) -> dict[str, Any]:
        with self._lock:
            try:
                if self._connection is None:
                    opened = socket.create_connection(self._peer, _GREETING_S)
                    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._connection = opened, opened.makefile("rb")
                connection, replies = self._connection
                if connection.gettimeout() != timeout_s:
                    connection.settimeout(timeout_s)
                connection.sendall(json.dumps(request, default=float).encode() + b"\n")
                reply = json.loads(replies.readline(_LONGEST_REPLY))
            except BaseException:
                self._disconnect()  # Ctrl-C included: its reply must not answer the next request
                raise
        if not isinstance(reply, dict):
            raise ValueError(reply)
        return reply

    def _disconnect(self) -> None:
        for part in self._connection or ():
            part.close()
        self._connection = None
