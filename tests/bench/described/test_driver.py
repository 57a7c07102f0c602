"""A description's driver, against simulators of real dialects and against literal bytes."""

import re

import pytest

from photocal import BadReplyError, InputError, InstrumentError, LimitError, OverloadError, UnderRangeError
from photocal.bench.roles import CurrentSource, Voltmeter
from photocal.errors import WrongInstrumentError
from photocal_simulators.physics.laser import Laser
from support import bias_box
from support.descriptions import ATTENUATOR, GPIB, LASER, METER, SOURCE, described, kind_of, rigged, written
from support.scripted import scripted


def test_a_source_drives_the_current_and_a_new_process_makes_it_safe():
    rig = rigged(SOURCE, "keithley-6430")
    source, simulated = rig["it"], rig.simulation.instruments["it"]
    assert isinstance(source, CurrentSource) and not isinstance(source, Voltmeter) and source.emits
    with pytest.raises(LimitError, match="before `current_A` has been set"):
        source.operate()
    assert source.full_scale_for(2e-6) == 1.05e-3
    source.select_range(1e-6)
    assert source.set_current(-1e-6) == -1e-6
    source.operate()
    source.verify()
    assert simulated.source.is_on and rig.simulation.unsafe() == ["it"]
    stranger = rig.new_drivers()["it"]
    stranger.meet()
    stranger.make_safe()
    assert rig.simulation.unsafe() == [] and not simulated.rejections


def test_a_power_cut_and_a_touch_of_the_panel_show():
    rig = rigged(SOURCE, "keithley-6430")
    rig["it"].select_range(1e-6)
    rig["it"].set_current(1e-6)
    rig.simulation.instruments["it"].receive(b":SOUR:CURR:LEV 5e-7\n")
    with pytest.raises(BadReplyError, match=r"lost its settings \(`:SOUR:CURR:LEV\?`"):
        rig["it"].verify()
    rig["it"].connect()
    rig.simulation.instruments["it"].power_on()
    with pytest.raises(BadReplyError, match=r"lost its settings \(`:SOUR:FUNC\?`"):
        rig["it"].verify()


def test_a_refused_setting_is_reported_in_the_instruments_words():
    rig = rigged(SOURCE, "keithley-6430")
    with pytest.raises(InstrumentError, match=r"after `:SOUR:CURR:LEV 5`.*where 5 is expected.*-222"):
        rig["it"].set_current(5.0)
    before = written(rig)
    with pytest.raises(LimitError):
        rig["it"].set_current(float("nan"))
    assert written(rig) == before


def test_a_stranger_gets_only_the_question():
    rig = rigged(SOURCE, "hp-8156a", connect=False)
    with pytest.raises(WrongInstrumentError, match="8156A"):
        rig["it"].connect()
    assert set(written(rig)) == {"*IDN?"}
    with pytest.raises(WrongInstrumentError, match="serial number"):
        rig = rigged(SOURCE, "keithley-6430", connect=False, serial="1")
        rig["it"].serial = "2"
        rig["it"].connect()


def test_an_attenuator_ends_closed_and_at_its_maximum_whatever_its_safe_steps_say():
    lax = ATTENUATOR.replace(
        'safe = [{ send = ":OUTP 0", ask = ":OUTP?", expect = 0 }]',
        'safe = [{ ask = ":INP:OFFS?", expect = 0 }]',
    )
    rig = rigged(lax, "hp-8156a")
    rig["it"].set_wavelength(1550)
    assert ":INP:WAV 1.55e-06" in written(rig)
    assert rig["it"].set_attenuation(12.3456) == 12.346
    rig["it"].open_shutter()
    assert rig["it"].shutter_is_open() and rig.simulation.unsafe()
    rig["it"].make_safe()
    rig["it"].verify()
    assert not rig["it"].shutter_is_open() and not rig.simulation.unsafe()


def test_a_safe_step_that_fails_skips_no_later_one():
    rig = rigged(
        SOURCE.replace("safe = [", 'safe = [{ ask = ":SOUR:CURR:LEV?", expect = 0 }, '), "keithley-6430"
    )
    rig["it"].set_current(1e-6)
    rig["it"].operate()
    with pytest.raises(InstrumentError, match="where 0 is expected"):
        rig["it"].make_safe()
    assert not rig.simulation.unsafe()


