"""A detector of laser power, and what must be known of it before it is calibrated."""

from typing import Annotated, Literal, Protocol, Self, runtime_checkable

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from photocal.bench.files import Section
from photocal.errors import PhotocalError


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


class DetectorData(Mounted):
    """The device under test. Its responsivity is stated for `temperature_C`."""

    detector: Literal["thermopile", "sphere"]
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
        if self.detector == "thermopile" and "rest_s" not in self.model_fields_set:
            raise ValueError(
                "give `rest_s`, the time that a thermopile's body needs to cool after an injection."
            )
        return self

    def warming_K(self, sensor_V: float, room_C: float) -> float:
        if self.sensor_V is None:
            return room_C - self.temperature_C
        return (sensor_V - self.sensor_V) / self.sensor_V_per_K


@runtime_checkable
class PowerDetector(Protocol):
    def detector_data(self) -> DetectorData:
        """Its `options` in the bench file."""
