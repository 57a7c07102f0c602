"""Tests of the baseline: is the light steady, and have the afterpulses died away?"""

import numpy as np
from scipy import special

from photocal.analysis.afterpulsing.delays import BIN_PS, Counts, Delays, summed_between
from photocal.analysis.figure import Floats

UNEVEN = 5.0
"""In standard deviations. Chance gives so much in about one steady record of 10,000."""
SUSPECT = 2.0
"""A mere hint of a tail moves the baseline on, since that costs only a little precision."""
STEPS_PER_OCTAVE = 4


def unevenness(counts: Counts, exposure: Floats) -> float:
    """By how many standard deviations the rate in any run of cells differs from that in the others."""
    events = np.concatenate(([0], np.cumsum(counts)))
    times = np.concatenate(([0.0], np.cumsum(exposure)))
    if not events[-1]:
        return 0.0
    first, last = np.triu_indices(events.size, 1)
    inside = events[last] - events[first]
    expected = events[-1] * np.clip((times[last] - times[first]) / times[-1], 1e-15, 1 - 1e-15)
    # The likelihood ratio, unlike chi-squared, holds for few counts too.
    ratio = special.rel_entr(inside, expected) + special.rel_entr(events[-1] - inside, events[-1] - expected)
    return float(np.sqrt(2 * max(ratio.max(), 0.0)))


def pulse_period(delays: Delays) -> float | None:
    """The period in ps of a comb in the baseline, which pulsed light leaves."""
    counts = delays.pairs[delays.baseline.first_bin :]
    widths = np.diff(delays.edges)[delays.baseline.first_bin :]
    window = np.hanning(counts.size)  # also hides a tail of afterpulses at the baseline's start
    level, noise = window @ counts, window**2 @ counts
    if not level:
        return None
    padding = 8 if counts.size < 200_000 else 2
    residual = window * (counts - widths * level / (window @ widths))
    amplitude = np.abs(np.fft.rfft(residual, padding * counts.size))
    amplitude = amplitude[: int(amplitude.size * min(1.0, BIN_PS / delays.tick))]
    # A tooth is significant, deeper than a tagger's uneven bins, and narrow.
    beside = np.maximum(np.roll(amplitude, 2 * padding), np.roll(amplitude, -2 * padding))
    teeth = amplitude * (amplitude > np.maximum(max(np.sqrt(24 * noise), 0.1 * level), 2 * beside))
    teeth[: 3 * padding] = 0
    if not teeth.any():
        return None
    lowest = int(np.argmax(teeth > 0.5 * teeth.max()))
    peak = lowest + int(np.argmax(teeth[lowest : lowest + 2 * padding]))
    period = BIN_PS * padding * counts.size / peak
    return None if _is_own_rhythm(delays, period) else period


def _is_own_rhythm(delays: Delays, period: float) -> bool:
    """A detector that is mostly dead counts at nearly even steps, which leaves a comb too.

    Its gaps fill the time from the dead time to the period, where pulsed light has hardly any.
    """
    shortest = int(delays.short_gaps[0])
    before_period = delays.gaps[: int(0.98 * period) // BIN_PS][:-4].sum()
    return bool(period < 2 * shortest and before_period > delays.events / 3)


def pairs_are_flat(delays: Delays, period: float | None) -> bool:
    """Whether the delay histogram is level over the baseline; under pulsed light, period by period."""
    first, end = delays.baseline.first_bin, delays.baseline.bins
    cuts = np.geomspace(first, end, 17)
    if period is not None:
        step = period / BIN_PS
        cuts = (np.round(cuts / step - 0.5) + 0.5) * step
    bins = np.unique(np.rint(cuts[(cuts >= first) & (cuts <= end)]).astype(np.int64))
    counts = summed_between(delays.pairs, bins)
    widths = np.diff(delays.edges[bins])
    return unevenness(counts, widths if period is None else np.rint(widths / period)) < UNEVEN


def waiting_times(delays: Delays) -> Floats:
    """Per bin, the time for which the detector waited at that delay after its latest count."""
    longer = delays.events - 1 - np.cumsum(delays.gaps)
    return np.diff(delays.edges) * (longer + delays.gaps / 2)


def settled_bin(delays: Delays) -> int | None:
    """The bin from which on a waiting detector counts at a steady rate; never before the baseline.

    A tail that is just too faint to be seen would still bias the result, so this is twice the delay at
    which it vanishes in the noise. None if that leaves less than half of the baseline.
    """
    first, end = delays.baseline.first_bin, delays.baseline.bins
    steps = np.arange(-STEPS_PER_OCTAVE, STEPS_PER_OCTAVE * np.log2(end / first))
    bins = np.append(np.rint(first * 2 ** (steps / STEPS_PER_OCTAVE)).astype(np.int64), end)
    counts, waited = summed_between(delays.gaps, bins), summed_between(waiting_times(delays), bins)
    settled = None
    for cell, doubled in enumerate(bins[STEPS_PER_OCTAVE:]):
        if doubled <= (first + end) / 2 and unevenness(counts[cell:], waited[cell:]) < UNEVEN:
            settled = int(doubled)
            halves = [cell, cell + STEPS_PER_OCTAVE]
            if unevenness(np.add.reduceat(counts, halves), np.add.reduceat(waited, halves)) < SUSPECT:
                break
    return settled
