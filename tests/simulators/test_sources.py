"""The two current sources against the bytes of their manuals."""

import math
import re

import pytest
import pyvisa

from support.wired import opened, simulation_of

LOADED = {"wiring": {"dut": "source"}}


def bench(driver, world=LOADED, address="GPIB0::8::INSTR", **framing):
    roles = {"source": {"driver": driver, "address": address}, "dut": {"driver": "manual-converter"}}
    simulation = simulation_of(roles, world)
    return simulation, opened(simulation, "source", **framing)


def flowing(simulation):
    simulation.clock.sleep(10)
    now = simulation.clock.now()
    return simulation.instruments["source"].source.mean(now, now + 10)


def send(resource, *messages):
    for message in messages:
        resource.write(message)


def test_263_example():
    simulation, source = bench("keithley-263")
    assert source.query("U0X") == "263F2R001Z0C1W0G0O0M00K0Y0"
    send(source, "F1X", "R4X", "V1.00000E-09X")
    assert source.query("U1X") == "263000000000"
    assert flowing(simulation) == 0
    source.write("O1X")
    assert source.read() == "DCA+1.00000E-09"
    assert flowing(simulation) == pytest.approx(1e-9, rel=1e-3)
    source.write("O0X")
    assert simulation.unsafe() == ["source"]
    source.write("V0X")
    assert simulation.unsafe() == []


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ("1.00002e-9", "+1.00000E-09"),
        ("1.000029E-9", "+1.00000E-09"),
        ("1.00003E-9", "+1.00005E-09"),
        ("-1.00007E-9", "-1.00005E-09"),
        ("1.00008E-9", "+1.00010E-09"),
        ("1.99995E-9", "+1.99995E-09"),
        ("-1E-999", "+0.00000E+00"),
    ],
)
def test_263_rounds_to_five_counts(sent, kept):
    _, source = bench("keithley-263")
    assert source.query(f"F1XR4XG1XV{sent}X") == kept


@pytest.mark.parametrize(
    ("message", "flags"),
    [("E1V0X", "10000"), ("F9V0X", "01000"), ("V2E-9X", "00010"), ("V1E999X", "00010"), ("VNANX", "10000")],
)
def test_263_keeps_its_value_after_an_error_and_holds_the_flag_until_it_is_read(message, flags):
    simulation, source = bench("keithley-263")
    send(source, "F1XR4XV1E-9X", message)
    assert source.read_stb() == 2 + 32
    assert source.read() == "DCA+1.00000E-09"
    assert source.query("U1X") == f"263{flags}0000"
    simulation.clock.sleep(1)
    assert source.read_stb() == 18


def test_263_stray_text_spoils_even_standby_until_a_device_clear():
    simulation, source = bench("keithley-263")
    send(source, "F1XR10XV1E-3XO1X", "*IDN?", "O0X")
    assert flowing(simulation) == pytest.approx(1e-3, rel=1e-3)
    source.clear()
    assert (flowing(simulation), simulation.unsafe()) == (0, [])


def test_263_waits_for_x_and_keeps_its_own_order():
    simulation, source = bench("keithley-263")
    send(source, "O1V1E-3", "R10F1")
    assert flowing(simulation) == 0
    source.write("X")
    assert flowing(simulation) == pytest.approx(1e-3, rel=1e-3)
    source.write("F1X")
    assert flowing(simulation) == 0


@pytest.mark.parametrize(("setup", "ohm"), [("F1XR4X", math.inf), ("F4XR4X", 1e9), ("F4XR11X", 1e3)])
def test_263_has_a_series_resistor_only_when_passive(setup, ohm):
    simulation, source = bench("keithley-263")
    source.write(setup)
    assert simulation.instruments["source"].source.output_resistance == ohm


