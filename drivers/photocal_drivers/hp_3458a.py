"""HP, Agilent or Keysight 3458A multimeter, for DC volts."""

import math
import re
from typing import Any

from photocal import InstrumentError, LimitError, LinkTimeoutError, OverloadError
from photocal.bench import Driver, Identity
from photocal.links import Address, Ports, Transport, Wire

FULL_SCALES_V = {0.1: 0.12, 1.0: 1.2, 10.0: 12.0, 100.0: 120.0, 1000.0: 1050.0}
_READY, _DATA_AVAILABLE = 16, 128
_ACAL_DEADLINE_S = 300.0
_READING = re.compile(r"[+-]?\d+\.\d{5,}E[+-]\d\d")
_ERROR = re.compile(r'(\d+)\s*,\s*".*"')
_COMMAND_ERRORS = {102, 103, 104, 105, 106, 111, 112, 113}  # mistakes of whoever spoke to it, not its faults


class HP3458A(Driver):
    key = "hp-3458a"
    model = "HP 3458A"
    usual_address = "GPIB0::22::INSTR"

    _range_V = 10.0
    _nplc = 10.0
    _mains_Hz = 50.0
    _triggered_at: float | None = None
    _calibrating = False

    def wire(self) -> Wire:
        return Wire(timeout_s=5, sends_eoi=False)

    def transport(self, ports: Ports, address: Address) -> Transport:
        self.require_gpib(address)
        return super().transport(ports, address)

    def write(self, command: str) -> None:
        if self._calibrating:
            self._await_autocalibration()
        if self._triggered_at is not None:  # a reading that nobody fetched would answer the next query
            self._triggered_at = None
            self.link.reopen()
        super().write(command)

    def identify(self) -> Identity:
        try:
            reply = self._ask_identity()
        except LinkTimeoutError:
            self.link.reopen()
            if self.link.poll() & ~8:  # busy, with nothing to show but that it was once switched on
                raise
            self._await_autocalibration()  # begun by a run that was killed
            reply = self._ask_identity()
        if not re.search(r"3458\s*A", reply):
            raise self.wrong_instrument(reply)
        return Identity(reply)

    def _ask_identity(self) -> str:
        self._hold()
        if self.patched("end-first"):
            self.write("END ALWAYS")  # it is off at power-on
        return self.ask("ID?")

    def _hold(self) -> None:
        self.write("TARM HOLD")
        self.link.flush_read_buffer()  # the last reading of a meter that was running free

    def make_safe(self) -> None:
        if self._calibrating:
            return  # it sources nothing, and must not be disturbed
        self._hold()
        self.write("TARM HOLD")
        self.write(f"DCV {self._range_V:g}")
        self._expect("TARM?", 4)

    def configure(self) -> None:
        if self.link.address.is_usb and self.patched("poll-first"):
            self.link.poll()  # every reading needs it, and not every library has it there
        self._hold()
        self._raise([error for code, error in self._take_errors() if code not in _COMMAND_ERRORS], "at start")
        self.write("RESET")
        self._hold()
        for command in (
            "END ALWAYS",
            "INBUF ON",
            "TARM HOLD",
            "TRIG AUTO",
            "NRDGS 1,AUTO",
            "OFORMAT ASCII",
            "MEM OFF",
            "AZERO ON",
            "FIXEDZ OFF",
            f"DCV {self._range_V:g}",
            f"NPLC {self._nplc:g}",
        ):
            self.write(command)
        reply = self.ask("LFREQ?")
        if not 45 < self.number(reply) < 65:
            raise self.bad_reply(reply, "the mains frequency")
        self._mains_Hz = self.number(reply)
        self.verify()

    def verify(self) -> None:
        # END is off after a power cut, and only `configure` sets it. TARM is held again by every reading.
        self._expect("END?", 2)
        self._expect("NPLC?", self._nplc)
        self._raise([error for _, error in self._take_errors()], "since the last check")

    def settings(self) -> dict[str, Any]:
        return {
            "range_V": self._range_V,
            "nplc": self.number(self.ask("NPLC?")),
            "autozero": True,
            "mains_Hz": self._mains_Hz,
            "terminals": "front" if self.number(self.ask("TERM?")) == 1 else "rear",
            "firmware": self.ask("REV?"),
            "calibration_number": self.number(self.ask("CALNUM?")),
            "internal_temperature_C": self.internal_temperature(),
        }

    def probe(self) -> dict[str, str]:
        queries = ("ID?", "REV?", "OPT?", "END?", "TARM?", "NPLC?", "LFREQ?", "TEMP?", "TERM?", "ERRSTR?")
        replies = {query: self.ask(query) for query in queries}
        self.start_reading()
        return {**replies, "TARM SGL": self._fetch()}

    def select_range(self, largest_V: float) -> None:
        self.within(largest_V, 0, max(FULL_SCALES_V.values()), "a largest voltage of", "V")
        range_V = min(nominal for nominal, end in FULL_SCALES_V.items() if largest_V <= end)
        self._command(f"DCV {range_V:g}")
        self._range_V = range_V

    def set_integration(self, nplc: float) -> None:
        self.within(nplc, 0.01, 1000, "an NPLC of")
        if nplc > 1 and nplc % (1 if nplc <= 10 else 10):
            raise LimitError(
                f"it would round an NPLC of {nplc:g}. Give a whole number up to 10, or a multiple of 10."
            )
        self._command(f"NPLC {nplc:g}")
        self._nplc = nplc
        self._expect("NPLC?", nplc)

    def read_voltage(self) -> float:
        with self.link.lock:
            self.start_reading()
            return self.fetch_voltage()

    def start_reading(self) -> None:
        self.write("TARM SGL")
        self._triggered_at = self.clock.now()

    def fetch_voltage(self) -> float:
        reply = self._fetch()
        voltage = self.number(reply)
        if math.isclose(abs(voltage), 1e38, rel_tol=1e-6):
            raise OverloadError(
                f"overload on the {self._range_V:g} V range. Lower the signal, or check the converter's gain."
            )
        if not _READING.fullmatch(reply) or abs(voltage) > 1.1 * FULL_SCALES_V[self._range_V]:
            raise self.bad_reply(reply, f"a reading on the {self._range_V:g} V range")
        return voltage

    def _fetch(self) -> str:
        if self._triggered_at is None:
            raise InstrumentError("no reading was started. Call `start_reading` before `fetch_voltage`.")
        # Autozero doubles the time. Polling first lets a reading outlast a Prologix adapter's patience.
        expected_s = 2 * self._nplc / self._mains_Hz
        waited_s = max(0.0, self.clock.now() - self._triggered_at)
        self.clock.sleep(round(max(0.0, 1.025 * expected_s + 0.002 - waited_s), 3))
        self.wait_until(
            lambda: bool(self.link.poll() & _DATA_AVAILABLE),
            "the reading",
            timeout_s=5 + expected_s,
            every_s=max(0.02, expected_s / 50),
        )
        self._triggered_at = None
        return self.read()

    def autocalibrate(self) -> None:
        self.verify()  # with its input buffer off, ACAL would hold the bus for minutes
        self.write("ACAL DCV")
        self._calibrating = True
        self.clock.sleep(2)
        self._await_autocalibration()
        self._raise([error for _, error in self._take_errors()], "after `ACAL DCV`")
        self.verify()

    def _await_autocalibration(self) -> None:
        try:
            self.wait_until(
                lambda: bool(self.link.poll() & _READY), "autocalibration", _ACAL_DEADLINE_S, every_s=2
            )
        except LinkTimeoutError:
            self._calibrating = False
            raise
        self._calibrating = False

    def internal_temperature(self) -> float:
        reply = self.ask("TEMP?")
        if not 0 < self.number(reply) < 100:
            raise self.bad_reply(reply, "its temperature")
        return self.number(reply)

    def _command(self, command: str) -> None:
        self.write(command)
        self._raise([error for _, error in self._take_errors()], f"after `{command}`")

    def _expect(self, query: str, value: float) -> None:
        reply = self.ask(query)
        if not math.isclose(self.number(reply), value, rel_tol=1e-3):
            raise self.lost_settings(f"`{query}` gives {reply}, not {value:g}")

    def _take_errors(self) -> list[tuple[int, str]]:
        errors: list[tuple[int, str]] = []
        for _ in range(33):  # one call for each bit of its two registers
            reply = self.ask("ERRSTR?")
            match = _ERROR.fullmatch(reply)
            if not match or (int(match[1]) == 0) != ("NO ERROR" in reply.upper()):
                raise self.bad_reply(reply, "an error text")
            if int(match[1]) == 0:
                break
            errors.append((int(match[1]), reply))
        return errors

    def _raise(self, errors: list[str], when: str) -> None:
        if errors:
            raise InstrumentError(
                f"it reports {' and '.join(dict.fromkeys(errors))} {when}. Look the error up in its manual."
            )
