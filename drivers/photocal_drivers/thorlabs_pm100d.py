"""Thorlabs PM100D power meter."""

import math
import re
from typing import Any

from photocal import InstrumentError, OverloadError, WrongInstrumentError
from photocal.bench import Identity, Section
from photocal_drivers._held import OVERRANGE, HeldSettings

SAMPLE_S = 3e-3
"""The longest that any source gives for a sample."""
KNOWN_SAMPLES_S = (1 / 3000, 1e-3, SAMPLE_S)
TIMED_SAMPLES = 300
MEASURES_POWER = 1
RANGE = "SENS:POW:RANG"
ZERO = "SENS:CORR:COLL:ZERO"


class ThorlabsPM100D(HeldSettings):
    key = "thorlabs-pm100d"
    model = "Thorlabs PM100D"
    usual_address = "USB0::0x1313::0x8078::P0000001::INSTR"
    model_pattern = r"PM100"

    class Options(Section):
        head_serial: str | None = None

    _wavelength_nm: float | None = None
    _largest_W: float | None = None
    _samples = 33
    _averaging_s = 0.1
    _timed_sample_s: float | None = None
    _is_reading = False
    _started = 0.0
    _abandoned: float | None = None
    _reading: str | None = None

    def write(self, command: str) -> None:
        self._collect()  # an unread reading would mix with the next reply
        if (started := self._abandoned) is not None:
            # Where USB has no device clear, the link can discard only a reading that has ended.
            self._abandoned = None
            self.sleep_out(started, 1.1 * self._averaging_s)
            self.link.distrust()
        super().write(command)

    def identify(self) -> Identity:
        self._abandon_reading()
        console = super().identify()
        head = self.named_head = self.ask("SYST:SENS:IDN?")
        if "no sensor" in head.lower():
            raise InstrumentError("no sensor is plugged in. Connect the head.")
        if not (flags := re.fullmatch(r"(?:.*,){5}\s*(\d+)", head)):
            raise self.bad_reply(head, "the description of a sensor")
        if not int(flags[1]) & MEASURES_POWER:
            raise InstrumentError(f"its sensor ({head}) does not measure power. Connect a power head.")
        found = head.split(",")[1].strip()
        if (expected := self.options.head_serial) not in (None, found, found.removeprefix("SIM-")):
            raise WrongInstrumentError(
                f"its head has the serial number {found}, but {expected} is expected. "
                "Connect that head, or correct `head_serial` in the bench file."
            )
        return Identity(f"{console.text} with {head}", console.serial)

    def make_safe(self) -> None:
        """It emits nothing."""
        self._abandon_reading()

    def configure(self) -> None:
        self.start_afresh()
        self.command("CONF:POW")
        self.hold("SENS:POW:UNIT", "W", "W")
        self.hold("SENS:CORR:LOSS:INP:MAGN", "0", 0)  # a stored attenuation would scale every reading
        self.hold_as_found(f"{ZERO}:MAGN")
        if self.patched("absolute"):
            self.hold("SENS:POW:REF:STAT", "0", 0)
            self.hold_head("SYST:SENS:IDN")
        if self._timed_sample_s is None and self.patched("timed-samples"):
            self._timed_sample_s = self._time_a_sample()
        self.set_averaging(self._averaging_s)
        if self._wavelength_nm is None:
            self.hold_as_found("SENS:CORR:WAV")
            self.select_range(self._largest_W)
        else:
            self.set_wavelength(self._wavelength_nm)

    def _time_a_sample(self) -> float:
        """Thorlabs' library says 1/3 ms, depending on the model, and public drivers say 3 ms."""
        quickest_s = {1: math.inf, 1 + TIMED_SAMPLES: math.inf}  # a busy computer can only add to each
        for attempt in range(5):
            for samples in quickest_s:
                self.command(f"SENS:AVER:COUN {samples}")
                started = self.clock.now()
                self.link.ask("READ?", 3 + 1.5 * samples * SAMPLE_S)
                quickest_s[samples] = min(quickest_s[samples], self.clock.now() - started)
                self.take_errors()  # the light does not matter here
            found_s = (quickest_s[1 + TIMED_SAMPLES] - quickest_s[1]) / TIMED_SAMPLES
            for known_s in KNOWN_SAMPLES_S if attempt else ():
                if abs(found_s / known_s - 1) < 0.05:
                    return known_s
        if found_s < 0.1 * min(KNOWN_SAMPLES_S):
            raise self.bad_reply(f"{TIMED_SAMPLES} samples at once", "a reading that takes time")
        return float(f"{found_s:.2g}")

    def settings(self) -> dict[str, Any]:
        return super().settings() | ({"sample_s": self._timed_sample_s} if self._timed_sample_s else {})

    def probe(self) -> dict[str, str]:
        self.configure_for_probe()  # a stored number of samples could make the reading take minutes
        return self.replies(
            *("*IDN?", "SYST:SENS:IDN?", "SENS:CORR:WAV?", "SENS:POW:UNIT?", "SENS:CORR:LOSS:INP:MAGN?"),
            *(f"{RANGE}?", f"{RANGE}? MIN", f"{RANGE}? MAX", f"{ZERO}:STAT?", f"{ZERO}:MAGN?"),
            *("SENS:POW:REF:STAT?", "READ?", self.error_query),
        )

    def set_wavelength(self, wavelength_nm: float) -> None:
        self.within(wavelength_nm, 100, 30_000, "the wavelength", "nm")
        low, high = (self.ask_number(f"SENS:CORR:WAV? {end}") for end in ("MIN", "MAX"))
        self.within(wavelength_nm, low, high, "for this sensor, the wavelength", "nm")
        # Its ranges are ranges of photocurrent, whose value in watts follows the wavelength.
        self.held.pop(RANGE, None)
        self.hold("SENS:CORR:WAV", f"{wavelength_nm:.3f}", wavelength_nm, 0.51)
        self._wavelength_nm = wavelength_nm
        self.select_range(self._largest_W)

    def select_range(self, largest_W: float | None) -> None:
        if largest_W is not None:
            self.within(largest_W, 0, 1000, "the power", "W")
            low, high = (self.ask_number(f"{RANGE}? {end}") for end in ("MIN", "MAX"))
            self.within(largest_W, 0, high, "for this sensor, the power", "W")
        self.held.pop(RANGE, None)
        self.hold(f"{RANGE}:AUTO", f"{largest_W is None:d}", largest_W is None)
        if largest_W is not None:
            self.command(f"{RANGE} {max(largest_W, low):.8E}")
            if (top_W := self.hold_as_found(RANGE)) < largest_W * (1 - 1e-6):
                raise self.lost(RANGE, f"{top_W:g}", largest_W)
        self._largest_W = largest_W

    def range_dBm(self) -> float:
        """The multiple of 10 dBm nearest to the top of the range, which shifts with the wavelength."""
        if (top_W := self.number(reply := self.ask(f"{RANGE}?"))) <= 0:
            raise self.bad_reply(reply, "a range")
        return 10.0 * round(math.log10(top_W / 1e-3))

    def set_averaging(self, time_s: float) -> float:
        """The meter counts samples, so the time is only nominal."""
        sample_s = self._timed_sample_s or SAMPLE_S
        self.within(time_s, min(sample_s, SAMPLE_S), 100, "the averaging time", "s")
        samples = max(1, round(time_s / sample_s))
        self.hold("SENS:AVER:COUN", str(samples), samples)
        self._samples, self._averaging_s = samples, samples * sample_s
        return self._averaging_s

    def zero(self) -> None:
        self.verify()
        del self.held[f"{ZERO}:MAGN"]
        self.command(f"{ZERO}:INIT")
        self.wait_until(lambda: not self.ask_flag(f"{ZERO}:STAT?"), "zeroing", 60.0, 0.2)
        self.raise_errors("after zeroing, which needs the dark")
        self.hold_as_found(f"{ZERO}:MAGN")

    def read_power(self) -> float:
        self.start_reading()
        return self.fetch_power()

    def start_reading(self) -> None:
        self.write("READ?")
        self._is_reading, self._reading, self._started = True, None, self.clock.now()

    def fetch_power(self) -> float:
        self._collect()
        reply, self._reading = self._reading, None
        if reply is None:
            raise InstrumentError("no reading has been started.")
        if re.fullmatch(r"[+-]?INF(INITY)?", reply.upper()) or abs(self.number(reply)) > OVERRANGE:
            self.take_errors()
            self.check_settings()
            raise OverloadError("the meter is saturated. Use less light or a higher range.")
        return float(reply)

    def _collect(self) -> None:
        if self._is_reading:
            self._is_reading = False
            self._reading = self.link.read(3 + 1.5 * max(self._samples * SAMPLE_S, self._averaging_s))

    def _abandon_reading(self) -> None:
        if self._is_reading:
            self.link.distrust()
            if self.patched("outwait-reading"):
                self._abandoned = self._started
        self._is_reading, self._reading = False, None
