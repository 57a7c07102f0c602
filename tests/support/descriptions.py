"""Descriptions of instruments that have a simulator of their real dialect."""

import tomllib

from photocal.bench.driver_classes import driver_class
from photocal.testing.rig import Rig

SOURCE = """
model = "Keithley 6430"
plays = "CurrentSource"
identity = "MODEL 6430"
errors = ":SYST:ERR?"
setup = ["*RST", { send = ":SOUR:FUNC CURR", ask = ":SOUR:FUNC?", expect = "CURR" }]
safe = [":SOUR:CURR:LEV 0", { send = ":OUTP OFF", ask = ":OUTP?", expect = 0 }]

[methods]
select_range = { send = ":SOUR:CURR:RANG {}", ask = ":SOUR:CURR:RANG?", ranges = [1.05e-6, 1.05e-3] }
set_current = { send = ":SOUR:CURR:LEV {}", ask = ":SOUR:CURR:LEV?" }
operate = { send = ":OUTP ON", ask = ":OUTP?", expect = 1 }
standby = { send = ":OUTP OFF", ask = ":OUTP?", expect = 0 }
"""
ATTENUATOR = """
model = "HP 8156A"
plays = ["Attenuator", "Shutter"]
identity = "8156A"
errors = ":SYST:ERR?"
setup = [{ send = ":INP:OFFS 0", ask = ":INP:OFFS?", expect = 0 }]
safe = [{ send = ":OUTP 0", ask = ":OUTP?", expect = 0 }]

[methods]
max_attenuation_dB = 60
set_wavelength = { send = ":INP:WAV {}", ask = ":INP:WAV?", scale = 1e9, within = [1200, 1650] }
set_attenuation = [
  { send = ":INP:ATT {:.3f}", tolerance = 0.001, ask = "*OPC?", expect = 1 },
  { ask = ":INP:ATT?", tolerance = 0.001, within = [0, 60] },
]
open_shutter = { send = ":OUTP 1", wait_s = 0.05, ask = ":OUTP?", expect = 1 }
close_shutter = { send = ":OUTP 0", wait_s = 0.05, ask = ":OUTP?", expect = 0 }
shutter_is_open = ":OUTP?"
"""
LASER = """
model = "Keysight 81950A"
plays = "TunableLaser"
identity = "816"
errors = "SYST:ERR?"
setup = [{ send = "SOUR1:POW:UNIT 1", ask = "SOUR1:POW:UNIT?", expect = 1 }]
safe = [{ send = "SOUR1:POW:STAT 0", ask = "SOUR1:POW:STAT?", expect = 0 }]
[methods]
set_wavelength = { send = "SOUR1:WAV {}", ask = "SOUR1:WAV?", scale = 1e9, within = [1530, 1560] }
set_power = { send = "SOUR1:POW {}W", ask = "SOUR1:POW?", tolerance = 5e-6 }
open_shutter = { send = "SOUR1:POW:STAT 1", ask = "SOUR1:POW:STAT?", expect = 1, poll_s = 10 }
close_shutter = { send = "SOUR1:POW:STAT 0", ask = "SOUR1:POW:STAT?", expect = 0 }
shutter_is_open = "SOUR1:POW:STAT?"
"""
POWER_METER = """
model = "Thorlabs PM100"
class = "pymeasure.instruments.thorlabs.ThorlabsPM100USB"
plays = "PowerMeter"
identity = "PM100"
errors = "SYST:ERR?"
setup = [{ send = "SENS:POW:UNIT W", ask = "SENS:POW:UNIT?", expect = "W" }]

[methods]
set_wavelength = { set = "wavelength" }
select_range = [
  { send = "SENS:POW:RANG {}", ask = "SENS:POW:RANG?", verify = false },
  { auto = true, send = "SENS:POW:RANG:AUTO 1", ask = "SENS:POW:RANG:AUTO?", expect = true },
]
range_dBm = { ask = "SENS:POW:RANG?", convert = "W-to-dBm" }
set_averaging = { send = "SENS:AVER:COUN {:d}", ask = "SENS:AVER:COUN?", scale = 0.003, tolerance = 0.0015 }
zero = { send = "SENS:CORR:COLL:ZERO:INIT", ask = "SENS:CORR:COLL:ZERO:STAT?", expect = 0, poll_s = 60 }
read_power = { get = "power" }
"""
METER = """
model = "Keithley 2000"
plays = "Voltmeter"
identity = "MODEL 2000"
errors = "SYST:ERR?"
setup = ["*RST", { send = "INIT:CONT OFF", ask = "INIT:CONT?", expect = 0 }]

[methods]
select_range = { send = "VOLT:RANG {}", ask = "VOLT:RANG?", ranges = [0.1, 1, 10, 100] }
set_integration = { send = "VOLT:NPLC {}", ask = "VOLT:NPLC?" }
read_voltage = "READ?"

[specification]
nplc = [1, 10]
input_resistance_ohm = 1e7
high_impedance_to_V = 10
accuracy_24_h_ppm = [15, 4]
accuracy_1_year_ppm = [30, 5]
linearity_ppm = [2, 1]
"""
MAPPED_METER = """
model = "HP 34401A"
class = "pymeasure.instruments.hp.HP34401A"
plays = "Voltmeter"
identity = "34401A"
errors = "SYST:ERR?"
setup = ["*RST", { set = "function_", to = "DCV" }, { set = "auto_input_impedance_enabled", to = true }]

[methods]
select_range = { set = "range_", ranges = [0.1, 1, 10, 100] }
set_integration = { set = "nplc" }
read_voltage = { get = "reading" }

[specification]
nplc = [1, 10, 100]
input_resistance_ohm = 1e7
high_impedance_to_V = 10
accuracy_24_h_ppm = [15, 4]
accuracy_1_year_ppm = [35, 5]
linearity_ppm = [2, 1]
"""
GPIB = "GPIB0::5::INSTR"


def kind_of(text):
    return driver_class(
        {"roles": {"it": {"driver": "own"}}, "drivers": {"own": tomllib.loads(text)}}, "it", "b"
    )


def described(plays, methods, more=""):
    return kind_of(f'model = "Acme"\nplays = "{plays}"\nidentity = "ACME"\n{more}\n[methods]\n{methods}')


def rigged(description, simulator=None, role="it", world=None, connect=True, **entry):
    """The rig, with the described driver in `role`; on a generic simulator, unless one is named."""
    entry = {"driver": "own", "address": "GPIB0::5::INSTR", **entry}
    world = {"instruments": {role: simulator} if simulator else {}, **(world or {})}
    return Rig(world, connect=connect, drivers={"own": tomllib.loads(description)}, **{role: entry})


def written(rig):
    return [entry[3].decode().strip() for entry in rig.entries if entry[2] == "write"]
