"""What an instrument's last user has left, or a swapped head, never reaches a number."""

import pytest

from photocal import BadReplyError, LinkError, WrongInstrumentError, plugins
from photocal.testing import DriverTests
from photocal.testing.rig import Rig
from photocal_drivers.keysight_816x_sensor import Keysight816xSensor
from photocal_drivers.thorlabs_pm100d import ThorlabsPM100D
from photocal_simulators.instruments.sr570 import SR570 as SimulatedSR570

SENSOR = {"driver": "keysight-816x-sensor", "address": "GPIB0::20::INSTR", "serial": "4711"}
PM100D = {"driver": "thorlabs-pm100d", "address": ThorlabsPM100D.usual_address}


def unconnected(role, **quirks):
    rig = Rig({"quirks": {"it": quirks}} if quirks else {}, connect=False, it=role)
    return rig, rig["it"], rig.simulation.instruments["it"]


def reading_after(role, messages):
    rig, meter, _ = unconnected(role)
    rig.simulation.tell("it", messages)
    meter.connect()
    meter.set_wavelength(1550)
    return meter.read_power()


@pytest.mark.parametrize(
    ("role", "messages"),
    [
        (SENSOR, "SENS1:CHAN1:CORR 0.1"),
        (SENSOR | {"options": {"channel": 2}}, "SENS1:CHAN2:CORR 0.1"),
        (SENSOR | {"options": {"channel": 2}}, "SENS1:CHAN2:POW:REF:STAT 1"),
        (PM100D, "SENS:POW:REF 1E-6\nSENS:POW:REF:STAT 1"),
    ],
)
def test_an_offset_or_a_relative_mode_does_not_reach_the_reading(role, messages):
    untouched_W = reading_after(role, "*CLS")
    assert untouched_W > 1e-6
    assert reading_after(role, messages) == pytest.approx(untouched_W, rel=3e-3)


@pytest.mark.parametrize(
    ("role", "touch"),
    [(SENSOR, "SENS1:CORR 0.1"), (SENSOR, "SENS1:POW:REF:STAT 1"), (PM100D, "SENS:POW:REF:STAT 1")],
)
def test_an_offset_that_is_set_during_a_run_is_noticed(role, touch):
    rig, meter, _ = unconnected(role)
    meter.connect()
    rig.simulation.tell("it", touch)
    with pytest.raises(BadReplyError, match="lost its settings"):
        meter.verify()


def test_the_shipped_test_fails_a_driver_that_leaves_the_offset(monkeypatch):
    monkeypatch.setattr(Keysight816xSensor, "patched", lambda self, name: False)
    tests = DriverTests()
    tests.driver = Keysight816xSensor
    with pytest.raises(AssertionError, match="left with an offset: that stays"):
        tests.test_each_interface_works_however_it_was_left()


def test_an_interface_module_is_known_by_its_head():
    _, meter, _ = unconnected(SENSOR, head="81624B")
    meter.connect()
    assert meter.identity.serial == "SIM-4711"
    assert "81624B" in meter.identity.text and "81618A" in meter.identity.text
    meter.serial = "SIM-8161"
    with pytest.raises(WrongInstrumentError, match="serial number of the interface"):
        meter.meet()


def test_an_interface_with_no_head_is_refused():
    with pytest.raises(WrongInstrumentError, match="no head is plugged"):
        unconnected(SENSOR, head="")[1].connect()


@pytest.mark.parametrize("is_816x", [True, False])
def test_a_head_that_is_swapped_during_a_run_ends_it(is_816x):
    _, meter, instrument = unconnected(SENSOR, head="81624B") if is_816x else unconnected(PM100D)
    meter.serial = None
    meter.connect()
    if is_816x:
        instrument.modules[1].heads[1] = ("81624B", "SIM-4712")
    else:
        instrument.head_serial = "SIM-4712"
    with pytest.raises(BadReplyError):
        meter.verify()
    with pytest.raises(WrongInstrumentError, match=r"its head is now .*4712"):
        meter.connect()


def test_the_head_of_a_pm100d_can_be_named():
    _, meter, instrument = unconnected(PM100D | {"options": {"head_serial": "77"}})
    meter.connect()
    instrument.head_serial = "78"
    with pytest.raises(WrongInstrumentError, match="78, but 77 is expected"):
        meter.meet()


@pytest.mark.parametrize("sample_ms", [1 / 3, 3.0, 0.6])
def test_a_pm100d_averages_for_as_long_as_it_says(sample_ms):
    rig, meter, _ = unconnected(PM100D, sample_ms=sample_ms)
    meter.connect()
    stated_s, began = meter.set_averaging(2.0), rig.clock.now()
    meter.read_power()
    assert (stated_s, rig.clock.now() - began) == pytest.approx((2.0, 2.0), abs=0.005)


def test_a_reading_that_was_abandoned_on_usb_leaves_no_reply_and_no_error():
    _, meter, _ = unconnected(PM100D)
    meter.connect()
    meter.set_averaging(10)
    meter.start_reading()
    meter.make_safe()
    meter.set_wavelength(1310)
    meter.verify()


def test_replies_of_an_816x_end_as_its_guide_says():
    for address, ending in ("GPIB0::20::INSTR", b"1\r\n"), ("TCPIP0::127.0.0.1::5025::SOCKET", b"1\n"):
        assert unconnected(SENSOR | {"address": address})[0].simulation.tell("it", "*OPC?") == ending


@pytest.mark.parametrize("key", ["hp-3458a", "keithley-263"])
def test_an_instrument_that_is_polled_needs_a_vendors_visa_on_usb(key):
    _, driver, _ = unconnected({"driver": key, "address": "USB0::0x03EB::0x2065::1::INSTR"})
    with pytest.raises(LinkError, match=r"serial poll.*@ivi"):
        driver.connect()


@pytest.mark.parametrize("leftover", SimulatedSR570.leftovers.values(), ids=SimulatedSR570.leftovers)
def test_an_sr570_converts_plainly_although_it_cannot_show_how_it_was_left(leftover):
    rig, driver, instrument = unconnected({"driver": "sr570", "address": "SERIAL::COM3"}, left_with=[])
    converter = instrument.converter
    rig.simulation.tell("it", leftover.messages)
    assert (converter.factor, converter.extra_current, instrument.is_on()) != (1, 0, False)
    driver.connect()
    assert (converter.factor, converter.extra_current, instrument.is_on()) == (1, 0, False)


def test_every_simulator_with_a_wire_has_leftovers():
    wired = {key for key, kind in plugins.offered("drivers").items() if kind.needs_address}
    assert [
        key for key, kind in plugins.offered("simulators").items() if key in wired and not kind.leftovers
    ] == []
