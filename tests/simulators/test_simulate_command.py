import os
import tomllib

import pytest
import pyvisa

from photocal.bench.config import load_bench
from photocal.bench.served_copy import write_served_copy
from support.served import served

BENCH = """\
# Room 12
visa.library = "@ivi"

[laboratory]
name = "Strahlungsmaße"
logo = "logo.svg"

[roles.source]
driver = "keithley-263"
address = "GPIB0::8::INSTR"  # the left one

[roles.dut]
driver = "sdx-1153"
address = "SERIAL::COM3"

[roles.standard]
driver = "manual-converter"
"""
WORLD = "[operator]\nresponse_s = 5\n"


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "world.toml").write_text(WORLD, encoding="utf-8")
    (tmp_path / "bench.toml").write_text(BENCH, encoding="utf-8")
    return tmp_path / "bench.toml"


def test_it_serves_the_bench_that_it_writes_until_it_is_told_to_stop(bench):
    with served(bench, "--seed", 3) as simulator:
        copy = load_bench(bench.with_name("bench.sockets.toml"))
        assert (copy.visa.library, copy.laboratory) == ("@py", load_bench(bench).laboratory)
        assert copy.roles["source"].address.startswith("PROLOGIX::127.0.0.1:")
        assert "# the left one" in copy.text
        assert {"world": WORLD, "seed": 3}.items() < simulator.control.describe().items()
        with pyvisa.ResourceManager("@py").open_resource(
            copy.roles["dut"].address, read_termination="\r\n"
        ) as dut:
            assert dut.query("TIA2") == "OK"
        assert simulator.control.unsafe() == ["dut"]
    assert simulator.process.returncode == 0 or os.name == "nt"  # Windows has no gentle `terminate`


def test_a_copy_elsewhere_keeps_its_paths_and_replaces_an_earlier_copy(bench):
    config = load_bench(bench)
    out = bench.parent / "elsewhere" / "copy.toml"
    out.parent.mkdir()
    for control in ("127.0.0.1:1", "127.0.0.1:2"):
        write_served_copy(config, out, {"GPIB0::8::INSTR": "A", "SERIAL::COM3": "B"}, control)
    copy = tomllib.loads(out.read_text(encoding="utf-8"))
    assert (copy["simulator"], copy["roles"]["dut"]["address"]) == ({"control": "127.0.0.1:2"}, "B")
    assert (out.parent / copy["laboratory"]["logo"]) == bench.resolve().with_name("logo.svg")
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "bench.toml"], "did not write it"),
        (["--out", "."], "did not write it"),
        (["--out", "nowhere/copy.toml"], "does not exist"),
        (["--speed", "nan"], "1 or more"),
        (["--world", "absent.toml"], "absent.toml"),
        (["--world", "bench.toml"], "unknown key"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(photocal, bench, monkeypatch, options, message):
    monkeypatch.chdir(bench.parent)
    outcome = photocal("simulate", "bench.toml", *options)
    assert (outcome.status, message in outcome.err) == (2, True)
    assert sorted(path.name for path in bench.parent.iterdir()) == ["bench.toml", "world.toml"]
    assert bench.read_text(encoding="utf-8") == BENCH


def test_a_copy_is_not_served_again(photocal, bench):
    bench.write_text(BENCH + '[simulator]\ncontrol = "127.0.0.1:1"\n', encoding="utf-8")
    assert "already leads to a simulator" in photocal("simulate", bench).err
