"""HP, Agilent or Keysight 34401A multimeter, for DC volts."""

from typing import Literal

from photocal import LinkTimeoutError
from photocal.bench import Identity
from photocal.links import Wire
from photocal_drivers._keysight_344xx import NPLC, Keysight344xx
from photocal_drivers._multimeter import MultimeterOptions, options_with


class SerialOptions(MultimeterOptions):
    baud_rate: Literal[300, 600, 1200, 2400, 4800, 9600] = 9600
    framing: Literal["8N2", "7E2"] = "8N2"


class Keysight34401A(Keysight344xx):
    key = "keysight-34401a"
    model = "Keysight 34401A"
    model_pattern = r"\b34401A\b"
    Options = options_with(
        SerialOptions,
        nplc=NPLC,
        accuracy_24_h_ppm=[15.0, 4.0],
        accuracy_1_year_ppm=[35.0, 5.0],
        linearity_ppm=[2.0, 1.0],
    )
    autozero = ":SENS:ZERO:AUTO"
    impedance = (":INP:IMP:AUTO", "1", "0")
    null = ":CALC:STAT"
    mains_query = None

    _is_remote = False

    def wire(self) -> Wire:
        has_parity = self.options.framing == "7E2"
        return Wire(
            timeout_s=5,
            baud_rate=self.options.baud_rate,
            stop_bits=2,
            data_bits=7 if has_parity else 8,
            parity="even" if has_parity else "none",
        )

    @property
    def _is_on_rs232(self) -> bool:
        """It has no network port, so a socket is a serial server's."""
        return self.link.address.is_serial or self.link.address.is_socket

    def meet(self) -> Identity:
        try:
            return super().meet()
        except LinkTimeoutError as error:
            cable = " On RS-232 it needs DSR from the cable, and its own `baud_rate` and `framing`."
            raise LinkTimeoutError(
                f"{error} Its language must be SCPI, in its I/O menu.{cable * self._is_on_rs232}"
            ) from error

    def identify(self) -> Identity:
        self._is_remote = False
        if self._is_on_rs232:
            self.write("\x03")  # its device clear
            self.clock.sleep(0.1)
            self.link.flush_read_buffer()
        return super().identify()

    def make_safe(self) -> None:
        super().make_safe()
        if self._is_remote and self._under_way is None:
            self._is_remote = False
            self.write(":SYST:LOC")

    def configure(self) -> None:
        self._go_remote()
        super().configure()

    def probe(self) -> dict[str, str]:
        replies = super().probe()
        self.make_safe()
        return replies

    def trigger(self) -> None:
        self._go_remote()
        super().trigger()

    def _go_remote(self) -> None:
        """RS-232 gives no reading without it, and on GPIB it is an error."""
        if self._is_on_rs232 and not self._is_remote:
            self.write(":SYST:REM")
            self._is_remote = True
