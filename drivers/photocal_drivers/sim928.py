"""SRS SIM928 voltage source in a SIM900 mainframe, with a SIM970 that reads the detector's voltage."""

import contextlib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from photocal import InputError, InstrumentError, LinkTimeoutError, OverloadError
from photocal.bench import Identity
from photocal.links import Wire
from photocal_drivers._bias import BiasOptions, RampedBias

ESCAPE = "xyzzy"
"""In lower case, so that no command begins like it."""
FULL_SCALE_V = 20.0
FRESH_S = 0.7
"""Two of the SIM970's readings. It gives the latest, which may have begun before it was asked."""
FAULTS = {1: "is at its current limit", 2: "has tripped on an overvoltage", 8: "has a battery fault"}


class SIM928Options(BiasOptions):
    slot: int = Field(1, ge=1, le=8)
    voltmeter_slot: int | None = Field(None, ge=1, le=8)
    voltmeter_channel: int = Field(1, ge=1, le=4)
    baud_rate: Literal[1200, 9600, 19200, 57600, 115200] = 9600

    @model_validator(mode="after")
    def _two_modules(self) -> Self:
        if self.voltmeter_slot == self.slot:
            raise ValueError("`voltmeter_slot` is the slot of the SIM970, and cannot be `slot` too.")
        return self


class SIM928(RampedBias):
    """It powers up with its last voltage and output, and `VOLT` means something to other modules too."""

    key = "sim928"
    model = "SRS SIM928"
    usual_address = "GPIB0::2::INSTR"
    usual_options: ClassVar[Mapping[str, Any]] = {"series_resistor_ohm": 100e3, "voltmeter_slot": 7}
    Options = SIM928Options
    decimals = 3

    _source = _voltmeter = ""
    """What each answered to `*IDN?`."""

    def wire(self) -> Wire:
        return Wire(baud_rate=self.options.baud_rate, rts_cts=True)

    def identify(self) -> Identity:
        if self.address is not None and not self.address.is_gpib:
            # No device clear has ended a relay that was left open.
            self.write(f"\n{ESCAPE}")
            self.clock.sleep(0.1)
            self.link.flush_read_buffer()
        mainframe = self.ask("*IDN?")
        self._fields(mainframe, "SIM900")
        self.write("FLSH")
        self._source = self._who_is_in("slot")
        serial = self._fields(self._source, "SIM928")[2].removeprefix("s/n")
        return Identity(f"{self._source} in slot {self.options.slot} of {mainframe}", serial)

    def configure(self) -> None:
        # The voltmeter is met only here, so that its absence cannot keep the bias from zero.
        if self.senses_device():
            if self.patched("end-stream"):  # its last user may have left it sending readings
                self.write(f'SNDT {self.options.voltmeter_slot},"SOUT"')
                self.clock.sleep(0.1)
                self.write(f"FLSH {self.options.voltmeter_slot}")
            self._voltmeter = self._who_is_in("voltmeter_slot")
            if self._voltmeter.split(",")[1:2] != ["SIM970"]:
                raise InputError(
                    f"{self.where}: slot {self.options.voltmeter_slot} holds {self._voltmeter[:80]!r}, "
                    "which is not a SIM970. Correct `voltmeter_slot` in the bench file."
                )
        self.verify()

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"voltmeter": self._voltmeter}

    def probe(self) -> dict[str, str]:
        with self.at_source():
            found = {query: self.ask(query) for query in ("VOLT?", "EXON?", "OVCR?", "BATS?")}
        if self.senses_device():
            channel = self.options.voltmeter_channel
            with self._relay(self.options.voltmeter_slot):
                for query in ("*IDN?", f"VOLT? {channel}", f"TRIP? {channel}"):
                    found[f"SIM970 {query}"] = self.ask(query)
        return found

    def largest_V(self) -> float:
        return FULL_SCALE_V

    def at_source(self) -> AbstractContextManager[object]:
        return self._relay(self.options.slot, self._source)

    def send_level(self, voltage_V: float) -> None:
        self.write(f"VOLT {voltage_V:.3f}")

    def switch_on(self) -> None:
        self.write("OPON")
        if not self._flag("EXON?"):
            raise InstrumentError(
                f"its output does not come on. Its batteries, at {self.ask('BATS?')}, may both be flat: "
                "leave the mainframe on for five hours"
            )

    def send_zero_and_off(self) -> None:
        with self._relay(self.options.slot):
            self.write("VOLT 0")
            self.write("OPOF")
            self.clock.sleep(0.05)  # its input buffer holds only 32 bytes

    def ask_state(self) -> tuple[float, bool]:
        return self.number(self.ask("VOLT?")), self._flag("EXON?")

    def check_source(self) -> None:
        if not (reply := self.ask("OVCR?")).isdigit():
            raise self.bad_reply(reply, "its overload conditions")
        if faults := [text for bit, text in FAULTS.items() if int(reply) & bit]:
            raise InstrumentError(f"it {' and '.join(faults)}. Check the module and the series resistor.")

    def senses_device(self) -> bool:
        return self.options.voltmeter_slot is not None

    def read_device_voltage(self) -> float:
        if not self.senses_device():
            raise InputError(
                f"{self.where}: nothing reads the device voltage. Give `voltmeter_slot` in the bench file."
            )
        channel = self.options.voltmeter_channel
        self.clock.sleep(FRESH_S)
        with self._relay(self.options.voltmeter_slot, self._voltmeter):
            voltage_V = self.number(self.ask(f"VOLT? {channel}"))
            if abs(voltage_V) > FULL_SCALE_V or self._flag(f"TRIP? {channel}"):
                raise OverloadError(
                    f"channel {channel} of the SIM970 is overloaded at a bias of {self._level_V:g} V. "
                    "The detector has latched, or its lead is open."
                )
        return voltage_V

    @contextlib.contextmanager
    def _relay(self, slot: int, module: str = "") -> Iterator[None]:
        """Connects the link to a slot. After a lost escape, another detector's source would listen."""
        with self.link.lock:
            try:
                self.write(f'CONN {slot},"{ESCAPE}"')
                if module and (reply := self.ask("*IDN?")) != module:
                    raise self.bad_reply(reply, f"the module in slot {slot}")
                yield
            finally:
                self.write(ESCAPE)

    def _who_is_in(self, option: str) -> str:
        slot = getattr(self.options, option)
        try:
            with self._relay(slot):
                return self.ask("*IDN?")
        except LinkTimeoutError:
            raise LinkTimeoutError(
                f"no module answers in slot {slot} (`{option}` in the bench file)"
            ) from None

    def _fields(self, reply: str, model: str) -> list[str]:
        fields = [field.strip() for field in reply.split(",")]
        if len(fields) < 4 or fields[1] != model:
            raise self.wrong_instrument(reply)
        return fields

    def _flag(self, query: str) -> bool:
        """Words replace the digits after `TOKN ON`."""
        if (reply := self.ask(query)) not in ("0", "1", "OFF", "ON"):
            raise self.bad_reply(reply, "0 or 1")
        return reply in ("1", "ON")
