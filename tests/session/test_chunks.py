"""Chunks that photocal compresses itself, against what the HDF5 library makes of the same values."""

import hashlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from photocal.session import chunks
from photocal.session.column import Column, Compressor

RANDOM = np.random.default_rng(1)
CHUNKS = {
    "tags": np.cumsum(RANDOM.integers(0, 1 << 24, 1 << 16)),
    "noise": RANDOM.normal(size=4096),
    "zeros": np.zeros(4096),
    "ones": np.full(4096, 255, np.uint8),
    "bytes": RANDOM.integers(0, 256, 1 << 16, np.uint8),
    "names": np.array([b"monitor", b"voltmeter"] * 2048, "S128"),
}


def in_memory():
    return h5py.File("chunks", "w", driver="core", backing_store=False)


@pytest.mark.parametrize("name", CHUNKS)
def test_hdf5_reads_a_chunk_back_and_would_notice_a_wrong_checksum(name):
    values = CHUNKS[name]
    stored = chunks.with_checksum(chunks.compressed(chunks.shuffled(values)))
    with in_memory() as file:
        dataset = file.create_dataset(
            "x", (2 * len(values),), values.dtype, chunks=values.shape, **chunks.FILTERS
        )
        dataset.id.write_direct_chunk((0,), stored)
        dataset.id.write_direct_chunk((len(values),), stored[:-1] + bytes([stored[-1] ^ 1]))
        assert np.array_equal(dataset[: len(values)], values)
        with pytest.raises(OSError):
            dataset[-1]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.binary(min_size=1, max_size=40).filter(any), st.sampled_from([1, 2, 361, 2048, 5001]))
def test_the_checksum_is_that_of_hdf5(piece, times):
    for data in (piece * times, b"\xff\xff" * times):  # the second sums to a multiple of 65535
        with in_memory() as file:
            values = np.frombuffer(data, np.uint8)
            dataset = file.create_dataset("x", data=values, chunks=values.shape, fletcher32=True)
            _, stored = dataset.id.read_direct_chunk((0,))
        assert stored == chunks.with_checksum(data)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 700) | st.sampled_from(["flush", "rest"]), max_size=30))
def test_a_column_holds_its_values_however_they_arrive(moves):
    compressor, length = Compressor(), 0
    with in_memory() as file:
        column = Column(file, "x", np.dtype("<i8"), 16, None, compressor)
        for move in moves:
            if isinstance(move, str):
                getattr(column, move)()
                continue
            values = np.arange(length, length := length + move)
            column.extend(values)
            values[:] = -1  # as a tagger's buffer is used again
        column.flush()
        compressor.write()
        compressor.close()
        assert file["x"][:].tolist() == list(range(length))
    assert column.digest.digest() == hashlib.sha256(np.arange(length).tobytes()).digest()
