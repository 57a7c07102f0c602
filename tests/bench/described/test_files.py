"""A description's file, on its way into the text of the bench file."""

import json
import tempfile
import tomllib
from pathlib import Path

import pytest
import tomlkit
from hypothesis import example, given
from hypothesis import strategies as st

from photocal import InputError
from photocal.bench.config import BenchConfig, load_bench
from photocal.bench.defaults import Defaults
from photocal.bench.driver_classes import driver_class
from support.descriptions import METER

BENCH = '[laboratory]\nname = "L"\n[roles.meter]\ndriver = "it\'s mine.toml"\naddress = "GPIB0::1::INSTR"'
NAME = "it's mine.toml"


def loaded(folder, content):
    (folder / "bench.toml").write_text(BENCH, encoding="utf-8")
    if content is not None:
        (folder / NAME).write_bytes(content)
    return load_bench(folder / "bench.toml")


@given(
    st.lists(st.sampled_from(["'", "'''", '"""', "\\", "\n", "\t", "\x7f", "µ", "[roles.x]"])).map("".join)
)
@example("a." * 200)
def test_whatever_it_holds_is_kept_and_does_not_spoil_the_bench(text):
    with tempfile.TemporaryDirectory() as folder:
        config = loaded(Path(folder), f"#\n{text}".encode())
    assert list(config.roles) == ["meter"]
    assert config.data["driver_files"][NAME] == {"text": f"#\n{text}"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_is_read_as_windows_saves_it(tmp_path, encoding):
    config = loaded(tmp_path, METER.replace("Keithley", "Müller").replace("\n", "\r\n").encode(encoding))
    assert driver_class(config.data, "meter", "bench.toml").model == "Müller 2000"


def test_a_missing_file_is_named_when_its_driver_is_wanted(tmp_path):
    config = loaded(tmp_path, None)
    with pytest.raises(InputError, match=rf"roles\.meter\.driver.*{NAME}"):
        driver_class(config.data, "meter", "bench.toml")


def test_a_bench_file_that_holds_an_older_copy_says_so(tmp_path):
    (tmp_path / "exported.toml").write_text(loaded(tmp_path, METER.encode()).text, encoding="utf-8")
    assert load_bench(tmp_path / "exported.toml").warnings == []
    (tmp_path / NAME).write_text(f"{METER}# changed", encoding="utf-8")
    assert "the file itself is not used" in load_bench(tmp_path / "exported.toml").warnings[0]


@pytest.mark.parametrize("is_file", [True, False])
def test_a_session_reads_its_description_with_the_defaults_that_it_began_with(tmp_path, is_file):
    (tmp_path / "meter.toml").write_text(METER, encoding="utf-8")
    tables = {"laboratory": {"name": "Ours"}, "roles": {"meter": {"driver": "meter" + ".toml" * is_file}}}
    tables |= {} if is_file else {"drivers": {"meter": tomllib.loads(METER)}}
    (tmp_path / "bench.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
    today = load_bench(tmp_path / "bench.toml")
    stored = json.loads(json.dumps(today.todays_defaults()))
    assert stored["description step"]["wait_s"] == 0
    stored["description step"] |= {"wait_s": 0.5, "reply": "{} V", "ranges": [7.0]}
    stored["description identity"]["ask"], stored["description"]["overload"] = "ID?", [9999]
    then = BenchConfig(today.path, today.text, defaults=Defaults(stored))
    checked = driver_class(then.data, "meter", "bench.toml").checked
    assert {(step.wait_s, step.reply) for _, step in checked.steps()} == {(0.5, "{} V")}
    assert (checked.description.identity.ask, checked.description.overload) == ("ID?", [9999])
    assert checked.methods["select_range"].steps[0].ranges == [0.1, 1, 10, 100]
