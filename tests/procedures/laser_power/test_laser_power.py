"""The laser-power template against its world's truth, and against Spidell et al."""

import numpy as np
import pytest

from photocal.analysis.uncertain import exact
from photocal.bench.config import BenchConfig
from photocal.reports.figures import render
from photocal.validation import Study
from photocal_procedures.laser_power import maths
from photocal_procedures.laser_power.certificates import detector_of
from photocal_simulators.physics.power_bench import PowerBench
from support.power_lab import on_thermopile, power_lab, responsivity, timing, uniformity
from support.template_lab import Lab, shares


@pytest.fixture(scope="module")
def night():
    return Lab("laser-power").run()


def test_every_measurand_of_both_detectors_is_recovered(night):
    assert len(night.results) == 5 and night.warnings == []
    for step, result in night.results.items():
        night.assert_recovered(step)
        assert result.warnings == []


def test_no_detector_gets_more_power_than_it_can_take(night):
    assert night.simulation.world.part(PowerBench).damaged() == []


def test_with_a_standard_good_to_a_thousandth_the_sphere_is_known_to_015_percent(night):
    for quantity in night.results["dut"].values["responsivity"]:
        assert shares(quantity)["Responsivity of the standard"] == pytest.approx(1e-3, rel=1e-3)
        assert quantity.u / quantity.value < 0.0015
        assert abs(quantity.value - 8.1905) < 4 * quantity.u  # world.toml


def test_the_standard_and_the_alignment_cancel_between_powers(night):
    (change,) = night.results["dut"].values["nonlinearity"]
    terms = {row.effect.name: row.u for row in change.budget}
    assert terms.get("Responsivity of the standard", 0) + terms.get("Alignment", 0) < 1e-12
    assert terms["Nonlinearity of the standard"] == pytest.approx(3e-4 * np.log10(3), rel=0.05)


def test_the_thermopile_loses_012_percent_between_200_and_600_s(night):
    (change,) = night.results["thermopile-timing"].values["inequivalence"]
    truth = night.simulation.truth("thermopile", "inequivalence", {**change.beside, "power_W": 1.0})
    assert truth == pytest.approx(-0.0012, abs=5e-5)
    assert change.u < 0.0012 / 5


def test_2_mm_cost_the_thermopile_about_1_percent_and_the_sphere_a_tenth_of_that(night):
    thermopile, sphere = (
        max(abs(each.value) for each in night.results[step].values["nonuniformity"])
        for step in ("thermopile-map", "dut-map")
    )
    assert 0.008 < thermopile < 0.013 and sphere < thermopile / 10


def test_the_map_gives_the_alignment_term(night):
    at = [(-0.5, 0), (0.5, 0), (0, -0.5), (0, 0.5)]
    true = [night.simulation.truth("thermopile", "nonuniformity", {"x_mm": x, "y_mm": y}) for x, y in at]
    (quantity,) = night.results["thermopile"].values["responsivity"]
    per_mm = np.hypot(true[1] - true[0], true[3] - true[2])
    assert shares(quantity)["Alignment"] == pytest.approx(0.3 * per_mm, rel=0.1)


def test_each_step_takes_about_as_long_as_it_said(night):
    for step, took_s in night.took_s.items():
        prompts_s = 240 if step == "dut-map" else 0  # the operator's time is not the procedure's to know
        assert night.session.plan.durations_s[step] == pytest.approx(took_s - prompts_s, rel=0.25), step


def test_every_result_can_fill_a_certificate(night):
    for result in night.results.values():
        assert result.method and result.usage and result.conditions["Wavelength"] == "1047 nm"
        assert render(result.figures[0], "svg").startswith(b"<?xml")


def test_the_papers_sensor_voltages_give_its_temperature_adjustments():
    lab = Lab("laser-power").study
    sphere = detector_of(BenchConfig(lab.bench_path, lab.bench), "dut")
    for sensor_V, percent in ((2.9974, 0.1105), (3.0089, 0.0), (3.0073, 0.0154)):  # Table 2, at 0.096 %/K
        adjusted = maths.at_reference(exact(1), 0.00096, sphere.warming_K(sensor_V, 0.0))
        assert 100 * (adjusted.x - 1) == pytest.approx(percent, abs=1e-4)


EXACT_STANDARD = {
    "standards.standard.expanded_percent": 0.005,
    "budget": None,
    "standards.standard.drift_u_percent_per_year": 0.0,
    "standards.standard.nonlinearity_u_percent_per_decade": 0.0,
}
NO_SENSOR = {
    "roles.dut.options.sensor_V": None,
    "roles.dut.options.temperature_u_K": 0.05,
    "roles.sensor_voltmeter": None,
    "standards.sensor_voltmeter": None,
}


