"""The run under way, or the latest: progress, live plot, warnings and log. Below it, what runs next."""

import functools
import time
from pathlib import Path

from nicegui import ui

from photocal.console.catalogue import RESUMABLE
from photocal.console.dispatch import Dispatcher, Job
from photocal.console.live import Live
from photocal.console.pages import plots
from photocal.console.pages.frame import Page
from photocal.console.pages.launch import Launcher, resume
from photocal.console.pages.widgets import (
    box,
    button,
    card,
    fact,
    heading,
    log_table,
    notice,
    session_url,
    status_pill,
    text,
)
from photocal.console.watch import Holder, exists
from photocal.reports.wording import grouped, local, span

_STEPS_SHOWN = 40
_WARNINGS_SHOWN = 3
_STATES = {
    "pausing": "Pausing at the end of this block…",
    "paused": "Paused, with light and current off.",
    "stopping": "Stopping, and making the bench safe…",
    "finishing": "The bench is released. The file is being finished…",
    "not answering": "The run does not answer. Make safe ends it, and it can then be resumed.",
}
_MARKS = {"complete": "check_circle", "running": "play_circle", "": "radio_button_unchecked"}


def run_page(page: Page) -> None:
    dispatcher = page.station.dispatcher
    page.redraw(lambda: dispatcher.starting, _draw_starting, "contents")
    page.redraw(lambda: _shown(page), lambda live: live and _Run(page, live), "contents")
    page.redraw(lambda: (dispatcher.queue, dispatcher.goes_on), lambda f: _draw_queue(page, *f), "contents")
    if page.may_operate:
        Launcher(page)
    else:
        page.redraw(lambda: _shown(page), lambda live: live or notice("", "Nothing has run yet."), "contents")


def _shown(page: Page) -> Live | None:
    live = page.watch.live
    return live if live is not None and (page.watch.run is not None or exists(live.path)) else None


def _draw_starting(job: Job | None) -> None:
    if job is not None:
        notice("", f"Starting: {job.title}…", "busy")


