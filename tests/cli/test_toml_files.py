"""Bench, sequence and world files as people save them."""

import codecs

import pytest

from support.night import column

BENCH = '[laboratory]\nname = "Größe & Maß"\n\n[roles.t]\ndriver = "fluke-1504"\naddress = "SERIAL::COM3"\n'
SEQUENCE = """bench = "bench.toml"
[[steps]]
name = "ask"
procedure = "prompt"
parameters.text = "Größe bei 23 °C, 5 µA"
[[steps]]
name = "room"
procedure = "wait-for-temperature"
parameters = { thermometer = "t", temperature_C = [-5, 30], stable_for_s = 0 }
"""
WORLD = "# in °C\n[laboratory]\ntemperature_C = 21.5\n"


@pytest.fixture
def run(photocal, tmp_path):
    def run(save=str.encode, sequence=SEQUENCE):
        for name, text in (("bench", BENCH), ("sequence", sequence), ("world", WORLD)):
            (tmp_path / f"{name}.toml").write_bytes(save(text))
        return photocal("run", tmp_path / "sequence.toml", "--simulate", "--out", tmp_path / "s.h5")

    return run


@pytest.mark.parametrize("ending", ["\n", "\r\n\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_gives_the_same_night(run, tmp_path, encoding, ending):
    ended = run(lambda text: codecs.encode(text.replace("\n", ending), encoding))
    assert ended.status == 0
    assert ("does not name its encoding" in ended.err) == (encoding == "cp1252")
    assert column(tmp_path / "s.h5", "answers/prompt") == ["Größe bei 23 °C, 5 µA"]
    assert column(tmp_path / "s.h5", "steps/room/readings/temperatures/temperature") == [
        pytest.approx(21.5, abs=0.05)
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("parameters.every_s = −5", "a typographic minus"),
        ("parameters.every_s = 1,5", "a decimal comma"),
        ("parameters.text = “Go”", "typographic quotes"),
        ("parameters.noise_µV = 1", "write µ as u"),
        ('parameters.text = "C:\\Users\\lab"', "a backslash"),
        ("parameters.every_s =\u00a05", "a no-break space"),
        ("Repeat = 2", "Did you mean `repeat`?"),
        ("parameters.text = " + "[" * 40 + "]" * 40, "nested more than 16 deep"),
        ("parameters.text = " + "[" * 5000, "nested more than 16 deep"),
        ("a." * 5000 + "b = 1", "nested more than 16 deep"),
        ("repeat = " + "9" * 5000, "not valid TOML"),
        ("parameters = { for_s = " + "9" * 400 + " }", "beyond 64 bits"),
        ("#" * 5_000_001, "larger than the limit of 5 MB"),
    ],
    ids=lambda value: value[:24].encode("ascii", "replace").decode(),
)
def test_what_toml_cannot_hold_is_named(run, line, cause):
    ended = run(sequence=f'{SEQUENCE}[[steps]]\nname = "w"\nprocedure = "wait"\n{line}\n')
    assert (ended.status, ended.err.count("\n")) == (2, 1)
    assert cause in ended.err
    assert "sequence.toml" in ended.err
