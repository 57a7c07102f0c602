"""A run on the terminal: the progress bar, messages, and the operator's prompts."""

import contextlib
import datetime
import threading
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.text import Text

from photocal.bench.operator import Prompt
from photocal.cli._output import print_json
from photocal.control.launch import run_all
from photocal.control.prompt_queue import PromptQueue
from photocal.errors import PhotocalError
from photocal.links.transcript import Transcript
from photocal.reports.text import printable
from photocal.run.runner import Run
from photocal.session.files import SessionFiles

_STYLES = {"warning": "yellow", "error": "bold red"}


class Watch(PromptQueue):
    def __init__(self, keyboard: bool = True) -> None:
        super().__init__(keyboard)
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        self._bar = Progress(
            *columns,
            TextColumn("{task.fields[state]}"),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("", total=1.0, state="")
        self._warnings: list[str] = []

    def see_through(self, run: Run, out: Path, as_json: bool = False) -> None:
        run.on_message = self._show
        over = threading.Event()
        follower = threading.Thread(target=self._follow, args=(run, over), daemon=True)
        try:
            with self._bar:
                follower.start()
                run_all(run)
        except PhotocalError:
            if out.exists() and SessionFiles(out).journal.exists():
                if not run.unsafe:
                    self._show("info", "The bench is safe.")
                self._show(
                    "info", f"What was measured is in {out}. `photocal resume {out}` goes on from there."
                )
            raise
        finally:
            over.set()
        readings = f"{run.progress().readings} {'readings' if run.sitting.gap_s is None else 'more readings'}"
        self._show("info", f"Complete: {readings} in {out}. Next: photocal analyze {out}")
        skipped = run.steps.skipped
        if skipped:
            self._show("error", f"These steps failed, and were skipped: {', '.join(skipped)}.")
        if doubted := run.steps.implausible:
            self._show(
                "error",
                f"These steps failed a check of physical sense: {', '.join(doubted)}. "
                'If their results are right all the same, `photocal report` takes --overrule "why".',
            )
        if as_json:
            print_json({"status": "complete", "session": str(out), "skipped": skipped}, self._warnings)
        if skipped or doubted:
            raise typer.Exit(1)

    def _follow(self, run: Run, over: threading.Event) -> None:
        shown = 0
        while not over.wait(0.1):
            with contextlib.suppress(PhotocalError, OSError):
                now = run.progress()
                state = f"{now.readings} readings, {datetime.timedelta(seconds=round(now.remaining_s))} left"
                self._bar.update(self._task, description=now.step, completed=now.fraction, state=state)
                if not self._console.is_terminal and int(now.fraction * 20) > shown:
                    shown = int(now.fraction * 20)
                    self._show("info", f"{now.fraction:4.0%} {state}")

    def _show(self, level: str, message: str) -> None:
        if level != "info":
            self._warnings.append(message)
        shown = printable(message if level == "info" else f"{level}: {message}")
        # A terminal that has gone away must not keep the run from its safe end.
        with contextlib.suppress(OSError, SystemExit):
            self._console.print(Text(shown, _STYLES.get(level, "")))

    def show(self, text: str) -> None:
        self._bar.stop()
        with contextlib.suppress(OSError, SystemExit):
            self._console.bell()
            self._console.print(Text(f"\n>>> {printable(text)}", "bold"))

    def answer(self, prompt: Prompt, transcript: Transcript) -> str:
        answer = super().answer(prompt, transcript)
        self._bar.start()
        return answer
