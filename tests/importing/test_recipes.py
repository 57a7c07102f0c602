"""Each key of a recipe, on a plug-in's procedure."""

import datetime

import numpy as np
import openpyxl
import pytest

from photocal.importing.starter import starter_recipe
from photocal.plan.procedure import find_procedure
from support.importing import NINE_O_CLOCK, TABLE

START = datetime.datetime(2024, 11, 20, 9, tzinfo=datetime.UTC)
TIMES = [NINE_O_CLOCK + seconds for seconds in (0, 1, 600, 601)]
POWERS = [1.5e-3, 2.5e-3, 3.5e-3, 0.25e-3]


def with_times(heading, *cells):
    rest = [line.partition(",")[2] for line in TABLE.splitlines()]
    return "".join(f"{first},{others}\n" for first, others in zip([heading, *cells], rest, strict=True))


def test_columns_are_found_by_name_and_converted(imported):
    found = imported()
    assert (found["power"], found["n"], found["time"]) == (POWERS, [7, 8, 9, 0], TIMES)
    assert (found["light"], found["block"]) == (["on", "on", "on", "off"], [1, 1, 1, 1])


@pytest.mark.parametrize(
    ("heading", "rule", "expected"),
    [
        ("P", {"column": 3, "unit": "mW"}, POWERS),
        ("P (mW)", {"column": "p", "unit": "mW", "factor": -2}, [-2 * each for each in POWERS]),
        ("P (dBm)", {"column": "P", "unit": "dBm"}, [1.41254e-3, 1.77828e-3, 2.23872e-3, 1.05925e-3]),
        ("P", {"value": 0.5}, [0.5] * 4),
        ("P", {"column": "light", "words": {"ON": 1, "Off": 0.5}}, [1, 1, 1, 0.5]),
        ("P", {"column": "n", "words": {"7.0": 0.1, "8": 0.2, "9e0": 0.3, "0": 0}}, [0.1, 0.2, 0.3, 0]),
    ],
)
def test_the_forms_of_a_column(imported, heading, rule, expected):
    found = imported(TABLE.replace("P (mW)", heading), {"power": rule})
    assert found["power"] == pytest.approx(expected, rel=1e-5)


def test_a_gap_needs_optional(imported):
    table = TABLE.replace("2.5", "")
    assert "rows.csv, line 3, column `P (mW)`: the empty cell is not a number" in imported(table)
    assert imported(table, {"power": {"column": "P", "optional": True}})["power"][:2] == [1.5e-3, None]


@pytest.mark.parametrize(
    ("table", "rule", "zone"),
    [
        (with_times("t (min)", 0, 1 / 60, 10, 601 / 60), {"column": "t", "start": START}, None),
        (with_times("time (s)", *TIMES), "time", "Asia/Tokyo"),
        (TABLE.replace("Z", "").replace("T09", " 10"), "time", "Europe/Berlin"),
        (TABLE, "time", "Europe/Berlin"),
        (
            TABLE.replace("time", "day,clock").replace("2024-11-20T", "20.11.2024,").replace("Z", ""),
            {"column": "clock", "date": "day"},
            None,
        ),
        (
            with_times("time", "241120090000", "241120090001", "241120091000", "241120091001"),
            {"format": "%y%m%d%H%M%S"},
            None,
        ),
    ],
)
def test_the_forms_of_time(imported, table, rule, zone):
    found = imported(table, {"time": rule}, {"time_zone": zone} if zone else {})
    assert found["time"] == pytest.approx(TIMES, abs=1e-6, rel=0)


def test_times_at_an_interval(imported):
    found = imported(columns={"time": {"start": START, "every_s": 2}})
    assert found["time"] == [NINE_O_CLOCK + seconds for seconds in (0, 2, 4, 6)]


@pytest.mark.parametrize(
    ("blocks", "expected"),
    [
        ({"same": "light"}, [1, 1, 1, 2]),
        ({"same": ["P"]}, [1, 2, 3, 4]),
        ({"gap_s": 60}, [1, 1, 2, 2]),
        ({"same": ["light"], "gap_s": 60}, [1, 1, 2, 3]),
        ({"rows": 2}, [1, 1, 2, 2]),
        ({"column": "n"}, [7, 8, 9, 0]),
    ],
)
def test_blocks(imported, blocks, expected):
    assert imported(blocks=blocks)["block"] == expected


def test_rows_are_chosen_by_their_words(imported):
    assert imported(where={"light": "ON"}, unless={"n": [8, 99]})["n"] == [7, 9]


@pytest.mark.parametrize("file", ["tags.csv", "tags.npz"])
def test_arrays_keep_every_picosecond_and_follow_their_rows(imported, tmp_path, file):
    late = 2**60 + 1
    (tmp_path / "a.csv").write_text(f"time (s),row,A (dB),B (dB)\n{TIMES[0]},5,1,2.5\n{TIMES[1]},2,3,4\n")
    (tmp_path / "tags.csv").write_text(f"row,tags (ps)\n2,{late}\n5,10\n9,77\n5,20\n")
    np.savez(tmp_path / "tags.npz", **{"5": [10, 20], "2": [late], "9": [77]})
    columns = {"tags": {"file": file, "by": "row"}, "levels": {"columns": ["A", "B"]}}
    found = imported(step={"empty": [], "tables": {"arrays": {"file": "a.csv", "columns": columns}}})
    assert (found["tags"], found["levels"]) == ([[10, 20], [late]], [[1, 2.5], [3, 4]])


