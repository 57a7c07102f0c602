"""Benches that misbehave: the result is right within its uncertainty, or the step fails and says why."""

import pytest

from photocal.evaluate.analyze import analyze
from photocal.plan.templates import templates
from photocal.validation import Study
from support.converter_lab import chain, write_lab
from support.wired import simulation_of

CLOSED = {"closing_standard": "validation_converter"}
SOURCE_AT_1_MA = "source-table: Current at the setting 1 mA"
GAIN = "dut: Gain at 1e4 V/A"


@pytest.fixture
def night(tmp_path_factory):
    """Errors against the truth. At one gain, the table begins near 8500 s and the device near 8900 s."""

    def run(world, gains=(1e4,), bench=None, table=None, **dut):
        steps = chain(gains, table=table, **{**CLOSED, **dut})
        return Study.of_files(write_lab(tmp_path_factory.mktemp("lab"), steps, bench, world)).trial(1)

    return run


def assert_right(trial):
    assert not trial.stopped
    assert max(abs(each.in_u) for each in trial.errors.values()) <= 4


def as_the_user_does(photocal, folder, world):
    sequence = write_lab(folder, world=world)
    sequence.write_bytes((templates()["cvc"] / "short-sequence.toml").read_bytes())
    return photocal("run", sequence, "--simulate", "--seed", 1, "--out", folder / "S.h5")


def test_a_slow_source_gets_the_time_that_it_needs(photocal, tmp_path):
    ran = as_the_user_does(photocal, tmp_path, {"source.settling_s": 0.25})
    assert ran.status == 0
    outcome = analyze(tmp_path / "S.h5")
    current = outcome.result("source-table").measurands[0].quantity
    warm = simulation_of({"source": {"driver": "keithley-263", "address": "GPIB0::8::INSTR"}})
    warm.clock.sleep(9000)
    truth = warm.truth("source", "current", {"full_scale_A": 2e-3, "setting_A": 1e-3})
    assert abs(current.value - truth) <= 4 * current.u < 20e-9
    assert outcome.result("dut").measurands[0].quantity.u < 1e4 * 6e-6


def test_a_device_that_clips_gets_no_certificate(photocal, tmp_path):
    ran = as_the_user_does(photocal, tmp_path, {"dut.clipping_V": 9.9})
    assert (ran.status, "Linearity" in ran.err, "clipping" in ran.err) == (1, True, True)
    assert photocal("report", tmp_path / "S.h5", "--out", tmp_path / "certificates").status != 0


@pytest.mark.parametrize(
    ("world", "step", "words"),
    [
        ({"source.settling_s": 0.25}, "source-table", "raise `settle_s`"),
        ({"dut.tail_ppm": 500.0, "dut.tail_s": 60.0}, "dut", "raise `settle_s`"),
        ({"transfer_standard.negative_clipping_V": 9.99}, "source-table", "clipping"),
        ({"dut.drift_ppm_per_h": 5000.0}, "dut", "Return to the first range"),
        ({"source.step_ppm": 40.0, "source.step_at_s": 8850.0}, "dut", "Closing standard"),
        ({"transfer_standard.step_ppm": 40.0}, "dut", "Closing standard"),
        ({"operator.confuses": ["transfer_standard", "validation_converter"]}, "dut", "serial numbers"),
    ],
)
def test_the_step_fails_and_names_the_cause(night, world, step, words):
    stopped = night(world, table={"longest_wait_factor": 1}).stopped
    assert f'"{step}" failed' in stopped
    assert words in stopped


@pytest.mark.parametrize(
    ("world", "measurand"),
    [
        ({"dut.tail_ppm": 25.0, "dut.tail_s": 15.0}, GAIN),
        ({"source.tail_ppm": 20.0, "source.tail_s": 15.0}, SOURCE_AT_1_MA),
        ({"dut.drift_ppm_per_h": 600.0}, GAIN),
    ],
)
def test_a_small_fault_widens_u_where_the_usual_u_would_be_wrong(night, world, measurand):
    healthy, faulty = night({}), night(world, gains=(1e4, 1e5))
    assert_right(faulty)
    assert abs(faulty.errors[measurand].error) > 4 * healthy.errors[measurand].u


def test_a_slow_change_of_range_costs_no_night(night):
    assert_right(night({"dut.settling_s": 4.0}, gains=(1e5,)))


def test_an_older_sessions_zeros_show_a_slow_source(night, monkeypatch):
    monkeypatch.setattr("photocal_procedures.converter.source_table.SourceTable.patched", lambda *_: False)
    assert "raise `settle_s`" in night({"source.settling_s": 0.25}).stopped
    assert_right(night({}))


def test_a_closing_standard_that_cannot_take_the_currents_is_refused_before_the_night(photocal, tmp_path):
    bench = {"roles.validation_converter.options": {"gains_V_per_A": [1e4, 1e9]}}
    sequence = write_lab(tmp_path, chain([1e6], **CLOSED), bench)
    ran = photocal("run", sequence, "--simulate", "--out", tmp_path / "S.h5")
    assert (ran.status, "no certified resistor for 1e-05 A" in ran.err) == (2, True)
