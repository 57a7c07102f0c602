"""What the quick look before the measurement shows: each filter's slope, and what it does to white light."""

import math

import numpy as np

from photocal import InputError
from photocal.run import Readings
from photocal_procedures.rows import (
    require,
    require_among,
    require_once,
)
from photocal_procedures.standards.converter import CalibratedConverter
from photocal_procedures.transmittance.maths import centroid_shift

OPEN = ""
"""In place of a filter's name."""


class Survey:
    def __init__(self, rows: Readings, converter: CalibratedConverter) -> None:
        require_among(rows, "side", (-1, 0, 1))
        require_among(rows, "nominal_gain", converter.gains, f"the calibration of {converter.use.role}")
        require_once(rows, "filter", "wavelength", "side")
        time = float(rows["time"][0])
        gains = {nominal: converter.gain(nominal, time).x for nominal in rows.distinct("nominal_gain")}
        currents = (rows["light"] - rows["dark"]) / [
            gains[nominal] for nominal in rows["nominal_gain"].tolist()
        ]
        is_open = rows["filter"] == OPEN
        polarity = np.sign(np.median(currents[is_open])) if is_open.any() else 1.0
        require(rows, ~is_open | (polarity * currents > 0), "the open beam shows no light above the dark.")
        keys = list(zip(*(rows[name].tolist() for name in ("filter", "wavelength", "side")), strict=True))
        self._currents: dict[tuple[str, float, int], float] = dict(zip(keys, currents.tolist(), strict=True))
        self._reached: dict[tuple[str, float, int], float] = dict(
            zip(keys, rows["reached"].tolist(), strict=True)
        )
        self._times: dict[tuple[str, float, int], float] = dict(zip(keys, rows["time"].tolist(), strict=True))
        self._gains: dict[tuple[str, float, int], float] = dict(
            zip(keys, rows["nominal_gain"].tolist(), strict=True)
        )
        self.wavelengths_nm: list[float] = sorted(rows.distinct("wavelength"))

    def require_whole(self, name: str, wavelength_nm: float, spectrum_nm: list[float]) -> None:
        """Refuses a survey that lacks this filter's slope here, or the spectrum of the stray light."""
        needed = [(wavelength_nm, side) for side in (-1, 0, 1)]
        needed += [(nm, 0) for nm in (*self.wavelengths_nm, spectrum_nm[0], spectrum_nm[-1])]
        for each in (OPEN, name):
            what = f"filter {each}" if each else "the open beam, whose `filter` is empty,"
            for nm, side in needed:
                if (each, nm, side) not in self._currents:
                    raise InputError(f"the table `survey` lacks {what} at {nm:g} nm with `side` {side}.")
            below, at, above = (self._reached[each, wavelength_nm, side] for side in (-1, 0, 1))
            if not below < at < above:
                raise InputError(f"in the table `survey`, `reached` must rise with `side` for {what} here.")

    def current(self, name: str, wavelength_nm: float) -> float:
        return self._currents[name, wavelength_nm, 0]

    def gain(self, name: str, wavelength_nm: float) -> float:
        return self._gains[name, wavelength_nm, 0]

    def delay_s(self, name: str, wavelength_nm: float) -> float:
        """From the open beam's reading to the filter's."""
        return self._times[name, wavelength_nm, 0] - self._times[OPEN, wavelength_nm, 0]

    def share_beyond(self, cut_on_nm: float) -> float:
        """Of the lamp's whole spectrum, as the photodiode sees it. It is never taken for under a tenth."""
        fine_nm = np.linspace(self.wavelengths_nm[0], self.wavelengths_nm[-1], 500)
        spectrum = np.interp(
            fine_nm, self.wavelengths_nm, [self.current(OPEN, nm) for nm in self.wavelengths_nm]
        )
        return max(float(spectrum[fine_nm > cut_on_nm].sum() / spectrum.sum()), 0.1)

    def transmittance(self, name: str, wavelength_nm: float, side: int = 0) -> float:
        return self._currents[name, wavelength_nm, side] / self._currents[OPEN, wavelength_nm, side]

    def slope_per_nm(self, name: str, wavelength_nm: float) -> float:
        rise = self.transmittance(name, wavelength_nm, 1) - self.transmittance(name, wavelength_nm, -1)
        return rise / (self._reached[name, wavelength_nm, 1] - self._reached[name, wavelength_nm, -1])

    def open_slope_per_nm(self, wavelength_nm: float) -> float:
        """The relative slope of the open beam's signal."""
        below, above = ((OPEN, wavelength_nm, side) for side in (-1, 1))
        rise = math.log(self._currents[above] / self._currents[below])
        return rise / (self._reached[above] - self._reached[below])

    def centroid_shift_nm(self, wavelength_nm: float, bandwidth_nm: float) -> float:
        return centroid_shift(
            bandwidth_nm, [self._currents[OPEN, wavelength_nm, side] for side in (-1, 0, 1)]
        )

    def white_transmittance(self, name: str) -> float:
        """For the lamp's whole spectrum, as the photodiode sees it."""
        passed, whole = (
            np.trapezoid([self._currents[each, nm, 0] for nm in self.wavelengths_nm], self.wavelengths_nm)
            for each in (name, OPEN)
        )
        return float(passed / whole)
