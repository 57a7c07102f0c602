"""The transmittance template against its world's truth."""

import math

import GTC
import pytest

from photocal.analysis.uncertain import Inputs
from photocal.evaluate.analyze import analyze
from photocal.reports.figures import render
from photocal.session.integrity import file_sha256
from photocal.validation import Study
from support import converter_lab
from support.power_lab import filter_lab
from support.template_lab import Lab, shares

OPTICS = "standards.spectrophotometer"


@pytest.fixture(scope="module")
def night():
    return Lab("transmittance").run()


def spectra(result):
    return {
        each["name"]: {point.beside["wavelength_nm"]: point for point in each["transmittance"]}
        for each in result.values["filters"]
    }


def test_all_40_points_are_recovered_down_to_the_darkest(night):
    found = spectra(night.results["dut"])
    assert len(night.errors_in_u("dut")) == 40 and night.warnings == night.results["dut"].warnings == []
    night.assert_recovered()
    assert found["E"][380].value == pytest.approx(1.2e-5, rel=0.06)  # as in the comparison


def test_the_clear_filter_has_u_under_5e_4_and_one_of_1e_3_under_half_a_percent(night):
    found = spectra(night.results["dut"])
    assert all(point.u < 5e-4 for point in found["A"].values())
    near_a_thousandth = [
        point for each in found.values() for point in each.values() if 8e-4 < point.value < 4e-3
    ]
    assert len(near_a_thousandth) >= 6 and all(point.u < 0.005 * point.value for point in near_a_thousandth)


def test_the_budget_has_every_effect_at_its_size(night):
    darkest = spectra(night.results["dut"])["E"][380]
    terms = shares(darkest)
    below, above = (
        night.simulation.truth("dut", "transmittance", {"filter": "E", "wavelength_nm": nm})
        for nm in (379.5, 380.5)
    )
    assert terms["Wavelength, through the filter's slope"] == pytest.approx(
        0.05 * math.log(above / below), rel=0.2
    )
    assert terms["Nonlinearity of the photodiode"] == pytest.approx(1e-4 * 4.92, rel=0.05)
    assert min(terms[name] for name in ("Stray light", "Drift of the lamp", "Repeatability")) > 0


def test_a_gain_cancels_on_one_range_and_its_shared_part_between_two(night):
    found = spectra(night.results["dut"])
    assert shares(found["A"][500]).get("Converter's gain", 0) < 1e-12
    # 1e7 and 1e9 V/A have 14.4 and 78 ppm, of which they share 5.
    expected = 1e-6 * math.sqrt(14.4**2 + 78**2 - 2 * 5**2)
    assert shares(found["E"][500])["Converter's gain"] == pytest.approx(expected, rel=0.01)
    assert GTC.get_correlation(found["D"][380].number, found["E"][380].number) > 0.5


def test_the_order_is_symmetric_and_the_converter_stays_within_its_span(night):
    rows = night.rows_with(table="readings")
    cycle = [row["phase"] for row in night.rows_with(filter="E", wavelength=500, repeat=0)]
    assert cycle == cycle[::-1] and len(cycle) == 7
    assert max(abs(row["signal"]) for row in rows) < 10 and len({row["nominal_gain"] for row in rows}) >= 4


def test_it_takes_as_long_as_it_said_and_can_fill_a_certificate(night):
    result = night.results["dut"]
    assert night.session.plan.durations_s["dut"] == pytest.approx(night.took_s["dut"], rel=0.15)
    assert result.method and result.usage and result.conditions["Relative humidity"].startswith("42 %")
    assert render(result.figures[0], "svg").startswith(b"<?xml")


STRAY = [{"wavelength_nm": nm, "fraction": 0.01} for nm in (400, 450, 500, 600, 700, 800, 900, 1000, 1080)]


