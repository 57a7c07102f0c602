"""What pulsed light changes: a pulse gives one count at most, however many photons it holds."""

import math
from dataclasses import dataclass

from photocal import PhotocalError
from photocal.analysis import Uncertain, exact

_FULLEST = 0.9


@dataclass(frozen=True)
class Pulses:
    """Of a laser whose photon numbers follow Poisson's distribution. A period of 0 is continuous light."""

    period_s: float
    dead_time_s: float

    def counted_share(self, photon_counts: Uncertain, rate: float) -> Uncertain:
        """Of the pulses that find the detector ready, the share that give a count.

        A photon's count hides a whole number of pulses. Any other count falls anywhere between two.
        """
        if not self.period_s:
            return exact(0.0)
        hidden_s = self.dead_time_s - self.dead_time_s % self.period_s
        ready = 1 - photon_counts * hidden_s - (rate - photon_counts) * self.dead_time_s
        if not photon_counts.x * self.period_s < _FULLEST * ready.x:
            raise PhotocalError(
                f"at {rate:.3g} counts/s nearly every pulse at {1e-6 / self.period_s:g} MHz would give a "
                "count. Check `repetition_MHz`, or lower `rates_cps`."
            )
        return photon_counts * self.period_s / ready

    def effective_dead_times(self, tagged: Uncertain, afterpulse_probability: Uncertain) -> list[Uncertain]:
        """What the tagged dead time costs at low rates. There are two if it ends too near a pulse to tell."""
        if not self.period_s:
            return [tagged]
        hidden = {math.floor(max(tagged.x + side * tagged.u, 0.0) / self.period_s) for side in (-3, 3)}
        return [
            afterpulse_probability * tagged + (1 - afterpulse_probability) * (pulses + 0.5) * self.period_s
            for pulses in sorted(hidden)
        ]

    def photons_per_count(self, photon_counts: Uncertain, rate: float) -> Uncertain:
        """The mean number of detected photons in a pulse that gives a count, -ln(1 - q) / q."""
        share = self.counted_share(photon_counts, rate)
        if (q := share.x) < 1e-6:
            return exact(1.0)
        mean = -math.log1p(-q) / q
        return mean + (1 / (1 - q) - mean) / q * (share - q)
