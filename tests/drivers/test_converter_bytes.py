"""The converters and thermometers against the bytes of their manuals."""

import pytest

from photocal.errors import BadReplyError, InputError, LimitError
from photocal_drivers.fluke_1504 import Fluke1504
from photocal_drivers.manual_converter import ManualConverter
from photocal_drivers.sdx_1153 import SDX1153
from photocal_drivers.sr570 import SR570
from support.scripted import Arrives, scripted

PORT = "SERIAL::COM3"


def says(*exchanges):
    return [(command + b"\r\n", reply + b"\r\n") for command, reply in exchanges]


def test_the_sdx_is_met_with_its_offset_source_disconnected():
    steps = says((b"IDN", b"SDX-153 Instrument"), (b"SNM", b""), (b"RLY0", b"Ok"), (b"TIA0", b"OK"))
    steps += says((b"TIA", b"0"), (b"TIA3", b"OK"), (b"TIA", b"3,1E7"))
    with scripted(SDX1153, PORT, [Arrives(b"Auto Gain\r\n"), *steps]) as converter:
        assert converter.identify().serial is None
        converter.make_safe()
        converter.set_gain(1e7)


@pytest.mark.parametrize("reply", [b"2", b"33", b"OK", b""])
def test_a_gain_of_the_sdx_that_does_not_read_back_is_refused(reply):
    with (
        scripted(SDX1153, PORT, says((b"TIA3", b"OK"), (b"TIA", reply))) as converter,
        pytest.raises(BadReplyError),
    ):
        converter.set_gain(1e7)


def test_a_switch_of_the_sdx_that_was_turned_and_turned_back_is_noticed():
    check = says((b"TIA", b"0"), (b"DAC", b"529531"))
    with scripted(SDX1153, PORT, [*check, Arrives(b"Auto Gain\r\n"), *check]) as converter:
        converter.verify()
        with pytest.raises(BadReplyError, match="switch"):
            converter.verify()


@pytest.mark.parametrize(("gain", "code"), [(1e3, b"27"), (1e7, b"15"), (1e12, b"0")])
def test_the_sr570_gets_every_setting_with_each_gain(gain, code):
    commands = [b"BSON 0", b"IOON 0", b"FLTT 5", b"INVT 0", b"BLNK 0", b"SUCM 0", b"GNMD 2", b"SENS " + code]
    commands += [b"BSON 0", b"IOON 0", b"SENS 27"]
    with scripted(SR570, PORT, [command + b"\r\n" for command in commands]) as converter:
        converter.set_gain(gain)
        converter.make_safe()
        assert (converter.script.wire.baud_rate, converter.script.wire.stop_bits) == (9600, 2)


@pytest.mark.parametrize(("kind", "address"), [(SDX1153, PORT), (SR570, PORT), (ManualConverter, None)])
def test_a_gain_between_two_positions_is_not_rounded(kind, address):
    with scripted(kind, address) as converter, pytest.raises(LimitError, match="1e\\+06"):
        converter.set_gain(1.1e6)


def test_the_operator_is_asked_only_when_the_switch_must_move():
    with scripted(ManualConverter, None, name="standard", gains_V_per_A=[2.5e6, 10000]) as converter:
        assert converter.gains() == (1e4, 2.5e6)
        for gain in (1e4, 1e4 * (1 + 1e-15), 2.5e6):
            converter.set_gain(gain)
        first, second = converter.script.prompts
    assert first.text == "Turn the gain switch of standard to 1e4 V/A."
    assert (second.action, second.details) == ("set_gain", {"role": "standard", "gain": 2.5e6})


@pytest.mark.parametrize("gains", [[], [0.0], [-1e4], [1e4, 1e4], "1e4"])
def test_impossible_gains_are_refused(gains):
    with pytest.raises(InputError, match="gains_V_per_A"):
        ManualConverter(gains_V_per_A=gains)


def test_the_thermometer_is_silenced_before_it_is_asked():
    steps = [
        (b"SA=0\r", b"t:   23.456 C\r\nSA=0\r\n"),
        (b"SA=0\r", b"SA=0\r\n"),
        (b"DU=H\r", b"DU=H\r\n"),
        (b"*IDN?\r", b"HART,1504,A12345,1.10\r\n"),
        *(b"SA=0\r", b"DU=H\r", b"U=C\r"),
        (b"T\r", b"t:   23.456 C\r\n"),
        (b"T\r", b"t:   -0.5012 C 12:00:01\r"),
        Arrives(b"t:   23.456 C\r\n"),
    ]
    with scripted(Fluke1504, PORT, steps, baud_rate=9600) as thermometer:
        assert thermometer.identify().serial == "A12345"
        thermometer.configure()
        assert thermometer.read_temperature() == -0.5012
        assert thermometer.script.wire.baud_rate == 9600
        with pytest.raises(BadReplyError, match="unasked"):
            thermometer.verify()


@pytest.mark.parametrize(
    "reply", [b"T", b"t:   74.221 F", b"t: ........ C", b"t:   23.4", b"3.456 C", b"t: 9999.999 C"]
)
def test_what_is_no_celsius_reading_is_refused(reply):
    with scripted(Fluke1504, PORT, [(b"T\r", reply + b"\r\n")]) as thermometer, pytest.raises(BadReplyError):
        thermometer.read_temperature()
