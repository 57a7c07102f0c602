"""The cycles of each filter at each wavelength, and what their scatter says of the mean."""

import math

import numpy as np
from scipy.special import fdtri

from photocal.analysis import Floats
from photocal.run import Readings
from photocal_procedures.rows import require_darkness
from photocal_procedures.transmittance.maths import Scatter, share_scatter

CYCLE = ("open dark", "open", "sample dark", "sample", "sample dark", "open", "open dark")
_BORROWED_DOF = 20
_NOT_THE_LAMP = 20.0  # times the variance from a random walk


class Cycles:
    """Those of one filter at one wavelength. Signals are less their darks, and for the sample's moment."""

    def __init__(self, rows: Readings) -> None:
        each = [_checked(rows.where(repeat=repeat)) for repeat in rows.distinct("repeat")]
        self.times, self.signals = (np.array([own[name] for own in each]) for name in ("time", "signal"))
        self.open_gain, self.sample_gain = (float(each[0]["nominal_gain"][row]) for row in (1, 3))
        first, last = (self.signals[:, row] - self._between(self.signals, row, 0, 6) for row in (1, 5))
        self.opens_V = first + (last - first) * self._later(3, 1, 5)
        self.ratios = (self.signals[:, 3] - self._between(self.signals, 3, 2, 4)) / self.opens_V
        self.lamp_changes, self.open_V = last / first - 1, float(self.opens_V.mean())
        self.dark_changes_V = self.signals[:, 4] - self.signals[:, 2]

    def _later(self, row: int, before: int, after: int) -> Floats:
        span = self.times[:, after] - self.times[:, before]
        return np.asarray(
            np.divide(self.times[:, row] - self.times[:, before], span, where=span > 0, out=0 * span + 1)
        )

    def _between(self, values: Floats, row: int, before: int, after: int) -> Floats:
        return values[:, before] + (values[:, after] - values[:, before]) * self._later(row, before, after)

    def unsettled_V(self, before: int, after: int) -> Floats:
        """How the dark changes between these two readings of each cycle, less its steady drift."""
        times, darks = self.times[:, before], self.signals[:, before]
        elapsed = times - times.mean()
        drift = elapsed @ darks / (elapsed @ elapsed or math.inf)
        return np.asarray(self.signals[:, after] - darks - drift * (self.times[:, after] - times))

    def own_scatter(self) -> Scatter:
        # A difference of two readings has twice their variance, and one less the mean of two has 1.5 times.
        dark_noise = math.sqrt(0.75 * self.dark_changes_V.var(ddof=1)) / abs(self.open_V)
        return share_scatter(self.ratios.tolist(), self.lamp_changes.tolist(), dark_noise)


def _checked(rows: Readings) -> Readings:
    if tuple(phases := rows["phase"]) != CYCLE:
        row = next(
            (row for row, pair in enumerate(zip(phases, CYCLE, strict=False)) if len(set(pair)) > 1), -1
        )
        raise rows.error(row, f"each `repeat` of a filter at a wavelength must be: {', '.join(CYCLE)}.")
    in_open = rows.take(np.array([0, 1, 5, 6]))
    require_darkness(in_open, in_open["phase"] == "open", "signal")
    return rows


class Noise:
    """That of this night, from all points together."""

    def __init__(self, points: list[Cycles]) -> None:
        self.dof = sum(len(each.ratios) - 1 for each in points)
        self._dark_V, self._look_V = dict[float, float](), dict[float, float]()
        for gain in {each.sample_gain for each in points}:
            changes = [each.dark_changes_V for each in points if each.sample_gain == gain]
            self._dark_V[gain] = math.sqrt(0.75 * np.mean([each.var(ddof=1) for each in changes]))
            drift_V = float(np.median([each.mean() for each in changes])) / 2
            self._look_V[gain] = math.hypot(1.2 * self._dark_V[gain], drift_V)
        self.drift = math.sqrt(np.mean([each.lamp_changes.var(ddof=1) for each in points])) / 2
        """What a lamp that wanders as a random walk leaves in one cycle's ratio, relatively."""
        factors = [
            each.ratios.var(ddof=1) / walk**2
            for each in points
            if (walk := abs(self.drift * each.ratios.mean())) > 2 * self._dark(each)
        ]
        # White noise leaves three times the variance that a random walk does, and any lamp lies in between.
        usual = [each for each in factors if each < _NOT_THE_LAMP] or [2.0]
        self.lamp = self.drift * math.sqrt(max(np.mean(usual), 1.0))
        """What this lamp leaves."""

    def _dark(self, point: Cycles) -> float:
        return self._dark_V[point.sample_gain] / abs(point.open_V)

    def of_ratio(self, point: Cycles) -> float:
        return math.hypot(self.lamp * point.ratios.mean(), self._dark(point))

    def look_V(self, gain: float) -> float:
        """Of a reading less the one dark before it, on the nearest range that is known."""
        return self._look_V[min(self._look_V, key=lambda each: abs(math.log(each / gain)))]

    def scatter(self, point: Cycles) -> Scatter:
        """The standard uncertainty of a point's mean ratio.

        A few passes alone give a u that is often far too small, so their variance is pooled with what lamp
        and darks lead one to expect. A point that scatters more than those explain stands alone.
        """
        count, found, expected = len(point.ratios), float(point.ratios.var(ddof=1)), self.of_ratio(point) ** 2
        own, borrowed = count - 1, min(self.dof, _BORROWED_DOF)
        if found > expected * fdtri(own, borrowed, 0.99):
            borrowed = 0
        variance = (own * found + borrowed * expected) / (own + borrowed) / count
        drift = min((self.drift * point.ratios.mean()) ** 2 / count, variance)
        return Scatter(math.sqrt(drift), math.sqrt(variance - drift), own + borrowed)
