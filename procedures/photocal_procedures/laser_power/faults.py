"""What the readings show of the bench's faults, as the relative error that each would cause."""

import itertools
import math
import operator
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from photocal.analysis import Check, Floats, u_of_mean
from photocal.bench.roles import DetectorData
from photocal_procedures.laser_power.edges import Aperture
from photocal_procedures.laser_power.maths import Surface
from photocal_procedures.laser_power.signals import Lit
from photocal_procedures.symptoms import Fault, Symptom

REVISION = "self-checks"
SETTLING = Fault(
    "Settling",
    "The output has not returned to its dark level when the darks after an injection are read. Raise that "
    "detector's `settle_s`, and check its amplifier's filter.",
)
COOLING = Fault(
    "Heat left from the injection before",
    "The response is still changing so slowly that the rest cannot have undone it. Raise `rest_s`.",
)
REFLECTION = Fault(
    "Reflection into the monitor",
    "The monitor reads differently with the detector in the beam than with the standard. Tilt them, so that "
    "their reflections miss the pick-off and the laser.",
)
STRAY_LIGHT = Fault(
    "Light beside the beam",
    "A detector sees light while the beam passes beside it. Check `beam_diameter_mm` and `aperture_mm`, and "
    "block the beam's halo and scattered light.",
)
CENTRING = Fault(
    "Beam off the centre",
    "The edges of the aperture put its centre further off than `position_u_mm` allows. Correct "
    "`position_mm`.",
)
SENSOR = Fault(
    "Onboard sensor against the room",
    "At rest, the sensor disagrees with the room's thermometer. Check `sensor_V`, its cable and `rest_s`.",
)
STEP = Fault(
    "Step between cycles",
    "The result jumps from one cycle to another. Check the cables, the mounts and the laser's stability.",
)
PICK_OFF = Fault(
    "Swings against the monitor",
    "The standard swings against the monitor within each cycle. Check the pick-off for fringes, and the "
    "laser's polarization.",
)
LINEARITY = Fault(
    "Standard against the monitor between powers",
    "The two do not keep their ratio when the power changes. Check that neither saturates. If the monitor is "
    "known to bend, raise `monitor_u_percent_per_decade`.",
    most_u=2.0,
)

_TERM = operator.attrgetter("term")
_SENSOR_U_K = 0.4  # Spidell et al., Table 2: the sensor lay within 0.34 K of three rooms
_MEDIAN_STEP = 0.954  # of the difference of two normal values, in their standard deviations


class Substitution(NamedTuple):
    """The injections of one cycle."""

    before: Lit
    on_detector: Lit
    after: Lit


def settling(groups: Sequence[Sequence[Lit]]) -> Symptom:
    """Each group holds like injections into one detector. A steady drift of its dark is no fault."""
    found = []
    for group in groups:
        times, darks = np.array([each.dark_before for each in group]).T
        elapsed = times - times.mean()
        drift = elapsed @ darks / (elapsed @ elapsed or math.inf)
        left = [each.left(drift) for each in group]
        found.append(Symptom(SETTLING, float(np.mean(left)), u_of_mean(left), len(left) - 1))
    return max(found, key=_TERM)


def reflection(cycles: Sequence[Substitution]) -> Symptom:
    def change(cycle: Substitution) -> float:
        times, levels = zip(*((each.time, each.monitor.mean()) for each in cycle), strict=True)
        return float(levels[1] / np.interp(times[1], times[::2], levels[::2]) - 1)

    changes = [change(cycle) for cycle in cycles]
    return Symptom(REFLECTION, float(np.mean(changes)), u_of_mean(changes), len(changes) - 1)


def stray_light(apertures: Sequence[Aperture]) -> Symptom:
    found = (
        Symptom(STRAY_LIGHT, each.beside.mean(), u_of_mean(each.beside.tolist()), len(each.beside) - 1)
        for each in apertures
    )
    return max(found, key=_TERM)


def centring(aperture: Aperture, surface: Surface, is_mapped: bool, alignment_u: float) -> Symptom:
    """A stated gradient has no direction, so the worst counts."""
    off = 1e-3 * aperture.centre_mm
    if not is_mapped:
        return Symptom(CENTRING, math.hypot(*surface.gradient) * math.hypot(*off), math.sqrt(2) * alignment_u)
    return Symptom(CENTRING, math.hypot(surface.gradient @ off, off @ surface.hessian @ off / 2), alignment_u)


def sensor(device: DetectorData, above_room_K: Sequence[float]) -> Symptom:
    per_kelvin = abs(device.temperature_coefficient_percent_per_K) / 100
    noise_K = max(device.temperature_u_K, _SENSOR_U_K)
    return Symptom(SENSOR, per_kelvin * float(np.mean(above_room_K)), per_kelvin * noise_K)


def step(results: Floats, earlier: Sequence[Floats]) -> Symptom:
    """In a power's own cycles, or in those of an earlier power: what has jumped there stays."""

    def symptom(values: Floats, size: float) -> Symptom:
        # A step within a cycle shows in two differences, so the lower median counts.
        noise = statistics.median_low(np.abs(np.diff(values)).tolist()) / _MEDIAN_STEP
        return Symptom(STEP, size / values.mean(), noise / abs(values.mean()), 0.75 * (len(values) - 1))

    own = symptom(results, float(np.ptp(results)))
    return max([own, *(symptom(each, each[-1] - each[0]) for each in earlier)], key=_TERM)


