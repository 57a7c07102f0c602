import re

import pytest
import pyvisa

from support.wired import opened, simulation_of


def bench(driver="fluke-1504", **quirks):
    world = {"laboratory": {"temperature_C": 25.0}, "quirks": {"thermometer": quirks}}
    simulation = simulation_of({"thermometer": {"driver": driver, "address": "ASRL1::INSTR"}}, world)
    return simulation, opened(simulation, "thermometer", write="\r")


@pytest.mark.parametrize(("driver", "model"), [("fluke-1504", "1504"), ("fluke-1502a", "1502A")])
def test_example(driver, model):
    simulation, readout = bench(driver, unit="F")
    assert [readout.query(sent) for sent in ("SA=0", "DU=H")] == ["SA=0", "DU=H"]
    assert float(readout.query("FETC?")) == pytest.approx(77, abs=0.1)
    readout.write("U=C")
    simulation.clock.sleep(60)
    reading = readout.query("T")
    assert re.fullmatch(r"t:   2[45]\.\d{3} C", reading)
    assert readout.query("t") == reading
    assert readout.query("*IDN?").split(",")[:2] == ["HART", model]
    readout.write("ST=ON\rLF=OF\rT")
    assert re.fullmatch(rb"t: +[\d.]+ C \d\d:\d\d:\d\d\r", readout.read_bytes(23))


def test_unrequested_readings_come_ahead_of_the_reply():
    simulation, readout = bench(echo=False, sample_period_s=1)
    assert readout.read().startswith("t:")
    assert simulation.world.elapsed == pytest.approx(1, abs=0.1)
    simulation.clock.sleep(2)
    readout.write("SA=0\r*VER")
    assert [readout.read()[:2] for _ in range(3)] == ["t:", "t:", "ve"]


def test_an_open_probe_gives_no_number():
    assert not re.search(r"\d", bench(echo=False, probe="open")[1].query("T"))


@pytest.mark.parametrize("quirks", [{"probe": "silent"}, {"baud_rate": 2400}])
def test_silence(quirks):
    with pytest.raises(pyvisa.VisaIOError):
        bench(echo=False, **quirks)[1].query("T")
