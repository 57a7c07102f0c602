"""What the control readings of a step that counts add to its checks and its budget."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from photocal.analysis import Check, Effect, Uncertain
from photocal.run import Evidence, Readings
from photocal_procedures.nanowire.calibrations import DeadTime, PolarizationSettings
from photocal_procedures.nanowire.gates import checked_gates
from photocal_procedures.rows import blaming, checked_table, require, require_among
from photocal_procedures.switch import effects
from photocal_procedures.switch.calibrations import AttenuatorTransmissions, Monitor, Values, at_wavelength
from photocal_procedures.switch.counting import Rates
from photocal_procedures.switch.departure import Departure
from photocal_procedures.switch.photons import measured_settings
from photocal_procedures.switch.rows import power, same_wavelength
from photocal_procedures.switch.runs import Runs

_MOST_CHANGE, _MOST_TURN, _MOST_LEAK, _MOST_MISCOUNTS = 0.015, 0.015, 0.003, 0.01
_SAME_BIAS = 0.02
_ROOT_3 = math.sqrt(3)
"""A change came at some time, so the counts have any share of it."""


@dataclass(frozen=True)
class _Count:
    laser_nm: float
    purpose: str
    setting: list[float]
    """The bias, the trigger level or 0, and the attenuators' settings."""
    net_cps: float
    u_cps: float

    @classmethod
    def of(cls, rows: Readings) -> "_Count":
        lit = rows["lit"]
        require(rows, (lit == 0) | (lit == 1), "`lit` must be 1 for light or 0 for dark.")
        if lit.all() or not lit.any():
            raise rows.error(0, "each block of control counts needs gates under light and in the dark.")
        rates, level_V = Rates.of(lit.astype(np.intp), *checked_gates(rows)), rows["trigger_level"][0]
        setting = [rows["bias"][0], np.nan_to_num(level_V), *next(iter(rows.arrays("attenuations")))]
        net, u = rates.rate(1) - rates.rate(0), math.hypot(rates.noise(0)[0], rates.noise(1)[0])
        return cls(float(rows["wavelength"][0]), str(rows["purpose"][0]), list(map(float, setting)), net, u)


def _mean(counts: list[_Count]) -> tuple[float, float]:
    return float(np.mean([each.net_cps for each in counts])), math.hypot(
        *(each.u_cps for each in counts)
    ) / len(counts)


