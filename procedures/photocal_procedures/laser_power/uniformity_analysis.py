"""The response over the detector against that at its centre."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photocal import InputError
from photocal.analysis import Cell, Column, Figure, Floats, Map, Measurand, Quantity, Result, Series, Table
from photocal.bench.roles import DetectorData
from photocal.run import Evidence, Readings
from photocal_procedures.laser_power import faults, maths
from photocal_procedures.laser_power.certificates import detector_of
from photocal_procedures.laser_power.signals import (
    checked_readings,
    conditions,
    injections,
    measured_power_W,
)
from photocal_procedures.laser_power.summaries import uniformity_summary
from photocal_procedures.rows import (
    require,
)
from photocal_procedures.symptoms import Diagnosis, Symptom
from photocal_procedures.texts import power_text

_WILD = 0.1
_SHARED_CENTRES = 0.85  # of the degrees of freedom, since neighbouring points have the same centres


def fit_radius_mm(step_mm: float, device: DetectorData) -> float:
    return max(2 * step_mm, 3 * device.position_u_mm)


def check_square(parameters: Mapping[str, Any], device: DetectorData) -> None:
    span_mm, step_mm, radius_mm = (parameters[key] for key in ("span_mm", "step_mm", "radius_mm"))
    for name, length in (("half of `span_mm`", span_mm / 2), ("`radius_mm`", radius_mm)):
        if not math.isclose(length / step_mm, round(length / step_mm)):
            raise InputError(f"{name} ({length:g} mm) is no multiple of `step_mm` = {step_mm:g}.")
    if span_mm < (needed_mm := 2 * max(radius_mm, fit_radius_mm(step_mm, device))):
        raise InputError(
            f"`span_mm` must be at least {needed_mm:g}, to hold `radius_mm`, two steps and three times "
            f"`position_u_mm` on each side of the centre."
        )


def certified_places(radius_mm: float) -> list[tuple[float, float]]:
    return [(-radius_mm, 0.0), (radius_mm, 0.0), (0.0, -radius_mm), (0.0, radius_mm)]


def _repeated(rows: Readings, changes: Floats, radius_mm: float) -> tuple[Floats, float, float]:
    """The mean of each certified point's repeats, and the u and degrees of freedom that they share."""
    places = np.array(certified_places(radius_mm))
    off_mm = np.hypot(rows["x"][:, None] - places[:, 0], rows["y"][:, None] - places[:, 1])
    require(rows, off_mm.min(axis=1) < 0.01 * radius_mm, 'a "repeat" lies at `radius_mm` along x or y.')
    own = [changes[off_mm.argmin(axis=1) == index] for index in range(len(places))]
    if len({len(each) for each in own}) > 1 or (count := len(own[0])) < 2:
        raise rows.error(0, 'the four certified points need the same number of "repeat" rows, two or more.')
    variance = float(np.var(own, axis=1, ddof=1).mean())
    return np.mean(own, axis=1), math.sqrt(variance / count), _SHARED_CENTRES * len(own) * (count - 1)


def _grid(points: Readings, span_mm: float, step_mm: float) -> tuple[Floats, NDArray[np.intp]]:
    """The offsets along each axis, and for each place of the square the row that holds it."""
    steps = round(span_mm / 2 / step_mm)
    offsets_mm = np.array([round(index * step_mm, 6) for index in range(-steps, steps + 1)])
    i, j = (np.rint(points[axis] / step_mm).astype(int) for axis in "xy")
    square = f"the square of `span_mm` = {span_mm:g} about 0, in steps of `step_mm` = {step_mm:g}"
    for axis, index in (("x", i), ("y", j)):
        is_on_grid = (np.abs(index) <= steps) & (np.abs(points[axis] / step_mm - index) < 0.05)
        require(points, is_on_grid, f"`{axis}` is not on {square}.")
    rows = np.full((len(offsets_mm),) * 2, -1)
    rows[j + steps, i + steps] = np.arange(len(points))
    require(points, rows[j + steps, i + steps] == np.arange(len(points)), "this place is measured twice.")
    for y, x in offsets_mm[np.argwhere(rows < 0)[:1]]:
        raise points.error(0, f"no point is at x = {x:g} mm, y = {y:g} mm, which is on {square}.")
    return offsets_mm, rows


