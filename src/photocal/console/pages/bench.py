"""The instruments: what they are, what they read, and manual control."""

import datetime
import functools
from typing import Any

from nicegui import ui

from photocal.bench.certificate import Certificate
from photocal.bench.roles.detectors import FluxLimits
from photocal.bench.roles.offers import Readable, offered
from photocal.console.dispatch import Dispatcher
from photocal.console.live import Reply
from photocal.console.pages import plots
from photocal.console.pages.frame import Page
from photocal.console.pages.panel import Panel, caption
from photocal.console.pages.widgets import (
    box,
    button,
    card,
    fact,
    heading,
    notice,
    table,
    text,
)
from photocal.reports.due import SOON_DAYS
from photocal.reports.wording import local, number_text, reading, unit_text


def bench_page(page: Page) -> None:
    def mode() -> str:
        if page.watch.run is not None or page.station.dispatcher.starting is not None:
            return "locked"
        if (manual := page.watch.manual) is not None:
            return "manual" if manual.state == "manual" else "changing"
        return "changing" if page.station.dispatcher.wants_manual else "free"

    with box("title"):
        heading("Bench", 1)
        page.redraw(mode, lambda found: _draw_mode(page, found), "line")
    page.redraw(lambda: (mode() == "manual", page.lab.outline), lambda f: _draw_bench(page, f[0]), "contents")


def _draw_mode(page: Page, mode: str) -> None:
    if mode == "locked":
        ui.icon("lock").classes("muted")
        text("Manual control is locked while a sequence runs.", "muted")
    elif mode == "changing":
        ui.spinner(color=None)
        text("One moment…", "muted")
    elif mode == "manual" and page.may_operate:
        button("Release", page.act(Dispatcher.let_go), icon="logout").tooltip("Makes safe, and lets go")
    elif page.may_operate:
        text("Taking control connects to every instrument, and sets it up.", "muted")
        button("Take control", page.act(Dispatcher.take_control), "main", "tune")


def _draw_bench(page: Page, is_manual: bool) -> None:
    drivers = page.lab.outline.drivers
    if not drivers:
        notice("", "The bench file has no roles yet.")
    for role, limits in page.lab.outline.limits.items():
        if is_manual and isinstance(limits, FluxLimits):
            words = "The interlock refuses whatever could give it more. It cannot see a hand on the laser."
            notice(
                f"{role} may get at most {number_text(limits.max_photons_per_s)} photons/s",
                words,
                "warn",
            )
    if is_manual:
        _draw_alignment(page)
    else:
        page.redraw(
            lambda: page.watch.run and page.watch.live and page.watch.live.latest(), _draw_latest, "contents"
        )
        with box("instruments"):
            for role in page.lab.given.roles:
                _Card(page, role, is_manual)
    if standards := page.lab.standards:
        with card("Standards"):
            rows = []
            for name, each in standards.items():
                paper = (
                    each.certificate + " (example)" * each.example if isinstance(each, Certificate) else ""
                )
                rows.append([name, each.description or each.kind, paper, _due(each.due)[0] or "No due date"])
            table(["Name", "What", "Certificate", "Due"], rows)


def _draw_latest(columns: Any) -> None:
    if columns:
        with card("The run's latest reading"), box("facts"):
            for name, value, unit in columns:
                with fact(name.replace("_", " ")):
                    shown = value if isinstance(value, str) else number_text(float(f"{value:.9g}"))
                    text(f"{shown} {unit_text(unit)}", "strong")


def _draw_alignment(page: Page) -> None:
    """Light and current, the other controls, and beside them the readings that they change."""
    drivers = page.lab.outline.drivers
    meters = {
        role: next(iter(found.values())).what
        for role in page.lab.given.roles
        if not drivers[role].emits and (found := offered(drivers[role], Readable))
    }
    controls = sorted((role for role in drivers if role not in meters), key=lambda r: not drivers[r].address)
    readings = sorted(meters, key=lambda role: (not meters[role].at_once, meters[role].every_s))
    emitting = [role for role in controls if drivers[role].emits]
    others = [role for role in controls if role not in emitting]
    with box("alignment"):
        for column in (emitting, others, readings[::2], readings[1::2]):
            with box("stack"):
                for role in column:
                    _Card(page, role, True)