class ControlResults:
    """For all wavelengths of a step, since what shows at one has happened to the others too."""

    def __init__(self, evidence: Evidence, miscounts: Values | None = None) -> None:
        """`miscounts` are the step's own. By default they are those that came with its dead time."""
        self._evidence, self._parameters = evidence, evidence.parameters
        rows = checked_table(evidence, "controls", needed=False, optional=("trigger_level",))
        self._counts: list[_Count] = []
        if len(rows):
            require_among(rows, "purpose", ("max", "min", "leak"))
            self._counts = [_Count.of(rows.where(block=each)) for each in rows.distinct("block")]
        self._earlier = None
        if step := self._parameters.get("dead_time"):
            self._earlier = evidence.calibration(DeadTime, step, self._parameters["detector"])
        self.checks: list[Check] = []
        self.unsteady = self._returns() / _ROOT_3
        """Relative, for counts that were taken one after the other."""
        self._turns, self._leak_cps = self._polarization(), self._leak()
        miscounts = miscounts or (self._earlier.values["miscounts"] if self._earlier else None)
        self._common = (
            1
            + self._error("since", self._since() / _ROOT_3, effects.RETURN)
            + self._error("attenuators", self._attenuators() / _ROOT_3, effects.ATTENUATOR_CHANGE)
            + self._error("miscounts", self._miscounts(miscounts), effects.MISCOUNTS)
        )

    def applied(self, net_cps: Uncertain, laser_nm: float, polarization: str) -> Uncertain:
        """A rate under light less that in the dark, with the terms."""
        place = f"{laser_nm:g} nm"
        turned = next((u for nm, u in self._turns.items() if same_wavelength(nm, laser_nm)), {})
        return (net_cps + self._error("leak", self._leak_cps, effects.LEAK)) * (
            self._common
            + self._error(f"{place}/{polarization}/return", self.unsteady, effects.RETURN)
            + self._error(f"{place}/turn", turned.get(polarization, 0.0), effects.TURN)
        )

    def response(self, laser_nm: float) -> dict[str, Any] | None:
        """The first count at the best polarization for each watt at the monitor, for a later step."""
        rows = self._evidence.readings("powers")
        if not (counts := self._at(laser_nm, "max")) or not len(rows):
            return None
        if not len(powers := rows["power"][np.abs(rows["wavelength"] - laser_nm) < 0.005]):
            return None
        first = counts[0]
        return {
            "laser_nm": laser_nm,
            "setting": first.setting,
            "per_J": first.net_cps / float(powers[0]),
            "relative_u": first.u_cps / first.net_cps,
        }

    def _error(self, name: str, u: float, effect: Effect) -> Uncertain:
        return self._evidence.inputs.error(self._evidence.key(f"controls/{name}"), u, effect)

    def _at(self, laser_nm: float, purpose: str) -> list[_Count]:
        """But for the leak and the worst polarization, a count that the light hardly raises shows nothing."""
        return [
            each
            for each in self._counts
            if same_wavelength(each.laser_nm, laser_nm) and each.purpose == purpose
            if purpose != "max" or each.net_cps > 10 * each.u_cps
        ]

    def _lasers_nm(self) -> list[float]:
        return list(dict.fromkeys(each.laser_nm for each in self._counts))

    def _checked(self, found: list[Departure], name: str, what: str, limit: float, cure: str) -> float:
        worst = Departure.worst(found)
        self.checks += [worst.check(name, what, limit, cure)] * bool(found)
        return worst.excess

    def _returns(self) -> float:
        """Against the brighter of the wavelength's counts, since the worst state may give hardly any."""
        found = []
        for nm in self._lasers_nm():
            both = [self._at(nm, purpose) for purpose in ("max", "min")]
            best = max((each.net_cps for counts in both for each in counts), default=0.0)
            for first, last in ((counts[0], counts[-1]) for counts in both if len(counts) > 1):
                if (scale := max(first.net_cps, best / 4)) > 10 * first.u_cps:
                    u = math.hypot(first.u_cps, last.u_cps)
                    found.append(Departure((last.net_cps - first.net_cps) / scale, u / scale))
        cure = "Check the laser, the connectors and the detector's fibre, temperature and pulse height."
        what = "From before a curve to after it, the same count has changed by"
        return self._checked(found, "The counts return", what, _MOST_CHANGE, cure)

    def _since(self) -> float:
        earlier = self._earlier
        then = earlier.values["response"] if earlier and earlier.result.is_of_this_session else None
        if not then or not (now := self.response(then["laser_nm"])) or now["setting"] != then["setting"]:
            return 0.0
        found = Departure(now["per_J"] / then["per_J"] - 1, math.hypot(now["relative_u"], then["relative_u"]))
        cure = "Check the connectors and the fibre to the detector, and measure the switch again."
        name = f"The detector counts as in `{self._parameters['dead_time']}`"
        return self._checked([found], name, "For the same power, the counts differ by", _MOST_CHANGE, cure)

    def _polarization(self) -> dict[float, dict[str, float]]:
        """A turn of the fibre raises the worst count and lowers the best, by the same number of counts."""
        if not (step := self._parameters["polarization"]) or not self._counts:
            return {}
        search = self._evidence.calibration(PolarizationSettings, step, self._parameters["detector"])
        found, shares = {}, {}
        for nm in self._lasers_nm():
            best, worst = self._at(nm, "max"), self._at(nm, "min")
            if best and worst and math.isclose(best[0].setting[0], search.bias_V, rel_tol=_SAME_BIAS):
                (most, u_most), (least, u_least) = _mean(best), _mean(worst)
                then, u_then = search.worst_over_best(nm)
                shares[nm] = share = max(least, u_least) / most
                found[nm] = Departure(share - then, math.hypot(u_then, u_least / most, share * u_most / most))
        cure = "The fibre has moved, or a paddle slips. Tape the fibre down, and search again."
        what = "Since the search, the worst count over the best has changed by"
        self._checked(list(found.values()), "The polarization holds", what, _MOST_TURN, cure)
        return {
            nm: {"max": lost, "min": -lost / shares[nm]}
            for nm, each in found.items()
            for lost in [each.excess / (1 + shares[nm])]
        }

    def _leak(self) -> float:
        """In counts per second."""
        leaks = [each for each in self._counts if each.purpose == "leak"]
        best = max((each.net_cps for each in self._counts if each.net_cps > 10 * each.u_cps), default=0.0)
        if not best:
            return 0.0
        found = [Departure(each.net_cps / best, each.u_cps / best) for each in leaks]
        cure = "Light goes round them, in the cladding or through the room. Coil the fibre, and cover it."
        what = "At their darkest, the open shutter still adds"
        return best * self._checked(found, "The attenuators can darken the detector", what, _MOST_LEAK, cure)

    def _attenuators(self) -> float:
        rows, found = checked_table(self._evidence, "transmissions", needed=False), []
        if not len(rows):
            return 0.0
        name, monitor = self._parameters["attenuators"], self._parameters["monitor"]
        values = self._evidence.calibration(AttenuatorTransmissions, name, monitor).values
        for nm in rows.distinct("wavelength"):
            with blaming(own := rows.where(wavelength=nm)):
                (source,) = at_wavelength(name, values["sources"], nm)
            found.append(self._transmissions(own, source, measured_settings(values, source)))
        cure = "One has slipped or drifted. Let them warm up, and measure them again."
        what = "After the counts, the product of their transmissions differs by"
        return self._checked(found, "The attenuators have kept their transmissions", what, _MOST_CHANGE, cure)

    def _transmissions(self, rows: Readings, source: Values, known: list[dict[float, Values]]) -> Departure:
        settings = list(rows.arrays("attenuations"))
        require(rows, np.array([len(each) == len(known) for each in settings]), "`attenuations` lacks one.")
        runs, monitor = Runs.of(np.array(settings)), Monitor(self._evidence, rows, source["laser_nm"], [])
        means = zip(runs.mean(power(rows, "power")), rows["range"][runs.first], runs.first, strict=True)
        powers, product, variance = [monitor.power(*each).x for each in means], 1.0, 0.0
        moved = [np.flatnonzero(settings[row] > source["out_dB"]).tolist() for row in runs.first]
        for run, row in enumerate(runs.first.tolist()):
            if not moved[run]:
                continue
            then = known[moved[run][0]].get(float(settings[row][moved[run][0]]))
            if not then or len(moved[run]) > 1 or moved[run - 1 : run + 2 : 2] != [[], []]:
                cause = "this must be one attenuator at a measured setting, between two open readings."
                raise rows.error(row, cause)
            product *= 2 * powers[run] / (powers[run - 1] + powers[run + 1]) / then["transmission"].value
            variance += 2 * then["repeatability"] ** 2
        return Departure(product - 1, math.sqrt(variance))

    def _miscounts(self, measured: Values | None) -> float:
        if not measured:
            return 0.0
        stated, u = (self._parameters[f"afterpulse{each}_percent"] / 100 for each in ("", "_u"))
        found = Departure(measured["share"] - stated, math.hypot(measured["u"], u))
        cure = (
            f"The tagger finds {100 * measured['afterpulses']:z.2f} % of afterpulses, and the counter has "
            f"{100 * measured['over_tagger']:+z.2f} % more than it. Check both trigger levels and the "
            "cable's termination. Enter afterpulses as `afterpulse_percent`."
        )
        what = "Beyond `afterpulse_percent`, the counter has a surplus of"
        if measured["late"]:  # photons forestall some, so the tags show too few to correct for
            found = Departure(max(abs(found.value), measured["late"]), measured["u"])
            cure = (
                f"{100 * measured['late']:.2f} % of the counts or more are afterpulses that come after 3 µs, "
                "which `afterpulse_percent` cannot correct. Lower the bias, and look for ringing in its "
                "network. Light that flickers looks the same."
            )
        return self._checked([found], "Each photon counts once", what, _MOST_MISCOUNTS, cure)
