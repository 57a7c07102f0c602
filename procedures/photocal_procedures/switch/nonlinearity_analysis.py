"""From the readings of a `meter-nonlinearity` step at one wavelength to its uncertain corrections."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from photocal import InputError
from photocal.analysis import Effect, Floats, Quantity, Uncertain, exact, weighted_sum
from photocal.run import Evidence, Readings
from photocal_procedures.rows import require
from photocal_procedures.standards.meter import MeasuredMeter
from photocal_procedures.switch import effects
from photocal_procedures.switch.nonlinearity_fit import (
    Fit,
    Pairs,
    as_polynomials,
    fewest_attenuations,
    fit_nonlinearity,
    rival_fits,
    root_fit,
    share_beyond_noise,
    share_within_bend,
)
from photocal_procedures.switch.rows import at_text, finite, power
from photocal_procedures.switch.runs import Indices, Runs


@dataclass(frozen=True)
class Paired:
    pairs: Pairs
    rows: Indices
    """Where each pair begins."""
    progress: Floats
    """When each pair was read, as a share of the time from the first reading to the last."""
    ranges_dBm: list[float]
    step_dB: float
    drift: float | None
    """The last reading over the first, less 1, if it repeats the first one's settings."""


def paired(rows: Readings) -> Paired:
    """The two readings of a pair follow each other, in either order."""
    columns = [finite(rows, name) for name in ("range", "attenuation", "step")]
    values, runs = power(rows, "power"), Runs.of(*columns)
    ranges, attenuations, steps = (each[runs.first] for each in columns)
    states = list(dict.fromkeys(steps.tolist()))
    require(rows, np.isin(columns[2], states[:2]), "`step` has a third value. It must be either out or in.")
    means, settings = runs.mean(values), list(zip(ranges.tolist(), attenuations.tolist(), strict=True))
    found, drift, run = [], None, 0
    while run < len(runs):
        if run + 1 < len(runs) and settings[run] == settings[run + 1]:
            found.append((run, run + 1) if steps[run] < steps[run + 1] else (run + 1, run))
            run += 2
            continue
        if run < len(runs) - 1 or not found or settings[run] != settings[0]:
            raise rows.error(
                runs.first[run],
                f"the reading at an attenuation of {attenuations[run]:g} dB on the range of {ranges[run]:g} "
                f"dBm is unpaired: it has the step at {steps[run]:g} dB, and none beside it has the other "
                "setting.",
            )
        drift, run = float(means[run] / means[int(steps[run] != steps[0])] - 1), run + 1
    if drift is None and len(found) > 1 and settings[-1] == settings[0]:  # a whole pair is the drift check
        drift = float(means[found[-1][0]] / means[found[0][0]] - 1)
    both, listed = np.array(found), np.unique(ranges)[::-1]
    index = np.searchsorted(-listed, -ranges[both[:, 0]])
    pairs = Pairs(index, attenuations[both[:, 0]], means[both], runs.scatter(values)[both])
    first, times = runs.first[both.min(axis=1)], rows["time"]
    progress = (times[first] - times.min()) / np.ptp(times) if np.ptp(times) else first / len(rows)
    return Paired(pairs, first, progress, listed.tolist(), abs(states[1] - states[0]), drift)


def _orders(parameters: Mapping[str, Any], ranges_dBm: list[float]) -> list[int]:
    orders = parameters["orders"] or [parameters["order"]] * len(ranges_dBm)
    if len(orders) != len(ranges_dBm) or any(each != int(each) for each in orders):
        listed = ", ".join(f"{each:g}" for each in ranges_dBm)
        raise InputError(
            f"`orders` needs one whole number for each of the ranges that were read: {listed} dBm."
        )
    return [int(each) for each in orders]


