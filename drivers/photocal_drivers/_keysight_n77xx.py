"""A port of a Keysight N77xx. All ports share its link, its error queue and its serial number."""

from typing import Any, ClassVar
from weakref import WeakKeyDictionary

from pydantic import Field

from photocal import InputError, LinkTimeoutError, WrongInstrumentError
from photocal.bench import Identity, Section
from photocal.links import Link, Wire
from photocal_drivers._held import HeldSettings
from photocal_drivers._scpi import ScpiDriver

_SLOTS: WeakKeyDictionary[Link, dict[str, int]] = WeakKeyDictionary()
_OF_THE_EXCHANGE = ("-410", "-420")


class PortOptions(Section):
    slot: int = Field(1, ge=1, le=8)


class N77xxPort(HeldSettings):
    """Never sends `*RST`, which would reset the other ports too."""

    usual_address = "TCPIP0::192.168.1.20::5025::SOCKET"
    presence: ClassVar[str]
    """A query that only this kind of port answers."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        slot = self.options.slot
        # Calibrations go by serial number, and each port has its own.
        if self.serial and _SLOTS.setdefault(self.link, {}).setdefault(self.serial, slot) != slot:
            raise InputError(
                f"another port has the serial number {self.serial} too, so their calibrations could be mixed "
                f'up. Add the slot to each, as in "{self.serial}-{slot}".'
            )

    def wire(self) -> Wire:
        return Wire(timeout_s=10.0)

    def identify(self) -> Identity:
        if self.link.address.is_socket:
            self.write("")  # ends half a command
        whole, slot = ScpiDriver.identify(self), self.options.slot
        try:
            self.ask_number(self.presence.format(slot))
        except LinkTimeoutError:
            errors = [each for each in self.take_errors() if not each.startswith(_OF_THE_EXCHANGE)]
            if not errors:
                raise
            raise WrongInstrumentError(
                f"{whole.text} has no such port in slot {slot} ({errors[-1]}). Correct `slot` in the bench "
                "file: attenuators are in odd slots, and the meters of an N775x in 5 and 6."
            ) from None
        suffix = f"-{slot}" if (self.serial or "").endswith(f"-{slot}") else ""
        return Identity(f"{whole.text}, slot {slot}", whole.serial and whole.serial + suffix)
