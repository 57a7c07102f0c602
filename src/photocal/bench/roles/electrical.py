"""Current sources, voltmeters, converters and thermometers."""

from typing import Protocol, runtime_checkable

from pydantic import PositiveFloat

from photocal.bench.files import Section
from photocal.errors import LimitError


@runtime_checkable
class CurrentSource(Protocol):
    def full_scale_for(self, largest_A: float) -> float:
        """The nominal full scale of the lowest range that holds this current. Sends nothing."""

    def select_range(self, largest_A: float) -> None:
        """Goes to standby, and to zero on that range."""

    def set_current(self, current_A: float) -> float:
        """Returns the setting as the source has rounded it."""

    def operate(self) -> None: ...

    def standby(self) -> None: ...


class CurrentLimits(Section):
    max_current_A: PositiveFloat

    def set_current(self, current_A: float) -> None:
        if not abs(current_A) <= self.max_current_A:
            raise LimitError(
                f"{abs(current_A):g} A is beyond `max_current_A` = {self.max_current_A:g} in the bench file"
            )


@runtime_checkable
class Voltmeter(Protocol):
    def select_range(self, largest_V: float) -> None: ...

    def set_integration(self, nplc: float) -> None: ...

    def read_voltage(self) -> float:
        """A new reading, begun after the call."""

    def start_reading(self) -> None:
        """Triggers and returns, so that several meters can integrate together."""

    def fetch_voltage(self) -> float:
        """Waits for the reading that `start_reading` began."""


@runtime_checkable
class SelfCalibrating(Protocol):
    def autocalibrate(self) -> None:
        """Returns when it has finished. The input must be disconnected."""

    def internal_temperature(self) -> float:
        """In degrees Celsius."""


@runtime_checkable
class Converter(Protocol):
    def gains(self) -> tuple[float, ...]:
        """The magnitudes of its nominal gains in V/A. Sends nothing."""

    def output_limit_V(self) -> float:
        """Sends nothing."""

    def set_gain(self, gain: float) -> None:
        """Call it with no current flowing: it may ask the operator to turn a switch."""


@runtime_checkable
class Thermometer(Protocol):
    def read_temperature(self) -> float:
        """In degrees Celsius."""
