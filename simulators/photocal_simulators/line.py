"""The wire to one instrument. Faults strike here, alike for every instrument and every route."""

import math
import re
import time
from collections import Counter
from collections.abc import Sequence

from photocal_simulators.faults import OF_REPLIES, SERIAL_POLL, Fault, Injected, Plan, masked
from photocal_simulators.instrument import Instrument

MOST_KINDS = 1000
MESSAGES = re.compile(rb"[^\r\n]+[\r\n]*|[\r\n]+")
_NOISE = (b"\xff\xfe", b"\x7f\x80", b"~|", b"^`")


class DroppedError(Exception):
    """The connection has broken, and the message with it."""


class Line:
    def __init__(self, instrument: Instrument, plans: Sequence[Plan], injected: list[Injected]) -> None:
        self.instrument = instrument
        self.messages = Counter[str]()
        """How many of each kind were sent."""
        self.times_on = 0
        self.is_spared = False
        self._clock = instrument.world.clock
        self._plans, self._injected = plans, injected
        self._chance = instrument.world.noise(f"wire of {instrument.role}")
        self._exchange, self._message = 0, ""
        self._was_on = False
        self._spoiler: Fault | None = None  # it waits for the next reply
        self._mute = False  # until the next message
        self._late = self._arriving = b""
        self._dead_until = self._hung_until = -math.inf
        self._watch_output()

    @property
    def hangs_for_s(self) -> float:
        """In real time."""
        return max(0.0, self._hung_until - time.monotonic())

    @property
    def is_dead(self) -> bool:
        """Nothing passes, either way."""
        return self._clock.now() < self._dead_until or time.monotonic() < self._hung_until

    @property
    def is_silent(self) -> bool:
        return self._mute or self.is_dead

    @property
    def has_marked_end(self) -> bool:
        return self.instrument.has_marked_end and not (self._arriving or self._mute)

    def repair(self) -> None:
        self._dead_until = self._hung_until = -math.inf

    def write(self, data: bytes, timeout_s: float = math.inf) -> bool:
        """False if the instrument held the bus for too long."""
        for message in MESSAGES.findall(data):
            held_s = self.instrument.holds_bus_until - self._clock.now()
            if held_s > 0:
                self._clock.sleep(min(held_s, timeout_s))
                if held_s > timeout_s:
                    return False
            self._speak_again()  # an empty line counts too: a shutter controller answers it with its prompt
            if text := message.strip().decode("latin-1"):
                self._spoiler = self._count(text) or self._spoiler
            if not self.is_dead:
                self.instrument.receive(message)
                self._watch_output()
        return True

    def read(self, count: int, stop: bytes, timeout_s: float) -> tuple[bytes, bool]:
        """As `Instrument.read`."""
        if not (self._spoiler or self._arriving or self.is_silent):
            return self.instrument.read(count, stop, timeout_s)
        deadline = self._clock.now() + timeout_s
        if not (self._arriving or self.is_silent):
            self._pass_on(self.instrument.await_reply(deadline))
        found = self._arriving.find(stop) + 1 if stop else 0
        end = min(count, found or len(self._arriving))
        taken, self._arriving = self._arriving[:end], self._arriving[end:]
        if taken and (end in (count, found) or not (stop or (self._mute and self.instrument.is_on_bus))):
            return taken, True
        if not taken or self.is_silent:
            self._clock.sleep(deadline - self._clock.now())
            return taken, False
        rest, in_time = self.instrument.read(count - end, stop, deadline - self._clock.now())
        return taken + rest, in_time

    def waiting(self) -> int:
        return len(self._arriving) + (0 if self.is_silent else self.instrument.waiting())

    def sent_by_now(self) -> bytes:
        """For a serial port or a socket, where the instrument does not wait to be read."""
        for reply in self.instrument.ready_replies():
            if not self.is_silent:
                self._pass_on(reply)
        sent, self._arriving = self._arriving, b""
        return sent

    def poll(self, timeout_s: float) -> int | None:
        """The status byte; None if it does not come. It cannot arrive late or in part, only not at all."""
        if spoiler := self._count(SERIAL_POLL):
            self._record(spoiler)
        unanswered = spoiler or self.is_dead
        self._clock.sleep(timeout_s if unanswered else 0.001)
        return None if unanswered else self.instrument.status_byte()

    def clear(self) -> None:
        """A device clear, which also discards a late reply."""
        if not self.is_dead:
            self._mute, self._late, self._arriving = False, b"", b""
            self.instrument.device_clear()
            self._watch_output()

    def _count(self, message: str) -> Fault | None:
        """Lets the faults of this exchange strike. One that needs a reply is returned instead."""
        self._exchange, self._message = self._exchange + 1, message
        if (kind := masked(message)) in self.messages or len(self.messages) < MOST_KINDS:
            self.messages[kind] += 1
        if not self._plans or self.is_dead:
            return None
        due = [plan.fault for plan in self._plans if plan.strikes(message)]
        if self.is_spared:
            return None
        if not due or due[0].kind in OF_REPLIES:
            return due[0] if due else None
        fault = due[0]
        self._record(fault)
        if fault.kind == "dropped":
            raise DroppedError
        if fault.kind == "hang":
            self._hung_until = time.monotonic() + fault.duration_s
        elif fault.kind == "silence":
            self._dead_until = math.inf
        else:
            self._dead_until = self._clock.now() + fault.duration_s
            self._late = self._arriving = b""
            self.instrument.device_clear()
            self.instrument.power_on()
            self._watch_output()
        return None

    def _pass_on(self, reply: bytes) -> None:
        fault = self._spoiler
        if fault is None or not reply:
            self._arriving += reply
            return
        self._spoiler = None
        self._record(fault)
        length = len(reply.rstrip(b"\r\n"))
        self._mute = fault.kind != "garbled"
        if fault.kind == "garbled":
            # Two bytes for one, so that a binary stream slips and its reader has a chance too.
            at = int(self._chance.integers(max(length, 1)))
            noise = _NOISE[self._chance.integers(len(_NOISE))]
            self._arriving += reply[:at] + noise + reply[min(at + 1, length) :]
        elif fault.kind == "partial":
            self._arriving += reply[: (length + 1) // 2]
        elif fault.kind == "late":
            self._late = reply

    def _speak_again(self) -> None:
        """Whatever its deadline was, a client that sends its next message has given up on the last."""
        if self._mute:
            self.instrument.ready_replies()
            self._mute, self._arriving, self._late = False, self._arriving + self._late, b""

    def _record(self, fault: Fault) -> None:
        self._injected.append(
            Injected(fault.role, fault.kind, self._exchange, self._message, self._clock.now(), fault.like)
        )

    def _watch_output(self) -> None:
        is_on = self.instrument.is_on()
        self.times_on += is_on and not self._was_on
        self._was_on = is_on
