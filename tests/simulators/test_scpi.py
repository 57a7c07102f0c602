import pytest
import pyvisa

from photocal_simulators.instruments._scpi import METRES, ScpiInstrument, command
from support.wired import opened, simulation_of


class Meter(ScpiInstrument):
    error_capacity = 3

    def identity(self):
        return "MAKER,METER"

    def reset(self):
        self.wavelengths, self.unit = {}, "DBM"

    @command("[:SENSe#][:CHANnel#]:POWer:WAVelength")
    def set_wavelength(self, call):
        self.wavelengths[call.suffixes] = call.number(8e-7, 1.7e-6, METRES)

    @command("[:SENSe#][:CHANnel#]:POWer:WAVelength?")
    def wavelength(self, call):
        return f"{call.queried(self.wavelengths.get(call.suffixes, 0), 8e-7, 1.7e-6):.4g}"

    @command("[:SENSe#]:POWer:UNIT")
    def set_unit(self, call):
        self.unit = call.choice("DBM", "Watt")

    @command("READ?")
    def read_power(self, call):
        self.take(1.5)
        return self.unit


@pytest.fixture
def simulation():
    roles = {"meter": {"driver": "meter", "address": "GPIB0::5::INSTR"}}
    return simulation_of(roles, simulators={"meter": Meter})


@pytest.fixture
def meter(simulation):
    return opened(simulation, "meter", read="\n")


@pytest.mark.parametrize(
    "message",
    ["SENS1:CHAN1:POW:WAV 1700NM", ":sense:power:wavelength 1.7 um\r", "POW:WAV 1.7e-6", "POW:WAV MAX"],
)
def test_every_spelling_of_a_command_does_the_same(meter, message):
    meter.write(message)
    assert meter.query("POW:WAV?;:SYST:ERR?") == '1.7e-06;+0,"No error"'


def test_a_header_goes_on_from_the_branch_before_it_and_keeps_its_suffixes(meter):
    assert meter.query("SENS2:POW:UNIT WATT;*CLS;WAV 850NM;WAV?;WAV? MIN;:POW:WAV?") == "8.5e-07;8e-07;0"
    assert meter.query("READ?") == "W"


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("POW:WAVEL 1550NM", -113),
        ("POW:UNIT W;POW:UNIT W", -113),
        ("POW:WAV 1550", -222),
        ("POW:WAV 1E999", -222),
        ("POW:WAV 1550HZ", -131),
        ("POW:WAV NAN", -104),
        ("POW:WAV", -109),
        ("POW:UNIT VOLT", -224),
    ],
)
def test_a_bad_command_is_queued_as_an_error(meter, message, code):
    meter.write(message)
    assert meter.read_stb() == 4
    assert meter.query("SYST:ERR?").startswith(f"{code},")
    assert meter.query("SYST:ERR?") == '+0,"No error"'


def test_queries_out_of_order_are_errors_and_the_queue_overflows(meter):
    meter.write("*IDN?")
    assert meter.query("*OPC?") == "1"
    with pytest.raises(pyvisa.VisaIOError):
        meter.query("IDN?")
    meter.write("NONSENSE")
    assert [meter.query("SYST:ERR?").split(",")[0] for _ in range(4)] == ["-410", "-113", "-350", "+0"]


def test_a_slow_query_takes_simulated_time(simulation, meter):
    meter.query("READ?")
    assert simulation.world.elapsed == pytest.approx(1.5, abs=0.01)
