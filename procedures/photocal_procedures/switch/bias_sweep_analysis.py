"""The efficiencies of a `spd-bias-sweep` step at one wavelength: at each bias, and on the plateau."""

import math
from dataclasses import dataclass, replace

import numpy as np

from photocal import InputError
from photocal.analysis import Effect, Quantity, Uncertain, total
from photocal.run import Evidence
from photocal_procedures.nanowire.calibrations import DeadTime, PolarizationSettings
from photocal_procedures.rows import blaming
from photocal_procedures.switch import effects
from photocal_procedures.switch.bias_sweep_points import POLARIZATIONS, WORDS, Point, Sweeps
from photocal_procedures.switch.calibrations import (
    AttenuatorTransmissions,
    Monitor,
    Values,
    at_wavelength,
    port_in,
    port_of,
)
from photocal_procedures.switch.controls_analysis import ControlResults
from photocal_procedures.switch.photons import darkest_settings, measured_settings, photons, since_ratio
from photocal_procedures.switch.plateau import Rise, plateau_start, rise
from photocal_procedures.switch.rows import by_wavelength, finite, power, same_wavelength
from photocal_procedures.switch.runs import Runs

_STEEP = 1.0
"""Where the efficiency grows faster than the bias, in relative terms, there is no plateau."""
_MOST_DEAD = 0.5
_NEAR_S = 600.0
"""A reading of the power holds for counts that lie so near it in time."""


@dataclass(frozen=True)
class Plateau:
    polarization: str
    points: list[Point]
    rise: Rise
    counted: Uncertain
    """The mean rate of detected photons, corrected for dead time and afterpulses."""
    efficiency: Quantity


