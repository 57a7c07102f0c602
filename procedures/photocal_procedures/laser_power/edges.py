"""Where a detector's aperture really is, and what it sees of a beam that passes beside it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from photocal.analysis import Floats
from photocal.bench.roles import DetectorData, Mounted
from photocal.run import Readings
from photocal_procedures.laser_power.signals import injections

ON_EDGE = (0.15, 0.85)
"""Between these shares of the centre's signal, the beam lies on the edge."""
BESIDE = 1.5
"""How far beyond the edge the beam passes beside the detector, in its diameters."""


def reach_mm(mounted: Mounted) -> float:
    """How far from its stated place an edge is looked for."""
    position_u_mm = mounted.position_u_mm if isinstance(mounted, DetectorData) else 0.0
    return max((mounted.aperture_mm or 0.0) / 8, 6 * position_u_mm)


def directions(position_mm: Sequence[float]) -> Iterator[Floats]:
    """Unit vectors in x and y, to either side along each axis of the stage."""
    for axis in np.eye(2)[: len(position_mm)]:
        yield from (-axis, axis)


class Aperture(NamedTuple):
    is_found: bool
    centre_mm: Floats
    """The stage's displacement from `position_mm` that centres the beam in it."""
    beside: Floats
    """For each side, the signal with the beam beside it over that at the centre."""


def aperture_of(rows: Readings, beam_diameter_mm: float) -> Aperture:
    """`rows` are one detector's in the table `edges`. Each `cycle` is one side, and ends beside it."""
    (lit,) = injections(rows, 1)
    response, is_centre = lit.signal / lit.monitor, lit.rows["phase"] == "centre"
    shares, places = response / response[is_centre].mean(), np.c_[lit.rows["x"], lit.rows["y"]]
    is_found, centre_mm, beside = True, np.zeros(2), []
    for side in lit.rows.take(~is_centre).distinct("cycle"):
        *near, last = np.flatnonzero(~is_centre & (lit.rows["cycle"] == side))
        is_found &= bool(shares[near].max() > ON_EDGE[0] and shares[near].min() < ON_EDGE[1])
        best = min(near, key=lambda row: abs(shares[row] - 0.5))
        # A Gaussian beam's standard deviation is a quarter of its diameter.
        further_mm = beam_diameter_mm / 4 * ndtri(np.clip(shares[best], *ON_EDGE))
        centre_mm += places[best] * (1 + further_mm / np.hypot(*places[best])) / 2
        beside.append(shares[last])
    return Aperture(is_found, centre_mm, np.array(beside))
