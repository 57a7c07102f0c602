"""What the drivers of SCPI instruments share."""

import re
from typing import ClassVar

from photocal import InstrumentError
from photocal.bench import Driver, Identity

_ERROR = re.compile(r'([+-]?\d+)\s*,\s*(".*"|[^"]+)')
_LONGEST_QUEUE = 64
_NOTHING_TO_READ = -420


class ScpiDriver(Driver):
    model_pattern: ClassVar[str]
    """A regular expression that is found in the model field of `*IDN?`."""
    error_query: ClassVar[str] = ":SYST:ERR?"

    def identify(self) -> Identity:
        reply = self.ask("*IDN?")
        fields = [field.strip() for field in reply.split(",")]
        if len(fields) < 4 or not re.search(self.model_pattern, fields[1], re.IGNORECASE):
            raise self.wrong_instrument(reply)
        return Identity(reply, fields[2] if fields[2].strip("0") else None)  # 0 stands for "none"

    def command(self, *commands: str) -> None:
        """Sends the commands, then raises unless the error queue is empty."""
        with self.link.lock:
            for command in commands:
                self.write(command)
            self.raise_errors(f"after `{'; '.join(commands)}`")

    def take_errors(self) -> list[str]:
        """Empties the error queue."""
        errors: list[str] = []
        for _ in range(_LONGEST_QUEUE):
            reply = self.ask(self.error_query)
            match = _ERROR.fullmatch(reply)
            if not match or (int(match[1]) != 0 and "no error" in match[2].lower()):
                raise self.bad_reply(reply, "an entry of the error queue")
            if int(match[1]) == 0:
                return errors
            # Without a device clear, the link reads until there is nothing, which counts as this error.
            if not (int(match[1]) == _NOTHING_TO_READ and self.link.address.is_usb):
                errors.append(reply)
        raise InstrumentError(f"its error queue never empties ({reply}). Switch it off and on.")

    def raise_errors(self, when: str = "since the last check") -> None:
        if errors := self.take_errors():
            self.check_settings()
            raise InstrumentError(
                f"it reports {' and '.join(dict.fromkeys(errors))} {when}. Look the error up in its manual."
            )

    def check_settings(self) -> None:
        """Raises `BadReplyError` if the settings are lost.

        Asked before an error is reported: one that a power cut caused is cured by setting up again.
        """

    def ask_number(self, query: str) -> float:
        return self.number(self.ask(query))

    def ask_flag(self, query: str) -> bool:
        return self.flag(self.ask(query))

    def flag(self, reply: str) -> bool:
        if reply.strip() not in ("0", "1", "+0", "+1"):
            raise self.bad_reply(reply, "0 or 1")
        return int(reply) == 1
