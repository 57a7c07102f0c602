"""Both templates, whole, on detectors that are not the templates' own."""

import numpy as np
import pytest

from photocal.analysis.figure import Map
from support.detector_lab import FIBRE, SPACE, night

DEVICES = {
    FIBRE: {"efficiency": 0.81, "dead_time_ns": 35.0, "afterpulse_probability": 0.02},
    SPACE: {"efficiency": 0.41, "dead_time_ns": 75.0, "afterpulse_probability": 0.05},
}


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    done = {}

    def of(template):
        if template not in done:
            world = {f"dut.{key}": value for key, value in DEVICES[template].items()}
            done[template] = night(tmp_path_factory.mktemp("lab"), template, world=world, keep=True)
        return done[template]

    return of


both = pytest.mark.parametrize("template", DEVICES)


@both
def test_efficiency_dead_time_and_afterpulsing_are_recovered(nights, template):
    device, found = DEVICES[template], nights(template)
    tagged, counted = found["afterpulsing"].as_json(), found["dut"].as_json()
    dead_time = 1e-9 * device["dead_time_ns"]
    assert [each["count_rate_cps"] for each in counted["efficiency"]] == [1, 1e5]
    for result, truth in [
        *((q, device["efficiency"] * (1 - q["count_rate_cps"] * dead_time)) for q in counted["efficiency"]),
        (counted["dead_time"], dead_time),
        (tagged["dead_time"], dead_time),
        (tagged["afterpulse_probability"], device["afterpulse_probability"]),
    ]:
        assert abs(result["value"] - truth) <= 4 * result["u"] < 0.2 * truth
    found.assert_recovered("afterpulsing")
    assert not found["dut"].warnings and not found.said("taken again")


@pytest.mark.parametrize(("template", "table_6", "table_3"), [(FIBRE, 0.70, 0.23), (SPACE, 1.78, 0.62)])
def test_the_uncertainty_is_below_the_papers_which_stands_beside_it(nights, template, table_6, table_3):
    result = nights(template)["dut"]
    at_1e5 = result.values["efficiency"][1]
    ours, papers = (100 * u / at_1e5.value for u in (at_1e5.u, at_1e5.beside["paper_u"]))
    assert 2 * ours <= table_6
    assert ours < papers and table_3 < papers < table_3 + 0.2
    assert result.tables[0].rows[1][-1] == pytest.approx(2 * papers)


@both
def test_the_detector_is_never_overlit_and_never_swapped_under_light(nights, template):
    nights(template).assert_unharmed()


@both
def test_each_step_takes_about_as_long_as_it_says(nights, template):
    with nights(template).stored() as session:
        taken_s = {step.name: sum(each.duration_s for each in step.blocks.values()) for step in session.steps}
    assert nights(template).run.plan.durations_s == pytest.approx(taken_s, rel=0.25)


@both
def test_the_ratio_and_its_change_with_attenuation_are_the_worlds(nights, template):
    found = nights(template)
    ratio, stability = found["ratio"].values["ratio"], found["ratio"].values["relative_when_dim"]
    # The splitter's 1e-4 within its 3 %, less 1 dB of optics and 2 dB in the attenuator.
    assert ratio.value == pytest.approx(1e-4 * 10**-0.3, rel=0.15)
    after = found["dut"].values["ratio"].number * (1 + found["dut"].values["ratio_drift"].number)
    assert found.truth("splitter", "ratio_when_dim") == pytest.approx(stability.value, abs=4 * stability.u)
    with found.stored() as session:
        rows = (
            session.step("dut").readings("meter" if template == FIBRE else "trap").where(part="after", lit=1)
        )
        then_s = float(rows["time"].mean()) - found.simulation.world.start
    assert found.truth("splitter", "ratio", elapsed_s=then_s) == pytest.approx(after.x, abs=4 * after.u)
    assert len(found["ratio"].values["range_steps"]) >= 3 and not found["ratio"].failed


@pytest.mark.parametrize(("template", "laser_percent"), [(FIBRE, 0.05), (SPACE, 0.02)])
def test_the_ratio_is_far_steadier_than_the_laser_as_in_figure_4(nights, template, laser_percent):
    values = nights(template)["source"].values
    laser, ratio = (100 * np.interp(25, values["tau_s"], values[name]) for name in ("laser", "ratio"))
    assert laser == pytest.approx(laser_percent, rel=0.5)
    assert ratio == pytest.approx(0.002, rel=0.5)


def test_the_beam_and_the_response_map_are_the_worlds(nights):
    found = nights(SPACE)
    beam, response = found["beam"].values, found["map"].values
    outside = beam["fraction_outside"]
    assert abs(outside.value - found.truth("beam", "fraction_outside", diameter_m=180e-6)) <= 4 * outside.u
    assert outside.u < outside.value / 5
    assert beam["beam_diameter_um"] == pytest.approx(20, rel=0.1)
    assert response["gradient_per_um"] == pytest.approx([0.001, 0.0], abs=2e-4)


def test_centring_finds_the_centre_to_a_micrometre(nights):
    found = nights(SPACE)
    with found.stored() as session:
        centres = {name: session.step("dut").readings("centres")[name] for name in ("time", "x", "y")}
    assert len(centres["time"]) >= 3
    for axis, name in enumerate("xy", 1):
        for time, mm in zip(centres["time"], centres[name], strict=True):
            true_m = found.truth("dut", "centre", axis=axis, elapsed_s=time - found.simulation.world.start)
            # The carriage lags by half the backlash of 1 µm.
            assert 1000 * mm - 0.5 == pytest.approx(1e6 * true_m, abs=1.0)


@both
def test_the_conditions_are_logged_throughout(nights, template):
    with nights(template).stored() as session:
        for name in nights(template).run.plan.steps:
            ends = [block.time for block in session.step(name).blocks.values()]
            for table in ("wavelength", "temperature", "polarization"):
                times = session.step(name).readings(table)["time"]
                assert times[0] <= min(ends) and times[-1] >= max(ends) - 5
                assert np.diff(times).max() < 300, (name, table)


def test_a_certificate_gets_every_figure(nights):
    found = nights(SPACE)
    figures = {figure.name: figure for name in found.run.plan.steps for figure in found[name].figures}
    wanted = {"ratio", "allan", "beam", "encircled-energy", "response", "delay-histogram", "efficiency"}
    assert wanted <= figures.keys()
    assert all(np.isfinite(each.z).all() for each in figures.values() if isinstance(each, Map))
    assert all(found[name].method and found[name].conditions for name in found.run.plan.steps)
