"""What a link needs from whatever carries its bytes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol


@dataclass(frozen=True)
class Wire:
    """An instrument's framing. The serial settings apply only on a serial port."""

    write_termination: str = "\n"
    """What ends each command."""
    read_termination: str = "\n"
    """What ends each reply."""
    timeout_s: float = 3.0
    """The longest wait for a reply, unless the call gives its own."""
    baud_rate: int = 9600
    """The serial port's speed."""
    stop_bits: int = 1
    """The serial port's number of stop bits."""
    rts_cts: bool = False
    """Whether the serial port uses the hardware handshake."""
    library: Callable[[str], "Transport"] | None = None
    """Makes the transport for `LIBRARY::serial`, if a vendor's library reaches the instrument."""
    data_bits: int = 8
    """The serial port's number of data bits."""
    parity: Literal["none", "odd", "even"] = "none"
    """The serial port's parity."""
    sends_eoi: bool = True
    """False if its replies on GPIB may lack EOI. A card then reads byte by byte, until it has seen one."""
    streams: bool = False
    """True if it sends more than a serial port's buffer holds. The port is then emptied without pause."""


STREAM_BUFFER = 1 << 24
"""The bytes that the system is asked to keep of a serial port, for an instrument that streams."""


class Transport(Protocol):
    """Carries a link's bytes.

    Every method raises `LinkError`, or its subclass `LinkTimeoutError`, and nothing else.
    """

    def open(self) -> None:
        """Connects to the instrument."""

    def close(self) -> None:
        """Lets go of the instrument."""

    def write(self, data: bytes, timeout_s: float) -> None:
        """Sends bytes as they are."""

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        """One reply, with its terminator."""

    def read_some(self, count: int, timeout_s: float) -> bytes:
        """Reads up to `count` bytes that have arrived; nothing, if none arrives in time."""

    def poll(self, timeout_s: float) -> int:
        """The status byte, by serial poll."""

    def clear(self) -> None:
        """Discards what is under way: a device clear where the bus has one, else whatever has arrived."""


def drain(transport: Transport) -> None:
    # Bounded, since an instrument that streams never falls silent before it is told to.
    for _ in range(100):
        if not transport.read_some(1 << 20, 0.05):
            return
