"""The efficiency as a function of the count rate, under continuous or pulsed light."""

import numpy as np

from photocal.analysis import Uncertain, exact
from photocal.run import Evidence
from photocal_procedures.detector.efficiency_analysis import Measurement
from photocal_procedures.detector.maths.rate_line import rate_line


class RateCurve:
    """Dead time makes it a straight line, once each count is taken for as many photons as it stands for."""

    def __init__(self, measured: Measurement, evidence: Evidence) -> None:
        points, self._pulses, self._afterpulses = measured.points, measured.pulses, measured.afterpulses
        self.dark_rate = float(np.average([p.dark_rate for p in points], weights=[p.lit_s for p in points]))
        straight = [
            p.efficiency * self._pulses.photons_per_count(p.efficiency * p.photons, p.rate) for p in points
        ]
        self.line = rate_line([p.rate for p in points], straight, evidence.inputs, evidence.key("line"), True)
        shared_s = (1 - self._afterpulses.at_zero) * self._pulses.period_s / 2
        self.dead_time = -self.line.slope / self.line.intercept + shared_s
        """The relative fall in efficiency for each count per second, at low rates."""

    def at(self, rate: float) -> Uncertain:
        # Under light, dead time hides some of the dark counts that were subtracted.
        if not self._pulses.period_s:
            return self.line.at(rate) / (1 - self.dark_rate * self.dead_time)
        # Dark counts fall between the pulses, so they cost the true dead time, and the line begins at them.
        dead_s, lit = self._pulses.dead_time_s, max(rate, self.dark_rate)
        counts = self._afterpulses.photon_counts(exact(lit), exact(self.dark_rate))
        found = self.line.at(lit) / self._pulses.photons_per_count(counts, lit)
        return found * (1 - rate * dead_s) / (1 - lit * dead_s) / (1 - self.dark_rate * dead_s)
