"""Each fault as a plain PyVISA script meets it."""

import time

import pytest
import pyvisa
from pyvisa.constants import StatusCode

from photocal.bench.simulation import SimulatedBench
from photocal.errors import InputError
from support.wired import START, opened, simulation_of

ROLES = {
    "source": {"driver": "keithley-263", "address": "GPIB0::8::INSTR"},
    "dut": {"driver": "sdx-1153", "address": "ASRL1::INSTR"},
    "standard": {"driver": "manual-converter"},
}


def faulty(role, kind, seed=1, **when):
    simulation = simulation_of(ROLES, {"faults": [{"role": role, "kind": kind, **when}]}, seed)
    return simulation, opened(simulation, role, write="\r\n")


def failure(call, *arguments):
    with pytest.raises(pyvisa.VisaIOError) as raised:
        call(*arguments)
    return raised.value.error_code


@pytest.mark.parametrize("kind", ["timeout", "partial"])
def test_a_reply_is_lost_although_the_command_was_obeyed(kind):
    simulation, dut = faulty("dut", kind, nth=2)
    assert dut.query("TIA1") == "OK"
    assert failure(dut.query, "TIA2") == StatusCode.error_timeout
    assert simulation.world.elapsed > 2
    assert dut.query("TIA") == "2"
    assert [(fault.role, fault.kind, fault.exchange, fault.message) for fault in simulation.injected] == [
        ("dut", kind, 2, "TIA2")
    ]


def test_a_partial_reply_has_no_ending():
    _, dut = faulty("dut", "partial", nth=1)
    dut.write("IDN")
    assert (dut.read_bytes(4), dut.bytes_in_buffer) == (b"SDX-", 0)


def test_a_late_reply_answers_the_next_query():
    _, dut = faulty("dut", "late", matching="IDN")
    assert failure(dut.query, "IDN") == failure(dut.read) == StatusCode.error_timeout
    assert (dut.query("TIA"), dut.read()) == ("SDX-1153", "0")


@pytest.mark.parametrize("clears", [False, True])
def test_a_device_clear_discards_a_late_reply(clears):
    _, source = faulty("source", "late", like="U1X")
    failure(source.query, "U1X")
    if clears:
        source.clear()
    assert source.query("U0X").startswith("263F" if clears else "263000")


def test_a_fault_of_replies_waits_for_a_reply():
    simulation, source = faulty("source", "garbled", matching="F1")
    source.write("F1X")
    assert (source.read_stb(), simulation.injected) == (2, [])
    assert source.query("U1X") != "263000000000" == source.query("U1X")


def test_a_garbled_number_is_never_a_number():
    _, source = faulty("source", "garbled", probability=1.0)
    replies = {source.query("G1X") for _ in range(300)}
    assert len(replies) > 30
    for reply in replies:
        with pytest.raises(ValueError, match="could not convert"):
            float(reply)


def test_a_dropped_connection_loses_the_message_and_must_be_opened_again():
    simulation, source = faulty("source", "dropped", matching="O0")
    source.write("F1XO1X")
    assert failure(source.write, "O0X") == failure(source.clear) == StatusCode.error_connection_lost
    assert simulation.unsafe() == ["source"]
    opened(simulation, "source").write("O0X")
    assert simulation.unsafe() == []


def test_a_power_cycle_is_silent_for_a_while_and_forgets_the_settings():
    simulation, dut = faulty("dut", "power-cycle", nth=2, duration_s=30.0)
    dut.query("TIA4")
    assert failure(dut.query, "TIA") == failure(dut.query, "TIA") == StatusCode.error_timeout
    simulation.clock.sleep(30)
    assert dut.query("TIA") == "0"


def test_a_silent_source_stays_on_until_it_is_repaired():
    simulation, source = faulty("source", "silence", nth=2)
    source.write("F1XO1X")
    source.write("O0X")
    simulation.clock.sleep(1e6)
    source.clear()
    assert failure(source.read) == failure(source.read_stb) == StatusCode.error_timeout
    assert simulation.unsafe() == ["source"]
    simulation.act("repair", {"role": "source"})
    source.write("O0X")
    assert (simulation.unsafe(), simulation.witness()["times_on"]) == ([], {"source": 1, "dut": 0})


def test_a_hang_outlasts_the_timeout_in_real_time():
    _, dut = faulty("dut", "hang", nth=1, duration_s=0.1)
    dut.timeout = 1
    began = time.monotonic()
    assert failure(dut.write, "IDN") == StatusCode.error_timeout
    assert time.monotonic() - began >= 0.09


def test_a_serial_poll_can_go_unanswered():
    _, source = faulty("source", "timeout", like="(serial poll)", nth=2)
    assert (source.read_stb(), failure(source.read_stb), source.read_stb()) == (
        18,
        StatusCode.error_timeout,
        18,
    )


def test_exchanges_that_are_spared_still_count():
    simulation, dut = faulty("dut", "silence", nth=1)
    simulation.spare_from_faults(True)
    assert dut.query("IDN") == "SDX-1153"
    simulation.spare_from_faults(False)
    assert dut.query("IDN") == "SDX-1153"


def test_random_faults_follow_the_seed():
    def struck(**options):
        simulation, dut = faulty("dut", "garbled", probability=0.1, **options)
        for _ in range(1000):
            dut.query("TIA")
        return [fault.exchange for fault in simulation.injected]

    first = struck()
    assert 62 < len(first) < 138  # 4 standard deviations
    assert first == struck()
    assert first != struck(seed=2)


def test_the_kinds_of_message_are_listed_and_each_can_be_chosen():
    def talk(source):
        for message in ("F1X", "R4X", "V1.5E-09X", "V-2e-10X", "O1X", "O0X"):
            source.write(message)

    simulation = simulation_of(ROLES)
    talk(opened(simulation, "source"))
    kinds = simulation.messages()["source"]
    assert kinds == {"F1X": 1, "R#X": 1, "V#X": 2, "O1X": 1, "O0X": 1}
    for kind in kinds:
        simulation, source = faulty("source", "power-cycle", like=kind)
        talk(source)
        assert [fault.message[0] for fault in simulation.injected] == [kind[0]]


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"role": "dut"}, r"each written \[\[faults\]\]"),
        ([{"role": "standard", "kind": "late", "nth": 1}], "roles with an address are: source, dut"),
        ([{"role": "dut", "kind": "slow", "nth": 1}], r"`faults\[1\].kind` is 'slow'"),
        ([{"role": "dut", "kind": "late", "matchin": "T"}], "Did you mean `matching`"),
        ([{"role": "dut", "kind": "late"}], "say when it strikes"),
        ([{"role": "dut", "kind": "late", "nth": 1, "probability": 0.5}], "not both"),
        ([{"role": "dut", "kind": "late", "nth": 1, "duration_s": 3}], "only a power-cycle or a hang"),
        ([{"role": "dut", "kind": "hang", "nth": 1, "duration_s": 1e6}], "600 s at most"),
    ],
)
def test_a_bad_fault_is_refused(faults, message):
    with pytest.raises(InputError, match=message):
        SimulatedBench({"roles": ROLES}, {"faults": faults}, seed=1, start=START)
