"""Recabling, the source's temperature and the loop gain: each term against its effect in the world."""

import math
import tomllib

import numpy as np
import pytest

from photocal.evaluate.analyze import analyze
from photocal.plan.templates import template_texts
from photocal.validation import Study
from support.converter_lab import chain, write_lab

GAIN = "dut: Gain at 1e4 V/A"
RECABLING = "Reproducibility between cablings"
SOURCE = tomllib.loads(template_texts("cvc")["bench.toml"])["standards"]["source"]


def source_with(**keys):
    return {"standards.source.ranges": [each | keys for each in SOURCE["ranges"]]}


def errors(folder, bench, world, steps=None, seeds=(1,)):
    study = Study.of_files(write_lab(folder, steps or chain([1e4]), bench, world))
    trials = [study.trial(seed) for seed in seeds]
    assert not any(trial.stopped for trial in trials), trials[0].stopped
    return np.array([trial.errors[GAIN].in_u for trial in trials])


def budgets_ppm(photocal, folder, steps, bench):
    sequence = write_lab(folder, steps, bench)
    assert photocal("run", sequence, "--simulate", "--seed", 1, "--out", folder / "S.h5").status == 0
    outcome = analyze(folder / "S.h5")
    first = {step["name"]: outcome.result(step["name"]).measurands[0].quantity for step in steps[1:]}
    return {
        name: {row.effect.name: 1e6 * row.u / abs(each.value) for row in each.budget}
        for name, each in first.items()
    }


@pytest.mark.parametrize(("driver", "table_ppm"), [("keithley-263", 1.21), ("keithley-6430", 16.5)])
def test_the_papers_scatter_enters_once_for_each_cabling(photocal, tmp_path, driver, table_ppm):
    same_cables = ("again", "cvc-validation", {"converter": "transfer_standard"})
    found = budgets_ppm(photocal, tmp_path, chain([1e4], [same_cables]), {"roles.source.driver": driver})
    assert found["source-table"][RECABLING] == pytest.approx(table_ppm, rel=1e-3)
    assert found["again"].get(RECABLING, 0) < 1e-3
    assert found["dut"][RECABLING] == pytest.approx(math.sqrt(2) * table_ppm, rel=1e-3)


def test_the_gain_is_covered_only_with_the_term_for_recabling(tmp_path):
    bench, world = {"roles.source.driver": "keithley-6430"}, {"source.recabling_ppm": [16.5] * 7}
    covered = errors(tmp_path / "with", bench, {}, seeds=range(12))
    bare = errors(tmp_path / "without", bench | source_with(recabling_ppm=0.0), world, seeds=range(12))
    assert 0.5 < np.sqrt(np.mean(covered**2)) < 1.5 < np.sqrt(np.mean(bare**2))


def test_a_source_with_no_figure_for_recabling_is_named(photocal, tmp_path):
    found = budgets_ppm(photocal, tmp_path, chain([1e4]), source_with(recabling_ppm={"another": 1.0}))
    assert RECABLING not in found["dut"]
    assert "`recabling_ppm`" in analyze(tmp_path / "S.h5").result("dut").warnings[0]


def test_the_source_is_covered_after_the_room_has_warmed(tmp_path):
    world = {
        "laboratory.temperature_step_K": 0.9,
        "laboratory.temperature_step_at_s": 8800.0,
        "source.temperature_coefficient_ppm_per_K": 60.0,
        "source.temperature_coefficient_sigma_ppm_per_K": 0.0,
    }
    warm_up, table, dut = chain([1e4])
    steps = [warm_up, table, {**warm_up, "name": "later"}, dut]
    key = "standards.source.temperature_coefficient_u_ppm_per_K"
    assert errors(tmp_path / "with", {key: 60.0}, world, steps) == pytest.approx([-1], abs=0.3)
    assert errors(tmp_path / "without", {key: 0.0}, world, steps) < -8


@pytest.mark.parametrize(("role", "sign"), [("dut", -1), ("transfer_standard", 1)])
def test_the_loop_gains_error_follows_from_open_loop_gain_and_source_resistance(tmp_path, role, sign):
    # 1e4 V/A on 100 ohms, at an open-loop gain of 2e5, loses 500 ppm: half of what 1e5 would.
    world = {"source.output_resistance_ohm": [100.0] * 7, f"{role}.open_loop_gain": 2e5}
    bench, steps = source_with(output_resistance_ohm=100.0), chain([1e4])
    assert -sign * errors(tmp_path / "without", bench, world) > 100
    if role == "dut":
        steps = chain([1e4], least_open_loop_gain=1e5)
    else:
        bench["standards.transfer_standard.least_open_loop_gain"] = 1e5
    assert abs(errors(tmp_path / "middle", bench, world, steps)) < 0.05
    worst = errors(tmp_path / "least", bench, world | {f"{role}.open_loop_gain": 1e5}, steps)
    assert abs(worst) == pytest.approx([math.sqrt(3)], abs=0.05)


def test_an_open_loop_gain_needs_the_sources_resistance(photocal, tmp_path):
    sequence = write_lab(tmp_path, chain([1e4], least_open_loop_gain=1e6))
    ran = photocal("run", sequence, "--simulate", "--out", tmp_path / "S.h5")
    assert (ran.status, "`output_resistance_ohm`" in ran.err) == (2, True)
