"""The delay histogram, in bins of 156.25 ps up to 2 µs: photocal beside tttrlib, in one run.

    python benchmarks/delay_histogram.py [TAGS]

tttrlib's correlator gets one cascade of even bins, and its tags already divided into bins. Its default method
is `wahl`, and its fastest here `felekyan`. Times are CPU time, the best of several turns.
"""

import sys
import time
from functools import partial

import numpy as np
import tttrlib

from photocal.analysis.delay_histogram import DelayHistogram

BIN_PS, SPAN_PS, BINS = 156.25, 2_000_000, 12_800
DEAD_TIME_PS = 52_000
TURNS = 7


def ours(tags):
    histogram = DelayHistogram(BIN_PS, SPAN_PS)
    histogram.add(tags)
    return histogram.counts


def theirs(method, ticks, weights):
    correlator = tttrlib.Correlator(n_bins=BINS, n_casc=1, method=method)
    correlator.set_events(ticks, weights, ticks, weights)
    return correlator.get_corr()[1:BINS]


def brute_force(tags):
    counts = np.zeros(BINS, np.int64)
    for apart in range(1, SPAN_PS // DEAD_TIME_PS + 2):
        delays = tags[apart:] - tags[:-apart]
        counts += np.bincount(delays[delays < SPAN_PS] * 4 // 625, minlength=BINS)
    return counts


def main(size):
    for rate_cps in (1e5, 1e6):
        waits = np.random.default_rng(1).exponential(1e12 / rate_cps - DEAD_TIME_PS, size)
        tags = np.cumsum(waits.astype(np.int64) + DEAD_TIME_PS)
        ticks, weights = (tags * 4 // 625).astype(np.uint64), np.ones(size)
        runs = {"photocal": partial(ours, tags)}
        runs |= {method: partial(theirs, method, ticks, weights) for method in ("wahl", "felekyan")}
        best, counts = dict.fromkeys(runs, np.inf), {}
        for _ in range(TURNS):
            for name, run in runs.items():
                start = time.process_time()
                counts[name] = run()
                best[name] = min(best[name], time.process_time() - start)
        if not np.array_equal(counts["photocal"], brute_force(tags)):
            sys.exit("The counts differ from those of brute force.")
        print(f"{rate_cps:.0e} counts/s, {size} tags, counts identical to brute force")
        for name, seconds in best.items():
            ratio = (
                "" if name == "photocal" else f"  photocal is {seconds / best['photocal']:.1f} times as fast"
            )
            print(
                f"  {name:9}{size / seconds / 1e6:7.1f} million tags/s  {counts[name].sum():.0f} pairs{ratio}"
            )


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 5_000_000)
