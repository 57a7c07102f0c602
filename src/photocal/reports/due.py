"""What falls due when, among the standards of bench files and equipment files."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from photocal.analysis.result import Check, Column, Result, Table
from photocal.bench.certificate import find_kind
from photocal.bench.equipment.copies import is_outside, read_standard
from photocal.bench.equipment.shared_file import Drift, EquipmentFile, Found
from photocal.bench.files import checked
from photocal.bench.toml_text import parse_toml, read_toml_text
from photocal.errors import InputError

SOON_DAYS = 30
_STATES = ("unreadable", "overdue", "due soon", "valid", "no due date")


@dataclass(frozen=True)
class Standing:
    name: str
    file: Path
    state: str
    """One of `_STATES`."""
    description: str = ""
    serial: str = ""
    certificate: str = ""
    example: bool = False
    date: datetime.date | None = None
    due: datetime.date | None = None
    days_left: int | None = None
    drift: Sequence[Drift] = ()
    problem: str = ""
    warnings: Sequence[str] = ()
    used_by: list[str] = field(default_factory=list)
    """The bench files, among those asked about, that have it."""

    @property
    def when(self) -> str:
        if self.days_left is None:
            return self.state
        days = f"{abs(self.days_left)} day{'s' * (abs(self.days_left) != 1)}"
        return f"overdue by {days}" if self.days_left < 0 else f"in {days}" if self.days_left else "today"

    def as_json(self) -> dict[str, Any]:
        texts = {
            key: value and str(value) for key in ("file", "date", "due") for value in [getattr(self, key)]
        }
        return {**vars(self), **texts, "drift": [each.model_dump() for each in self.drift]}


def standings(files: Sequence[Path], today: datetime.date, soon_days: int = SOON_DAYS) -> list[Standing]:
    """The most urgent first. A bench file brings in the whole of each equipment file that it names."""
    found: dict[tuple[Any, ...], Standing] = {}
    for file, name, read, user in (each for path in files for each in _entries(path)):
        try:
            standing = _standing(name, file, read(), today, soon_days)
        except (InputError, OSError, ValueError) as error:
            standing = Standing(name, file, "unreadable", problem=str(error))
        # A bench may keep to an earlier certificate, or give a due date of its own.
        key = file.resolve(), name, standing.certificate, standing.due
        users = found.setdefault(key, standing).used_by
        users += [user] * bool(user and user not in users)
    return sorted(
        found.values(), key=lambda each: (_STATES.index(each.state), each.days_left or 0, each.name)
    )


def _entries(path: Path) -> Iterator[tuple[Path, str, Callable[[], Found], str]]:
    """Each standard's file, its name there, how to read it, and the bench file that uses it."""
    data = parse_toml(read_toml_text(path), str(path))
    if "laboratory" not in data:
        file = EquipmentFile(path)
        yield from ((path, name, partial(file.standard, name), "") for name in file.standards)
        return
    standards, shared = data.get("standards", {}), []
    if not (isinstance(standards, dict) and all(isinstance(each, dict) for each in standards.values())):
        raise InputError(f"{path}: `standards` holds one table for each standard, written [standards.name].")
    for name, entry in standards.items():
        if not is_outside(entry):
            yield path, name, partial(Found, entry), str(path)
        elif isinstance(entry.get("equipment"), str) and "\0" not in entry["equipment"]:
            shared.append(path.parent / entry["equipment"])
            yield (
                shared[-1],
                str(entry.get("name", name)),
                partial(read_standard, name, entry, path),
                str(path),
            )
        else:
            yield path, name, partial(read_standard, name, entry, path), str(path)
    for each in dict.fromkeys(shared):
        try:
            file = EquipmentFile(each)
        except InputError:
            continue  # the standards that the bench takes from it have said so
        yield from ((each, name, partial(file.standard, name), "") for name in file.standards)


def _standing(name: str, file: Path, found: Found, today: datetime.date, soon_days: int) -> Standing:
    place = ("standards", name)
    standard = checked(find_kind(found.table, str(file), place), found.table, str(file), place)
    paper: Mapping[str, Any] = standard.model_dump(
        include={"serial", "certificate", "example", "date", "due"}
    )
    standing = Standing(
        name,
        file,
        "no due date",
        standard.description or standard.kind,
        **paper,
        drift=found.drift,
        warnings=found.warnings,
    )
    if standard.due is None:
        return standing
    days = (standard.due - today).days
    return replace(
        standing,
        days_left=days,
        state="overdue" if days < 0 else "due soon" if days <= soon_days else "valid",
    )


def drift_table(found: Sequence[Standing]) -> Table:
    columns = [Column("Standard"), Column("Value"), Column("Certificates", "", ".0f")]
    columns += [
        Column("Drift", "%/year", "+.2g"),
        Column("u", "%/year", ".2g"),
        Column("In budgets", "%/year", ".2g"),
    ]
    rows: Any = [
        [
            each.name,
            drift.of,
            len(drift.certificates),
            100 * drift.per_year,
            100 * drift.u_per_year,
            100 * drift.budget_u_per_year,
        ]
        for each in found
        for drift in each.drift
    ]
    note = "No result is corrected. The last column, times the certificate's age, is a standard uncertainty."
    return Table("drift", "Drift, from the earlier certificates", columns, rows, note)


def history_warnings(found: Sequence[Standing]) -> list[str]:
    return [f"The history of {each.name}: {warning}." for each in found for warning in each.warnings]


def due_result(files: Sequence[Path], today: datetime.date, soon_days: int) -> Result:
    found = standings(files, today, soon_days)
    has_files = len({each.file.resolve() for each in found}) > 1
    headings = ["Standard", "Serial", "Certificate", "Due", "When", *["File"] * has_files]
    rows = [
        [
            each.name,
            each.serial,
            each.certificate + " (example)" * each.example,
            str(each.due or ""),
            each.when,
            *[str(each.file)] * has_files,
        ]
        for each in found
    ]
    tables = [
        Table("due", f"Standards on {today}", [Column(each) for each in headings], rows),
        drift_table(found),
    ]
    result = Result("What falls due", {"today": str(today), "standards": [each.as_json() for each in found]})
    result.tables = [table for table in tables if table.rows]
    result.warnings = history_warnings(found) + ["These files hold no standard."] * (not found)
    if soon := [f"{each.name} ({each.when})" for each in found if each.state == "due soon"]:
        result.warnings.append(f"Due within {soon_days} days: {', '.join(soon)}.")
    if undated := [each.name for each in found if each.state == "no due date" and not each.example]:
        result.warnings.append(
            f"`photocal issue` refuses what rests on a standard with no `due`: {', '.join(undated)}."
        )
    late = ", ".join(each.name for each in found if each.state == "overdue")
    result.checks = [Check("No standard is overdue", not late, f"overdue: {late or 'none'}.")]
    result.checks += [
        Check(f"{each.name} can be read", False, each.problem) for each in found if each.problem
    ]
    return result
