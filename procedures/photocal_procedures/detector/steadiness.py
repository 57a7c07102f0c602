"""What a `spd-efficiency` step's readings show of a bench that is not steady. Each finding becomes a term."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from photocal.analysis import Check, Effect, Floats, Uncertain, exact
from photocal.run import Evidence, Readings
from photocal_procedures.chance import beyond_chance, excess_scatter
from photocal_procedures.detector.control import CONTROLS, lit_and_dark
from photocal_procedures.detector.corrections import Corrections
from photocal_procedures.detector.efficiency_analysis import Measurement, Point
from photocal_procedures.detector.maths.equations import REPEATABILITY, count_variance
from photocal_procedures.detector.maths.rate_line import RateLine
from photocal_procedures.rows import blocks_of, checked_table

UNREST = Effect("Unrest of the response between the points", "B")
GATES = Effect("Scatter between gates, beyond counting", "A")
RETURN = Effect("Change of the ratio since its own step", "B")
SETTLING = Effect("Settling of reference and monitor", "B")
MISCOUNT = Effect("Disagreement of counter and tagger", "B")
NOT_DEAD_TIME = Effect("Fall in efficiency that the tagged dead time does not explain", "B")
_LARGEST = 0.03
"""With a larger term the bench is broken, and a certificate of no use."""
_LARGEST_LEFT_OUT = 0.005
"""The same for an older session, whose budget lacks these terms."""


class _Finding(NamedTuple):
    check: str
    size: float
    """A relative standard uncertainty."""
    cure: str


class Steadiness:
    def __init__(self, evidence: Evidence, measured: Measurement) -> None:
        self._evidence, self._measured, self._light = evidence, measured, measured.light
        self._has_terms = evidence.has_term(CONTROLS)
        self._known = Corrections(evidence, evidence.parameters, in_free_space=measured.light.is_trap)
        rates, efficiencies = zip(*((each.rate, each.efficiency.x) for each in measured.points), strict=True)
        slope, level = np.polyfit(rates, efficiencies, 1)
        self._dead_time_s = float(np.clip(-slope / level, 0.0, 0.95 / max(rates)))
        """Rough. It only takes the detector's bend out of the diagnostics."""
        unrest, returned, settling = self._unrest(), self._return(), self._settling()
        gates = {point.number: self._gates(point) for point in measured.points}
        self.points = [
            replace(
                point,
                efficiency=point.efficiency
                * self._term(f"{point.number}/unrest", unrest, UNREST)
                * self._term(f"{point.number}/gates", gates[point.number], GATES),
            )
            for point in measured.points
        ]
        self.factor = (
            self._term("unrest", unrest, UNREST)
            * self._term("return", returned, RETURN)
            * self._term("settling", settling, SETTLING)
            * self._term("miscount", self._miscount(), MISCOUNT)
        )
        """What all points share."""
        self._findings = [
            _Finding(
                "Steady response",
                unrest,
                "Look for a loose connector, a fibre or stage that moves, and a change of the detector's "
                "bias or temperature.",
            ),
            _Finding(
                "Steady counts",
                min(gates.values()),
                "Look for pick-up on the counter's cable, and for room light on the detector or the monitor.",
            ),
            _Finding(
                "Steady ratio",
                max(returned, self._doubt_of_ratio()) if self._has_terms else 0.0,
                "Clean the reference's connector, look for a loose one, keep room light off the reference, "
                "and let the bench warm up.",
            ),
            _Finding(
                "Meters settled",
                settling,
                "The darks before and after the light differ. Raise `gate_s`, and keep out room light.",
            ),
        ]

    def checks(self, line: RateLine) -> list[Check]:
        misfit = _Finding(
            "Points on a line",
            line.misfit / line.intercept.x if self._has_terms else 0.0,
            "Look for laser light that goes round the attenuators and for a dark rate that jumps, or lower "
            "the highest of `rates_cps`.",
        )
        checks, largest = [], _LARGEST if self._has_terms else _LARGEST_LEFT_OUT
        for name, size, cure in (*self._findings, misfit):
            detail = f"the readings call for a term of {100 * size:.2f} %; {100 * largest:g} % is allowed."
            if size > largest:
                detail += f" {cure}" + " `analyze --bench` adds the term." * (size <= _LARGEST)
            checks.append(Check(name, size <= largest, detail))
        return [each for each in checks if self._has_terms or not each.passed]

    def dead_time(self, fitted: Uncertain) -> Uncertain:
        """A slow recovery, a sagging bias and a nonlinear monitor all tilt the line too."""
        if (tagged := self._measured.tagged_dead_time) is None:
            return fitted
        expected = self._measured.pulses.effective_dead_times(tagged, self._measured.afterpulses.at_zero)
        tilt = min(beyond_chance(fitted - each) for each in expected)
        return fitted + (self._term("tilt", tilt, NOT_DEAD_TIME) - 1)

    def _term(self, name: str, u: float, effect: Effect) -> Uncertain:
        if not (u and self._has_terms):
            return exact(1.0)
        return 1 + self._evidence.inputs.error(self._evidence.key(f"steadiness/{name}"), u, effect)

    def _undone(self, rows: Readings) -> tuple[Floats, Floats]:
        """Each gate's rate as it would be without dead time, and the variance of that."""
        rates = rows["counts"] / rows["gate"]
        share = self._measured.afterpulses.probability(float(rates.mean())).x
        # Dead time narrows the counts by just as much as undoing it widens them.
        live = np.maximum(1 - rates * self._dead_time_s, 0.02)
        variance = count_variance(float(rows["counts"].mean()), 0.0, share, 0.0) / (live * rows["gate"]) ** 2
        return rates / live, variance

    def _unrest(self) -> float:
        """The scatter of the controls' efficiencies, beyond counting."""
        rows, found, variances = checked_table(self._evidence, "controls", needed=False), [], []
        for name, own in blocks_of(rows, "part"):
            if own["part"][0] == "control":
                lit, dark = lit_and_dark(own)
                (bright, variance), (dim, dark_variance) = self._undone(lit), self._undone(dark)
                net, photons = (
                    bright.mean() - dim.mean(),
                    self._measured.photons(f"control {name}", lit, dark),
                )
                found.append(net / photons.x)
                counting = (variance.mean() / len(lit) + dark_variance.mean() / len(dark)) / net**2
                variances.append(counting + self._monitor_variance(lit, dark))
        if len(found) < 2:
            return 0.0
        return excess_scatter(np.array(found) / np.mean(found) - 1, variances, len(found) - 1)

    def _monitor_variance(self, lit: Readings, dark: Readings) -> float:
        """Relative, of the mean of these light readings less the mean of these dark ones."""
        noise, _ = self._measured.monitor_noise.get(float(lit["monitor_range"][0]), (0.0, 0))
        return float(
            (noise / (lit["monitor"].mean() - dark["monitor"].mean())) ** 2 * (1 / len(lit) + 1 / len(dark))
        )

    def _gates(self, point: Point) -> float:
        """What the scatter of a point's gates about their monitor readings adds to its mean."""
        lit, dark = (self._evidence.readings(name).where(point=point.number) for name in ("counts", "darks"))
        (bright, variance), (dim, dark_variance) = self._undone(lit), self._undone(dark)
        light, net = lit["monitor"] - dark["monitor"].mean(), bright - dim.mean()
        noise, _ = self._measured.monitor_noise.get(float(lit["monitor_range"][0]), (0.0, 0))
        per_watt = net.sum() / light.sum()
        if len(lit.distinct("block")) > 1:  # each block has darks of its own, which follow a jump
            for block in set(lit.distinct("block")) & set(dark.distinct("block")):
                own = dim[dark["block"] == block].mean() - dim.mean()
                net[lit["block"] == block] -= own
                dim[dark["block"] == block] -= own
        in_light = excess_scatter(net - per_watt * light, variance + (per_watt * noise) ** 2, len(lit) - 1)
        in_dark = excess_scatter(dim - dim.mean(), dark_variance, len(dark) - len(dark.distinct("block")))
        return math.hypot(in_light / math.sqrt(len(lit)), in_dark / math.sqrt(len(dark))) / abs(
            float(net.mean())
        )

    def _return(self) -> float:
        """A reference or its connector that has changed looks like a ratio that has."""
        again, stability = self._light.ratios("return"), self._known.stability
        if not (again and stability):
            return 0.0
        u = self._light.optics.attenuator_repeatability_dB * math.log(10) / 10
        then = 1 + self._evidence.inputs.error(self._evidence.key("attenuator/then"), u, REPEATABILITY)
        # The drift within this step has a term of its own.
        expected = stability.values["ratio"].number * then * (1 + self._measured.drift)
        return beyond_chance(again[0].number / expected - 1) / math.sqrt(3)

    def _doubt_of_ratio(self) -> float:
        """The largest of its terms for drift, for noise and for the change with attenuation."""
        drift, stability = self._measured.drift, self._known.stability
        dimmed = stability.values["relative_when_dim"].u if stability else 0.0
        return float(max(abs(drift.x) / math.sqrt(12), drift.u / 2, dimmed))

    def _settling(self) -> float:
        """A slow response still shows after the light, as a dark reading that has not come back."""
        changes, noises = [], []
        for ratio in (*self._measured.before, *self._measured.after):
            dark, (monitor, reference) = ratio.rows.where(lit=0), self._light.net(ratio.rows)
            if len(dark) > 1 and len(monitor) > 2:
                moved = [(dark[name][-1] - dark[name][0]) for name in ("monitor", "reference")]
                changes.append(abs(moved[1] / reference.mean() - moved[0] / monitor.mean()))
                relative = reference / reference.mean() - monitor / monitor.mean()
                noises.append(np.mean(np.diff(relative, 2) ** 2) / 6)  # of one reading, and blind to a trend
        return math.sqrt(max(max(changes) ** 2 - 18 * float(np.mean(noises)), 0.0)) if changes else 0.0

    def _miscount(self) -> float:
        tagged = self._known.afterpulsing
        more = tagged.values.get("counter_over_tagger") if tagged else None
        return 0.0 if more is None else beyond_chance(more.number)
