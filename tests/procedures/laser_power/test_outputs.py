"""Detectors with a current output, and meters with their own read-out."""

import pytest

from photocal.errors import InputError
from photocal.evaluate.analyze import analyze
from photocal.validation import Study
from support.power_lab import NO_MAP, responsivity
from support.template_lab import Lab, shares

OPTIONS = "roles.dut.options"
POWERS_W = {"current": [0.1, 0.3], "meter": [0.0004, 0.004]}


def lab_of(setup, bench=None, world=None, **parameters):
    step = responsivity(**{"powers_W": POWERS_W[setup], **parameters})
    return Lab("laser-power", [step], {**NO_MAP, **(bench or {})}, world, setup=setup)


@pytest.mark.parametrize("setup", POWERS_W)
def test_the_set_ups_own_sequence_is_right_within_its_uncertainty(setup):
    trial = Study.of_template("laser-power", setup=setup).trial(0)
    assert (trial.stopped, trial.without_truth, len(trial.errors)) == ("", [], 7)
    assert max(abs(each.in_u) for each in trial.errors.values()) < 4


def test_a_current_is_recovered_through_the_calibrated_gains_of_two_ranges():
    ranges = [
        {"nominal_gain_V_per_A": nominal, "gain_V_per_A": -factor * nominal, "gain_u_ppm": 50.0}
        for nominal, factor in ((1e4, 1.02), (1e5, 0.97))
    ]
    lab = lab_of("current", {"standards.converter.ranges": ranges}).run()
    lab.assert_recovered()
    low, _ = lab.results["dut"].values["responsivity"]
    assert low.unit == "A/W" and abs(low.value - 4.087e-4) < 4 * low.u < 0.006 * low.value
    assert shares(low)["Converter's gain"] == pytest.approx(50e-6, rel=0.01)
    assert {row["range"] for row in lab.rows_with(table="ranges")} == {1e4, 1e5}


def test_a_meters_factor_is_recovered_with_the_step_between_its_ranges():
    meter = {"calibration_sigma_percent": 0.0, "nonlinearity_sigma_percent": 0.0}
    world = {f"dut_meter.{key}": value for key, value in meter.items()}
    lab = lab_of("meter", world={**world, "dut_meter.nonlinearity_percent": {"10": 1.0}}).run()
    lab.assert_recovered()
    low, high = lab.results["dut"].values["calibration_factor"]
    assert (low.beside["range_dBm"], high.beside["range_dBm"]) == (0, 10)
    assert abs(low.value - 1.013) < 4 * low.u and abs(high.value - 1.013 * 1.01) < 4 * high.u < 0.006


@pytest.mark.parametrize(
    ("setup", "words", "unit"),
    [("current", "A/W", r"\ampere\watt\tothe{-1}"), ("meter", "Calibration factor", r"\one")],
)
def test_the_certificate_has_the_right_unit_and_the_session_replays(setup, words, unit, tmp_path, photocal):
    sequence, night = lab_of(setup, powers_W=POWERS_W[setup][:1]).write(tmp_path), tmp_path / "night.h5"
    assert photocal("run", sequence, "--simulate", "--seed", 0, "--out", night).status == 0
    assert photocal("report", night, "--out", tmp_path / "out").status == 0
    (dcc,), pages = (tmp_path / "out").glob("*.xml"), list((tmp_path / "out").glob("*.html"))
    text = dcc.read_text(encoding="utf-8")
    assert f"{unit}<" in text and words in text and r"\volt\watt" not in text
    assert pages and all(words in page.read_text(encoding="utf-8") for page in pages)
    assert photocal("replay", night, "--json").json["identical"]

    assert photocal("export", night, "--out", tmp_path / "tables").status == 0
    assert photocal("import", tmp_path / "tables" / "import.toml", "--out", tmp_path / "again.h5").status == 0
    first, again = (
        analyze(each).result("dut").measurands[0].quantity for each in (night, tmp_path / "again.h5")
    )
    assert (again.value, again.u) == pytest.approx((first.value, first.u), rel=1e-9)


def test_a_quantum_efficiency_over_1_fails_a_check_of_sense():
    bench = {f"{OPTIONS}.nominal_responsivity_A_per_W": 0.9, "standards.standard.min_power_W": 1e-4}
    world = {"dut.responsivity_A_per_W": 0.9, "dut.offset_uW": 0.1, "power_beam.monitor_V_per_W": 500.0}
    quiet = {f"{name}.noise_uW": 0.01 for name in ("dut", "standard")}
    (check,) = lab_of("current", bench, world | quiet, powers_W=[5e-4]).run().results["dut"].failed
    assert check.of_sense and "0.844 A/W" in check.detail


@pytest.mark.parametrize(
    ("setup", "bench", "message"),
    [
        ("current", {f"{OPTIONS}.nominal_responsivity_V_per_W": 8.0}, "give one of"),
        (
            "current",
            {f"{OPTIONS}.nominal_responsivity_A_per_W": 0.5},
            "no calibrated range of converter holds",
        ),
        ("current", {"standards.converter": None}, r"\[standards.converter\] is missing"),
        ("meter", {f"{OPTIONS}.readout": "thermometer"}, "must be a PowerMeter"),
    ],
)
def test_bad_input_is_refused_before_anything_is_sent(setup, bench, message):
    with pytest.raises(InputError, match=message):
        lab_of(setup, bench).begin()
