"""The `[roles]` entries for the instruments that have been found."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

import tomlkit

from photocal import plugins
from photocal.bench.config import BenchConfig
from photocal.bench.driver import Driver
from photocal.bench.roles.known import methods_of, roles_of
from photocal.bench.toml_text import read_toml_text
from photocal.control.discovery import Found
from photocal.errors import InputError

_NEW_FILE = '[laboratory]\nname = "Our laboratory"\n'


def entries(found: Iterable[Found], taken: Collection[str]) -> str:
    """One for each that has answered and has no role yet. Where the driver is not sure, it is a comment."""
    names, tables = set(taken), []
    for each in found:
        if each.role or not each.identity:
            continue
        kind = plugins.offered("drivers", Driver)[each.drivers[0]] if len(each.drivers) == 1 else None
        stem = name = _role_name(kind)
        number = 1
        while name in names:
            name = f"{stem}_{(number := number + 1)}"
        names.add(name)
        keys = {"driver": kind.key if kind else "", "address": each.address, "serial": each.serial or None}
        table = tomlkit.dumps({key: value for key, value in keys.items() if value is not None})
        lines = [f"[roles.{name}]", *table.splitlines()]
        if kind is None:
            choice = f"Choose from {', '.join(each.drivers)}." if each.drivers else each.note
            lines = [f"# {line}" for line in (choice, *lines)]
        for key, model in (("limits", kind.Limits), ("options", kind.Options)) if kind else ():
            # They protect the laboratory's devices, so none is made up.
            if needed := [name for name, field in model.model_fields.items() if field.is_required()]:
                lines.append(f"# It needs: {key} = {{ {', '.join(f'{name} = ...' for name in needed)} }}")
        tables.append("\n".join([f"# {re.sub(r'[^ -~]', '?', each.identity)}", *lines, ""]))
    return "\n".join(tables)


def _role_name(kind: type[Driver] | None) -> str:
    role = max(roles_of(kind) if kind else (), key=lambda each: len(methods_of(each)), default=None)
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", role.__name__).lower() if role else "instrument"


def add_to_file(path: Path, text: str) -> None:
    """Makes the file, or adds to its end. No byte that it has is changed."""
    if not path.exists():
        with path.open("x", encoding="utf-8") as file:
            file.write(f"{_NEW_FILE}\n{text}")
        return
    try:
        BenchConfig(path, f"{read_toml_text(path)}\n\n{text}")
        if b"\0" in (before := path.read_bytes()):
            raise InputError("It is saved as UTF-16.")
    except InputError as error:
        raise InputError(
            f"nothing was added to {path}, which could not be read afterwards. {error}"
        ) from None
    ending = "\r\n" if b"\r\n" in before else "\n"
    added = "\n" * (1 if before.endswith(b"\n") else 2) + text
    with path.open("ab") as raw:
        raw.write(added.replace("\n", ending).encode("ascii", "backslashreplace"))
