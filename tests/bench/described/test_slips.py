"""The slips that people make in a first description, and the manual's examples."""

import re
import tomllib
from pathlib import Path

import pytest

from photocal import InputError, InstrumentError
from photocal.bench.config import load_bench
from photocal.bench.driver_classes import driver_class
from photocal.errors import LinkTimeoutError, WrongInstrumentError
from support.descriptions import METER, POWER_METER, rigged
from support.scripted import scripted

GPIB = "GPIB0::5::INSTR"
PAGE = (Path(__file__).parents[3] / "docs" / "own-bench.md").read_text(encoding="utf-8")
IN_DBM, SOURCE = (
    re.search(rf"<!-- file: \w+/{name}.toml -->\n```toml\n(.*?)```", PAGE, re.DOTALL)[1]
    for name in ("acme-pm2", "acme-cs1")
)


def kind_of(text, old="", new=""):
    assert old in text
    own = tomllib.loads(text.replace(old, new, 1))
    return driver_class({"roles": {"it": {"driver": "own"}}, "drivers": {"own": own}}, "it", "b")


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (IN_DBM, '"READ?", convert = "dBm-to-W"', '"READ?", convert = "W-to-dBm"', 'Write "dBm-to-W"'),
        (IN_DBM, '= "POW:RANG?"\n', '= { ask = "POW:RANG?", convert = "dBm-to-W" }\n', "leave it out"),
        (IN_DBM, '= "POW:RANG?"\n', '= { ask = "POW:RANG?", convert = "W-to-dBm" }\n', "different units"),
        (POWER_METER, ', convert = "W-to-dBm"', "", "different units"),
        (METER, "[0.1, 1, 10, 100]", "[0.2, 2, 20, 200]", "10 V range, which is none of the `ranges`"),
        (METER, "[30, 5]", "[0.003, 0.0005]", "`accuracy_1_year_ppm` .* in ppm"),
        (METER, "[15, 4]", "[0.0015, 0.0004]", "`accuracy_24_h_ppm` .* in ppm"),
        (METER, "[2, 1]", "[0.0002, 0.0001]", "`linearity_ppm` .* in ppm"),
        (METER, "1e7", "10", "10 MΩ is 10e6"),
        (METER, '"*RST"', '"*CAL?"', r"`\*CAL\?` is a query"),
        (METER, "NPLC {}", "NPLC {};*OPC?", "is a query"),
        (METER, "setup", 'wire.read_termination = "CRLF"\nsetup', "in double quotes"),
        (METER, "setup", "wire.write_termination = '\\r'\nsetup", "in double quotes"),
        (METER, "setup", "baud_rate = 19200\nsetup", "`baud_rate` belongs in `wire`"),
        (METER, "read_voltage", "overload = 1e9\nread_voltage", "Move this line above"),
    ],
    ids=lambda each: each if len(each) < 40 else "",
)
def test_a_slip_that_the_description_shows_is_refused(text, old, new, message):
    kind_of(text)
    with pytest.raises(InputError, match=message):
        kind_of(text, old, new)


def test_a_reading_in_dBm_is_converted_or_refused():
    with scripted(kind_of(IN_DBM), GPIB, [(b"READ?\n", b"-30.000\n")]) as meter:
        assert meter.read_power() == pytest.approx(1e-6)
    forgetful = kind_of(IN_DBM, '"READ?", convert = "dBm-to-W"', '"READ?"')
    refused = pytest.raises(InstrumentError, match=r"gives -30 W, far beyond the range of 0\.01 W")
    with scripted(forgetful, GPIB, [(b"READ?\n", b"-30.000\n")]) as meter, refused:
        meter.read_power()


def test_a_reading_in_millivolts_is_refused_and_one_over_the_range_is_not():
    script = [b"VOLT:RANG 1\n", (b"VOLT:RANG?\n", b"1.0\n"), (b"SYST:ERR?\n", b"0\n")]
    script += [(b"READ?\n", b"1.99999\n"), (b"READ?\n", b"500.0\n")]
    with scripted(kind_of(METER), GPIB, script) as meter:
        meter.select_range(1)
        assert meter.read_voltage() == 1.99999
        with pytest.raises(InstrumentError, match="gives 500 V, far beyond the range of 1 V"):
            meter.read_voltage()


def test_the_probe_gives_a_reading_its_unit():
    assert re.fullmatch(r"\S+ V", rigged(METER, "keithley-2000")["it"].probe()["read_voltage"])


@pytest.mark.parametrize("old", ["INIT:CONT?", "SYST:ERR?"])
def test_a_query_that_the_meter_does_not_know_is_named(old):
    with pytest.raises(LinkTimeoutError, match=r"`NONE:SUCH\?`: "):
        rigged(METER.replace(old, "NONE:SUCH?"), "keithley-2000")


def test_a_mistyped_identity_stands_beside_the_reply():
    with pytest.raises(WrongInstrumentError, match=r"MODEL 2000.*`identity` is 'KEITHLEY,2000'"):
        rigged(METER.replace("MODEL 2000", "KEITHLEY,2000"), "keithley-2000")


@pytest.mark.parametrize(
    ("driver", "saved", "message"),
    [("dm5", "dm5.toml", 'write "dm5.toml"'), ("dm5.toml", "dm5.toml.txt", "Rename dm5.toml.txt")],
)
def test_a_file_of_nearly_the_name_is_pointed_out(tmp_path, driver, saved, message):
    (tmp_path / saved).write_text(METER, encoding="utf-8")
    bench = tmp_path / "bench.toml"
    bench.write_text(f'laboratory.name = "Ours"\nroles.it.driver = "{driver}"\n', encoding="utf-8")
    with pytest.raises(InputError, match=message):
        driver_class(load_bench(bench).data, "it", str(bench))


def test_the_manuals_source_works_and_is_made_safe():
    rig = rigged(SOURCE)
    rig["it"].select_range(1e-6)
    assert rig["it"].set_current(1e-6) == 1e-6
    rig["it"].operate()
    assert rig.simulation.unsafe() == ["it"]
    rig["it"].make_safe()
    assert rig.simulation.unsafe() == []
