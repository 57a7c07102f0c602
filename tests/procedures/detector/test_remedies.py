"""What spoiled the paper's runs, and each correction: the bias without it, and none with it."""

import pytest

from support.converter_lab import step
from support.detector_lab import (
    FIBRE,
    NO_AFTERPULSES,
    NO_REPRODUCIBILITY,
    SPACE,
    afterpulsing,
    efficiency,
    night,
)

AT_1, AT_1E5 = "Efficiency at 1 counts/s", "Efficiency at 1e5 counts/s"


def point_error(found, index, name="dut"):
    """Relative, and in its uncertainty."""
    point = found[name].values["points"][index]
    error = point.value - found.truth("dut", "efficiency", **point.beside)
    return error / point.value, error / point.u


def test_a_jump_of_the_dark_rate_biases_the_papers_method_and_not_ours(tmp_path):
    def measure(interleaved, jump_s=None):
        steps = [efficiency(interleave_darks=interleaved, target_u_percent=0, point_s=100, gate_s=10)]
        jump = {"dut.dark_jump_cps": 400.0, "dut.dark_jump_times_s": [jump_s]} if jump_s else {}
        return night(tmp_path / f"{interleaved} {jump_s}", FIBRE, steps, world=jump, keep=not jump)

    quiet = measure(True)
    with quiet.stored() as session:
        first_gate = session.step("dut").readings("counts")["time"][0]
    jump_s = float(first_gate - quiet.simulation.world.start)
    spoilt, saved = measure(False, jump_s), measure(True, jump_s)

    assert "Points on a line" in str(spoilt.error)
    spoilt.error = None  # to see what it has found
    # 400 counts/s more on 3000, for nine tenths of the time.
    assert point_error(spoilt, 0)[0] == pytest.approx(0.11, abs=0.02) and point_error(spoilt, 0)[1] > 4
    assert spoilt["dut"].values["efficiency"][0].value > 1.03 * 0.928
    assert len(saved.said("dark rate of dut jumped")) == 1 and not quiet.said("jumped")
    assert abs(point_error(saved, 0)[1]) < 4
    saved.assert_recovered()


def test_a_drifting_stage_biases_a_single_centring_and_not_a_schedule(tmp_path):
    slow = {"rates_cps": [3e4, 1e5, 1e6], "target_u_percent": 0, "point_s": 500, "gate_s": 10, "gates": 10}
    slow |= {"response_map": "map", "maximize_polarization": False}
    steps = [
        step("map", "spd-response-map", width_um=60),
        efficiency("once", recentre_s=0, **slow),
        efficiency("dut", recentre_s=600, **slow),
    ]
    world = {
        **NO_AFTERPULSES,
        "stage.drift_um_per_h": [100.0, 0.0, 0.0],
        "splitter.stability_sigma_percent": 0.0,
    }
    bench = {f"standards.optics.{key}_u_percent": 0.0 for key in ("ratio_stability", "alignment")}
    bench |= NO_REPRODUCIBILITY
    found = night(
        tmp_path, SPACE, steps, bench, world | {"alignment": None, "splitter.dim_sigma_percent": 0.0}
    )
    # The second point is 950 s after the centring: 26 µm at 0.1 % each.
    assert point_error(found, 1, "once")[0] == pytest.approx(0.026, abs=0.012)
    assert (
        found["once"].values["efficiency"][1].budget[0].effect.name.startswith("Unrest")
    )  # its controls saw it
    assert all(abs(point_error(found, index)[1]) < 4 for index in range(3))
    found.assert_recovered("dut")
    at_1e5 = found["dut"].values["efficiency"][1]
    assert at_1e5.u < 0.006 * at_1e5.value  # and not by a wider uncertainty than the paper's Table 3
    assert any("centred only once" in each for each in found["once"].warnings)


def test_a_drift_of_the_ratio_is_followed_and_enters_the_budget(tmp_path):
    found = night(tmp_path, FIBRE, [efficiency()], world={"splitter.drift_percent_per_h": 30.0})
    drift, at_1e5 = found["dut"].values["ratio_drift"].value, found["dut"].values["efficiency"][1]
    assert drift > 0.03 and any("ratio drifted" in each for each in found["dut"].warnings)
    assert (at_1e5.budget[0].effect.name, at_1e5.budget[0].u) == (
        "Drift of the ratio",
        pytest.approx(at_1e5.value * drift / 12**0.5, rel=0.01),
    )
    assert abs(point_error(found, 1)[0]) < drift / 5


def test_each_point_ends_at_the_target_uncertainty_or_at_the_time_limit(tmp_path):
    steps = [efficiency(rates_cps=[1e3, 1e4, 1e6], target_u_percent=0.15, point_s=100, attenuator_dB=26)]
    rows = night(tmp_path, FIBRE, steps)["dut"].tables[1].rows
    # 1 / 0.0015² = 444,000 counts and a few for the dark: 444 s, 47 s and 0.4 s, in blocks of 25 s.
    assert [row[3] for row in rows] == [100, 50, 25]


