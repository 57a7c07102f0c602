"""A client that skips a step gets what the real instrument would give. No driver takes part."""

import numpy as np
import pytest
from pyvisa.errors import VisaIOError

from support.optical_rig import MAINFRAME, role
from support.wired import opened, simulation_of

GPIB, SERIAL = "GPIB0::3::INSTR", "SERIAL::COM1"
BRIGHT = {"fibre": {"starts_at": "detector"}, "laser": {"power_uW": 2e-4}}
"""With no attenuator on the bench, about 1e5 counts a second."""


def alone(key, address=GPIB, name="it", world=None, write="\n", read="\n", **options):
    simulation = simulation_of({name: role(key, address, **options)}, world)
    read = "\r\n" if key.startswith("keysight-81") else read  # the mainframe, on GPIB
    port = opened(simulation, name, write, read, timeout_ms=5000)
    if address == SERIAL:
        port.baud_rate = simulation.instruments[name].baud_rate
    return simulation, port


def mainframe():
    simulation = simulation_of(
        {
            "input_attenuator": role("keysight-8157xa", MAINFRAME, slot=1),
            "monitor": role("keysight-816x-sensor", MAINFRAME, slot=2, channel=2),
        }
    )
    return simulation, opened(simulation, "monitor")


def test_a_free_running_sensor_repeats_its_sample_and_refuses_a_trigger():
    _, meter = alone("keysight-816x-sensor")
    assert float(meter.query("READ1:POW?")) == pytest.approx(-20, abs=0.1)  # 10 µW, in dBm until told
    assert meter.query("READ1:POW?") == meter.query("READ1:POW?")
    meter.write("INIT1:IMM")
    assert meter.query("SYST:ERR?").startswith("-213")
    meter.write("INIT1:CONT 0;:SENS1:POW:UNIT 1")
    assert (fresh := meter.query("READ1:POW?")) != (latest := meter.query("READ1:POW?"))
    assert meter.query("FETC1:POW?") == latest and float(fresh) == pytest.approx(1e-5, rel=0.02)


def test_a_range_that_is_too_low_gives_the_largest_float_and_an_error():
    _, meter = alone("keysight-816x-sensor")
    meter.write("INIT1:CONT 0;:SENS1:POW:UNIT 1;:SENS1:POW:RANG:AUTO 0;:SENS1:POW:RANG -30DBM")
    assert meter.query("READ1:POW?") == "+3.40282300E+038"
    assert meter.query("SYST:ERR?").startswith("-231")


@pytest.mark.parametrize("query", ["READ2:CHAN2:POW?", "READ1:POW?", "INP2:ATT?", "SLOT7:IDN?"])
def test_a_query_to_the_wrong_slot_or_channel_meets_silence(query):
    _, port = mainframe()
    with pytest.raises(VisaIOError, match="TMO"):
        port.query(query)
    assert port.query("SYST:ERR?").startswith("-303")


def test_a_mainframe_answers_0_while_a_module_moves_and_a_reset_reaches_every_module():
    simulation, port = mainframe()
    port.write("SENS2:POW:ATIM 1S;:INP1:ATT 60DB")
    assert (port.query("*OPC?"), float(port.query("INP1:ATT?"))) == ("0", 60)
    simulation.clock.sleep(6)
    assert port.query("*OPC?") == "1"
    port.write("*RST")
    assert [float(port.query(query)) for query in ("INP1:ATT?", "SENS2:POW:ATIM?")] == [0, 0.2]


def test_an_offset_shifts_the_number_and_not_the_filter():
    simulation, attenuator = alone("hp-8156a")
    attenuator.write("INP:OFFS 10;:INP:ATT 30DB")
    assert attenuator.query("*OPC?") == "1" and float(attenuator.query("INP:ATT?")) == 30
    assert simulation.instruments["it"].settings.optics.filter_dB.target == pytest.approx(20, abs=0.7)
    attenuator.write("INP:WAV 1550")  # metres
    assert attenuator.query("SYST:ERR?").startswith("-222")