def test_a_workbook_stands_in_for_a_missing_file_with_a_warning(imported, photocal, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "light", "P (W)", "n"])
    for second, power in enumerate(POWERS):
        book.active.append([START.replace(second=second, tzinfo=None), "on", power, second])
    book.save(tmp_path / "Rows.xlsx")
    found = imported(None)
    assert (found["power"], found["time"][3]) == (POWERS, NINE_O_CLOCK + 3)
    assert "There is no rows.csv, so Rows.xlsx was read" in photocal("analyze", "s.h5").err


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"table": TABLE.replace("P (mW)", "Q (mW)")}, "rows.csv, line 1 has no column `P`"),
        ({"table": "# note\n" + TABLE.replace("mW", "mV")}, "rows.csv, line 2, column `P (mV)`: it is in mV"),
        ({"table": TABLE.replace(" (mW)", "")}, "line 1, column `P`: it states no unit"),
        ({"table": TABLE.replace("mW", "dBm")}, 'give `unit = "dBm"`'),
        ({"table": TABLE.replace(",n", ",n (1/s)")}, "a plain count is needed"),
        ({"table": TABLE.replace(",8", ",8.5")}, "line 3, column `n`: `8.5` is not a whole number"),
        ({"table": TABLE.replace(",off", ",")}, "line 5, column `light`: the empty cell must be filled in"),
        ({"table": TABLE.replace("3.5", "3500"), "unless": {"n": 7}}, "line 4: the power is beyond the"),
        ({"table": TABLE.replace("2024-11-20T09:10:01", "1970-01-01T00:00:00")}, "line 5, column `time`"),
        ({"table": with_times("time (s)", 0, 1, 2, 3)}, "If it counts from a start"),
        ({"columns": {"power": {"column": "P", "unit": "W"}}}, "it is in mW, but the recipe says W"),
        ({"columns": {"light": {"words": {"on": "lit"}}}}, "line 5, column `light`: `off` is none of"),
        ({"columns": {"n": {"value": 1.5}}}, "a whole number is needed"),
        ({"columns": {"n": {"factor": 2}}}, "`factor` does not apply"),
        ({"columns": {"pwoer": "P"}}, "Did you mean `power`?"),
        ({"columns": {"power": {"colum": "P"}}}, "Did you mean `column`?"),
        ({"columns": {"power": "__import__('os')"}}, "has no column"),
        ({"blocks": {"same": "light", "rows": 2}}, "line 2: a run of 3 rows begins here"),
        ({"where": {"light": "dim"}}, "leave none of its 4 rows. `light` holds `on`, `off`."),
        ({"file": "other.csv"}, "other.csv: there is no such file"),
        ({"step": {"empty": []}}, "nothing fills the table `arrays`"),
        ({"step": {"parameters": {"most_w": 1}}}, "Did you mean `most_W`?"),
        ({"top": {"standard": {}}}, "Did you mean `standards`?"),
        ({"top": {"time_zone": "../Berlin"}}, "is no time zone"),
        ({"options": ["--set", "dut.most_W=3e-3"]}, "line 4: the power is beyond"),
        ({"options": ["--set", "most_W=1"]}, "STEP.PARAMETER"),
        ({"options": ["--data", "nowhere"]}, "nowhere is not a folder"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_no_session(imported, changes, said):
    assert said in imported(**changes)


def test_real_readings_cannot_lie_in_the_future(imported):
    next_year = datetime.datetime.now(datetime.UTC).year + 2
    table = TABLE.replace("2024-11-20T09:10:00", f"{next_year}-01-01T00:00:00")
    assert f"rows.csv, line 4: its time, {next_year}-01-01" in imported(table)


def test_a_last_row_that_is_called_min_is_no_summary(imported):
    rows = "".join(f"{word},2024-11-20T09:00:00Z,1,{n}\n" for n, word in enumerate(["max", "min"] * 2))
    assert imported(f"light,time,P (mW),n\n{rows}")["n"] == [0, 1, 2, 3]


def test_a_column_of_words_may_have_gaps(imported):
    table, words = TABLE.replace("off", ""), {"on": "lit"}
    assert "none of the recipe's words" in imported(table, {"light": {"words": words}})
    found = imported(table, {"light": {"words": words, "optional": True}})
    assert found["light"] == ["lit", "lit", "lit", ""]


def test_a_gap_among_numbers_names_the_key_that_allows_it(imported):
    assert "`optional = true`" in imported(TABLE.replace("2.5", "NaN"))


def test_every_missing_key_of_a_certificate_is_named_at_once(imported):
    said = imported(top={"standards": {"meter": {"kind": "power-meter-table", "serial": "R1"}}})
    assert "`standards.meter.certificate` is missing. So are `date`, `points`." in " ".join(said.split())


def test_a_recipe_to_start_from_names_the_step_that_it_builds_on(photocal):
    assert "--procedure source-table" in photocal("import", "--procedure", "cvc-gain").out
    assert "builds on" not in photocal("import", "--procedure", "source-table").out


@pytest.mark.parametrize(("key", "table"), [("power-responsivity", "edges"), ("transmittance", "tests")])
def test_an_import_needs_none_of_the_benchs_tests_of_itself(key, table):
    assert table in find_procedure(key).tables
    assert f"tables.{table}" not in starter_recipe(key)


def test_another_quantity_is_multiplied_into_ours(imported):
    table = TABLE.replace("P (mW),n", "I (uA),rate (kcps)")
    columns = {"power": {"column": "I", "factor": 2, "per": "A"}, "n": {"column": "rate", "per": "1/s"}}
    assert "`per` needs a `factor`" in imported(table, columns)
    columns["n"]["factor"] = 0.1
    found = imported(table, columns)
    assert (found["power"], found["n"]) == (pytest.approx([3e-6, 5e-6, 7e-6, 5e-7]), [700, 800, 900, 0])
    columns["n"]["factor"] = 0.0001
    assert "line 2, column `rate (kcps)`: `7` times `factor` is 0.7" in imported(table, columns)