def test_leaving_out_the_fibre_end_correction_is_caught(tmp_path):
    found = night(
        tmp_path, FIBRE, [efficiency()], {"standards.optics.fibre_index": 1.0}, {"fibre.index": 1.468}
    )
    assert found.errors_in_u()[AT_1E5] > 10
    assert point_error(found, 1)[0] == pytest.approx(1 - 0.9640, abs=0.008)


def test_a_module_with_its_own_lens_gets_no_fibre_end_correction(tmp_path):
    found = night(tmp_path, FIBRE, [efficiency(joint="direct", report_at_cps=[5e5])])
    found.assert_recovered()
    assert [each.beside["count_rate_cps"] for each in found["dut"].values["efficiency"]] == [1, 1e5, 5e5]
    assert not any("fibre" in row.effect.name for row in found["dut"].values["efficiency"][1].budget)


def test_leaving_out_the_afterpulse_correction_is_caught_and_runs_are_pooled(tmp_path):
    corrected = [efficiency(name, afterpulsing="afterpulsing") for name in ("first", "second")]
    steps = [afterpulsing(), efficiency("raw"), *corrected, step("dut", "spd-pool", runs=["first", "second"])]
    found = night(tmp_path, FIBRE, steps, world={"dut.afterpulse_probability": 0.05, "dut.efficiency": 0.6})
    assert found.errors_in_u("raw")[AT_1E5] > 10
    assert "Afterpulses are not corrected for" in found["raw"].warnings[0]
    for name in ("first", "second", "dut"):
        found.assert_recovered(name)
    first, second, pool = (found[name].values["efficiency"][1] for name in ("first", "second", "dut"))
    assert pool.value == pytest.approx((first.value + second.value) / 2) and pool.u >= min(first.u, second.u)


def test_a_slow_dark_detector_is_measured_as_far_as_it_goes(tmp_path):
    """Dead for 2 µs, like an InGaAs diode: 1e6 counts/s is out of reach, and dark counts block 1 %."""
    device = {"efficiency": 0.25, "dead_time_ns": 2000.0, "dark_rate_cps": 5000.0}
    device |= {"afterpulse_probability": 0.04, "afterpulse_decay_ns": 150.0}
    rates = [1e4, 3e4, 1e5, 1e6]
    steps = [
        afterpulsing(rates_cps=rates, events=100_000),
        efficiency(rates_cps=rates, afterpulsing="afterpulsing"),
    ]
    world = {f"dut.{key}": value for key, value in device.items()} | {"fibre": None}
    found = night(tmp_path, FIBRE, steps, NO_REPRODUCIBILITY, world)
    assert found.said("the detector saturates")
    found.assert_recovered("afterpulsing")
    found.assert_recovered("dut")
    assert found["dut"].values["efficiency"][0].u < 0.0033 * 0.25  # so that 1 % would show


def test_the_rates_end_where_half_the_counts_are_lost_however_close_they_lie(tmp_path):
    steps = [efficiency(rates_cps=[1e4, 2e5, 4e5, 5.5e5, 6.5e5, 7.5e5, 8.5e5])]
    found = night(tmp_path, FIBRE, steps, world={"dut.dead_time_ns": 1000.0})
    assert found.said("the detector saturates")
    assert 0.5e6 < found["dut"].values["points"][-1].beside["count_rate_cps"] < 0.6e6


def test_a_pulsed_laser_on_other_instruments_gives_the_same_efficiency(tmp_path):
    bench = {
        "roles.shutter": None,
        "light.laser.to": ["input_attenuator", "tap"],
        "roles.input_attenuator": {"driver": "jds-ha9", "address": "GPIB0::5::INSTR"},
        "roles.attenuator": {"driver": "hp-8156a", "address": "GPIB0::28::INSTR"},
        "roles.wavemeter": {
            "driver": "yokogawa-aq6370",
            "address": "GPIB0::1::INSTR",
            "options": {"span_nm": 40.0},
        },
        "roles.monitor": {"driver": "thorlabs-pm100d", "address": "USB0::0x1313::0x8078::P0000001::INSTR"},
        "standards.monitor.ranges": [
            {"range_dBm": dBm, "nonlinearity_percent": dBm / 20, "u_percent": 0.04}
            for dBm in range(-40, 20, 10)
        ],
        "standards.reference_meter.calibration_factor": 1.04,
        "standards.wavemeter.correction_nm": 0.5,
    }
    found = night(tmp_path, FIBRE, [efficiency()], bench, {"laser.pulsed": True})
    errors = found.errors_in_u()
    assert abs(errors[AT_1]) <= 4 and abs(errors[AT_1E5]) <= 4
    found.assert_unharmed()
