"""The served bench of `console --simulate`. Like a real one it outlasts the console, but not for ever."""

import contextlib
import hashlib
import json
import sys
import threading
import time
from pathlib import Path

import filelock

from photocal.bench.config import BenchConfig, load_bench
from photocal.bench.job_checks import with_job
from photocal.bench.served_copy import refuse_to_replace, write_served_copy
from photocal.console.processes import Child
from photocal.control.owner import owners
from photocal.errors import InputError, PhotocalError
from photocal.run.environment import WorldSpec
from photocal.system import handling_stop_signals

LINGER_S = 60.0
"""How long it stays with neither a console nor a run."""


def console_lock(notes: Path) -> filelock.BaseFileLock:
    return filelock.FileLock(notes / "console.lock", thread_local=False)


def _is_held(lock: filelock.BaseFileLock, patience_s: float = 0.0) -> bool:
    try:
        with lock.acquire(timeout=patience_s):
            return False
    except filelock.Timeout:
        return True


class Simulator:
    """Its process stays for as long as its ticket exists, which says what it serves."""

    def __init__(
        self, bench: Path, notes: Path, speed: float, seed: int | None, job: Path | None = None
    ) -> None:
        self.speed, self._seed, self._job = speed, seed, job
        self._bench, self._notes = bench, notes
        self.served = bench.with_suffix(".console.toml")
        self._ticket, self._lock = notes / "simulator.ticket", filelock.FileLock(notes / "simulator.lock")
        self._child: Child | None = None

    def ensure(self, config: BenchConfig) -> BenchConfig:
        """The served copy. One of an edited bench or world is served anew, unless it is in use."""
        self._reap()
        is_up = _is_held(self._lock) and self._ticket.exists() and self.served.exists()
        if is_up and (self._ticket.read_text(encoding="utf-8") == self._subject(config) or self._is_in_use()):
            return load_bench(self.served)
        self._stop()
        refuse_to_replace(self.served)
        seed = "" if self._seed is None else self._seed
        self._child = Child(
            "photocal.console.simulated_bench", self._bench, self._notes, self.speed, seed, self._job or ""
        )
        while not self._ticket.exists():
            if self._child.has_ended:
                report, self._child = self._child.report(), None
                raise InputError(f"the bench cannot be simulated. {report.get('error', '')}")
            time.sleep(0.05)
        return load_bench(self.served)

    def stop_unless_in_use(self) -> None:
        if not self._is_in_use():
            self._stop()

    def _stop(self) -> None:
        self._ticket.unlink(missing_ok=True)
        _is_held(self._lock, patience_s=10)
        self._reap()

    def _reap(self) -> None:
        if self._child is not None and not _is_held(self._lock):
            self._child.report()
            self._child = None

    def _is_in_use(self) -> bool:
        return any(card.bench == str(self.served) and card.devices for card in owners())

    def _subject(self, config: BenchConfig) -> str:
        what = [
            config.text,
            config.job and config.job.text,
            WorldSpec.for_bench(config).text,
            self.speed,
            self._seed,
        ]
        return hashlib.sha256(json.dumps(what).encode()).hexdigest()

    def serve(self, linger_s: float = LINGER_S) -> None:
        """In its own process."""
        config, stop = with_job(load_bench(self._bench), self._job), threading.Event()
        world = WorldSpec.for_bench(config, seed=self._seed)
        simulation = world.build(config).simulation
        simulation.clock.speed = self.speed
        with (
            self._lock.acquire(timeout=10),
            contextlib.closing(simulation.serve(world.text, sys.stderr.write)) as server,
            handling_stop_signals(lambda name: stop.set()),
        ):
            write_served_copy(config, self.served, server.addresses, server.control, simulation.stand_ins)
            try:
                unfinished = self._ticket.with_suffix(".new")
                unfinished.write_text(self._subject(config), encoding="utf-8")
                unfinished.replace(self._ticket)
                threading.Thread(target=self._stay, args=(stop, linger_s), daemon=True).start()
                server.run(stop)
            finally:
                self._ticket.unlink(missing_ok=True)
                self.served.unlink(missing_ok=True)

    def _stay(self, stop: threading.Event, linger_s: float) -> None:
        wanted_at = time.monotonic()
        try:
            while self._ticket.exists() and time.monotonic() <= wanted_at + linger_s:
                time.sleep(0.25)
                if _is_held(console_lock(self._notes)) or self._is_in_use():
                    wanted_at = time.monotonic()
        finally:
            stop.set()


def main(bench: str, notes: str, speed: str, seed: str, job: str) -> None:
    try:
        Simulator(
            Path(bench), Path(notes), float(speed), int(seed) if seed else None, Path(job) if job else None
        ).serve()
    except PhotocalError as error:
        print(json.dumps({"error": str(error)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
