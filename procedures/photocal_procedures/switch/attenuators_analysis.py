"""From the readings of an `attenuator-transmission` step at one wavelength to transmissions and photons."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from photocal.analysis import Effect, Floats, Quantity, Uncertain, photon_rate, total
from photocal.run import Evidence, Readings
from photocal_procedures.rows import blaming
from photocal_procedures.switch import effects
from photocal_procedures.switch.calibrations import Monitor, Values, at_wavelength
from photocal_procedures.switch.departure import Departure
from photocal_procedures.switch.rows import finite, power
from photocal_procedures.switch.runs import Runs
from photocal_procedures.switch.settling import creeps
from photocal_procedures.switch.spectral_factor import interpolated

_WORSE_LEVEL = 0.01
"""Only by chance does a setting scatter so much more than the others, in this share of sound ones."""


@dataclass(frozen=True)
class Together:
    """Several attenuators in at once."""

    settings_dB: list[float]
    over_product: Uncertain
    """Their transmission over the product of their own."""
    correction: Uncertain | None
    """The same for any settings of these two, if the photon rate is to be corrected by it."""


def _settings(rows: Readings) -> Floats:
    arrays = list(rows.arrays("attenuations"))
    for row, each in enumerate(arrays):
        if len(each) != len(arrays[0]) or not len(each) or not np.isfinite(each).all():
            raise rows.error(row, "`attenuations` needs the setting of every attenuator, in every row.")
    return np.array(arrays, float)


class Attenuators:
    """An attenuator is out at the lowest of its settings. The light is open when all are out."""

    def __init__(self, evidence: Evidence, rows: Readings, laser_nm: float, warnings: list[str]) -> None:
        self._evidence, self._rows, self.laser_nm = evidence, rows, laser_nm
        self.wavelength_nm = round(laser_nm - evidence.parameters["wavelength_offset_nm"], 6)
        if evidence.imported and rows["time"][-1] < rows["time"][0]:
            raise rows.error(0, "this reading is later than the last. Sort the table with the oldest first.")
        self._monitor = Monitor(evidence, rows, laser_nm, warnings)
        settings, ranges, values = _settings(rows), finite(rows, "range"), power(rows, "power")
        self._runs = runs = Runs.of(settings, ranges, rows["block"])
        self._means, self._scatter, self._ranges = runs.mean(values), runs.scatter(values), ranges[runs.first]
        self._settings, self.out_dB = settings[runs.first], settings.min(axis=0)
        self._is_in = self._settings > self.out_dB
        self._open = np.flatnonzero(~self._is_in.any(axis=1))
        self.times = runs.mean(rows["time"])
        self._alone: dict[tuple[int, float], list[int]] = {}
        for run in np.flatnonzero(self._is_in.any(axis=1)).tolist():
            self._bracket(run)
            if (which := np.flatnonzero(self._is_in[run])).size == 1:
                self._alone.setdefault((int(which[0]), float(self._settings[run, which[0]])), []).append(run)
        if not self._alone:
            raise rows.error(0, "no reading has one attenuator in and all the others out.")
        self._closing = self._open[self._open > np.flatnonzero(self._is_in.any(axis=1))[-1]].tolist()
        self._squares = {key: self._squares_of(runs) for key, runs in self._alone.items()}
        self._sigma, self._dof = self._repeatability(lambda key: True)
        self.creeps = self._creeps()
        self.transmissions = {key: self._transmission(*key) for key in sorted(self._alone)}
        several: dict[tuple[float, ...], list[int]] = {}
        for run in np.flatnonzero(self._is_in.sum(axis=1) > 1).tolist():
            several.setdefault(tuple(self._settings[run].tolist()), []).append(run)
        self.together = [self._together(runs) for runs in several.values()]
        self._allow_for_bend()

    def _allow_for_bend(self) -> None:
        """Attenuators that interact also made the nonlinearity's step, which bends every dim reading alike.

        The pairs' corrections take the same error out of a photon rate again.
        """
        found = [Departure(each.over_product.x - 1, each.over_product.u) for each in self.together]
        bend = 1 + self._error("bend", Departure.worst(found).excess, effects.STEP_INTERACTION)
        self.transmissions = {key: each * bend for key, each in self.transmissions.items()}
        self.together = [
            each if each.correction is None else replace(each, correction=each.correction / bend)
            for each in self.together
        ]

    def _error(self, name: str, u: float, effect: Effect, dof: float = math.inf, pool: str = "") -> Uncertain:
        name, pool = (self._evidence.key(f"{self.laser_nm:g} nm/{each}") for each in (name, pool or name))
        return self._evidence.inputs.error(name, u, effect, dof, pool)

    def _scattered(self, name: str, times: float, key: tuple[int, float] | None = None) -> Uncertain:
        """With the repeatability of the setting `key`, or else of the worst attenuator."""
        if key is None:
            sigma, dof = max(self._own_repeatability(each) for each in self._alone)
        else:
            sigma, dof = self._own_repeatability(key)
        pool = "repeatability" if sigma == self._sigma else ""
        return 1 + self._error(name, sigma * math.sqrt(times), effects.TRANSMISSION, dof, pool)

    def _bracket(self, run: int) -> list[int]:
        place = int(np.searchsorted(self._open, run))
        if not 0 < place < len(self._open):
            raise self._rows.error(
                self._runs.first[run],
                f"this attenuated reading is unpaired: none with all attenuators out comes "
                f"{'after' if place else 'before'} it.",
            )
        return list(self._open[place - 1 : place + 1].tolist())

    def _power(self, runs: list[int], by_paper: bool = False) -> Uncertain:
        """The mean of these runs. Those on one range are averaged before they are corrected."""
        powers = []
        for range_dBm in np.unique(self._ranges[runs]):
            own = [run for run in runs if self._ranges[run] == range_dBm]
            reading = self._means[own].mean()
            row = self._runs.first[own[int(np.argmax(self._means[own]))]]
            powers.append(len(own) * self._monitor.power(reading, range_dBm, row, by_paper))
        if by_paper:
            powers += [self._error(f"paper/{run}", self._scatter[run], effects.PAPER) for run in runs]
        return total(powers) / len(runs)

    def _ratio(self, run: int, by_paper: bool = False) -> Uncertain:
        return self._power([run], by_paper) / self._power(self._bracket(run), by_paper)

    def _squares_of(self, runs: list[int]) -> tuple[float, int]:
        """A sum of squares of the relative scatter after an attenuator has moved, and its degrees of freedom.

        It shows between the two open readings about each attenuated one, and between repeated transmissions.
        """
        brackets = sorted({tuple(self._bracket(run)) for run in runs})
        squares = sum((self._power([a]).x / self._power([b]).x - 1) ** 2 / 2 for a, b in brackets)
        ratios = np.array([self._ratio(run).x for run in runs])
        return float(squares + np.sum((ratios / ratios.mean() - 1) ** 2) / 1.5), len(brackets) + len(runs) - 1

    def _repeatability(self, chosen: Callable[[tuple[int, float]], bool]) -> tuple[float, int]:
        own = [each for key, each in self._squares.items() if chosen(key)]
        dof = sum(each for _, each in own)
        return math.sqrt(sum(each for each, _ in own) / dof) if dof else 0.0, dof

    def _own_repeatability(self, key: tuple[int, float]) -> tuple[float, int]:
        """That of all settings together, unless this one or its attenuator is clearly worse than the rest."""
        found = [(self._sigma, self._dof)]
        for size in (1, 2):
            own, dof = self._repeatability(lambda each, size=size: each[:size] == key[:size])  # type: ignore[misc]
            rest, rest_dof = self._repeatability(lambda each, size=size: each[:size] != key[:size])  # type: ignore[misc]
            if rest_dof and own**2 > special.fdtri(dof, rest_dof, 1 - _WORSE_LEVEL) * rest**2:
                found.append((own, dof))
        return max(found)

    def _creeps(self) -> dict[int, Departure]:
        """By attenuator, how far its transmission moves on waiting, with it in and then with it out."""
        found = creeps(self._evidence)
        return {
            number: Departure(found[f"{number + 1} in"] - found.get(f"{number + 1} out", 0.0), self._sigma)
            for number in range(len(self.out_dB))
            if f"{number + 1} in" in found
        }

    def _transmission(self, attenuator: int, setting_dB: float, by_paper: bool = False) -> Uncertain:
        runs, name = self._alone[attenuator, setting_dB], f"attenuator {attenuator + 1}/{setting_dB:g} dB"
        mean = total(self._ratio(run, by_paper) for run in runs) / len(runs)
        if by_paper:
            return mean
        # A dim reading has noise of its own, which the open ones do not show.
        noise = np.linalg.norm(
            self._scatter[runs] / self._means[runs] / np.sqrt(self._runs.size[runs])
        ) / len(runs)
        mean *= 1 + self._error(f"{name}/noise", float(noise), effects.TRANSMISSION)
        creep = self.creeps.get(attenuator, Departure()).excess
        mean *= 1 + self._error(f"attenuator {attenuator + 1}/settling", creep, effects.SETTLING)
        return mean * self._scattered(name, 1.5 / len(runs), (attenuator, setting_dB))

    def _together(self, runs: list[int]) -> Together:
        run, moved = runs[0], np.flatnonzero(self._is_in[runs[0]]).tolist()
        ratio = total(map(self._ratio, runs)) / len(runs)
        ratio *= self._scattered(f"together {run}", 1.5 * len(moved) / len(runs))
        for which in moved:
            if (key := (which, float(self._settings[run, which]))) not in self.transmissions:
                cause = (
                    f"attenuator {which + 1} is in with another here, and was never read alone at {key[1]:g} "
                    "dB."
                )
                raise self._rows.error(self._runs.first[run], cause)
            ratio /= self.transmissions[key]
        if len(moved) > 2 or not self._evidence.parameters["pairs"]:
            return Together(self._settings[run].tolist(), ratio, None)
        # At other settings, the pair is taken to differ from its product by between half and 1.5 times this.
        u = abs(ratio.x - 1) / math.sqrt(12)
        carried = ratio * (1 + self._error(f"interaction {run}", u, effects.INTERACTION))
        return Together(self._settings[run].tolist(), ratio, carried)

    def open_readings(self) -> tuple[Floats, Floats]:
        """Their times and corrected powers."""
        return self.times[self._open], np.array([self._power([run]).x for run in self._open.tolist()])

    def source(self) -> dict[str, Any]:
        """The open power while the detector counts: that of the open readings which close the table."""
        closing = self._closing
        watched = closing if len(closing) > 1 else self._open.tolist()
        spread = float(np.ptp([self._power([run]).x for run in watched])) / self._power(closing).x
        # With nothing read after the counts, the laser may have moved as far again to either side.
        u = math.hypot(
            spread / math.sqrt(12 if len(closing) > 1 else 3), self._sigma / math.sqrt(len(closing))
        )
        return {
            "laser_nm": self.laser_nm,
            "wavelength_nm": self.wavelength_nm,
            "power": Quantity(self._power(closing) * (1 + self._error("laser", u, effects.LASER)), "W"),
            "power_by_paper": Quantity(self._power(closing, True), "W"),
            "from_s": float(self.times[closing[0]]),
            "to_s": float(self.times[closing[-1]]),
            "out_dB": self.out_dB.tolist(),
            "counting_dB": list(self._evidence.parameters["attenuations_dB"]),
            "repeatability": self._sigma,
            "repeatability_dof": self._dof,
            "laser_stability": self._evidence.parameters["laser_stability_percent"] / 100,
        }

    def listed(self) -> list[dict[str, Any]]:
        """The transmissions, for a result's values."""
        return [
            {
                "attenuator": attenuator + 1,
                "attenuation_dB": setting_dB,
                "laser_nm": self.laser_nm,
                "wavelength_nm": self.wavelength_nm,
                "transmission": Quantity(number, "1"),
                "repeatability": self._own_repeatability((attenuator, setting_dB))[0],
                "transmission_by_paper": Quantity(self._transmission(attenuator, setting_dB, True), "1"),
            }
            for (attenuator, setting_dB), number in self.transmissions.items()
        ]

    def ports(self, name: str, switch: Values) -> list[dict[str, Any]]:
        """Photons per second at each port of the switch, for each watt at the monitor."""
        known = switch["reference_factors"]
        with blaming(self._rows):
            ratios = at_wavelength(name, switch["ratios"], self.laser_nm)
            factor, bow = interpolated(
                [each.beside["wavelength_nm"] for each in known],
                [each.number for each in known],
                self.wavelength_nm,
            )
        for each in ratios:
            self._monitor.compare(each["monitor"])
        stated = factor
        factor += self._error("interpolation", bow / math.sqrt(3), effects.INTERPOLATION)
        u_nm = self._evidence.parameters["wavelength_u_nm"]
        per_J = photon_rate(1.0, self.laser_nm)
        tuned = 1 + self._error("wavelength", u_nm / self.laser_nm, effects.WAVELENGTH)
        return [
            {
                "port": each["port"],
                "reference_factor": Quantity(factor, "1"),
                "photons_per_joule": Quantity(per_J * tuned / (each["ratio"].number * factor), "1/J"),
                "photons_per_joule_by_paper": Quantity(
                    per_J / (each["ratio_by_paper"].number * stated), "1/J"
                ),
                "repeatability": each["repeatability"],
                "repeatability_dof": each["cycles"] - 1,
                **{key: each[key] for key in ("monitor", "paddles", "paddles_dof", "time_s")},
            }
            for each in ratios
        ]
