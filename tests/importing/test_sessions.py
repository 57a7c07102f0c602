"""An imported session among the other commands, and the way from an export back to a session."""

import csv
import datetime
import hashlib
import shutil
import tomllib
from pathlib import Path

import h5py
import pytest
import tomlkit

from photocal import plugins
from photocal.evaluate.analyze import Analysis
from photocal.evaluate.objections import unfinished
from photocal.run import BenchProcedure
from photocal.session.checksums import outline_sum
from photocal.session.files import open_session
from photocal.session.journal import DiskError
from support.importing import TABLE

RECORDED = Path(__file__).parents[1] / "release" / "f639d15" / "sessions"
VOLTMETER = {
    "kind": "voltmeter",
    "certificate": "1",
    "serial": "V",
    "date": datetime.date(2024, 1, 1),
    "gain_u_ppm": 1.0,
    "linearity_u_uV": 1.0,
}


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {} if path.endswith("/key") else {path: value}  # an input's key holds the session's id
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for name, inner in parts for key, leaf in leaves(inner, f"{path}/{name}").items()}


def round_trip(photocal, session, folder, edit=lambda tables: None):
    assert photocal("export", session, "--out", folder / "tables").status == 0
    edit(folder / "tables")
    ended = photocal("import", folder / "tables" / "import.toml", "--out", folder / "again.h5")
    assert ended.status == 0, ended.err
    return photocal("analyze", folder / "again.h5", "--json").json


@pytest.mark.parametrize("name", [path.stem for path in sorted(RECORDED.glob("*.json"))])
def test_export_and_import_give_the_same_results(photocal, tmp_path, name):
    session = shutil.copy(RECORDED / f"{name}.h5", tmp_path)
    before, after = photocal("analyze", session, "--json").json, round_trip(photocal, session, tmp_path)
    assert leaves(after["steps"]) == leaves(before["steps"])
    assert (after["simulated"], after["imported"], before["imported"]) == (True, True, False)
    assert set(before["warnings"]) < set(after["warnings"])


def test_an_unfinished_session_stays_uncertifiable(photocal, tmp_path):
    session = Path(shutil.copy(RECORDED / "cvc.h5", tmp_path))
    with h5py.File(session, "r+") as file:
        file.attrs["status"] = file["steps/dut"].attrs["status"] = "stopped"
        file.attrs["sha256"] = outline_sum(file)
    assert "dut" not in [step["name"] for step in round_trip(photocal, session, tmp_path)["steps"]]
    refused = photocal("report", tmp_path / "again.h5", "--out", tmp_path / "certificates")
    assert refused.status == 1
    assert "In the session that was exported, step" in refused.err


