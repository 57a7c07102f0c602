"""What every page has: the state of the bench, Make safe, and whatever waits for the operator."""

import asyncio
import contextlib
import functools
import time
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from nicegui import ui
from starlette.requests import Request

from photocal.console.dispatch import Dispatcher
from photocal.console.gate import may_operate
from photocal.console.pages.widgets import box, button, entry, notice, sentence, text
from photocal.console.safety import Safety
from photocal.console.station import Station
from photocal.control.owner import Card
from photocal.errors import PhotocalError
from photocal.reports.wording import clock_time

T = TypeVar("T")
_TICK_S = 0.4
_SECTIONS = {
    "Bench": "/bench",
    "Run": "/run",
    "Sessions": "/sessions",
    "Charts": "/charts",
    "Equipment": "/equipment",
}
_UNSET: Any = object()


@dataclass
class _Follower:
    element: ui.element
    value: Callable[[], Any]
    apply: Callable[[Any], object]
    rest_s: float
    shown: Any = _UNSET
    due: float = 0.0

    def catch_up(self) -> None:
        if time.monotonic() >= self.due and (found := self.value()) != self.shown:
            self.shown, self.due = found, time.monotonic() + self.rest_s
            self.apply(found)


class Page:
    """One browser tab. What it shows follows the station; it keeps nothing of its own."""

    def __init__(self, station: Station, request: Request, section: str) -> None:
        self.station, self.lab, self.watch = station, station.lab, station.watch
        self.may_operate = may_operate(request)
        self.is_dark = request.cookies.get("photocal-theme") != "light"
        self._client, self._section = ui.context.client, section
        self._followers: list[_Follower] = []
        ui.dark_mode(self.is_dark)
        ui.add_head_html(f'<script>document.documentElement.dataset.dark = "{self.is_dark:d}"</script>')
        with box("top"):
            self._header()
            self.redraw(self._prompt, self._draw_prompt)
            self.redraw(lambda: (station.dispatcher.safety, self.watch.alarm), self._draw_safety)
            text("", "notice bad offline").props("id=offline role=alert")
        self.body = box("page")
        with self.body:
            self.redraw(lambda: station.dispatcher.problem, self._draw_problem, "contents")
        self.follow(self._client.content, self._title, ui.page_title)
        ui.timer(_TICK_S, self.tick)

    @property
    def dispatcher(self) -> Dispatcher:
        """The one way from a page to the bench."""
        if not self.may_operate:
            raise PhotocalError("This token only lets you watch.")
        return self.station.dispatcher

    def follow(
        self, element: ui.element, value: Callable[[], T], apply: Callable[[T], object], rest_s: float = 0.0
    ) -> None:
        """Calls `apply` now and when the value changes, `rest_s` apart, for as long as the element lives."""
        self._followers.append(follower := _Follower(element, value, apply, rest_s))
        follower.catch_up()

    def redraw(self, value: Callable[[], T], draw: Callable[[T], object], classes: str = "") -> ui.element:
        holder = box(classes)

        def apply(found: T) -> None:
            holder.clear()
            with holder:
                draw(found)

        self.follow(holder, value, apply)
        return holder

    def text(self, value: Callable[[], str], classes: str = "") -> ui.label:
        label = text("", classes)
        self.follow(label, value, label.set_text)
        return label

    def soon(self, load: Callable[[], Awaitable[None]]) -> None:
        """Slow work, once the page stands."""
        with self.body:
            ui.timer(0, load, once=True)

    def tick(self) -> None:
        if self._client.has_socket_connection:
            for follower in list(self._followers):
                if not follower.element.is_deleted:
                    follower.catch_up()
            self._followers = [follower for follower in self._followers if not follower.element.is_deleted]

    @contextlib.contextmanager
    def complaining(self, beside: ui.input | None = None) -> Iterator[None]:
        if beside is not None:
            beside.error = None
        try:
            yield
        except (PhotocalError, OSError) as error:
            if beside is not None and not beside.is_deleted:
                beside.error = sentence(str(error))
            elif not self._client.is_deleted:
                with self._client:
                    ui.notify(sentence(str(error)), type="negative", multi_line=True, close_button="Close")

    async def ask(self, card: Card, request: str, beside: ui.input | None = None, **arguments: Any) -> None:
        with self.complaining(beside):
            await asyncio.to_thread(self.dispatcher.ask, card, request, **arguments)

    def act(self, action: Callable[[Dispatcher], object]) -> Callable[[], None]:
        def handle() -> None:
            with self.complaining():
                action(self.dispatcher)
            with self._client:
                self.tick()

        return handle

    def _header(self) -> None:
        with box("bar", tag="header"):
            with box("brand"):
                text("photocal", "name")
                job = f" · {self.lab.job.name}" if self.lab.job else ""
                text(self.lab.given.laboratory.name + job, "lab")
            with box("sections", tag="nav"):
                for section, path in _SECTIONS.items():
                    ui.link(section, path).classes("here" if section == self._section else "")
            with box("states"):
                if self.lab.is_simulated:
                    text("Simulated", "pill outline")
                self.redraw(self._state, lambda state: text(state[0], f"pill {state[1]}")).props("id=state")
            # These two are the browser's own, and so work when the page has lost its socket.
            with box("plain", tag="button").props(
                'id=theme aria-label="Light or dark" title="Light or dark"'
            ):
                ui.icon("light_mode" if self.is_dark else "dark_mode")
            if self.may_operate:
                with box("make-safe", tag="button").props("id=make-safe") as make_safe:
                    make_safe.on("click", self.act(Dispatcher.make_safe), [])  # and by the socket as well
                    ui.icon("pan_tool")
                    text("Make safe")
            else:
                text("Watching only", "pill outline")

    def _state(self) -> tuple[str, str]:
        watch, dispatcher = self.watch, self.station.dispatcher
        if any(holder.state == "not answering" for holder in watch.holders):
            return "Not answering", "bad"
        if (run := watch.run) is not None:
            if run.state == "running" and run.status["remaining_s"]:
                return f"Running {run.status['fraction']:.0%}", "busy"
            return run.state.capitalize(), "warn" if run.state in ("waiting", "paused") else "busy"
        if lit := watch.lit:
            return f"On: {', '.join(lit)}", "warn"
        if watch.holders:
            kind = watch.holders[0].card.kind
            return "Making safe" if kind == "safe" else kind.capitalize(), "busy"
        return ("Starting", "busy") if dispatcher.starting or dispatcher.wants_manual else ("Idle", "")

    def _title(self) -> str:
        return "⚠ Operator needed" if self._prompt() else f"{self._state()[0]} · {self._section} · photocal"

    def _prompt(self) -> tuple[Card, dict[str, Any]] | None:
        waiting = ((each.card, each.status.get("prompt")) for each in self.watch.holders)
        return next(((card, prompt) for card, prompt in waiting if prompt), None)

    def _draw_prompt(self, waiting: tuple[Card, dict[str, Any]] | None) -> None:
        """No dialog: that would cover Make safe."""
        if waiting is None:
            return
        card, prompt = waiting
        with box("prompt").props(f"id=prompt role=alert data-number={prompt['number']:d}"):
            ui.icon("front_hand")
            with box("grow"):
                text("The bench is waiting for the operator", "caption")
                text(prompt["text"], "ask")
            if not self.may_operate:
                return
            with box("line"):
                field = entry("Your answer") if prompt["wants_answer"] else None

                async def answer() -> None:
                    typed = (field.value or "") if field else ""
                    await self.ask(card, "answer", field, number=prompt["number"], answer=typed)

                if field is not None:
                    field.on("keydown.enter", answer)
                button("Answer" if field else "Done", answer, "warn", "check")
                if card.kind != "run":
                    button("Cancel", functools.partial(self.ask, card, "decline"))

    def _draw_safety(self, found: tuple[Safety | None, str]) -> None:
        safety, alarm = found
        if safety is not None and safety.state == "working":
            notice("Making the bench safe", safety.text, "busy")
        elif alarm or (safety is not None and safety.state == "unsafe"):
            reason = safety.text if safety is not None and safety.state == "unsafe" else alarm
            advice = " Press Make safe." if safety is None else " See to it by hand."
            notice("The bench is not known to be safe", reason + advice, "bad")
        elif safety is not None:
            with notice(f"The bench was made safe at {clock_time(safety.time)}", safety.text, "good"):
                self._dismissal()

    def _draw_problem(self, problem: str) -> None:
        if problem:
            with notice("", problem, "bad"):
                self._dismissal()

    def _dismissal(self) -> None:
        if self.may_operate:
            button("", self.act(Dispatcher.dismiss), "quiet", "close").props("aria-label=Dismiss")
