"""Whether the readings of a search prove that it has found the best and the worst polarization."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from photocal.analysis import Check, Effect, Figure, Floats, Series
from photocal.run import Evidence, Readings
from photocal_procedures.nanowire.gates import checked_gates
from photocal_procedures.nanowire.maths.paddles import MOST_PADDLES, Response, fit_response
from photocal_procedures.rows import checked_table, require, require_among
from photocal_procedures.switch.counting import Rates

SHORTFALL = Effect("Distance from the extreme polarization", "B")
MISFIT = Effect("Readings that depart from the fitted response", "A")
SIGNS = {"max": 1, "min": -1}
WORDS = {"max": "best", "min": "worst"}
_PURPOSES = ("dark", "survey", "neighbour", *SIGNS)
_BY_CHANCE = 4.0
_MISFIT_LEVEL, _TERM_LEVEL = 0.001, 0.02
_LEAST_FOR_A_PADDLE = 10


class Visits:
    """The gates of one attempt. Its rates are light less dark, at the monitor's mean power."""

    def __init__(
        self,
        purposes: NDArray[Any],
        angles_deg: Sequence[Sequence[float]],
        times_s: Floats,
        counts: Floats,
        gates_s: Floats,
        monitor_W: Floats,
    ) -> None:
        lit = purposes != "dark"
        self.dark_cps = float(counts[~lit].sum() / gates_s[~lit].sum())
        self.u_dark = math.sqrt(max(counts[~lit].sum(), 1.0)) / float(gates_s[~lit].sum())
        self.purposes, self.times_s, self.gates_s = purposes[lit], times_s[lit], gates_s[lit]
        self.angles_deg = np.array(
            [each for each, is_lit in zip(angles_deg, lit, strict=True) if is_lit], float
        )
        power = monitor_W[lit] / monitor_W[lit].mean() if np.all(monitor_W[lit] > 0) else 1.0
        self.rates = (counts[lit] / self.gates_s - self.dark_cps) / power
        self.u = np.sqrt(np.maximum(counts[lit], 1.0)) / self.gates_s / power
        self.has_light = bool(self.rates.mean() > 5 * math.hypot(self.u.mean(), self.u_dark))

    def fit(self) -> Response:
        return fit_response(self.angles_deg, self.times_s, self.rates, self.u)

    def at(self, purpose: str) -> tuple[float, float, float]:
        """The mean rate of those gates, with its uncertainty and degrees of freedom."""
        own = self.purposes == purpose
        counts = np.maximum(self.rates[own] + self.dark_cps, 0.0) * self.gates_s[own]
        rates = Rates.of(np.zeros(len(counts), np.intp), counts, self.gates_s[own])
        return rates.rate(0) - self.dark_cps, *rates.noise(0)