def test_the_ha9_blocks_with_1_and_its_resets_are_the_brightest_setting():
    simulation, attenuator = alone("jds-ha9", SERIAL, write="\r", read="\r\n")
    attenuator.write("D 0;CSB;ATT 50 DB")
    assert simulation.instruments["it"].settings.passes and attenuator.query("CNB?") == "0"
    attenuator.write("*IDN?")
    assert int(attenuator.query("STB?")) & 32
    assert (attenuator.query("RESET;ATT?"), attenuator.query("D?")) == ("0.0000", "0")
    _, attenuator = alone("jds-ha9", command_set="scpi")
    assert attenuator.query(":OUTP 0;*RST;:OUTP?") == "1"


def test_a_serial_instrument_does_not_hear_the_wrong_baud_rate():
    _, attenuator = alone("jds-ha9", SERIAL, write="\r", read="\r\n")
    attenuator.baud_rate = 9600
    with pytest.raises(VisaIOError, match="TMO"):
        attenuator.query("IDN?")


def test_the_pm100d_takes_nanometres_scales_by_a_stored_loss_and_zeroes_whatever_it_sees():
    _, meter = alone("thorlabs-pm100d")
    meter.write("SENS:CORR:WAV 1550E-9")
    assert meter.query("SYST:ERR?").startswith("-222")
    assert float(meter.query("SENS:CORR:LOSS:INP:MAGN 10;:READ?")) == pytest.approx(1e-4, rel=0.02)
    assert float(meter.query("SENS:POW:RANG:AUTO 0;:SENS:POW:RANG 1E-7;:READ?")) == 9.9e37
    assert abs(float(meter.query("SENS:CORR:COLL:ZERO:INIT;:READ?"))) < 1e-6


def test_the_counter_loses_its_threshold_to_conf_and_double_counts_at_1_megohm():
    _, counter = alone("keysight-53220a", world=BRIGHT)
    counter.write("INP1:LEV 0.5;:CONF:TOT:TIM 1.0,(@1)")
    assert counter.query("INP1:LEV:AUTO?") == "1"
    ringing = float(counter.query("INP1:COUP DC;:INP1:LEV 0.5;:READ?"))
    assert ringing / float(counter.query("INP1:IMP 50;:READ?")) == pytest.approx(2, rel=0.02)
    assert float(counter.query("INP1:FILT ON;:READ?")) == 0


def test_auto_level_fails_on_dark_counts_and_read_is_silent_for_its_gates():
    _, counter = alone("keysight-53220a", world={"dut": {"dark_rate_cps": 5.0}})
    assert float(counter.query("MEAS:TOT:TIM? 1.0,(@1)")) == 9.91e37
    with pytest.raises(VisaIOError, match="TMO"):
        counter.query("SAMP:COUN 10;:READ?")


def test_the_shutter_toggles_and_a_line_feed_spoils_the_next_command():
    _, shutter = alone("thorlabs-sc10", SERIAL, "shutter", write="\r", read=">")
    assert [shutter.query(text) for text in ("ens", "ens?", "ens", "ens?")] == [
        *("ens\r", " ens?\r1\r", " ens\r", " ens?\r0\r")
    ]
    assert "CMD_NOT_DEFINED" in shutter.query("ENS?")
    assert "CMD_NOT_DEFINED" in shutter.query("\nens?")


def test_in_a_timed_mode_the_shutter_falls_shut_again():
    world = {"shutter": {"stored_mode": 3}}
    simulation, shutter = alone("thorlabs-sc10", SERIAL, "shutter", world, write="\r", read=">")
    shutter.query("ens")
    simulation.clock.sleep(1)
    assert shutter.query("closed?") == " closed?\r1\r"


def test_the_stage_reports_rest_after_a_refused_move_and_zero_wherever_it_woke():
    simulation, stage = alone("newport-esp300", SERIAL, "stage", write="\r", read="\r\n")
    assert float(stage.query("1TP")) == 0 and simulation.instruments["stage"].stage.motors[0].target == 3.1
    stage.write("1PA1.0")
    assert (stage.query("1MD?"), stage.query("TE?"), stage.query("TE?")) == ("1", "113", "0")
    stage.write("1MO;1PA999")
    assert stage.query("TB?").startswith("106, ")
    stage.write("1PA49")  # within the software limits, which mean nothing before homing
    simulation.clock.sleep(20)
    assert stage.query("TE?") == "104"
    with pytest.raises(VisaIOError, match="TMO"):
        stage.query("*IDN?")


