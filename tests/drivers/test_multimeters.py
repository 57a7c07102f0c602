import pytest
from pytest import approx

from photocal import (
    BadReplyError,
    InputError,
    InstrumentError,
    LimitError,
    LinkTimeoutError,
    OverloadError,
    WrongInstrumentError,
)
from photocal.bench.roles import SelfCalibrating, VoltmeterSpecification
from photocal.testing.rig import Rig
from support.meter_bench import GPIB, METERS, SERIAL, SIBLINGS, SOCKET, Driven


def connected(*arguments, **named):
    bench = Driven(*arguments, **named)
    bench.meter.connect()
    return bench


@pytest.mark.parametrize("key", METERS + SIBLINGS)
def test_it_reads_the_unloaded_voltage_anew_and_knows_an_overload(key):
    bench = connected(key)
    bench.meter.set_integration(50)
    for wanted in (9, -3):
        volts, began = bench.apply(wanted), bench.clock.now()
        assert bench.meter.read_voltage() == approx(volts, rel=8e-6)
        assert bench.clock.now() - began > 2 * 50 / 60
    bench.meter.select_range(1)
    with pytest.raises(OverloadError, match="1 V range"):
        bench.meter.read_voltage()
    assert isinstance(bench.meter, SelfCalibrating) == (key[-5:] in ("4465a", "4470a", "m7510"))


@pytest.mark.parametrize("key", METERS)
def test_the_wrong_terminals_are_refused_also_later(key):
    with pytest.raises(InstrumentError, match='terminals = "rear"'):
        connected(key, terminals="rear")
    bench = connected(key, options={"terminals": "rear"})
    assert bench.apply(2) == approx(bench.meter.read_voltage(), rel=2e-5)
    bench.instrument.unit = bench.instrument.unit.model_copy(update={"terminals": "front"})
    with pytest.raises(InstrumentError, match="selects the front"):
        bench.meter.verify()


@pytest.mark.parametrize(
    ("key", "touch"),
    [
        ("keysight-34401a", "CALC:STAT ON"),
        ("keysight-34470a", "VOLT:IMP:AUTO OFF"),
        ("keysight-34470a", "VOLT:RANG:AUTO ON"),
        ("keithley-2000", ":SENS:VOLT:AVER:STAT 1"),
        ("keithley-dmm7510", ':SENS:FUNC "VOLT:AC"'),
    ],
)
def test_a_touch_of_its_panel_is_noticed(key, touch):
    bench = connected(key)
    bench.simulation.tell("voltmeter", touch)
    with pytest.raises(BadReplyError, match="lost its settings"):
        bench.meter.verify()


@pytest.mark.parametrize(
    ("key", "address"), [("keithley-2000", SERIAL), ("keithley-dmm7510", SOCKET), ("keysight-34401a", GPIB)]
)
def test_a_reading_that_nobody_fetched_answers_no_later_query(key, address):
    bench = connected(key, address)
    bench.meter.set_integration(100)
    bench.apply(1)
    bench.meter.start_reading()
    bench.meter.make_safe()
    volts = bench.apply(4)
    assert bench.meter.read_voltage() == approx(volts, rel=2e-5)
    bench.meter.verify()


@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("keysight-34401a", {"baud_rate": 2400, "framing": "7E2"}),
        ("keithley-2000", {"baud_rate": 19200, "reply_ending": "CR"}),
        ("keithley-2000", {"reply_ending": "CRLF"}),
    ],
)
def test_the_serial_settings_of_its_panel(key, options):
    bench = connected(key, SERIAL, options)
    assert bench.apply(2) == approx(bench.meter.read_voltage(), rel=2e-5)


def test_the_34401a_is_remote_only_on_rs232_and_ends_local():
    assert ":SYST:REM" not in connected("keysight-34401a").sent()
    bench = connected("keysight-34401a", SERIAL)
    bench.meter.make_safe()
    assert bench.sent()[-1] == ":SYST:LOC"
    bench.meter.read_voltage()


def test_another_command_set_is_named_and_left_alone():
    bench = Driven("keithley-dmm6500", language="TSP")
    with pytest.raises(WrongInstrumentError, match="command set is 'TSP'"):
        bench.meter.connect()
    assert not bench.instrument.harm
    for key in ("keysight-34401a", "keithley-2000"):
        with pytest.raises(LinkTimeoutError, match="SCPI"):
            connected(key, language="other")


def test_a_sibling_is_told_its_own_driver():
    entry = {"driver": "keysight-34470a", "address": GPIB}
    with pytest.raises(WrongInstrumentError, match='driver = "keysight-34461a"'):
        Rig({"instruments": {"it": "keysight-34461a"}}, it=entry)


@pytest.mark.parametrize("key", ["keysight-34470a", "keithley-dmm7510"])
def test_a_failed_autocalibration_is_an_error(key):
    with pytest.raises(InstrumentError, match="autocalibration"):
        connected(key, fails_autocalibration=True).meter.autocalibrate()


def test_the_dmm7510_warns_of_its_schedule_and_sits_it_out():
    bench = connected("keithley-dmm7510")
    assert "unasked" in bench.meter.cautions()[0]
    bench.clock.sleep(8 * 3600)
    began = bench.clock.now()
    bench.meter.verify()
    assert bench.clock.now() - began > 60
    bench.clock.sleep(8 * 3600)
    with pytest.raises(LinkTimeoutError, match="a reading took 90 s"):
        bench.meter.read_voltage()
    bench.meter.read_voltage()
    assert not bench.instrument.harm
    bench.simulation.tell("voltmeter", ":ACAL:SCH NONE")
    bench.meter.connect()
    assert bench.meter.cautions() == []


def test_it_rounds_no_integration_time_and_claims_no_input_that_it_lacks():
    with pytest.raises(LimitError, match="nearest is 1"):
        connected("keysight-34401a").meter.set_integration(0.5)
    with pytest.raises(InputError, match="can only be 10"):
        Driven("keithley-2000", options={"specification": {"high_impedance_to_V": 0}})


@pytest.mark.parametrize(
    ("asked", "most", "taken"),
    [
        (100, 100, (100, 1)),
        (50, 100, (10, 5)),
        (2.5, 100, (1, 3)),
        (0.4, 100, (1, 1)),
        (0.001, 100, (0.2, 1)),
        (50, 1, (100, 1)),
        (1000, 1, (100, 1)),
    ],
)
def test_the_integration_time_that_stands_for_another(asked, most, taken):
    assert VoltmeterSpecification(nplc=[0.2, 1, 10, 100], most_averaged=most).integration(asked) == taken


def test_a_keithley_that_is_turned_to_a_ratio_is_not_taken_for_a_voltmeter():
    bench = connected("keithley-dmm6500")
    bench.instrument.function = "VOLT:DC:RAT"
    with pytest.raises(BadReplyError, match="RAT"):
        bench.meter.verify()