def _refuse_unfit(rows: Readings, found: Paired, orders: list[int], by_scatter: bool) -> None:
    pairs = found.pairs
    ratios = pairs.readings[:, 1] / pairs.readings[:, 0]
    usual = float(np.median(ratios))
    if usual > 0.95:
        raise rows.error(
            0, f"the step lets {100 * usual:.0f} % through, which is too much to show a nonlinearity."
        )
    if (astray := np.flatnonzero(np.abs(ratios / usual - 1) > 0.2)).size:
        cause = f"the step lets {ratios[astray[0]]:.3g} through in this pair, but {usual:.3g} in the others."
        raise rows.error(found.rows[astray[0]], f"{cause} Was the meter saturated, or the step not made?")
    if by_scatter and not pairs.scatter.all():
        raise InputError(
            'no reading is repeated with any scatter to weight it by. Set `weights = "relative"`.'
        )
    for index, (range_dBm, order) in enumerate(zip(found.ranges_dBm, orders, strict=True)):
        own = pairs.range == index
        if (count := np.unique(pairs.attenuation[own]).size) < fewest_attenuations(order):
            raise rows.error(
                found.rows[own][0],
                f"the range of {range_dBm:g} dBm was read at {count} attenuations, and the order {order} "
                f"needs {fewest_attenuations(order)}. Lower the order, or measure more.",
            )
        if index and not pairs.shared(index):
            raise rows.error(
                found.rows[own][0],
                f"the range of {range_dBm:g} dBm shares no attenuation with that of "
                f"{found.ranges_dBm[index - 1]:g} dBm, so the step between them is unknown.",
            )


