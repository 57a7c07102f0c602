from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photocal.analysis.delay_histogram import DelayHistogram
from photocal.errors import InputError


@given(
    gaps=st.lists(st.integers(0, 3000), max_size=60),
    origin=st.sampled_from([0, -(10**6), 2**62 + 1]),
    width=st.sampled_from(["156.25", "1", "0.1", "3.90625", "2000", "81.3"]),
    span=st.integers(1, 9000),
    cuts=st.lists(st.integers(0, 60), max_size=8),
)
def test_counts_equal_a_brute_force_count_however_the_tags_are_cut(gaps, origin, width, span, cuts):
    tags = origin + np.cumsum(np.array(gaps, np.int64))
    histogram = DelayHistogram(float(width), span)
    for block in np.split(tags, sorted(cuts)):
        histogram.add(block)
    expected = np.zeros_like(histogram.counts)
    for early, late in combinations(tags.tolist(), 2):
        if late - early < span:
            expected[(late - early) // Fraction(width)] += 1
    assert np.array_equal(histogram.counts, expected)
    assert histogram.events == len(gaps)
    assert histogram.counts.size - 1 < span / Fraction(width) <= histogram.counts.size


def test_a_long_block_gives_the_pairs_that_a_search_finds():
    tags = np.cumsum(np.random.default_rng(0).integers(0, 1_000_000, 100_000))
    histogram = DelayHistogram()
    histogram.add(tags)
    assert histogram.counts.size == 12_800
    for edge in (4, 400, 12_800):
        later = np.searchsorted(tags, tags + edge * 625 // 4) - np.arange(1, tags.size + 1)
        assert histogram.counts[:edge].sum() == later.sum()


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([[1.0, 2.0]], "not float64"),
        ([[[1, 2]]], "one row"),
        ([[10, 20], [30, 29]], "backwards at tag 4, from 30 ps to 29 ps"),
        ([[10, 20], [19]], "backwards at tag 3"),
        ([range(20_000)], "in picoseconds"),
        ([range(4000), range(4000, 8000)], "in picoseconds"),
    ],
)
def test_unusable_tags_are_refused(blocks, message):
    histogram = DelayHistogram()
    with pytest.raises(InputError, match=message):
        for block in blocks:
            histogram.add(np.array(block))


@pytest.mark.parametrize(("width", "span"), [(0, 100), (-1, 100), (float("nan"), 100), (1, 0), (1, 10**12)])
def test_impossible_bins_are_refused(width, span):
    with pytest.raises(InputError, match="cannot have bins"):
        DelayHistogram(width, span)
