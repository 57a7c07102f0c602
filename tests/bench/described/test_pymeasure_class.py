"""PyMeasure's own classes behind a description, and the traps that they bring."""

import re
import sys
import time

import pytest
from pymeasure.instruments import Channel, Instrument, SCPIMixin
from pymeasure.instruments.validators import truncated_range

from photocal import BadReplyError, InputError, InstrumentError, LimitError, LinkTimeoutError, plugins
from photocal.bench.driver_classes import driver_class
from photocal.errors import WrongInstrumentError
from support.descriptions import MAPPED_METER, POWER_METER, rigged, written
from support.scripted import scripted

GPIB = "GPIB0::5::INSTR"
CLASS = "pymeasure.instruments.hp.HP34401A"


class Input(Channel):
    celsius = Instrument.measurement("T? {ch}", "")


class Careless(SCPIMixin, Instrument):
    """A laboratory's class, with the habits of PyMeasure's own."""

    ch_b = Instrument.ChannelCreator(Input, "B")
    level = Instrument.control("L?", "L %g", "", validator=truncated_range, values=[1, 5])
    checked = Instrument.measurement("T?", "", check_get_errors=True)
    plain = Instrument.measurement("T?", "")
    remembered = property(lambda self: 23.0)

    def __init__(self, adapter, **keys):
        super().__init__(adapter, "Careless", write_termination="\r", **keys)

    @property
    def slow(self):
        began = time.monotonic()
        time.sleep(1000)
        return self.plain + time.monotonic() - began

    @property
    def forgiving(self):
        try:
            return self.plain
        except Exception:
            return 0.0


@pytest.fixture
def careless(monkeypatch):
    modules = plugins.installed("drivers").modules
    monkeypatch.setattr(plugins.installed("drivers"), "modules", [*modules, sys.modules[__name__]])

    def kind(read, plays="Thermometer", **methods):
        table = {"model": "Acme", "class": f"{__name__}.Careless", "plays": plays, "identity": "ACME"}
        table["methods"] = methods or {"read_temperature": read}
        return driver_class({"roles": {"it": {"driver": "own"}}, "drivers": {"own": table}}, "it", "b")

    return kind


def test_a_constructor_talks_only_once_the_instrument_is_known():
    rig = rigged(POWER_METER, "hp-8156a", connect=False)
    assert rig.entries == []
    with pytest.raises(WrongInstrumentError):
        rig["it"].connect()
    assert set(written(rig)) == {"*IDN?"}
    assert written(rigged(POWER_METER, "thorlabs-pm100d"))[:2] == ["*IDN?", "SYST:SENSOR:IDN?"]


def test_a_power_meter_works_and_a_clamp_inside_its_class_shows():
    rig = rigged(POWER_METER, "thorlabs-pm100d", role="monitor")
    meter = rig["monitor"]
    meter.set_wavelength(1533.6)
    meter.select_range(2e-4)
    assert meter.set_averaging(0.5) == pytest.approx(167 * 0.003)
    meter.select_range(None)
    meter.start_reading()
    truth_W = rig.simulation.instruments["monitor"].meter.signal(rig.clock.now() - 0.5, 0.5)
    assert truth_W > 1e-6 and meter.fetch_power() == pytest.approx(truth_W, rel=0.01)
    assert meter.range_dBm() % 10 == 0
    meter.zero()
    meter.verify()
    assert abs(meter.read_power()) < 0.01 * truth_W
    with pytest.raises(InstrumentError, match=r"gives 1700\.0, where 2000 is expected"):
        meter.set_wavelength(2000)


def test_a_validators_clamp_is_refused_before_it_is_sent(careless):
    kind = careless(
        None, "OpticalSwitch", select_port={"set": "level", "wait_s": 1.0}, selected_port={"get": "level"}
    )
    with scripted(kind, GPIB, [b"L 2\r", (b"L?\r", b"2\n")]) as switch:
        with pytest.raises(LimitError, match="would change `level` = 0 to 1"):
            switch.select_port(0)
        switch.select_port(2)
        with pytest.raises(LimitError, match="would change `level` = 7 to 5"):
            switch.select_port(7)


