"""A Prologix GPIB-Ethernet adapter, with the instruments of one bus behind it."""

import re

from photocal_simulators.clock import SimulatedClock
from photocal_simulators.line import Line

LONGEST_READ = 1 << 24
LONGEST_LINE = 1 << 16

# Each setting's lowest value, its highest, and what the adapter's last user left.
_SETTINGS = {
    "mode": (0, 1, 1),
    "addr": (0, 30, 5),
    "auto": (0, 1, 1),
    "eoi": (0, 1, 1),
    "eos": (0, 3, 0),
    "eot_enable": (0, 1, 0),
    "eot_char": (0, 255, 0),
    "read_tmo_ms": (1, 3000, 500),
    "savecfg": (0, 1, 1),
}
_ENDINGS = [b"\r\n", b"\r", b"\n", b""]
_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*+)[\r\n]", re.DOTALL)
_ESCAPED_OR_PLUS = re.compile(rb"\x1b(.)|\+", re.DOTALL)


class PrologixAdapter:
    def __init__(self, clock: SimulatedClock) -> None:
        self.lines: dict[int, Line] = {}
        self._clock = clock
        self._settings = {name: left for name, (_, _, left) in _SETTINGS.items()}
        self._input = b""
        self._unended: dict[int, bytes] = {}

    def connected(self) -> None:
        self._input = b""

    def receive(self, data: bytes) -> bytes:
        """Returns what goes back to the computer."""
        self._input = (self._input + data)[-LONGEST_LINE:]
        replies = []
        while found := _LINE.match(self._input):
            self._input = self._input[found.end() :]
            if found[1].startswith(b"++"):
                replies.append(self._obey(*found[1][2:].decode("latin-1").lower().split()[:2]))
            elif found[1]:
                replies.append(self._write(_ESCAPED_OR_PLUS.sub(rb"\1", found[1])))
        return b"".join(replies)

    @property
    def _patience_s(self) -> float:
        return self._settings["read_tmo_ms"] / 1000

    def _line(self, address: int | None = None) -> Line | None:
        """None if nothing is there, or if the adapter is not the controller."""
        return (
            self.lines.get(self._settings["addr"] if address is None else address)
            if self._settings["mode"]
            else None
        )

    def _write(self, data: bytes) -> bytes:
        address = self._settings["addr"]
        data = self._unended.pop(address, b"") + data + _ENDINGS[self._settings["eos"]]
        if line := self._line():
            if self._settings["eoi"] or data[-1:] in line.instrument.command_endings:
                line.write(data)
            else:
                self._unended[address] = data[-LONGEST_LINE:]
        return self._read("eoi") if self._settings["auto"] else b""

    def _obey(self, name: str = "", argument: str = "") -> bytes:
        number = int(argument) if re.fullmatch("[0-9]{1,4}", argument) else None
        if name in _SETTINGS:
            low, high, _ = _SETTINGS[name]
            if number is not None and low <= number <= high:
                self._settings[name] = number
            return b"" if argument else b"%d\r\n" % self._settings[name]
        if name == "read":
            return self._read(argument, None if number is None or number > 255 else number)
        if name == "spoll":
            return self._poll(self._line(number))
        if name == "srq":
            return b"%d\r\n" % any(line.instrument.status_byte() & 64 for line in self.lines.values())
        if name == "ver":
            return b"Prologix GPIB-ETHERNET Controller version 01.06.06.00 (simulated)\r\n"
        if name == "clr" and (line := self._line()):
            self._unended.pop(self._settings["addr"], None)
            line.clear()
        return b"" if name in ("clr", "trg", "loc", "llo", "ifc") else b"Unrecognized command\r\n"

    def _read(self, until: str, stop: int | None = None) -> bytes:
        """Passes on what comes before its patience ends. It does not report that it has given up."""
        deadline = self._clock.now() + self._patience_s
        line, passed = self._line(), b""
        while line and self._clock.now() < deadline:
            data, ended = line.read(
                LONGEST_READ, b"" if stop is None else bytes([stop]), deadline - self._clock.now()
            )
            marked = ended and line.instrument.sends_eoi and self._settings["eot_enable"]
            passed += data + (bytes([self._settings["eot_char"]]) if marked else b"")
            if until or not ended:
                return passed
        self._clock.sleep(deadline - self._clock.now())
        return passed

    def _poll(self, line: Line | None) -> bytes:
        if line is None:
            self._clock.sleep(self._patience_s)
            return b""
        status = line.poll(self._patience_s)
        return b"" if status is None else b"%d\r\n" % status
