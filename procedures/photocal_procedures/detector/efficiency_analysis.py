"""From the gates of a `spd-efficiency` step to the efficiency at each rate (equations 1 to 44)."""

import math
from dataclasses import dataclass

import numpy as np

from photocal.analysis import Uncertain, exact, total, weighted_sum
from photocal.run import Evidence, Readings
from photocal_procedures.detector.calibrated import Calibrated
from photocal_procedures.detector.corrections import Corrections, diameter_um
from photocal_procedures.detector.maths import equations
from photocal_procedures.detector.maths.equations import AfterpulseModel, count_variance, incident_photons
from photocal_procedures.detector.optics import STABILITY_SPAN_DB
from photocal_procedures.detector.pulses import Pulses
from photocal_procedures.rows import (
    blaming,
    blocks_of,
    checked_table,
    require,
    require_among,
)

COMPLETE_BUDGET = "complete-budget"
"""The revision that keeps the stated alignment beside a map, and adds the ratio's extrapolation."""
_BEYOND_AFTERPULSING = 1.25
"""Two approaches to one rate differ a little, and the dark rate comes on top."""
_SETTINGS = ("monitor_range", "input_attenuation", "attenuator_set", "x", "y")


def _gates(evidence: Evidence, table: str) -> Readings:
    rows = checked_table(evidence, table)
    require(rows, rows["gate"] > 0, "`gate` must be longer than 0 s.")
    require(rows, rows["counts"] >= 0, "`counts` cannot be negative.")
    return rows


@dataclass(frozen=True)
class Single:
    """One block, which is what the paper calls a measurement."""

    rate: float
    efficiency: float
    u_counting: float
    """Relative, with the afterpulse correction's."""
    monitor_range: float


@dataclass(frozen=True)
class Point:
    rate: float
    dark_rate: float
    lit_s: float
    photons: Uncertain
    efficiency: Uncertain
    singles: list[Single]
    number: int
    """Its `point` in the tables."""