def _due(due: datetime.date | None) -> tuple[str, str]:
    if due is None:
        return "", ""
    days = (due - datetime.datetime.now(datetime.UTC).date()).days
    if days < 0:
        return f"Overdue since {due}", "bad"
    return (f"Due {due}, in {days} d", "warn") if days <= SOON_DAYS else (f"Due {due}", "outline")


class _Card:
    def __init__(self, page: Page, role: str, is_manual: bool) -> None:
        self._page, self._role = page, role
        driver = page.lab.outline.drivers[role]
        self._meters = offered(driver, Readable)
        given, panel = page.lab.given.roles[role], Panel(page, role, self._own)
        with card(classes="instrument") as made:
            made.props["data-role"] = role
            with box("line spread"):
                heading(role)
                page.redraw(self._state, lambda state: text(state[0], f"pill {state[1]}"))
            with box("about"):
                serial = f"serial {given.serial}" if given.serial else ""
                text(" · ".join(filter(None, [given.description or driver.model, serial, given.address])))
                identity = page.text(self._identity, "mono cut")
                page.follow(identity, self._identity, lambda whole: identity.props.update({"title": whole}))
                if given.limits:
                    text("Limits: " + ", ".join(f"{key} {_ends(each)}" for key, each in given.limits.items()))
            if (standard := page.lab.standards.get(role)) is not None and standard.due is not None:
                words, tone = _due(standard.due)
                text(words, f"pill {tone}")
            if not is_manual:
                page.text(self._last_reply, "mono reply")
                return
            for _, meter in self._meters.values():
                self._draw_meter(meter, panel)
            page.text(lambda: self._own().get("problem", ""), "problem")
            page.redraw(lambda: self._own().get("link"), panel.draw, "stack")

    def _own(self) -> dict[str, Any]:
        manual = self._page.watch.manual
        return dict(manual.status.get("roles", {}).get(self._role, {})) if manual else {}

    def _draw_meter(self, meter: Readable, panel: Panel) -> None:
        page = self._page

        def own() -> dict[str, Any]:
            return dict(self._own().get("meters", {}).get(meter.key, {}))

        def latest() -> str:
            now = own()
            is_fresh = now.get("strip") and now["is_watched"] and not self._own().get("problem")
            return reading(now["strip"][-1][1], meter.unit) if is_fresh else "—"

        if len(self._meters) > 1:
            text(caption(meter), "caption")
        with box("line spread"):
            page.text(latest, "reading")
            if page.may_operate:
                page.redraw(
                    lambda: bool(own().get("is_watched")), functools.partial(panel.draw_watch, meter.key)
                )
        chart = ui.echart(plots.strip_chart([], page.is_dark)).classes("strip")

        def draw(points: list[list[float]]) -> None:
            chart.set_visibility(bool(points))
            plots.show(chart, plots.strip_chart(points, page.is_dark))

        page.follow(chart, lambda: own().get("strip", []), draw)

    def _reply(self) -> Reply | None:
        return live.reply(self._role) if (live := self._page.watch.live) else None

    def _state(self) -> tuple[str, str]:
        if own := self._own():
            if own["link"] != "connected":
                return ("Connecting", "busy") if own["link"] == "connecting" else ("Not connected", "bad")
            return ("On", "warn") if own["on"] else ("Ready", "good")
        if self._page.watch.run is None:
            return "Idle", ""
        return ("Fault", "bad") if (reply := self._reply()) and reply.error else ("In use", "busy")

    def _identity(self) -> str:
        live = self._page.watch.live
        return str(self._own().get("identity") or (live.identities.get(self._role, "") if live else ""))

    def _last_reply(self) -> str:
        reply = self._reply()
        if reply is None or not (reply.error or self._meters):
            return ""
        return f"Last raw reply, {local(reply.time):%a %H:%M:%S}\n{reply.error or reply.text}"


def _ends(limit: Any) -> str:
    ends = limit if isinstance(limit, list) else [limit]
    return " to ".join(number_text(end) if isinstance(end, float) else str(end) for end in ends)