def test_a_query_behind_ws_times_out_and_an_emergency_stop_lets_the_motors_go():
    simulation, stage = alone("newport-esp301", SERIAL, "stage", write="\r", read="\r\n")
    stage.write("1MO;1PA40;1WS")
    with pytest.raises(VisaIOError, match="TMO"):
        stage.query("1TP")
    stage.write("AB")
    assert simulation.unsafe() == ["stage"]


def test_a_quiet_tdc1_sends_the_dummy_words_of_the_vendors_recording():
    simulation, tagger = alone("s15-tdc1", SERIAL, read="\r\n", world={"dut": {"dark_rate_cps": 0.0}})
    assert tagger.query("TIME 40000;TIME?") == "-25536"
    tagger.write("*RST;NIM;TIME 1000;TIMESTAMP;COUNTS?")
    simulation.clock.sleep(1.1)
    tagger.read_termination = None
    assert tagger.read_bytes(tagger.bytes_in_buffer).hex() == ("11ef0180" + "11ef0100") * 3 + "11ef0180"


def test_a_tdc1_with_the_wrong_polarity_counts_nothing():
    _, tagger = alone("s15-tdc1", SERIAL, read="\r\n", world=BRIGHT, channel=3)
    assert tagger.query("NIM;COUNTS?") == "0 0 0 0"
    assert (np.array(tagger.query("TTL;COUNTS?").split(), int) > 5e4).tolist() == [False, False, True, False]


def test_the_wavemeter_starts_in_air_and_gives_100_nm_in_the_dark():
    _, meter = alone("keysight-86120")
    in_air = float(meter.query(":MEAS:SCAL:POW:WAV?"))
    assert meter.query(":SYST:ERR?").startswith("-213")
    in_vacuum = float(meter.query(":INIT:CONT OFF;:SENS:CORR:MED VAC;:MEAS:SCAL:POW:WAV?"))
    assert in_vacuum / in_air - 1 == pytest.approx(2.7e-4, rel=0.05)
    _, meter = alone("keysight-86120", world={"laser": {"power_uW": 0.0}})
    assert float(meter.query(":INIT:CONT OFF;:MEAS:SCAL:POW:WAV?")) == 1e-7


def test_the_analyser_wants_a_login_and_analyses_old_data_until_its_sweep_ends():
    simulation, analyser = alone("yokogawa-aq6370", "TCPIP0::127.0.0.1::10001::SOCKET", read="\r\n")
    with pytest.raises(VisaIOError, match="TMO"):
        analyser.query("*IDN?")
    assert (analyser.query('OPEN "anonymous"'), analyser.query("")) == ("AUTHENTICATE CRAM-MD5.", "ready")
    analyser.write(":SENS:WAV:CENT 1533NM;:INIT:SMOD 1;*CLS;:INIT")
    found = ":CALC:CAT SWTH;:CALC;:CALC:DATA?"
    assert float(analyser.query(found).split(",")[0]) == pytest.approx(1310e-9, abs=1e-9)
    simulation.clock.sleep(2)
    assert [analyser.query(":STAT:OPER:EVEN?") for _ in range(2)] == ["1", "0"]
    assert float(analyser.query(found).split(",")[0]) == pytest.approx(1533.2e-9, abs=0.4e-9)


def test_the_polarimeter_repeats_its_record_and_flags_a_plate_that_is_still_slow():
    simulation, polarimeter = alone("thorlabs-pax1000")
    polarimeter.write("SENS:CORR:WAV 1550")  # metres, unlike the PM100D
    assert polarimeter.query("SYST:ERR?").startswith("-222")
    polarimeter.write("SENS:CALC 9;:INP:ROT:STAT 1")
    simulation.clock.sleep(1.02)
    record = polarimeter.query("SENS:DATA:LAT?")
    assert polarimeter.query("SENS:DATA:LAT?") == record and int(record.split(",")[3]) & 1
    simulation.clock.sleep(8)
    assert not int(polarimeter.query("SENS:DATA:LAT?").split(",")[3]) & 15