class Measurement:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._inputs, self._parameters = evidence, evidence.inputs, evidence.parameters
        self.light = light = Calibrated(evidence)
        self.has_complete_budget = evidence.has_term(COMPLETE_BUDGET)
        self._extrapolations: dict[float, Uncertain] = {}
        self._known = Corrections(evidence, evidence.parameters, in_free_space=light.is_trap)
        require_among(light.reference_rows, "part", ("before", "after", "return"))
        self.before, self.after = light.ratios("before"), light.ratios("after")
        counts, self._darks = _gates(evidence, "counts"), _gates(evidence, "darks")
        self._check_ratios(counts)
        self.ratio_before, self.ratio_after = (
            total(each.number for each in ratios) / len(ratios) for ratios in (self.before, self.after)
        )
        self.drift = self.ratio_after / self.ratio_before - 1
        self.afterpulses, self.tagged_dead_time = AfterpulseModel(exact(0.0), exact(0.0)), None
        self._afterpulses_known_to = math.inf
        if tagged := self._known.afterpulsing:
            self.afterpulses, self.tagged_dead_time = tagged.model(), tagged.dead_time
            self._afterpulses_known_to = tagged.highest_cps
        repetition_MHz, tagged_s = self._parameters["repetition_MHz"], self.tagged_dead_time
        self.pulses = Pulses(
            repetition_MHz and 1e-6 / repetition_MHz, 0.0 if tagged_s is None else tagged_s.x
        )
        self.has_fibre_end = not light.is_trap and self._parameters["joint"] != "direct"
        self._delivery = self._delivered()
        self._centres = checked_table(evidence, "centres", needed=self._known.gradient is not None)
        if self._known.gradient and evidence.imported:  # a run stands at its latest centre
            radius_mm = diameter_um(evidence.bench, self._parameters["detector"]) / 2000
            for axis in "xy":
                centre = np.interp(counts["time"], self._centres["time"], self._centres[axis])
                cause = f"`{axis}` is off the detector, whose centre is in the table `centres`."
                require(counts, np.abs(counts[axis] - centre) < radius_mm, cause)
        self.monitor_noise = self._noise_of_monitor()
        require_among(self._darks, "point", sorted(counts.distinct("point")), "the table `counts`")
        self._blocks = blocks_of(counts, "point", *_SETTINGS)
        self.points: list[Point] = []
        self.left_out: list[str] = []
        """A warning for each point that would need a correction beyond where it was measured."""
        for point in sorted(counts.distinct("point")):
            rows = counts.where(point=point)
            rate = float(rows["counts"].sum() / rows["gate"].sum())
            if reason := self._unknown_at(rate, float(rows["input_attenuation"].min())):
                self.left_out.append(f"The point at {rate:.3g} counts/s is left out, since {reason}.")
            else:
                self.points.append(self._point(point, rows))
        self.points.sort(key=lambda point: point.rate)

    def _check_ratios(self, counts: Readings) -> None:
        for part, ratios in (("before", self.before), ("after", self.after)):
            if not ratios:
                raise self.light.reference_rows.error(0, f'no reading of the ratio has the `part` "{part}".')
        if stability := self._known.stability:
            for each in (*self.before, *self.after):
                with blaming(each.rows):
                    stability.require_measured_at(each.input_dB, "input_attenuation")
        if self._evidence.imported:  # a run takes them in this order, whatever its clock says
            for each in self.before:
                if each.time > counts["time"].min():
                    raise each.rows.error(0, 'a ratio "before" must be earlier than all of `counts`.')
            for each in self.after:
                if each.time <= counts["time"].max():
                    raise each.rows.error(0, 'a ratio "after" must be later than all of `counts`.')

    def _unknown_at(self, rate: float, input_dB: float) -> str:
        if rate > _BEYOND_AFTERPULSING * self._afterpulses_known_to:
            return f"the afterpulse probability is known only up to {self._afterpulses_known_to:.3g}"
        if self._known.stability and input_dB < (first_dB := self._known.stability.settings_dB[0]):
            return f"it needed {input_dB:g} dB, and the ratio is known only from {first_dB:g} dB on"
        return ""

    def _delivered(self) -> Uncertain:
        """The power on the detector's active area, over that which the reference would get."""
        optics, inputs = self.light.optics, self._inputs
        if not self.light.is_trap:
            return optics.fibre_end(inputs) if self.has_fibre_end else exact(1.0)
        share = optics.factor("collection_u_percent", equations.COLLECTION, inputs)
        if self._known.spill:
            share *= 1 - self._known.spill.fraction_outside
        return share / optics.factor("reflection_u_percent", equations.REFLECTION, inputs)

    def _ratio(self, time: float, input_dB: float, set_at: float) -> Uncertain:
        """Equations 7 and 29, on the straight line from the ratio before to the ratio after."""
        start, end = (float(np.mean([each.time for each in part])) for part in (self.before, self.after))
        ratio = self.ratio_before + (self.ratio_after - self.ratio_before) * ((time - start) / (end - start))
        # It may have taken any other way between the two. What other terms explain is not counted twice.
        u_drift = math.sqrt(max(self.drift.x**2 - self.drift.v, 0.0) / 12)
        ratio *= 1 + self._inputs.error(self._evidence.key("drift"), u_drift, equations.RATIO_DRIFT)
        if self._known.stability:
            ratio *= self._known.stability.relative(input_dB)
        else:
            ratio *= self.light.optics.factor(
                "ratio_stability_u_percent", equations.STATED_STABILITY, self._inputs
            )
        if self.has_complete_budget:
            ratio *= self._extrapolation(input_dB)
        return ratio * self.light.attenuator(set_at)

    def _extrapolation(self, input_dB: float) -> Uncertain:
        """The reference sees nothing at single-photon level, so the ratio is used beyond what is known."""
        if input_dB not in self._extrapolations:
            stability = self._known.stability
            known_dB = stability.settings_dB[-1] if stability else self.before[0].input_dB + STABILITY_SPAN_DB
            self._extrapolations[input_dB] = self.light.optics.beyond(known_dB, input_dB, self._inputs)
        return self._extrapolations[input_dB]

    def _response(self, time: float, place_mm: tuple[float, float]) -> Uncertain:
        """Where the beam stood, over the response at the centre. The centre moves between two centrings."""
        if not self.light.is_trap:
            return exact(1.0)
        optics, known, response = self.light.optics, self._known.gradient, exact(1.0)
        if self.has_complete_budget:
            # Each step aligns anew. A map cannot show how far the middle of the edges is from the centre.
            u = optics.stated("alignment_u_percent") / 100
            response += self._inputs.error(self._evidence.key("alignment"), u, equations.ALIGNMENT)
        elif known is None:
            return optics.factor("alignment_u_percent", equations.ALIGNMENT, self._inputs)
        if known is None:
            return response
        centres = self._centres
        effect = equations.CENTRING if self.has_complete_budget else equations.ALIGNMENT
        for axis, place, gradient in zip("xy", place_mm, known.per_um, strict=True):
            offset_um = 1000 * (place - float(np.interp(time, centres["time"], centres[axis])))
            u_centre_um = 1000 * float(centres[f"u_{axis}"].mean())
            terms = {
                "gradient": known.u_per_um * offset_um,
                "centre": math.hypot(gradient, known.u_per_um) * u_centre_um,
            }
            errors = (
                self._inputs.error(self._evidence.key(f"{term} {axis}"), u, effect)
                for term, u in terms.items()
            )
            response += gradient * offset_um + total(errors)
        return response

    def _noise_of_monitor(self) -> dict[float, tuple[float, int]]:
        """By range: the standard deviation of one reading, from the darks, and its degrees of freedom."""
        darks = self._darks
        steps = {
            each: np.diff(darks.where(monitor_range=each)["monitor"])
            for each in darks.distinct("monitor_range")
        }
        return {
            each: (math.sqrt(np.mean(step**2) / 2), step.size) for each, step in steps.items() if step.size
        }

    def photons(self, name: str, lit: Readings, dark: Readings) -> Uncertain:
        time, range_dBm = float(lit["time"].mean()), float(lit["monitor_range"][0])
        reading = float(lit["monitor"].mean() - dark["monitor"].mean())
        if not reading > 0:
            raise lit.error(0, "the monitor shows no light above its dark reading. Raise `attenuator_dB`.")
        with blaming(lit):
            monitor = self.light.monitor(reading, range_dBm, time)
        if range_dBm in self.monitor_noise:
            noise, dof = self.monitor_noise[range_dBm]
            u, key = noise / reading * math.sqrt(1 / len(lit) + 1 / len(dark)), self._evidence.key("monitor")
            monitor *= 1 + self._inputs.error(
                f"{key}/{name}", u, equations.MONITOR_NOISE, dof, f"{key}/{range_dBm:g} dBm"
            )
        ratio = self._ratio(time, float(lit["input_attenuation"][0]), float(lit["attenuator_set"][0]))
        response = self._response(time, (float(lit["x"][0]), float(lit["y"][0])))
        return incident_photons(monitor, ratio * self._delivery, self.light.wavelength(time)) * response

    def _rate(self, rows: Readings) -> tuple[float, float]:
        """With its standard uncertainty."""
        counts, seconds = float(rows["counts"].sum()), float(rows["gate"].sum())
        rate, pulses = counts / seconds, self.pulses
        variance = count_variance(counts, rate, self.afterpulses.probability(rate).x, pulses.dead_time_s)
        variance *= 1 - pulses.counted_share(exact(rate), rate).x  # pulses make the counts binomial
        return rate, math.sqrt(variance) / seconds

    def _dark_for(self, lit: Readings, darks: Readings) -> Readings:
        """Those of its own block, or else all of its point."""
        on_range = darks.where(monitor_range=lit["monitor_range"][0])
        if len(own := on_range.where(block=lit["block"][0])):
            return own
        if not len(on_range) and self._evidence.imported:
            raise lit.error(0, "the table `darks` has no reading for this `point` on this `monitor_range`.")
        return on_range if len(on_range) else darks

    def _point(self, point: int, rows: Readings) -> Point:
        darks = self._darks.where(point=point)
        if not len(darks):
            raise rows.error(0, f"the table `darks` has no reading for `point` {point}.")
        require_among(darks, "monitor_range", rows.distinct("monitor_range"), "this point in `counts`")
        photons, seconds, singles = [], [], []
        for name, lit in (each for each in self._blocks if each[1]["point"][0] == point):
            dark = self._dark_for(lit, darks)
            photons.append(self.photons(name, lit, dark))
            seconds.append(float(lit["gate"].sum()))
            (rate, u), (dark_rate, u_dark) = self._rate(lit), self._rate(dark)
            net = self.afterpulses.photon_counts(exact(rate), exact(dark_rate))
            u_net = math.hypot(u, u_dark, net.u) / max(abs(net.x), u)
            singles.append(Single(rate, net.x / photons[-1].x, u_net, float(lit["monitor_range"][0])))
        (rate, u), (dark_rate, u_dark) = self._rate(rows), self._rate(darks)
        key = self._evidence.key(f"point {point}")
        net = self.afterpulses.photon_counts(
            rate + self._inputs.error(f"{key}/counts", u, equations.COUNTING),
            dark_rate + self._inputs.error(f"{key}/dark counts", u_dark, equations.COUNTING),
        )
        if not net.x > 0:
            raise rows.error(0, f"at {rate:.3g} counts/s the detector counted no more than in the dark.")
        flux = weighted_sum(np.array(seconds) / sum(seconds), photons)
        return Point(rate, dark_rate, sum(seconds), flux, net / flux, singles, point)
