"""Where an instrument is: a VISA resource, a serial port, behind a Prologix adapter, or in a library."""

import re
from dataclasses import dataclass
from typing import Literal

from photocal.errors import InputError

PROLOGIX_PORT = 1234
_CARD_TIMEOUTS_S = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000)
FORMS = "a VISA resource such as GPIB0::22::INSTR, SERIAL::COM3, PROLOGIX::host::22 or PROLOGIX-USB::COM4::22"


@dataclass(frozen=True)
class Address:
    """Where an instrument is, as its driver finds it in `self.address`."""

    __all__ = ("is_gpib", "is_serial", "is_socket", "is_usb", "route", "text")

    text: str
    """The address as the bench file writes it."""
    route: Literal["visa", "serial", "library"]
    """What opens it: VISA, a serial port, or a vendor's library."""
    port: str
    """What is opened: the instrument's own resource or port, or its adapter's."""
    behind_prologix: int | None = None

    @property
    def is_gpib(self) -> bool:
        """Whether it is on GPIB: on a card, behind a Prologix adapter, or behind a VXI-11 gateway."""
        return self.behind_prologix is not None or bool(re.match(r"GPIB|TCPIP.*::gpib\d*,", self.port, re.I))

    @property
    def is_serial(self) -> bool:
        """Whether the instrument itself is on a serial port."""
        return not self.is_gpib and (self.route == "serial" or self.port.upper().startswith("ASRL"))

    @property
    def is_socket(self) -> bool:
        """Whether the instrument itself is on a raw TCP socket."""
        return not self.is_gpib and self.route == "visa" and self.port.upper().endswith("::SOCKET")

    @property
    def is_usb(self) -> bool:
        """Whether it is a USBTMC resource. A serial port on USB is not."""
        return self.route == "visa" and self.port.startswith("USB")

    def longest_wait_s(self, timeout_s: float) -> float:
        """How long a call with this timeout can take. A GPIB card has only a few, and rounds up."""
        if self.route != "visa" or not self.port.startswith("GPIB"):
            return timeout_s
        return next((step_s for step_s in _CARD_TIMEOUTS_S if step_s >= timeout_s), timeout_s)

    @property
    def canonical(self) -> str:
        """The same for two spellings of one address."""
        return self.device if self.behind_prologix is None else f"{self.device}/{self.behind_prologix}"

    @property
    def device(self) -> str:
        """What only one process can have: the instrument, or the adapter that it is behind."""
        port = self.port
        if match := re.fullmatch(r"ASRL(.+)::INSTR", port):
            port = f"COM{int(match[1])}" if re.fullmatch(r"[0-9]{1,9}", match[1]) else match[1]
        elif self.route == "visa":
            first, *fields = port.upper().split("::")
            if first.startswith(("USB", "TCPIP")):  # every board of these reaches the same instrument
                first = f"{first.rstrip('0123456789')}0"
            numeric = (0, 1, 3) if self.is_usb else (1,) if first == "TCPIP0" else (0, 1)
            fields = [_in_decimal(field) if at in numeric else field for at, field in enumerate(fields)]
            return "::".join([first, *fields])
        match = re.fullmatch(r"(?:\\\\\.\\)?(COM\d+)", port, re.IGNORECASE)
        return match[1].upper() if match else port


def _in_decimal(field: str) -> str:
    if re.fullmatch(r"0X[0-9A-F]{1,8}", field):
        return str(int(field, 16))
    return str(int(field)) if re.fullmatch(r"[0-9]{1,9}", field) else field


def parse_address(text: str) -> Address:
    if match := re.fullmatch(r"LIBRARY::([\w-]+)", text, re.IGNORECASE | re.ASCII):
        return Address(text, "library", match[1])
    if match := re.fullmatch(r"SERIAL::(\S(?:.*\S)?)", text, re.IGNORECASE):
        return Address(text, "serial", match[1])
    if match := re.fullmatch(r"PROLOGIX-USB::(\S.*)::([0-9]{1,9})", text, re.IGNORECASE):
        return Address(text, "serial", match[1], _on_the_bus(text, match[2]))
    if match := re.fullmatch(r"PROLOGIX::([^\s:]+)(?::([0-9]{1,5}))?::([0-9]{1,9})", text, re.IGNORECASE):
        port = _tcp_port(text, match[2] or str(PROLOGIX_PORT))
        return Address(
            text, "visa", f"TCPIP0::{match[1].lower()}::{port}::SOCKET", _on_the_bus(text, match[3])
        )
    from pyvisa import rname

    try:
        resource = rname.parse_resource_name(text)
    except ValueError:
        resource = None
    if resource is None or resource.resource_class not in ("INSTR", "SOCKET", "RAW") or text != text.strip():
        raise InputError(f"`{text}` is not an instrument's address. Give {FORMS}.")
    if isinstance(resource, rname.GPIBInstr):
        _on_the_bus(text, resource.primary_address)
    if isinstance(resource, rname.TCPIPSocket):
        _tcp_port(text, resource.port)
    return Address(text, "visa", str(resource))


def _on_the_bus(text: str, number: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", number) or int(number) > 30:
        raise InputError(f"`{text}`: a GPIB address is between 0 and 30.")
    return int(number)


def _tcp_port(text: str, number: str) -> int:
    if not re.fullmatch(r"[0-9]{1,5}", number) or not 0 < int(number) < 65536:
        raise InputError(f"`{text}`: a TCP port is between 1 and 65535.")
    return int(number)
