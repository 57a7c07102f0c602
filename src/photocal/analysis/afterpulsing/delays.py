"""One pass over the tags gathers all that the estimates need, in bounded memory. Times are in ps."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from photocal.analysis.delay_histogram import DelayHistogram, Tags
from photocal.analysis.figure import Floats
from photocal.errors import InputError

Counts = NDArray[np.int64]
PerBin = TypeVar("PerBin", np.int64, np.float64)

BIN_PS = 500
MAX_BASELINE_NS = 1_000_000
"""The latest end that a `Baseline` can have."""
KEPT_GAPS = 1 << 18
"""So many distinct gaps, the shortest, are kept to the picosecond."""
BATCH = 1 << 20
OCTAVES = 24


@dataclass(frozen=True)
class Baseline:
    """The delays at which afterpulses are taken to have died away."""

    __all__ = ("__init__", "end_ns", "start_ns")

    start_ns: int = 500
    """The shortest delay of the baseline."""
    end_ns: int = 5000
    """The longest delay of the baseline."""

    def __post_init__(self) -> None:
        if not 0 < self.start_ns < self.end_ns <= MAX_BASELINE_NS or self.start_ns % 1 or self.end_ns % 1:
            raise InputError(
                f"The baseline cannot run from {self.start_ns} ns to {self.end_ns} ns. Give whole "
                f"nanoseconds, a start above 0, and a later end of at most {MAX_BASELINE_NS} ns."
            )

    def __str__(self) -> str:
        return f"{self.start_ns / 1000:g} to {self.end_ns / 1000:g} µs"

    @property
    def first_bin(self) -> int:
        return int(self.start_ns) * 1000 // BIN_PS

    @property
    def bins(self) -> int:
        return int(self.end_ns) * 1000 // BIN_PS


@dataclass(frozen=True)
class Delays:
    baseline: Baseline
    events: int
    duration: int
    pairs: Counts
    """Delays between all pairs of tags, in bins of BIN_PS up to the baseline's end."""
    gaps: Counts
    """The same for neighbours only."""
    short_gaps: Tags
    """The distinct gaps before the baseline, ascending."""
    short_gap_counts: Counts
    tick: float
    """The tagger's time step."""
    long_gaps: Counts
    """The gaps beyond the baseline, in octaves from its end. The last holds all that are longer still."""
    long_gap_sums: Floats

    @property
    def long_edges(self) -> Floats:
        """Where each of those octaves begins."""
        return self.baseline.bins * BIN_PS * 2.0 ** np.arange(OCTAVES)

    @property
    def edges(self) -> Floats:
        """The edges in true delay: a bin holds whole ticks, each reaching half a tick to either side."""
        nominal = np.arange(self.pairs.size + 1.0) * BIN_PS
        return (np.ceil((nominal - 0.5) / self.tick) - 0.5) * self.tick


def summed_between(per_bin: NDArray[PerBin], cuts: NDArray[np.int64]) -> NDArray[PerBin]:
    """The sum from each of these bins up to the next of them."""
    return np.diff(np.concatenate(([0], np.cumsum(per_bin)))[cuts])


class _ShortestGaps:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._values: Tags = np.empty(0, np.int64)
        self._counts: Counts = np.empty(0, np.int64)
        self._waiting: list[Tags] = []
        self._waiting_size = 0

    def add(self, gaps: Tags) -> None:
        self._waiting.append(gaps[gaps < self._limit])
        self._waiting_size += self._waiting[-1].size + 100  # an empty array takes memory too
        if self._waiting_size > BATCH:
            self.tally()

    def tally(self) -> tuple[Tags, Counts]:
        new, new_counts = np.unique(np.concatenate([self._values, *self._waiting]), return_counts=True)
        new_counts[np.searchsorted(new, self._values)] += self._counts - 1
        if new.size > KEPT_GAPS:
            self._limit = int(new[KEPT_GAPS])
        self._values, self._counts = new[:KEPT_GAPS], new_counts[:KEPT_GAPS]
        self._waiting, self._waiting_size = [], 0
        return self._values, self._counts


def gather(blocks: Iterable[Tags], baseline: Baseline) -> Delays:
    pairs = DelayHistogram(BIN_PS, baseline.bins * BIN_PS)
    gap_counts = np.zeros_like(pairs.counts)
    shortest = _ShortestGaps(baseline.first_bin * BIN_PS)
    last: Tags = np.empty(0, np.int64)
    duration, long_gaps, long_sums = 0, np.zeros(OCTAVES, np.int64), np.zeros(OCTAVES)
    for block in blocks:
        for start in range(0, len(block), BATCH):
            new = block[start : start + BATCH]
            pairs.add(new)
            tags = np.concatenate((last, new), dtype=np.int64)
            gaps = np.diff(tags)
            if not gaps.all():
                at = int(np.argmin(gaps))
                raise InputError(
                    f"Tag {pairs.events - gaps.size + at + 1} has the same time as the one before it, "
                    f"{tags[at]} ps, which one detector cannot do. Check that the tags are of one channel, "
                    "are not repeated, and were saved with all their digits."
                )
            duration += int(tags[-1]) - int(tags[0])
            last = tags[-1:]
            is_short = gaps < pairs.span_ps
            gaps, long = gaps[is_short], gaps[~is_short]
            octaves = np.minimum(np.frexp(long / pairs.span_ps)[1] - 1, OCTAVES - 1)
            long_gaps += np.bincount(octaves, minlength=OCTAVES)
            long_sums += np.bincount(octaves, long, OCTAVES)
            np.add.at(gap_counts, gaps // BIN_PS, 1)
            shortest.add(gaps)
    values, counts = shortest.tally()
    found = (pairs.counts, gap_counts, values, counts, _tick(values), long_gaps, long_sums)
    return Delays(baseline, pairs.events, duration, *found)


def _tick(gaps: Tags) -> float:
    """The step of which all these distinct, ascending gaps are multiples."""
    whole = max(int(np.gcd.reduce(gaps)), 1)
    # A step such as 156.25 ps was rounded with each tag, so its multiples come in clusters 2 ps wide.
    spacings = np.diff(gaps)
    step = int(spacings[spacings > 2].min(initial=2**62))
    if whole > 2 or not 8 <= step < 2**62:
        return whole
    multiples = np.concatenate(([0.0], np.cumsum(np.rint(spacings / step))))
    multiples += round(gaps[0] * multiples[-1] / (gaps[-1] - gaps[0]))
    tick = math.fsum(multiples * gaps) / math.fsum(multiples**2)
    return tick if np.abs(gaps - multiples * tick).max() < 1.5 else whole
