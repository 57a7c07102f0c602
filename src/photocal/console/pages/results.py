"""A result of any procedure, or the control charts: checks, tables, budgets and figures."""

import base64

from nicegui import ui

from photocal.console import archive
from photocal.console.archive import ResultView, Source, TableView
from photocal.console.helper import Helper
from photocal.console.pages.frame import Page
from photocal.console.pages.widgets import box, choice, heading, loading, notice, refill, table, text

_FIGURES_AT_ONCE = 12


async def show_result(page: Page, helper: Helper, source: Source, holder: ui.element, words: str) -> None:
    """Figures come one by one through the socket. As requests they could queue up before Make safe."""
    slots: list[ui.element] = []

    async def fill(slot: ui.element, number: int) -> None:
        with loading(slot, view.figures[number]):
            picture = await helper.ask(archive.figure, source, number, page.is_dark)
            refill(slot, _draw_figure, picture, view.figures[number])

    async def fill_all(first: int, last: int) -> None:
        for number, slot in list(enumerate(slots))[first:last]:
            if not slot.is_deleted and not slot.default_slot.children:
                await fill(slot, number)

    def draw() -> None:
        _draw_findings(view)
        for each in view.tables:
            if not each.detail:
                _draw_table(each)
        with box("figures"):
            slots.extend(box("figure") for _ in view.figures[:_FIGURES_AT_ONCE])
        if rest := view.figures[_FIGURES_AT_ONCE:]:
            with ui.expansion(f"{len(rest)} more figures").props("dense") as more, box("figures"):
                slots.extend(box("figure") for _ in rest)
            more.on_value_change(lambda: fill_all(_FIGURES_AT_ONCE, len(slots)))
        _draw_budgets(helper, source, view)
        _draw_details(view)

    with loading(holder, words):
        view = await helper.ask(archive.result, source)
        refill(holder, draw)
    await fill_all(0, _FIGURES_AT_ONCE)


def _draw_findings(view: ResultView) -> None:
    with box("line spread"):
        heading(view.title)
        if view.checks:
            passed = sum(check.passed for check in view.checks)
            tone = "good" if passed == len(view.checks) else "bad"
            text(f"{passed} of {len(view.checks)} checks passed", f"pill {tone}")
    for check in view.checks:
        if not check.passed:
            notice(check.name, check.detail, "bad")
    for warning in view.warnings:
        notice("", warning, "warn")


def _draw_table(view: TableView, titled: bool = True) -> None:
    with box("stack tight"):
        if titled:
            heading(view.title, 3)
        table(view.text.headings, view.text.rows, view.text.numeric)
        text(view.note, "caption")


def _draw_figure(svg: bytes, title: str) -> None:
    """As an image, in which nothing can run."""
    image = ui.element("img")
    image.props.update({"src": f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}", "alt": title})


def _draw_budgets(helper: Helper, source: Source, view: ResultView) -> None:
    async def show() -> None:
        with loading(holder, "Reading the budget…"):
            refill(holder, _draw_table, await helper.ask(archive.budget, source, chosen.value), False)

    if view.budgets:
        with ui.expansion("Uncertainty budgets").props("dense") as budgets, box("stack"):
            chosen = choice("Budget of", dict(enumerate(view.budgets)), 0).on_value_change(show)
            holder = box("stack")
        budgets.on_value_change(lambda: budgets.value and show())


def _draw_details(view: ResultView) -> None:
    if view.checks:
        with ui.expansion("Checks").props("dense"):
            rows = [["pass" if each.passed else "FAIL", each.name, each.detail] for each in view.checks]
            table(["", "Check", "Found"], rows).classes("log")
    if view.conditions:
        with ui.expansion("Conditions").props("dense"):
            table(["", ""], list(view.conditions.items())).classes("log").props("hide-header")
    for each in view.tables:
        if each.detail:
            with ui.expansion(each.title).props("dense"):
                _draw_table(each, titled=False)
