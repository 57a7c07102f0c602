"""A procedure's form, made from its PyMeasure parameters. It knows no procedure."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nicegui import ui

from photocal.bench.files import valid_name
from photocal.console import sequences
from photocal.console.pages.frame import Page
from photocal.console.pages.widgets import box, button, choice, entry, sentence, text
from photocal.console.sequences import Field
from photocal.errors import InputError


class StepsForm:
    """The step in the form runs after those that were kept: a calibration may build on another."""

    def __init__(self, page: Page, on_change: Callable[[], None]) -> None:
        self._page, self._on_change = page, on_change
        self._kept: list[dict[str, Any]] = []
        self._inputs: list[tuple[Field, Any]] = []
        self._about = sequences.procedures()
        page.redraw(lambda: [step["name"] for step in self._kept], self._draw_kept, "line kept")
        self._procedure = choice("Procedure", list(self._about))
        self._holder = box("stack")
        self._procedure.on_value_change(self._draw_fields)
        self._customer = entry("Customer, for the certificate")

    def _draw_kept(self, names: list[str]) -> None:
        if names:
            text("First:", "muted")
        for name in names:
            button(name, functools.partial(self._drop, name), icon="close").tooltip("Take this step out")

    def _drop(self, name: str) -> None:
        self._kept = [step for step in self._kept if step["name"] != name]
        self._on_change()

    def _draw_fields(self) -> None:
        self._on_change()
        self._holder.clear()
        self._inputs = []
        if (key := self._procedure.value) is None:
            return
        with self._holder, self._page.complaining():
            text(self._about[key], "muted")
            with box("fields"):
                self._name = self._labelled("Name of the step", lambda: entry("", key))
                for field in sequences.fields(key):
                    made = self._labelled(field.parameter.name, functools.partial(_input, field))
                    made.on_value_change(self._on_change)
                    if not field.is_flag:
                        made.on("blur", functools.partial(_value, field, made))
                    self._inputs.append((field, made))
            with box("line"):
                button("Add a step after this one", self._keep, "quiet", "add")

    def _labelled(self, label: str, make: Callable[[], Any]) -> Any:
        """Above the field, where a long one has room."""
        with box("field"):
            text(label, "caption")
            made = make()
        made.props["aria-label"] = label
        return made

    def _step(self) -> dict[str, Any] | None:
        values = {field.key: _value(field, made) for field, made in self._inputs}
        name = (self._name.value or "").strip()
        try:
            if valid_name(name) in (step["name"] for step in self._kept):
                raise ValueError("An earlier step has this name.")
        except ValueError as error:
            self._name.error = str(error)
            return None
        if any(value is None for value in values.values()):
            return None
        return {"name": name, "procedure": self._procedure.value, "parameters": values}

    def _keep(self) -> None:
        if (step := self._step()) is not None:
            self._kept.append(step)
            self._procedure.set_value(None)

    def sequence(self) -> tuple[str, Path] | None:
        steps = list(self._kept)
        if self._procedure.value is not None:
            if (step := self._step()) is None:
                return None
            steps.append(step)
        if not steps:
            raise InputError("Choose a procedure.")
        path = sequences.write_sequence(self._page.lab, steps, (self._customer.value or "").strip())
        return ", ".join(step["name"] for step in steps), path


def _input(field: Field) -> Any:
    if field.is_flag:
        return ui.switch(field.key, value=bool(field.parameter.default)).props("dense")
    if field.choices is not None:
        made = choice("", field.choices, field.default if field.default in field.choices else None)
        made.props.update({"hint": field.hint, "hide-bottom-space": True})
        return made
    return entry("", field.default, field.unit, field.hint)


def _value(field: Field, made: Any) -> Any:
    """None if it is refused, and then the reason stands beside it."""
    if field.is_flag:
        return bool(made.value)
    try:
        value, made.error = field.parse(made.value), None
    except InputError as error:
        value, made.error = None, sentence(str(error))
    return value
