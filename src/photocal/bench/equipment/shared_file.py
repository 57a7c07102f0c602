"""The equipment file: standards that several benches share, each with its earlier certificates."""

import copy
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from photocal.analysis.ageing import drift_rate
from photocal.bench.certificate import DAYS_PER_YEAR, Certificate, find_kind
from photocal.bench.files import Name, Place, Section, checked, dotted
from photocal.bench.toml_text import parse_toml, read_toml_text
from photocal.errors import InputError, nearest

SHORTEST_HISTORY_DAYS = 90
_MOST_CERTIFICATES = 100
_LARGEST_BIRGE_RATIO = 2.0
_OF_ONE_CERTIFICATE = ("certificate", "date", "due", "dcc", "sha256", "adjusted")
_OF_THE_STANDARD = ("kind", "serial")


class Drift(Section):
    """What the history says of one value. The rates are fractions of it per year."""

    of: str
    per_year: float
    u_per_year: float
    budget_u_per_year: float
    """What stands in the kind's drift key. That may be typed higher, or serve several values."""
    certificates: list[str]


@dataclass(frozen=True)
class Found:
    """A standard's table as if it had been typed, and where that came from."""

    table: dict[str, Any]
    sha256: str = ""
    """Of its DCC."""
    mark: str = ""
    """What in that DCC keeps real measurements from resting on it."""
    drift: list[Drift] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class _File(Section):
    standards: dict[Name, dict[str, Any]]


def certificate_kind(table: Mapping[str, Any], file: Path, place: Place) -> type[Certificate]:
    kind = find_kind(table, str(file), place)
    if not issubclass(kind, Certificate):
        raise InputError(f"{file}: `{dotted(place)}` is of the kind `{kind.key}`, which is no certificate.")
    return kind


def filled_in(entry: Mapping[str, Any], kind: type[Certificate], file: Path, place: Place) -> Found:
    """The entry itself, unless it names a DCC."""
    if "dcc" not in entry or "dcc" in kind.model_fields:
        return Found(copy.deepcopy(dict(entry)))
    from photocal.bench.equipment.mapping import from_dcc  # few benches need lxml

    return Found(**vars(from_dcc(entry, kind, file, place)))


class EquipmentFile:
    """A slip in one of its standards does not touch the others."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.standards = checked(_File, parse_toml(read_toml_text(path), str(path)), str(path)).standards

    def standard(self, name: str, number: str | None = None) -> Found:
        """By its latest certificate, or by that of this `number`, with the drift that those up to it show."""
        if name not in self.standards:
            raise InputError(f"{self.path} has no standard `{name}`. {nearest(name, self.standards)}")
        place = ("standards", name)
        kind = certificate_kind(self.standards[name], self.path, place)
        history = self._history(place, kind)
        numbers = [each.certificate.certificate for each in history]
        if number is not None and number not in numbers:
            raise InputError(
                f"{self.path}: `{dotted(place)}` has no certificate {number}, only {', '.join(numbers)}."
            )
        history = history[: numbers.index(number) + 1] if number else history
        history = history[max((at for at, each in enumerate(history) if each.is_adjusted), default=0) :]
        for each in history[:-1]:
            if (doubts := each.certificate.doubts()) and not each.certificate.overrule:
                raise InputError(
                    f"{self.path}: `{dotted(each.place)}`: {' '.join(doubts)} The drift rests on it. "
                    'If it is right all the same, add `overrule = "why"` to that certificate.'
                )
        found = _with_drift(history, kind, self.path)
        checked(kind, found.table, str(self.path), history[-1].place)
        return found

    def _history(self, place: Place, kind: type[Certificate]) -> list["_Issue"]:
        """Oldest first."""
        common, where = dict(self.standards[str(place[-1])]), f"{self.path}: `{dotted(place)}"
        entries = common.pop("certificates", None)
        if entries is not None:
            is_list = isinstance(entries, list) and all(isinstance(each, dict) for each in entries)
            if not (is_list and 0 < len(entries) <= _MOST_CERTIFICATES):
                raise InputError(
                    f"{where}.certificates` must be from 1 to {_MOST_CERTIFICATES} tables, each written "
                    f"[[{dotted(place)}.certificates]]."
                )
            if stray := [key for key in _OF_ONE_CERTIFICATE if key in common]:
                raise InputError(f"{where}.{stray[0]}` belongs to one certificate. Move it under that.")
        history = [
            self._issue(common, entry, kind, (*place, "certificates", at) if entries else place)
            for at, entry in enumerate(entries or [{}])
        ]
        history.sort(key=lambda each: each.certificate.date)
        for one, other in itertools.combinations((each.certificate for each in history), 2):
            both = f"{where}`: the certificates {one.certificate} and {other.certificate}"
            if one.serial != other.serial:
                raise InputError(f"{both} are for the serial numbers {one.serial} and {other.serial}.")
            if one.date == other.date or one.certificate == other.certificate:
                raise InputError(f"{both} have one date or one number. Keep only the latest revision.")
        return history

    def _issue(
        self, common: dict[str, Any], entry: dict[str, Any], kind: type[Certificate], place: Place
    ) -> "_Issue":
        table = {**common, **entry}
        for key in _OF_THE_STANDARD:
            if common.get(key, table.get(key)) != table.get(key):
                raise InputError(f"{self.path}: `{dotted((*place, key))}` is not that of its standard.")
        is_adjusted = table.pop("adjusted", False)
        if not isinstance(is_adjusted, bool):
            raise InputError(f"{self.path}: `{dotted((*place, 'adjusted'))}` must be true or false.")
        found = filled_in(table, kind, self.path, place)
        whole = copy.deepcopy(found.table)
        for row in _drift_rows(whole, kind):
            row.setdefault(kind.drift_key.rpartition(".")[2], 0.0)  # the history may yet supply it
        return _Issue(found, checked(kind, whole, str(self.path), place), is_adjusted, place)


@dataclass(frozen=True)
class _Issue:
    found: Found
    certificate: Certificate
    is_adjusted: bool
    place: Place


def _drift_rows(table: dict[str, Any], kind: type[Certificate]) -> list[dict[str, Any]]:
    """The tables that have the kind's drift key."""
    listed, _, key = kind.drift_key.rpartition(".")
    rows = table.get(listed) if listed else [table] * bool(key)
    return [row for row in rows if isinstance(row, dict)] if isinstance(rows, list) else []


