"""Newport/Oriel Cornerstone 260 monochromator, with its shutter and its wheel of order-sorting filters."""

import math
import re
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal import BadReplyError, InstrumentError, LimitError, LinkTimeoutError
from photocal.bench import Driver, Identity, Section
from photocal.links import Wire

ERRORS = {
    0: "system error",
    1: "command not understood",
    2: "bad parameter",
    3: "wavelength not allowed",
    6: "accessory missing",
    8: "homing failed",
}
ALREADY_THERE = 7
BLOCKING_MARGIN_NM = 80.0
LONGEST_MOVE_S = 30.0
SHUTTER_MOVE_S = 0.2
SHUTTER_CYCLE_S = 2.0


class Filter(Section):
    position: int = Field(ge=1, le=6)
    cut_on_nm: PositiveFloat
    """For an empty position: the shortest wavelength that lamp, optics and detector let through."""


class Grating(Section):
    number: int = Field(ge=1, le=3)
    up_to_nm: PositiveFloat


class CornerstoneOptions(Section):
    filters: list[Filter] = Field(default_factory=list)
    filter_margin_nm: NonNegativeFloat = 20.0
    gratings: list[Grating] = Field([Grating(number=1, up_to_nm=1600.0)], min_length=1)
    exit_port: Literal[1, 2] | None = None
    slits_um: list[Annotated[int, Field(ge=6, le=3000)]] = Field(default_factory=list, max_length=3)
    backlash_nm: NonNegativeFloat = 2.0
    tolerance_nm: PositiveFloat = 0.5


