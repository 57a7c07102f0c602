"""Small parts of pages. console.css gives them their look."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any
from urllib.parse import urlencode

from nicegui import ui

from photocal.console.live import Line
from photocal.errors import InputError, PhotocalError
from photocal.reports.wording import clock_time

_ROWS_AT_ONCE = 25
_ICONS = {"good": "check_circle", "bad": "error", "warn": "warning", "busy": "hourglass_top", "": "info"}
_TONES = {
    "complete": "good",
    "running": "busy",
    **dict.fromkeys(["stopped", "interrupted", "skipped"], "warn"),
    **dict.fromkeys(["failed", "damaged", "unreadable"], "bad"),
}


def box(classes: str = "", tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def text(words: str, classes: str = "") -> ui.label:
    return ui.label(words).classes(classes)


def card(title: str = "", classes: str = "") -> ui.element:
    with box(f"card {classes}", "section") as made:
        if title:
            heading(title)
    return made


def heading(words: str, level: int = 2) -> ui.label:
    return text(words, f"h{level}").props(f"role=heading aria-level={level}")


def button(label: str, on_click: Callable[..., Any], kind: str = "", icon: str | None = None) -> ui.button:
    made = ui.button(label, on_click=on_click, color=None, icon=icon)
    return made.props("unelevated no-caps no-wrap :ripple=false").classes(f"act {kind}")


def entry(label: str, value: str = "", unit: str = "", hint: str = "") -> ui.input:
    made = ui.input(label or None, value=value).props(
        "outlined dense stack-label hide-bottom-space no-error-icon"
    )
    made.props.update({"suffix": unit or None, "hint": hint or None, "autocomplete": "off"})
    made.on_value_change(lambda: setattr(made, "error", None))
    return made


def choice(label: str, options: list[Any] | dict[Any, str], value: Any = None) -> ui.select:
    return ui.select(options, label=label or None, value=value).props(
        "outlined dense stack-label options-dense"
    )


def notice(title: str, words: str, tone: str = "") -> ui.element:
    with box(f"notice {tone}").props("role=status") as made:
        ui.icon(_ICONS[tone])
        with box("grow"):
            if title:
                text(title, "strong")
            if words:
                text(sentence(words))
    return made


def status_pill(status: str) -> ui.label:
    return text(status.capitalize(), f"pill {_TONES.get(status, '')}")


def fact(name: str) -> ui.element:
    """Its value goes inside."""
    with box("fact") as made:
        text(name, "caption")
    return made


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool] = ()) -> ui.table:
    columns = [
        {"name": f"c{n}", "field": f"c{n}", "label": label, "align": "right" if right else "left"}
        for n, (label, right) in enumerate(zip(headings, numeric or [False] * len(headings), strict=True))
    ]
    cells = [{"id": at} | {f"c{n}": cell for n, cell in enumerate(row)} for at, row in enumerate(rows)]
    paged = _ROWS_AT_ONCE if numeric and len(rows) > 2 * _ROWS_AT_ONCE else None
    return ui.table(rows=cells, columns=columns, pagination=paged).props("flat dense")


def log_table(lines: Iterable[Line]) -> None:
    marks = {"info": "", "answer": "Answered: ", "warning": "Warning: ", "error": "Error: "}
    rows = [[clock_time(e.time), e.step, marks.get(e.level, "") + e.message] for e in lines]
    table(["Time", "Step", "Message"], rows).classes("log").props("hide-header hide-bottom")


@contextlib.contextmanager
def loading(holder: ui.element, words: str) -> Iterator[None]:
    """Shows the `words` meanwhile, and an error in their place. Whoever succeeds clears the holder."""
    holder.clear()
    with holder, box("line muted"):
        ui.spinner(color=None)
        text(words)
    try:
        yield
    except (PhotocalError, OSError) as error:
        if not holder.is_deleted:
            holder.clear()
            with holder:
                notice("", str(error), "bad")


def refill(holder: ui.element, draw: Callable[..., object], *arguments: Any) -> None:
    """After a wait, in which the page may have been left."""
    if not holder.is_deleted:
        holder.clear()
        with holder:
            draw(*arguments)


def session_url(name: str, page: str = "/session") -> str:
    return f"{page}?{urlencode({'name': name})}"


def sentence(message: str) -> str:
    """An error's first word gets its capital, unless it is a name or a path."""
    message = re.sub(r"`([^`]*)`", r"‘\1’", message)
    common = re.match(r"(the|there|that|this|no|a|an|it|cannot|nobody|step|unknown|another) ", message)
    return message[0].upper() + message[1:] if common else message


def number(typed: str | None) -> float:
    typed = (typed or "").strip().replace("−", "-")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", typed) or not math.isfinite(float(typed)):
        raise InputError("Enter a number, such as 2.5 or 1e-6.")
    return float(typed)