@pytest.mark.parametrize(
    ("step", "reply", "outcome"),
    [
        ('"T?"', b"+2.3456E+01", 23.456),
        ('{ ask = "T?", field = 2, reply = "t={} mC", scale = 1e-3 }', b"7, t=23456 mC,OK", 23.456),
        ('{ ask = "T?", convert = "dBm-to-W" }', b"-30", 1e-6),
        ('{ ask = "T?", reply = "{} C" }', b"74.2 F", BadReplyError),
        ('{ ask = "T?", field = 3 }', b"1,2", BadReplyError),
        *(('"T?"', reply, BadReplyError) for reply in (b"nan", b"1_0", b"23,4", b"", b"ERR")),
        *(('"T?"', reply, OverloadError) for reply in (b"OL", b"-9999.0", b"+9.9E+37", b"-1E38", b"INF")),
        ('"T?"', b"lo", UnderRangeError),
    ],
)
def test_a_reply_gives_its_number_or_an_error(step, reply, outcome):
    kind = described(
        "Thermometer", f"read_temperature = {step}", 'overload = ["OL", 9999]\nunder_range = "LO"'
    )
    with scripted(kind, GPIB, [(b"T?\n", reply + b"\n")]) as meter:
        if isinstance(outcome, float):
            assert meter.read_temperature() == pytest.approx(outcome, rel=1e-12)
        else:
            with pytest.raises(outcome):
                meter.read_temperature()


def test_codes_stand_for_values():
    gain = '{ send = "G{}", ask = "G?", codes = { "01" = 1e4, "02" = 1e6 } }'
    kind = described("Converter", f"gains = [1e4, 1e6]\noutput_limit_V = 10\nset_gain = {gain}")
    with scripted(kind, GPIB, [b"G02\n", (b"G?\n", b"2\n"), b"G01\n", (b"G?\n", b"2\n")]) as converter:
        assert (converter.gains(), converter.output_limit_V()) == ((1e4, 1e6), 10)
        converter.set_gain(1e6)
        with pytest.raises(InstrumentError, match="where 10000 is expected"):
            converter.set_gain(1e4)
        with pytest.raises(LimitError, match="no code for 100000"):
            converter.set_gain(1e5)


def test_a_counter_waits_for_its_gates_and_a_layout_rounds_nothing_unseen():
    start = '[{ send = "GATE {:.2f};N {gates}", ask = "GATE?" }, "INIT"]'
    kind = described("Counter", f'start_counting = {start}\nfetch_counts = "FETC?"\nabort_counting = "ABOR"')
    begin = [b"GATE 2.00;N 3\n", (b"GATE?\n", b"2.0\n"), b"INIT\n"]
    with scripted(
        kind, GPIB, [*begin, (b"FETC?\n", b"5,+6,7E0\n"), *begin, (b"FETC?\n", b"5,6\n")]
    ) as counter:
        assert counter.start_counting(2.0, gates=3) == 2.0
        assert counter.fetch_counts() == [5, 6, 7] and counter.clock.now() == 6
        counter.start_counting(2.0, 3)
        with pytest.raises(BadReplyError, match="each of 3 gates"):
            counter.fetch_counts()
        with pytest.raises(LimitError, match=r"would round 0\.004 to 0\.00"):
            counter.start_counting(0.004)


