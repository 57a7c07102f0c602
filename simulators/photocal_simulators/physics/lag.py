"""How a slow part lags: behind settings that it is told of, or behind a signal whose past can be asked."""

import math
from collections.abc import Callable
from itertools import pairwise

_LAGS = (0.0, 0.15, 0.35, 0.6, 1.0, 1.5, 2.2, 3.0, 4.0, 5.5, 8.0)


class Lag:
    """A share of each change arrives late, with one time constant."""

    def __init__(self, share: float, tau_s: float) -> None:
        self._share, self._tau_s = share, tau_s
        self._level, self._missing, self._since = 0.0, 0.0, -math.inf

    def change(self, level: float, time: float) -> None:
        time = max(time, self._since)
        left = self._missing * math.exp((self._since - time) / self._tau_s)
        self._level, self._missing, self._since = level, left + self._share * (level - self._level), time

    def missing(self, start: float, end: float) -> float:
        """What has not arrived yet, averaged over this time."""
        left = math.exp(-max(start - self._since, 0) / self._tau_s) * -math.expm1((start - end) / self._tau_s)
        return self._missing * left * self._tau_s / (end - start)


def lagged(mean: Callable[[float, float], float], start: float, end: float, lag_s: float) -> float:
    """The mean from `start` to `end` of a signal that has passed a low-pass with this time constant."""
    total = 0.0
    for near, far in reversed(list(pairwise(_LAGS))):
        half = max(end - start, (far - near) * lag_s) / 2
        middle = (start + end - (near + far) * lag_s) / 2
        total += (math.exp(-near) - math.exp(-far)) * mean(middle - half, middle + half)
    return total / -math.expm1(-_LAGS[-1])
