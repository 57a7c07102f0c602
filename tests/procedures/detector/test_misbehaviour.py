"""A bench that misbehaves gives a right result with a named term, or a failure that says why."""

import pytest

from photocal.bench.config import load_bench
from support.converter_lab import step
from support.detector_lab import FIBRE, NO_AFTERPULSES, SPACE, afterpulsing, efficiency, night, write_lab

RATIO = step("ratio", "spd-ratio", input_attenuations_dB=[0, 20, 25, 30])
UNPOLARIZED = {"maximize_polarization": False}
ANY_POLARIZATION = {"dut.polarization_dependence": 0.0}
TAGGED = [afterpulsing(events=300_000), efficiency(afterpulsing="afterpulsing", **UNPOLARIZED)]
AFTER_RATIO = [RATIO, efficiency(ratio_stability="ratio", **UNPOLARIZED)]
ALONE = [efficiency(**UNPOLARIZED)]

WIDENED = {
    "Unrest of the response": (ALONE, {"dut.swing_percent": 2.0, "dut.swing_period_s": 170.0}),
    "Settling of reference": (ALONE, {"reference_meter.slow_percent": 3.0, "reference_meter.slow_s": 20.0}),
    "Change of the ratio since": (
        AFTER_RATIO,
        {"reference_meter.step_percent": 2.0, "reference_meter.step_at_s": 420.0},
    ),
    "Bend of the meters": (AFTER_RATIO, {"monitor.bend_percent": 0.7}),
    "Disagreement of counter": (TAGGED, {"dut.missed_percent": 0.8}),
    "Setting the polarization": ([efficiency()], {"polarization.adjustment_sigma_deg": 8.0}),
}


@pytest.mark.parametrize("term", WIDENED)
def test_what_the_readings_show_becomes_a_leading_term(tmp_path, term):
    steps, world = WIDENED[term]
    found = night(tmp_path, FIBRE, steps, world=world if "polariz" in term else ANY_POLARIZATION | world)
    found.assert_recovered()
    assert any(row.effect.name.startswith(term) for row in found["dut"].values["efficiency"][1].budget[:2])


def test_bursts_of_pick_up_widen_the_point_that_they_spoil(tmp_path):
    bursts = {"dut.burst_counts": 300.0, "dut.burst_every_s": 10.0}
    found = night(tmp_path, FIBRE, ALONE, world=ANY_POLARIZATION | bursts)
    found.assert_recovered()
    slowest, _, fastest = (each.budget[0].effect.name for each in found["dut"].values["points"])
    assert slowest.startswith("Scatter between gates") and fastest == "Reproducibility"


def test_a_sagging_detector_widens_its_dead_time_and_not_its_efficiency(tmp_path):
    found = night(tmp_path, FIBRE, TAGGED, world=ANY_POLARIZATION | {"dut.sag_percent": 3.0})
    found.assert_recovered()
    values = found["dut"].values
    assert values["dead_time"].value > 70e-9 and values["efficiency"][1].u < 0.004


def test_a_faint_tail_of_afterpulses_widens_their_probability(tmp_path):
    tail = {"dut.afterpulse_probability": 0.006, "dut.afterpulse_decay_ns": 10_000.0}
    found = night(tmp_path, FIBRE, [afterpulsing(tail_s=60)], world=tail)
    found.assert_recovered("afterpulsing")
    leading = found["afterpulsing"].values["afterpulse_probability"].budget[0]
    assert "outlast the baseline" in leading.effect.name and 0.003 < leading.u < 0.009


