"""A photon detector, event by event, that knows which of its counts are afterpulses."""

import heapq
import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Detector:
    dead_time_ns: float = 52.29
    traps: tuple = ((0.05, 20.0),)
    """Per kind of trap: the mean number that a count fills, and their lifetime in ns."""
    jitter_ns: float = 0.0
    tick_ps: float = 1

    def record(self, rate, photons, seed, period_ns=None):
        """Tags in ps for so many photons at `rate` per second, and the fraction that are afterpulses."""
        random = np.random.default_rng(seed)
        arrivals = np.cumsum(random.exponential(1e9 / rate, photons))
        if period_ns:
            arrivals = np.ceil(arrivals / period_ns) * period_ns
        releases = self._releases(random, 2 * photons)
        counts, trapped = [], [math.inf]
        awake, afterpulses = 0.0, 0
        for photon in arrivals.tolist():
            while True:
                released = trapped[0] < photon
                time = heapq.heappop(trapped) if released else photon
                if time >= awake:
                    awake = time + self.dead_time_ns
                    for delay in releases.get(len(counts), ()):
                        heapq.heappush(trapped, awake + delay)
                    counts.append(time)
                    afterpulses += released
                if not released:
                    break
        times = np.array(counts) + random.normal(0, self.jitter_ns, len(counts))
        ticks = np.floor(times * 1000 / self.tick_ps)
        return np.rint(ticks * self.tick_ps).astype(np.int64), afterpulses / len(counts)

    def _releases(self, random, counts):
        releases = {}
        for mean, lifetime in self.traps:
            parents = random.integers(counts, size=random.poisson(mean * counts))
            delays = random.exponential(lifetime, parents.size)
            for parent, delay in zip(parents.tolist(), delays.tolist(), strict=True):
                releases.setdefault(parent, []).append(delay)
        return releases
