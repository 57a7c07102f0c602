"""The released sessions' readings as another laboratory would bring them: plain tables and a short recipe."""

import contextlib
import copy
import csv
import functools
import io
import itertools
import shutil
import tempfile
import tomllib
from pathlib import Path

import tomlkit

from photocal.bench.config import BenchConfig
from photocal.cli._app import main
from photocal.evaluate.analyze import Analysis
from photocal.importing import import_session
from photocal.session.files import open_session
from photocal.session.integrity import file_sha256

RECORDED = Path(__file__).parents[1] / "release" / "f639d15" / "sessions"
LEFT_OUT = {
    *("gains_V_per_A", "reference", "filters"),  # `prepare` fills these
    *("points", "repeats", "sweeps", "cycles", "readings", "rates_cps", "input_attenuations_dB", "gates"),
}
"""Parameters that only steer the acquisition, and that a laboratory would leave at their defaults."""
_UNUSED = {"connection", "rough_ratios", "centring", "polarization"}
_WITHOUT_RESULT = {"prompt", "wait", "wait-for-temperature", "warm-up"}


def _path(name):
    return name if isinstance(name, Path) else RECORDED / f"{name}.h5"


@functools.cache
def _exported(name):
    folder = tempfile.TemporaryDirectory()
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main(["export", str(_path(name)), "--out", str(Path(folder.name) / "tables")])
    return folder


@functools.cache
def recorded(name):
    """With its own bench file as a new one, so that it gains the terms which an import has."""
    with open_session(_path(name)) as session:
        bench = BenchConfig(RECORDED / "bench.toml", session.document("files/bench"))
        return Analysis(lambda: session, bench=bench).outcome()


class Table(list):
    """Rows, each a dictionary by the column's name. Row 0 is line 2 of the file."""

    def index_of(self, **wanted):
        return next(n for n, row in enumerate(self) if all(row[k] == str(v) for k, v in wanted.items()))

    def drop(self, **wanted):
        self[:] = [row for row in self if not all(row[k] == str(v) for k, v in wanted.items())]

    def set(self, column, value, **wanted):
        for row in self:
            if all(row[k] == str(v) for k, v in wanted.items()):
                row[column] = str(value)


class Foreign:
    """It has no drivers, no light path and no block numbers. `name` may also be a session's path."""

    def __init__(self, name, folder, steps=None):
        self.folder, source = folder, Path(_exported(name).name) / "tables"
        folder.mkdir(exist_ok=True)
        self.recipe = recipe = tomllib.loads((source / "import.toml").read_text(encoding="utf-8"))
        for key in ("light", "origin", "remarks", "order", "job"):
            recipe.pop(key, None)
        for role in recipe["roles"].values():
            role.pop("driver")
            role.pop("limits", None)
        self.steps, self.tables, self._headings, self._count = {}, {}, {}, itertools.count()
        for step in recipe["steps"]:
            if step["procedure"] not in _WITHOUT_RESULT and step["name"] in (steps or [step["name"]]):
                self._add(step, source)
        for path in (*source.glob("*.npz"), *source.glob("standard-*.json")):
            shutil.copy(path, folder)

    def _add(self, step, source):
        self.steps[step["name"]] = step
        for key in ("started", "ended", "remarks"):
            step.pop(key, None)
        step["parameters"] = {key: each for key, each in step["parameters"].items() if key not in LEFT_OUT}
        for name, rule in list(step.get("tables", {}).items()):
            if name in _UNUSED:
                step.setdefault("empty", []).append(name)
                del step["tables"][name]
                continue
            del rule["where"], rule["unless"], rule["blocks"]
            rule["columns"] = {
                key: key if isinstance(each, int) else each for key, each in rule["columns"].items()
            }
            with (source / rule["file"]).open(encoding="utf-8-sig", newline="") as file:
                rows = [row for row in csv.DictReader(file) if row["superseded"] == "0"]
            headings = {
                h.split(" (")[0]: h for h in rows[0] if h not in ("time (UTC)", "block", "superseded")
            }
            self._headings[step["name"], name] = headings
            self.tables[step["name"], name] = Table({k: row[h] for k, h in headings.items()} for row in rows)

    def put_first(self, other):
        """Takes in the steps, roles and standards of another, which then are earlier steps of this one."""
        self.steps, self.tables = other.steps | self.steps, other.tables | self.tables
        self._headings |= other._headings
        for key in ("roles", "standards"):
            self.recipe[key] = other.recipe[key] | self.recipe[key]

    def rename_tables(self, old, new):
        """For a step that has got another name."""
        for step, name in [key for key in self.tables if key[0] == old]:
            self.tables[new, name] = self.tables.pop((step, name))
            self._headings[new, name] = self._headings.pop((step, name))
            self.rule(new, name)["file"] = f"{new}-{name}.csv"

    def as_standard(self, step):
        """The entry with which a bench file takes a step of the latest import."""
        return {
            "kind": "session",
            "path": str(self.session),
            "step": step,
            "sha256": file_sha256(self.session),
        }

    def rule(self, step, table):
        return self.steps[step]["tables"][table]

    def run(self):
        """Imports it into `self.session`, and gives the outcome."""
        recipe = copy.deepcopy(self.recipe | {"steps": list(self.steps.values())})
        for (step, name), rows in self.tables.items():
            if step in self.steps and name in self.steps[step]["tables"]:
                headings = self._headings[step, name]
                with (self.folder / self.rule(step, name)["file"]).open(
                    "w", encoding="utf-8", newline=""
                ) as file:
                    csv.writer(file).writerows(
                        [headings.values(), *([row[k] for k in headings] for row in rows)]
                    )
        (self.folder / "import.toml").write_text(tomlkit.dumps(recipe), encoding="utf-8")
        self.session = self.folder / f"imported-{next(self._count)}.h5"
        return import_session(self.folder / "import.toml", self.session)
