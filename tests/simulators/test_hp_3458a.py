import re
import struct

import pytest
import pyvisa

from support.wired import opened, simulation_of

ROLES = {
    "source": {"driver": "keithley-263", "address": "GPIB0::8::INSTR"},
    "dut": {"driver": "manual-converter"},
    "voltmeter": {"driver": "hp-3458a", "address": "GPIB0::22::INSTR"},
}
SET_UP = "PRESET NORM;END ALWAYS;INBUF ON;TARM HOLD;TRIG AUTO;DCV 10;NPLC 10;AZERO ON;NRDGS 1,AUTO"


class Bench:
    def __init__(self, truth=None, **quirks):
        world = {"wiring": {"dut": "source", "voltmeter": "dut"}, "quirks": {"voltmeter": quirks}}
        self.simulation = simulation_of(ROLES, {**world, "voltmeter": truth or {}})
        self.clock = self.simulation.clock
        self.meter, self._source = opened(self.simulation, "voltmeter"), opened(self.simulation, "source")
        self._source.write("F1XR10XO1X")

    def apply(self, volts):
        self._source.write(f"V{-volts / 1e4:.5E}X")
        self.clock.sleep(5)


@pytest.fixture
def bench():
    bench = Bench()
    bench.apply(1)
    bench.meter.clear()
    bench.meter.write(SET_UP)
    return bench


def test_example(bench):
    assert bench.meter.query("ID?") == "HP3458A"
    assert bench.meter.query("ERRSTR?") == '0,"NO ERROR"'
    assert bench.meter.query("NPLC?") == " 10.0000000E+00"
    reading = bench.meter.query("TARM SGL")
    assert re.fullmatch(r" \d\.\d{9}E[+-]\d\d", reading)
    assert float(reading) == pytest.approx(1, abs=2e-3)
    assert bench.meter.query("TARM?") == "4"
    assert bench.simulation.unsafe() == ["source"]


def test_the_manuals_layout_has_fifteen_characters():
    meter = Bench(layout="manual").meter
    meter.write(SET_UP)
    assert re.fullmatch(r"[+-]\d\.\d{8}E[+-]\d\d", meter.query("TARM SGL"))


@pytest.mark.parametrize(("nplc", "seconds"), [(1, 0.042), (10, 0.41), (100, 4.0), (11, 0.8)])
def test_a_reading_takes_twice_its_integration_time(bench, nplc, seconds):
    bench.meter.timeout = 5000
    began = bench.clock.now()
    bench.meter.query(f"NPLC {nplc};TARM SGL")
    assert bench.clock.now() - began == pytest.approx(seconds, rel=0.02, abs=0.003)


def test_serial_poll_shows_busy_then_ready_with_data(bench):
    bench.meter.write("TARM SGL")
    assert bench.meter.read_stb() == 0
    bench.clock.sleep(0.5)
    assert bench.meter.read_stb() == 144


def test_a_free_running_reading_is_stale(bench):
    bench.meter.write("TARM AUTO")
    bench.apply(2)
    assert [round(float(bench.meter.read())) for _ in range(2)] == [1, 2]
    assert "voltmeter" in bench.simulation.unsafe()


def test_an_unread_reading_stays_until_the_next_has_finished(bench):
    for pause_s, expected in ((0, 1), (1, 2)):
        bench.meter.clear()
        bench.apply(1)
        bench.meter.write("TARM SGL")
        bench.apply(2)
        bench.meter.write("TARM SGL")
        bench.clock.sleep(pause_s)
        assert round(float(bench.meter.read())) == expected


def test_a_read_that_waits_for_eoi_times_out_without_end_always(bench):
    bench.meter.read_termination = None
    assert bench.meter.query("ID?") == "HP3458A\r\n"
    with pytest.raises(pyvisa.VisaIOError):
        bench.meter.query("RESET;ID?")


def test_under_trig_syn_a_mistyped_query_returns_a_voltage(bench):
    assert float(bench.meter.query("PRESET NORM;*IDN?")) == pytest.approx(1, abs=2e-3)
    assert bench.meter.query("ERRSTR?").startswith("103,")


def test_holding_both_events_gives_no_reading(bench):
    with pytest.raises(pyvisa.VisaIOError):
        bench.meter.query("TRIG HOLD;TARM SGL")


def test_an_overload_is_a_number_with_no_error(bench):
    bench.apply(-1.3)
    assert float(bench.meter.query("DCV 1.2;TARM SGL")) == -1e38
    assert bench.meter.query("ERR?") == "0"
    assert float(bench.meter.query("DCV -1;TARM SGL")) == pytest.approx(-1.3, abs=2e-3)


def test_error_registers_clear_as_they_are_read():
    meter = Bench(auxiliary_errors=512).meter
    meter.write(SET_UP + ";NPLC 2000;AZERO MAYBE")
    assert meter.read_stb() & 32
    assert meter.query("ERRSTR?").startswith("209,")
    assert [meter.query(name) for name in ("AUXERR?", "ERR?", "ERR?")] == ["0", "97", "0"]


def test_acal_ends_after_165_s_and_removes_the_stale_error():
    def mean():
        bench.apply(10)
        return sum(float(bench.meter.query("TARM SGL")) for _ in range(20)) / 20

    bench = Bench({"stale_acal_ppm": 1000.0})
    bench.meter.write(SET_UP)
    before = mean()
    bench.apply(0)
    bench.meter.write("ACAL DCV")
    bench.clock.sleep(164)
    assert not bench.meter.read_stb() & 16
    bench.clock.sleep(2)
    assert bench.meter.read_stb() & 16
    assert before / mean() - 1 == pytest.approx(1e-3, rel=0.02)
    assert re.fullmatch(r"\d\d\.\d", bench.meter.query("TEMP?"))


def test_without_the_input_buffer_acal_holds_the_bus(bench):
    bench.meter.write("INBUF OFF;ACAL DCV")
    with pytest.raises(pyvisa.VisaIOError):
        bench.meter.write("ERR?")


def test_binary_readings_and_memory(bench):
    scale = float(bench.meter.query("OFORMAT DINT;ISCALE?"))
    bench.meter.write("TARM SGL")
    assert struct.unpack(">i", bench.meter.read_bytes(4))[0] * scale == pytest.approx(1, abs=2e-3)
    bench.meter.write("OFORMAT ASCII;MEM FIFO;NRDGS 2,AUTO;TARM SGL")
    assert bench.meter.query("MCOUNT?") == "2"
    bench.apply(2)
    assert [round(volts) for volts in bench.meter.query_ascii_values("TARM SGL;RMEM 2,2")] == [2, 1]
