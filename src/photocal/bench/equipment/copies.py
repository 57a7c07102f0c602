"""Puts what a bench file takes from DCCs and equipment files into its text, which a session stores."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import Field

from photocal.bench.certificate import known_kinds
from photocal.bench.equipment.shared_file import Drift, EquipmentFile, Found, certificate_kind, filled_in
from photocal.bench.files import Section, checked
from photocal.bench.toml_text import parse_toml
from photocal.errors import InputError

COPIES = "standard_copies"
HEADING = (
    "\n\n# photocal's copies of standards from other files. While one stands here, those are not used.\n"
)
_OF_THE_BENCH = ("description", "position_mm")
"""Keys in which a bench may differ from the equipment file."""


class Copy(Section):
    """What was read for one standard, or the `problem` that prevented it."""

    problem: str = ""
    sha256: str = ""
    mark: str = ""
    entry: dict[str, Any] = Field(default_factory=dict)
    """The standard's entry in the bench file, for which it was read."""
    table: dict[str, Any] = Field(default_factory=dict)
    drift: list[Drift] = Field(default_factory=list)


class _Shared(Section):
    equipment: str
    name: str | None = None
    certificate: str | None = None


def is_outside(entry: Any) -> bool:
    """Whether a standard's entry names a DCC or an equipment file, and not by a key of its own kind."""
    if not isinstance(entry, Mapping) or not (keys := {"dcc", "equipment"} & entry.keys()):
        return False
    return bool(keys - getattr(known_kinds().get(str(entry.get("kind"))), "model_fields", {}).keys())


def with_standards(text: str, path: Path, warnings: list[str]) -> str:
    """The text of the bench file at `path`, and after it each copy. A problem is kept for whoever uses it."""
    if "dcc" not in text and "equipment" not in text:
        return text
    data, copies = parse_toml(text, str(path)), {}
    standards, present = data.get("standards"), data.get(COPIES, {})
    for name, entry in standards.items() if isinstance(standards, dict) and isinstance(present, dict) else ():
        if not is_outside(entry):
            continue
        copy, remarks = _copy_of(name, entry, path)
        if name not in present:
            copies[name] = copy.model_dump(exclude_defaults=True)
            warnings += [f"The history of {name}: {each}." for each in remarks]
        elif not copy.problem and copy.model_dump(exclude_defaults=True) != present[name]:
            warnings.append(
                f"{path} holds a copy of {name} under [{COPIES}], so its files, which differ, are not used."
            )
    import tomlkit  # a stop should not wait for it

    return text + HEADING + tomlkit.dumps({COPIES: copies}) if copies else text


def _copy_of(name: str, entry: dict[str, Any], path: Path) -> tuple[Copy, list[str]]:
    try:
        found = read_standard(name, entry, path)
    except (InputError, OSError, ValueError) as error:
        return Copy(problem=str(error).encode(errors="replace").decode()), []
    return Copy(
        sha256=found.sha256, mark=found.mark, entry=entry, table=found.table, drift=found.drift
    ), found.warnings


def read_standard(name: str, entry: Mapping[str, Any], path: Path) -> Found:
    """The standard `name` of the bench file at `path`, whose `entry` names another file."""
    place = ("standards", name)
    if "equipment" not in entry:
        kind = certificate_kind(entry, path, place)
        found = filled_in(entry, kind, path, place)
        checked(kind, found.table, str(path), place)
        return found
    shared = checked(
        _Shared, {key: entry[key] for key in _Shared.model_fields if key in entry}, str(path), place
    )
    try:
        file = EquipmentFile(path.parent / shared.equipment)
        found = file.standard(shared.name or name, shared.certificate)
    except InputError as error:
        raise InputError(f"{path}: `standards.{name}`: {error}") from None
    own = {key: value for key, value in entry.items() if key not in _Shared.model_fields}
    for key, value in own.items():
        if key not in _OF_THE_BENCH and found.table.get(key, value) != value:
            raise InputError(
                f"{path}: `standards.{name}.{key}` is not what {file.path} gives. Keep it in one place."
            )
    return replace(found, table={**found.table, **own})


def take_copies(data: dict[str, Any], file: str) -> dict[str, Copy]:
    """Puts each copy's table in the place of its entry, where the interlock and the simulators look too."""
    copies, stored, standards = {}, data.pop(COPIES, None), data.get("standards")
    if not (isinstance(stored, dict) and isinstance(standards, dict)):
        return {}
    for name, table in stored.items():
        entry = standards.get(name)
        if not (isinstance(entry, dict) and {"dcc", "equipment"} & entry.keys()):
            continue
        try:
            copy = checked(Copy, table, file, (COPIES, name))
        except InputError as error:
            copy = Copy(problem=str(error))
        if not copy.problem and copy.entry != entry:
            copy = Copy(
                problem=f"{file}: [standards.{name}] has changed since photocal copied what it names. Make "
                f"the change in [{COPIES}.{name}.table], or delete all of [{COPIES}.{name}] to have it "
                "read again."
            )
        if not copy.problem:
            standards[name] = dict(copy.table)
        copies[name] = copy
    return copies
