"""One process owns the instruments. Others find it by its card, and ask it over loopback."""

import contextlib
import hashlib
import json
import os
import secrets
import socket
import socketserver
import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from photocal.bench.config import BenchConfig
from photocal.errors import InputError, PhotocalError
from photocal.links.address import Address, parse_address
from photocal.system import leaving_behind

_LONGEST_MESSAGE = 1 << 20


class BusyError(InputError):
    """Another process owns one of the instruments."""


class NoAnswerError(PhotocalError):
    """The owner has gone, or hangs."""


def state_folder() -> Path:
    folder = Path(os.environ.get("PHOTOCAL_STATE_DIR") or platformdirs.user_state_dir("photocal", False))
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def device_of(address: Address) -> str:
    """The name under which it is locked. A link to a serial port counts as that port."""
    return os.path.realpath(address.device) if address.device.startswith("/") else address.device


def devices(config: BenchConfig) -> dict[str, str]:
    """What the bench occupies, each with a role that uses it."""
    found: dict[str, str] = {}
    for name, role in config.roles.items():
        with contextlib.suppress(InputError):  # a driver says what is wrong with its address
            found.setdefault(device_of(parse_address(role.address or "")), name)
    return found


@dataclass(frozen=True)
class Card:
    """Tells other processes of this user what an owner has, and how to reach it."""

    name: str
    pid: int
    port: int
    token: str
    kind: str
    """ "run", or what else holds the bench."""
    bench: str
    session: str
    devices: list[str]
    """Empty for a simulation within the owner's own process."""

    def __str__(self) -> str:
        return f"photocal {self.kind}{f' of {self.session}' if self.session else ''} (process {self.pid})"

    def is_alive(self, patience_s: float = 0.05) -> bool:
        """Whether its lock is held. The system frees that when it ends, but may reuse its process id."""
        path = state_folder() / f"{self.name}.lock"
        if not path.exists():
            return False
        try:
            with filelock.FileLock(path, timeout=patience_s):
                return False
        except filelock.Timeout:
            return True

    def ask(self, request: str, timeout_s: float = 3.0, **arguments: Any) -> Any:
        message = json.dumps({"token": self.token, "request": request, "arguments": arguments})
        try:
            with socket.create_connection(("127.0.0.1", self.port), timeout_s) as connection:
                connection.sendall(message.encode() + b"\n")
                with connection.makefile("rb") as replies:
                    reply = json.loads(replies.readline())
        except (OSError, ValueError):
            raise NoAnswerError(f"{self} does not answer.") from None
        if "error" in reply:
            raise (InputError if reply.get("is_input") else PhotocalError)(reply["error"])
        return reply["value"]


def owners(config: BenchConfig | None = None) -> list[Card]:
    """The live ones; with `config`, those that use that file or one of its instruments."""
    cards = []
    for path in sorted(state_folder().glob("owner-*.json")):
        with contextlib.suppress(OSError, ValueError, TypeError):
            card = Card(**json.loads(path.read_text(encoding="utf-8")))
            if card.is_alive():
                cards.append(card)
            else:
                path.unlink()
                path.with_suffix(".lock").unlink()
    if config is None:
        return cards
    bench, wanted = str(config.path.resolve()), devices(config).keys()
    return [card for card in cards if card.bench == bench or wanted & set(card.devices)]


class Owner:
    """Locks every address before a byte is sent, and answers `requests`, each in a thread of its own.

    Every owner must answer "stop", with its `reason`, by making the bench safe and calling `release`.
    """

    def __init__(
        self, config: BenchConfig, kind: str, session: Path | None = None, in_process: bool = False
    ) -> None:
        self.requests: dict[str, Callable[..., Any]] = {}
        self._instruments, self._presence = contextlib.ExitStack(), contextlib.ExitStack()
        wanted = {} if in_process else devices(config)
        try:
            for device in sorted(wanted):
                self._lock(device, wanted[device])
            self._open(kind, str(config.path.resolve()), str(session.resolve()) if session else "", [*wanted])
            if wanted and kind != "safe":
                job = ("--job", str(config.job.path.resolve())) if config.job else ()
                self._instruments.enter_context(leaving_behind("safe", self.card.bench, *job))
        except BaseException:
            self.close()
            raise

    def _lock(self, device: str, role: str) -> None:
        lock = _device_lock(device)
        try:
            lock.acquire()
        except filelock.Timeout:
            holder = next((str(card) for card in owners() if device in card.devices), "another process")
            raise BusyError(
                f"{role} ({device}) is in use by {holder}. Nothing was sent. "
                "Wait for it, or stop it with `photocal safe`."
            ) from None
        self._instruments.callback(lock.release)

    def _open(self, kind: str, bench: str, session: str, held: list[str]) -> None:
        name, token = f"owner-{os.getpid()}-{secrets.token_hex(4)}", secrets.token_hex(16)
        path = state_folder() / f"{name}.json"
        self._presence.callback(_remove, path.with_suffix(".lock"))
        self._presence.enter_context(filelock.FileLock(path.with_suffix(".lock"), thread_local=False))
        server = self._presence.enter_context(_Server(token, self.requests))
        threading.Thread(target=server.serve_forever, args=(0.05,), name="owner", daemon=True).start()
        self._presence.callback(server.shutdown)
        self.card = Card(name, os.getpid(), server.server_address[1], token, kind, bench, session, held)
        self._presence.callback(_remove, path)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "w", encoding="utf-8") as file:
            json.dump(asdict(self.card), file)

    def release(self) -> None:
        """Lets the instruments go. It still answers, until `close`."""
        self._instruments.close()

    def close(self) -> None:
        self.release()
        self._presence.close()


def _device_lock(device: str) -> filelock.BaseFileLock:
    name = hashlib.sha256(device.encode()).hexdigest()[:24]
    return filelock.FileLock(state_folder() / f"instrument-{name}.lock", timeout=0, thread_local=False)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, token: str, requests: dict[str, Callable[..., Any]]) -> None:
        self.token, self.requests = token, requests
        super().__init__(("127.0.0.1", 0), _Handler)

    def shutdown(self) -> None:
        with contextlib.suppress(OSError):  # where this does not wake its thread, the next poll does
            self.socket.shutdown(socket.SHUT_RDWR)
        super().shutdown()


class _Handler(socketserver.StreamRequestHandler):
    server: _Server
    timeout = 5.0

    def handle(self) -> None:
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
            message = json.loads(self.rfile.readline(_LONGEST_MESSAGE))
            if secrets.compare_digest(message["token"], self.server.token):
                reply = self._reply(message["request"], message["arguments"])
                self.wfile.write(json.dumps(reply).encode() + b"\n")

    def _reply(self, request: str, arguments: dict[str, Any]) -> dict[str, Any]:
        if request not in self.server.requests:
            return {"error": f"the owner of the bench cannot `{request}` now."}
        try:
            return {"value": self.server.requests[request](**arguments)}
        except PhotocalError as error:
            return {"error": str(error), "is_input": isinstance(error, InputError)}
