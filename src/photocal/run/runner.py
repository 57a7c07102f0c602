"""Runs steps on a bench into a session, and leaves the bench safe on every way out."""

import json
import platform
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import metadata
from typing import Any, Self

from photocal.analysis.result import Result
from photocal.bench.bench import Bench
from photocal.bench.config import BenchConfig
from photocal.bench.driver import SIMULATED_SERIAL
from photocal.bench.guard import naming
from photocal.errors import InstrumentError, PhotocalError, StoppedError
from photocal.links.clock import utc
from photocal.links.transcript import Entry, Transcript
from photocal.run.analyze import Analysis
from photocal.run.blocks import Blocks
from photocal.run.environment import Environment
from photocal.run.plan import Plan
from photocal.run.procedure import BenchProcedure
from photocal.session.reader import FORMAT, FORMAT_VERSION
from photocal.session.records import Attributes, Document, Row
from photocal.session.store import Store

_SOFTWARE = ("photocal", "pymeasure", "pyvisa", "pyvisa-py", "pyserial", "numpy", "scipy", "h5py", "GTC")


class CheckFailedError(PhotocalError):
    pass


@dataclass(frozen=True)
class Progress:
    step: str
    fraction: float
    remaining_s: float
    readings: int


class Run:
    """A context manager: entering meets the instruments, leaving makes them safe and finishes the file."""

    def __init__(self, config: BenchConfig, plan: Plan, environment: Environment, store: Store) -> None:
        self.plan, self.environment, self.store = plan, environment, store
        self.on_message: Callable[[str, str], None] = lambda level, message: None
        self.transcript = Transcript(environment.clock, self._transcribe)
        self.bench = Bench(config, environment.ports, self.transcript, environment.person)
        self._step_name = ""
        self._blocks: Blocks | None = None
        self._finished: set[str] = set()
        self._earlier_readings = 0
        self._prompt = ""

    def begin_session(self, files: Mapping[str, str], references: Mapping[str, str]) -> None:
        """Records what a new session must hold to stand alone. `files` are texts beside the bench file's."""
        world, config = self.environment.world, self.bench.config
        identity = {"format": FORMAT, "format_version": FORMAT_VERSION, "id": str(uuid.uuid4())}
        software = {
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _SOFTWARE},
        }
        for name, text in {"bench": config.text, **files}.items():
            self.store.add(Document(f"files/{name}", text))
        self.store.add(Attributes("files", {"bench_path": str(config.path.resolve())}))
        for name, text in references.items():
            self.store.add(Document(f"standards/{name}", text))
        self.store.add(Attributes("software", software))
        if world is not None:
            self.store.add(Document("simulation/world", world.text))
            self.store.add(Attributes("simulation", {"seed": world.seed, "start": world.start}))
        # Last, so that a journal either holds all of the above or is no session yet.
        self.store.add(
            Attributes("", {**identity, "started": self._now(), "simulated": int(world is not None)})
        )

    def __enter__(self) -> Self:
        try:
            self.store.add(Attributes("", {"status": "running", "reason": ""}))
            self.analysis = Analysis(self.store.session, bench=self.bench.config)
            for role in self.bench.drivers:
                self._meet(role)
        except BaseException as error:
            self.__exit__(type(error), error)
            raise
        return self

    def _meet(self, role: str) -> None:
        driver = self.bench.drivers[role]
        with naming(driver):
            driver.connect()
            settings = json.dumps(driver.settings())
        text, serial = (driver.identity.text, driver.identity.serial or "") if driver.identity else ("", "")
        row = {"role": role, "driver": driver.key, "identity": text, "serial": serial, "settings": settings}
        self.store.add(Row("instruments", {"time": self.transcript.now(), **row}))
        if serial.startswith(SIMULATED_SERIAL):
            self.store.add(Attributes("", {"simulated": 1}))

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        with ExitStack() as closing:
            closing.callback(self.environment.close)
            closing.callback(self.store.close)
            closing.callback(self.bench.close)
            unsafe = self.bench.make_safe()
            never_began = error is not None and not self.store.session().steps
            for problem in unsafe:
                if not (never_began and problem == str(error)):
                    self.log("error", f"NOT KNOWN TO BE SAFE: {problem}")
            if never_began:
                self.store.discard()
            else:
                self.store.add(Attributes("", {**_ending(error), "ended": self._now()}))
                self.store.finish()
        if unsafe and error is None:
            raise InstrumentError(f"the run is complete, but the bench may not be safe. {' '.join(unsafe)}")

    def step(self, name: str, procedure: str, **parameters: Any) -> Result | None:
        """Runs one step, or what is left of it. Raises if it, or a check of its result, fails."""
        self.plan.add(name, procedure, parameters)
        return self.planned_step(name)

    def planned_step(self, name: str) -> Result | None:
        stored = self.store.session().step(name)
        if stored is None or stored.status != "complete":
            procedure = type(self.plan.steps[name])(**self.plan.steps[name].settings())
            procedure.emit, procedure.should_stop = lambda topic, record: None, lambda: False
            procedure.is_last = lambda: name == list(self.plan.steps)[-1]
            with self.taking(name, procedure):
                try:
                    procedure.startup()
                    procedure.evaluate_metadata()
                    procedure.execute()
                finally:
                    procedure.shutdown()
        self._finished.add(name)
        result = self.analysis.result(name)
        if result is not None and result.failed:
            failed = " ".join(f"{check.name}: {check.detail}" for check in result.failed)
            raise CheckFailedError(f'step "{name}" failed its checks, so the run stops here. {failed}')
        return result

    @contextmanager
    def taking(self, name: str, procedure: BenchProcedure) -> Iterator[Blocks]:
        """Gives the procedure its bench, and records how its step begins and ends."""
        self.plan.prepare(procedure, self.bench)
        path, settings = f"steps/{name}", json.dumps(procedure.settings())
        known = self.store.session().step(name)
        if known is None or not known.procedure:
            what = {"procedure": procedure.key, "parameters": settings, "position": len(self._finished)}
            self.store.add(Attributes(path, {**what, "started": self._now()}))
        self.store.add(Attributes(path, {"status": "running", "reason": ""}))
        stored = self.store.session().step(name)
        assert stored is not None
        self._earlier_readings += self._blocks.readings if self._blocks else 0
        self._step_name = name
        self._blocks = procedure.blocks = Blocks(stored, procedure, self.store, self.log)
        self.log("info", f"Step {name} ({procedure.key})")
        try:
            yield procedure.blocks
            if unsafe := self.bench.make_safe():
                raise InstrumentError(" ".join(unsafe))
        except BaseException as error:
            self.bench.make_safe()
            self.store.add(Attributes(path, {**_ending(error), "ended": self._now()}))
            if isinstance(error, PhotocalError) and not isinstance(error, StoppedError):
                raise type(error)(f'step "{name}": {error}') from None
            raise
        finally:
            self._step_name = ""
        ending = {**_ending(None), "ended": self._now(), "block_count": len(procedure.blocks.taken)}
        self.store.add(Attributes(path, ending))

    def progress(self) -> Progress:
        """May be called from any thread."""
        blocks, name, durations = self._blocks, self._step_name, dict(self.plan.durations_s)
        remaining_s = sum(seconds for step, seconds in durations.items() if step not in self._finished)
        if blocks is not None and name in durations:
            began = blocks.began
            spent_s = blocks.spent_s + (0.0 if began is None else self.environment.clock.now() - began)
            remaining_s -= min(spent_s, durations[name])
        fraction = 1 - remaining_s / (sum(durations.values()) or 1)
        return Progress(
            name, fraction, remaining_s, self._earlier_readings + (blocks.readings if blocks else 0)
        )

    def log(self, level: str, message: str) -> None:
        row = {"time": self.transcript.now(), "level": level, "step": self._step_name, "message": message}
        try:
            self.store.add(Row("log", row))
        finally:
            self.on_message(level, message)

    def _transcribe(self, entry: Entry) -> None:
        self.store.transcribe(entry)
        time, link, operation, data, _ = entry
        if link == "operator" and operation == "prompt":
            self._prompt = data.decode()
        elif link == "operator":
            row = {"time": time, "step": self._step_name, "prompt": self._prompt, "answer": data.decode()}
            self.store.add(Row("answers", row))

    def _now(self) -> str:
        return utc(self.transcript.now()).isoformat(timespec="seconds")


def _ending(error: BaseException | None) -> dict[str, str | int]:
    if error is None:
        return {"status": "complete", "reason": ""}
    reason = str(error) if isinstance(error, PhotocalError) else f"{type(error).__name__}: {error}"
    return {
        "status": "stopped" if isinstance(error, StoppedError | KeyboardInterrupt) else "failed",
        "reason": reason,
    }
