"""What the steps and blocks of one sitting share: the bench, the session, the log."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from photocal.bench.bench import Bench
from photocal.bench.config import BenchConfig
from photocal.errors import PhotocalError, StoppedError
from photocal.evaluate.analyze import Analysis
from photocal.links.clock import utc
from photocal.links.transcript import Entry, Transcript
from photocal.plan.instruction import Guard
from photocal.plan.plan import Plan
from photocal.run.environment import Environment
from photocal.run.sitting import Sitting
from photocal.session.records import Row
from photocal.session.store import Store


@dataclass
class GuardState:
    """What a guard remembers of one step."""

    guard: Guard
    vouches_for: int
    """How many blocks had been taken at its latest good reading."""
    due: float = -math.inf
    read_at: float = math.nan
    lost_s: float = 0.0


class RunContext:
    """The part of a run that its steps and blocks work with."""

    analysis: Analysis

    def __init__(
        self, config: BenchConfig, plan: Plan, environment: Environment, store: Store, sitting: Sitting | None
    ) -> None:
        self.plan, self.environment, self.store = plan, environment, store
        self.sitting = sitting or Sitting(real_time=environment.world is None)
        self.on_message: Callable[[str, str], None] = lambda level, message: None
        self.on_reading: Callable[[str, str, Mapping[str, Any]], None] | None = None
        """Hears the step, the table and the row of each reading, once that is in the journal."""
        self.transcript = Transcript(
            environment.clock, self._transcribe, environment.outside, self.sitting.real_time
        )
        self.bench = Bench(
            config, environment.ports, self.transcript, environment.person, environment.may_hang
        )
        self.guard_states: dict[str, list[GuardState]] = {}
        self.distrusts_instruments = False
        """After a failed step: the next one connects afresh."""
        self.step_name = self._prompt = ""
        self._cautions: set[str] = set()

    def log_cautions(self, roles: Iterable[str]) -> None:
        for driver in (self.bench.drivers[role] for role in roles):
            for text in (f"{driver.where}: {caution}" for caution in driver.cautions()):
                if text not in self._cautions:
                    self._cautions.add(text)
                    self.log("warning", text)

    def mark_gap(self, duration_s: float, cause: str) -> None:
        self.store.add(Row("gaps", {"time": self.transcript.now(), "duration_s": duration_s, "cause": cause}))
        self.log("warning" if cause == "resume" else "info", f"A gap of {duration_s:.0f} s ended ({cause}).")

    def log(self, level: str, message: str, step: str | None = None) -> None:
        row = {
            "time": self.transcript.now(),
            "level": level,
            "step": self.step_name if step is None else step,
        }
        try:
            self.store.add(Row("log", {**row, "message": message}))
        finally:
            self.on_message(level, message)

    def _transcribe(self, entry: Entry) -> None:
        self.store.transcribe(entry)
        time, link, operation, data, _ = entry
        if link == "operator" and operation == "prompt":
            self._prompt = data.decode()
        elif link == "operator" and operation == "answer":
            row = {"time": time, "step": self.step_name, "prompt": self._prompt, "answer": data.decode()}
            self.store.add(Row("answers", row))

    def now_text(self) -> str:
        return utc(self.transcript.now()).isoformat(timespec="seconds")


def ending(error: BaseException | None) -> dict[str, str | int]:
    """The status and the reason with which a step or a session ends."""
    if error is None:
        return {"status": "complete", "reason": ""}
    reason = str(error) if isinstance(error, PhotocalError) else f"{type(error).__name__}: {error}"
    return {
        "status": "stopped" if isinstance(error, StoppedError | KeyboardInterrupt) else "failed",
        "reason": reason,
    }
