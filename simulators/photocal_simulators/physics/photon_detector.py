"""A single-photon detector under test."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.counting import Counting, Times
from photocal_simulators.physics.detector_troubles import Troubled, Troubles
from photocal_simulators.physics.fibre import Fibre
from photocal_simulators.physics.free_space import FreeSpace
from photocal_simulators.physics.layout import routes
from photocal_simulators.physics.optics import Optics
from photocal_simulators.physics.paddles import Lead, Paddles
from photocal_simulators.physics.stage import Xyz
from photocal_simulators.physics.track import average, steady_spans
from photocal_simulators.world import SimulationError, World, stated

Fraction = Annotated[float, Field(ge=0, le=1)]
_FEW_COUNTS = 200  # fewer are counted one by one, since they are not normally distributed
_BLOCK = 1 << 16

# After the paper's NS233 and NIST8103.
SNSPD = {
    "efficiency": 0.928,
    "dead_time_ns": 50.0,
    "dark_rate_cps": 200.0,
    "afterpulse_probability": 0.0,
    "afterpulse_slope_per_cps": 0.0,
    "polarization_dependence": 0.2,
}


class DetectorTruth(Troubled):
    efficiency: Fraction = 0.556
    """At zero count rate, at the centre, at the best polarization, splice or connector included."""
    dead_time_ns: PositiveFloat = 52.29
    dark_rate_cps: NonNegativeFloat = 300.0
    """As counted, with its afterpulses."""
    afterpulse_probability: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    """The fraction of all counts that are afterpulses, at zero count rate."""
    afterpulse_slope_per_cps: float = 5e-9
    afterpulse_decay_ns: PositiveFloat = 20.0
    afterpulse_tail_share: Fraction = 0.0
    """Of the afterpulses, those from deeper traps, which decay with `afterpulse_tail_ns`."""
    afterpulse_tail_ns: PositiveFloat = 1000.0
    dark_jump_cps: NonNegativeFloat = 0.0
    """How far the upper level of the dark rate lies above `dark_rate_cps`."""
    dark_dwell_s: Annotated[float, Field(ge=0.1)] = 1800.0
    dark_jump_times_s: list[NonNegativeFloat] | None = None
    """From the start of the run: up, down, up, ... By default they are drawn, `dark_dwell_s` apart."""
    polarization_dependence: Fraction = 0.0
    """What it loses at the worst polarization."""
    polarization_wander_deg: NonNegativeFloat = 2.0
    """Of the fibre behind a motorised controller, like the next."""
    polarization_turn_deg_per_nm: float = 1.5
    pulse_V: float | None = None
    """Into 50 ohm. By default twice the threshold that the bench file asks for."""
    pulse_width_ns: PositiveFloat = 15.0
    position_mm: Xyz = [10.0, 0.0, 0.0]
    position_sigma_um: NonNegativeFloat = 5.0
    diameter_um: PositiveFloat = 180.0
    response_slope_percent_per_um: float = 0.1
    """Along axis 1."""
    fringe_percent: Annotated[float, Field(ge=0, le=50)] = 5.0
    """The amplitude at the edge, under CW light. At the centre it is a twentieth of that."""
    fringe_period_um: PositiveFloat = 40.0


class PhotonDetector:
    model: ClassVar[type[DetectorTruth]] = DetectorTruth
    in_fibre: ClassVar[dict[str, float]] = SNSPD

    def __init__(self, world: World, name: str) -> None:
        self._world, self._optics = world, world.part(Optics)
        self._name, self._output = name, output = name, self._optics.output
        mounted = stated(world.options(name), position_mm="position_mm", diameter_um="diameter_um")
        defaults = self.in_fibre if isinstance(output, Fibre) else mounted
        self.truth = truth = world.table(name, self.model, defaults)
        self._counting = counting = Counting(
            truth.dead_time_ns * 1e-9,
            truth.afterpulse_probability,
            truth.afterpulse_slope_per_cps,
            truth.afterpulse_decay_ns * 1e-9,
            self._optics.laser.period_s,
            truth.afterpulse_tail_share,
            truth.afterpulse_tail_ns * 1e-9,
        )
        self.troubles = Troubles(world, name, truth)
        if (truth.dark_rate_cps + truth.dark_jump_cps) * counting.dead_time_s >= 1:
            raise SimulationError(f"`{name}.dark_rate_cps` is more than the dead time lets it count.")
        self._tracks = [*self._optics.tracks, *self._optics.polarization.tracks]
        stops, self._lead = world.part(routes).get(name, []), None
        if controllers := [world.part_for(stop.name, Paddles) for stop in stops if stop.kind == "paddles"]:
            self._lead = Lead(
                world, name, controllers, truth.polarization_wander_deg, truth.polarization_turn_deg_per_nm
            )
            self._tracks += self._lead.tracks
            if isinstance(output, Fibre):
                output.on_joining[name] = self._lead.disturb
        self.noise, lasting = world.noise(name), world.lasting(name)
        self._fringe_phase = lasting.uniform(0, 2 * math.pi)
        if isinstance(output, FreeSpace):
            position = lasting.normal(truth.position_mm, truth.position_sigma_um / 1000)
            output.mount(name, position.tolist(), truth.diameter_um)
        self._jumps = sorted(world.start + time for time in truth.dark_jump_times_s or [])
        self._turned_to = set[str]()
        self._dwells = world.lasting(f"{name} dark rate")
        if name == self._optics.roles.detector:
            world.hands["maximize_counts"] = self.maximize_counts
            world.hands["minimize_counts"] = self.minimize_counts
            world.hands["attest_turning"] = lambda: "turned" if len(self._turned_to) == 2 else ""
        world.truths.update(
            {
                (name, "efficiency"): self.true_efficiency,
                (name, "dead_time"): lambda **_: counting.dead_time_s,
                (name, "afterpulse_probability"): lambda count_rate_cps=0.0, **_: (
                    counting.afterpulse_fraction(count_rate_cps)
                ),
                (name, "effective_dead_time"): lambda **_: (1 - self.counting.live_fraction(1e3, 0.0)) / 1e3,
                (name, "afterpulse_slope"): lambda **_: counting.afterpulse_slope,
                (name, "dark_rate"): lambda elapsed_s=0.0, **_: self._dark_rate(world.start + elapsed_s),
                (name, "highest_flux"): self.highest_flux,
                (name, "changes_with_light"): output.changes_with_light,
            }
        )

    @property
    def counting(self) -> Counting:
        """Under the light that the laser now gives."""
        if self._counting.pulse_period_s != (period_s := self._optics.laser.period_s):
            self._counting = replace(self._counting, pulse_period_s=period_s)
        return self._counting

    def true_efficiency(self, count_rate_cps: float = 0.0, **_: object) -> float:
        """Counts that photons caused, per incident photon, when the counter shows this rate."""
        dark = self.counting.primary_rate(self.truth.dark_rate_cps)
        joint = self._output.typical_factors[self._name] if isinstance(self._output, Fibre) else 1.0
        troubled = self.troubles.efficiency_factor(self.counting.primary_rate(count_rate_cps) - dark)
        return self.truth.efficiency * joint * troubled * self.counting.live_fraction(count_rate_cps, dark)

    def pulse_V(self, threshold_V: float | None) -> float:
        return self.truth.pulse_V if self.truth.pulse_V is not None else 2 * (threshold_V or 1.25)

    def flux(self, start: float, end: float) -> float:
        """Incident photons per second, in a steady span."""
        middle, power = (start + end) / 2, self._optics.splitter.towards(self._name, start, end)
        if not power:
            return 0.0
        return power * self._output.share(self._name, middle) / self._optics.laser.photon_energy(middle)

    def highest_flux(self) -> float:
        """The most photons per second that it has had so far, if only in passing."""
        start, now = self._world.start, self._world.clock.now()
        knots = {time for track in self._optics.tracks for time in track.times if start < time < now}
        moments = {now}
        for a, b in pairwise(sorted({start, *knots, now})):
            if self._optics.splitter.is_lit((a + b) / 2):
                # Just before its end, since a cable may be moved at that very time.
                moments |= {a, b - min(1e-5, (b - a) / 2)}
                if self._optics.splitter.has_holder:  # the beam is free between two filters
                    moments |= {begins for begins, _ in steady_spans(self._optics.tracks, a, b)}
                if isinstance(self._output, FreeSpace):
                    moments.add(self._output.closest_approach(self._name, a, b))
        return max(self.flux(moment, moment) for moment in moments)

    def maximize_counts(self) -> None:
        """The operator turns the polarization controller, and watches the count rate."""
        now = self._world.clock.now()
        if not self.flux(now, now):
            raise SimulationError("the operator cannot maximize the counts: no light reaches the detector.")
        self._optics.polarization.set()
        self._turned_to.add("most")

    def minimize_counts(self) -> None:
        self._optics.polarization.set(azimuth_deg=90.0)
        self._turned_to.add("least")

    def rates(self, start: float, end: float) -> Iterator[tuple[float, float, float, float]]:
        """The steady spans of an interval: start, end, and the rates `light` and `dark` of `Counting`."""
        jumps = self._jumps[self._jumps_until(start) : self._jumps_until(end)]
        for level in pairwise([start, *jumps, end]):
            for a, b in steady_spans(self._tracks, *level):
                middle, flux = (a + b) / 2, self.flux(a, b)
                light = flux and flux * self.truth.efficiency * self._response(middle)
                yield a, b, light, self.counting.primary_rate(self._dark_rate(middle))

    def troubled_rates(self, start: float, end: float) -> Iterator[tuple[float, float, float, float]]:
        """`rates`, with what goes wrong."""
        for a, b, light, dark in self.rates(start, end):
            yield a, b, *self.troubles.rates(a, b, light, dark, self._mean_light)

    def _mean_light(self, start: float, end: float) -> float:
        return self.truth.efficiency * average(self.flux, self._optics.tracks, start, end)

    def count(self, start: float, gate_s: float) -> int:
        total, end = 0, start + max(gate_s, 1e-5)  # the date's last digit is coarser than the shortest gate
        for a, b, light, dark in self.troubled_rates(start, end):
            rate, fano, *_ = self.counting.statistics(light, dark)
            span_s = gate_s * (b - a) / (end - start)
            if rate * span_s < _FEW_COUNTS:
                total += len(self.times(-math.inf, 0.0, span_s, light, dark))
            else:
                total += round(self.noise.normal(rate * span_s, math.sqrt(fano * rate * span_s)))
        return total

    def times(self, last: float, start: float, end: float, light: float, dark: float) -> Times:
        """The counts of a steady span, after one at `last`."""
        rate, blocks = self.counting.statistics(light, dark).rate, [np.empty(0)]
        while rate > 0 and last < end:
            expected = rate * (end - max(start, last))
            count = min(round(expected + 4 * math.sqrt(expected)) + 2, _BLOCK)
            block = self.counting.following(last, start, count, light, dark, self.noise)
            last = float(block[-1])
            blocks.append(block[: np.searchsorted(block, end)])
        return np.concatenate(blocks)

    def _crossed(self, time: float) -> float:
        """The fraction of the power that is orthogonal to its best state."""
        if self._lead is None:
            return self._optics.polarization.crossed(time)
        return self._lead.crossed(time, self._optics.laser.tuned_nm.at(time))

    def _response(self, time: float) -> float:
        """Relative to `efficiency`."""
        response = 1 - self.truth.polarization_dependence * self._crossed(time)
        if isinstance(self._output, Fibre):
            return response * self._output.joint_factors[self._name]
        beam, (x, y, z) = self._output.beam, self._output.offset_um(self._name, time)
        sigma, response = beam.sigma_um(z), response * self._output.alignment()
        return response * beam.collection * self._map(x, y, sigma) / self._map(0.0, 0.0, beam.sigma_um(0.0))

    def _map(self, x: float, y: float, sigma: float) -> float:
        truth, radius = self.truth, self.truth.diameter_um / 2
        if (beyond := math.hypot(x, y) / radius) > 1:  # only the rim is lit
            x, y, beyond = x / beyond, y / beyond, 1.0
        response = max(1 + truth.response_slope_percent_per_um / 100 * x, 0.0)
        if self._optics.laser.period_s:  # too broad a spectrum to interfere
            return response
        wavenumber = 2 * math.pi / truth.fringe_period_um
        amplitude = truth.fringe_percent / 100 * (0.05 + 0.95 * beyond**2)
        amplitude *= math.exp(-((wavenumber * sigma) ** 2) / 2)
        return response * (1 + amplitude * math.cos(wavenumber * (0.6 * x + 0.8 * y) + self._fringe_phase))

    def _dark_rate(self, time: float) -> float:
        return self.truth.dark_rate_cps + self.truth.dark_jump_cps * (self._jumps_until(time) % 2)

    def _jumps_until(self, time: float) -> int:
        if self.truth.dark_jump_cps and self.truth.dark_jump_times_s is None:
            while (latest := self._jumps[-1] if self._jumps else self._world.start) <= time:
                self._jumps.append(latest + self._dwells.exponential(self.truth.dark_dwell_s))
        return bisect_right(self._jumps, time)


class TagStream:
    """The detector's counts from one moment on, piece by piece."""

    def __init__(self, detector: PhotonDetector, start: float) -> None:
        self._detector, self._start, self._reached, self._last = detector, start, 0.0, -math.inf

    def until(self, elapsed_s: float) -> NDArray[np.int64]:
        """The counts since the last call, in picoseconds from the start."""
        pieces = [np.empty(0)]
        while self._reached < elapsed_s:
            end = min(elapsed_s, self._reached + 1.0)  # short enough to follow the laser's wander
            spans = list(self._detector.troubled_rates(self._start + self._reached, self._start + end))
            edges = [self._reached, *(min(span[1] - self._start, end) for span in spans[:-1]), end]
            for (a, b), (_, _, light, dark) in zip(pairwise(edges), spans, strict=True):
                pieces.append(self._detector.times(self._last, a, max(a, b), light, dark))
                self._last = float(pieces[-1][-1]) if len(pieces[-1]) else self._last
            self._reached = end
        return np.rint(np.concatenate(pieces) * 1e12).astype(np.int64)