class Cornerstone260(Driver):
    """Works in handshake mode, where a status line follows each command when its action has finished."""

    key = "cornerstone-260"
    model = "Cornerstone 260"
    usual_address = "SERIAL::COM8"
    usual_options: ClassVar = {
        "filters": [{"position": 1, "cut_on_nm": 320}, {"position": 2, "cut_on_nm": 590}]
    }
    Options = CornerstoneOptions
    emits = True

    _left_open = False
    _opened_at = -math.inf
    _selected: tuple[int, int, float] | None = None
    """Grating, filter and wavelength, as read back."""

    def wire(self) -> Wire:
        return Wire("\r\n", "\n", sends_eoi=False)

    def identify(self) -> Identity:
        info = self._get_in_step()
        serial = re.search(r",\s*SN\s*([^,\s]+)", info, re.IGNORECASE)
        return Identity(info, serial[1] if serial else None)

    def make_safe(self) -> None:
        self._left_open = False
        self._get_in_step("ABORT", "SHUTTER C")
        if self.shutter_is_open():
            self._drive_shutter(False)

    def configure(self) -> None:
        self._selected = None
        self._command("UNITS NM")
        if (port := self.options.exit_port) is not None:
            self._command(f"OUTPORT {port}", 10.0)
        for slit, width_um in enumerate(self.options.slits_um, 1):
            self._command(f"SLIT{slit}MICRONS {width_um}", 10.0)

    def verify(self) -> None:
        if self.shutter_is_open() != self._left_open:
            raise BadReplyError("its shutter has moved without a command")
        if self._selected is not None and (found := self._selection()) != self._selected:
            raise BadReplyError(f"grating, filter and wavelength have gone from {self._selected} to {found}")

    def settings(self) -> dict[str, Any]:
        return {"grating": self._query("GRAT?"), "wavelength_nm": self.number(self._query("WAVE?"))}

    def probe(self) -> dict[str, str]:
        self._get_in_step()
        queries = ("INFO?", "GRAT?", "WAVE?", "SHUTTER?", "FILTER?", "STB?")
        found = {query: " | ".join(self._exchange(query, 2)) for query in queries}
        self._get_in_step()  # a missing wheel leaves an error behind
        return found

    def check_wavelength(self, wavelength_nm: float) -> None:
        self._grating_for(wavelength_nm)
        self._filter_for(wavelength_nm)

    def select_wavelength(self, wavelength_nm: float) -> float:
        return self._select(wavelength_nm, self._grating_for(wavelength_nm), self._filter_for(wavelength_nm))

    def blocking_cut_on_nm(self, wavelength_nm: float) -> float | None:
        self.within(wavelength_nm, 0, 1e5, "the wavelength", "nm")
        # A glass's edge is soft, so it must lie well above the band.
        lowest_nm = wavelength_nm + BLOCKING_MARGIN_NM
        return min(
            (each.cut_on_nm for each in self.options.filters if each.cut_on_nm >= lowest_nm), default=None
        )

    def block_band(self, wavelength_nm: float) -> float:
        if (cut_on_nm := self.blocking_cut_on_nm(wavelength_nm)) is None:
            raise LimitError(
                f"none of its `filters` cuts on {BLOCKING_MARGIN_NM:g} nm above {wavelength_nm:g} nm."
            )
        position = next(each.position for each in self.options.filters if each.cut_on_nm == cut_on_nm)
        self._select(wavelength_nm, self._grating_for(wavelength_nm), position)
        return cut_on_nm

    def _select(self, wavelength_nm: float, grating: int, position: int) -> float:
        self.verify()
        old_grating, old_position, old_nm = self._selected or self._selection()
        comes_from_below = self._selected is not None and grating == old_grating and wavelength_nm >= old_nm
        self._selected = None
        # The turret sweeps through zero order, which is white light, and the wheel through its other filters.
        reopen = self._left_open and (grating, position) != (old_grating, old_position)
        if reopen:
            self.close_shutter()
        if grating != old_grating:
            self._command(f"GRAT {grating}", LONGEST_MOVE_S)
        if position != old_position:
            self._command(f"FILTER {position}", 10.0)
        if not comes_from_below and self.options.backlash_nm:
            self._command(f"GOWAVE {wavelength_nm - self.options.backlash_nm:.3f}", 20.0)
        self._command(f"GOWAVE {wavelength_nm:.3f}", 20.0)
        found = self._selection()
        if found[:2] != (grating, position) or abs(found[2] - wavelength_nm) > self.options.tolerance_nm:
            raise BadReplyError(
                f"grating, filter and wavelength are {found}, not {(grating, position, wavelength_nm)}"
            )
        self._selected = found
        if reopen:
            self.open_shutter()
        return found[2]

    def open_shutter(self) -> None:
        self.verify()
        if not self._left_open:
            if (rest_s := self._opened_at + SHUTTER_CYCLE_S - self.clock.now()) > 0:
                self.clock.sleep(min(rest_s, SHUTTER_CYCLE_S))
            self._opened_at = self.clock.now()
            self._drive_shutter(True)

    def close_shutter(self) -> None:
        left_open, was_open = self._left_open, self.shutter_is_open()
        if was_open:
            self._drive_shutter(False)
        if was_open != left_open:
            raise BadReplyError("its shutter has moved without a command")

    def shutter_is_open(self) -> bool:
        if (reply := self._query("SHUTTER?")) not in ("O", "C"):
            raise self.bad_reply(reply, "O or C")
        return reply == "O"

    def _drive_shutter(self, to_open: bool) -> None:
        self._left_open = to_open
        self._command(f"SHUTTER {'O' if to_open else 'C'}")
        self.clock.sleep(SHUTTER_MOVE_S)
        if self.shutter_is_open() != to_open:
            raise InstrumentError(f"its shutter does not {'open' if to_open else 'close. Block the beam'}.")

    def _grating_for(self, wavelength_nm: float) -> int:
        gratings: list[Grating] = sorted(self.options.gratings, key=lambda grating: grating.up_to_nm)
        self.within(wavelength_nm, 0, gratings[-1].up_to_nm, "for the `gratings` given, the wavelength", "nm")
        return next(grating.number for grating in gratings if wavelength_nm <= grating.up_to_nm)

    def _filter_for(self, wavelength_nm: float) -> int:
        """The one that cuts on last among those that pass the first order and block the second."""
        low, high = wavelength_nm / 2, wavelength_nm - self.options.filter_margin_nm
        fitting: list[Filter] = [each for each in self.options.filters if low < each.cut_on_nm <= high]
        if not fitting:
            raise LimitError(
                f"{wavelength_nm:g} nm needs an order-sorting filter that cuts on between {low:g} and "
                f"{high:g} nm. Add one to `filters` in the bench file."
            )
        return max(fitting, key=lambda each: each.cut_on_nm).position

    def _selection(self) -> tuple[int, int, float]:
        if not (grating := re.fullmatch(r"([1-3]),\s*\d+(,.*)?", reply := self._query("GRAT?"))):
            raise self.bad_reply(reply, "a grating's number, lines and label")
        position, status = self._exchange("FILTER?", 2)
        if not re.fullmatch(r"[0-6]", position):
            raise self.bad_reply(position, "a filter position")
        if self._is_error(status):
            self._exchange(
                "ERROR?", 2
            )  # the wheel is out of position, which the next FILTER cures or reports
        return int(grating[1]), int(position), self.number(self._query("WAVE?"))

    def _get_in_step(self, *first: str) -> str:
        """From either mode, and past the end of a move that is still under way. Gives the reply to INFO?."""
        commands = (*first, "HANDSHAKE 1", "INFO?")
        with self.link.lock:
            for command in commands:
                self.write(command)
            for _ in range(16):
                line = self.link.read(LONGEST_MOVE_S)
                if line not in commands and not re.fullmatch(r"[-\d.]*|[OC]|\d,.*", line):
                    break
            if not re.search(r"(cornerstone|CS)\W*260(?!B)", line, re.IGNORECASE):
                raise self.wrong_instrument(line)
            had_error = self._is_error(self.link.read())
            if self._is_error(self._exchange("STB?", 2)[0]) or had_error:
                self._exchange("ERROR?", 2)
        return line

    def _command(self, command: str, timeout_s: float | None = None) -> None:
        self._check(command, self._exchange(command, 1, timeout_s)[0])

    def _query(self, query: str) -> str:
        value, status = self._exchange(query, 2)
        self._check(query, status)
        return value

    def _check(self, command: str, status: str) -> None:
        if self._is_error(status):
            if not re.fullmatch(r"\d", code := self._exchange("ERROR?", 2)[0]):
                raise self.bad_reply(code, "an error code")
            if int(code) != ALREADY_THERE:
                meaning = ERRORS.get(int(code), "see the manual")
                raise InstrumentError(f"it refused `{command}` with error {code} ({meaning}).")

    def _is_error(self, status: str) -> bool:
        if status not in ("0", "00", "20", "32"):
            raise self.bad_reply(status, "a status")
        return int(status) != 0

    def _exchange(self, command: str, lines: int, timeout_s: float | None = None) -> list[str]:
        """The lines after the echo. The last is the status."""
        with self.link.lock:
            self.write(command)
            if not self.link.address.is_gpib and (echo := self.link.read()) != command:
                raise self.bad_reply(echo, f"the echo of `{command}`")
            values = [self.link.read() for _ in range(lines - 1)]
            try:
                return [*values, self.link.read(timeout_s)]
            except LinkTimeoutError:
                if not values:
                    raise
                raise BadReplyError("it has left handshake mode, as it does when switched off") from None
