"""Other projects' drivers, which were written for the real multimeters, against our simulators."""

import importlib

import pytest
from pymeasure.instruments.hp import HP34401A
from pymeasure.instruments.keithley import Keithley2000, KeithleyDMM6500
from pytest import approx

from support.meter_bench import Wired

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def of_pymeasure(kind, key):
    bench = Wired(key)
    return bench, kind(bench.name, visa_library=bench.simulation.visa, read_termination="\n"), bench.apply(5)


def test_pymeasure_34401a():
    bench, meter, volts = of_pymeasure(HP34401A, "keysight-34401a")
    meter.function_, meter.range_, meter.nplc, meter.autozero_enabled = "DCV", 10, 100, True
    assert (meter.function_, meter.range_, meter.nplc, meter.autorange) == ("DCV", 10, 100, False)
    meter.nplc = 10
    assert meter.terminals_used == "FRONT" and meter.trigger_source == "IMM"
    assert meter.reading == approx(volts * (1 - 100e-6), rel=1e-5)
    meter.auto_input_impedance_enabled, meter.sample_count = True, 3
    meter.init_trigger()
    assert meter.stored_reading == approx([volts] * 3, rel=1e-5)
    assert bench.errors() == []


def test_pymeasure_2000():
    bench, meter, volts = of_pymeasure(Keithley2000, "keithley-2000")
    meter.reset()
    assert bench.errors() == [-113]  # for the colon in its `:*CLS`
    meter.measure_voltage()
    assert meter.voltage == 9.9e37  # on the 1 V range
    meter.measure_voltage(10)
    meter.voltage_nplc = 10
    meter.enable_filter(mode="voltage", type="repeat", count=3)
    assert (meter.mode, meter.voltage_range, meter.voltage_nplc) == ("voltage", 10, 10)
    assert meter.voltage == approx(volts, rel=1e-5)
    assert bench.errors() == []


def test_pymeasure_dmm6500():
    bench, meter, volts = of_pymeasure(KeithleyDMM6500, "keithley-dmm6500")
    meter.reset()
    meter.measure_voltage(10)
    meter.voltage_nplc = 10
    assert (meter.mode, meter.voltage_range, meter.voltage_nplc) == ("voltage", 10, 10)
    assert meter.terminals_used == "FRONT" and meter.line_frequency in (50, 60)
    assert meter.voltage == approx(volts * (1 - 100e-6), rel=1e-5)
    assert bench.errors() == [] and not bench.instrument.harm


@pytest.fixture
def of_qcodes():
    pytest.importorskip("qcodes", minversion="0.58", reason="needs QCoDeS 0.58, of the extra `peers`")
    made = []

    def make(maker, name, key, **named):
        bench = Wired(key)
        kind = getattr(importlib.import_module(f"qcodes.instrument_drivers.{maker}"), name)
        made.append(kind("meter", None, resource=bench.meter, **named))
        return bench, made[-1], bench.apply(5)

    yield make
    for each in made:
        each.close()


def test_qcodes_34401a(of_qcodes):
    bench, meter, volts = of_qcodes("agilent", "Agilent34401A", "keysight-34401a")
    meter.range(10)
    meter.NPLC(10)
    assert (meter.range(), meter.NPLC(), meter.range_auto(), meter.terminals()) == (10, 10, "off", "FRON")
    assert meter.volt() == approx(volts * (1 - 100e-6), rel=1e-5)
    assert bench.errors() == []


@pytest.mark.parametrize("model", ["34461A", "34465A", "34470A"])
def test_qcodes_truevolt(of_qcodes, model):
    bench, meter, volts = of_qcodes("Keysight", f"Keysight{model}", f"keysight-{model.lower()}")
    meter.range(10)
    meter.NPLC(1)
    meter.autozero("ON")
    assert (meter.sense_function(), meter.range(), meter.NPLC()) == ("DC Voltage", 10, 1)
    assert meter.line_frequency() in (50, 60) and meter.autorange() == "OFF"
    assert meter.volt() == approx(volts * (1 - 100e-6), rel=2e-5)
    meter.sample.count(4)
    meter.init_measurement()
    assert list(meter.fetch()) == approx([volts * (1 - 100e-6)] * 4, rel=2e-5)
    assert bench.errors() == []


def test_qcodes_2000(of_qcodes):
    bench, meter, volts = of_qcodes("Keithley", "Keithley2000", "keithley-2000", reset=True)
    meter.mode("dc voltage")
    meter.range(10)
    meter.nplc(10)
    assert (meter.mode(), meter.range(), meter.nplc(), meter.averaging_enabled()) == (
        "dc voltage",
        10,
        10,
        False,
    )
    meter.trigger()
    assert meter.amplitude() == approx(volts, rel=1e-5)
    assert bench.errors() == []


def test_qcodes_dmm6500(of_qcodes):
    bench, meter, volts = of_qcodes("Keithley", "Keithley6500", "keithley-dmm6500", reset_device=True)
    meter.mode("dc voltage")
    meter.range(10)
    meter.nplc(10)
    assert (meter.mode(), meter.range(), meter.nplc()) == ("dc voltage", 10, 10)
    assert meter.amplitude() == approx(volts * (1 - 100e-6), rel=1e-5)
    assert bench.errors() == []


def test_qcodes_dmm7510(of_qcodes):
    bench, meter, volts = of_qcodes("Keithley", "Keithley7510", "keithley-dmm7510")
    meter.sense.function("voltage")
    meter.sense.range(10)
    meter.sense.nplc(10)
    assert (meter.sense.range(), meter.sense.nplc(), meter.sense.auto_zero()) == (10, 10, True)
    assert meter.sense.voltage() == approx(volts * (1 - 100e-6), rel=1e-5)
    assert bench.errors() == []
