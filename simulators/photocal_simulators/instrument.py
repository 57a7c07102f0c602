"""The wire side of a simulated instrument: commands in, timed replies out."""

import functools
import math
import re
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from photocal_simulators.interfaces import bus_of
from photocal_simulators.world import Model, SimulationError, World


@dataclass(frozen=True)
class Leftover:
    """A state in which the last user may have left an instrument."""

    messages: str
    """What they sent, one message to a line. `{slot}` and `{channel}` stand for the role's options, or 1."""
    shown_by: str = ""
    """Messages whose last reply shows the state. A driver must bring it back to that of a new instrument."""
    needs_hands: bool = False
    """True if no command undoes it, so that a driver can only refuse the instrument."""


@functools.cache
def _any_of(endings: bytes) -> re.Pattern[bytes]:
    return re.compile(b"[%s]" % re.escape(endings))


class Instrument:
    """The wire side of a simulated instrument: commands in, timed replies out."""

    key: ClassVar[str]
    """The driver's name in a bench file."""
    in_line: ClassVar[str] = ""
    """The part of the world in the light's way that it drives: "shutter", "attenuator" or "paddles"."""
    interfaces: ClassVar[tuple[str, ...]] = ()
    """The interfaces that it has, of "gpib", "usb", "vxi11", "hislip", "socket" and "serial"."""
    leftovers: ClassVar[Mapping[str, Leftover]] = {}
    """The states in which its last user may have left it, by name. Its driver is tried with each."""
    command_endings: ClassVar[bytes] = b"\n"
    """The bytes, any of which ends a command."""
    reply_ending = b"\r\n"
    """What ends each reply."""
    baud_rate = 9600
    """Its speed on a serial port, which sets the time of a transfer."""
    framing: tuple[int, str] | None = None
    """The data bits and the parity without which it hears nothing on a serial port."""
    sends_eoi = True
    """Whether the last byte of a reply is marked as such, on a bus that can do so."""
    holds_bus_until = -math.inf
    """The time until which a write has to wait."""
    _login_of_others = ""  # the messages with which another user would begin
    _plugin_group: ClassVar[str] = "simulators"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        """`entry` is the role's table in the bench file. Build the physics here; `power_on` follows."""
        self.world = world
        """The world that it shares with the other instruments."""
        self.role = role
        """The name of its role."""
        self.options: Mapping[str, Any] = entry.get("options", {})
        """Its role's `options`, as the bench file writes them."""
        self.serial = f"SIM-{entry.get('serial', '0001')}"
        """The serial number to answer with. Its `SIM-` marks a session as simulated."""
        self.bus = bus_of(entry.get("address", ""))
        """Its bus: "gpib", "serial", "socket", or "message" for USBTMC, VXI-11 and HiSLIP."""
        self.is_on_bus = self.bus in ("gpib", "message")
        """Whether it talks only when addressed, and the bus marks the end of a message."""
        self.is_untouched = True
        """Whether nobody has written to it yet."""
        self.harm: list[str] = []
        """The commands it got that change its calibration or its memory for good."""
        self.rejections = 0
        """How many commands it has refused or not understood, whether or not it says so on the wire."""
        self._input, self._is_within_reply = b"", False
        self._output: deque[tuple[float, bytes]] = deque()

    def quirks(self, model: type[Model], defaults: Mapping[str, Any] | None = None) -> Model:
        """The table `[quirks.<role>]` of world.toml: what the sheet leaves open about this unit."""
        return self.world.table(f"quirks.{self.role}", model, defaults)

    def house(self, kind: type["Instrument"], role: str, entry: Mapping[str, Any]) -> None:
        """Takes on a second role at the same address, as a mainframe does."""
        raise SimulationError(f"the roles {self.role} and {role} cannot share one address.")

    def power_on(self) -> None:
        """Takes the state that the real instrument has after power-on."""

    def execute(self, message: str) -> None:
        """Acts on one message, given without its ending."""
        raise NotImplementedError(f"the simulator {type(self).__name__} needs a method `execute`.")

    def talk(self) -> None:
        """Acts on being addressed to talk while it has nothing to say."""

    def run_until(self, time: float) -> None:
        """Queues what it sends unasked up to this time, such as a stream."""

    def take_state_from(self, reply: bytes) -> None:
        """Adopts the state that a recording's reply shows, so that a lost toggle does not invert it."""

    def without_counters(self, reply: bytes) -> bytes:
        """What two such instruments should agree on: a reply less its running counts and time stamps."""
        return reply

    def status_byte(self) -> int:
        """What it answers to a serial poll."""
        return 0

    def device_clear(self) -> None:
        """Discards its unfinished input and its unread replies."""
        self._input = b""
        self._output.clear()

    def is_safe(self) -> bool:
        """Whether it is in its safe state, judged by its own state and not by the driver's."""
        return True

    def is_on(self) -> bool:
        """Whether it lets out light or current."""
        return not self.is_safe()

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        """Whether it can make out what a serial port with these settings sends."""
        return True

    def send(self, reply: str | bytes, delay_s: float = 0.0) -> None:
        """Queues a reply. Text gets the instrument's ending; bytes go as they are."""
        data = reply.encode("latin-1") + self.reply_ending if isinstance(reply, str) else reply
        self._output.append((self.world.clock.now() + delay_s, data))

    @property
    def has_output(self) -> bool:
        """Whether a reply is ready now."""
        return bool(self._output) and self._output[0][0] <= self.world.clock.now()

    def receive(self, data: bytes) -> None:
        """Takes bytes from the wire, and executes each whole message."""
        self.is_untouched = False
        self._transfer(len(data))
        self.run_until(self.world.clock.now())
        *messages, self._input = _any_of(self.command_endings).split(self._input + data)
        if self._input and self.is_on_bus:
            messages, self._input = [*messages, self._input], b""
        for message in messages:
            self.execute(message.decode("latin-1"))

    def waiting(self) -> int:
        """The number of bytes that are ready now."""
        now = self.world.clock.now()
        self.run_until(now)
        return sum(len(data) for ready, data in self._output if ready <= now)

    @property
    def next_output_at(self) -> float:
        """When its next queued reply is ready."""
        return self._output[0][0] if self._output else math.inf

    @property
    def last_output_at(self) -> float:
        """When its last queued reply is ready."""
        return max((ready for ready, _ in self._output), default=-math.inf)

    def ready_replies(self) -> list[bytes]:
        """Takes all that it has sent by now."""
        self.run_until(self.world.clock.now())
        replies = []
        while self.has_output:
            replies.append(self._output.popleft()[1])
        return replies

    def await_reply(self, deadline: float) -> bytes:
        """Takes its next reply whole; nothing, if none comes by then."""
        clock = self.world.clock
        self.run_until(clock.now())
        if not self._output and self.is_on_bus:
            self.talk()
        if not self._output:
            self.run_until(deadline)
        if self.next_output_at > deadline:
            return b""
        clock.sleep(self.next_output_at - clock.now())
        self._is_within_reply = False
        return self._output.popleft()[1]

    def read(self, count: int, stop: bytes, timeout_s: float) -> tuple[bytes, bool]:
        """Gives up to `count` bytes or the byte `stop`, and whether that came in time. Waiting takes time."""
        clock = self.world.clock
        deadline = clock.now() + timeout_s
        self.run_until(clock.now())
        if not self._output and self.is_on_bus:
            self.talk()
        taken = bytearray()
        while len(taken) < count and not (stop and taken.endswith(stop)):
            if taken and not stop and not self.is_on_bus and not self.has_output:
                break
            if not self._output:
                self.run_until(deadline)
            if not self._output or self._output[0][0] > deadline:
                clock.sleep(deadline - clock.now())
                return bytes(taken), False
            ready, data = self._output.popleft()
            clock.sleep(ready - clock.now())
            end = min(count - len(taken), data.index(stop) + 1 if stop and stop in data else len(data))
            taken += data[:end]
            self._is_within_reply = end < len(data)
            if end < len(data):
                self._output.appendleft((ready, data[end:]))
            elif self.is_on_bus and self.sends_eoi:
                break
        if not (self.is_on_bus and self._is_within_reply):
            self._transfer(len(taken) if stop else 0)  # a stream is timed by its source
        self.run_until(clock.now())
        return bytes(taken), True

    @property
    def has_marked_end(self) -> bool:
        """Whether the last byte that was read came with EOI, or with what its bus has in place of it."""
        return self.is_on_bus and self.sends_eoi and not self._is_within_reply

    def _transfer(self, count: int) -> None:
        self.world.clock.sleep(count * 10 / self.baud_rate if self.bus == "serial" else 0.001)