def _with_drift(history: list[_Issue], kind: type[Certificate], file: Path) -> Found:
    latest = history[-1]
    table, drifts, warnings = latest.found.table, [], []
    rows, key = _drift_rows(table, kind), kind.drift_key.rpartition(".")[2]
    per_whole = 1e6 if "ppm" in key.split("_") else 1e2
    values = [(each.certificate, each.certificate.drifting()) for each in history]
    for at, name in enumerate(values[-1][1] if rows and history[1:] else ()):
        points = [(each, *stated[name]) for each, stated in values if name in stated]
        days = [(each.date - latest.certificate.date).days for each, _, _ in points]
        if -days[0] < SHORTEST_HISTORY_DAYS:
            warnings.append(
                f"no certificate at least {SHORTEST_HISTORY_DAYS} days before the latest states {name}"
            )
            continue
        try:
            rate = drift_rate(
                [day / DAYS_PER_YEAR for day in days],
                [each[1] for each in points],
                [each[2] for each in points],
            )
        except (ArithmeticError, ValueError):
            raise InputError(f"{file}: no line can be fitted to {name}. Check its figures.") from None
        if rate.birge_ratio > _LARGEST_BIRGE_RATIO:
            warnings.append(
                f"{name} scatters about its line {rate.birge_ratio:.1f} times as much as its certificates "
                "allow, so it may have jumped, or a figure is mistyped"
            )
        row = rows[at if "." in kind.drift_key else 0]
        row[key] = max(abs(row.get(key, 0.0)), float(f"{per_whole * rate.uncorrected_u:.4g}"))
        drifts.append((name, rate, row, [each.certificate for each, _, _ in points]))
    marked = next((each for each in reversed(history) if each.certificate.example), None)
    if marked is not None and (drifts or marked is latest):
        table["example"] = True
    mark = latest.found.mark
    if marked is not None and marked is not latest and drifts:
        why = marked.found.mark or "is an example"
        mark = f"has its drift from {marked.certificate.certificate}, which {why}"
    drift = [
        Drift(
            of=name,
            per_year=rate.per_year,
            u_per_year=rate.u,
            budget_u_per_year=row[key] / per_whole,
            certificates=used,
        )
        for name, rate, row, used in drifts
    ]
    return replace(latest.found, mark=mark, drift=drift, warnings=_shortened(warnings))


def _shortened(warnings: list[str]) -> list[str]:
    return (
        warnings
        if len(warnings) <= 4
        else [*warnings[:3], f"the like holds for {len(warnings) - 3} more values"]
    )
