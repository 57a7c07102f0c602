"""The standard of a laser-power bench, and what must be known of a detector before it is calibrated."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from photocal.analysis import laser_power
from photocal.analysis.uncertain import Inputs, Uncertain
from photocal.bench.certificate import Certificate, Standard
from photocal.bench.files import Section
from photocal.errors import InputError, PhotocalError


def _not_zero(value: float) -> float:
    if not value:
        raise ValueError("it cannot be zero.")
    return value


NotZero = Annotated[float, AfterValidator(_not_zero)]


class Mounted(Section):
    position_mm: Annotated[list[float], Field(min_length=1, max_length=2)]
    """Where the stage puts its centre into the beam: x, or x and y."""
    max_power_W: PositiveFloat
    settle_s: NonNegativeFloat
    """After a change of power, until its output has followed."""
    rest_s: NonNegativeFloat = 0.0
    """After an injection, until its body has cooled."""
    temperature_C: float
    temperature_coefficient_percent_per_K: Annotated[float, Field(ge=-5, le=5)]
    temperature_coefficient_u_percent_per_K: NonNegativeFloat
    valid_within_K: Annotated[float, Field(gt=0, le=15)] = 3.0
    temperature_u_K: NonNegativeFloat = 0.0
    """Of its temperature, where that is taken from the room's thermometer."""

    def check_warming(self, name: str, warming_K: float) -> None:
        if not abs(warming_K) <= self.valid_within_K:
            raise PhotocalError(
                f"{name} is {warming_K:+.2f} K from its reference of {self.temperature_C:g} °C, but its "
                f"temperature coefficient holds only within `valid_within_K` = {self.valid_within_K:g}. "
                "Check the room's temperature, and the cable of any sensor."
            )

    def coefficient(self, key: str, inputs: Inputs, effect: laser_power.Effect) -> Uncertain:
        error = inputs.error(key, self.temperature_coefficient_u_percent_per_K, effect)
        return (self.temperature_coefficient_percent_per_K + error) / 100


class PowerStandard(Certificate, Mounted):
    key = "power-standard"
    responsivity_V_per_W: NotZero
    expanded_percent: PositiveFloat
    k: PositiveFloat = 2.0
    wavelength_nm: PositiveFloat
    valid_within_nm: NonNegativeFloat = 1.0
    power_W: PositiveFloat
    min_power_W: PositiveFloat
    nonlinearity_u_percent_per_decade: NonNegativeFloat
    injection_s: PositiveFloat
    window_s: PositiveFloat
    drift_u_percent_per_year: NonNegativeFloat
    beam_u_percent: NonNegativeFloat

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.min_power_W <= self.power_W <= self.max_power_W:
            raise ValueError("`power_W` must lie between `min_power_W` and `max_power_W`.")
        return self

    def check_wavelength(self, wavelength_nm: float) -> None:
        if abs(wavelength_nm - self.wavelength_nm) > self.valid_within_nm:
            raise InputError(
                f"`wavelength_nm` is {wavelength_nm:g}, but certificate {self.certificate} holds only within "
                f"{self.valid_within_nm:g} nm of {self.wavelength_nm:g} nm."
            )

    def responsivity(
        self, power_W: float, time: float, room_C: float, session: str, inputs: Inputs
    ) -> Uncertain:
        """As it is at this power, time and temperature."""
        self.check_warming("the standard", room_C - self.temperature_C)
        decades = math.log10(power_W / self.power_W)
        terms = {
            "value": (self.expanded_percent / self.k, laser_power.STANDARD),
            "drift": (self.drift_u_percent_per_year * self.age_years(time), laser_power.STANDARD_DRIFT),
            "nonlinearity": (
                self.nonlinearity_u_percent_per_decade * decades,
                laser_power.STANDARD_NONLINEARITY,
            ),
            f"beam/{session}": (self.beam_u_percent, laser_power.STANDARD_BEAM),
        }
        value = math.prod(
            1 + inputs.error(self.input_key(name), u / 100, effect) for name, (u, effect) in terms.items()
        )
        effect = laser_power.STANDARD_TEMPERATURE
        apart = inputs.error(self.input_key(f"temperature/{session}"), self.temperature_u_K, effect)
        coefficient = self.coefficient(self.input_key("temperature coefficient"), inputs, effect)
        return (1 + coefficient * (apart + room_C - self.temperature_C)) * value * self.responsivity_V_per_W


class PowerDetector(Standard, Mounted):
    """The device under test. Its responsivity is stated for `temperature_C`."""

    key = "power-detector"
    detector: Literal["thermopile", "sphere"]
    serial: str
    nominal_responsivity_V_per_W: NotZero
    position_u_mm: NonNegativeFloat
    """How well the beam is centred, along each axis."""
    gradient_percent_per_mm: NonNegativeFloat | None = None
    """Near the centre, for a calibration without a map."""
    sensor_V: float | None = None
    """What its onboard sensor gives at `temperature_C`."""
    sensor_V_per_K: NotZero = 0.01

    @model_validator(mode="after")
    def _temperature_is_known(self) -> Self:
        if self.sensor_V is None and "temperature_u_K" not in self.model_fields_set:
            raise ValueError(
                "give `sensor_V` for its onboard sensor, or `temperature_u_K` for how well the room's "
                "thermometer stands in for one."
            )
        return self

    def warming_K(self, sensor_V: float, room_C: float) -> float:
        if self.sensor_V is None:
            return room_C - self.temperature_C
        return (sensor_V - self.sensor_V) / self.sensor_V_per_K
