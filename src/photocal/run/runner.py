"""One sitting of a session: runs steps on a bench, and leaves the bench safe on every way out."""

import json
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Self

from photocal.analysis.result import Result
from photocal.bench.config import BenchConfig
from photocal.bench.driver import SIMULATED_SERIAL
from photocal.bench.role_proxy import naming
from photocal.errors import (
    NOT_SAFE,
    InputError,
    InstrumentError,
    LinkError,
    UnsafeError,
)
from photocal.evaluate.analyze import Analysis
from photocal.evaluate.objections import Overdue
from photocal.plan.plan import Plan
from photocal.run.context import RunContext, ending
from photocal.run.environment import Environment
from photocal.run.sitting import Sitting
from photocal.run.steps import Steps
from photocal.session.journal import DiskError
from photocal.session.records import Attributes, Row
from photocal.session.store import Store

_RESULTS_KEPT = 12


@dataclass(frozen=True)
class Progress:
    step: str
    fraction: float
    remaining_s: float
    readings: int


class Run(RunContext):
    """A context manager: entering meets the instruments, leaving makes them safe and finishes the file."""

    def __init__(
        self,
        config: BenchConfig,
        plan: Plan,
        environment: Environment,
        store: Store,
        sitting: Sitting | None = None,
    ) -> None:
        super().__init__(config, plan, environment, store, sitting)
        self.once_safe = ExitStack()
        """Closed as soon as the instruments are safe and let go, before the file is finished."""
        self.on_end: Callable[[BaseException | None], None] = lambda error: None
        self.notes: list[str] = []
        """Warnings from before the run, for its log."""
        self.overdue: list[Overdue] = []
        self.unsafe: list[str] = []
        self.steps = Steps(self)
        self._finished: set[str] = set()

    def __enter__(self) -> Self:
        try:
            self.begin()
        except BaseException as error:
            self.__exit__(type(error), error)
            raise
        return self

    def begin(self) -> None:
        self.transcript.note("run", "begin", self.sitting.encode())
        if self.sitting.gap_s is not None:
            self.mark_gap(self.sitting.gap_s, "resume")
        # An earlier run may have been killed with the light on. Whatever fails here is met again below.
        self.bench.make_safe([])
        self.store.add(Attributes("", {"status": "running", "reason": "", "unsafe": "[]"}))
        for late in self.overdue:
            self.store.add(Row("overdue", {"time": self.transcript.now(), **vars(late)}))
        for note in (*self.notes, *map(str, self.overdue)):
            self.log("warning", note)
        self.analysis = Analysis(self.store.session, bench=self.bench.config)
        self.steps.look_back()
        for role in self.bench.drivers:
            self._meet(role)

    def _meet(self, role: str) -> None:
        driver = self.bench.drivers[role]
        for wait_s in (1.0, 5.0, None):
            self.transcript.checkpoint()
            try:
                self.bench.connect([role])
                with naming(driver):
                    settings = json.dumps(driver.settings())
                break
            except InstrumentError as error:
                if wait_s is None or isinstance(error, InputError):
                    raise
                if driver.identity is not None or not isinstance(error, LinkError):
                    self.log("warning", f"{error} It is connected again.")
                self.transcript.sleep(wait_s)
        self.log_cautions([role])
        text, serial = (driver.identity.text, driver.identity.serial or "") if driver.identity else ("", "")
        row = {"role": role, "driver": driver.key, "identity": text, "serial": serial, "settings": settings}
        self.store.add(Row("instruments", {"time": self.transcript.now(), **row}))
        if serial.startswith(SIMULATED_SERIAL):
            self.store.add(Attributes("", {"simulated": 1}))

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        try:
            self._leave(error)
        except BaseException as later:
            error = later
            raise
        finally:
            self.on_end(error)

    def _leave(self, error: BaseException | None) -> None:
        with ExitStack() as closing:
            closing.callback(self.environment.close)
            closing.callback(self.store.close)
            with self.once_safe, ExitStack() as links:
                links.callback(self.bench.close)
                self.unsafe = ["The way to the safe state was cut short."]  # stays if the next line raises
                self.unsafe = self.bench.make_safe()
            if self.unsafe:
                with suppress(DiskError):
                    self.store.add(Attributes("", {"unsafe": json.dumps(self.unsafe)}))
            for problem in self.unsafe:
                if problem != str(error):
                    with suppress(DiskError):
                        self.log("error", f"{NOT_SAFE}: {problem}")
            if isinstance(error, DiskError):
                return  # the journal has all there is, and the disk would not take the file either
            if error is not None and self.sitting.gap_s is None and not self.store.session().steps:
                self.store.discard()
            else:
                self.store.add(Attributes("", {**ending(error), "ended": self.now_text()}))
                self.store.finish()
        if self.unsafe and error is None:
            raise UnsafeError(f"the run is complete, but the bench may not be safe. {' '.join(self.unsafe)}")

    def planned_step(self, name: str) -> Result | None:
        """Runs one step, or what is left of it. Raises if it, or a check of its result, fails."""
        instruction = self.plan.instructions[name]
        for revision in self.plan.bench.transcript.revisions:  # a replay must plan as this run did
            self.transcript.patched(revision)
        self.transcript.note("run", "step", instruction.model_dump_json(exclude_none=True).encode())
        self.transcript.checkpoint()
        if len(self._finished) % _RESULTS_KEPT == _RESULTS_KEPT - 1:  # a long night must not fill the memory
            self.analysis = Analysis(self.store.session, bench=self.bench.config)
        try:
            return self.steps.take(instruction)
        finally:
            self._finished.add(name)

    def progress(self) -> Progress:
        """How far the run has come. May be called from any thread."""
        blocks, name, durations = self.steps.blocks, self.step_name, dict(self.plan.durations_s)
        remaining_s = sum(seconds for step, seconds in durations.items() if step not in self._finished)
        if blocks is not None and name in durations:
            began = blocks.began
            spent_s = blocks.spent_s + (0.0 if began is None else max(0.0, self.transcript.now() - began))
            remaining_s -= min(spent_s, durations[name])
        fraction = 1 - remaining_s / (sum(durations.values()) or 1)
        return Progress(
            name, fraction, remaining_s, self.steps.earlier_readings + (blocks.readings if blocks else 0)
        )
