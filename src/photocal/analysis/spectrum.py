"""Transmittance spectra from a commercial spectrophotometer, whole or at chosen wavelengths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from photocal.analysis.figure import Figure, Floats, Series
from photocal.analysis.result import Cell, Column, Result, Table
from photocal.errors import InputError

FULL_SCALE_ABSORBANCE = 9.99
"""Instruments write 10 where the signal is zero or negative."""
PER_FIGURE = 6
"""More curves than colours could not be told apart."""


@dataclass(frozen=True)
class Spectrum:
    """Wavelengths rise or fall throughout. Where `saturated`, the transmittance is not a measurement."""

    name: str
    wavelength_nm: Floats
    transmittance: Floats
    saturated: NDArray[np.bool_]

    @classmethod
    def from_absorbance(cls, name: str, wavelength_nm: Floats, absorbance: Floats) -> Self:
        saturated = absorbance >= FULL_SCALE_ABSORBANCE
        highest = absorbance == absorbance.max()
        # Other instruments stop at a lower whole number or half, which noise would not hit again and again.
        if absorbance.max() >= 3 and not absorbance.max() % 0.5 and highest.sum() >= 3:
            saturated |= highest
        return cls(name, wavelength_nm, 10.0**-absorbance, saturated)

    @property
    def span(self) -> str:
        return f"{self.wavelength_nm.min():.7g} to {self.wavelength_nm.max():.7g} nm"

    def at(self, wavelength_nm: Sequence[float]) -> "Spectrum":
        """Linear in transmittance between neighbours, and NaN beyond the ends."""
        order, wanted = np.argsort(self.wavelength_nm), np.array(wavelength_nm, float)
        known = self.wavelength_nm[order]
        transmittance = np.interp(wanted, known, self.transmittance[order], math.nan, math.nan)
        saturated = np.interp(wanted, known, self.saturated[order].astype(float), 0, 0) > 0
        return Spectrum(self.name, wanted, transmittance, saturated)


def spectra_result(spectra: Sequence[Spectrum], at_nm: Sequence[float] = ()) -> Result:
    shown = [spectrum.at(at_nm) for spectrum in spectra] if at_nm else spectra
    for index, wavelength in enumerate(at_nm):
        if all(math.isnan(spectrum.transmittance[index]) for spectrum in shown):
            spans = ", ".join(dict.fromkeys(spectrum.span for spectrum in spectra))
            raise InputError(
                f"{wavelength:g} nm is outside what was measured ({spans}); nothing is extrapolated."
            )
    result = Result("Spectral transmittance", {"spectra": [vars(spectrum) for spectrum in shown]})
    for whole, spectrum in zip(spectra, shown, strict=True):
        result.warnings += _doubts(whole, spectrum)
    if not at_nm:
        columns = [Column("Spectrum"), Column("Wavelengths"), Column("Points", format="d")]
        columns += [Column("Lowest"), Column("Highest"), Column("Saturated", format="d")]
        result.tables.append(Table("spectra", "Spectra", columns, list(map(_summary, spectra))))
    columns = [
        Column("Spectrum"),
        Column("Wavelength", "nm", ".7g"),
        Column("Transmittance"),
        Column("Remark"),
    ]
    points = [row for spectrum in shown for row in _points(spectrum)]
    result.tables.append(Table("transmittance", "Transmittance", columns, points, detail=not at_nm))
    for first in range(0, len(spectra), PER_FIGURE):
        series = [
            Series(one.name, "line", one.wavelength_nm, np.where(one.saturated, np.nan, one.transmittance))
            for one in spectra[first : first + PER_FIGURE]
        ]
        name = f"spectra-{first // PER_FIGURE + 1}" if first else "spectra"
        result.figures.append(Figure(name, result.title, "Wavelength (nm)", "Transmittance", series))
    return result


def _summary(spectrum: Spectrum) -> list[Cell]:
    measured = spectrum.transmittance[~spectrum.saturated]
    extremes = [measured.min(), measured.max()] if measured.size else [None, None]
    return [spectrum.name, spectrum.span, len(spectrum.saturated), *extremes, int(spectrum.saturated.sum())]


def _points(spectrum: Spectrum) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    for wavelength, value, saturated in zip(
        spectrum.wavelength_nm, spectrum.transmittance, spectrum.saturated, strict=True
    ):
        remark = "saturated" if saturated else "not measured" if math.isnan(value) else ""
        rows.append([spectrum.name, wavelength, None if remark else value, remark])
    return rows


def _doubts(whole: Spectrum, shown: Spectrum) -> list[str]:
    doubts = []
    if (outside := shown.wavelength_nm[np.isnan(shown.transmittance)]).size:
        doubts.append(f"{whole.name} spans {whole.span}, and has no value at {_some(outside)}.")
    if (saturated := shown.wavelength_nm[shown.saturated]).size:
        doubts.append(
            f"{whole.name}: the absorbance is saturated at {_some(saturated)}. "
            "The transmittance there is below the instrument's range, and its value means nothing."
        )
    return doubts


def _some(wavelength_nm: Floats) -> str:
    if len(wavelength_nm) <= 4:
        return ", ".join(f"{value:g}" for value in wavelength_nm) + " nm"
    return f"{len(wavelength_nm)} wavelengths from {wavelength_nm.min():g} to {wavelength_nm.max():g} nm"
