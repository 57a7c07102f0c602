"""Yokogawa AQ6370 optical spectrum analyser, used as a wavemeter."""

import re

from pydantic import Field, PositiveFloat, field_validator

from photocal import InstrumentError
from photocal.bench import Identity, Section
from photocal_drivers._held import HeldSettings

SHORTEST_NM, LONGEST_NM = 600.0, 1700.0
WHOLE_RANGE_NM = ((SHORTEST_NM + LONGEST_NM) / 2, LONGEST_NM - SHORTEST_NM)
RESOLUTIONS_NM = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)


class AQ6370Options(Section):
    centre_nm: float | None = Field(None, ge=SHORTEST_NM, le=LONGEST_NM)
    span_nm: float = Field(10.0, ge=0.5, le=LONGEST_NM - SHORTEST_NM)
    resolution_nm: float = 0.02
    sweep_timeout_s: PositiveFloat = 300.0

    @field_validator("resolution_nm")
    @classmethod
    def _offered(cls, resolution_nm: float) -> float:
        if resolution_nm not in RESOLUTIONS_NM:
            raise ValueError(f"choose one of {', '.join(map(str, RESOLUTIONS_NM))}.")
        return resolution_nm


class YokogawaAQ6370(HeldSettings):
    key = "yokogawa-aq6370"
    model = "Yokogawa AQ6370"
    usual_address = "GPIB0::1::INSTR"
    model_pattern = r"AQ6370"
    Options = AQ6370Options

    _centre_nm: float | None = None

    def identify(self) -> Identity:
        self._log_in()
        return super().identify()

    def make_safe(self) -> None:
        self._log_in()
        self.write("CFORM1")
        self.write(":ABOR")

    def configure(self) -> None:
        self.write("CFORM1")
        self.start_afresh()
        self.hold(":SENS:CORR:RVEL:MED", "VAC", 1)
        if self.patched("no-shift"):
            self.hold(":SENS:CORR:WAV:SHIF", "0NM", 0)  # a stored one would be added to every wavelength
        self.command(":INIT:SMOD 1", ":CALC:CAT SWTH")
        self._centre_nm = self.options.centre_nm
        if self._centre_nm is not None:
            self._set_window(self._centre_nm, self.options.span_nm, self.options.resolution_nm)

    def probe(self) -> dict[str, str]:
        self.configure_for_probe()
        if self._centre_nm is None:
            self._set_window(*WHOLE_RANGE_NM, RESOLUTIONS_NM[-1])
        self._sweep()
        corrections = (":SENS:CORR:RVEL:MED?", ":SENS:CORR:WAV:SHIF?")
        return self.replies("*IDN?", *corrections, ":STAT:OPER:EVEN?", ":CALC:DATA?", self.error_query)

    def take_errors(self) -> list[str]:
        """It gives a bare number."""
        errors: list[str] = []
        while len(errors) < 32 and (code := self._whole(self.error_query)):
            errors.append(f"error {code}")
        return errors

    def read_wavelength(self) -> float:
        if self._centre_nm is None:
            self._set_window(*WHOLE_RANGE_NM, RESOLUTIONS_NM[-1])
            found_nm = self._line_in(*WHOLE_RANGE_NM)
            self._set_window(found_nm, self.options.span_nm, self.options.resolution_nm)
            self._centre_nm = found_nm
        return self._line_in(self._centre_nm, self.options.span_nm)

    def _set_window(self, centre_nm: float, span_nm: float, resolution_nm: float) -> None:
        window = {":SENS:WAV:CENT": centre_nm, ":SENS:WAV:SPAN": span_nm}
        for header in window:
            self.held.pop(header, None)
        # Centre and span limit each other, so the span is narrow while the centre moves.
        self.command(":SENS:WAV:SPAN 0.500NM", f":SENS:BAND:RES {resolution_nm:.3f}NM")
        for header, nm in window.items():
            self.hold(header, f"{nm:.3f}NM", nm * 1e-9, 0.06e-9)

    def _sweep(self) -> None:
        self.command(":INIT:SMOD 1", "*CLS", ":INIT")
        self.wait_until(
            lambda: bool(self._whole(":STAT:OPER:EVEN?") & 1), "the sweep", self.options.sweep_timeout_s, 0.2
        )
        self.command(":CALC:CAT SWTH", ":CALC")

    def _line_in(self, centre_nm: float, span_nm: float) -> float:
        self._sweep()
        if len(fields := (reply := self.ask(":CALC:DATA?")).split(",")) != 3:
            raise self.bad_reply(reply, "a centre, a width and a number of modes")
        line_nm, width_nm, _ = (self.number(field) * 1e9 for field in fields)
        # Without a line it analyses the noise. A line that an edge of the window cuts off is displaced.
        if not 0 < width_nm < span_nm / 4 or abs(line_nm - centre_nm) + width_nm > span_nm / 2:
            self.check_settings()
            raise InstrumentError(
                f"no line lies well inside {centre_nm - span_nm / 2:g} to {centre_nm + span_nm / 2:g} nm. "
                "Check that light reaches it, and `centre_nm` and `span_nm` in the bench file."
            )
        return line_nm

    def _log_in(self) -> None:
        """Each TCP connection needs it, and the link may have made a new one at any time."""
        if not self.link.address.is_socket:
            return
        self.link.reopen()
        if "AUTHENTICATE" not in (reply := self.ask('OPEN "anonymous"')).upper():
            raise self.wrong_instrument(reply)
        if (reply := self.ask("")).lower() != "ready":
            raise self.bad_reply(reply, "`ready`, for the user `anonymous`,")

    def _whole(self, query: str) -> int:
        if not re.fullmatch(r"[+-]?\d{1,5}", reply := self.ask(query)):
            raise self.bad_reply(reply, f"a whole number after `{query}`")
        return int(reply)
