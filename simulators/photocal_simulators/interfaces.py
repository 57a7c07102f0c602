"""The ways in which an instrument is connected, and what each of them can do."""

import re
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Interface:
    """What a VISA library offers on one kind of connection. The defaults are those of a complete one."""

    bus: str
    resource: str
    """The form of its resource name, with room for a number."""
    clears: bool = True
    polls: bool = True
    stops_at_character: bool = True
    """Otherwise a read goes on to the end of the message or to its count."""
    timeouts_s: tuple[float, ...] = ()
    """If it has only these, it takes the next longer one."""


_CARD_TIMEOUTS_S = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000)

INTERFACES = {
    "gpib": Interface("gpib", "GPIB0::{}::INSTR", stops_at_character=False, timeouts_s=_CARD_TIMEOUTS_S),
    "gateway": Interface("gpib", "TCPIP0::127.0.0.1::gpib0,{}::INSTR"),
    "usb": Interface(
        "message", "USB0::1::1::{}::0::INSTR", clears=False, polls=False, stops_at_character=False
    ),
    "vxi11": Interface("message", "TCPIP0::127.0.0.1::inst{}::INSTR"),
    "hislip": Interface("message", "TCPIP0::127.0.0.1::hislip{}::INSTR", stops_at_character=False),
    "socket": Interface("socket", "TCPIP0::127.0.0.1::{}::SOCKET", clears=False, polls=False),
    "serial": Interface("serial", "ASRL{}::INSTR", clears=False, polls=False),
}
"""As pyvisa-py 0.8.1 has them. A gateway is a Prologix adapter, or one from VXI-11 to GPIB."""

_ADDRESSES = {
    "gpib": r"GPIB",
    "gateway": r"PROLOGIX|TCPIP.*::GPIB\d*,",
    "serial": r"ASRL|SERIAL",
    "socket": r"LIBRARY|.*SOCKET$",
    "usb": r"USB",
    "hislip": r"TCPIP.*::HISLIP",
}


def interface_at(address: str, library: str = "@py") -> Interface:
    """`library` is that of the bench file. A vendor's is taken to be complete, as the VISA standard asks."""
    name = next((name for name, form in _ADDRESSES.items() if re.match(form, address, re.I)), "vxi11")
    found = INTERFACES[name]
    if library == "@py" or found.bus in ("socket", "serial"):
        return found
    return replace(found, clears=True, polls=True, stops_at_character=True)


def bus_of(address: str) -> str:
    """ "gpib", "serial", "socket" (also for a library), or "message" for USBTMC, VXI-11 and HiSLIP."""
    return interface_at(address).bus
