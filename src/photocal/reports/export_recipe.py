"""The import.toml of an export, with which its tables become a session again."""

import base64
import datetime
import json
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from photocal.errors import InputError
from photocal.evaluate.analyze import Analysis, hold_by_role
from photocal.evaluate.objections import unfinished
from photocal.plan.evidence import AS_MEASURED
from photocal.plan.procedure import completed, find_procedure
from photocal.plan.sequence import session_order
from photocal.readers.column import OVERLOAD
from photocal.reports.csv_tables import field
from photocal.session.reader import Readings, Session, StoredStep

RECIPE = "import.toml"
_HEAD = """\
# Makes a session of this folder's raw readings: photocal import import.toml --out S.h5
# It reads the CSV files named below, and not the workbook. Correct a reading there, or a certificate here.

"""
_WIRING = ("visa", "simulator", "night")


class RecipeWriter:
    def __init__(self, session: Session, analysis: Analysis, new_path: Callable[[str, str], Path]) -> None:
        """`new_path` gives the place for a further file, from its name and ending."""
        self._session, self._analysis, self._new_path = session, analysis, new_path
        self._tables: dict[str, dict[str, Any]] = {}

    def add_table(
        self, step: StoredStep, table: str, file: Path, headings: list[str], places: Mapping[str, int | range]
    ) -> None:
        """`places` says which of the file's `headings` hold each of the table's columns."""
        readings = step.readings(table)
        if step.status != "complete" or not len(readings):
            return

        def called(number: int) -> str | int:
            return headings[number] if headings.count(headings[number]) == 1 else number + 1

        columns: dict[str, Any] = {"time": called(2)}
        for name, place in places.items():
            if isinstance(place, int):
                columns[name] = _rule(called(place), readings[name])
            else:
                allowed = _allowed(np.concatenate(list(readings.arrays(name))))
                columns[name] = _inline({"columns": list(map(called, place)), **allowed})
        for name in sorted(set(readings.ragged) - places.keys()):
            archive = self._new_path(f"{file.stem}-{name}", ".npz")
            _write_arrays(archive, readings, name, np.flatnonzero(~step.superseded(table)) + 1)
            columns[name] = _inline({"file": archive.name, "by": called(0)})
        self._tables.setdefault(step.name, {})[table] = {
            "file": file.name,
            "where": _inline({str(called(4)): 0}),
            "unless": _inline({str(called(4)): 1}),
            "blocks": _inline({"column": called(3)}),
            "columns": columns,
        }

    def write(self, folder: Path) -> Path:
        session = self._session
        told = session.attributes("import")
        recipe: dict[str, Any] = {
            "origin": "; ".join(
                filter(None, [f"photocal session {session.attributes()['id']}", told.get("origin")])
            ),
            "simulated": session.simulated,
            "remarks": self._remarks(""),
            "objections": unfinished(session, self._analysis),
            "order": session_order(session).model_dump(exclude_defaults=True),
            "job": self._job(),
            **self._bench(),
            "stored_standards": {name: self._standard(name) for name in self._analysis.references},
            "last_calibrations": self._last_calibrations(),
            "steps": [self._step(step) for step in session.steps if step.status == "complete"],
        }
        path = folder / RECIPE
        path.write_text(_HEAD + tomlkit.dumps(_without_empty(recipe)), encoding="utf-8")
        return path

    def _bench(self) -> dict[str, Any]:
        bench = self._analysis.bench
        data = {key: value for key, value in bench.data.items() if key not in _WIRING}
        # A certificate takes the serial number that an instrument gave, where the bench file has none.
        found = {
            role: serial for role, serial in self._session.serials().items() if role not in bench.standards
        }
        data["roles"] = {
            name: _without_empty({"serial": found.get(name), **role, "address": None})
            for name, role in data["roles"].items()
        }
        if logo := self._session.document("files/logo"):
            kind, _, content = logo.removeprefix("data:image/").partition(";base64,")
            path = self._new_path("logo", {"jpeg": ".jpg", "svg+xml": ".svg"}.get(kind, ".png"))
            path.write_bytes(base64.b64decode(content))
            data["laboratory"] = data["laboratory"] | {"logo": path.name}
        return data

    def _job(self) -> str:
        if (job := self._analysis.bench.job) is None:
            return ""
        path = self._new_path("job", ".toml")
        path.write_bytes(job.text.encode())
        return path.name

    def _last_calibrations(self) -> str:
        if not (last := self._analysis.expectations.last):
            return ""
        path = self._new_path("last-calibrations", ".json")
        path.write_text(json.dumps(last), encoding="utf-8")
        return path.name

    def _standard(self, name: str) -> str:
        path = self._new_path(f"standard-{name}", ".json")
        path.write_text(self._analysis.references[name], encoding="utf-8")
        return path.name

    def _step(self, step: StoredStep) -> dict[str, Any]:
        tables = self._tables.get(step.name, {})
        times = {key: datetime.datetime.fromisoformat(step.attributes[key]) for key in ("started", "ended")}
        entry = {
            "name": step.name,
            "procedure": step.procedure,
            **times,
            "remarks": self._remarks(step.name),
            "empty": [table for table in _declared(step) if table not in tables],
            "builds_on": step.builds_on,
            "revisions": step.revisions if self._session.imported else [*step.revisions, AS_MEASURED],
            "parameters": _parameters(step),
            "hold": hold_by_role(step.held),
            "tables": tables,
        }
        return _without_empty(entry)

    def _remarks(self, step: str) -> list[str]:
        return self._session.table("log").where(level="warning", step=step).distinct("message")


def _declared(step: StoredStep) -> Mapping[str, Any]:
    """A session can be exported where its plug-in is not installed."""
    try:
        return find_procedure(step.procedure).tables
    except InputError:
        return {}


def _parameters(step: StoredStep) -> Mapping[str, Any]:
    """With those that its procedure has gained since, which an import would give today's defaults."""
    try:
        return completed(find_procedure(step.procedure), step.parameters)
    except InputError:
        return step.parameters


def _rule(heading: str | int, values: Any) -> Any:
    rule: dict[str, Any] = {"column": heading}
    if values.dtype == object:
        # The file holds a text that looks like a formula behind an apostrophe, and readers trim spaces.
        words = {field(word).strip(): word for word in dict.fromkeys(values.tolist())}
        if any(written != word for written, word in words.items()):
            rule["words"] = _inline(words)
        elif "" in words:
            rule["optional"] = True
    else:
        rule |= _allowed(values)
    return _inline(rule) if len(rule) > 1 else heading


def _allowed(numbers: Any) -> dict[str, bool]:
    """The keys that let their gaps and overloads through."""
    found = {"optional": np.isnan(numbers), "overload": np.abs(numbers) >= OVERLOAD}
    return {key: True for key, rows in found.items() if rows.any()}


def _write_arrays(path: Path, readings: Readings, column: str, rows: Any) -> None:
    """As NumPy's savez_compressed does, but with one array in memory at a time."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for row, array in zip(rows, readings.arrays(column), strict=True):
            with archive.open(f"{row}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array)


def _inline(entries: Mapping[str, Any]) -> Any:
    table = tomlkit.inline_table()
    table.update(entries)
    return table


def _without_empty(entries: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value not in (None, "", [], {})}
