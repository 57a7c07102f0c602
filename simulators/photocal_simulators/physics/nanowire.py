"""A superconducting nanowire detector on its bias circuit."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.bias import BiasCircuit
from photocal_simulators.physics.cryostat import Cryostat
from photocal_simulators.physics.fibre import Fibre
from photocal_simulators.physics.photon_detector import DetectorTruth, Fraction, PhotonDetector
from photocal_simulators.physics.track import Track, steady_spans
from photocal_simulators.world import SimulationError, World

Share = Annotated[float, Field(gt=0, lt=1)]
"""Of the switching current."""
USUAL_BIAS = 0.9
"""The share of the switching current at which the dark rate and the jitter are stated."""
_TOP_BIAS = 0.96
"""The middle of the highest biases that can be used, beyond which a constricted wire shows nothing."""
_STATED_NM, _ONSET_EXPONENT = 1550.0, 0.16
_NORMAL_OHM = 5e6


class NanowireTruth(DetectorTruth):
    """`efficiency` is that on the plateau at 1550 nm, and `pulse_V` that at the switching current."""

    switching_current_uA: PositiveFloat = 5.6
    """In the dark and the cold, it lasts one second on average at this current."""
    switching_width: Annotated[float, Field(ge=1e-4, lt=1)] = 0.0032
    """So much more current makes it latch e times sooner."""
    latching_flux_per_s: PositiveFloat = 3e7
    """So many absorbed photons a second halve the switching current."""
    retrapping: Share = 0.2
    shunt_ohm: PositiveFloat | None = None
    critical_temperature_K: PositiveFloat = 4.0
    onset: Share = 0.6
    onset_width: Annotated[float, Field(ge=1e-3, lt=1)] = 0.0274
    tail_share: Fraction = 0.7
    tail_length: Annotated[float, Field(ge=0.005, lt=1)] = 0.025
    dark_growth: Annotated[float, Field(ge=0, le=200)] = 17.0
    peak_nm: PositiveFloat = 1550.0
    bandwidth_nm: PositiveFloat = 250.0
    polarization_slope_per_nm: float = -1.6e-4
    noise_percent: Annotated[float, Field(gt=0, le=100)] = 3.0
    """The root mean square of the amplifier's noise, over `pulse_V`."""
    jitter_ps: NonNegativeFloat = 80.0
    """The full width at half maximum. It falls as the pulses grow."""
    delay_ns: NonNegativeFloat = 3.1
    """Behind the laser's sync."""
    gain_drift_percent_per_h: float = 0.0
    """Of the amplifier."""
    bump_deg: float = 0.0
    """How far the state turns on the Poincaré sphere when somebody brushes against the fibre."""
    bump_at_s: NonNegativeFloat = 0.0


