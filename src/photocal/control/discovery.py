"""Finds what is connected to this computer, and asks who it is only where that can do no harm."""

import contextlib
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

from photocal import plugins
from photocal.bench.config import BenchConfig
from photocal.bench.driver import Driver, Surroundings
from photocal.bench.operator import Operator, Terminal
from photocal.control.owner import BusyError, Owner, device_of, owners
from photocal.errors import InputError, InstrumentError, LinkError, LinkTimeoutError
from photocal.links import visa_advice
from photocal.links.address import Address, parse_address
from photocal.links.clock import SystemClock
from photocal.links.link import Link
from photocal.links.ports import Ports, RealPorts
from photocal.links.transcript import Transcript
from photocal.links.transport import Transport, Wire

_IDN = b"*IDN?"
_PATIENCE_S = 3.0


@dataclass
class Found:
    address: str
    label: str = ""
    """What the system calls a serial port."""
    identity: str = ""
    serial: str = ""
    drivers: list[str] = field(default_factory=list)
    """The keys of those that take it for their own. A mainframe has several."""
    role: str = ""
    """Its role, if the bench file has it already."""
    note: str = ""
    """Why it was not asked, or did not answer."""


class Computer:
    """What this computer shows. Listing broadcasts on the network, so tests put a stand-in in its place."""

    def __init__(self, visa_library: str) -> None:
        self._library = visa_library
        self.ports: Ports = RealPorts(visa_library)
        self.clock = SystemClock()

    def visa_resources(self) -> Iterable[str]:
        import pyvisa

        try:
            with warnings.catch_warnings(action="ignore"):  # about the buses that it lacks a package for
                return pyvisa.ResourceManager(self._library).list_resources("?*::INSTR")
        except Exception as error:
            raise LinkError(visa_advice.on_loading(self._library, error)) from None

    def serial_ports(self) -> Mapping[str, str]:
        """Their labels by name. No port is opened."""
        from serial.tools.list_ports import comports

        return {port.device: "" if port.description == "n/a" else port.description for port in comports()}


def discover(
    computer: Computer, bench: BenchConfig | None, asked: Mapping[str, str], problems: list[str]
) -> list[Found]:
    """`asked` has the addresses that the user wants asked, each with a driver to ask it, or with none."""
    wanted = {_place(parse_address(text)): (text, _driver(key)) for text, key in asked.items()}
    listed = {_place(parse_address(each.address)): each for each in reversed(_listed(computer, problems))}
    listed |= {place: Found(text) for place, (text, _) in wanted.items() if place not in listed}
    roles = _roles_by_place(bench)
    for place, found in listed.items():
        address, found.role = parse_address(found.address), roles.get(place, "")
        if holder := next((card for card in owners() if device_of(address) in card.devices), None):
            found.note = f"It is in use by {holder}."
        elif place in wanted or (address.is_usb and not found.role):
            _ask(computer, found, wanted.get(place, ("", None))[1])
        elif not found.role:
            found.note = _why_not(address)
    return sorted(listed.values(), key=lambda each: each.address)


def _driver(key: str) -> type[Driver] | None:
    return plugins.find("drivers", key, Driver, "driver") if key else None


def _place(address: Address) -> tuple[str, int | None]:
    return device_of(address), address.behind_prologix


def _roles_by_place(bench: BenchConfig | None) -> dict[tuple[str, int | None], str]:
    roles = {}
    for name, role in reversed(bench.roles.items()) if bench else ():
        with contextlib.suppress(InputError):
            roles[_place(parse_address(role.address or ""))] = name
    return roles


def _listed(computer: Computer, problems: list[str]) -> list[Found]:
    """The serial ports come first, and VISA lists them again under other names."""
    shown, usable = [], []
    try:
        shown += [Found(f"SERIAL::{name}", label) for name, label in computer.serial_ports().items()]
    except Exception as error:
        problems.append(f"The serial ports cannot be listed: {error}")
    try:
        shown += map(Found, computer.visa_resources())
    except LinkError as error:
        problems.append(f"VISA lists nothing: {error}")
    for found in shown:
        with contextlib.suppress(InputError):
            if re.fullmatch(r"[ -~]{1,128}", found.address) and parse_address(found.address):
                usable.append(found)
                continue
        problems.append(f"{found.address!r} is no address that photocal can use.")
    return usable


def _why_not(address: Address) -> str:
    if address.is_gpib:
        return "Not asked: older GPIB instruments take *IDN? for a faulty command."
    if address.is_serial:
        return "Not asked: a serial device may take any byte for a command."
    return "Not asked: somebody else on the network may be measuring with it."


