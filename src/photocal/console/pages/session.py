"""One session: its results, certificates, transcript and log."""

import asyncio
import functools
from collections.abc import Callable
from pathlib import Path

from nicegui import ui

from photocal.certificates.certificate import Request
from photocal.console import archive, catalogue
from photocal.console.archive import Certificates, Overview, Source, StepView
from photocal.console.pages.frame import Page
from photocal.console.pages.issuing import Issuing
from photocal.console.pages.launch import resume
from photocal.console.pages.results import show_result
from photocal.console.pages.widgets import (
    box,
    button,
    card,
    entry,
    heading,
    loading,
    log_table,
    notice,
    refill,
    session_url,
    status_pill,
    table,
    text,
)
from photocal.console.processes import photocal
from photocal.errors import InputError
from photocal.reports.wording import local
from photocal.session.files import SessionFiles

_KINDS = {".pdf": "PDF", ".html": "HTML", ".xml": "DCC XML"}


def session_page(page: Page, name: str) -> None:
    try:
        path = page.lab.session(name)
    except InputError as error:
        ui.status_code(404)
        notice("", str(error), "bad")
    else:
        _Session(page, name, path)


class _Session:
    def __init__(self, page: Page, name: str, path: Path) -> None:
        self._page, self._path, self._reader = page, path, page.station.reader
        self._source = Source(path, SessionFiles(path).stamp)
        summary = catalogue.summary(path, catalogue.running())
        with box("title"):
            with box():
                with box("line"):
                    heading(name, 1)
                    status_pill(summary.status)
                    if summary.imported:
                        text("Imported", "pill outline")
                started = summary.started and f"Started {local(summary.started):%a %d %b %Y, %H:%M}"
                text(" · ".join(filter(None, [started or "", summary.customer, *summary.items])), "muted")
            with box("line"):
                if summary.status == "complete":
                    ui.link("Download HDF5", session_url(name, "/session/file")).classes("act link")
                if (
                    page.may_operate
                    and summary.status not in ("running", "unreadable")
                    and not summary.imported
                ):
                    button("Replay", self._replay, icon="replay").tooltip("Runs it again from its transcript")
                if page.may_operate and summary.is_resumable:
                    button("Resume", lambda: resume(page, path), "main", "play_arrow")
        if summary.status == "unreadable":
            notice("", summary.reason, "bad")
            return
        self._replayed = box("stack").props("id=replayed")
        with ui.tabs().props("no-caps dense align=left :ripple=false") as tabs:
            panels = {title: ui.tab(title) for title in ("Results", "Certificates", "Transcript", "Log")}
        panels["Transcript"].set_visibility(not summary.imported)
        tabs.set_value("Results")
        holders = {title: box("stack") for title in panels}
        self._results, self._log = holders["Results"], holders["Log"]
        with holders["Certificates"], card("Preview"):
            self._draw_certificate_form()
        with holders["Certificates"], card():
            issuing = Issuing(page, path)
        with holders["Transcript"], card():
            self._search = entry("Search for words: a role, a command, a reply").props("debounce=400")
            self._entries = box("stack")
        self._search.on_value_change(lambda: self._find(0))

        async def switch() -> None:
            for title, holder in holders.items():
                holder.set_visibility(title == tabs.value)
            if tabs.value == "Transcript" and not self._entries.default_slot.children:
                await self._find(0)
            if tabs.value == "Certificates":
                await issuing.show()

        for title, holder in holders.items():
            holder.set_visibility(title == "Results")
        tabs.on_value_change(switch)
        page.soon(self._load)

    async def _load(self) -> None:
        async def fill(holder: ui.element, words: str, draw: Callable[[Overview], None]) -> None:
            with loading(holder, words):
                refill(holder, draw, await self._reader.ask(archive.overview, self._source))

        # Each tab asks for itself, so that each shows an error. The reader analyses only once.
        await asyncio.gather(
            fill(self._results, "Analysing the raw readings…", self._draw_steps),
            fill(self._log, "Reading…", self._draw_log),
        )

    def _draw_log(self, overview: Overview) -> None:
        with card():
            log_table(overview.log)

    def _draw_steps(self, overview: Overview) -> None:
        for warning in overview.warnings:
            notice("", warning, "warn")
        with box("line tabs"):
            buttons = {step: button(step.name, lambda: None) for step in overview.steps}
        holder = card()

        async def choose(chosen: StepView) -> None:
            for step, each in buttons.items():
                unsound = "" if step.status == "complete" else " unsound"
                each.classes(replace="act" + " chosen" * (step == chosen) + unsound)
            holder.clear()
            with holder:
                inner = box("stack")
            if chosen.has_result:
                source = Source(self._path, self._source.stamp, chosen.name)
                await show_result(self._page, self._reader, source, inner, "Reading the result…")
            elif chosen.status == "complete":
                refill(inner, text, "This step has nothing to analyse.", "empty")
            else:
                refill(
                    inner, notice, f"This step is {chosen.status}, and has no result", chosen.problem, "warn"
                )

        for step, each in buttons.items():
            each.on_click(functools.partial(choose, step))
        if not overview.steps:
            refill(holder, text, "No step has begun.", "empty")
            return
        # The customer's result tends to be the last.
        first = max(reversed(overview.steps), key=lambda step: (step.has_result, not step.is_control))
        self._page.soon(functools.partial(choose, first))

    def _draw_certificate_form(self) -> None:
        with box("fields"):
            performed, approved = (
                entry(label, hint="If empty, as in the sequence file")
                for label in ("Performed by", "Approved by")
            )
        every_item = ui.switch("The bench's own instruments too").props("dense")

        async def make(draft: bool) -> None:
            by, signed = ((each.value or "").strip() or None for each in (performed, approved))
            request = Request(draft, every_item=bool(every_item.value), performed_by=by, approved_by=signed)
            with loading(holder, "Setting the certificates…"):
                refill(holder, draw, await self._reader.ask(archive.certificates, self._path, request))

        def draw(made: Certificates) -> None:
            if not made.files:
                notice("No certificate can be issued from this session", "", "bad")
            for remark in made.remarks:
                notice("", remark, "warn")
            if not made.files:
                with box("line"):
                    button("Make a draft", functools.partial(make, True))
            for stem in dict.fromkeys(Path(name).stem for name in made.files):
                with box("line entry"):
                    text(stem, "grow strong")
                    for suffix, kind in _KINDS.items():
                        save = functools.partial(
                            ui.download.content, made.files[stem + suffix], stem + suffix
                        )
                        button(kind, lambda save=save: save(), "main" * (kind == "PDF"), "download")

        with box("line"):
            button("Make certificates", functools.partial(make, False), icon="workspace_premium")
        holder = box("stack")

    async def _find(self, skip: int) -> None:
        def draw() -> None:
            if not rows:
                text("No entry matches.", "empty")
                return
            with box("line spread"):
                text(f"Entries {skip + 1} to {skip + len(rows)}{' that match' * bool(wanted)}", "muted")
                with box("line"):
                    button("Earlier", lambda: self._find(skip - archive.PAGE)).set_enabled(skip > 0)
                    button("Later", lambda: self._find(skip + archive.PAGE)).set_enabled(has_more)
            cells = [[f"{local(time):%H:%M:%S.%f}"[:-3], *rest] for time, *rest in rows]
            table(["Time", "Who", "What", "Data"], cells).classes("log mono")

        wanted = self._search.value or ""
        with loading(self._entries, "Searching…"):
            rows, has_more = await self._reader.ask(archive.transcript, self._path, wanted, skip)
            if wanted == (self._search.value or ""):
                refill(self._entries, draw)

    async def _replay(self) -> None:
        with loading(self._replayed, "Replaying, with no instrument…"):
            found = await photocal("replay", self._path)
            if found["identical"]:
                what = f"{found['exchanges']} exchanges, {found['readings']} readings, and the results."
                refill(self._replayed, notice, "The replay is identical", what, "good")
            else:
                refill(self._replayed, notice, "The replay is not identical", found["difference"], "bad")
