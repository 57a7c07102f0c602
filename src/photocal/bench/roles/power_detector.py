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
    """What is known of any detector on a laser-power bench's stage, be it the standard or a customer's."""

    position_mm: Annotated[list[float], Field(min_length=1, max_length=2)]
    """Where the stage puts its centre into the beam: x, or x and y."""
    max_power_W: PositiveFloat
    """The highest power that may reach it."""
    settle_s: NonNegativeFloat
    """The time that its output needs to follow a change of power."""
    rest_s: NonNegativeFloat = 0.0
    """The time that its body needs to cool after an injection."""
    temperature_C: float
    """The temperature for which its responsivity is stated."""
    temperature_coefficient_percent_per_K: Annotated[float, Field(ge=-5, le=5)]
    """The relative change of its responsivity with temperature."""
    temperature_coefficient_u_percent_per_K: NonNegativeFloat
    """The standard uncertainty of that coefficient."""
    valid_within_K: Annotated[float, Field(gt=0, le=15)] = 3.0
    """How far from `temperature_C` the coefficient holds."""
    temperature_u_K: NonNegativeFloat = 0.0
    """The standard uncertainty of its temperature, where that is taken from the room's thermometer."""
    aperture_mm: PositiveFloat | None = None
    """The diameter of its aperture. With it, the beam is moved over the edges to check the centring."""

    def check_warming(self, name: str, warming_K: float) -> None:
        """Raises `PhotocalError` if the coefficient does not hold so far from `temperature_C`."""
        if not abs(warming_K) <= self.valid_within_K:
            raise PhotocalError(
                f"{name} is {warming_K:+.2f} K from its reference of {self.temperature_C:g} °C, but its "
                f"temperature coefficient holds only within `valid_within_K` = {self.valid_within_K:g}. "
                "Check the room's temperature, and the cable of any sensor."
            )


class DetectorData(Mounted):
    """The `options` of a laser-power detector under test. Its responsivity is stated for `temperature_C`."""

    detector: Literal["thermopile", "sphere"]
    """The kind of detector."""
    nominal_responsivity_V_per_W: NotZero | None = None
    """Its rough responsivity, from which the voltmeter's range follows."""
    nominal_responsivity_A_per_W: NotZero | None = None
    """Its rough responsivity, if it gives a current in place of a voltage."""
    readout: str | None = None
    """The role of its own meter, if it is the head of one and has no other output."""
    position_u_mm: NonNegativeFloat
    """How well the beam is centred, along each axis."""
    gradient_percent_per_mm: NonNegativeFloat | None = None
    """The slope of its response near the centre, for a calibration without a map."""
    sensor_V: float | None = None
    """What its onboard sensor gives at `temperature_C`."""
    sensor_V_per_K: NotZero = 0.01
    """The slope of its onboard sensor."""

    @model_validator(mode="after")
    def _has_one_output(self) -> Self:
        outputs = (self.nominal_responsivity_V_per_W, self.nominal_responsivity_A_per_W, self.readout or None)
        if sum(each is not None for each in outputs) != 1:
            raise ValueError(
                "give one of `nominal_responsivity_V_per_W`, `nominal_responsivity_A_per_W` and `readout`."
            )
        return self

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
        """How far it is above `temperature_C`: by its sensor if it has one, or else by the room."""
        if self.sensor_V is None:
            return room_C - self.temperature_C
        return (sensor_V - self.sensor_V) / self.sensor_V_per_K


@runtime_checkable
class PowerDetector(Protocol):
    """A laser-power detector with no wire to the computer. A voltmeter or its own meter reads it."""

    def detector_data(self) -> DetectorData:
        """Its `options` in the bench file."""
