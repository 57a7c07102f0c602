"""JDS Uniphase HA9 optical attenuator, in its own command set or in SCPI."""

import re
from typing import Literal

from photocal import LinkTimeoutError
from photocal.bench import Identity
from photocal.links import Wire
from photocal_drivers._attenuator import AttenuatorOptions, Dialect, FibreAttenuator

STATUS_ERRORS = {1: "a parameter out of range", 32: "a syntax error", 128: "a failed self-test"}


class HA9Options(AttenuatorOptions):
    command_set: Literal["ha9", "scpi"] = "ha9"


class JDSHA9(FibreAttenuator):
    key = "jds-ha9"
    model = "JDS HA9"
    usual_address = "GPIB0::5::INSTR"
    model_pattern = r"HA9"
    Options = HA9Options

    @property
    def _is_scpi(self) -> bool:
        return bool(self.options.command_set == "scpi")

    @property
    def dialect(self) -> Dialect:
        if self._is_scpi:
            return Dialect(":INP:ATT", ":INP:WAV", ":INP:OFFS", ":OUTP")
        return Dialect("ATT", "WVL", "CAL", "D", passes=0)

    def wire(self) -> Wire:
        own_ending = "\r\n" if self.address and self.address.is_gpib else "\r"
        # On GPIB it stalls the next write while it moves.
        return Wire("\n" if self._is_scpi else own_ending, timeout_s=6.0, baud_rate=1200)

    def identify(self) -> Identity:
        try:
            return self._identify()
        except LinkTimeoutError:
            if self.link.address.is_gpib or not self.patched("ask-twice"):
                raise
        # Half a command may have spoilt the line. A lone CR would have run it: ATT 3 for ATT 30.
        return self._identify()

    def _identify(self) -> Identity:
        if self._is_scpi:
            return super().identify()
        if "HA9" not in (reply := self.ask("IDN?")).upper():
            raise self.wrong_instrument(reply)
        return Identity(reply)  # the layout of its serial number is not documented

    def probe(self) -> dict[str, str]:
        if self._is_scpi:
            return self.replies("*IDN?", *self.setting_queries(), ":STAT:OPER:COND?", self.error_query)
        return self.replies("IDN?", *self.setting_queries(), "CNB?", "STB?")

    def is_settled(self) -> bool:
        if self._is_scpi:
            return not self._register(":STAT:OPER:COND?") & 2
        return bool(self._register("CNB?") & 4)

    def take_errors(self) -> list[str]:
        if self._is_scpi:
            return super().take_errors()
        status = self._register("STB?")
        if errors := [text for bit, text in STATUS_ERRORS.items() if status & bit]:
            self.write("CSB")
        return errors

    def _register(self, query: str) -> int:
        if not re.fullmatch(r"\+?\d{1,5}", reply := self.ask(query)):
            raise self.bad_reply(reply, f"a whole number after `{query}`")
        return int(reply)