class Proof:
    """`tolerance` is the share of the best rate by which either extreme may be missed."""

    def __init__(self, visits: Visits, tolerance: float) -> None:
        self.visits = visits
        if not visits.has_light:
            detail = "It adds too few counts to search. Check the light, the fibre and the trigger level."
            self.checks = [Check("The light adds counts", False, detail)]
            return
        self.response = visits.fit()
        self.angles_deg = {name: visits.angles_deg[visits.purposes == name][0].tolist() for name in SIGNS}
        self.shortfalls = {
            name: self.response.shortfall(self.angles_deg[name], SIGNS[name]) for name in SIGNS
        }
        self._best = self.response.bound(1)[0]
        self._allowed = tolerance * self._best
        self.checks = [self._model(), *map(self._reached, SIGNS), self._opposite(), self._unbeaten()]

    @property
    def holds(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def misfit_cps(self) -> float:
        """What the readings depart from the fit beyond their noise, unless that is chance."""
        fit = self.response
        return fit.excess if fit.chi_squared > special.chdtri(fit.dof, _TERM_LEVEL) else 0.0

    def verdict(self, laser_nm: float) -> list[Check]:
        """For a result: the checks that failed, or else one that stands for them all."""
        if not self.holds:
            return [
                replace(each, name=f"{each.name} at {laser_nm:g} nm")
                for each in self.checks
                if not each.passed
            ]
        best, worst = (self._percent(each.rms) for each in self.shortfalls.values())
        detail = (
            f"They lie {best} and {worst} of the best rate from the bounds on all states, with a tolerance "
            f"of {self._percent(self._allowed)}. They are orthogonal, and no other setting does better."
        )
        return [Check(f"Best and worst state are proved at {laser_nm:g} nm", True, detail)]

    def _percent(self, rate: float) -> str:
        return f"{100 * rate / self._best:z.2f} %"

    def _model(self) -> Check:
        fit = self.response
        passed = fit.excess <= self._allowed + 0.02 * fit.swing or fit.chi_squared <= special.chdtri(
            fit.dof, _MISFIT_LEVEL
        )
        detail = (
            f"Beyond their noise, the readings depart from it by {self._percent(fit.excess)} of the best "
            "rate."
        )
        hint = " The fibre or the laser is not steady, or a paddle slips."
        return Check(
            "The response is linear in the Stokes vector", bool(passed), detail + hint * (not passed)
        )

    def _reached(self, name: str) -> Check:
        """By the model, and by the reading there."""
        (bound, u_bound), (rate, u, _) = self.response.bound(SIGNS[name]), self.visits.at(name)
        missed = SIGNS[name] * (bound - rate)
        passed = max(self.shortfalls[name].rms, missed - _BY_CHANCE * math.hypot(u, u_bound)) <= self._allowed
        detail = (
            f"It misses the bound by {self._percent(self.shortfalls[name].rms)} according to the fit, and by "
            f"{self._percent(missed)} as read; the tolerance is {self._percent(self._allowed)}."
        )
        hint = (
            "Count for longer, or steady the fibre. The paddles may not reach every state at this wavelength."
        )
        return Check(
            f"The {WORDS[name]} state reaches the bound on all states", passed, detail + hint * (not passed)
        )

    def _opposite(self) -> Check:
        """Any two orthogonal states average to the mean over the sphere."""
        (most, u_most, _), (least, u_least, _) = map(self.visits.at, SIGNS)
        off = (most + least) / 2 - self.response.mean
        u = math.hypot(u_most, u_least, self.response.bound(1)[1], self.response.bound(-1)[1]) / 2
        detail = f"Their mean differs from the mean over all states by {self._percent(off)}."
        return Check("The two states are orthogonal", abs(off) <= self._allowed + _BY_CHANCE * u, detail)

    def _unbeaten(self) -> Check:
        """This one rests on no model."""
        visits, beaten = self.visits, []
        others = ~np.isin(visits.purposes, list(SIGNS))
        for name, sign in SIGNS.items():
            rate, u, _ = visits.at(name)
            beyond = sign * (visits.rates[others] - rate) - _BY_CHANCE * np.hypot(visits.u[others], u)
            beaten += [WORDS[name]] * bool(beyond.max() > self._allowed)
        detail = f"None of {others.sum()} readings lies beyond either."
        if beaten:
            detail = f"Some lie beyond the {' and the '.join(beaten)}."
        return Check("No neighbour or other setting does better", not beaten, detail)

    def figure(self, laser_nm: float) -> Figure:
        """Each reading against the fitted Stokes component, on which it must depend in a straight line."""
        visits, fit = self.visits, self.response
        along, best = 100 * (fit.fitted - fit.mean) / max(fit.swing, 1e-12), self._best
        ends = [fit.bound(-1)[0] / best, 1.0]
        series = [Series("Fit, between its bounds", "line", [-100.0, 100.0], ends)]
        for label, purposes in (
            ("Survey", ["survey"]),
            ("Neighbours", ["neighbour"]),
            ("Best and worst", list(SIGNS)),
        ):
            if (own := np.isin(visits.purposes, purposes)).any():
                series.append(
                    Series(
                        label,
                        "points" if "max" in purposes else "rings",
                        along[own],
                        visits.rates[own] / best,
                    )
                )
        x_label = "Stokes vector along the best state (%)"
        title = f"Response to the polarization at {laser_nm:g} nm"
        return Figure(
            f"polarization-{laser_nm:g}".replace(".", "-"), title, x_label, "Rate over the best", series
        )


def proofs(evidence: Evidence, tolerance: float) -> dict[float, Proof]:
    """By the laser's setting, that of the last attempt in the table `responses`."""
    rows = checked_table(evidence, "responses", optional=("monitor",))
    require_among(rows, "purpose", _PURPOSES)
    found = {}
    for nm in sorted(rows.distinct("wavelength")):
        own = rows.where(wavelength=nm)
        found[nm] = Proof(_checked_visits(own.where(attempt=own["attempt"].max())), tolerance)
    return found


def _checked_visits(rows: Readings) -> Visits:
    purposes, angles = rows["purpose"], [each.tolist() for each in rows.arrays("paddles")]
    lit = purposes != "dark"
    if lit.all() or not lit.any():
        raise rows.error(0, 'this wavelength needs readings under light, and one with the `purpose` "dark".')
    paddles = len(angles[int(np.argmax(lit))])
    whole = [
        len(each) == paddles and 2 <= paddles <= MOST_PADDLES and np.isfinite(each).all() for each in angles
    ]
    require(
        rows, ~lit | whole, f"`paddles` needs the angle of each of 2 to {MOST_PADDLES} paddles, in every row."
    )
    visits = Visits(purposes, angles, rows["time"], *checked_gates(rows), rows["monitor"])
    if len(np.unique(visits.angles_deg, axis=0)) < _LEAST_FOR_A_PADDLE * paddles:
        raise rows.error(
            0, f"a proof needs {_LEAST_FOR_A_PADDLE * paddles} different settings at this wavelength."
        )
    for name in SIGNS if visits.has_light else ():
        if not (own := np.flatnonzero(purposes == name)).size:
            raise rows.error(0, f'no reading at this wavelength has the `purpose` "{name}".')
        same = np.array([angles[row] == angles[own[0]] for row in own])
        require(
            rows.take(own), same, f'the readings with the `purpose` "{name}" must have the same `paddles`.'
        )
    return visits
