"""Looks after a run from beside it: answers other processes, watches the disk, and sends the messages."""

import contextlib
import dataclasses
import shutil
import threading
import time
import warnings
from pathlib import Path
from typing import Any

from photocal.bench.config import BenchConfig
from photocal.control.messages import Messenger
from photocal.control.owner import Owner
from photocal.control.prompt_queue import PromptQueue
from photocal.errors import NOT_SAFE, InputError, StoppedError
from photocal.run.runner import Run

_ROUND_S = 0.25


def free_MB(folder: Path) -> float:
    return shutil.disk_usage(folder).free / 1e6


def lack_of_room(config: BenchConfig, out: Path) -> str:
    free, least = free_MB(out.parent), config.night.min_free_MB
    if free >= least:
        return ""
    return (
        f"The disk of {out} is nearly full: {free:.0f} MB are free, and `night.min_free_MB` is {least:g}. "
        "Make room."
    )


class RunSupervisor:
    def __init__(self, config: BenchConfig, out: Path | None, in_process: bool) -> None:
        """Takes the instruments. Nothing has been sent, or written, if that fails."""
        if out is not None and out.parent.is_dir() and (lack := lack_of_room(config, out)):
            raise InputError(lack)
        self._config, self._out = config, out
        self._messenger = Messenger(config)
        self._owner = Owner(config, "run", out, in_process)
        self._over = threading.Event()
        self._is_finishing = False

    def attend(self, run: Run) -> None:
        person = run.environment.attended_by
        prompts = person if isinstance(person, PromptQueue) else None
        self._run, self._prompts = run, prompts
        self._owner.requests |= {
            "status": self._status,
            "stop": run.transcript.request_stop,
            "pause": lambda: setattr(run.transcript.outside, "pausing", True),
            "go on": lambda: setattr(run.transcript.outside, "pausing", False),
        }
        if prompts is not None:
            self._owner.requests["answer"] = prompts.give
        run.once_safe.callback(self._let_go)
        run.on_end = self._end
        threading.Thread(target=self._make_rounds, name="supervisor", daemon=True).start()

    def close(self) -> None:
        self._over.set()
        self._owner.close()

    def _let_go(self) -> None:
        self._is_finishing = True
        self._owner.release()

    def _status(self) -> dict[str, Any]:
        run, waiting = self._run, self._prompts and self._prompts.waiting
        outside, prompt = run.transcript.outside, None
        if waiting:
            asked = waiting.prompt
            prompt = {"number": waiting.number, "text": asked.text, "wants_answer": asked.wants_answer}
        states = {
            "finishing": self._is_finishing,
            "stopping": outside.stopping.is_set(),
            "waiting": waiting,
            "paused": outside.is_paused,
            "pausing": outside.pausing,
        }
        return {
            "state": next((state for state, holds in states.items() if holds), "running"),
            **dataclasses.asdict(run.progress()),
            "now": run.transcript.now(),
            "simulated": run.environment.world is not None,
            "prompt": prompt,
            "pausing": outside.pausing,
            "unsafe": run.unsafe,
        }

    def _make_rounds(self) -> None:
        announced = None
        with contextlib.ExitStack() as awake:
            if self._run.environment.world is None:
                self._keep_awake(awake)
            while not self._over.wait(_ROUND_S):
                with contextlib.suppress(OSError):  # a folder that has gone shows at the next record
                    if self._out is not None and (lack := lack_of_room(self._config, self._out)):
                        self._run.transcript.request_stop(lack)
                waiting = self._prompts and self._prompts.waiting
                overdue = time.monotonic() - self._config.night.message_after_s
                if waiting and waiting is not announced and waiting.since <= overdue:
                    announced = waiting
                    self._send("needs the operator", waiting.prompt.text)

    def _keep_awake(self, stack: contextlib.ExitStack) -> None:
        import wakepy

        with warnings.catch_warnings(action="ignore"):
            mode = stack.enter_context(wakepy.keep.running(on_fail="pass"))
        if not mode.active:
            self._complain("This computer could not be kept awake. Make sure that it does not go to sleep.")

    def _end(self, error: BaseException | None) -> None:
        with contextlib.closing(self):
            run = self._run
            if error is None:
                skipped = f" Skipped: {', '.join(run.steps.skipped)}." if run.steps.skipped else ""
                doubts = "".join(f"\n{each}" for each in run.steps.implausible.values())
                ending, body = "has finished", f"{run.progress().readings} readings.{skipped}{doubts}"
            else:
                ending = "was stopped" if isinstance(error, StoppedError) else "has failed"
                body = str(error) or type(error).__name__
            safety = f"{NOT_SAFE}: {' '.join(run.unsafe)}" if run.unsafe else "The bench is safe."
            self._send(ending, f"{body}\n{safety}", wait=True)

    def _send(self, what: str, body: str, wait: bool = False) -> None:
        simulated = " (simulated)" if self._run.environment.world is not None else ""
        title = f"photocal: {self._out.name if self._out else 'the run'}{simulated} {what}"
        self._messenger.send(title, body, self._complain, wait)

    def _complain(self, message: str) -> None:
        self._run.on_message("warning", message)
