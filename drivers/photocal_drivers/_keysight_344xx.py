"""What the Keysight 34401A and the Truevolt multimeters share."""

from collections.abc import Sequence
from typing import ClassVar

from photocal import InstrumentError
from photocal_drivers._multimeter import Multimeter

NPLC = [0.02, 0.2, 1.0, 10.0, 100.0]
_ACAL_S = 20.0


class Keysight344xx(Multimeter):
    function = '"VOLT"'
    null: ClassVar[str]

    _count = 1

    def prepare(self) -> None:
        self.hold(self.null, "OFF", 0)
        self.hold(":TRIG:SOUR", "IMM", "IMM")
        self.hold(":TRIG:COUN", "1", 1)

    def hold_count(self, count: int) -> None:
        self.hold(":SAMP:COUN", f"{count}", count)
        self._count = count

    def trigger(self) -> None:
        self.write(":INIT")  # into its memory: `READ?` would halt on a full output buffer

    def collect(self, timeout_s: float) -> list[str]:
        reply = self.link.ask(":FETC?", timeout_s + 0.05 * self._count)
        if len(numbers := reply.split(",")) != self._count:
            raise self.bad_reply(reply, f"a list of {self._count} readings")
        return numbers


class Truevolt(Keysight344xx):
    autozero = ":SENS:VOLT:DC:ZERO:AUTO"
    impedance = (":SENS:VOLT:DC:IMP:AUTO", "1", "0")
    null = ":SENS:VOLT:DC:NULL:STAT"


class CalibratingTruevolt(Truevolt):
    def own_queries(self) -> Sequence[str]:
        return (":SYST:TEMP?", ":SYST:ACAL:TEMP?")

    def autocalibrate(self) -> None:
        self.verify()
        self.write("*CAL?")
        self.begin(_ACAL_S)
        self.await_end(_ACAL_S)
        if code := self.number(self.link.read(3 * _ACAL_S)):
            errors = "".join(f", {each}" for each in self.take_errors())
            raise InstrumentError(f"its autocalibration failed ({code:g}{errors}). Run its self-test.")
        self.verify()

    def internal_temperature(self) -> float:
        return self.checked_temperature(self.ask_number(":SYST:TEMP?"))
