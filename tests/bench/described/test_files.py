"""A description's file, on its way into the text of the bench file."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from photocal import InputError
from photocal.bench.config import load_bench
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