def _ask(computer: Computer, found: Found, kind: type[Driver] | None) -> None:
    alone = {"laboratory": {"name": ""}, "roles": {"it": {"address": found.address}}}
    config = BenchConfig(Path("discover"), tomlkit.dumps(alone))
    try:
        with contextlib.closing(Owner(config, "discover")) as owner:
            owner.requests |= {"stop": lambda reason: None, "status": lambda: {"state": "discovering"}}
            if kind is None:
                found.identity = _identity(computer.ports, parse_address(found.address))
            else:
                _meet(computer, found, kind)
    except BusyError:
        found.note = "It is in use by another process."
    except (InstrumentError, InputError) as error:
        found.note = f"Asked in vain: {str(error).rstrip('.')}."
    if found.identity and kind is None:
        serial = [*found.identity.split(","), "", ""][2].strip()
        found.serial, found.drivers = serial if serial.strip("0") else "", drivers_for(found.identity)
        found.note = "" if found.drivers else "No driver knows it. Describe it, or name its PyMeasure class."


def _identity(ports: Ports, address: Address) -> str:
    """With no device clear first, which would end whatever it is doing."""
    transport = ports.transport(address, Wire())
    try:
        transport.open()
        transport.write(_IDN + b"\n", _PATIENCE_S)
        reply = ""
        with contextlib.suppress(LinkTimeoutError):
            reply = transport.read_until(b"\n", _PATIENCE_S).decode("latin-1").strip()[:200]
        # An older instrument is silent, or gives a reading. A wrong baud rate gives any bytes.
        if reply.count(",") < 2 or not reply.isascii():
            transport.clear()  # or it may keep the query, and refuse its next command with it
            said = f"answers {reply[:40]!r}" if reply else "is silent"
            raise InstrumentError(f"to *IDN? it {said}. Name its driver, with --ask ADDRESS=DRIVER")
        return reply
    finally:
        transport.close()


def _around(ports: Ports, clock: Any) -> Surroundings:
    transcript = Transcript(clock)
    return Surroundings(ports, transcript, Operator(Terminal(), transcript), dict[str, Link]())


def _meet(computer: Computer, found: Found, kind: type[Driver]) -> None:
    around = _around(computer.ports, computer.clock)
    try:
        identity = kind(found.address, surroundings=around, **kind.usual_options).meet()
    finally:
        for link in around.links.values():
            link.close()
    found.identity, found.serial, found.drivers = identity.text, identity.serial or "", [kind.key]


class _WantsMoreError(BaseException):
    """A driver has gone on to its next question."""


class _Quotation:
    """The ports, transport and clock of a driver that is shown a reply to `*IDN?`, and reaches nothing."""

    def __init__(self, identity: str) -> None:
        self._reply, self._is_asked, self.is_heard = identity.encode("latin-1") + b"\n", False, False

    def transport(self, address: Address, wire: Wire) -> Transport:
        return self

    def write(self, data: bytes, timeout_s: float) -> None:
        if self.is_heard:
            raise _WantsMoreError
        self._is_asked = data.strip().upper().endswith(_IDN)

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        if not self._is_asked:
            raise _WantsMoreError
        self._is_asked, self.is_heard = False, True
        return self._reply

    def read_some(self, count: int, timeout_s: float) -> bytes:
        return self.read_until(b"", timeout_s) if self._is_asked else b""

    def poll(self, timeout_s: float) -> int:
        raise _WantsMoreError

    def now(self) -> float:
        return 0.0

    def open(self, *_: object) -> None:
        """There is nothing to open, close, clear or wait for."""

    close = clear = sleep = open


def drivers_for(identity: str) -> list[str]:
    """The drivers whose own `identify` takes this reply to `*IDN?`, and turns a stranger's down."""
    return [
        key
        for key, kind in sorted(plugins.offered("drivers", Driver).items())
        if _takes(kind, identity) and not _takes(kind, "Nobody,Nothing,1,1")
    ]


def _takes(kind: type[Driver], identity: str) -> bool:
    quotation = _Quotation(identity)
    address = kind.usual_address if kind.usual_address and "LIBRARY" not in kind.usual_address else None
    try:
        driver = kind(
            address or "GPIB0::1::INSTR", surroundings=_around(quotation, quotation), **kind.usual_options
        )
        driver.link.reopen()
        driver.identify()
    except _WantsMoreError:
        pass
    except Exception:
        return False
    return quotation.is_heard