def analyse_uniformity(evidence: Evidence) -> Result:
    parameters, name = evidence.parameters, evidence.parameters["detector"]
    device = detector_of(evidence.bench, name)
    check_square(parameters, device)
    readings = checked_readings(evidence, [parameters["power_W"]], ("centre", "point", "repeat"))
    (lit,) = injections(readings.where(detector=name), 1)
    row_of, is_centre = lit.rows["cycle"], lit.rows["phase"] == "centre"
    at_centre = np.hypot(lit.rows["x"], lit.rows["y"]) < 0.05 * parameters["step_mm"]
    require(lit.rows, at_centre | ~is_centre, 'a reading of the "centre" needs `x` and `y` of 0.')
    is_point, is_repeat = (lit.rows["phase"] == phase for phase in ("point", "repeat"))
    if not is_point.any():
        raise lit.rows.error(0, 'no reading has the `phase` "point".')
    offsets_mm, places = _grid(lit.rows.take(is_point), parameters["span_mm"], parameters["step_mm"])
    response, scatter = lit.signal / lit.monitor, []
    changes, variances = np.zeros(len(response)), np.zeros(len(response))
    # Row by row, since a row may have been taken long after the one before it.
    for row in np.unique(row_of):
        own = np.flatnonzero(row_of == row)
        points, centres = own[~is_centre[own]], own[is_centre[own]]
        is_enclosed = len(centres) >= 3 and is_centre[own[[0, -1]]].all()
        if not (is_enclosed and np.diff(lit.times[centres]).all()):
            raise lit.rows.error(
                int(own[0]), 'each `cycle` must begin and end at the "centre", and return there in between.'
            )
        changes[points], variances[points] = maths.against_centre(
            lit.times[points], response[points], lit.times[centres], response[centres]
        )
        scatter.append(maths.centre_scatter(lit.times[centres], response[centres]))
    z, variances, residuals = (
        changes[is_point][places],
        variances[is_point][places],
        np.concatenate(scatter),
    )
    noise, dof = math.sqrt(np.mean(residuals**2)), sum(maths.scatter_dof(len(each)) for each in scatter)
    x_mm, y_mm = np.meshgrid(offsets_mm, offsets_mm)
    radius_mm, power_W = parameters["radius_mm"], measured_power_W(evidence, readings, [lit])
    surface = maths.local_surface(
        1e-3 * x_mm, 1e-3 * y_mm, z, 1e-3 * fit_radius_mm(parameters["step_mm"], device)
    )
    within = z[np.hypot(x_mm, y_mm) <= radius_mm * (1 + 1e-9)]
    values = {
        "power_W": power_W,
        "nonuniformity": [],
        "radius_mm": radius_mm,
        "standard_deviation": float(within.std(ddof=1)),
        "peak_to_valley": float(np.ptp(within)),
        "noise": noise,
        "gradient_per_m": surface.gradient,
        "hessian_per_m2": surface.hessian,
        "offsets_mm": offsets_mm,
        "map": z,
    }
    result = Result("Spatial uniformity of a detector of laser power", values)
    if np.abs(within).max() > _WILD:
        result.warnings.append(
            f"Within {radius_mm:g} mm the response differs from the centre's by up to "
            f"{100 * np.abs(within).max():.0f} %. Look at the map for a wrong reading or an edge."
        )
    certified: list[list[Cell]] = []
    repeated = _repeated(lit.rows.take(is_repeat), changes[is_repeat], radius_mm) if is_repeat.any() else None
    diagnosis = Diagnosis(evidence, faults.REVISION)
    # An output that lags carries a share of each reading into the next.
    lag = Symptom(faults.SETTLING, lit.left() * float(np.ptp(within)))
    for index, (x, y) in enumerate(certified_places(radius_mm)):
        i, j = (int(np.argmin(abs(offsets_mm - mm))) for mm in (x, y))
        change, u, key = z[j, i], noise * math.sqrt(variances[j, i]), evidence.key(f"{x:g} mm/{y:g} mm")
        if repeated:
            change, u, dof = repeated[0][index], *repeated[1:]
        title = f"Change of response at {'x' if x else 'y'} = {x or y:+g} mm"
        error = evidence.inputs.error(key, u, maths.NOISE, dof, evidence.key("noise"))
        error += diagnosis.error(f"the {title[0].lower()}{title[1:]}", u, [lag])
        quantity = Quantity(float(change) + error, "1", at := {"x_mm": x, "y_mm": y})
        result.values["nonuniformity"].append(quantity)
        result.measurands.append(Measurand(title, quantity, name, "nonuniformity", at, deviation=True))
        certified.append([x, y, Quantity(100 * quantity.number, "%")])
    summary: list[list[Cell]] = [
        [f"Standard deviation within {radius_mm:g} mm", 100 * float(within.std(ddof=1)), "%"],
        [f"Peak to valley within {radius_mm:g} mm", 100 * float(np.ptp(within)), "%"],
        ["Gradient at the centre", float(np.hypot(*surface.gradient)) / 10, "%/mm"],
        ["Noise of one reading", 100 * noise, "%"],
    ]
    columns = [Column("x", "mm", "g"), Column("y", "mm", "g"), Column("Change", "%")]
    every = np.c_[x_mm.ravel(), y_mm.ravel(), 100 * z.ravel()].tolist()
    result.tables = [
        Table("nonuniformity", "Change of the response from that at the centre", columns, certified),
        Table(
            "summary",
            "The map in figures",
            [Column("Figure"), Column("Value", "", ".2g"), Column("Unit")],
            summary,
        ),
        Table(
            "map", "Every point of the map", [*columns[:2], Column("Change", "%", ".4f")], every, detail=True
        ),
    ]
    centre_times, levels = lit.times[is_centre], response[is_centre]
    drift = Series("", "points", (centre_times - centre_times[0]) / 60, 100 * (levels / levels[0] - 1))
    result.figures = [
        Map(
            "map",
            "Response against the centre",
            "x (mm)",
            "y (mm)",
            "Change (%)",
            offsets_mm,
            offsets_mm,
            100 * z,
        ),
        Figure(
            "centre",
            "The drift that was taken out",
            "Time (min)",
            "Change at the centre (%)",
            [drift],
            detail=True,
        ),
    ]
    result.conditions, result.checks = conditions(evidence), diagnosis.checks()
    result.method = (
        f"A beam of {power_text(power_W)} was scanned over a square of {parameters['span_mm']:g} mm in "
        f"steps of {parameters['step_mm']:g} mm. Each signal was corrected for the dark, divided by that of "
        "a monitor, and compared with the readings at the centre before and after it, interpolated in time. "
        "x and y are the displacements of the detector, so the beam lies at −x, −y on it."
        + f" Each certified change is the mean of {is_repeat.sum() // 4} further readings."
        * bool(repeated)
    )
    result.usage = ["The map is smoothed by the beam. A narrower beam may meet larger changes."]
    result.summary = uniformity_summary(result, evidence)
    return result
