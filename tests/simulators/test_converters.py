"""The converters against the bytes of their manuals, and against Larason and Miller's tables."""

import numpy as np
import pytest
from pyvisa.constants import StopBits

from photocal_simulators.world import SimulationError
from support.wired import opened, simulation_of


def bench(driver, world=None):
    simulation = simulation_of({"dut": {"driver": driver, "address": "ASRL1::INSTR"}}, world)
    return simulation, opened(simulation, "dut", write="\r\n")


def output(simulation, current=0.0, seconds=1e4):
    converter = simulation.instruments["dut"].converter
    converter.extra_current += current
    later = simulation.clock.now() + 10
    volts = converter.mean(later, later + seconds)
    converter.extra_current -= current
    return volts


def slope(simulation, current):
    return (output(simulation, current) - output(simulation, -current)) / (2 * current)


def test_sdx_example():
    simulation, dut = bench("sdx-1153")
    assert [dut.query(sent) for sent in ("IDN", "RLY0", "TIA3", "tia")] == ["SDX-1153", "OK", "OK", "3"]
    assert slope(simulation, 1e-6) == pytest.approx(-10001176, rel=5e-6)
    assert simulation.unsafe() == ["dut"]
    assert [dut.query(sent) for sent in ("RLY", "TIA6", "TIA?", "TIA0")] == [
        "ERR",
        "Invalid Gain",
        "ERR",
        "OK",
    ]
    assert simulation.unsafe() == []


def test_sdx_offset_source_adds_to_the_input_until_it_is_disconnected():
    simulation, dut = bench("sdx-1153")
    dut.query(f"DAC{3 << 18}")  # 5 uA
    assert output(simulation) == pytest.approx(-0.05, abs=1e-3)
    dut.write("ZRO1")
    assert [dut.read() for _ in range(4)][-1] == "OK"
    assert output(simulation) == pytest.approx(0, abs=1e-4)
    dut.query("RLY0")
    assert output(simulation) == pytest.approx(0, abs=1e-3)


def test_sdx_quirks_and_its_flash_memory():
    quirks = {"layout": "manual", "switch": "manual", "announces_remote": True}
    simulation, dut = bench("sdx-1153", {"quirks": {"dut": quirks}})
    assert (dut.query("IDN"), dut.read()) == ("Auto Gain", "SDX-153 Instrument")
    assert [dut.query(sent) for sent in ("TIA1", "SNM?", "SNM")] == ["Must be in Auto Mode", "Ok", "?"]
    assert simulation.instruments["dut"].harm == ["SNM?"]


@pytest.mark.parametrize(("index", "intercept_V", "beta"), [(0, -1.21e-5, 4.60e-10), (2, -1.92e-5, 6.30e-10)])
def test_sdx_leaves_the_intercept_of_table_8_and_the_residuals_of_table_9(index, intercept_V, beta):
    simulation, dut = bench("sdx-1153")
    dut.query("RLY0"), dut.query(f"TIA{index}")
    currents = np.linspace(-10, 10, 41) / 10 ** (4 + index)
    volts = np.array([output(simulation, current) - output(simulation) for current in currents])
    line = np.polyfit(currents, volts, 1)
    assert line[1] == pytest.approx(intercept_V, abs=2e-7)
    assert np.std(volts - np.polyval(line, currents), ddof=2) == pytest.approx(beta**0.5, rel=0.15)


def test_sr570_hears_only_two_stop_bits_and_keeps_what_its_last_user_set():
    simulation, dut = bench("sr570")
    example = ("*RST", "BSON 0", "IOON 0", "FLTT 5", "GNMD 2", "SENS 15")
    for message in example:
        dut.write(message)
    assert slope(simulation, 1e-7) == pytest.approx(0, abs=100)
    dut.stop_bits = StopBits.two
    for message in (*example, "SENS 28", "*IDN?"):
        dut.write(message)
    assert slope(simulation, 1e-7) == pytest.approx(1e7, rel=0.005)
    assert output(simulation, 1e-6) < 6
    assert (dut.bytes_in_buffer, simulation.unsafe()) == (0, ["dut"])
    dut.write("INVT1;SENS27")
    assert slope(simulation, 1e-3) == pytest.approx(-1e3, rel=0.005)
    assert simulation.unsafe() == []


def test_the_operator_turns_the_switch_of_the_converter_named():
    manual = {"driver": "manual-converter"}
    simulation = simulation_of({"dut": {**manual, "options": {"gains_V_per_A": [1e3, 1e6]}}, "other": manual})
    simulation.act("set_gain", {"role": "other", "gain": 1e10})
    assert slope(simulation, 1e-6) == pytest.approx(-1e3, rel=1e-4)
    simulation.act("set_gain", {"role": "dut", "gain": 1e6})
    assert slope(simulation, 1e-6) == pytest.approx(-1e6, rel=1e-6)
    with pytest.raises(SimulationError, match="no gain of 10000"):
        simulation.act("set_gain", {"role": "dut", "gain": 1e4})


def test_quirks_of_a_misspelt_role_are_refused():
    with pytest.raises(SimulationError, match=r"Did you mean `quirks\.dut`"):
        bench("sdx-1153", {"quirks": {"dutt": {}}})
