"""The beam's size, and the light that falls outside the detector."""

import math

import numpy as np

from photocal.analysis import Cell, Check, Column, Figure, Floats, Map, Quantity, Result, Series, Table
from photocal.run import Evidence, Readings
from photocal_procedures.detector.calibrated import Calibrated
from photocal_procedures.detector.corrections import diameter_um as stated_diameter_um
from photocal_procedures.detector.maths.beam import BeamScan
from photocal_procedures.detector.maths.equations import BEAM_PROFILE
from photocal_procedures.rows import (
    blocks_of,
    checked_table,
    require,
    require_among,
    require_darkness,
    require_once,
)

_FLOOR = 1e-7
"""Of the peak: where the logarithmic map ends."""
_WIDEST = 0.5
"""Of the detector's diameter. A wider beam spills more than the scan's coarse cells can measure."""


def analyse_beam(evidence: Evidence) -> Result:
    light, rows = Calibrated(evidence), checked_table(evidence, "scan")
    require_among(rows, "lit", (0, 1))
    for column in ("gain", "pitch"):
        require(rows, rows[column] > 0, f"`{column}` must be above 0.")
    rows = rows.where(sweep=int(rows["sweep"].max()))
    blocks = [own for _, own in blocks_of(rows, "y", "gain", "pitch")]
    signal = np.concatenate([_signal(own) for own in blocks])
    lit, dark = (Readings.joined([own.where(lit=each) for own in blocks]) for each in (1, 0))
    block_of = np.repeat(np.arange(len(blocks)), [own["lit"].sum() for own in blocks])
    diameter_um = stated_diameter_um(evidence.bench, evidence.parameters["detector"])
    _check_cells(lit, evidence.parameters["width_um"], diameter_um)
    signal *= np.sign(signal[np.abs(signal).argmax()])  # a converter may invert
    if not signal[lit["pitch"] == lit["pitch"].min()].sum() > 0:
        raise lit.error(0, "`trap` shows no beam above the dark in the finest cells of the scan.")
    scan = BeamScan(1000 * lit["x"], 1000 * lit["y"], 1000 * lit["pitch"], signal)

    def outside(diameter: float) -> tuple[float, float]:
        """Each reading has its own noise, and a row shares that of its two dark readings."""
        weights = scan.sensitivities(diameter) * noise
        shared = np.bincount(block_of, weights) ** 2 / 2
        return scan.fraction_outside(diameter), math.sqrt(weights @ weights + shared.sum())

    noise = _noise(lit, dark)
    fraction, u = outside(diameter_um)
    lost = fraction + evidence.inputs.error(evidence.key("outside"), u, BEAM_PROFILE, len(blocks) // 2)
    diameters = np.linspace(0.05, 0.9, 35) * evidence.parameters["width_um"]
    curve = np.array([outside(diameter) for diameter in diameters.tolist()])
    beam_um = scan.diameter(evidence.parameters["pinhole_um"])

    result = Result("Profile of the focused beam", conditions=light.conditions())
    result.values = {
        "beam_diameter_um": beam_um,
        "fraction_outside": Quantity(lost, "1", {"diameter_um": diameter_um}),
        "encircled": {"diameter_um": diameters, "fraction_outside": curve[:, 0]},
        **light.logged(),
    }
    if not 0.5 < beam_um / (stated := light.optics.stated("beam_diameter_um")) < 1.5:
        result.warnings.append(
            f"The beam is {beam_um:.0f} µm wide, but centring relies on `beam_diameter_um` = {stated:g}. "
            "Check the focus, or correct the bench file."
        )
    if beam_um > _WIDEST * diameter_um:
        detail = f"it is {beam_um:.0f} µm wide or more, on a detector of {diameter_um:g} µm. Check the focus."
        result.checks.append(Check("Beam fits the detector", False, detail))
    columns = [Column("Beam diameter at 1/e²", "µm", ".1f"), Column("Detector's diameter", "µm")]
    row: list[Cell] = [beam_um, diameter_um, Quantity(100 * lost, "%")]
    result.tables = [Table("beam", "The focused beam", [*columns, Column("Light outside it", "%")], [row])]
    shown = curve[:, 0] > curve[:, 1]
    series = [Series("Outside", "points", diameters[shown], 100 * curve[shown, 0], 100 * curve[shown, 1])]
    title = "Light outside a circle about the beam"
    result.figures = [
        _map(scan),
        Figure("encircled-energy", title, "Diameter (µm)", "Fraction outside (%)", series, y_log=True),
    ]
    result.method = (
        f"A pinhole of {evidence.parameters['pinhole_um']:g} µm in front of the trap detector was scanned "
        f"through the focus, over {evidence.parameters['width_um']:g} µm. Light beyond the scan is not "
        "counted."
    )
    return result


def _check_cells(lit: Readings, width_um: float, diameter_um: float) -> None:
    """A cell that is missing or doubled would move light across the detector's edge."""
    require_once(lit, "x", "y")
    half, step = lit["pitch"] / 2, lit["pitch"].min()
    across, up = (round(((lit[axis] + half).max() - (lit[axis] - half).min()) / step) for axis in "xy")
    if across != up or (np.round(lit["pitch"] / step) ** 2).sum() != across * up:
        raise lit.error(0, "the cells of the last `sweep`, each `pitch` wide, must fill a square once.")
    found_um, coarse_um = 1000 * across * step, 1000 * lit["pitch"].max()
    if abs(found_um - width_um) > 1.01 * coarse_um or width_um < 1.5 * diameter_um:
        raise lit.error(
            0,
            f"the scan is {found_um:.0f} µm wide. `width_um`, which is {width_um:g}, must say so, and be at "
            f"least 1.5 times the detector's {diameter_um:g} µm.",
        )


def _signal(rows: Readings) -> Floats:
    """Photocurrent over monitor power. The nominal gains serve, since only the faint halo has another."""
    lit, dark = rows.where(lit=1), rows.where(lit=0)
    if len(dark) < 2 or not len(lit):
        raise rows.error(0, "each line of the scan needs light, and two dark readings at its `y` and `gain`.")
    require_darkness(rows, rows["lit"] == 1)
    trap, monitor = (
        lit[name] - np.interp(lit["time"], dark["time"], dark[name]) for name in ("trap", "monitor")
    )
    return np.asarray(trap / lit["gain"] / monitor)


def _noise(lit: Readings, dark: Readings) -> Floats:
    """Of each signal, from the pairs of dark readings at its gain."""
    noise_V = {
        gain: math.sqrt(np.mean(np.diff(dark.where(gain=gain)["trap"])[::2] ** 2) / 2)
        for gain in dark.distinct("gain")
    }
    return np.asarray(
        np.array([noise_V[gain] for gain in lit["gain"].tolist()]) / lit["gain"] / lit["monitor"]
    )


def _map(scan: BeamScan) -> Map:
    step, (centre_x, centre_y) = float(scan.pitch.min()), scan.centre
    cells = round(float(np.ptp(scan.x) + scan.pitch.max()) / step)
    x, y = (axis.min() - scan.pitch.max() / 2 + step * (np.arange(cells) + 0.5) for axis in (scan.x, scan.y))
    relative = np.full((cells, cells), _FLOOR)
    for at_x, at_y, pitch, signal in zip(scan.x, scan.y, scan.pitch, scan.signal, strict=True):
        cell = np.ix_(abs(y - at_y) < pitch / 2, abs(x - at_x) < pitch / 2)
        relative[cell] = max(signal / scan.signal.max(), _FLOOR)
    labels = ("x (µm)", "y (µm)", "log₁₀ of the intensity over its peak")
    return Map("beam", "The focused beam", *labels, x - centre_x, y - centre_y, np.log10(relative))