def test_263_layouts_differ_in_everything_that_is_unconfirmed():
    replies = []
    for layout in ("lettered", "digits", "short"):
        _, source = bench("keithley-263", {"quirks": {"source": {"layout": layout}}})
        quiet = source.query("F1XR4XV5E-10XU2X")
        assert source.query("O1XU2X") != quiet  # nothing is connected, so it is in compliance
        assert float(re.sub("^[A-Z]+", "", source.read())) == 5e-10
        replies.append([source.query(f"U{word}X") for word in range(3)])
    assert all(reply.startswith("263") for words in replies for reply in words)
    assert all(len(set(word)) == 3 for word in zip(*replies, strict=True))


def test_263_witnesses_a_calibration_command():
    simulation, source = bench("keithley-263")
    source.write("A1.5X")
    assert simulation.instruments["source"].harm == ["A1.5"]


SET_UP_6430 = (
    "*RST",
    ":SOUR:FUNC CURR",
    ":SOUR:CURR:MODE FIX",
    ":SENS:VOLT:PROT 2",
    ":SENS:FUNC:OFF:ALL",
    ':SENS:FUNC "VOLT:DC"',
    ":SOUR:CURR:RANG 1E-9",
    ":SOUR:CURR:LEV 1E-9",
    ":OUTP ON",
)


def test_6430_example():
    simulation, source = bench("keithley-6430", read="\n")
    assert source.query("*IDN?").startswith("KEITHLEY INSTRUMENTS INC.,MODEL 6430,SIM-")
    send(source, *SET_UP_6430)
    fields = source.query(":READ?").split(",")
    assert fields[:3] + fields[4:] == ["+1.200000E-04", "+1.000000E-09", "+9.910000E+37", "+3.481600E+04"]
    assert source.query(":SYST:ERR?") == '0,"No error"'
    assert source.query(":SOUR:CURR:RANG?;RANG:AUTO?;:OUTP?;:SOUR:FUNC?") == "1.050000E-09;0;1;CURR"
    assert flowing(simulation) == pytest.approx(1e-9, rel=2e-3)
    source.write(":OUTP OFF")
    assert simulation.unsafe() == ["source"]
    source.write(":SOUR:CURR:LEV 0")
    assert simulation.unsafe() == []


def test_6430_is_a_voltage_source_after_reset():
    simulation, source = bench("keithley-6430", read="\n")
    send(source, *SET_UP_6430, "*RST", *SET_UP_6430[2:])
    assert flowing(simulation) == 0


@pytest.mark.parametrize(
    ("message", "code"),
    [(":SOUR:CURR:LEV 1.06E-9", -222), (":OUTP:SMOD HIMP", -224), (":SOUR:CURR:RANG 1E-12", -221)],
)
def test_6430_refuses_and_keeps_its_level(message, code):
    _, source = bench("keithley-6430", read="\n")
    send(source, *SET_UP_6430, message)
    assert source.query(":SYST:ERR?").startswith(f"{code},")
    assert float(source.query(":SOUR:CURR:LEV?")) == 1e-9


def test_6430_does_not_read_with_the_output_off_but_measure_switches_it_on():
    _, source = bench("keithley-6430", read="\n")
    with pytest.raises(pyvisa.VisaIOError):
        source.query(":READ?")
    assert source.query(":SYST:ERR?").startswith("+803,")
    source.query(":MEAS?")
    assert source.query(":OUTP?") == "1"


@pytest.mark.parametrize(("voltage_range", "volts", "bit"), [(20, 2.0, 3), (0.2, 0.21, 16)])
def test_6430_in_compliance_says_so_only_when_asked(voltage_range, volts, bit):
    _, source = bench("keithley-6430", {}, read="\n")
    send(source, *SET_UP_6430, f":SENS:VOLT:RANG {voltage_range}", ":FORM:ELEM STAT,VOLT")
    assert source.query(":SENS:VOLT:PROT:TRIP?;:SYST:ERR?") == '1;0,"No error"'
    assert source.query_ascii_values(":READ?") == [volts, 34816 + (1 << bit)]


def test_6430_on_rs232_ends_replies_with_cr_and_answers_ctrl_c():
    _, source = bench("keithley-6430", address="ASRL3::INSTR", write="\r", read="\r")
    source.write("*IDN?")
    source.write_raw(b"\x03")
    assert (source.read(), source.query("*OPC?")) == ("DCL", "1")
