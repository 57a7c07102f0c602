"""A driver against literal bytes, with no simulator.

    with scripted(Meter, "GPIB0::22::INSTR", [(b"ID?\\n", b"HP3458A\\r\\n")]) as meter:
        meter.identify()

A script lists what must happen, in order, and all of it must happen:

    b"O0X\\r\\n"                  the driver writes these bytes
    (b"T\\r", b"t: 23.456 C\\r")  it writes the first, and the second arrives
    Arrives(b"...")             bytes arrive unasked, once all that precedes has happened
    Poll(16)                    a serial poll, with its answer

Opening and clearing are not scripted. Clearing discards what has arrived, and counts in `script.clears`.
"""

from collections import deque
from contextlib import contextmanager
from dataclasses import dataclass

from photocal.bench.driver import Surroundings
from photocal.bench.operator import Operator
from photocal.errors import LinkTimeoutError
from photocal.links.transcript import Transcript


@dataclass
class Poll:
    status: int


@dataclass
class Arrives:
    data: bytes


class Script:
    """The ports, the transport, the clock and the operator of one driver."""

    def __init__(self, steps=()):
        self.steps, self.waiting = deque(steps), b""
        self.time, self.clears, self.prompts = 0.0, 0, []

    def transport(self, address, wire):
        self.wire = wire
        return self

    def now(self):
        return self.time

    def sleep(self, seconds, interrupt=None):
        self.time += seconds

    def answer(self, prompt, transcript):
        self.prompts.append(prompt)
        return ""

    def open(self):
        pass

    def close(self):
        pass

    def clear(self):
        self._arrive()
        self.waiting = b""
        self.clears += 1

    def write(self, data, timeout_s):
        step = self._next(data)
        expected, reply = step if isinstance(step, tuple) else (step, b"")
        assert data == expected, f"the driver sent {data!r} where the script has {expected!r}"
        self.waiting += reply

    def poll(self, timeout_s):
        step = self._next("a serial poll")
        assert isinstance(step, Poll), f"the driver polled where the script has {step!r}"
        return step.status

    def read_until(self, terminator, timeout_s):
        self._arrive()
        reply, found, self.waiting = self.waiting.partition(terminator)
        if not found:
            self.time += timeout_s
            raise LinkTimeoutError("no complete reply in time")
        return reply + found

    def read_some(self, count, timeout_s):
        self._arrive()
        taken, self.waiting = self.waiting[:count], self.waiting[count:]
        return taken

    def _arrive(self):
        while self.steps and isinstance(self.steps[0], Arrives):
            self.waiting += self.steps.popleft().data

    def _next(self, what):
        self._arrive()
        assert self.steps, f"{what!r} came after the end of the script"
        return self.steps.popleft()


@contextmanager
def scripted(kind, address, steps=(), name="instrument", **options):
    """Gives the driver with its link open and nothing sent. Its `script` is the `Script`."""
    script = Script()
    transcript = Transcript(script)
    around = Surroundings(script, transcript, Operator(script, transcript), {})
    driver = kind(address, name, surroundings=around, **options)
    if address is not None:
        driver.link.reopen()
    script.steps.extend(steps)
    script.clears = 0
    driver.script = script
    yield driver
    assert not script.steps, f"the driver never came to {script.steps[0]!r}"
