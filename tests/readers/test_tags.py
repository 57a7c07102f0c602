"""The tag readers: real files against their listed events, and records encoded here against their input."""

import itertools
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photocal.errors import InputError
from photocal.readers.tags import blocks
from photocal.readers.tags.channel import read_channel
from photocal.readers.tags.tdc1 import TDC1Decoder
from support import tag_files

LISTED = [
    ("hydraharp_t2_afterpulsing.ptu", 0, 305565, 24433765, 4999964931763, 81134),
    ("hydraharp_t3_two_channels.ptu", 0, 45012, 1152629893, 9999951666365, 80832),
    ("hydraharp_t3_two_channels.ptu", 1, 32871, 313826958, 9999902213106, 82432),
    ("hydraharp_t2_bunched_source.ptu", 0, 159298, 8584904, 999986166686, 77959),
    ("hydraharp_t2_bunched_source.ptu", 1, 224721, 9093711, 999986012693, 77972),
    ("qutag_320MHz.qutag", 1, 43736, 342342429999876184, 342342716695521972, 19701),
    ("qutag_320MHz.qutag", 2, 62437, 342342430011983108, 342342716660028157, 22242),
    ("qutag_320MHz.qutag", 5, 105600, 342342429999871629, 342342716696149371, 12472),
]
EVENTS = st.lists(st.tuples(st.integers(1, 4), st.integers(1, 10**8) | st.integers(1, 500)), min_size=1)
"""A channel, and the ticks since the event before."""


def tags_of(path, channel=None, warnings=None, **options):
    return np.concatenate(list(read_channel(path, [] if warnings is None else warnings, channel, **options)))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("tags") / "record"


@pytest.mark.parametrize(("name", "channel", "events", "first", "last", "shortest"), LISTED)
def test_real_files_give_their_listed_events(reference_data, name, channel, events, first, last, shortest):
    tags = tags_of(reference_data / "timetags" / name, channel)
    assert (tags.size, tags[0], tags[-1], np.diff(tags).min()) == (events, first, last, shortest)


@pytest.mark.parametrize("name", ["a0.txt", "a1_legacy.bin", "a2.txt"])
def test_s_fifteens_three_encodings_hold_the_same_events(reference_data, name):
    path, warnings = reference_data / "timetags" / f"s15_rollover_{name}", []
    one, four = tags_of(path, 1, warnings), tags_of(path, 4)
    assert (one.size, four.size) == (431, 431)
    units = (16725251019979299, 16725259646072569, 16725251020014860, 16725259646108226)
    assert [one[0], one[-1], four[0], four[-1]] == [(each * 1000 + 128) // 256 for each in units]
    assert np.median(four - one) == pytest.approx(139.2e3, abs=50)
    assert "4 of 431" in warnings[0]


def test_the_legacy_format_is_refused_by_name_and_its_published_decoding_is_read(reference_data):
    with pytest.raises(InputError, match=r"legacy format of PicoQuant's \(.ht2\)"):
        tags_of(reference_data / "timetags" / "hydraharp_legacy_truncated.ht2")
    tags = tags_of(reference_data / "timetags" / "hydraharp_legacy_truncated.decoded.csv", 4)
    assert (tags.size, tags[0], tags[-1]) == (25, 802096, 24828830)


@pytest.mark.parametrize("name", tag_files.FORMATS)
@given(events=EVENTS, block=st.integers(1, 40))
def test_events_come_back_whatever_the_blocks_and_the_wraps_of_the_clock(file, name, events, block):
    encode, tick_ps = tag_files.FORMATS[name]
    channels, ticks = np.array(events)[:, 0], np.cumsum(np.array(events)[:, 1]) + 1000
    file.write_bytes(encode(channels.tolist(), ticks.tolist()))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "RECORDS_PER_BLOCK", block)
        found = tags_of(file, int(channels[0]), file_format=name.split()[0])
    assert found.tolist() == (ticks[channels == channels[0]] * tick_ps).tolist()


@pytest.mark.parametrize("name", [*tag_files.FORMATS, "npy"])
@given(data=st.data())
def test_no_damage_crashes_a_reader(file, name, data):
    encode = tag_files.FORMATS[name][0] if name != "npy" else tag_files.npy
    content = bytearray(encode([1] * 40, list(range(2000, 10**8, 2_500_000))))
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 8))] = data.draw(st.binary(max_size=8))
    file.write_bytes(content)
    try:
        tags = tags_of(file, file_format=data.draw(st.sampled_from([None, name.split()[0]])))
    except InputError as error:
        assert str(file) in str(error)
    else:
        assert tags.dtype == np.int64 and (tags[1:] >= tags[:-1]).all()


@pytest.mark.parametrize("name", [name for name in tag_files.FORMATS if name != "tdc1"])
def test_the_format_is_told_from_the_content(file, name):
    encode, tick_ps = tag_files.FORMATS[name]
    ticks = np.cumsum(np.random.default_rng(1).integers(100, 50_000, 200)) + 1000
    file.write_bytes(encode([2] * 200, ticks.tolist()))
    assert tags_of(file).tolist() == (ticks * tick_ps).tolist()


@pytest.mark.parametrize("spacing", [50, 5000, 5_000_000])
def test_a_tdc1_stream_is_not_taken_for_another_format(file, spacing):
    file.write_bytes(tag_files.tdc1([1] * 200, list(range(spacing, 201 * spacing, spacing))))
    with pytest.raises(InputError, match="Choose one with --format"):
        tags_of(file)


@given(cuts=st.lists(st.integers(0, 28)))
def test_the_vendors_tdc1_recording_decodes_however_it_arrives(cuts):
    stream = bytes.fromhex("11EF0180 11EF0100 A12BCA2C 11EF0100 11EF0180 11EF0100 A1FAA509")
    edges, decoder = [0, *sorted(cuts), 28], TDC1Decoder()
    tags = np.concatenate([decoder.feed(stream[a:b])[1] for a, b in itertools.pairwise(edges)])
    assert tags.tolist() == [315_400_890_000, 815_423_402_000] and decoder.fault is None


@pytest.mark.parametrize(
    ("text", "unit", "last"),
    [
        ("1000\n2500\n9007199254740993\n", None, 2**53 + 1),
        ("Run 7\n\ntime (ps)\n1000\n2500\n9007199254740993\n", None, 2**53 + 1),
        ("time (ps),channel,Remarks\n1000,3,first\n2500,3,\n9000,3\n", None, 9000),
        ("1000,3\n2500,3\n9007199254740993,3\n", None, 2**53 + 1),
        ("channel;time_ns\r\n3;1,0\r\n3;2,5\r\n3;9007199254740,991\r\n", None, 2**53 - 1),
        ("# tags\n3\t0.001\n3\t0.0025\n3\t9007199254.740991\n", "us", 2**53 - 1),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_keeps_every_picosecond(file, text, unit, last, encoding):
    file.write_bytes(text.encode(encoding))
    assert tags_of(file, unit=unit).tolist() == [1000, 2500, last]


def test_a_ptu_files_sync_events_are_no_detectors_counts(file):
    file.write_bytes(
        tag_files.ptu_header(3, 0x01010204) + struct.pack("<3I", 1 << 31 | 500, 700, 1 << 31 | 900)
    )
    assert (tags_of(file, 0).tolist(), tags_of(file, -1).tolist()) == ([700], [500, 900])