class _Run:
    def __init__(self, page: Page, live: Live) -> None:
        self._page, self._live, self._chosen = page, live, ""
        with box("title"):
            with box("line"):
                heading(live.path.name, 1)
                page.redraw(self._status, status_pill).props("id=run-status")
            page.redraw(lambda: (self._state(), self._status()), lambda f: self._draw_actions(*f), "line")
        page.redraw(self._remark, lambda found: found[0] and notice("", *found), "contents")
        page.redraw(lambda: self._run is not None, self._draw_progress, "contents")
        with box("columns"):
            with card(classes="plot"):
                page.redraw(self._plotted, self._draw_plot, "stack")
            with card("Steps"):
                page.redraw(self._steps, self._draw_steps, "steps")
        page.redraw(lambda: live.warning_count, self._draw_warnings, "contents")
        with card("Log"):
            page.redraw(lambda: live.log[-1] if live.log else None, self._draw_log, "recent")

    @property
    def _run(self) -> Holder | None:
        run = self._page.watch.run
        return run if run is not None and run.card.session == str(self._live.path) else None

    def _state(self) -> str:
        if (run := self._run) is None or run.state != "waiting":
            return run.state if run else ""
        return "pausing" if run.status.get("pausing") else "running"

    def _status(self) -> str:
        if self._run is not None:
            return "paused" if self._state() == "paused" else "running"
        status: str = self._live.attributes.get("status", "running")
        return "reading" if self._live.is_behind else "interrupted" if status == "running" else status

    def _remark(self) -> tuple[str, str]:
        if state := self._state():
            return _STATES.get(state, ""), "bad" if state == "not answering" else "busy"
        reason = self._live.attributes.get("reason", "")
        return (reason, "bad") if self._status() == "failed" else (reason, "warn")

    def _draw_actions(self, state: str, status: str) -> None:
        page, run = self._page, self._run
        if (name := page.lab.name_of(self._live.path)) is not None:
            ui.link("Results", session_url(name)).classes("act link" + " main" * (status == "complete"))
        if not page.may_operate:
            return
        if run is None and status in RESUMABLE:
            button("Resume", lambda: resume(page, self._live.path), "main", "play_arrow")
        if run is not None and state in ("running", "pausing", "paused"):
            if state == "running":
                pause = button("Pause", functools.partial(page.ask, run.card, "pause"), icon="pause")
                pause.tooltip("At the end of this block, with light and current off")
            else:
                button("Resume", functools.partial(page.ask, run.card, "go on"), "main", "play_arrow")
            abort = functools.partial(page.ask, run.card, "stop", reason="Aborted in the console.")
            with button("Abort", lambda: None, icon="stop"), ui.menu(), box("stack confirm"):
                text("The bench is made safe. The session keeps every finished block, and can be resumed.")
                button("Abort the run", abort, "danger")

    def _draw_progress(self, is_running: bool) -> None:
        if not is_running:
            return

        def told(key: str, default: float = 0.0) -> float:
            return float(run.status.get(key, default)) if (run := self._run) else default

        def finish() -> str:
            if not told("remaining_s"):
                return "—"
            now = told("now") if told("simulated") else time.time()
            return f"{local(now + told('remaining_s')):%a %H:%M}"

        page = self._page
        with card():
            with box("facts"):
                for name, value in {
                    "Step": lambda: ((run := self._run) and run.status.get("step")) or "—",
                    "Done": lambda: f"{told('fraction'):.0%}" if told("remaining_s") else "—",
                    "Readings": lambda: grouped(self._live.readings),
                    "Time left": lambda: span(told("remaining_s")) if told("remaining_s") else "—",
                    "Finishes" + " (simulated time)" * page.lab.is_simulated: finish,
                }.items():
                    with fact(name):
                        page.text(value, "value")
            with box("progress").props("role=progressbar") as track:
                bar = box()
            page.follow(bar, lambda: round(told("fraction"), 3), lambda done: bar.style(f"width: {done:.1%}"))
            page.follow(track, lambda: told("remaining_s") > 0, track.set_visibility)  # or nobody knows

    def _plotted(self) -> str:
        with self._live.lock:
            return self._chosen if self._chosen in self._live.plots else next(reversed(self._live.plots), "")

    def _draw_plot(self, step: str) -> None:
        page, live = self._page, self._live
        if (first := live.picture(step)) is None:
            text("The plot begins with the first reading.", "empty")
            return
        with box("line spread"):
            heading(f"{step}: {first.title}")
            count = text("", "muted").props("id=plotted")
        chart = ui.echart(plots.plot(first, page.is_dark)).classes("live" if first.cells is None else "map")

        def draw(rows: int) -> None:
            if (picture := live.picture(step)) is not None:
                plots.show(chart, plots.plot(picture, page.is_dark))
                count.set_text(f"{grouped(rows)} reading{'s' * (rows != 1)}")

        page.follow(chart, lambda: plot.rows if (plot := live.plots.get(step)) else 0, draw, rest_s=1.5)

    def _steps(self) -> tuple[list[tuple[str, str, str, bool]], str, int]:
        live, is_over = self._live, self._run is None
        with live.lock:
            steps = [
                (name, each.get("procedure", ""), each.get("status", ""), name in live.plots)
                for name, each in live.steps.items()
            ]
        if is_over:
            steps = [(a, b, "interrupted" if status == "running" else status, d) for a, b, status, d in steps]
        reached = max((number for number, step in enumerate(steps) if step[2]), default=0)
        first = max(0, min(reached - _STEPS_SHOWN // 2, len(steps) - _STEPS_SHOWN))
        return steps[first : first + _STEPS_SHOWN], self._plotted(), max(0, len(steps) - _STEPS_SHOWN)

    def _draw_steps(self, found: tuple[list[tuple[str, str, str, bool]], str, int]) -> None:
        steps, plotted, left_out = found
        for name, procedure, status, has_plot in steps:
            tone = status if status in _MARKS else "unfinished"
            with box(f"step {tone}" + " shown" * (name == plotted), "button" if has_plot else "div") as row:
                ui.icon(_MARKS.get(status, "error"))
                with box("grow"):
                    text(name)
                    text(procedure if status in _MARKS else f"{procedure}, {status}", "caption")
            if has_plot:
                row.on("click", functools.partial(self._choose, name))
        if left_out:
            text(f"and {left_out} more", "muted")

    def _choose(self, step: str) -> None:
        """The latest step's plot gives way to the next one's; any other stays."""
        with self._live.lock:
            self._chosen = "" if step == next(reversed(self._live.plots)) else step

    def _draw_warnings(self, count: int) -> None:
        with self._live.lock:
            latest = list(self._live.warnings)[-_WARNINGS_SHOWN:]
        if latest:
            with card("Warnings" if count == len(latest) else f"The latest of {count} warnings"):
                for line in reversed(latest):
                    when = f"{local(line.time):%H:%M} {line.step}".strip()
                    notice("", f"{when}: {line.message}", "bad" if line.level == "error" else "warn")

    def _draw_log(self, _: object) -> None:
        with self._live.lock:
            lines = sorted(self._live.log, key=lambda line: line.time)
        log_table(reversed(lines))


def _draw_queue(page: Page, queue: list[Job], goes_on: bool) -> None:
    if not queue:
        return
    with card().props("id=queue"):
        with box("line spread"):
            heading("Queue")
            with box("line"):
                text("Each starts when the run before it is complete." if goes_on else "On hold.", "muted")
                if page.may_operate:
                    switch = page.act(lambda dispatcher: dispatcher.let_queue_go(not goes_on))
                    button(
                        "Hold the queue" if goes_on else "Start the queue", switch, "" if goes_on else "main"
                    )
        for job in queue:
            with box("line entry"):
                with box("grow"):
                    text(Path(job.session).name)
                    text(job.title + (f", {span(job.duration_s)}" if job.duration_s else ""), "caption")
                if page.may_operate:
                    remove = page.act(functools.partial(Dispatcher.dequeue, job=job))
                    button("Remove", remove, "quiet", "close")
