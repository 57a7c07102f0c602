"""What the SCPI multimeters have in common as DC voltmeters."""

import re
import statistics
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, create_model

from photocal import InputError, InstrumentError, LimitError, OverloadError, WrongInstrumentError
from photocal.bench import Identity
from photocal.bench.roles import VoltmeterOptions, VoltmeterSpecification
from photocal.links import Address, Ports, Transport, Wire
from photocal_drivers._held import OVERRANGE, HeldSettings

FULL_SCALES_V = {0.1: 0.12, 1.0: 1.2, 10.0: 12.0, 100.0: 120.0, 1000.0: 1000.0}
_READING = re.compile(r"[+-]?\d\.\d{6,}E[+-]\d\d\d?", re.IGNORECASE)
_KEYS = {
    "34401A": "keysight-34401a",
    "34461A": "keysight-34461a",
    "34465A": "keysight-34465a",
    "34470A": "keysight-34470a",
    "MODEL 2000": "keithley-2000",
    "DMM6500": "keithley-dmm6500",
    "DMM7510": "keithley-dmm7510",
}


class BenchSpecification(VoltmeterSpecification):
    most_averaged: PositiveInt = 100
    input_resistance_ohm: PositiveFloat | None = 1e7
    high_impedance_to_V: NonNegativeFloat = 10.0


def options_with(base: type[VoltmeterOptions], **figures: Any) -> type[VoltmeterOptions]:
    """A model's `Options`, in which the figures of its data sheet are the defaults of `specification`."""
    fields = BenchSpecification.model_fields
    own: dict[str, Any] = {key: (fields[key].rebuild_annotation(), value) for key, value in figures.items()}
    sheet = create_model("Specification", __base__=BenchSpecification, **own)
    return create_model("Options", __base__=base, specification=(sheet, sheet()))


class MultimeterOptions(VoltmeterOptions):
    terminals: Literal["front", "rear"] = "front"