@pytest.mark.parametrize(
    ("bench", "world"),
    [
        ({}, {"laboratory.temperature_C": 24.2}),
        (NO_SENSOR, {"laboratory.temperature_C": 24.2}),
        ({}, {"power_beam.drift_percent_per_h": -20.0, "power_beam.monitor_drift_percent_per_h": 20.0}),
        ({}, {"dut.offset_uW": 3000.0, "dut.offset_drift_uW_per_h": 50000.0}),
        ({"roles.dut.options.nominal_responsivity_V_per_W": -8.0}, {"dut.responsivity_V_per_W": -8.3}),
    ],
    ids=["warm room", "warm room and no sensor", "drifting laser and monitor", "drifting dark", "inverting"],
)
def test_effects_of_many_u_are_taken_out(bench, world):
    lab = power_lab(
        responsivity(), bench={**EXACT_STANDARD, **bench}, world={"dut.setup_sigma_percent": 0.0, **world}
    ).run()
    lab.assert_recovered()
    (quantity,) = lab.results["dut"].values["responsivity"]
    assert quantity.u / abs(quantity.value) < 3e-4  # the room alone is worth 0.26 %


def test_a_bent_detector_shows_its_nonlinearity():
    lab = power_lab(
        responsivity(powers_W=[0.03, 0.3]), world={"dut.nonlinearity_percent_per_decade": -1.0}
    ).run()
    (change,) = lab.results["dut"].values["nonlinearity"]
    assert abs(change.value + 0.01) < 4 * change.u < 0.002


def test_a_drifting_monitor_is_no_inequivalence():
    world = {"thermopile.droop_percent_per_W": 0.0, "power_beam.monitor_drift_percent_per_h": 1.0}
    (change,) = power_lab(timing(), world=world).run().results["timing"].values["inequivalence"]
    assert abs(change.value) < 4 * change.u < 0.01 * 400 / 3600


def test_returns_to_the_centre_take_drift_out_of_the_whole_map():
    lab = power_lab(uniformity(), world={"power_beam.monitor_drift_percent_per_h": 50.0}).run()
    values = lab.results["map"].values
    offsets = values["offsets_mm"]
    true = [
        [lab.simulation.truth("dut", "nonuniformity", {"x_mm": x, "y_mm": y}) for x in offsets]
        for y in offsets
    ]
    assert np.abs(values["map"] - true).max() < 2e-4  # the drift is over 1 % in the same time


def test_a_thermopile_that_is_given_no_rest_is_pointed_out():
    lab = power_lab(on_thermopile(), bench={"roles.thermopile.options.rest_s": 0.0}).run()
    assert "raise `rest_s`" in lab.results["dut"].warnings[0]


def test_an_attenuator_sets_the_powers_with_no_operator():
    attenuator = {"driver": "jds-ha9", "address": "GPIB0::5::INSTR"}
    step = responsivity(powers_W=[0.03, 0.1], attenuator="attenuator")
    laser = {"kind": "source", "max_power_W": 21.0, "to": ["attenuator", "shutter", "pick-off"]}
    lab = power_lab(
        step, bench={"roles.attenuator": attenuator, "light.laser": laser}, world={"power_beam.power_W": 20.0}
    ).run()
    lab.assert_recovered()
    powers = [each.beside["power_W"] for each in lab.results["dut"].values["responsivity"]]
    assert powers == pytest.approx([0.03, 0.1], rel=0.05)
    assert not any("laser" in prompt for prompt in lab.prompts)


def test_the_second_order_term_of_alignment_is_that_of_random_positions():
    x, y = np.meshgrid(*[np.linspace(-2, 2, 9)] * 2)
    surface = maths.local_surface(x, y, 3 * x - y + x * x - 2 * x * y + 0.5 * y * y + 9 * (abs(x) > 1), 1)
    assert surface.gradient == pytest.approx([3, -1])
    x, y = np.random.default_rng(0).normal(0, 0.3, (2, 200_000))
    assert surface.second_order_u(0.3) == pytest.approx(
        np.sqrt(np.mean((x * x - 2 * x * y + 0.5 * y * y) ** 2)), rel=0.02
    )


def test_the_short_sequence_for_validation_has_a_truth_for_everything():
    trial = Study.of_template("laser-power").trial(0)
    assert (trial.stopped, trial.without_truth, len(trial.errors)) == ("", [], 13)