class Curves:
    def __init__(
        self,
        evidence: Evidence,
        sweeps: Sweeps,
        controls: ControlResults,
        laser_nm: float | None,
        warnings: list[str],
    ) -> None:
        self._evidence, self._parameters, self._warnings = evidence, evidence.parameters, warnings
        self._sweeps, self._controls, self._laser_nm = sweeps, controls, laser_nm
        self.points = [each for each in sweeps.points if each.laser_nm == laser_nm]
        self._name = name = self._parameters["attenuators"]
        values = evidence.calibration(AttenuatorTransmissions, name, self._parameters["monitor"]).values
        with blaming(sweeps.rows, min(each.row for each in self.points)):
            (source,) = at_wavelength(name, values["sources"], laser_nm)
        self.wavelength_nm: float = source["wavelength_nm"]
        self.settings_dB, self._key = (
            self._settings(values, source),
            evidence.key(f"{source['laser_nm']:g} nm"),
        )
        port = self._parameters["port"] or port_of(evidence.bench, self._parameters["detector"])
        self._port = port_in(name, source, port)
        own, time = self._power(values, source), float(sweeps.lit_times[1].max())
        self.photons = photons(
            values, source, self._port, self.settings_dB, evidence.inputs, self._key, own, own and time
        )
        self.monitor_change = since_ratio(source, self._port, own[0].x, time) if own else None
        self._source_nm: float = source["laser_nm"]
        self.dead_s = self._stated("dead_time", "ns", 1e-9, effects.DEAD_TIME)
        if step := self._parameters["dead_time"]:
            self.dead_s = evidence.calibration(DeadTime, step, self._parameters["detector"]).seconds
        self.plateaus = self._with_polarization(self._plateaus())

    def _settings(self, values: Values, source: Values) -> list[float]:
        if given := self._parameters["attenuations_dB"] or source["counting_dB"]:
            return list(given)
        known = measured_settings(values, source)
        if any(len(each) > 1 for each in known):
            raise InputError(
                f"`{self._name}` measured an attenuator at several settings. Give `attenuations_dB`."
            )
        if not all(known):
            raise InputError(
                f"`{self._name}` has no reading of attenuator {known.index({}) + 1} alone. If it was out "
                "while the detector counted, say so with `attenuations_dB`."
            )
        return darkest_settings(values, source)

    def _power(self, values: Values, source: Values) -> tuple[Uncertain, Uncertain] | None:
        """From this step's own readings of the open power, if it has any."""
        evidence, rows = self._evidence, self._evidence.readings("powers")
        if not len(rows):
            self._require_watched(source["from_s"], source["to_s"])
            return None
        own = [
            each
            for nm, each in by_wavelength(rows)
            if (self._is_only_wavelength() if nm is None else same_wavelength(nm, source["laser_nm"]))
        ]
        if not own:
            raise rows.error(
                0, f"`powers` has readings, but none with a `wavelength` of {source['laser_nm']:g} nm."
            )
        rows = own[0]
        ranges, monitor = finite(rows, "range"), Monitor(evidence, rows, source["laser_nm"], self._warnings)
        for port in source["ports"]:
            monitor.compare(port["monitor"])
        runs = Runs.of(ranges, rows["block"])
        visits = list(zip(runs.mean(power(rows, "power")), ranges[runs.first], runs.first, strict=True))
        ours, theirs = ([monitor.power(*each, by_paper) for each in visits] for by_paper in (False, True))
        self._require_watched(float(rows["time"].min()), float(rows["time"].max()))
        mean = total(ours) / len(ours)
        drift = float(np.ptp([each.x for each in ours])) / mean.x / math.sqrt(12)
        u = math.hypot(drift, source["repeatability"] / math.sqrt(len(ours)))
        mean *= 1 + evidence.inputs.error(f"{self._key}/laser", u, effects.LASER)
        return mean, total(theirs) / len(theirs)

    def _is_only_wavelength(self) -> bool:
        return len(self.points) == len(self._sweeps.points)

    def _require_watched(self, from_s: float, to_s: float) -> None:
        nm, times = self._sweeps.lit_times
        times = times[nm == (self._laser_nm or 0.0)]
        if (beyond_s := max(from_s - times.min(), times.max() - to_s)) > _NEAR_S:
            self._warnings.append(
                f"The counts at {self.wavelength_nm:g} nm lie up to {beyond_s / 60:.0f} min outside the "
                "readings of the open power, so the laser's drift until then is not in the budget. Read the "
                "power before and after the counts."
            )

    def efficiency(self, point: Point) -> Quantity | None:
        """Light less dark over the photon rate, with no other correction."""
        if (net := point.net) is None:
            return None
        return self._with_paper(
            self._doubted(net, point.polarization) / self.photons.number, point.paper_variance
        )

    def _doubted(self, net_cps: Uncertain, polarization: str) -> Uncertain:
        """With the terms of the control readings, and for the loss at this polarization's angles."""
        swing, dof = self._port["paddles"], self._port["paddles_dof"] or math.inf
        loss = self._evidence.inputs.error(f"{self._key}/{polarization}/paddles", swing, effects.PADDLES, dof)
        return self._controls.applied(net_cps, self._source_nm, polarization) * (1 + loss)

    def _with_paper(self, efficiency: Uncertain, variance: float) -> Quantity:
        rate, u_rate = self.photons.value, self.photons.beside["paper_u"]
        return Quantity(
            efficiency, "1", {"paper_u": math.hypot(math.sqrt(variance), efficiency.x * u_rate) / rate}
        )

    def _stated(self, name: str, unit: str, scale: float, effect: Effect) -> Uncertain:
        u = scale * self._parameters[f"{name}_u_{unit}"]
        value: float = scale * self._parameters[f"{name}_{unit}"]
        return value + self._evidence.inputs.error(self._evidence.key(name), u, effect)

    def _counted(self, point: Point) -> Uncertain:
        """The rate of detected photons, had there been no dead time."""
        assert point.light is not None and point.dark is not None
        dead_s = self.dead_s
        if (dead := max(point.light.x, point.dark.x) * dead_s.x) > _MOST_DEAD:
            cause = f"with `dead_time_ns` the detector would be dead for {100 * dead:.0f} % of this gate."
            raise self._sweeps.rows.error(point.row, f"{cause} That is too much to correct for.")
        light, dark = (rate / (1 - rate * dead_s) for rate in (point.light, point.dark))
        return (light - dark) * (1 - self._stated("afterpulse", "percent", 0.01, effects.AFTERPULSING))

    def _plateaus(self) -> list[Plateau]:
        """Both polarizations use the same biases, so that their ratio is free of the curve's slope."""
        sound = {
            name: {
                each.bias_V: each
                for each in self.points
                if each.polarization == name and each.net is not None
            }
            for name in POLARIZATIONS
        }
        sound = {name: points for name, points in sound.items() if points}
        common = set.intersection(*map(set, sound.values())) if sound else set()
        found = []
        for curves in [sound] if common else [{name: points} for name, points in sound.items()]:
            biases = self._window(list(curves.values()))
            found += [
                self._plateau(name, [points[bias] for bias in biases]) for name, points in curves.items()
            ]
        return [each for each in found if each is not None]

    def _with_polarization(self, plateaus: list[Plateau]) -> list[Plateau]:
        """Corrects for what the search may have missed of each extreme, and what the fibre has turned since.

        A turn by θ on the Poincaré sphere goes sin²(θ/2) of the way to the other extreme.
        """
        evidence, parameters = self._evidence, self._parameters
        if not parameters["polarization"] or not plateaus:
            return plateaus
        search = evidence.calibration(
            PolarizationSettings, parameters["polarization"], parameters["detector"]
        )
        rates = [each.counted.x for each in plateaus]
        swing = max(rates) - min(rates) if len(rates) > 1 else rates[0]
        # θ² has an exponential distribution, whose standard deviation equals its mean.
        turned = math.radians(parameters["polarization_wander_deg"]) ** 2 / 4
        found = []
        for each in plateaus:
            missed, u_missed = search.shortfall(self._source_nm, each.polarization)
            lost = turned * swing / each.counted.x
            key, sign = f"{self._key}/{each.polarization}", 1 if each.polarization == "max" else -1
            error = evidence.inputs.error(key, math.hypot(u_missed, lost), effects.POLARIZATION)
            factor = 1 + sign * (missed + lost) + error
            efficiency = Quantity(each.efficiency.number * factor, "1", each.efficiency.beside)
            found.append(replace(each, counted=each.counted * factor, efficiency=efficiency))
        return found

    def _window(self, curves: list[dict[float, Point]]) -> list[float]:
        biases = sorted(set.intersection(*map(set, curves)), key=abs)
        if ends := self._parameters["plateau_V"]:
            if len(ends) != 2:
                raise InputError("`plateau_V` needs the lowest and the highest bias, such as [0.48, 0.52].")
            if not (biases := [each for each in biases if min(ends) <= each <= max(ends)]):
                raise InputError(f"at {self.wavelength_nm:g} nm no bias within `plateau_V` has a result.")
            return biases
        if min(biases) < 0 < max(biases):
            raise InputError(
                "the bias has both signs. Give `plateau_V`, to say on which side the plateau lies."
            )
        sums = [total(self._net(points[bias]) for points in curves) for bias in biases]
        return biases[
            plateau_start(np.abs(biases), np.array([n.x for n in sums]), np.array([n.u for n in sums])) :
        ]

    def _net(self, point: Point) -> Uncertain:
        """With counting noise alone. Left in, the dead time would tilt the plateau as the darks climb."""
        assert point.light is not None and point.dark is not None
        light, dark = (
            rate / (1 - min(rate.x * self.dead_s.x, _MOST_DEAD)) for rate in (point.light, point.dark)
        )
        return light - dark

    def _plateau(self, polarization: str, points: list[Point]) -> Plateau | None:
        nets, biases = [self._net(each) for each in points], np.abs([each.bias_V for each in points])
        found = rise(biases, np.array([n.x for n in nets]), np.array([n.u for n in nets]))
        name, mean = (
            f"{self.wavelength_nm:g} nm and the {WORDS[polarization]} polarization",
            total(nets) / len(nets),
        )
        if mean.x < 10 * mean.u:
            self._warnings.append(f"There is no plateau at {name}: the light hardly raises the counts.")
            return None
        steep = (abs(found.value) - 2 * found.u) * biases.mean() > _STEEP * np.ptp(biases)
        if steep and not self._parameters["plateau_V"]:
            self._warnings.append(
                f"There is no plateau at {name}: the efficiency changes by {100 * found.value:+.0f} % over "
                "the highest biases. To certify it at chosen biases all the same, give `plateau_V`."
            )
            return None
        counted = self._doubted(total(map(self._counted, points)) / len(points), polarization)
        # The value is to hold at any bias of the plateau.
        u_flat = found.unexplained / math.sqrt(12)
        flat = 1 + self._evidence.inputs.error(f"{self._key}/flatness", u_flat, effects.FLATNESS)
        reached = 1 - self._stated("fibre_loss", "percent", 0.01, effects.FIBRE_END)
        variance = float(np.mean([each.paper_variance for each in points]))
        efficiency = self._with_paper(counted * flat * reached / self.photons.number, variance)
        return Plateau(polarization, points, found, counted, efficiency)

    def polarization_ratio(self) -> Uncertain | None:
        """Best over worst. The photon rate cancels, but for the laser's drift between the two sweeps."""
        if len(self.plateaus) < 2:
            return None
        best, worst = self.plateaus
        if [each.bias_V for each in best.points] != [each.bias_V for each in worst.points]:
            return None
        drift = next((row.u for row in self.photons.budget if row.effect == effects.LASER), 0.0)
        u = math.sqrt(2) * drift / self.photons.value
        return (
            best.counted
            / worst.counted
            * (1 + self._evidence.inputs.error(f"{self._key}/between", u, effects.LASER))
        )
