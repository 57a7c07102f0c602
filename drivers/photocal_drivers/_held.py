"""SCPI instruments whose settings are read back when they are made, and again after every block."""

from functools import cached_property
from typing import Any

from photocal import BadReplyError, LinkError, LinkTimeoutError, WrongInstrumentError
from photocal_drivers._scpi import ScpiDriver

OVERRANGE = 1e20
"""Each maker has a code of its own for it, all far above this."""


class HeldSettings(ScpiDriver):
    named_head = _held_head = ""
    """What its head said as the instrument was last met, and as it was first set up."""

    @cached_property
    def held(self) -> dict[str, tuple[float | str, float]]:
        """By header: the number, or the start of the word, that its query must give, and the tolerance."""
        return {}

    def hold(self, header: str, argument: str, expected: float | str, tolerance: float = 0.0) -> float:
        """Makes a setting, reads it back and remembers it. Gives a number as the instrument rounded it."""
        self.command(f"{header} {argument}")
        reply = self.confirm(header, expected, tolerance)
        if isinstance(expected, str):
            self.held[header] = (expected, 0.0)
            return 0.0
        self.held[header] = (float(reply), 0.0)
        return float(reply)

    def hold_as_found(self, header: str) -> float:
        self.held[header] = (found := self.ask_number(f"{header}?"), 0.0)
        return found

    def hold_head(self, header: str) -> None:
        """Holds the identity of a head that can be unplugged, and to which the calibration belongs."""
        if (reply := self.ask(f"{header}?")) != self.named_head:
            raise self.bad_reply(reply, "the head that it has just named")
        if self._held_head not in ("", reply):
            raise WrongInstrumentError(
                f"its head is now {reply[:80]!r}, and was {self._held_head[:80]!r}. Put that one back."
            )
        self._held_head, self.held[header] = reply, (reply.upper(), 0.0)

    def confirm(self, header: str, expected: float | str, tolerance: float = 0.0) -> str:
        reply = self.ask(f"{header}?")
        if isinstance(expected, str):
            agrees = reply.upper().startswith(expected)
        else:
            agrees = abs(self.number(reply) - expected) <= tolerance
        if not agrees:
            raise self.lost(header, reply, expected)
        return reply

    def lost(self, header: str, reply: str, expected: float | str) -> LinkError:
        return self.lost_settings(f"`{header}?` gives {reply[:40]!r}, not {expected}")

    def check_settings(self) -> None:
        for header, (expected, tolerance) in self.held.items():
            self.confirm(header, expected, tolerance)

    def verify(self) -> None:
        self.check_settings()

    def start_afresh(self) -> None:
        self.held.clear()
        self.take_errors()

    def settings(self) -> dict[str, Any]:
        return {header: self.ask(f"{header}?") for header in self.held}

    def configure_for_probe(self) -> None:
        """A read-back that fails is just what the probe has to show, so it goes on."""
        try:
            self.configure()
        except BadReplyError:
            self.held.clear()
            self.meet()

    def replies(self, *queries: str, timeout_s: float | None = None) -> dict[str, str]:
        found = {}
        for query in queries:
            try:
                found[query] = self.link.ask(query, timeout_s)
            except LinkTimeoutError:
                raise LinkTimeoutError(f"it does not answer `{query}`") from None
        return found

    def sleep_out(self, started: float, duration_s: float) -> None:
        """Waits for what is left of a measurement, so that a stop gets through meanwhile."""
        if (left_s := started + duration_s - self.clock.now()) > 0:
            self.clock.sleep(min(left_s, duration_s))
