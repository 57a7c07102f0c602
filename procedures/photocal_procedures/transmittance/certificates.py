"""What is known of the spectrophotometer."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from photocal.bench.certificate import Certificate
from photocal.bench.files import Section
from photocal.bench.roles.filter_set import Place, looked_up, refuse_disorder


class StrayLight(Section):
    wavelength_nm: PositiveFloat
    fraction: Annotated[float, Field(ge=0, le=0.1)]


class Spectrophotometer(Certificate):
    """The laboratory's own characterisation of its bench."""

    key = "spectrophotometer"
    open_position_mm: Place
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
        refuse_disorder(self.wavelengths_nm, "stray_light")
        return self

    @property
    def wavelengths_nm(self) -> list[float]:
        return [each.wavelength_nm for each in self.stray_light]

    def stray_fraction(self, wavelength_nm: float) -> float:
        fractions = [each.fraction for each in self.stray_light]
        return looked_up(
            wavelength_nm, self.wavelengths_nm, fractions, f"the stray light of {self.certificate}"
        )