@pytest.mark.parametrize(
    ("template", "steps", "world", "words"),
    [
        (FIBRE, ALONE, {"dut.swing_percent": 15.0, "dut.swing_period_s": 170.0}, "Steady response"),
        (FIBRE, ALONE, {"splitter.step_percent": -20.0, "splitter.step_at_s": 250.0}, "Steady ratio"),
        (FIBRE, ALONE, {"dut.scatter_cps": 1000.0}, "round the attenuators"),
        (FIBRE, ALONE, {"dut.afterglow_percent": 5.0}, "glows after light"),
        (FIBRE, TAGGED, {"dut.doubled_percent": 3.0}, "takes some twice"),
        (FIBRE, [efficiency()], {"operator.ignores": ["maximize_counts", "minimize_counts"]}, "nobody has"),
        (SPACE, ALONE, {"trap.position_mm": [-10.0, 2.49, 0.0]}, "may clip the beam"),
        (SPACE, [step("beam", "spd-beam-profile", step_um=18)], {"beam.diameter_um": 170.0}, "Beam fits"),
    ],
)
def test_gross_misbehaviour_fails_with_its_likely_cause(tmp_path, template, steps, world, words):
    found = night(tmp_path, template, steps, world=world)
    assert words in str(found.error)
    found.assert_unharmed()


def test_one_forgotten_turn_of_the_controller_costs_a_round_and_not_the_night(tmp_path):
    forgetful = {"operator.ignores": ["maximize_counts"], "operator.ignores_nth": 3}
    found = night(tmp_path, FIBRE, [efficiency()], world=forgetful)
    found.assert_recovered()
    assert found["dut"].values["efficiency"][1].u < 0.004


def test_a_detector_that_ignores_the_polarization_is_certified_on_the_operators_word(tmp_path):
    found = night(tmp_path, FIBRE, [efficiency()], world=ANY_POLARIZATION)
    found.assert_recovered()
    assert any("operator has confirmed" in each.detail for each in found["dut"].checks)


def test_meters_that_give_no_number_in_the_dark_serve_with_a_warning(tmp_path):
    bench = {"roles.dut.limits.max_photons_per_s": 1e9}  # they see nothing under 10 pW
    for slot, role in enumerate(("monitor", "reference_meter"), 1):
        bench[f"roles.{role}.driver"], bench[f"roles.{role}.address"] = "ando-aq8201-meter", "GPIB0::9::INSTR"
        bench[f"roles.{role}.options"] = {"slot": slot, "unit": "dBm"}
    ratio = step("ratio", "spd-ratio", input_attenuations_dB=[0, 5, 10, 15])
    steps = [ratio, efficiency(ratio_stability="ratio", **UNPOLARIZED)]
    found = night(tmp_path, FIBRE, steps, bench, ANY_POLARIZATION | NO_AFTERPULSES)
    found.assert_recovered()
    assert len(found.said("no number in the dark")) == 2


@pytest.mark.parametrize(
    ("template", "key", "value", "is_doubted"),
    [
        (FIBRE, "reference_meter.calibration_factor", 100.0, True),
        (FIBRE, "reference_meter.calibration_factor", 0.93, False),
        (FIBRE, "reference_meter.calibration_u_percent", 19.0, True),
        (FIBRE, "monitor.ranges", [{"range_dBm": 0, "nonlinearity_percent": 40.0, "u_percent": 0.1}], True),
        (FIBRE, "wavemeter.correction_nm", 1533.6, True),
        (FIBRE, "optics.fibre_index", 1.648, True),
        (FIBRE, "optics.fibre_index", 1.0, False),
        (SPACE, "trap.responsivity_A_per_W", 0.068, True),
        (SPACE, "trap.responsivity_A_per_W", 0.688, False),
        (SPACE, "trap.spectral_slope_per_nm", 0.0808, True),
        (SPACE, "optics.alignment_u_percent", 50.0, True),
    ],
)
def test_a_slip_in_a_certificate_is_doubted_by_its_key(tmp_path, template, key, value, is_doubted):
    write_lab(tmp_path, template, bench={f"standards.{key}": value})
    name, _, slipped = key.partition(".")
    doubts = load_bench(tmp_path / "bench.toml").standards[name].doubts()
    assert [f"`{slipped}" in each for each in doubts] == [True] * is_doubted
