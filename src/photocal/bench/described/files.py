"""Puts the descriptions that a bench file names into its text, which is what a session stores."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from photocal.bench.defaults import Defaults
from photocal.bench.toml_text import parse_toml, read_toml_text
from photocal.errors import InputError

COPIES = "driver_files"
_HEADING = "# photocal's copies of the descriptions. While one stands here, its file is not read."


def is_file(driver: object) -> bool:
    """Whether a role's `driver` names a description's file."""
    return isinstance(driver, str) and driver.lower().endswith(".toml")


def is_described(bench: Mapping[str, Any], driver: str) -> bool:
    return is_file(driver) or driver in _table(bench, "drivers")


def with_descriptions(text: str, path: Path, warnings: list[str]) -> str:
    """The text of the bench file at `path`, and after it that of each description, unread.

    Even a missing file raises nothing yet, since the other instruments may have to be made safe.
    """
    if ".toml" not in text.lower():
        return text
    data = parse_toml(text, str(path))
    roles, present = _table(data, "roles"), _table(data, COPIES)
    named = (_table(roles, role).get("driver") for role in roles)
    copies = []
    for name in dict.fromkeys(str(each) for each in named if is_file(each)):
        try:
            copy = {"text": read_toml_text(path.parent / name, warnings).replace("\r\n", "\n")}
        except (InputError, OSError, ValueError) as error:
            copy = {"problem": str(error)}
            # Notepad adds that ending, and Explorer hides it. `Path.is_file` could raise.
            if os.path.isfile(path.parent / f"{name}.txt"):  # noqa: PTH113
                copy["problem"] += f" Rename {name}.txt, which is there."
        if name not in present:
            copies += [f"[{COPIES}.{_in_one_line(name)}]", *(f"{key} = {_quoted(copy[key])}" for key in copy)]
        elif "text" in copy and copy != present[name]:
            warnings.append(
                f"{path} holds a copy of {name} under [{COPIES}], so the file itself is not used."
            )
    return "\n".join([text, "", _HEADING, *copies, ""]) if copies else text


def description_in(
    bench: Mapping[str, Any], driver: str, file: str
) -> tuple[Any, str, tuple[str, ...]] | None:
    """The table that describes `driver`, its file, and its place there. None if nothing describes it."""
    if not is_file(driver):
        tables = _table(bench, "drivers")
        return (tables[driver], file, ("drivers", driver)) if driver in tables else None
    copy = _table(_table(bench, COPIES), driver)
    if not isinstance(copy.get("text"), str):
        raise InputError(str(copy.get("problem", f"the description {driver} is not with the bench file.")))
    return parse_toml(copy["text"], driver), driver, ()


def has_descriptions(bench: Mapping[str, Any]) -> bool:
    return bool(_table(bench, "drivers") or _table(bench, COPIES))


def with_defaults(bench: Mapping[str, Any], defaults: Defaults) -> dict[str, Any]:
    """A session's bench, whose descriptions are to be read with the session's defaults."""
    return {**bench, COPIES: {**_table(bench, COPIES), "defaults": defaults}}


def defaults_in(bench: Mapping[str, Any]) -> Defaults | None:
    found = _table(bench, COPIES).get("defaults")
    return found if isinstance(found, Defaults) else None


def _quoted(text: str) -> str:
    """As a TOML string: on lines of its own, unless something in it could then spoil the bench file."""
    lines = f"'''\n{text}'''"
    with contextlib.suppress(InputError):
        if parse_toml(f"text = {lines}", "") == {"text": text}:
            return lines
    return _in_one_line(text)


def _in_one_line(text: str) -> str:
    kept = (each if each.isprintable() and each not in '"\\' else f"\\U{ord(each):08x}" for each in text)
    return f'"{"".join(kept)}"'


def _table(parent: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    found = parent.get(key)
    return found if isinstance(found, Mapping) else {}
