"""The measurement equations of Gerrits et al., and the rows of their budget."""

from dataclasses import dataclass

from photocal.analysis import Effect, Uncertain, photon_rate

METER_NONLINEARITY = Effect("Reference meter's nonlinearity", "B")
MONITOR_NONLINEARITY = Effect("Monitor's nonlinearity", "B")
FIBRE_END = Effect("Reflection at the fibre's end", "B")
RATIO_NOISE = Effect("Noise of the ratio", "A")
RATIO_STABILITY = Effect("Ratio against input attenuation", "A")
STATED_STABILITY = Effect("Ratio against input attenuation, as stated", "B")
EXTRAPOLATION = Effect("Ratio beyond where it was measured", "B")
RATIO_DRIFT = Effect("Drift of the ratio", "B")
REPEATABILITY = Effect("Attenuator's repeatability", "B")
COUNTING = Effect("Counting", "A")
MONITOR_NOISE = Effect("Monitor's noise", "A")
AFTERPULSING = Effect("Afterpulse probability", "A")
MISFIT = Effect("Departure from the straight line", "A")
REFLECTION = Effect("Reflection between trap and lens", "B")
COLLECTION = Effect("Collection of the beam", "B")
BEAM_PROFILE = Effect("Light outside the active area", "A")
ALIGNMENT = Effect("Alignment", "B")
CENTRING = Effect("Finding the edges, and drift between centrings", "B")


def end_transmittance(index: float) -> float:
    """Of an uncoated fibre's end. The paper's eta_f is its inverse."""
    return 1 - ((index - 1) / (index + 1)) ** 2


def incident_photons(monitor_W: Uncertain, ratio: Uncertain, wavelength_nm: Uncertain) -> Uncertain:
    """Per second: the denominator of equations 1 and 27."""
    return monitor_W * ratio * wavelength_nm * photon_rate(1.0, 1.0)


@dataclass(frozen=True)
class AfterpulseModel:
    """The fraction of counts that are afterpulses, linear in the count rate."""

    at_zero: Uncertain
    slope: Uncertain

    def probability(self, rate: Uncertain | float) -> Uncertain:
        return self.at_zero + self.slope * rate

    def photon_counts(self, rate: Uncertain, dark_rate: Uncertain) -> Uncertain:
        """Equations 2 and 3, but the dark counts' afterpulses are taken off once, not twice."""
        return (1 - self.probability(rate)) * rate - (1 - self.probability(dark_rate)) * dark_rate


def count_variance(counts: float, rate: float, afterpulse_probability: float, dead_time_s: float) -> float:
    """Afterpulses come in clusters and widen Poisson's distribution; dead time narrows it."""
    probability, live = max(afterpulse_probability, 0.0), max(1 - rate * dead_time_s, 0.0)
    return max(counts, 1.0) * live**2 * (1 + probability) / (1 - probability)