def test_the_rehearsal_meets_the_classs_validator():
    with pytest.raises(LimitError, match="PyMeasure refuses `nplc` = 5"):
        rigged(MAPPED_METER)["it"].set_integration(5)


def test_its_sleeps_and_its_time_are_the_benchs(careless):
    with scripted(careless({"get": "slow"}), GPIB, [(b"T?\r", b"23\n")]) as meter:
        assert meter.read_temperature() == 1023
    assert time.monotonic() == pytest.approx(sys.modules["time"].monotonic(), abs=60)


def test_a_channel_is_named(careless):
    with scripted(careless({"get": "celsius", "channel": "ch_b"}), GPIB, [(b"T? B\r", b"23\n")]) as meter:
        assert meter.read_temperature() == 23
    kind = careless({"get": "celsius", "channel": "adapter"})
    with scripted(kind, GPIB, []) as meter, pytest.raises(InputError, match="no channel `adapter`"):
        meter.read_temperature()


@pytest.mark.parametrize(
    ("name", "script", "error"),
    [
        *(("plain", [(b"T?\r", reply)], BadReplyError) for reply in (b"ERR\n", b"nan\n", b"1,2\n")),
        ("forgiving", [b"T?\r"], LinkTimeoutError),
        ("remembered", [], InstrumentError),
        (
            "checked",
            [(b"T?\r", b"23\n"), (b"SYST:ERR?\r", b'-230,"Stale"\n'), (b"SYST:ERR?\r", b'0,"No error"\n')],
            InstrumentError,
        ),
    ],
)
def test_no_fallback_becomes_a_reading(careless, name, script, error):
    with scripted(careless({"get": name}), GPIB, script) as meter, pytest.raises(error):
        meter.read_temperature()


def test_the_framing_is_that_of_the_class_unless_the_description_has_its_own():
    def wire(text):
        return rigged(text, "hp-8156a", connect=False, address="SERIAL::COM3")["it"].link.wire

    assert (wire(MAPPED_METER).baud_rate, wire(MAPPED_METER).stop_bits) == (9600, 2)
    assert wire("wire = { baud_rate = 300 }" + MAPPED_METER).baud_rate == 300


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (CLASS, "planted.Meter", "neither like"),
        (CLASS, "os.system", "neither like"),
        (CLASS, "pymeasure.instruments.planted.Meter", "has no module `planted`"),
        (CLASS, "pymeasure.instruments.hp.hp34401A.warn", "no PyMeasure instrument `warn`"),
        (CLASS, "pymeasure.instruments.hp.hp34401A.Instrument.control", "has no module `Instrument`"),
        (CLASS, "pymeasure.instruments.ni.VirtualBench", "use no adapter"),
        (CLASS, "pymeasure.instruments.hp.HP34401", "Did you mean `HP34401A`"),
        ('"reading"', '"beep"', "has no property `beep`"),
        ('"reading"', '"readng"', "Did you mean `reading`"),
        ('"reading"', '"adapter.link"', "not the plain name"),
        ('"reading"', '"__class__"', "not the plain name"),
        ('"nplc"', '"reading"', "`reading` of HP34401A cannot be set"),
        ('"DCV"', '"{ch.__class__}"', "no braces"),
        ('"DCV"', '"VDC"', "setup[2]`: PyMeasure refuses `function_`"),
    ],
)
def test_only_an_installed_class_and_its_properties_can_be_named(tmp_path, monkeypatch, old, new, message):
    (tmp_path / "planted.py").write_text("open('ran', 'w')", encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=re.escape(message)):
        rigged(MAPPED_METER.replace(old, new))
    assert not (tmp_path / "ran").exists()
