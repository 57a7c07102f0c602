"""What the commands write, and what they leave alone."""

import pytest

TABLE = "lab,value,u\nA,1.0,0.1\nB,1.1,0.1\nC,1.2,0.1\n"
BENCH = '[laboratory]\nname = "The pilot"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table.csv").write_text(TABLE, encoding="utf-8")
    (tmp_path / "points.csv").write_text("current (A),voltage (V)\n1,1.1\n2,2\n3,3.2\n4,4\n", "utf-8")


@pytest.mark.parametrize(
    "command",
    [
        "demo --out",
        "compare table.csv --out",
        "history . --out",
        "fit-gain points.csv --plots",
        "validate --template cvc --plots",
        "monte-carlo night.h5 --plots",
    ],
)
def test_a_file_is_refused_where_a_folder_is_wanted(photocal, tmp_path, command):
    (tmp_path / "mine").write_text("mine", encoding="utf-8")
    done = photocal(*command.split(), "mine")
    assert done.status == 2
    assert f"mine is a file. Name a folder with {command.split()[-1]}." in done.err
    assert (tmp_path / "mine").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize(
    ("name", "text", "command"),
    [
        ("bench.toml", BENCH, "compare table.csv --anonymous --key bench.toml --bench bench.toml --out out"),
        ("method.txt", BENCH, "compare table.csv --bench method.txt --out ."),
        ("report.html", TABLE, "compare report.html --out ."),
    ],
)
def test_a_comparison_replaces_none_of_its_inputs(photocal, tmp_path, name, text, command):
    (tmp_path / name).write_text(text, encoding="utf-8")
    done = photocal(*command.split())
    assert (tmp_path / name).read_text(encoding="utf-8") == text
    assert done.status == 2 and f"would replace {name}" in done.err


@pytest.mark.parametrize(("mark", "spelt"), [("\x1b[8m", r"\x1b[8m"), ("\u202e", r"\u202e")])
@pytest.mark.parametrize("options", [["--details"], ["--exclude", "nobody"]])
def test_a_name_cannot_hide_or_reverse_the_numbers_on_a_terminal(photocal, tmp_path, mark, spelt, options):
    """ECMA-48's "concealed characters", and Unicode's right-to-left override."""
    (tmp_path / "table.csv").write_text(TABLE.replace("C,", f"C{mark}x,"), encoding="utf-8")
    done = photocal("compare", "table.csv", *options)
    assert mark not in done.out + done.err
    assert f"C{spelt}x" in done.out + done.err
