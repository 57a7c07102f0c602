"""What the Keithley 2000, DMM6500 and DMM7510 share."""

from typing import ClassVar

from photocal import WrongInstrumentError
from photocal.bench import Identity
from photocal_drivers._multimeter import Multimeter

NPLC = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, *(float(whole) for whole in range(1, 11))]
"""They take any number, but only whole periods reject hum."""
_FILTER = ":SENS:VOLT:DC:AVER"


class KeithleyMultimeter(Multimeter):
    usual_address = "GPIB0::16::INSTR"
    function = '"VOLT:DC"'
    offset: ClassVar[str]

    def ask(self, command: str, query_delay: float | None = None) -> str:
        reply = super().ask(command, query_delay)
        # Some models give no quotes. Only its start is compared, and a ratio is VOLT:DC:RAT.
        return '"{}"'.format(reply.strip('"')) if command == ":SENS:FUNC?" else reply

    def prepare(self) -> None:
        self.hold(self.offset, "0", 0)

    def hold_count(self, count: int) -> None:
        """The repeating filter takes all its conversions anew. The moving one would mix in old ones."""
        if count > 1:
            self.hold(f"{_FILTER}:TCON", "REP", "REP")
            self.hold(f"{_FILTER}:COUN", f"{count}", count)
        self.hold(f"{_FILTER}:STAT", f"{count > 1:d}", int(count > 1))

    def trigger(self) -> None:
        self.write(":READ?")

    def collect(self, timeout_s: float) -> list[str]:
        return [self.link.read(timeout_s)]


class KeithleyDmm(KeithleyMultimeter):
    autozero = ":SENS:VOLT:DC:AZER"
    impedance = (":SENS:VOLT:DC:INP", "AUTO", "MOHM10")
    offset = ":SENS:VOLT:DC:REL:STAT"

    def identify(self) -> Identity:
        identity = super().identify()
        if (language := self.ask("*LANG?")) != "SCPI":
            raise WrongInstrumentError(
                f"its command set is {language[:20]!r}. Choose SCPI on its panel, and switch it off and on."
            )
        return identity

    def prepare(self) -> None:
        super().prepare()
        self.hold(":SENS:COUN", "1", 1)
        self.hold(":FORM:ASC:PREC", "10", 10)  # its usual seven digits end at 10 µV
