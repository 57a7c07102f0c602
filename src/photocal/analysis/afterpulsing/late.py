"""Afterpulses that come so late that the baseline takes them for photons."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from photocal.analysis.afterpulsing.delays import Delays
from photocal.analysis.afterpulsing.flatness import waiting_times

LATEST_PS = 200e6
"""No tail is looked for beyond it, since the light's own changes take over."""
SEEN = 3.5
"""In standard deviations. Chance gives so much in about one steady record of 1000."""
_OCTAVES_AFTER = 3
_FEWEST = 10


class Late(NamedTuple):
    share: float
    """Of all counts."""
    u: float
    reach_ps: float
    """The delay up to which they are counted."""
    is_seen: bool


def late_afterpulses(delays: Delays, settled: int) -> Late | None:
    """The gaps from the bin `settled` to a later delay, beyond what the rate after that delay explains.

    That delay is twice the one with the clearest excess, or with none the longest that was tried. None if
    the record has too few long gaps.
    """
    edges = delays.long_edges
    longer = delays.long_gaps[::-1].cumsum()[::-1] - delays.long_gaps
    waits = (
        delays.long_gap_sums - delays.long_gaps * edges + longer * edges
    )  # an octave is as long as its start
    gaps = np.concatenate(([delays.gaps[settled:].sum()], delays.long_gaps))
    waits = np.concatenate(([waiting_times(delays)[settled:].sum()], waits))
    tried: list[tuple[float, Late]] = []
    for cell in range(1, int(np.searchsorted(edges, LATEST_PS)) + 1):
        after = slice(cell, cell + _OCTAVES_AFTER)
        counts, waited = (np.array([each[:cell].sum(), each[after].sum()]) for each in (gaps, waits))
        if counts[1] < _FEWEST or gaps[cell:].sum() < delays.events / 10:
            break
        explained = counts[1] * waited[0] / waited[1]
        excess, u = counts[0] - explained, math.sqrt(counts[0] + explained**2 / counts[1])
        ratio = special.rel_entr(counts, counts.sum() * waited / waited.sum()).sum()
        sigmas = math.copysign(math.sqrt(2 * max(ratio, 0.0)), excess)
        late = Late(float(excess) / delays.events, u / delays.events, float(edges[cell - 1]), False)
        tried.append((sigmas, late))
    if not tried:
        return None
    clearest = max(range(len(tried)), key=lambda index: tried[index][0])
    if tried[clearest][0] < SEEN:
        return tried[-1][1]
    found = max((late for _, late in tried[clearest : clearest + 2]), key=lambda late: late.share)
    return found._replace(is_seen=True)
