"""What every driver has in common."""

import functools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument

from photocal.bench.files import Section, checked
from photocal.bench.operator import Operator, Terminal
from photocal.errors import (
    BadReplyError,
    InputError,
    InstrumentError,
    LimitError,
    LinkError,
    LinkTimeoutError,
    WrongInstrumentError,
)
from photocal.links.address import FORMS, Address, parse_address
from photocal.links.clock import SystemClock
from photocal.links.link import Link
from photocal.links.ports import Ports, RealPorts
from photocal.links.transcript import Transcript
from photocal.links.transport import Transport, Wire

SIMULATED_SERIAL = "SIM-"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Identity:
    """What an instrument says that it is."""

    text: str
    """Its own words, which the session records."""
    serial: str | None = None
    """Its serial number, or None if it cannot tell it."""


@dataclass
class Surroundings:
    """What the drivers of one bench share."""

    ports: Ports
    transcript: Transcript
    operator: Operator
    links: dict[str, Link]
    may_hang: bool = False
    """Then each link gets a watchdog."""


class Driver(Instrument):
    """A PyMeasure instrument that checks whom it talks to, and knows its safe state.

    Used alone it connects at once: `HP3458A("GPIB0::22::INSTR")`. On a bench, making it sends nothing.
    """

    key: ClassVar[str]
    """Its name in a bench file."""
    model: ClassVar[str]
    """The make and model, as messages name them."""
    Options: ClassVar[type[Section]] = Section
    """The role's `options` in the bench file."""
    Limits: ClassVar[type[Section]] = Section
    """The role's `limits`. A method of it is called before the driver's method of the same name."""
    needs_address: ClassVar[bool] = True
    """Whether it has a wire to the computer. A bare detector has none."""
    usual_address: ClassVar[str | None] = None
    """An address on the bus that it usually has, for messages and for the conformance test."""
    usual_options: ClassVar[Mapping[str, Any]] = {}
    """Example values of the options that have no default."""
    listen_only: ClassVar[bool] = False
    """True if it never replies, so that neither its presence nor its state can be confirmed."""
    emits: ClassVar[bool] = False
    """True if it lets out light or current. Such instruments are made safe first."""
    options: Any = None
    """An instance of `Options`. It hides PyMeasure's property of that name, which would ask `*OPT?`."""

    _plugin_group: ClassVar[str] = "drivers"

    # PyMeasure's own only keeps a few names from being read, and costs a tenth of a simulated night.
    __getattribute__ = object.__getattribute__

    def __init__(
        self,
        address: str | None = None,
        name: str | None = None,
        *,
        serial: str | None = None,
        visa_library: str = "@py",
        surroundings: Surroundings | None = None,
        **options: Any,
    ) -> None:
        self.options = checked(self.Options, options, self.model)
        self.address = parse_address(address) if address is not None else None
        """Where it is, or None if it has no wire."""
        if self.needs_address and self.address is None:
            example = f", such as {self.usual_address}" if self.usual_address else ""
            raise InputError(f"the {self.model} needs an address{example}.")
        if self.address is not None and self.address.route == "library" and self.wire().library is None:
            raise InputError(f"the {self.model} is not reached through a library. Give {FORMS}.")
        self.serial = serial
        """The serial number that it must have, if one is given."""
        self.identity: Identity | None = None
        """What it answered when it was last met."""
        around = surroundings or _alone(visa_library)
        self.clock = around.transcript
        """The clock for all its waits and times."""
        self.operator = around.operator
        """The person to ask, for a knob that no command turns."""
        if self.address is not None:
            # Modules of one mainframe share its link.
            if self.address.canonical not in around.links:
                make = functools.partial(self.transport, around.ports, self.address)
                around.links[self.address.canonical] = Link(
                    self.address, self.wire(), make(), self.clock, make if around.may_hang else None
                )
            self.link = around.links[self.address.canonical]
            """Its connection, for what `write`, `read` and `ask` cannot do."""
        super().__init__(self.link if self.address else Adapter(), name or self.model, includeSCPI=False)
        if surroundings is None:
            self.connect()

    def wire(self) -> Wire:
        """The framing, which may depend on `self.options` and `self.address`."""
        return Wire()

    def transport(self, ports: Ports, address: Address) -> Transport:
        """Makes what carries its bytes. Extend it to refuse a bus, or to wrap the usual transport."""
        return ports.transport(address, self.wire())

    def identify(self) -> Identity:
        """Asks who it is, and raises `self.wrong_instrument` unless this model answers.

        Switches nothing on.
        """
        raise NotImplementedError(f"the driver {type(self).__name__} needs a method `identify`.")

    def make_safe(self) -> None:
        """Goes to the safe state from any state, reads it back where it can, and raises if it is not safe."""
        raise NotImplementedError(
            f"the driver {type(self).__name__} needs a method `make_safe`. "
            "For an instrument that only reads, it may do nothing."
        )

    def configure(self) -> None:
        """Sets everything that the driver relies on, and leaves the instrument safe."""

    def verify(self) -> None:
        """Raises `BadReplyError` if the settings are lost, as after a power cut. Called after every block."""

    def is_displaced(self) -> bool:
        """Whether `make_safe` has a setting to put back. Then it is called at the end of a step too."""
        return False

    def settings(self) -> dict[str, Any]:
        """What the session records of the instrument's state, read back where it can be."""
        return {}

    def cautions(self) -> list[str]:
        """Gives warnings for the session, and sends nothing. It is asked on connecting and after each step.

        A warning that it has given before is not recorded again.
        """
        return []

    def probe(self) -> dict[str, str]:
        """Tries each reply whose layout is unconfirmed, switching nothing on. Gives query and reply."""
        return {}

    def patched(self, name: str) -> bool:
        """Whether to send what the change `name` has brought: yes, except in the replay of an older run."""
        return self.clock.patched(f"{self.key}/{name}")

    def meet(self) -> Identity:
        """Gets in step with the instrument, and makes sure that it is the one expected."""
        try:
            return self._meet()
        except WrongInstrumentError:
            return self._meet()  # one garbled reply must not end a night
        except LinkTimeoutError as error:
            raise LinkTimeoutError(
                f"{str(error).rstrip('.')}, when asked who it is. Check that it is on and connected, "
                "and that no other instrument has its address."
            ) from error

    def _meet(self) -> Identity:
        if self.address is not None:
            self.link.reopen()
        identity = self.identify()
        found = identity.serial and identity.serial.removeprefix(SIMULATED_SERIAL)
        if self.serial and found and found != self.serial.removeprefix(SIMULATED_SERIAL):
            raise WrongInstrumentError(
                f"its serial number is {identity.serial}, but {self.serial} is expected. "
                "Check the address, or correct `serial` in the bench file or the job."
            )
        self.identity = identity
        return identity

    def connect(self) -> None:
        """Meets the instrument, makes it safe and configures it."""
        self.meet()
        self.make_safe()
        self.configure()

    def shutdown(self) -> None:
        """Makes it safe and closes its connection, when it is used alone."""
        try:
            self.make_safe()
        finally:
            self.adapter.close()
            super().shutdown()

    @property
    def where(self) -> str:
        """Its name, model and address, for messages."""
        return f"{self.name} ({self.model}{f', {self.address.text}' if self.address else ''})"

    def ask(self, command: str, query_delay: float | None = None) -> str:
        """Writes a command and reads the reply, with no other exchange between them."""
        with self.link.lock:
            return super().ask(command, query_delay)

    def wait_for(self, query_delay: float | None = None) -> None:
        """Waits on the bench's clock between a command and its reply."""
        if query_delay:
            self.clock.sleep(query_delay)

    def wait_until(self, done: Callable[[], bool], what: str, timeout_s: float, every_s: float) -> None:
        """Polls `done` until it is true, or raises `LinkTimeoutError` about `what`.

        It counts its waits instead of reading the time, which a sleeping PC would upset.
        """
        for _ in range(math.ceil(timeout_s / every_s)):
            if done():
                return
            self.clock.sleep(every_s)
        if not done():
            raise LinkTimeoutError(f"{what} did not finish within {timeout_s:g} s")

    def number(self, reply: str) -> float:
        """Reads a reply as a finite number, or raises `BadReplyError`. `float` would take "nan" and "1_0"."""
        if not _NUMBER.fullmatch(reply.strip()) or not math.isfinite(float(reply)):
            raise self.bad_reply(reply, "a number")
        return float(reply)

    def bad_reply(self, reply: str, expected: str) -> LinkError:
        """The error to raise for a reply that is not what was `expected`, such as "a number"."""
        self.link.distrust()
        return BadReplyError(f"replied {reply[:80]!r} where {expected} was expected")

    def lost_settings(self, sign: str) -> LinkError:
        """The error for `verify` to raise. `sign` says how the loss shows."""
        self.link.distrust()
        return BadReplyError(
            f"it has lost its settings ({sign}), as after a power cut or a touch of its panel"
        )

    def require_gpib(self, address: Address) -> None:
        """Refuses a serial port or a socket, for an instrument that is serial-polled or cleared."""
        if address.is_serial or address.is_socket:
            raise InputError(
                f"the {self.model} needs GPIB, which `{address.text}` is not. "
                "Give an address such as GPIB0::22::INSTR, PROLOGIX::host::22 or PROLOGIX-USB::COM4::22."
            )

    def wrong_instrument(self, reply: str) -> InstrumentError:
        """The error for `identify` to raise when something else has replied."""
        return WrongInstrumentError(
            f"the instrument there answers {reply[:80]!r}, which is not a {self.model}. "
            "Check the address and the driver in the bench file."
        )

    def within(self, value: float, low: float, high: float, what: str, unit: str = "") -> float:
        """Returns `value`, or raises `LimitError` if the instrument cannot do it, NaN included."""
        if not low <= value <= high:
            raise LimitError(
                f"{what} {value:g} {unit} is outside {low:g} to {high:g} {unit}".replace("  ", " ")
            )
        return value


def _alone(visa_library: str) -> Surroundings:
    transcript = Transcript(SystemClock())
    return Surroundings(RealPorts(visa_library), transcript, Operator(Terminal(), transcript), {})