def test_a_corrected_table_gives_the_corrected_result(imported, photocal, tmp_path):
    def correct(tables):
        with (tables / "dut-raw-rows.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        rows[0]["superseded"], rows[1]["power (W)"] = "1", "0,5"
        with (tables / "dut-raw-rows.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]), delimiter=";")
            writer.writeheader()
            writer.writerows({key: cell.replace(".", ",") for key, cell in row.items()} for row in rows[:3])

    imported()
    assert round_trip(photocal, "s.h5", tmp_path, correct)["steps"][0]["results"]["power"] == [0.5, 3.5e-3]


def test_awkward_texts_and_gaps_survive(imported, photocal, tmp_path):
    words = {"on": "=1+1", "off": ' µ "x", ' + "y" * 70}
    columns = {"light": {"words": words}, "power": {"column": "P", "optional": True}}
    first = imported(TABLE.replace("2.5", ""), columns)
    assert first["light"][2:] == list(words.values())
    assert round_trip(photocal, "s.h5", tmp_path)["steps"][0]["results"] == first


def test_it_keeps_its_sources(imported, photocal, tmp_path):
    imported()
    content = (tmp_path / "rows.csv").read_bytes()
    with h5py.File("s.h5") as file:
        assert file["sources/1/bytes"][()].tobytes() == content
        assert file["sources/1/bytes"].attrs["sha256"] == hashlib.sha256(content).hexdigest()
    assert photocal("export", "s.h5", "--out", "tables").status == 0
    assert (tmp_path / "tables" / "sources" / "rows.csv").read_bytes() == content
    assert photocal("verify", "s.h5").status == 0
    with h5py.File("s.h5", "r+") as file:
        file["sources/1/bytes"][3] = 0
    assert "/sources/1/bytes has changed" in "".join(photocal("verify", "s.h5", "--json").json["faults"])


@pytest.mark.parametrize("command", [["replay"], ["replay", "--against", "simulator"], ["resume"]])
def test_what_needs_instruments_says_why_it_cannot(imported, photocal, command):
    imported()
    ended = photocal(*command, "s.h5")
    assert ended.status == 2
    assert "imported from tables. No instrument was driven" in ended.err


def test_a_session_is_never_overwritten(imported, photocal):
    imported()
    before = Path("s.h5").read_bytes()
    assert "never overwritten" in photocal("import", "import.toml", "--out", "s.h5").err
    assert Path("s.h5").read_bytes() == before


def test_example_certificates_need_simulated_readings(imported, photocal):
    top = {"standards": {"voltmeter": VOLTMETER | {"example": True}}}
    assert "example certificates" in imported(top=top)
    imported(f"# SIMULATED\n{TABLE}", top=top)
    assert photocal("analyze", "s.h5", "--json").json["simulated"]
    imported()
    assert not photocal("analyze", "s.h5", "--json").json["simulated"]


@pytest.mark.parametrize(("due", "status"), [(datetime.date(2024, 6, 1), 1), (datetime.date(2024, 12, 1), 0)])
def test_a_standard_is_overdue_by_the_date_of_the_readings(imported, photocal, due, status):
    imported(
        TABLE.replace("2024-11-20T09:00:00", "2024-02-01T09:00:00"),
        top={"standards": {"v": VOLTMETER | {"due": due}}},
    )
    assert photocal("report", "s.h5", "--out", "certificates", "--format", "html").status == status


@pytest.mark.parametrize("key", sorted(plugins.offered("procedures", BenchProcedure)))
def test_each_procedure_has_a_recipe_to_start_from(photocal, tmp_path, key):
    assert photocal("import", "--procedure", key, "--out", tmp_path / "import.toml").status == 0
    (step,) = tomllib.loads((tmp_path / "import.toml").read_text(encoding="utf-8"))["steps"]
    kind = plugins.offered("procedures", BenchProcedure)[key]
    assert {name: set(each["columns"]) for name, each in step.get("tables", {}).items()} == {
        name: {"time", *units} for name, units in kind.tables.items() if name not in kind.optional_tables
    }
    ended = photocal("import", tmp_path / "import.toml", "--out", tmp_path / "s.h5")
    assert ended.status == 0 or "there is no such file" in ended.err or "is missing" in ended.err


def test_overloads_keep_their_number_whatever_the_unit_and_survive_an_export(imported, photocal, tmp_path):
    def stored(name):
        with h5py.File(name) as file:
            return file["steps/dut/readings/rows/power"][()].tolist()

    table = TABLE.replace("2.5", "-9.9E+37").replace("3.5", "-inf")
    rule = {"column": "P", "overload": True, "factor": 2}
    imported(table, {"power": rule})
    assert stored("s.h5") == [3e-3, -9.9e37, -float("inf"), 0.5e-3]
    round_trip(photocal, "s.h5", tmp_path)
    assert stored(tmp_path / "again.h5") == stored("s.h5")


def test_a_row_is_superseded_by_1_and_by_no_other_word(imported, photocal, tmp_path):
    imported()
    photocal("export", "s.h5", "--out", "tables")
    path = tmp_path / "tables" / "dut-raw-rows.csv"
    path.write_bytes(path.read_bytes().replace(b",1,0,off", b",1,x,off"))
    said = photocal("import", "tables/import.toml", "--out", "again.h5").err
    assert "line 5, column `superseded`: `x` is neither `0`" in said


def test_a_second_export_loses_no_correction(imported, photocal, tmp_path):
    imported()
    tables = tmp_path / "tables"
    photocal("export", "s.h5", "--out", tables)
    fresh = {path: path.read_bytes() for path in tables.rglob("*.*") if path.suffix != ".xlsx"}
    assert "differed" not in photocal("export", "s.h5", "--out", tables).err
    names = ["session.xlsx", "dut-raw-rows.csv", "import.toml", "sources/rows.csv"]
    for turn in (1, 2):
        for name in names:
            (tables / name).write_text(f"correction {turn}", encoding="utf-8")
        ended = photocal("export", "s.h5", "--out", tables)
        assert ended.status == 0 and f"replaced-{turn}" in ended.err and ", ".join(names) in ended.err
    for turn in (1, 2):
        kept = {(tables / f"replaced-{turn}" / name).read_text(encoding="utf-8") for name in names}
        assert kept == {f"correction {turn}"}
    assert {path: path.read_bytes() for path in fresh} == fresh
    assert sorted(path.name for path in tables.iterdir() if path.is_dir()) == [
        "replaced-1",
        "replaced-2",
        "sources",
    ]


def test_an_export_that_fails_leaves_no_file(imported, photocal, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    imported()
    monkeypatch.setattr("photocal.reports.export._sources", full)
    assert "No space left" in photocal("export", "s.h5", "--out", "tables").err
    assert list((tmp_path / "tables").iterdir()) == []


def test_an_import_onto_a_full_disk_is_not_told_to_resume(imported, monkeypatch):
    def full(*_):
        raise DiskError.about(Path("s.h5.partial"), OSError(28, "No space left on device"))

    monkeypatch.setattr("photocal.session.writer.Writer.add_columns", full)
    assert "s.h5 cannot be written: No space left on device. Cure that, and import again." in imported()


def test_a_standard_that_was_overdue_on_resuming_stays_an_objection(photocal, tmp_path):
    session = Path(shutil.copy(RECORDED / "cvc.h5", tmp_path))
    with h5py.File(session, "r+") as file:
        day, bench = file.attrs["ended"][:10], tomlkit.parse(file["files/bench"].asstr()[()])
        name = next(iter(bench["standards"]))
        bench["standards"][name]["due"] = datetime.date.fromisoformat(day)
        file["files/bench"][()] = tomlkit.dumps(bench)
        file["instruments/time"][-1] += 86400  # they were met again on the next day
    with open_session(session) as opened:
        (objection,) = unfinished(opened, Analysis(lambda: opened))
    assert f"on resuming, {name} was due for calibration on {day}" in objection


def test_only_an_undescribed_item_is_pointed_out(photocal, tmp_path):
    folder = Path(shutil.copytree(Path(__file__).parents[2] / "examples/import/nanowire", tmp_path / "in"))
    recipe = folder / "import.toml"
    recipe.write_text(recipe.read_text(encoding="utf-8").replace("roles.dut", "roles.wire"), encoding="utf-8")
    warnings = photocal("import", recipe, "--out", tmp_path / "s.h5", "--json").json["warnings"]
    assert [each for each in warnings if "to describe it" in each] == [
        "dut: Its item is `dut`, but there is no [roles.dut] to describe it."
    ]
