"""A real instrument survives whatever it is sent, and so must its simulator."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.wired import simulation_of

WORDS = {
    "keithley-263": "X F R V O Z U Y K M G A",
    "keithley-6430": ":SOUR:CURR:LEV :SOUR:CURR:RANG :SOUR:FUNC CURR :OUTP :READ? :MEAS? :SENS:FUNC *RST MAX",
    "hp-3458a": "TARM TRIG SGL SYN AUTO HOLD DCV NPLC MEM FIFO RMEM OFORMAT MFORMAT ACAL PRESET RESET ERRSTR",
    "keysight-34401a": "READ? INIT FETC? *TRG TRIG:SOUR BUS VOLT:NPLC VOLT:RANG CONF MEAS? FUNC SYST:REM MIN",
    "keysight-34470a": "READ? INIT ABOR FETC? *CAL? FORM REAL VOLT:NULL VOLT:NPLC VOLT:RANG CONF DEF MIN",
    "keithley-2000": "READ? INIT FETC? INIT:CONT FORM:ELEM UNIT VOLT:AVER VOLT:AVER:COUN VOLT:NPLC *RST MIN",
    "keithley-dmm7510": "READ? ACAL:RUN ACAL:SCH *LANG TSP FORM:ASC:PREC VOLT:INP VOLT:NPLC VOLT:RANG MIN",
    "keysight-n77xx-attenuator": "INP1:ATT INP2:WAV OUTP1:POW:CONTR OUTP1:STAT:APOW SLOT1:IDN *RST MIN",
    "sdx-1153": "TIA RLY DAC INC DEC ZRO DAT SNM",
    "sr570": "SENS IOLV IOON SUCM SUCV FLTT *RST",
    "fluke-1504": "T F SA= U= DU= LF= O",
    "hp-8156a": "INP:ATT INP:WAV INP:OFFS INP:LCM OUTP *OPC? *RST MAX DB NM",
    "jds-ha9": "ATT WVL D CAL CSB RESET STB CNB MAX DB NM",
    "keysight-8157xa": "INP1:ATT INP1:ATT:SPE INP2:WAV OUTP1:STAT SLOT1:IDN SLOT *OPT? *RST MIN",
    "keysight-816x-sensor": "READ1:POW? FETC1:CHAN2:POW? INIT1 INIT1:CONT SENS1:POW:RANG SENS1:POW:ATIM DBM",
    "keysight-53220a": "CONF:TOT:TIM INIT ABOR DATA:POIN? INP1:LEV SAMP:COUN TRIG:SOUR BUS (@1) *RST",
    "keysight-86120": "MEAS:POW:WAV? FETC:POW? INIT:CONT CORR:MED UNIT AIR *RST",
    "thorlabs-pm100d": "READ? FETC? POW:RANG POW:UNIT CORR:WAV CORR:LOSS CORR:COLL:ZERO AVER DBM MIN",
    "thorlabs-pax1000": "SENS:CALC INP:ROT:STAT SENS:DATA:LAT? SENS:CORR:WAV *RST",
    "yokogawa-aq6370": "INIT CALC CALC:DATA? SENS:WAV:SPAN SENS:WAV:CENT SENS:BAND CFORM STAT:OPER? NM",
    "newport-esp300": "1PA 2PR 3OR 1MO 1MF 1VA 1AC 1AG 1ST 1DH 1WS 1TP AB TB PH RS",
    "thorlabs-sc10": "ens mode= open= trig= closed id",
    "s15-tdc1": "TIME POS NEG TIMESTAMP SINGLES PAIRS COUNTS? ABORT REFCLK *RST",
    "swabian-time-tagger": "startFor getData stop setTriggerLevel setInputDelay setEventDivider sync 1 1000",
    "sim928": 'CONN 1,"xyzzy" xyzzy SNDT 1,"VOLT?" GETN? NINP? FLSH SRST VOLT OPON BCOR TOKN *RST',
    "keithley-2400": ":SOUR:VOLT :SOUR:CURR :SOUR:FUNC CURR :SENS:CURR:PROT :OUTP :READ? :MEAS? :ROUT:TERM",
    "keithley-2450": ':SOUR:VOLT :SOUR:VOLT:RANG :SOUR:VOLT:ILIM :OUTP :READ? "defbuffer1" SOUR :FUNC RES',
    "lakeshore-336": "KRDG? SRDG? RDGST? CRVHDR? INTYPE? SETP A B *ESR?",
    "fibercontrol-mpc1": "X= Y= Z? RATE= AUTO= CEN *RST *OPC?",
    "keysight-53131a": ':FUNC "TOT 1" :READ? :INIT :FETC? :ABOR :EVEN:LEV :TOT:ARM:STOP:TIM :INP:ATT *RST',
    "sr400": "CS CR CL CH SS QA CP2, CI0, DL0, NP NE DT CM",
    "keysight-816x-laser": "SOUR1:WAV SOUR1:POW SOUR1:POW:STAT SOUR1:POW:UNIT LOCK *RST MAX NM DBM MW",
    "ando-aq8201-laser": "C1 C D LW LATL LPL LOPT LD? MOD? MODEL? RESET *OPC?",
    "ando-aq8201-attenuator": "C1 C AAV AW ACAL ASHTR AD? *RST",
    "ando-aq8201-switch": "C1 D2 SA1SB SASB? SMSTAT? RESET",
    "ando-aq8201-meter": "C1 D2 POD? PZ PRA PRL PFA PAH PW PCAL RESET",
    "hp-11896a": "PADD1:POS PADD5:POS PADD:POS? ABOR *RST MAX",
    "thorlabs-mpc320": "\x10\x02\x07\x01P\x01 C\x04\x01\x00P\x01 S\x04\x06\x00\xd0\x01\x01\x00 \x90\x04",
}
PARTS = [*'0123459 ,;:?.-"²\xff', "\r\n", "1E999", "1E-999", "9" * 40]


@pytest.mark.parametrize("key", WORDS)
@given(data=st.data())
def test_no_message_breaks_a_simulator(key, data):
    simulation = simulation_of({"it": {"driver": key, "address": "GPIB0::1::INSTR"}})
    line = simulation.lines["GPIB0::1::INSTR"]
    command = st.tuples(st.sampled_from(WORDS[key].split()), st.sampled_from(["", " "]))
    rest = st.lists(st.sampled_from(WORDS[key].split() + PARTS), max_size=3)
    for head, tail in data.draw(st.lists(st.tuples(command, rest), max_size=12)):
        line.write("".join([*head, *tail, "\r\n"]).encode("latin-1"))
        reply, in_time = line.read(1000, b"\n", 1.0)
        assert reply or not in_time
    assert 0 <= line.poll(1.0) < 256
