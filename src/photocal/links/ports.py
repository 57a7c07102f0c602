"""Chooses the transport for an address."""

from typing import Any, Protocol

from photocal.links import prologix
from photocal.links.address import Address
from photocal.links.serial_port import SerialTransport
from photocal.links.transport import Transport, Wire
from photocal.links.visa import VisaTransport


class Ports(Protocol):
    """The way to the instruments: real ones, simulated ones or a recording. Asking opens nothing."""

    def transport(self, address: Address, wire: Wire) -> Transport:
        """Gives the transport that reaches an address."""


class RealPorts:
    def __init__(self, visa_library: Any = "@py") -> None:
        self._library = visa_library
        self._adapters: dict[str, prologix.PrologixAdapter] = {}

    def transport(self, address: Address, wire: Wire) -> Transport:
        if address.behind_prologix is None:
            return self._direct(address, wire)
        if address.port not in self._adapters or self._adapters[address.port].is_abandoned:
            self._adapters[address.port] = prologix.PrologixAdapter(self._direct(address, prologix.WIRE))
        return prologix.PrologixTransport(self._adapters[address.port], address.behind_prologix)

    def _direct(self, address: Address, wire: Wire) -> Transport:
        if address.route == "library" and wire.library is not None:
            return wire.library(address.port)
        if address.route == "serial":
            return SerialTransport(address.port, wire)
        if wire.streams and address.is_serial and self._library == "@py":  # which would read byte by byte
            return SerialTransport(address.device, wire)
        return VisaTransport(address.port, wire, self._library)
