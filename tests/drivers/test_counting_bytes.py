"""Counter and TDC1 against the bytes of their protocol descriptions."""

import numpy as np
import pytest

from photocal.errors import BadReplyError, LimitError, OverloadError
from photocal_drivers.keysight_53220a import Keysight53220A
from photocal_drivers.s15_tdc1 import S15TDC1
from support.scripted import scripted

NO_ERROR = (b":SYST:ERR?\n", b'+0,"No error"\n')


def two_gates(reply, protection=b"0\n"):
    return [
        *(
            b"SENS:TOT:GATE:TIME 1.000000\n",
            NO_ERROR,
            (b"SENS:TOT:GATE:TIME?\n", b"+1.00000000000000E+000\n"),
        ),
        *(b"SAMP:COUN 2\n", b"INIT\n", NO_ERROR),
        *((b"DATA:POIN?\n", b"+1\n"), (b"DATA:POIN?\n", b"+2\n")),
        (b"FETC?\n", reply + b"\n"),
        (b"INP1:PROT?\n", protection),
    ]


def count(steps):
    with scripted(Keysight53220A, "GPIB0::3::INSTR", steps) as counter:
        assert counter.start_counting(1.0, 2) == 1.0
        return counter.fetch_counts()


def test_the_counter_gives_the_counts_of_each_gate():
    assert count(two_gates(b"+1.00412000000000E+005,+9.98770000000000E+004")) == [100412, 99877]


@pytest.mark.parametrize("reply", [b"+1.0E+005", b"+1.0E+005,+1.5E+000", b"+1.0E+005,-1.0E+000"])
def test_what_is_not_one_count_for_each_gate_is_refused(reply):
    with pytest.raises(BadReplyError):
        count(two_gates(reply))


def test_a_failed_gate_and_an_open_relay_are_overloads():
    with pytest.raises(OverloadError, match="protection"):
        count(two_gates(b"+1.0E+005,+1.0E+005", b"1\n"))
    with pytest.raises(OverloadError, match="failed"):
        count([*two_gates(b"+1.0E+005,+9.91E+037"), NO_ERROR, (b"SENS:TOT:GATE:TIME?\n", b"+1.0E+000\n")])


def test_a_gate_too_short_for_the_model_is_not_sent():
    with scripted(Keysight53220A, "GPIB0::3::INSTR") as counter, pytest.raises(LimitError):
        counter.start_counting(1e-5)


RECORDED = bytes.fromhex("11EF0180 11EF0100 A12BCA2C 11EF0100 11EF0180 11EF0100 A1FAA509")
"""The vendor's run of 1 s, with two events."""
ABORT = [b"\n", b"ABORT\n"]


def read_back(mode, gate):
    return [
        (b"LEVEL?\n", b"-0.500 V\r\n"),
        (b"REFCLK?\n", b"2\r\n"),
        (b"MODE?\n", mode + b"\r\n"),
        (b"TIME?\n", gate + b"\r\n"),
    ]


def tags_of(stream, *after, duration_s=1, gate=b"1000"):
    steps = [
        *read_back(b"0", b"250"),
        b"TIME %d;TIMESTAMP\n" % (duration_s * 1000),
        *read_back(b"3", gate),
        *(b"INPKT\n", (b"COUNTS?\n", stream), *ABORT),
        *after,
    ]
    with scripted(S15TDC1, "SERIAL::COM7", steps, threshold_V=-0.5) as tagger:
        return np.concatenate(list(tagger.stream_tags(duration_s)))


def singles(counts):
    after = [b"TIME 250;SINGLES\n", *read_back(b"0", b"250"), (b"COUNTS?\n", b"%d 0 0 0\r\n" % counts)]
    return [*read_back(b"3", b"1000"), *after]


def test_the_vendors_recording_gives_its_two_events():
    tags = tags_of(RECORDED, *singles(1))
    assert tags.dtype == np.int64
    assert tags.tolist() == [315_400_890_000, 815_423_402_000]


def test_a_stream_that_lost_two_bytes_is_an_overload():
    with pytest.raises(OverloadError, match="bytes"):
        tags_of(RECORDED[:-2], *ABORT, *read_back(b"3", b"1000"))


def test_a_stream_far_thinner_than_the_singles_count_is_an_overload():
    with pytest.raises(OverloadError, match="2 of 100000"):
        tags_of(RECORDED, *singles(25_000), *ABORT, *read_back(b"0", b"250"))


def test_a_stream_that_breaks_off_is_refused_and_a_long_gate_reads_back_negative():
    with pytest.raises(BadReplyError, match="broke off"):
        tags_of(RECORDED, *read_back(b"3", b"-25536"), duration_s=40, gate=b"-25536")