class Multimeter(HeldSettings):
    """Never sends `CONF` or `MEAS?`, which would bring back the 10 MΩ input.

    An integration time that the meter lacks is the mean of several conversions, as the 3458A's own is.
    """

    usual_address = "GPIB0::22::INSTR"
    function: ClassVar[str]
    """What `FUNC?` gives for DC volts."""
    autozero: ClassVar[str]
    terminals_query: ClassVar[tuple[str, str, str]] = (":ROUT:TERM", "FRON", "REAR")
    """Its header, and the replies for front and rear."""
    impedance: ClassVar[tuple[str, str, str] | None]
    """Its header, and the words for more than 10 GΩ and for 10 MΩ. None if there is no choice."""
    mains_query: ClassVar[str | None] = ":SYST:LFR?"

    _range_V = 10.0
    _nplc = 10.0
    _mains_Hz = 50.0
    _under_way: tuple[float, float] | None = None
    """When a reading or an autocalibration began, and how long it takes."""

    def prepare(self) -> None:
        """Makes the settings that only this model has."""

    def hold_count(self, count: int) -> None:
        """Has each reading take this many conversions."""
        raise NotImplementedError

    def trigger(self) -> None:
        raise NotImplementedError

    def collect(self, timeout_s: float) -> list[str]:
        """The numbers whose mean is the reading."""
        raise NotImplementedError

    def wire(self) -> Wire:
        return Wire(timeout_s=5)

    def transport(self, ports: Ports, address: Address) -> Transport:
        choices = (10.0, 0.0) if self.impedance else (10.0,)
        if self.options.specification.high_impedance_to_V not in choices:
            raise InputError(
                f"`options.specification.high_impedance_to_V` of the {self.model} can only be "
                f"{' or '.join(f'{each:g}' for each in choices)}."
            )
        return super().transport(ports, address)

    def write(self, command: str) -> None:
        if self._under_way is not None:  # a reply that nobody fetched would answer the next query
            under_way, self._under_way = self._under_way, None
            self.sleep_out(*under_way)
            self.link.reopen()
        super().write(command)

    def identify(self) -> Identity:
        if self.link.address.is_serial or self.link.address.is_socket:
            self.write("")  # ends half a command
        return super().identify()

    def wrong_instrument(self, reply: str) -> InstrumentError:
        for model, key in _KEYS.items():
            if key != self.key and re.match(f"[^,]*,[^,]*{model},", reply):
                return WrongInstrumentError(
                    f"the instrument there answers {reply[:80]!r}, which is not a {self.model}. "
                    f'Write `driver = "{key}"`, so that the budget has its figures.'
                )
        return super().wrong_instrument(reply)

    def make_safe(self) -> None:
        """The ohms and diode functions would drive a current into what is connected."""
        if self._under_way is None:
            self.write(':SENS:FUNC "VOLT:DC"')
            self.confirm(":SENS:FUNC", self.function)

    def configure(self) -> None:
        self.write("*RST")
        self.start_afresh()
        self.hold(":SENS:FUNC", '"VOLT:DC"', self.function)
        self.hold(self.autozero, "ON", 1)
        if self.impedance:
            header, high, low = self.impedance
            word = high if self.options.specification.high_impedance_to_V else low
            self.hold(header, word, int(word) if word.isdigit() else word)
        self.prepare()
        self.select_range(self._range_V)
        self.set_integration(self._nplc)
        if self.mains_query:
            self._mains_Hz = self.number(reply := self.ask(self.mains_query))
            if self._mains_Hz not in (50, 60):
                raise self.bad_reply(reply, "the mains frequency")
        self._check_terminals()

    def verify(self) -> None:
        self.check_settings()
        self._check_terminals()
        self.raise_errors()

    def _check_terminals(self) -> None:
        """The unused input gives plausible numbers, and no command moves the switch."""
        header, front, rear = self.terminals_query
        reply = self.ask(f"{header}?")
        if reply not in (front, rear):
            raise self.bad_reply(reply, f"{front} or {rear}")
        if (found := "front" if reply == front else "rear") != self.options.terminals:
            raise InstrumentError(
                f"its switch selects the {found} terminals. Push it, or, if the cables are there, write "
                f'`options = {{ terminals = "{found}" }}` in the bench file.'
            )

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "terminals": self.options.terminals,
            "mains_Hz": self._mains_Hz if self.mains_query else None,
            "specification": self.options.specification.model_dump(),
        }

    def probe(self) -> dict[str, str]:
        headers = (":SENS:FUNC", ":SENS:VOLT:DC:RANG", ":SENS:VOLT:DC:NPLC", self.autozero)
        queries = [f"{each}?" for each in (*headers, self.terminals_query[0], *(self.impedance or ())[:1])]
        self.configure_for_probe()
        queries += [*(f"{header}?" for header in self.held), *filter(None, [self.mains_query])]
        queries = list(dict.fromkeys(["*IDN?", *queries, *self.own_queries(), ":READ?", self.error_query]))
        return self.replies(*queries)

    def own_queries(self) -> Sequence[str]:
        """What only this model is asked, for the probe."""
        return ()

    def select_range(self, largest_V: float) -> None:
        self.within(largest_V, 0, max(FULL_SCALES_V.values()), "a largest voltage of", "V")
        range_V = min(nominal for nominal, end in FULL_SCALES_V.items() if largest_V <= end)
        self.hold(":SENS:VOLT:DC:RANG", f"{range_V:g}", range_V, 1e-6 * range_V)
        self.held[":SENS:VOLT:DC:RANG:AUTO"] = (0, 0.0)
        self._range_V = range_V

    def set_integration(self, nplc: float) -> None:
        self.within(nplc, 1e-4, 1e4, "an NPLC of")
        each, count = self.options.specification.integration(nplc)
        if abs(each * count - nplc) > 1e-9 * nplc:
            raise LimitError(f"it has no NPLC of {nplc:g}. The nearest is {each * count:g}.")
        self.hold(":SENS:VOLT:DC:NPLC", f"{each:g}", each, 1e-3 * each)
        self.hold_count(count)
        self._nplc = nplc

    def read_voltage(self) -> float:
        with self.link.lock:
            self.start_reading()
            return self.fetch_voltage()

    def start_reading(self) -> None:
        self.trigger()
        self.begin(self.options.specification.pace * self._nplc / self._mains_Hz)

    def fetch_voltage(self) -> float:
        if self._under_way is None:
            raise InstrumentError("no reading was started. Call `start_reading` before `fetch_voltage`.")
        # How long its autozero takes is not certain, so only the integration itself is waited out.
        self.await_end(self._nplc / self._mains_Hz)
        return statistics.fmean(map(self._volts, self.collect(4 * self._nplc / self._mains_Hz + 5)))

    def begin(self, duration_s: float) -> None:
        self._under_way = (self.clock.now(), duration_s)

    def await_end(self, least_s: float) -> None:
        """Waits on the bench's clock, so that a stop gets through."""
        assert self._under_way is not None
        self.sleep_out(self._under_way[0], least_s)
        self._under_way = None

    def checked_temperature(self, value_C: float) -> float:
        if not 0 < value_C < 100:
            raise self.bad_reply(f"{value_C:g}", "its temperature")
        return value_C

    def _volts(self, reply: str) -> float:
        volts = self.number(reply)
        if abs(volts) > OVERRANGE:
            raise OverloadError(
                f"overload on the {self._range_V:g} V range. Lower the signal, or check the converter's gain."
            )
        if not _READING.fullmatch(reply) or abs(volts) > 1.02 * FULL_SCALES_V[self._range_V]:
            raise self.bad_reply(reply, f"a reading on the {self._range_V:g} V range")
        return volts
