"""The traps of the multimeters' manuals, through plain PyVISA."""

import re

import pytest
import pyvisa
from pytest import approx

from support.meter_bench import SERIAL, Wired


def test_the_34401a_on_rs232_reads_only_in_remote():
    bench = Wired("keysight-34401a", SERIAL)
    meter, volts = bench.meter, bench.apply(-1.2)
    assert meter.query("*IDN?") == "HEWLETT-PACKARD,34401A,0,11-5-2\r"
    with pytest.raises(pyvisa.VisaIOError):
        meter.query("READ?")
    assert bench.errors() == [550]
    for each in ("SYST:REM", "*RST", "*CLS", 'FUNC "VOLT:DC"', "VOLT:DC:RANG 10", "INP:IMP:AUTO ON"):
        meter.write(each)
    assert [meter.query(each) for each in ("INP:IMP:AUTO?", "ROUT:TERM?", "FUNC?")] == [
        "1\r",
        "FRON\r",
        '"VOLT"\r',
    ]
    began, reading = bench.clock.now(), meter.query("READ?")
    assert bench.clock.now() - began == approx(0.4, abs=0.08)
    assert re.fullmatch(r"-1\.\d{8}E\+00\r", reading) and float(reading) == approx(volts, abs=3e-5)
    meter.write("VOLT:DC:RANG 0.1")
    assert meter.query("READ?") == "-9.90000000E+37\r" and bench.errors() == []


@pytest.mark.parametrize(
    ("key", "message", "code"),
    [
        ("keysight-34401a", "SYST:REM", 514),
        ("keysight-34401a", "SYST:LFR?", -113),
        ("keysight-34401a", "TRIG:SOUR BUS;:READ?", -214),
        ("keysight-34461a", "*CAL?", -113),
        ("keysight-34470a", "VOLT:NPLC 200", -222),
        ("keithley-2000", ":SENS:VOLT:NPLC 11", -222),
        ("keithley-dmm6500", ":ACAL:RUN", -113),
    ],
)
def test_it_refuses_what_its_model_lacks(key, message, code):
    bench = Wired(key)
    bench.meter.write(message)
    assert bench.errors() == [code]


@pytest.mark.parametrize(
    ("key", "high"),
    [
        ("keysight-34401a", "INP:IMP:AUTO ON"),
        ("keysight-34470a", "VOLT:IMP:AUTO ON"),
        ("keithley-dmm7510", ":SENS:VOLT:INP AUTO"),
    ],
)
def test_behind_a_kilohm_it_reads_100_ppm_low_until_its_input_is_set(key, high):
    bench = Wired(key)
    volts = bench.apply(9)
    assert float(bench.meter.query("READ?")) / volts - 1 == approx(-100e-6, abs=8e-6)
    bench.meter.write(high)
    assert float(bench.meter.query("READ?")) / volts - 1 == approx(0, abs=8e-6)
    if "keysight" in key:
        assert float(bench.meter.query("MEAS:VOLT:DC? DEF,DEF")) / volts - 1 == approx(-100e-6, abs=8e-6)


def test_the_2000_runs_free_with_its_filter_on_after_power_on():
    bench = Wired("keithley-2000")
    bench.apply(1)
    for _ in range(10):
        bench.meter.query(":FETC?")
    bench.apply(2)
    assert float(bench.meter.query(":READ?")) == approx(1.1, abs=0.01)
    assert bench.errors() == [-213]


def test_the_dmm7510_autocalibrates_unasked_after_eight_hours():
    bench = Wired("keithley-dmm7510")
    bench.clock.sleep(8 * 3600)
    with pytest.raises(pyvisa.VisaIOError):
        bench.meter.query("*IDN?")
