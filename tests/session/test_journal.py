import contextlib
import math
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photocal.run.readings_table import ReadingsTable
from photocal.session.journal import MARK, Journal, JournalReader
from photocal.session.records import Attributes, Row, Rows
from photocal.session.store import Store

OPENING = [Attributes("", {"format": "photocal-session", "format_version": 1, "status": "complete"})]
values = st.one_of(st.floats(allow_nan=False), st.integers(-(2**63), 2**63 - 1), st.text(max_size=20))
rows = st.lists(
    st.builds(Row, st.just("log"), st.dictionaries(st.text(max_size=5), values)), min_size=1, max_size=8
)


@contextlib.contextmanager
def written(records):
    """The journal's path, and where each record ends in it."""
    with tempfile.TemporaryDirectory() as folder:
        path, ends = Path(folder) / "journal", []
        with contextlib.closing(Journal(path)) as journal:
            for record in records:
                journal.append(record)
                ends.append(path.stat().st_size)
        yield path, ends


@given(rows, rows, st.data())
def test_a_journal_cut_anywhere_keeps_every_whole_record_and_takes_more(first, second, data):
    with written(first) as (path, ends):
        cut = data.draw(st.integers(0, ends[-1]))
        path.write_bytes(path.read_bytes()[:cut])
        whole = [record for record, end in zip(first, ends, strict=True) if end <= cut]
        follower = JournalReader(path)
        assert list(follower) == whole
        with contextlib.closing(Journal(path)) as journal:
            for record in second:
                journal.append(record)
        assert list(follower) == second
        assert follower.damage == []


@given(rows, st.data())
def test_one_damaged_byte_costs_one_record_and_is_reported(records, data):
    with written([*records, Row("last", {})]) as (path, ends):
        content, at = bytearray(path.read_bytes()), data.draw(st.integers(12, ends[-2] - 1))
        content[at] ^= data.draw(st.integers(1, 255))
        path.write_bytes(content)
        reader, hit = JournalReader(path), sum(end <= at for end in ends)
        assert list(reader) == [*records[:hit], *records[hit + 1 :], Row("last", {})]
        assert [first <= at <= last for first, last in reader.damage] == [True]


def test_a_mark_within_a_record_is_not_taken_for_one():
    tags = np.frombuffer(MARK * 64, "<i8")
    with written([Rows("t", {"time": [0.0]}, {"tags": (tags, [32])}), Row("last", {})]) as (path, _):
        content = bytearray(path.read_bytes())
        content[20] ^= 1
        path.write_bytes(content)
        assert list(JournalReader(path)) == [Row("last", {})]


def test_numbers_and_time_tags_reach_plain_h5py_bit_for_bit(tmp_path):
    numbers = [0.1 + 0.2, -0.0, 5e-324, math.inf, np.float32(1.5)]
    tags = [np.arange(200_000) + 2**62, np.array([], np.int64), np.array([2**63 - 1])]
    store = Store.create(tmp_path / "s.h5", OPENING)
    plain, ragged = ReadingsTable("a", {"x": "V", "n": "count"}), ReadingsTable("b", {"tags": "ps[]"})
    for number in numbers:
        plain.add(store, {"n": np.int64(2**62 + 1), "x": number}, 0.0, 1)
    for block in tags:
        ragged.add(store, {"tags": block}, 0.0, 1)
    store.finish()
    with h5py.File(tmp_path / "s.h5") as file:
        assert file["a/x"][()].tobytes() == np.array(numbers, float).tobytes()
        assert set(file["a/n"][()]) == {2**62 + 1}
        assert np.array_equal(file["b/tags"][()], np.concatenate(tags))
        assert file["b/tags_end"][()].tolist() == [200_000, 200_000, 200_001]
        stored = file["b/tags"]
        assert (stored.shuffle, stored.compression, stored.compression_opts, stored.fletcher32) == (
            True,
            "gzip",
            1,
            True,
        )


def test_time_tags_as_floats_are_refused():
    with pytest.raises(TypeError):
        ReadingsTable("b", {"tags": "ps[]"}).add(Store(), {"tags": np.array([1.0])}, 0.0, 1)
