"""A template's further set-ups. Each is a file `setups/NAME.toml` that holds only what differs."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from photocal.errors import InputError, nearest

_STEP = re.compile(r"(?m)^(?=\[\[steps\]\])")


def setups(template: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(template.glob("setups/*.toml"))}


def with_setup(texts: Mapping[str, str], template: Path, name: str) -> dict[str, str]:
    """The template's files as that set-up has them, with their comments."""
    if name not in (known := setups(template)):
        hint = nearest(name, known) if known else "It has only one, so leave --setup out."
        raise InputError(f"the template `{template.name}` has no set-up `{name}`. {hint}")
    source = known[name].read_text(encoding="utf-8")
    changes = tomlkit.parse(source)
    changed = with_setup(texts, template, str(changes["like"])) if "like" in changes else dict(texts)
    for file, text in changed.items():
        text = changed[file] = _without(text, file, changes.get("without", []))
        if file.endswith("sequence.toml"):  # parsed anew, since a value takes on the comment of its new place
            changed[file] = _with_steps(text, tomlkit.parse(source).get("steps", {}))
        elif (part := file.removesuffix(".toml")) in changes:
            changed[file] = _merged(text, changes[part])
    for file in ("bench.toml", "sequence.toml"):  # their first lines say what they are for
        changed[file] = f"# {changes['what']}\n" + changed[file].partition("\n")[2]
    return changed


def _without(text: str, file: str, places: list[str]) -> str:
    """`places` are like "bench.roles.dut.serial", or "steps.dut" for a whole step."""
    if file.endswith("sequence.toml"):
        head, *parts = _STEP.split(text)
        names = (tomlkit.parse(part).unwrap()["steps"][0]["name"] for part in parts)
        return head + "".join(
            part for name, part in zip(names, parts, strict=True) if f"steps.{name}" not in places
        )
    for part, *parents, key in (place.split(".") for place in places):
        if file == f"{part}.toml":
            table: Any = (document := tomlkit.parse(text))
            for parent in parents:
                table = table[parent]
            del table[key]
            text = tomlkit.dumps(document)
    return text


def _merged(text: str, changes: Any) -> str:
    document = tomlkit.parse(text)
    _merge(document, changes)
    return tomlkit.dumps(document)


def _merge(table: Any, changes: Any) -> None:
    """Tables are merged, and anything else is replaced. Entries of an array count from 1."""
    for key, value in changes.items():
        if isinstance(table, list):
            _merge(table[int(key) - 1], value)
        elif isinstance(value, Mapping) and key in table:
            _merge(table[key], value)
        else:
            table[key] = value


def _with_steps(text: str, changes: Any) -> str:
    """A step that the sequence lacks is added if it names a `procedure`. `before` gives a step's place."""
    head, *parts = _STEP.split(text)
    steps = [(tomlkit.parse(part).unwrap()["steps"][0]["name"], part) for part in parts]
    for name, change in changes.items():
        keys = {key: value for key, value in change.items() if key != "before"}
        if name not in dict(steps):
            if "procedure" not in keys:
                continue
            steps.append((name, f'[[steps]]\nname = "{name}"\n'))
        place = list(dict(steps)).index(name)
        part = _merged(steps.pop(place)[1].rstrip() + "\n", {"steps": {"1": keys}})
        steps.insert(list(dict(steps)).index(change["before"]) if "before" in change else place, (name, part))
    return head + "\n".join(part.rstrip() + "\n" for _, part in steps)
