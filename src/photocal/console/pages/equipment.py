"""Which of the laboratory's standards fall due when, and how they drift."""

import asyncio
import datetime

from photocal.console.pages.frame import Page
from photocal.console.pages.widgets import box, card, heading, loading, notice, refill, sentence, table, text
from photocal.reports.due import Standing, drift_table, history_warnings, standings
from photocal.reports.rounding import plain_texts, with_unit

_TONES = {
    "unreadable": "bad",
    "overdue": "bad",
    "due soon": "warn",
    "valid": "good",
    "no due date": "outline",
}


def equipment_page(page: Page) -> None:
    async def load() -> None:
        with loading(holder, "Reading the certificates…"):
            today = datetime.datetime.now(datetime.UTC).date()
            refill(holder, _draw, await asyncio.to_thread(standings, [page.lab.path], today))

    with box("title"):
        heading("Equipment", 1)
    holder = box("contents")
    page.soon(load)


def _draw(found: list[Standing]) -> None:
    with card(classes="list"):
        for each in found:
            _draw_row(each)
        if not found:
            text("The bench file has no standards.", "empty")
    for warning in history_warnings(found):
        notice("", warning, "warn")
    if (drift := drift_table(found)).rows:
        with card(drift.title):
            table(
                [with_unit(each.heading, each.unit) for each in drift.columns],
                [plain_texts(drift.columns, row) for row in drift.rows],
                [not isinstance(cell, str) for cell in drift.rows[0]],
            )
            text(drift.note, "caption")


def _draw_row(standard: Standing) -> None:
    with box("session standard"):
        with box("grow"):
            text(standard.name, "strong")
            about = [
                standard.description,
                standard.serial and f"serial number {standard.serial}",
                standard.certificate and f"certificate {standard.certificate} of {standard.date}",
                standard.file.name,
            ]
            text(sentence(standard.problem) or " · ".join(filter(None, about)), "caption")
        with box("line"):
            if not standard.used_by:
                text("Not on this bench", "pill outline")
            if standard.example:
                text("Example", "pill outline")
            if standard.due:
                text(f"Due {standard.due}", "muted")
            text(standard.when.capitalize(), f"pill {_TONES[standard.state]}")
