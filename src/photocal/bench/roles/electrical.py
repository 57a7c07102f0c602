"""Current sources, voltmeters, converters and thermometers."""

from typing import Protocol, runtime_checkable

from pydantic import PositiveFloat

from photocal.bench.files import Section
from photocal.bench.roles.offers import Holdable, Readable, Settable, Switchable, offers
from photocal.errors import LimitError


def _select_range(source: "CurrentSource", current_A: float, before_A: float | None) -> bool:
    """Zero stays on the range in use, and so has the same offset as the current before it."""
    full_scale_A = source.full_scale_for(abs(current_A))
    if before_A is not None and (
        not current_A or (before_A and full_scale_A == source.full_scale_for(abs(before_A)))
    ):
        return False
    source.select_range(abs(current_A))
    return True


@offers(
    Holdable("current_A", "A", "set_current", prepare=_select_range, switch_on="operate", settle_s=1.0),
    Switchable("output", "operate", "standby", labels=("Operate", "Standby"), needs="current_A"),
)
@runtime_checkable
class CurrentSource(Protocol):
    """Sources a direct current. Its safe state is standby."""

    def full_scale_for(self, largest_A: float) -> float:
        """The nominal full scale of the lowest range that holds this current. Sends nothing."""

    def select_range(self, largest_A: float) -> None:
        """Goes to standby, and to zero on the lowest range that holds this current."""

    def set_current(self, current_A: float) -> float:
        """Sets the current, and returns it as the source has rounded it."""

    def operate(self) -> None:
        """Switches the output on."""

    def standby(self) -> None:
        """Switches the output off."""


class CurrentLimits(Section):
    """The `limits` of a current source."""

    max_current_A: PositiveFloat
    """The largest current of either sign."""

    def set_current(self, current_A: float) -> None:
        """Raises `LimitError` for a current beyond the limit."""
        if not abs(current_A) <= self.max_current_A:
            raise LimitError(
                f"{abs(current_A):g} A is beyond `max_current_A` = {self.max_current_A:g} "
                "in the bench file or job"
            )


@offers(
    Readable("voltage_V", "V", lambda meter: meter.read_voltage()),
    Settable("largest_voltage_V", "V", "select_range"),
)
@runtime_checkable
class Voltmeter(Protocol):
    """Measures a direct voltage.

    A meter with an autocalibration is `SelfCalibrating` too. Whatever else it has and lacks, its driver says
    with `VoltmeterOptions`.
    """

    def select_range(self, largest_V: float) -> None:
        """Fixes the lowest range that holds this voltage."""

    def set_integration(self, nplc: float) -> None:
        """Sets the time of one reading, in cycles of the power line."""

    def read_voltage(self) -> float:
        """A new reading, begun after the call."""

    def start_reading(self) -> None:
        """Triggers and returns, so that several meters can integrate together."""

    def fetch_voltage(self) -> float:
        """Waits for the reading that `start_reading` began."""


@runtime_checkable
class SelfCalibrating(Protocol):
    """A voltmeter that calibrates itself against its own references."""

    def autocalibrate(self) -> None:
        """Calibrates itself, and waits until that is done. The input must be disconnected."""

    def internal_temperature(self) -> float:
        """Reads the temperature inside it, in degrees Celsius."""


@offers(
    Settable(
        "gain_V_per_A",
        "V/A",
        "set_gain",
        label="gain",
        choices=lambda converter: converter.gains(),
        needs_off=CurrentSource,
    )
)
@runtime_checkable
class Converter(Protocol):
    """Turns a current into a voltage, at one of several gains."""

    def gains(self) -> tuple[float, ...]:
        """The magnitudes of its nominal gains in V/A. Sends nothing."""

    def output_limit_V(self) -> float:
        """The largest output that it gives unclipped. Sends nothing."""

    def set_gain(self, gain: float) -> None:
        """Selects one of its `gains`.

        Call it with no current flowing: it may ask the operator to turn a switch.
        """


@offers(Readable("temperature_C", "°C", lambda meter: meter.read_temperature(), every_s=2.0))
@runtime_checkable
class Thermometer(Protocol):
    """Measures the temperature of the room or of a device."""

    def read_temperature(self) -> float:
        """Reads the temperature, in degrees Celsius."""
