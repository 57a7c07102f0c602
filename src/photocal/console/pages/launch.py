"""Chooses what to run, rehearses it, and starts, queues or resumes it."""

import asyncio
import contextlib
import datetime
import functools
import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nicegui import background_tasks, ui

from photocal.console import sequences
from photocal.console.catalogue import resumption
from photocal.console.dispatch import Job
from photocal.console.pages.form import StepsForm
from photocal.console.pages.frame import Page
from photocal.console.pages.widgets import (
    box,
    button,
    card,
    choice,
    entry,
    fact,
    heading,
    loading,
    notice,
    refill,
    table,
    text,
)
from photocal.console.processes import photocal
from photocal.errors import InputError
from photocal.reports.wording import local, span

_FILE, _FORM = "A sequence file", "One procedure"


def _overdue(page: Page) -> list[str]:
    today = datetime.datetime.now(datetime.UTC).date()
    return [name for name, each in page.lab.standards.items() if each.due is not None and each.due < today]


def _ask_overdue_reason(page: Page, go: Callable[[str], None]) -> None:
    """Calls `go` at once, unless a standard is overdue."""
    if not (late := _overdue(page)):
        go("")
        return
    # Seamless: a backdrop would cover Make safe.
    with page.body, ui.dialog(value=True).props("seamless") as dialog, box("card confirm"):
        notice(
            f"Overdue: {', '.join(late)}", "The reason goes into the session and its certificates.", "warn"
        )
        field = entry("Why may it be used all the same?")

        def confirm() -> None:
            with page.complaining(field):
                if not (reason := (field.value or "").strip()):
                    raise InputError("Give a reason.")
                go(reason)
                dialog.delete()

        with box("line"):
            button("Go on", confirm, "main")
            button("Cancel", dialog.delete)


def resume(page: Page, path: Path) -> None:
    def go(reason: str) -> None:
        with page.complaining():
            page.dispatcher.start(resumption(page.lab, path, reason))
            if ui.context.client.page.path != "/run":
                ui.navigate.to("/run")

    _ask_overdue_reason(page, go)


class Launcher:
    def __init__(self, page: Page) -> None:
        self._page, self._files = page, sequences.sequence_files(page.lab)
        self._rehearsing: asyncio.Task[Any] | None = None
        self._duration_s: float | None = None
        with card().props("id=launcher"):
            with box("line spread"):
                heading("New run")
                self._kind = ui.toggle([_FILE, _FORM], value=_FILE if self._files else _FORM)
                self._kind.props(
                    "unelevated no-caps :ripple=false toggle-color=none toggle-text-color=none"
                ).classes("kinds")
            self._source = box("stack")
            self._rehearsal = box("stack").props("id=rehearsal")
            with box("line start"):
                self._name = entry("Name of the session", self._free_name(), ".h5").classes("grow")
                button("Rehearse", self._rehearse, icon="timer")
                button("Add to queue", functools.partial(self._launch, False), icon="playlist_add")
                start = button("Start", functools.partial(self._launch, True), "main", "play_arrow")
        page.follow(start, lambda: not page.dispatcher.is_busy, start.set_enabled)
        self._kind.on_value_change(self._draw_source)
        self._draw_source()
        ui.context.client.on_delete(self._forget_rehearsal)

    def _draw_source(self) -> None:
        self._forget_rehearsal()
        self._source.clear()
        with self._source:
            if self._kind.value == _FORM:
                self._form = StepsForm(self._page, self._forget_rehearsal)
                return
            self._file = choice("Sequence", list(self._files), next(iter(self._files), None))
            outline = text("", "muted")

        def describe() -> None:
            self._forget_rehearsal()
            path = self._files.get(self._file.value)
            outline.set_text(sequences.outline(path) if path else "No sequence file names this bench.")

        self._file.on_value_change(describe)
        describe()

    def _free_name(self) -> str:
        for number in itertools.count(1):
            with contextlib.suppress(InputError):
                return self._page.dispatcher.new_session(f"{local(time.time()):%Y-%m-%d}-{number}").stem
        raise AssertionError

    def _sequence(self) -> tuple[str, Path] | None:
        """Its title and its file. None if the form has a fault, which then stands beside its field."""
        if self._kind.value == _FORM:
            return self._form.sequence()
        if self._file.value is None:
            raise InputError("Choose a sequence.")
        return self._file.value, self._files[self._file.value]

    def _forget_rehearsal(self) -> None:
        if self._rehearsing is not None:
            self._rehearsing.cancel()
        self._rehearsing = self._duration_s = None
        if not self._rehearsal.is_deleted and self._rehearsal.default_slot.children:
            self._rehearsal.clear()

    def _rehearse(self) -> None:
        self._forget_rehearsal()
        with self._page.complaining():
            if (found := self._sequence()) is not None:
                self._rehearsing = background_tasks.create(self._await_rehearsal(found[1]))

    async def _await_rehearsal(self, path: Path) -> None:
        late = ["--overdue-reason=to be given at the start"] if _overdue(self._page) else []
        with loading(self._rehearsal, "Rehearsing on the simulators…"):
            report = await photocal("check", f"--bench={self._page.lab.path}", *late, path)
            self._duration_s = report["duration_s"]
            refill(self._rehearsal, self._draw_rehearsal, report)

    def _draw_rehearsal(self, report: dict[str, Any]) -> None:
        prompts, duration_s = report["prompts"], report["duration_s"]
        alone_s = prompts[-1]["after_s"] if prompts else 0.0
        with box("facts"):
            with fact("Takes"):
                text(span(duration_s), "value")
            with fact("Started now, it finishes"):
                self._page.text(lambda: f"{local(time.time() + duration_s):%a %H:%M}", "value")
            with fact("Prompts"):
                text(f"{len(prompts)}, the last after {span(alone_s)}" if prompts else "None", "value")
            with fact("Disk"):
                text(f"{report['disk_bytes'] / 1e6:.1f} MB", "value")
        for warning in report["warnings"]:
            if not (self._page.lab.is_simulated and warning.startswith("This bench can only be simulated")):
                notice("", warning, "warn")
        rows = [
            (each["after_s"], each["name"], f"Takes {span(each['duration_s'])}") for each in report["steps"]
        ]
        rows += [(each["after_s"], "", each["text"]) for each in prompts]
        with ui.expansion("Timetable").props("dense"):
            timetable = [[span(after_s), *rest] for after_s, *rest in sorted(rows, key=lambda row: row[0])]
            table(["After", "Step", ""], timetable).classes("log")

    async def _launch(self, at_once: bool) -> None:
        page = self._page

        def go(reason: str) -> None:
            options = [f"--overdue-reason={reason}"] if reason else []
            with page.complaining(self._name):
                session = page.dispatcher.new_session(self._name.value or "")
                job = Job(title, str(session), ["run", *options, str(path)], self._duration_s)
                (page.dispatcher.start if at_once else page.dispatcher.enqueue)(job)
                self._name.set_value(self._free_name())
                if at_once:
                    ui.run_javascript("scrollTo(0, 0)")

        with page.complaining():
            if (found := self._sequence()) is None:
                return
            title, path = found
            # What can be refused without the instruments is refused now, and not when its turn comes.
            await asyncio.to_thread(sequences.check, page.lab, path)
            _ask_overdue_reason(page, go)
