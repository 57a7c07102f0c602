"""Keithley 2000 multimeter, for DC volts."""

from typing import Literal

from photocal import LinkTimeoutError
from photocal.bench import Identity
from photocal.links import Wire
from photocal_drivers._keithley_dmm import NPLC, KeithleyMultimeter
from photocal_drivers._multimeter import MultimeterOptions, options_with


class SerialOptions(MultimeterOptions):
    baud_rate: Literal[300, 600, 1200, 2400, 4800, 9600, 19200] = 9600
    reply_ending: Literal["LF", "CR", "CRLF"] = "LF"


class Keithley2000(KeithleyMultimeter):
    key = "keithley-2000"
    model = "Keithley 2000"
    model_pattern = r"\bMODEL 2000\b"
    Options = options_with(
        SerialOptions,
        nplc=NPLC,
        pace=3.0,
        accuracy_24_h_ppm=[15.0, 4.0],
        accuracy_1_year_ppm=[30.0, 5.0],
        linearity_ppm=[2.0, 1.0],
    )
    autozero = ":SYST:AZER:STAT"
    terminals_query = (":SYST:FRSW", "1", "0")
    impedance = None
    offset = ":SENS:VOLT:DC:REF:STAT"

    def wire(self) -> Wire:
        is_on_rs232 = self.address is not None and (self.address.is_serial or self.address.is_socket)
        ending = "\r" if is_on_rs232 and self.options.reply_ending == "CR" else "\n"
        return Wire(read_termination=ending, timeout_s=5, baud_rate=self.options.baud_rate)

    def meet(self) -> Identity:
        try:
            return super().meet()
        except LinkTimeoutError as error:
            raise LinkTimeoutError(
                f"{error} Its panel must select this interface and the language SCPI, and for RS-232 agree "
                "with `baud_rate` and `reply_ending`."
            ) from error

    def prepare(self) -> None:
        super().prepare()
        self.hold(":INIT:CONT", "OFF", 0)
        self.command(":FORM:ELEM READ")