def _drift_per_s(cycles: Sequence[Substitution]) -> Floats:
    """Of the standard against the monitor, from each cycle to the next."""
    times = np.array([(each.before.time + each.after.time) / 2 for each in cycles])
    levels = np.log([abs(each.before.per_monitor * each.after.per_monitor) for each in cycles]) / 2
    return np.asarray(np.diff(levels) / np.maximum(np.diff(times), 1.0))


def _change(first: Lit, second: Lit, drift_per_s: float) -> float:
    return math.log(abs(second.per_monitor / first.per_monitor)) - drift_per_s * (second.time - first.time)


def swings(cycles: Sequence[Substitution], results: Floats) -> Symptom:
    """A swing that keeps step with the cycles spoils each alike, and so does not show in their scatter."""
    drift = float(np.median(_drift_per_s(cycles)))
    size = float(np.median([abs(_change(each.before, each.after, drift)) for each in cycles]))
    return Symptom(PICK_OFF, size, float(results.std(ddof=1) / abs(results.mean())), len(results) - 1)


def linearity(levels: Sequence[Sequence[Substitution]], decades: Sequence[float], u: float) -> list[Symptom]:
    """For each power, from the standard's injections on either side of each change of power.

    `decades` count from the power of the standard's calibration, and `u` is what a decade may do.
    """
    drifts = np.concatenate([_drift_per_s(each) for each in levels])
    drift, anchor = float(np.median(drifts)), int(np.argmin(np.abs(decades)))
    own = [abs(_change(each.before, each.after, drift)) for level in levels for each in level]
    wander, u_drift = 1.5 * float(np.median(own)), 1.5 * float(np.median(np.abs(drifts - drift)))
    pairs = [(one[-1].after, other[0].before) for one, other in itertools.pairwise(levels)]
    changes = np.cumsum([0.0, *(_change(*pair, drift) for pair in pairs)])
    variances = np.cumsum([0.0, *(wander**2 + (u_drift * (b.time - a.time)) ** 2 for a, b in pairs)])
    return [
        Symptom(
            LINEARITY,
            changes[index] - changes[anchor],
            math.hypot(u * (each - decades[anchor]), math.sqrt(abs(variances[index] - variances[anchor]))),
        )
        for index, each in enumerate(decades)
    ]


def follow_laser(levels: Sequence[Sequence[Substitution]]) -> Iterator[Check]:
    """An output that clips stands still, while the other and the monitor agree that the laser does not."""

    def spread(values: Sequence[Floats]) -> float:
        return float(np.std(joined := np.concatenate(values)) / abs(joined.mean()))

    def stands_still(own: Sequence[Lit], other: Sequence[Lit]) -> bool:
        laser = min(spread([lit.monitor for lit in each]) for each in (own, other))
        disagreement = spread([lit.signal / lit.monitor for lit in other])
        # A slow detector smooths the laser's noise, but not down to that of its own darks.
        is_as_in_dark = np.std(np.concatenate([lit.signal for lit in own])) < 5 * np.mean(
            [lit.dark_noise for lit in own]
        )
        is_still = is_as_in_dark and spread([lit.signal for lit in own]) < laser / 5
        return bool(is_still and disagreement < 0.7 * laser)

    standard = [[lit for each in cycles for lit in (each.before, each.after)] for cycles in levels]
    detector = [[each.on_detector for each in cycles] for cycles in levels]
    for name, own, other in (("standard", standard, detector), ("detector", detector, standard)):
        clips = any(map(stands_still, own, other))
        detail = "its output shows no sign of clipping."
        if clips:
            detail = "its output stands still while the power changes. Check that nothing clips it."
        yield Check(f"The {name} follows the laser", not clips, detail)


def edges_found(name: str, aperture: Aperture) -> Check:
    x_mm, y_mm = aperture.centre_mm
    detail = f"they put its centre {x_mm:+.2f} mm along x and {y_mm:+.2f} mm along y from its stated place."
    if not aperture.is_found:
        detail = "they are not near where its `position_mm` and `aperture_mm` put them. Check both."
    return Check(f"Edges of {name}", aperture.is_found, detail)


def heat_left(times_s: Floats, curves: Floats, rest_s: float) -> float:
    """The share of an injection's effect that outlasts the rest, from how its curve flattens.

    `curves` has a row for each injection. Where noise hides the flattening, the share is taken to be small.
    """
    if not (third := len(times_s) // 3):
        return 0.0
    means = curves[:, -3 * third :].reshape(len(curves), 3, third).mean(axis=2)
    early, late = np.diff(means).T * math.copysign(1, means[:, 1].mean() - means[:, 0].mean())
    least = late.mean() - 2 * u_of_mean(late.tolist())
    if least <= 0 or early.mean() <= 0:
        return 0.0
    return float(min(least / early.mean(), 1.0) ** (rest_s / (times_s[-1] - times_s[-1 - third])))
