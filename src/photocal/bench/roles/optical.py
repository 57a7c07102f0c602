"""What makes, dims, blocks and measures light. Wavelengths are in vacuum."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from pydantic import NonNegativeFloat

from photocal.bench.files import Section
from photocal.bench.roles.offers import Readable, Settable, Switchable, offers
from photocal.errors import LimitError

_WAVELENGTH = Settable("wavelength_nm", "nm", "set_wavelength")


def _for_alignment(meter: "PowerMeter") -> None:
    meter.select_range(None)
    meter.set_averaging(0.1)


@offers(Readable("power_W", "W", lambda meter: meter.read_power(), set_up=_for_alignment), _WAVELENGTH)
@runtime_checkable
class PowerMeter(Protocol):
    """Measures optical power."""

    def set_wavelength(self, wavelength_nm: float) -> None:
        """Sets the wavelength whose responsivity it applies."""

    def select_range(self, largest_W: float | None) -> None:
        """Fixes the lowest range that holds this power. With None, the meter chooses for each reading."""

    def range_dBm(self) -> float:
        """The nominal power of the range in use, by which a certificate names it."""

    def set_averaging(self, time_s: float) -> float:
        """Sets the time of one reading, and returns it as the meter has rounded it."""

    def zero(self) -> None:
        """Zeroes the meter, and waits until that is done. Call it in the dark."""

    def read_power(self) -> float:
        """A new reading in watts, begun after the call. A saturated one raises `OverloadError`.

        A meter that gives no number below its range raises `UnderRangeError`.
        """

    def start_reading(self) -> None:
        """Triggers and returns, so that several meters can average together."""

    def fetch_power(self) -> float:
        """Waits for the reading that `start_reading` began."""


@offers(
    _WAVELENGTH,
    Settable(
        "attenuation_dB",
        "dB",
        "set_attenuation",
        needs="wavelength_nm",
        initial=lambda attenuator: attenuator.max_attenuation_dB(),
    ),
)
@runtime_checkable
class Attenuator(Protocol):
    """Dims the light by nominal settings. Its beam block, if it has one, makes it a `Shutter` too."""

    def set_wavelength(self, wavelength_nm: float) -> None:
        """Sets the wavelength for which its settings hold. Call it before the attenuation is set."""

    def max_attenuation_dB(self) -> float:
        """The highest attenuation that it can be set to."""

    def set_attenuation(self, attenuation_dB: float) -> float:
        """Sets it, waits until it has settled, and returns it as rounded. Leaves the beam block alone."""


class AttenuatorLimits(Section):
    """The `limits` of an attenuator."""

    min_attenuation_dB: NonNegativeFloat = 0.0
    """The lowest attenuation that may be set."""

    def set_attenuation(self, attenuation_dB: float) -> None:
        """Raises `LimitError` for a setting below the limit."""
        if not attenuation_dB >= self.min_attenuation_dB:
            raise LimitError(
                f"{attenuation_dB:g} dB is below `min_attenuation_dB` = {self.min_attenuation_dB:g} "
                "in the bench file or job"
            )


@offers(
    Switchable(
        "shutter",
        "open_shutter",
        "close_shutter",
        labels=("Open", "Close"),
        is_on=lambda shutter: shutter.shutter_is_open(),
    )
)
@runtime_checkable
class Shutter(Protocol):
    """Blocks the light, or lets it pass. Its safe state is closed."""

    def open_shutter(self) -> None:
        """Opens it, and waits until the instrument says that it is open."""

    def close_shutter(self) -> None:
        """Closes it, and waits until the instrument says that it is closed."""

    def shutter_is_open(self) -> bool:
        """Asks the instrument whether it is open."""


@offers(Settable("port", "", "select_port", initial=lambda switch: switch.selected_port()))
@runtime_checkable
class OpticalSwitch(Protocol):
    """Sends the light to one of its numbered ports. It is no shutter: the others get a little too."""

    def select_port(self, port: int) -> None:
        """Switches to a port, and waits until it is there. On the way, light may sweep over other ports."""

    def selected_port(self) -> int:
        """Asks the instrument which port is selected."""


@offers(Readable("wavelength_nm", "nm", lambda meter: meter.read_wavelength(), at_once=False))
@runtime_checkable
class Wavemeter(Protocol):
    """Measures the vacuum wavelength of a laser."""

    def read_wavelength(self) -> float:
        """A new reading in nanometres. With too little light it raises `InstrumentError`."""


@dataclass(frozen=True)
class Polarization:
    """A state of polarization, as a polarimeter reads it."""

    azimuth_rad: float
    """The angle of the ellipse's major axis."""
    ellipticity_rad: float
    """The ellipticity angle, which is 0 for linear light."""
    degree: float
    """The degree of polarization, which is 1 for fully polarized light."""
    power_W: float
    """The power that reaches the polarimeter."""

    @property
    def stokes(self) -> tuple[float, float, float]:
        """The point on the Poincaré sphere."""
        longitude, latitude = 2 * self.azimuth_rad, 2 * self.ellipticity_rad
        return (
            math.cos(longitude) * math.cos(latitude),
            math.sin(longitude) * math.cos(latitude),
            math.sin(latitude),
        )


@offers(
    Readable(
        "azimuth_deg",
        "° azimuth",
        lambda meter: math.degrees(meter.read_polarization().azimuth_rad),
        at_once=False,
    ),
    _WAVELENGTH,
)
@runtime_checkable
class Polarimeter(Protocol):
    """Measures the state of polarization."""

    def set_wavelength(self, wavelength_nm: float) -> None:
        """Tells it the wavelength of the light."""

    def read_polarization(self) -> Polarization:
        """A new reading, begun after the call."""


@offers(Settable("wavelength_nm", "nm", "select_wavelength"))
@runtime_checkable
class Monochromator(Shutter, Protocol):
    """Passes a narrow band of a lamp's light."""

    def check_wavelength(self, wavelength_nm: float) -> None:
        """Raises the `LimitError` that `select_wavelength` would meet. Sends nothing."""

    def select_wavelength(self, wavelength_nm: float) -> float:
        """Moves there, with the grating and the order-sorting filter that belong to it.

        Returns the wavelength reached. The shutter ends as it was, and is closed while a filter or a
        grating changes.
        """


@runtime_checkable
class OrderSorter(Protocol):
    """A monochromator that can block its own band with one of its filters, which leaves the stray light."""

    def blocking_cut_on_nm(self, wavelength_nm: float) -> float | None:
        """Where the filter that would block this wavelength cuts on; None if it has none. Sends nothing."""

    def block_band(self, wavelength_nm: float) -> float:
        """Moves there as `select_wavelength` does, but with that filter. Returns its cut-on."""
