"""What is known of the spectrophotometer."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from photocal import InputError
from photocal.bench import Certificate, Section


class StrayLight(Section):
    wavelength_nm: PositiveFloat
    fraction: Annotated[float, Field(ge=0, le=0.1)]


class Spectrophotometer(Certificate):
    """The laboratory's own characterisation of its bench."""

    key = "spectrophotometer"
    open_position_mm: Annotated[list[float], Field(min_length=1, max_length=2)]
    beam_diameter_mm: PositiveFloat
    bandwidth_nm: PositiveFloat
    wavelength_correction_nm: Annotated[float, Field(ge=-10, le=10)] = 0.0
    """Added to the monochromator's reading."""
    wavelength_u_nm: NonNegativeFloat
    stray_light: Annotated[list[StrayLight], Field(min_length=2)]
    stray_light_u_percent: NonNegativeFloat
    nonlinearity_percent_per_decade: Annotated[float, Field(ge=-2, le=2)] = 0.0
    nonlinearity_u_percent_per_decade: NonNegativeFloat
    geometry_u_percent: NonNegativeFloat
    temperature_u_K: NonNegativeFloat
    converter_drift_u_ppm_per_year: NonNegativeFloat
    converter_temperature_u_ppm_per_K: NonNegativeFloat

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(low >= high for low, high in pairwise(self.wavelengths_nm)):
            raise ValueError("the wavelengths of `stray_light` must rise from each to the next.")
        return self

    def doubts(self) -> list[str]:
        found = []
        if abs(self.wavelength_correction_nm) > max(3 * self.bandwidth_nm, 3.0):
            found.append(
                f"`wavelength_correction_nm` = {self.wavelength_correction_nm:g} is over 3 nm and three "
                "bandwidths. A monochromator so far off needs adjusting."
            )
        if abs(self.nonlinearity_percent_per_decade) > 1:
            found.append(
                f"`nonlinearity_percent_per_decade` = {self.nonlinearity_percent_per_decade:g} is over 1 %, "
                "which no working photodiode shows."
            )
        if (most := max(each.fraction for each in self.stray_light)) > 0.02:
            found.append(f"`stray_light` has a `fraction` of {most:g}. Is that in per cent?")
        if self.wavelength_u_nm < self.bandwidth_nm / 100:
            found.append(
                f"`wavelength_u_nm` = {self.wavelength_u_nm:g} is under a hundredth of `bandwidth_nm` = "
                f"{self.bandwidth_nm:g}, and the middle of a band is hardly known so well."
            )
        return found + ["`geometry_u_percent` is 0, and no bench is so perfect."] * (
            not self.geometry_u_percent
        )

    @property
    def wavelengths_nm(self) -> list[float]:
        return [each.wavelength_nm for each in self.stray_light]

    def stray_fraction(self, wavelength_nm: float) -> float:
        known_nm = self.wavelengths_nm
        if not known_nm[0] <= wavelength_nm <= known_nm[-1]:
            raise InputError(
                f"the stray light of {self.certificate} is known from {known_nm[0]:g} to "
                f"{known_nm[-1]:g} nm, and is not extrapolated to {wavelength_nm:g} nm."
            )
        return float(np.interp(wavelength_nm, known_nm, [each.fraction for each in self.stray_light]))