@pytest.mark.parametrize(
    ("bench", "world"),
    [
        ({}, {"laboratory.temperature_C": 25.9}),
        ({f"{OPTICS}.nonlinearity_percent_per_decade": 0.5}, {}),
        ({f"{OPTICS}.stray_light": STRAY, f"{OPTICS}.stray_light_u_percent": 5.0}, {}),
        ({}, {"spectrophotometer.lamp_drift_percent_per_h": -15.0}),
        ({}, {"spectrophotometer.dark_current_pA": 3000.0, "converter.offset_drift_uV_per_h": 1e6}),
    ],
    ids=["warm room", "bent photodiode", "stray light", "fading lamp", "large and drifting dark"],
)
def test_effects_of_many_u_are_taken_out(bench, world):
    lab = filter_lab(bench, world).run()
    lab.assert_recovered()
    point = spectra(lab.results["dut"])["E"][500]
    assert point.u < 1e-3 * point.value  # each of the effects is 0.4 % or more


def test_the_wavelength_is_corrected_on_a_steep_slope():
    bench = {f"{OPTICS}.wavelength_correction_nm": 0.8, f"{OPTICS}.wavelength_u_nm": 0.002}
    bench[f"{OPTICS}.overrule"] = "The scale is made exact, so that an error of the correction shows."
    lab = filter_lab(
        bench, {"monochromator.repeatability_nm": 0.0}, filters=["C"], wavelengths_nm=[400]
    ).run()
    lab.assert_recovered()


def test_the_simulated_grating_passes_the_second_order_if_the_wheel_lets_it():
    lab = filter_lab(world={"monochromator.cut_on_nm": [335, 0, 0, 0, 0, 0]}, wavelengths_nm=[1000])
    lab.run(may_stop=True)
    (found,) = lab.session.analysis.result("dut").measurands
    assert found.quantity.value < 0.995 * lab.simulation.truth("dut", "transmittance", found.at)


def test_a_filter_in_the_wrong_place_or_one_that_passes_nothing_is_pointed_out():
    world = {"dut_E.transmittance": 1e-30}
    result = filter_lab(world=world).run().results["dut"]
    assert "cannot be told from zero" in result.warnings[0]
    assert "the one at its `position_mm`" in result.failed[0].detail


def test_gains_from_a_converter_session_keep_their_correlations(tmp_path, photocal):
    gains, errors_ppm = [1e6, 1e7, 1e9], [0.0, 0.0, 9000.0, -7000.0, 0.0, 8000.0]
    sequence = converter_lab.write_lab(
        tmp_path / "cvc", converter_lab.chain(gains), world={"dut.gain_error_ppm": errors_ppm}
    )
    first, second = tmp_path / "cvc" / "night.h5", tmp_path / "night.h5"
    assert photocal("run", sequence, "--simulate", "--seed", 0, "--out", first).status == 0
    standard = {"kind": "session", "path": "cvc/night.h5", "step": "dut", "sha256": file_sha256(first)}
    world = {"converter.gain_error_ppm": errors_ppm}
    sequence = filter_lab({"standards.converter": standard}, world).write(tmp_path)
    assert photocal("run", sequence, "--simulate", "--seed", 0, "--out", second).status == 0

    inputs = Inputs()
    point = spectra(analyze(second, inputs).result("dut"))["E"][500]
    ranges = {
        each["nominal_gain"]: each["gain"] for each in analyze(first, inputs).result("dut").values["ranges"]
    }
    truth = (
        filter_lab().begin().simulation.truth("dut", "transmittance", {"filter": "E", "wavelength_nm": 500})
    )
    assert abs(point.value - truth) < 4 * point.u < 0.005 * truth  # nominal gains would be 1.5 % off
    # T goes as the open beam's gain over the sample's.
    ratio = ranges[1e7].number / ranges[1e9].number
    assert GTC.get_covariance(point.number, ratio) / ratio.v == pytest.approx(point.value / ratio.x, rel=0.05)

    stranger = filter_lab({"standards.converter": standard, "roles.converter.serial": "D2"}).write(tmp_path)
    refused = photocal("run", stranger, "--simulate", "--out", tmp_path / "other.h5")
    assert refused.status == 2 and "serial number D1" in " ".join(refused.err.split())


def test_the_short_sequence_for_validation_has_a_truth_for_everything():
    trial = Study.of_template("transmittance").trial(0)
    assert (trial.stopped, trial.without_truth, len(trial.errors)) == ("", [], 9)