def test_a_plug_ins_role_is_described_and_stood_in_for():
    text = """
        model = "Box"
        plays = ["Bias", "Gauges"]
        identity = "BOX"
        safe = [{ send = "SET 0", ask = "BIAS?", expect = 0 }]
        [methods]
        set_bias = { send = "SET {}", ask = "BIAS?", within = [-2, 2] }
        read_bias = "BIAS?"
        bias_on = { send = "OUT 1", ask = "OUT?", expect = 1 }
        bias_off = { send = "OUT 0", ask = "OUT?", expect = 0 }
        read_leakage = "LEAK?"
        read_pressure = "PRES?"
    """
    script = [b"SET 0\n", (b"BIAS?\n", b"0.0\n"), b"OUT 0\n", (b"OUT?\n", b"0\n")]
    with scripted(kind_of(text), GPIB, script) as box:
        assert isinstance(box, bias_box.Bias) and box.emits
        box.make_safe()
    with pytest.raises(InputError, match="needs `within` as its limit"):
        kind_of(text.replace(", within = [-2, 2]", ""))
    box = rigged(text, world={"quirks": {"it": {"replies": {"read_leakage": 3e-9}}}})["it"]
    assert (box.set_bias(1.5), box.read_bias(), box.read_leakage()) == (1.5, 1.5, 3e-9)
    with pytest.raises(LimitError, match="outside -2 to 2"):
        box.set_bias(2.5)
    with pytest.raises(InputError, match=r"\[quirks.it\] replies = { read_pressure"):
        box.read_pressure()


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (SOURCE, "safe = ", "# ", "needs a safe state whose last step is read back"),
        (SOURCE, '{ send = ":OUTP OFF", ask = ":OUTP?", expect = 0 }]', '":OUTP OFF"]', "read back"),
        (METER, "errors", "emits = true\nerrors", "needs a safe state"),
        (SOURCE, 'ON", ask = ":OUTP?", expect = 1', 'ON"', "methods.operate`: it switches an output"),
        (SOURCE, ", ranges = [1.05e-6, 1.05e-3]", "", "a source needs `ranges`"),
        (ATTENUATOR, 'ask = "*OPC?", expect = 1', "verify = true", "must wait until"),
        (ATTENUATOR, '= ":OUTP?"\n', "= false\n", "cannot be a fixed value"),
        (METER, ', ask = "VOLT:NPLC?"', "", "nothing reads the setting back"),
        (METER, "NPLC {}", "NPLC 10", "no step passes the value on"),
        (METER, "NPLC {}", "NPLC {cycles}", "no value for {cycles}"),
        *(
            (METER, "NPLC {}", trick, "Braces only")
            for trick in ("{0.__class__}", "{a[0]}", "{:>99999}", "{!r}")
        ),
        (METER, "NPLC {}", "NPLC {}\\n*RST", "printable"),
        (METER, "read_voltage", "read_volts", "Did you mean `read_voltage`"),
        (METER, "read_voltage", "# ", "as a Voltmeter it needs `read_voltage`."),
        (METER, "ranges", "range", "unknown key `drivers.own.methods.select_range[1].range`"),
        (METER, '"READ?"', '{ get = "reading" }', "need a PyMeasure `class`"),
        (METER, '"INIT:CONT?", expect = 0', '"INIT:CONT?"', "setup[2]`: it needs `expect`"),
        (METER, '"Voltmeter"', '"Voltmetre"', "Did you mean `Voltmeter`"),
        (METER, '"Voltmeter"', '"BiasSource"', "needs a driver in Python"),
        (METER, '"Voltmeter"', '"TimeTagger"', "needs a driver in Python"),
    ],
)
def test_a_slip_is_named(text, old, new, message):
    assert old in text
    with pytest.raises(InputError, match=re.escape(message)):
        kind_of(text.replace(old, new, 1))


def test_a_laser_takes_its_options_and_does_not_come_on_at_somebody_elses_power():
    with pytest.raises(LimitError, match="before `power_W` has been set"):
        rigged(LASER, "keysight-816x-laser")["it"].open_shutter()
    rig = rigged(LASER, "keysight-816x-laser", options={"power_W": 1e-3, "wavelength_nm": 1540.0})
    with pytest.raises(LimitError, match="outside 1530 to 1560"):
        rig["it"].check_wavelength(1570)
    rig["it"].open_shutter()
    light = rig.simulation.world.part(Laser)
    assert light.emitted_W.target == pytest.approx(1e-3, rel=0.05) and abs(light.tuned_nm.target - 1540) < 0.5
    rig["it"].make_safe()
    assert light.emitted_W.target == 0


@pytest.mark.parametrize(
    ("plays", "method", "reply"),
    [
        ("CryostatThermometer", "read_kelvin", b"+000.000"),  # a Lake Shore whose sensor is off
        ("Thermometer", "read_temperature", b"-999.99"),
        ("Wavemeter", "read_wavelength", b"-3"),
    ],
)
def test_a_number_that_no_instrument_can_have_measured_is_no_reading(plays, method, reply):
    with (
        scripted(described(plays, f'{method} = "R?"'), GPIB, [(b"R?\n", reply + b"\n")]) as meter,
        pytest.raises(InstrumentError, match="cannot be a measurement"),
    ):
        getattr(meter, method)()


def test_an_overload_that_the_description_leaves_out_is_no_voltage():
    script = [(b"READ?\n", b"+9.99999E+9\n")]  # as an HP 3478A writes it
    with scripted(kind_of(METER), GPIB, script) as meter, pytest.raises(InstrumentError, match="`overload`"):
        meter.read_voltage()
