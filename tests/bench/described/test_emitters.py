"""A described instrument that emits is on only when, and as, it was told to be."""

import pytest

from photocal import BadReplyError, InputError, InstrumentError, LimitError
from photocal_simulators.physics.laser import Laser
from support.descriptions import ATTENUATOR, GPIB, LASER, SOURCE, described, kind_of, rigged, written
from support.scripted import scripted

OPTIONS = {"power_W": 1e-3, "wavelength_nm": 1540.0}


def lit(rig):
    return rig.simulation.world.part(Laser).emitted_W.target > 0


def test_a_command_that_is_acknowledged_is_never_repeated_as_a_check():
    kind = described(
        "Shutter",
        """open_shutter = [{ ask = "OPEN", expect = "OK" }, { ask = "S?", expect = 1 }]
        close_shutter = [{ ask = "SHUT", expect = "OK" }, { ask = "S?", expect = 0 }]
        shutter_is_open = 'S?'""",
        'safe = [{ ask = "S?", expect = 0 }]',
    )
    is_open, is_shut = (b"S?\n", b"1\n"), (b"S?\n", b"0\n")
    script = [(b"OPEN\n", b"OK\n"), is_open, is_open, (b"SHUT\n", b"OK\n"), is_shut, is_shut]
    with scripted(kind, GPIB, script) as shutter:
        shutter.open_shutter()
        shutter.close_shutter()
        shutter.verify()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('standby = { send = ":OUTP OFF"', 'standby = { send = ":OUTP ON"', None),
        ('ask = ":OUTP?", expect = 0 }\n', 'ask = "*OPC?", expect = 1 }\n', "the same query"),
        ('OFF", ask = ":OUTP?", expect = 0 }\n', 'ON", ask = ":OUTP?", expect = 1 }\n', "the same query"),
        (
            'standby = { send = ":OUTP OFF", ask = ":OUTP?", expect = 0 }',
            'standby = [{ ask = ":OUTP?", expect = 0 }, ":OUTP OFF"]',
            "the same query",
        ),
        ('ask = ":OUTP?", expect = 0 }]', 'ask = "*OPC?", expect = 1 }]', "says nothing of its state"),
        ('OFF", ask = ":OUTP?", expect = 0 }]', 'ON", ask = ":OUTP?", expect = true }]', "as `operate`"),
    ],
)
def test_a_read_back_that_cannot_tell_on_from_off_is_refused(old, new, message):
    assert SOURCE.count(old) == 1
    if message is None:  # only the instrument can show this slip
        with pytest.raises(InstrumentError, match="where 0 is expected"):
            rigged(SOURCE.replace(old, new), "keithley-6430")
    else:
        with pytest.raises(InputError, match=message):
            kind_of(SOURCE.replace(old, new))


@pytest.mark.parametrize("is_made_safe_again", [False, True])
@pytest.mark.parametrize("touch", ["SOUR1:POW 0.005W", "SOUR1:WAV 1550NM"])
def test_a_laser_that_was_touched_during_a_pause_does_not_come_on(touch, is_made_safe_again):
    rig = rigged(LASER, "keysight-816x-laser", options=OPTIONS)
    rig["it"].make_safe()
    rig.simulation.tell("it", touch)
    if is_made_safe_again:
        rig["it"].make_safe()
    with pytest.raises((BadReplyError, LimitError), match=r"lost its settings|before `power_W`"):
        rig["it"].open_shutter()
    assert not lit(rig)


def test_a_setting_that_the_safe_state_has_changed_must_be_made_again():
    rig = rigged(SOURCE, "keithley-6430")
    rig["it"].set_current(1e-6)
    rig["it"].make_safe()
    rig["it"].verify()
    with pytest.raises(LimitError, match="before `current_A` has been set"):
        rig["it"].operate()


def test_a_laser_that_went_out_by_itself_is_noticed_as_it_is_switched_off():
    rig = rigged(LASER, "keysight-816x-laser", options=OPTIONS)
    rig["it"].open_shutter()
    rig.simulation.tell("it", "SOUR1:POW:STAT 0")
    with pytest.raises(BadReplyError, match="lost its settings"):
        rig["it"].close_shutter()
    assert "SOUR1:POW:STAT 0" in written(rig)[-3:]


def test_a_set_up_that_fails_half_way_leaves_it_safe():
    text = ATTENUATOR.replace("setup = [", 'setup = [":OUTP 1", { ask = ":INP:OFFS?", expect = 7 }, ')
    rig = rigged(text, "hp-8156a", connect=False)
    with pytest.raises(InstrumentError, match="where 7 is expected"):
        rig["it"].connect()
    assert not rig.simulation.unsafe()


def test_the_tolerance_of_a_power_that_is_set_in_dbm_is_in_db():
    step = 'send = "P {:.2f}", ask = "P?", convert = "dBm-to-W", tolerance = 0.01'
    kind = kind_of(LASER.replace('send = "SOUR1:POW {}W", ask = "SOUR1:POW?", tolerance = 5e-6', step))
    script = [b"P -26.99\n", (b"P?\n", b"-26.99\n"), (b"SYST:ERR?\n", b"0\n")]
    script += [b"P -30.00\n", (b"P?\n", b"6.00\n"), (b"SYST:ERR?\n", b"0\n")]
    with scripted(kind, GPIB, script) as laser:
        assert laser.set_power(2e-6) == pytest.approx(2e-6, rel=1e-3)
        with pytest.raises(InstrumentError, match=r"gives 6\.00"):  # its lowest power, 4000 times as much
            laser.set_power(1e-6)
