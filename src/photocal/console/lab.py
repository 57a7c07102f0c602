"""What a console looks after: a bench file, perhaps its simulated twin, and a folder of sessions."""

import contextlib
import hashlib
import json
import threading
from pathlib import Path
from typing import Any

import filelock

from photocal.bench.config import BenchConfig, load_bench
from photocal.bench.equipment.copies import HEADING
from photocal.bench.job_checks import with_job
from photocal.console.simulated_bench import Simulator, console_lock
from photocal.control.owner import Card, devices, owners, state_folder
from photocal.errors import InputError, PhotocalError
from photocal.plan.plan import Plan
from photocal.reports.files import check_folder
from photocal.session.files import ENDINGS, SessionFiles


class Lab:
    def __init__(
        self,
        bench: Path,
        sessions: Path | None = None,
        speed: float | None = None,
        seed: int | None = None,
        job: Path | None = None,
        register: Path | None = None,
        key: Path | None = None,
    ) -> None:
        """With a `speed` the bench is simulated. The `job` binds manual control and every new run."""
        self.path, self.job = bench.resolve(), job and job.resolve()
        self._take(self.load())
        self.config = self.given
        """What leads to the instruments: in a simulation, once it is open, the served copy."""
        if speed is not None and self.given.simulator is not None:
            raise InputError(f"{bench} already leads to a simulator. Leave out --simulate.")
        self.sessions = (sessions or self.path.with_name("sessions")).resolve()
        check_folder(self.sessions, "--sessions")
        self.register, self.key = (
            (register or self.path.with_name("register")).resolve(),
            key and key.resolve(),
        )
        check_folder(self.register, "--register")
        name = hashlib.sha256(f"{speed is None} {self.path}".encode(errors="replace")).hexdigest()[:16]
        self.notes = state_folder() / f"console-{name}"
        """What the next console of this bench should know."""
        self.notes.mkdir(mode=0o700, exist_ok=True)
        self.simulator = None if speed is None else Simulator(self.path, self.notes, speed, seed, self.job)
        self._lock, self._remembering = console_lock(self.notes), threading.Lock()

    def open(self) -> None:
        try:
            self._lock.acquire(timeout=2)
        except filelock.Timeout:
            raise InputError(
                f"a console of {self.path} is running already, at {self.recall('address')}. "
                "Use that one, or end it first."
            ) from None
        self.sessions.mkdir(parents=True, exist_ok=True)
        self.refresh()

    def close(self) -> None:
        if self._lock.is_locked:
            if self.simulator is not None:
                self.simulator.stop_unless_in_use()
            self._lock.release()

    def load(self) -> BenchConfig:
        """The bench and job files as they are now."""
        return with_job(load_bench(self.path), self.job)

    @property
    def job_options(self) -> list[str]:
        """For a command that the console starts."""
        return [f"--job={self.job}"] if self.job else []

    def _take(self, config: BenchConfig) -> None:
        """The `outline` has the drivers and their limits, but no wire to any instrument."""
        self.standards, self.outline, self.given = config.standards, Plan(config, {}).bench, config

    def refresh(self) -> None:
        """Before anything takes the instruments: the bench file may have been edited since."""
        config = self.load()
        if (config.text, config.job) != (self.given.text, self.given.job):
            self._take(config)
        self.config = config if self.simulator is None else self.simulator.ensure(config)

    @property
    def is_simulated(self) -> bool:
        return self.simulator is not None or self.given.simulator is not None

    def cards(self) -> list[Card]:
        """A simulated console must neither show nor stop a run on the real instruments."""
        config = self.config
        bench, wanted = str(config.path), devices(config).keys()
        return [
            card
            for card in owners()
            if card.bench == bench
            or wanted & set(card.devices)
            or (card.bench == str(self.path) and not card.devices)
        ]

    def bench_to_make_safe(self) -> Path:
        """A slip in an edit of the bench file must not keep a shutter open."""
        config = self.config
        with contextlib.suppress(PhotocalError, OSError):
            text = load_bench(config.path, read_standards=False).text
            if config.text == text or config.text.startswith(text + HEADING):
                return config.path
        copy = self.notes / "last-good-bench.toml"
        copy.write_bytes(config.text.encode())
        return copy

    def session(self, name: str) -> Path:
        """The one way from a name that a browser has sent to a file."""
        with contextlib.suppress(OSError, ValueError, RuntimeError):
            path = self.sessions / name
            if self.name_of(path) and (path.is_file() or SessionFiles(path).journal.is_file()):
                return path.resolve()
        raise InputError(f"there is no session `{name:.200}` in the sessions folder.")

    def name_of(self, path: Path) -> str | None:
        """None for what is no session, or lies outside the folder, be it by way of a link."""
        if not path.is_relative_to(self.sessions):  # first, as resolving a network path would reach out
            return None
        file, journal = path.resolve(), SessionFiles(path.resolve()).journal.resolve()
        is_inside = file.is_relative_to(self.sessions) and journal.is_relative_to(self.sessions)
        is_session = file.suffix.lower() in ENDINGS
        return file.relative_to(self.sessions).as_posix() if is_inside and is_session else None

    def remember(self, topic: str, value: Any) -> None:
        with self._remembering, contextlib.suppress(OSError):  # a convenience, which must stop nothing
            unfinished = self.notes / f"{topic}.new"
            unfinished.write_text(json.dumps(value), encoding="utf-8")
            unfinished.replace(self.notes / f"{topic}.json")

    def recall(self, topic: str) -> Any:
        with contextlib.suppress(OSError, ValueError):
            return json.loads((self.notes / f"{topic}.json").read_text(encoding="utf-8"))
        return None
