"""A real instrument survives whatever it is sent, and so must its simulator."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.wired import simulation_of

WORDS = {
    "keithley-263": "X F R V O Z U Y K M G A",
    "keithley-6430": ":SOUR:CURR:LEV :SOUR:CURR:RANG :SOUR:FUNC CURR :OUTP :READ? :MEAS? :SENS:FUNC *RST MAX",
    "hp-3458a": "TARM TRIG SGL SYN AUTO HOLD DCV NPLC MEM FIFO RMEM OFORMAT MFORMAT ACAL PRESET RESET ERRSTR",
    "sdx-1153": "TIA RLY DAC INC DEC ZRO DAT SNM",
    "sr570": "SENS IOLV IOON SUCM SUCV FLTT *RST",
    "fluke-1504": "T F SA= U= DU= LF= O",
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
