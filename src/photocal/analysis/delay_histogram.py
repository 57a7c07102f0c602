"""The histogram of the delays between each time tag and all later ones, built block by block."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from photocal.errors import InputError

Tags = NDArray[np.int64]
"""Times in picoseconds. Never floats, which lose picoseconds after two and a half hours."""

MAX_BINS = 50_000_000
MAX_TAGS_IN_SPAN = 5000
"""The work grows with the square of this number."""
CHUNK = 1 << 15
"""So many tags and their temporaries stay in the processor's cache."""


class DelayHistogram:
    """`counts[k]` is the number of pairs with k <= delay / bin_ps < k + 1 and delay < span_ps.

    The counts do not depend on how the tags are cut into blocks.
    """

    def __init__(self, bin_ps: float = 156.25, span_ps: int = 2_000_000) -> None:
        if not (0 < bin_ps < math.inf and 0 < span_ps <= bin_ps * MAX_BINS):
            raise InputError(
                f"A delay histogram cannot have bins of {bin_ps:g} ps up to {span_ps:g} ps. "
                f"Both must be positive, with at most {MAX_BINS} bins."
            )
        # As a ratio of integers, the bin width puts a delay on an edge into the right bin.
        self._width = Fraction(bin_ps).limit_denominator(1_000_000)
        self.span_ps = math.ceil(span_ps)
        if not self._width or self.span_ps * self._width.denominator >= 2**62:
            raise InputError(f"Bins of {bin_ps!r} ps are too fine for this span. Round the bin width.")
        self.counts: NDArray[np.int64] = np.zeros(math.ceil(self.span_ps / self._width), np.int64)
        self.events = 0
        self._recent: Tags = np.empty(0, np.int64)

    def add(self, tags: Tags) -> None:
        """Takes the next tags of one channel, in order of time."""
        tags = np.asarray(tags)
        if tags.ndim != 1 or (tags.size and not np.can_cast(tags.dtype, np.int64)):
            raise InputError(
                f"Time tags must be one row of int64 picoseconds, not {tags.dtype} of shape {tags.shape}."
            )
        for start in range(0, tags.size, CHUNK):
            known = self._recent.size
            if start >= known:  # the recent tags are in this block, and need no copying
                self._add_chunk(tags[start - known : start + CHUNK].astype(np.int64, copy=False), known)
            else:
                self._add_chunk(
                    np.concatenate((self._recent, tags[start : start + CHUNK]), dtype=np.int64), known
                )
        self._recent = self._recent.copy()  # the caller may use its block again

    def _add_chunk(self, tags: Tags, known: int) -> None:
        """The first `known` tags have been counted."""
        gaps = np.empty(tags.size, np.int64)
        gaps[0] = self.span_ps  # ends every walk back
        np.subtract(tags[1:], tags[:-1], out=gaps[1:])

        # Walk back from each new tag, one neighbour a round, and drop those that have left the span.
        at = (gaps[known:] < self.span_ps).nonzero()[0]
        at += known
        delays = gaps.take(at)
        self._check(tags, gaps, bool(delays.min(initial=0) < 0), self.events - known)
        while at.size:
            bins = delays * self._width.denominator
            bins //= self._width.numerator
            np.add.at(self.counts, bins, 1)
            at -= 1
            delays += gaps.take(at)
            within = (delays < self.span_ps).nonzero()[0]
            at, delays = at.take(within), delays.take(within)

        self.events += tags.size - known
        self._recent = tags[tags.searchsorted(max(int(tags[-1]) - self.span_ps + 1, -(2**63))) :]

    def _check(self, tags: Tags, gaps: Tags, runs_backwards: bool, before: int) -> None:
        if runs_backwards:
            at = int(np.argmax(gaps < 0))
            raise InputError(
                f"Time runs backwards at tag {before + at + 1}, from {tags[at - 1]} ps to {tags[at]} ps. "
                "Give the tags of one channel and one acquisition, in order."
            )
        # Any run of MAX_TAGS_IN_SPAN + 1 tags holds two marks that are half as many apart.
        marks = tags[:: MAX_TAGS_IN_SPAN // 2]
        if (marks[1:] - marks[:-1] < self.span_ps).any():
            crowded = tags[MAX_TAGS_IN_SPAN:] - tags[:-MAX_TAGS_IN_SPAN] < self.span_ps
            if crowded.any():
                raise InputError(
                    f"More than {MAX_TAGS_IN_SPAN} tags lie within {self.span_ps} ps, from tag "
                    f"{before + int(np.argmax(crowded)) + 1} on. Check that the times are in picoseconds, "
                    "or shorten the span."
                )
