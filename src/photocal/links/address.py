"""Where an instrument is: a VISA resource, a serial port, or a GPIB address behind a Prologix adapter."""

import re
from dataclasses import dataclass
from typing import Literal

from photocal.errors import InputError

PROLOGIX_PORT = 1234
FORMS = "a VISA resource such as GPIB0::22::INSTR, SERIAL::COM3, PROLOGIX::host::22 or PROLOGIX-USB::COM4::22"


@dataclass(frozen=True)
class Address:
    text: str
    route: Literal["visa", "serial"]
    port: str
    """What is opened: the instrument's own resource or port, or its adapter's."""
    behind_prologix: int | None = None

    @property
    def is_gpib(self) -> bool:
        """On a card, behind a Prologix adapter, or behind a VXI-11 gateway."""
        return self.behind_prologix is not None or bool(re.match(r"GPIB|TCPIP.*::gpib\d*,", self.port, re.I))

    @property
    def is_serial(self) -> bool:
        return not self.is_gpib and (self.route == "serial" or self.port.upper().startswith("ASRL"))

    @property
    def is_socket(self) -> bool:
        return not self.is_gpib and self.route == "visa" and self.port.upper().endswith("::SOCKET")

    @property
    def canonical(self) -> str:
        """The same for two spellings of one address."""
        return self.port if self.behind_prologix is None else f"{self.port}/{self.behind_prologix}"


def parse_address(text: str) -> Address:
    if match := re.fullmatch(r"SERIAL::(.+)", text, re.IGNORECASE):
        return Address(text, "serial", match[1])
    if match := re.fullmatch(r"PROLOGIX(-USB)?::(.+)::(\d+)", text, re.IGNORECASE):
        if int(match[3]) > 30:
            raise InputError(f"`{text}`: a GPIB address is between 0 and 30.")
        if match[1]:
            return Address(text, "serial", match[2], int(match[3]))
        host, _, port = match[2].partition(":")
        return Address(text, "visa", f"TCPIP0::{host}::{port or PROLOGIX_PORT}::SOCKET", int(match[3]))
    from pyvisa import rname

    try:
        return Address(text, "visa", str(rname.parse_resource_name(text)))
    except ValueError:
        raise InputError(f"`{text}` is not an address. Give {FORMS}.") from None
