"""The 3458A against the bytes of its manual."""

import pytest

from photocal.errors import BadReplyError, InstrumentError, LimitError, LinkTimeoutError, OverloadError
from photocal_drivers.hp_3458a import HP3458A
from support.scripted import Poll, scripted

GPIB = "GPIB0::22::INSTR"
NO_ERROR = (b"ERRSTR?\n", b'0,"NO ERROR"\r\n')
VERIFIED = [(b"END?\n", b"2\r\n"), (b"NPLC?\n", b" 10.0000000E+00\r\n"), NO_ERROR]


def reading(reply):
    return [(b"TARM SGL\n", reply + b"\r\n"), Poll(0), Poll(144)]


@pytest.mark.parametrize("name", [b"HP3458A", b"HP 3458A", b"Keysight 3458A"])
def test_it_is_held_and_then_asked_its_name(name):
    steps = [(b"TARM HOLD\n", b" 1.000012345E+00\r\n"), b"END ALWAYS\n", (b"ID?\n", name + b"\r\n")]
    with scripted(HP3458A, GPIB, steps) as meter:
        assert meter.identify().text == name.decode()


def test_an_autocalibration_left_running_is_waited_for():
    held = [b"TARM HOLD\n", b"END ALWAYS\n"]
    steps = [*held, b"ID?\n", Poll(0), Poll(0), Poll(16), *held, (b"ID?\n", b"HP3458A\r\n")]
    with scripted(HP3458A, GPIB, steps) as meter:
        assert meter.identify().text == "HP3458A"


def test_it_is_set_up_in_spite_of_an_old_syntax_error():
    steps = [
        *(b"TARM HOLD\n", (b"ERRSTR?\n", b'103,"SYNTAX"\r\n'), NO_ERROR, b"RESET\n", b"TARM HOLD\n"),
        *(b"END ALWAYS\n", b"INBUF ON\n", b"TARM HOLD\n", b"TRIG AUTO\n", b"NRDGS 1,AUTO\n"),
        *(b"OFORMAT ASCII\n", b"MEM OFF\n", b"AZERO ON\n", b"FIXEDZ OFF\n", b"DCV 10\n", b"NPLC 10\n"),
        (b"LFREQ?\n", b" 49.9832556E+00\r\n"),
        *VERIFIED,
    ]
    with scripted(HP3458A, GPIB, steps) as meter:
        meter.configure()


@pytest.mark.parametrize(
    ("reply", "volts"),
    [
        (b"-9.999876543E-01", -0.9999876543),
        (b" 1.000012345E+00", 1.000012345),
        (b"+1.10000123E+01", 11.0000123),
    ],
)
def test_a_reading_is_awaited_polled_for_and_read(reply, volts):
    with scripted(HP3458A, GPIB, reading(reply)) as meter:
        assert meter.read_voltage() == volts
        assert 0.4 < meter.script.time < 0.5


@pytest.mark.parametrize("reply", [b" 1.000000000E+38", b"-1.0E+38"])
def test_an_overload_is_no_reading(reply):
    with scripted(HP3458A, GPIB, reading(reply)) as meter, pytest.raises(OverloadError, match="10 V range"):
        meter.read_voltage()


@pytest.mark.parametrize(
    "reply", [b"", b"4", b"-9.999876543", b"-9.999876543E-0", b"876543E-01", b"9.999876543E+01", b"nan"]
)
def test_a_damaged_reading_is_no_number(reply):
    with scripted(HP3458A, GPIB, reading(reply)) as meter, pytest.raises(BadReplyError):
        meter.read_voltage()


@pytest.mark.parametrize(("volts", "sent"), [(0, b"0.1"), (0.12, b"0.1"), (1.21, b"10"), (1050, b"1000")])
def test_the_lowest_range_that_holds_a_voltage(volts, sent):
    with scripted(HP3458A, GPIB, [b"DCV %s\n" % sent, NO_ERROR]) as meter:
        meter.select_range(volts)


@pytest.mark.parametrize("nplc", [0, 1.5, 11, 25, 1010])
def test_an_nplc_that_it_would_round_is_refused(nplc):
    with scripted(HP3458A, GPIB) as meter, pytest.raises(LimitError):
        meter.set_integration(nplc)


def test_a_long_integration_is_read_back_and_waited_for():
    steps = [b"NPLC 100\n", NO_ERROR, (b"NPLC?\n", b" 100.000000E+00\r\n"), *reading(b"-9.999876543E-01")]
    with scripted(HP3458A, GPIB, steps) as meter:
        meter.set_integration(100)
        meter.read_voltage()
        assert 4 < meter.script.time < 4.3


def test_no_query_is_sent_during_autocalibration():
    steps = [*VERIFIED, b"ACAL DCV\n", *[Poll(0)] * 82, Poll(16), NO_ERROR, *VERIFIED]
    with scripted(HP3458A, GPIB, [*steps, (b"TEMP?\n", b"36.5\r\n")]) as meter:
        meter.autocalibrate()
        assert meter.internal_temperature() == 36.5


def test_autocalibration_has_a_deadline():
    with (
        scripted(HP3458A, GPIB, [*VERIFIED, b"ACAL DCV\n", *[Poll(0)] * 151]) as meter,
        pytest.raises(LinkTimeoutError, match="300 s"),
    ):
        meter.autocalibrate()


def test_a_refused_autocalibration_is_an_error():
    refused = (b"ERRSTR?\n", b'101,"CALIBRATION ERROR"\r\n')
    with (
        scripted(HP3458A, GPIB, [*VERIFIED, b"ACAL DCV\n", Poll(48), refused, NO_ERROR]) as meter,
        pytest.raises(InstrumentError, match=r"101.*ACAL DCV"),
    ):
        meter.autocalibrate()
