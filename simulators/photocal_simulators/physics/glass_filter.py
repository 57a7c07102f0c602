"""A neutral glass filter, like those of the key comparison of transmittance."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.interpolate import CubicSpline

from photocal_simulators.physics.monochromator import Floats, triangle
from photocal_simulators.world import SimulationError, Truth, World

CLEAR = 0.92
"""What the two surfaces let through."""
# Absorbance against that at 546 nm. It takes a filter of 1e-3 down to 1.2e-5 at 380 nm.
_SHAPE = {
    300: 6.0, 340: 3.4, 360: 2.35, 380: 1.648, 400: 1.25, 430: 1.08, 460: 1.03, 500: 1.01, 546: 1.0,
    600: 1.02, 650: 0.96, 700: 0.87, 800: 0.83, 900: 0.88, 1000: 0.95, 1200: 0.9, 2600: 0.6,
}  # fmt: skip
_ABSORBANCE = CubicSpline(list(_SHAPE), list(_SHAPE.values()), bc_type="natural")


class FilterTruth(Truth):
    transmittance: Annotated[float, Field(gt=0, le=1)]
    """At 546 nm and 23 °C."""
    position_mm: Annotated[list[float], Field(min_length=1, max_length=2)]
    size_mm: PositiveFloat = 50.0
    temperature_coefficient_percent_per_K: list[float] | float = 0.0
    """A list goes with `wavelengths_nm`."""
    wavelengths_nm: list[float] = []
    temperature_coefficient_sigma_percent_per_K: NonNegativeFloat = 0.0


class GlassFilter:
    def __init__(self, world: World, name: str, entry: Mapping[str, Any]) -> None:
        """`entry` is what the bench file says of it."""
        stated = {
            "transmittance": entry.get("nominal_transmittance", 0.5),
            "temperature_coefficient_sigma_percent_per_K": entry.get(
                "temperature_coefficient_u_percent_per_K", 0.0
            ),
        }
        same = ("position_mm", "temperature_coefficient_percent_per_K", "wavelengths_nm")
        self.truth = truth = world.table(
            name, FilterTruth, stated | {key: entry[key] for key in same if key in entry}
        )
        coefficients = np.atleast_1d(truth.temperature_coefficient_percent_per_K)
        self._known_at = truth.wavelengths_nm if len(coefficients) > 1 else [546.0]
        if len(coefficients) != len(self._known_at):
            raise SimulationError(f"`{name}` needs one temperature coefficient for each of `wavelengths_nm`.")
        error, self.geometry_draw = world.lasting(name).normal(size=2).tolist()
        """How its reflections and its shift of the beam turn out, in the bench's standard deviations."""
        self._per_kelvin = (coefficients + error * truth.temperature_coefficient_sigma_percent_per_K) / 100

    def spectrum(self, wavelengths_nm: Floats, temperature_C: float) -> Floats:
        surfaces = max(CLEAR, self.truth.transmittance)
        inside = (self.truth.transmittance / surfaces) ** _ABSORBANCE(np.clip(wavelengths_nm, 300, 2600))
        warmed = np.interp(wavelengths_nm, self._known_at, self._per_kelvin) * (temperature_C - 23.0)
        return np.asarray(surfaces * inside * (1 + warmed))

    def true_transmittance(
        self, wavelength_nm: float, bandwidth_nm: float = 0.0, temperature_C: float = 23.0, **_: object
    ) -> float:
        band, weights = triangle(wavelength_nm, bandwidth_nm)
        return float(weights @ self.spectrum(band, temperature_C))


def on_stage(world: World) -> list[GlassFilter]:
    """A part of the world."""
    return []


def mount_filters(world: World, name: str, entry: Mapping[str, Any]) -> None:
    """The filter A of the set `dut` has the table `[dut_A]`."""
    shared = {"wavelengths_nm": entry.get("wavelengths_nm", [])}
    glasses = {
        letter: GlassFilter(world, f"{name}_{letter}", {**shared, **each})
        for letter, each in entry.get("filters", {}).items()
    }
    world.truths[name, "transmittance"] = lambda filter, **at: glasses[filter].true_transmittance(**at)
    world.part(on_stage).extend(glasses.values())
