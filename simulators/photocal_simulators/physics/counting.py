"""From the photons that a detector could count to the counts that it gives.

After every count the detector is dead for a fixed time. It then waits for whichever comes first: a photon, a
dark event, or the afterpulse that the count may have left behind. An afterpulse is a count like any other,
so afterpulses cascade.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]
_MOST_AFTERPULSES = 0.9  # a linear slope cannot hold for a blinded detector


class Statistics(NamedTuple):
    rate: float
    fano: float
    """The variance of a long gate's count over its mean."""
    trapping: float
    """The probability that a count leaves an afterpulse behind, which a photon may still forestall."""
    slow_trapping: float = 0.0
    """The same for an afterpulse of the tail."""


@dataclass(frozen=True)
class Counting:
    """`light` and `dark` are the rates of events that a detector with no dead time would count."""

    dead_time_s: float
    afterpulse_probability: float
    afterpulse_slope: float
    afterpulse_decay_s: float
    pulse_period_s: float | None = None
    tail_share: float = 0.0
    """Of the afterpulses, those that decay with `tail_s`."""
    tail_s: float = 1e-6

    def afterpulse_fraction(self, count_rate: float) -> float:
        fraction = self.afterpulse_probability + self.afterpulse_slope * count_rate
        return min(max(fraction, 0.0), _MOST_AFTERPULSES)

    def primary_rate(self, count_rate: float) -> float:
        """The rate of Poisson events behind this count rate."""
        return count_rate * (1 - self.afterpulse_fraction(count_rate)) / (1 - count_rate * self.dead_time_s)

    def live_fraction(self, count_rate: float, dark: float) -> float:
        """The fraction of `light` that is counted, at this rate of all counts."""
        live, steady = 1 - count_rate * self.dead_time_s, self.primary_rate(count_rate) - dark
        if self.pulse_period_s is None or steady <= 0:
            return live
        per_pulse = steady * self.pulse_period_s / (1 + steady * (self.dead_time_s % self.pulse_period_s))
        return live * steady * self.pulse_period_s / -math.log1p(-per_pulse)

    def statistics(self, light: float, dark: float) -> Statistics:
        primary, release = self._as_steady(light) + dark, 1 / self.afterpulse_decay_s
        if primary <= 0:
            return Statistics(0.0, 1.0, 0.0)
        # The rate C solves C (1 - p(C)) = primary (1 - C tau).
        linear = 1 - self.afterpulse_probability + primary * self.dead_time_s
        rate = 2 * primary / (linear + math.sqrt(max(linear**2 - 4 * self.afterpulse_slope * primary, 0)))
        fraction, late = self.afterpulse_fraction(rate), primary + 1 / self.tail_s
        trapping = min(fraction * (1 - self.tail_share) * (1 + primary / release), _MOST_AFTERPULSES)
        slow = min(fraction * self.tail_share * late * self.tail_s, _MOST_AFTERPULSES - trapping)
        free = 1 - trapping - slow
        wait = trapping / (primary + release) + slow / late + free / primary
        square = 2 * trapping / (primary + release) ** 2 + 2 * slow / late**2 + 2 * free / primary**2
        interval = self.dead_time_s + wait
        return Statistics(1 / interval, (square - wait**2) / interval**2, trapping, slow)

    def following(
        self, last: float, start: float, count: int, light: float, dark: float, noise: np.random.Generator
    ) -> Times:
        """The next `count` counts from `start` on, after one at `last`. Laser pulses fall on time 0."""
        chances, (_, _, fast, slow) = noise.random(count), self.statistics(light, dark)
        releases = (chances < fast) / self.afterpulse_decay_s
        if slow:
            releases[chances > 1 - slow] = 1 / self.tail_s
        if last + self.dead_time_s < start:  # it has long been waiting
            last, releases[0] = start - self.dead_time_s, 0.0
        unpulsed = dark if self.pulse_period_s else dark + light
        waits = noise.standard_exponential(count)
        waits /= releases + max(unpulsed, 1e-30)
        if self.pulse_period_s and light > 0:
            waits = self._with_pulses(waits, last, light, self.pulse_period_s, noise)
        waits += self.dead_time_s
        return last + np.cumsum(waits)

    def _as_steady(self, light: float) -> float:
        """The steady light that gives as many counts: a pulse counts once, and dead time ends between two."""
        if self.pulse_period_s is None:
            return light
        rate = -math.expm1(-light * self.pulse_period_s) / self.pulse_period_s
        return rate / (1 - rate * (self.dead_time_s % self.pulse_period_s))

    def _with_pulses(
        self, others: Times, last: float, light: float, period: float, noise: np.random.Generator
    ) -> Times:
        """Lets the laser's pulses compete with the other waits.

        Who wins depends, rarely, on the phase at which the dead time ends, and so on who won before.
        Each pass puts the earliest wrong guess right, and two or three passes settle them all.
        """
        missed = np.floor(noise.standard_exponential(len(others)) / (light * period)) * period
        steps, order = (others + self.dead_time_s) % period, np.arange(len(others))
        wins = missed + period / 2 < others
        while True:
            run = last % period + np.cumsum(np.where(wins, 0.0, steps))
            latest_win = np.maximum.accumulate(np.where(wins, order, -1))
            after = run - np.where(latest_win < 0, 0.0, run[latest_win])
            before = np.concatenate([[last % period], after[:-1]])
            pulses = missed + period - (before + self.dead_time_s) % period
            if np.array_equal(wins, pulses < others):
                return np.where(wins, pulses, others)
            wins = pulses < others