def _normal_below(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


class Nanowire(PhotonDetector):
    """Whether it has latched is worked out as far as somebody asks, and again from any change of the bias."""

    truth: NanowireTruth
    model = NanowireTruth
    in_fibre = {
        "efficiency": 0.95,
        "dead_time_ns": 50.0,
        "dark_rate_cps": 8200.0,
        "afterpulse_probability": 0.0,
        "afterpulse_slope_per_cps": 0.0,
        "polarization_dependence": 0.2,
    }

    def __init__(self, world: World, name: str) -> None:
        super().__init__(world, name)
        if not isinstance(self._output, Fibre):
            raise SimulationError(f"the nanowire {name} is simulated on a fibre only, not in free space.")
        truth, self._fibre, self._cryostat = self.truth, self._output, world.part(Cryostat)
        self._cold = self._gap(self._cryostat.truth.temperature_K)
        if not self._cold:
            raise SimulationError(f"`cryostat.temperature_K` is above `{name}.critical_temperature_K`.")
        self._switching_A, self._circuit = truth.switching_current_uA * 1e-6, self._own_circuit()
        self._latched, self._chance = Track(0.0), world.noise(f"{name} latching")
        # The paddles change the hazard too little to follow each of their moves.
        self._causes = [*self._optics.tracks, self._circuit.offered_A, self._cryostat.course_K]
        self._tracks = list(dict.fromkeys([*self._tracks, *self._causes, self._latched]))
        self._known_until, self._endurance = world.clock.now(), self._chance.standard_exponential()
        if self._lead and truth.bump_deg:
            self._lead.bump(world.start + truth.bump_at_s, truth.bump_deg)
        self._usual_saturation = self._saturation(USUAL_BIAS, _STATED_NM)
        threshold_V = world.options(world.options(name).get("counter", "counter")).get("threshold_V")
        truths = {
            "switching_current": lambda **_: self._switching_A,
            "retrapping_current": lambda **_: self._switching_A * truth.retrapping,
            "polarization_ratio": self._polarization_ratio,
            "apparent_dead_time": self._apparent_dead_time,
            "dark_rate": lambda bias_V=None, **_: self._background(self._share_at(bias_V), 1.0),
            "jitter": lambda bias_V=None, **_: self.jitter_s(self._share_at(bias_V)),
            "pulse_height": lambda bias_V=None, **_: self.pulse_V(threshold_V) * self._share_at(bias_V),
            "polarization_loss": lambda **_: 1 - self._polarization_factor(world.clock.now()),
            "latches": lambda **_: self._times_latched(),
        }
        world.truths.update({(name, key): known for key, known in truths.items()})

    def _own_circuit(self) -> BiasCircuit:
        bias = self._world.options(self._name).get("bias", "bias")
        if bias not in self._world.bench["roles"]:  # as on a bench that only counts
            bias = f"{self._name}_bias"
        circuit = self._world.part_for(bias, BiasCircuit)
        if circuit.load:
            raise SimulationError(f"{self._name} needs a bias of its own: `{bias}` feeds another nanowire.")
        circuit.load = self
        return circuit

    def true_efficiency(  # type: ignore[override]
        self,
        count_rate_cps: float = 0.0,
        wavelength_nm: float | None = None,
        polarization: str = "max",
        bias_V: float | None = None,
        **_: object,
    ) -> float:
        """By default at the top of the plateau, and at the wavelength that the laser has now."""
        nm = wavelength_nm or self._optics.laser.wavelength_nm(self._world.clock.now())
        efficiency = self._plateau(nm) * self._fibre.typical_factors[self._name]
        efficiency *= 1 - self._dependence(nm) * (polarization == "min")
        efficiency *= self._saturation(_TOP_BIAS if bias_V is None else self._share_at(bias_V), nm)
        efficiency *= self.troubles.efficiency_factor(self.counting.primary_rate(count_rate_cps))
        return efficiency * self.counting.live_fraction(count_rate_cps, 0.0)

    def _apparent_dead_time(self, **_: object) -> float:
        """The slope of the efficiency from zero up to where the dead time takes 5 % of the counts."""
        rate = 0.05 / self.counting.dead_time_s
        return (1 - self.true_efficiency(rate) / self.true_efficiency(0.0)) / rate

    def _polarization_ratio(self, best_rate_cps: float = 0.0, **at: Any) -> float:
        """With `best_rate_cps`, of the rates that it counts when the best polarization gives that one."""
        ratio = self.true_efficiency(**at) / self.true_efficiency(**at, polarization="min")
        if not best_rate_cps:
            return ratio
        by_photons = best_rate_cps * (1 - self.counting.afterpulse_fraction(best_rate_cps))
        light = by_photons / self.counting.live_fraction(best_rate_cps, 0.0)
        return best_rate_cps / self.counting.statistics(light / ratio, 0.0).rate

    def share(self, time: float) -> float:
        """The current that is offered to it, over its switching current in the cold. It has a sign."""
        return self._circuit.offered_A.at(time) / self._switching_A

    def pulse_V(self, threshold_V: float | None) -> float:
        return self.truth.pulse_V if self.truth.pulse_V is not None else 3 * (threshold_V or 0.13)

    def gain(self, time: float) -> float:
        """The amplifier's, over that at the start."""
        return math.exp(self.truth.gain_drift_percent_per_h / 3.6e5 * (time - self._world.start))

    def jitter_s(self, share: float) -> float:
        return self.truth.jitter_ps * 1e-12 * USUAL_BIAS / max(abs(share), 0.1)

    def rates(self, start: float, end: float) -> Iterator[tuple[float, float, float, float]]:
        self._follow(end)
        jumps = self._jumps[self._jumps_until(start) : self._jumps_until(end)]
        for level in pairwise([start, *jumps, end]):
            for a, b in steady_spans(self._tracks, *level):
                middle = (a + b) / 2
                share, warmth = abs(self.share(middle)), self._warmth(middle)
                if self._latched.at(middle) or not warmth:
                    yield a, b, 0.0, 0.0
                    continue
                light = self._absorbed(a, b)
                if light:
                    light *= self._saturation(share, self._optics.laser.tuned_nm.at(middle))
                jump = self._dark_rate(middle) - self.truth.dark_rate_cps
                yield a, b, light, self._background(share, warmth, jump)

    def current_A(self, time: float) -> float:
        """A latched wire heats as much of its length as holds the current at the retrapping current."""
        self._follow(time)
        circuit, offered_A = self._circuit, self._circuit.offered_A.at(time)
        if not self._latched.at(time):
            return offered_A
        most_ohm, shunt_ohm = _NORMAL_OHM, self.truth.shunt_ohm
        if shunt_ohm:
            most_ohm = 1 / (1 / most_ohm + 1 / shunt_ohm)
        least_A = abs(circuit.driving_V.at(time)) / (circuit.loop_ohm + most_ohm)
        held_A = self.truth.retrapping * self._switching_A * self._warmth(time)
        return math.copysign(min(max(held_A, least_A), abs(offered_A)), offered_A)

    def meet_step(self, peak_A: float) -> None:
        now = self._world.clock.now()
        self._follow(now)
        latched = self._latched.at(now) or abs(peak_A) > self._switching_A * self._warmth(now) * (
            1 + 7 * self.truth.switching_width  # a millisecond is enough
        )
        if latched or self._latched.arrival > now:  # which drops what was foreseen for the old bias
            self._latched.move(now, float(latched))
        self._known_until = now

    def _follow(self, until: float) -> None:
        """It latches when the hazard that it has met adds up to its endurance, which is drawn each time."""
        start, truth = self._known_until, self.truth
        if until <= start:
            return
        self._known_until = until
        for a, b in steady_spans(self._causes, start, until):
            middle = (a + b) / 2
            share, warmth = abs(self.share(middle)), self._warmth(middle)
            if self._latched.target:
                if share < truth.retrapping * warmth:
                    self._latched.move(a, 0.0)
            elif not warmth:
                self._latched.move(a, 1.0)
            elif share >= truth.retrapping * warmth:
                strain = share / warmth * (1 + self._absorbed(a, b) / truth.latching_flux_per_s)
                hazard = math.exp(min((strain - 1) / truth.switching_width, 30.0))
                if hazard * (b - a) < self._endurance:
                    self._endurance -= hazard * (b - a)
                else:
                    self._latched.move(a + self._endurance / hazard, 1.0)
                    self._endurance = self._chance.standard_exponential()

    def _times_latched(self) -> float:
        self._follow(self._world.clock.now())
        return sum(after > before for before, after in pairwise(self._latched.values))

    def _gap(self, kelvin: float) -> float:
        """Bardeen's law for the critical current."""
        return math.pow(max(1 - (kelvin / self.truth.critical_temperature_K) ** 2, 0.0), 1.5)

    def _warmth(self, time: float) -> float:
        """The switching current over that in the cold."""
        return self._gap(self._cryostat.temperature_K(time)) / self._cold

    def _share_at(self, bias_V: float | None) -> float:
        if bias_V is None:
            return USUAL_BIAS
        return abs(bias_V - self._circuit.offset_V) / self._circuit.loop_ohm / self._switching_A

    def _absorbed(self, start: float, end: float) -> float:
        """The photons a second that it would count on its plateau, were it never dead."""
        flux, middle = self.flux(start, end), (start + end) / 2
        if not flux:
            return 0.0
        flux *= self._fibre.joint_factors[self._name] * self._polarization_factor(middle)
        return flux * self._plateau(self._optics.laser.tuned_nm.at(middle))

    def _plateau(self, wavelength_nm: float) -> float:
        """The optical stack is a cavity with a Lorentzian line."""
        truth = self.truth
        here, stated = (
            1 + (2 * (nm - truth.peak_nm) / truth.bandwidth_nm) ** 2 for nm in (wavelength_nm, _STATED_NM)
        )
        return min(truth.efficiency * stated / here, 1.0)

    def _dependence(self, wavelength_nm: float) -> float:
        change = self.truth.polarization_slope_per_nm * (wavelength_nm - _STATED_NM)
        return min(max(self.truth.polarization_dependence + change, 0.0), 1.0)

    def _polarization_factor(self, time: float) -> float:
        nm = self._optics.laser.tuned_nm.at(time)
        return 1 - self._dependence(nm) * self._crossed(time)

    def _saturation(self, share: float, wavelength_nm: float) -> float:
        """The share of absorbed photons that give a pulse.

        Each needs a current of its own. These are normally distributed, and for `tail_share` of them, which
        fall where the wire is less sensitive, an exponentially distributed amount is added.
        """
        truth = self.truth
        z = (share - truth.onset * (wavelength_nm / _STATED_NM) ** _ONSET_EXPONENT) / truth.onset_width
        if z < -8:
            return 0.0
        k = truth.onset_width / truth.tail_length
        if (beyond := _normal_below(z - k)) > 0:
            beyond = math.exp(k * k / 2 - k * z + math.log(beyond))
        return max(_normal_below(z) - truth.tail_share * beyond, 0.0)

    def _background(self, share: float, warmth: float, jump_cps: float = 0.0) -> float:
        """Thermal photons, of which ever longer ones count as the current nears the switching current."""
        above = min(share / warmth, 1.1) - USUAL_BIAS
        growth = math.exp(self.truth.dark_growth * above * (1 - above))
        seen = self._saturation(share, _STATED_NM) / max(self._usual_saturation, 1e-3)
        return (self.truth.dark_rate_cps + jump_cps) * growth * seen