class Nonlinearity:
    """τ, the coefficients and the range factors form one vector, so that every input moves all of them."""

    def __init__(self, evidence: Evidence, rows: Readings, laser_nm: float | None) -> None:
        self._evidence, self.laser_nm = evidence, laser_nm
        self.found = paired(rows)
        orders = _orders(evidence.parameters, self.found.ranges_dBm)
        weights = evidence.parameters["weights"]
        by_scatter = weights == "scatter" or (weights == "auto" and bool(self.found.pairs.scatter.all()))
        _refuse_unfit(rows, self.found, orders, by_scatter)
        self.fit = fit_nonlinearity(self.found.pairs, orders, by_scatter)
        self.rivals = rival_fits(self.fit)
        self._terms = max(max(each.orders) for each in (self.fit, *self.rivals)) - 1
        # If each model is as likely to be the true one, this is the mean square error of the chosen.
        share = 1 / math.sqrt(len(self.rivals) + 1)
        models = [
            (
                self._input(f"model {number}", effects.MODEL),
                share * share_beyond_noise(each, self.fit) * (self._vector(each) - self._vector(self.fit)),
            )
            for number, each in enumerate(self.rivals)
        ]
        self.root = root_fit(self.fit) if evidence.parameters["root_rival"] else None
        models.append((self._input("shape", effects.MODEL), self._of_shape()))
        self.transmission, self.ranges = self._uncertain(
            [*self._of_fit(False), *self._of_steps(False), *models, *self._of_interaction()]
        )
        self.ranges_by_paper = self._uncertain([*self._of_fit(True), *self._of_steps(True)])[1]

    def stated_W(self, index: int) -> float:
        """The reading at which a range's factor is stated: half its nominal power, or the nearest one read.

        The least sensitive range takes that of the second, which both have read.
        """
        known = self.ranges[index]
        named = self.ranges[min(max(index, 1), len(self.ranges) - 1)]
        half_W = float(f"{0.5e-3 * 10 ** (named['range_dBm'] / 10):.3g}")
        return float(min(max(half_W, known["lowest_W"]), known["largest_W"]))

    def factor(self, index: int) -> Quantity:
        """A range's response over that of the least sensitive one, each at its stated reading.

        The fit's R holds at no light. A meter may bend by any amount below its lowest reading, so no
        uncertainty could be given for that.
        """
        meter = MeasuredMeter("", self.ranges)
        own, first = (meter.response(self.stated_W(i), self.ranges[i]["range_dBm"]) for i in (index, 0))
        return Quantity(own / first, "1")

    def _vector(self, fit: Fit) -> Floats:
        return np.concatenate(
            [[fit.transmission], fit.coefficients[:, : self._terms].ravel(), fit.range_factors]
        )

    def _input(self, name: str, effect: Effect, dof: float = math.inf, pool: str = "") -> Uncertain:
        name, pool = (self._evidence.key(f"{each}{at_text(self.laser_nm)}") for each in (name, pool or name))
        return self._evidence.inputs.error(name, 1.0, effect, dof, pool)

    def _of_shape(self) -> Floats:
        """How the rival with a root changes the corrections."""
        if self.root is None:
            return 0 * self._vector(self.fit)
        coefficients, factors = as_polynomials(self.root, self._terms)
        vector = np.concatenate([[self.root.transmission], coefficients.ravel(), factors])
        share = min(share_beyond_noise(self.fit, self.root), share_within_bend(self.root, self.fit))
        return np.asarray(share * (vector - self._vector(self.fit)))

    def _of_fit(self, by_paper: bool) -> list[tuple[Uncertain, Floats]]:
        name, effect = ("paper's fit", effects.PAPER) if by_paper else ("fit", effects.FIT)
        return [
            (
                self._input(f"{name} {number}", effect, self.fit.dof, name),
                (self._vector(self.fit.shifted(change)) - self._vector(self.fit.shifted(-change))) / 2,
            )
            for number, change in enumerate(self.fit.covariance_root(trust_weights=by_paper))
        ]

    def _of_steps(self, by_paper: bool) -> list[tuple[Uncertain, Floats]]:
        """An error of one range step is handed down to all the ranges below it."""
        moves, vector, count = [], self._vector(self.fit), len(self.fit.orders)
        for lower in range(1, count):
            ratios = self.fit.step_ratios(lower) / self.fit.step_ratios(lower).mean()
            below = np.where(np.arange(len(vector)) >= len(vector) - count + lower, vector, 0.0)
            if by_paper:
                moves.append((self._input(f"paper's step {lower}", effects.PAPER), ratios.std() * below))
                continue
            # The two readings at one attenuation share its setting, and count as one where there are more.
            repeats = ratios.mean(axis=1) if len(ratios) > 1 else ratios[0]
            u = repeats.std(ddof=1) / math.sqrt(len(repeats))
            moves.append((self._input(f"step {lower}", effects.RANGE_STEPS, len(repeats) - 1), u * below))
            # The laser is taken to walk at random, as far in the whole time as the drift check shows.
            progress, shared = self.found.progress, self.found.pairs.shared(lower)
            apart = np.mean([abs(progress[here].mean() - progress[above].mean()) for here, above in shared])
            u_drift = abs(self.found.drift or 0.0) * math.sqrt(apart)
            moves.append((self._input(f"drift {lower}", effects.RANGE_DRIFT), u_drift * below))
        return moves

    def _of_interaction(self) -> list[tuple[Uncertain, Floats]]:
        """A step that changes as the other attenuator goes in looks like a bend of the highest range.

        The change is taken to follow the share of the light that each of the two takes away.
        """
        pairs, u = self.found.pairs, self._evidence.parameters["interaction_u_percent"] / 100
        if not u:
            return []
        taken = 1 - 10 ** (-(pairs.attenuation - pairs.attenuation.min()) / 10)
        readings = pairs.readings.copy()
        readings[:, 1] *= 1 + u * (1 - self.fit.transmission) * taken
        other = fit_nonlinearity(replace(pairs, readings=readings), self.fit.orders, self.fit.by_scatter)
        return [
            (
                self._input("interaction", effects.STEP_INTERACTION),
                self._vector(other) - self._vector(self.fit),
            )
        ]

    def _uncertain(self, moves: list[tuple[Uncertain, Floats]]) -> tuple[Uncertain, list[dict[str, Any]]]:
        deviates, changes = [each for each, _ in moves], np.array([each for _, each in moves])
        numbers = [
            Quantity(exact(value) + weighted_sum(column, deviates), "1")
            for value, column in zip(self._vector(self.fit).tolist(), changes.T, strict=True)
        ]
        pairs, factors = self.found.pairs, numbers[-len(self.fit.orders) :]
        return numbers[0].number, [
            {
                "range_dBm": range_dBm,
                "order": self.fit.orders[index],
                "lowest_W": float(pairs.readings[pairs.range == index].min()),
                "largest_W": float(pairs.largest[index]),
                "factor": factors[index],
                "coefficients": numbers[1 + index * self._terms :][: self._terms],
            }
            for index, range_dBm in enumerate(self.found.ranges_dBm)
        ]
