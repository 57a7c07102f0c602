"""A laser-power bench that misbehaves gives a result that is right within its u, or no certificate."""

import numpy as np
import pytest

from photocal.errors import InputError
from photocal.validation import Study
from photocal.validation.misbehaviour import misbehaviours
from support.power_lab import on_thermopile, power_lab, responsivity, timing, uniformity
from support.template_lab import shares

ON_SPHERE, TWO_POWERS = responsivity(cycles=5), responsivity(cycles=5, powers_W=[0.1, 0.3])


@pytest.mark.parametrize(
    ("step", "world", "check"),
    [
        (ON_SPHERE, {"dut.tail_percent": 3.0, "dut.tail_s": 10.0}, "Settling"),
        (timing(), {"thermopile.response_s": 10.0}, "Settling"),
        (ON_SPHERE, {"dut.response_s": 4.0}, "slower than its `settle_s`"),
        (ON_SPHERE, {"standard.response_s": 5.0}, "`settle_s` too short"),
        (timing(), {"thermopile.warming_s": 5000.0, "thermopile.droop_percent_per_W": 3.0}, "`rest_s`"),
        (ON_SPHERE, {"dut.reflection_percent": 1.0}, "Reflection into the monitor"),
        (ON_SPHERE, {"dut.scatter_percent": 1.0}, "Light beside the beam"),
        (ON_SPHERE, {"standard.position_mm": [8.0, 0.0]}, "Edges of standard"),
        (on_thermopile(), {"thermopile.position_mm": [-98.0, 0.0]}, "Beam off the centre"),
        (on_thermopile(), {"standard.clipping_V": 3.9}, "The standard follows the laser"),
        (ON_SPHERE, {"dut.clipping_V": 0.8}, "The detector follows the laser"),
        (TWO_POWERS, {"standard.nonlinearity_percent_per_decade": 1.0}, "between powers"),
    ],
)
def test_a_gross_fault_fails_the_check_that_names_it(step, world, check):
    bench = {"roles.thermopile.options.position_u_mm": 0.1}
    assert check in power_lab(step, bench=bench, world=world).run(may_stop=True).stopped


@pytest.mark.parametrize(
    ("world", "term", "size"),
    [
        ({"dut.reflection_percent": 0.25}, "Reflection into the monitor", 0.0025),
        ({"dut.scatter_percent": 0.25}, "Light beside the beam", 0.0025),
        ({"dut.sensor_upset_K": {"size": 2.6}}, "Onboard sensor against the room", 0.00096 * 2.4),
    ],
)
def test_a_small_fault_is_a_term_of_its_own_size_and_cancels_between_powers(world, term, size):
    lab = power_lab(TWO_POWERS, world=world).run()
    lab.assert_recovered()
    values = lab.results["dut"].values
    assert shares(values["responsivity"][0])[term] == pytest.approx(size, rel=0.15)
    assert values["nonlinearity"][0].u < 2e-4


def test_a_step_in_the_standard_stays_in_the_budget_of_the_later_powers():
    lab = power_lab(TWO_POWERS, world={"standard.signal_upset_percent": {"size": 0.25, "at_s": 500.0}}).run()
    lab.assert_recovered()
    for quantity in lab.results["dut"].values["responsivity"]:
        assert shares(quantity)["Step between cycles"] == pytest.approx(0.0025, rel=0.2)


def test_the_edges_find_a_detector_that_is_a_millimetre_off():
    world = {"dut.position_mm": [121.0, -0.5], "dut.position_sigma_mm": 0.0}
    (check,) = (
        each
        for each in power_lab(responsivity(), world=world).run().results["dut"].checks
        if each.name == "Edges of dut"
    )
    x_mm, y_mm = (float(word) for word in check.detail.split() if word[0] in "+-")
    assert (x_mm, y_mm) == pytest.approx((1.0, -0.5), abs=0.03)


def test_without_apertures_the_beam_stays_on_the_detectors():
    bench = {"roles.dut.options.aperture_mm": None, "standards.standard.aperture_mm": None}
    assert power_lab(responsivity(), bench=bench).run().rows_with(table="edges") == []


def test_a_stray_reading_of_a_certified_point_widens_its_u():
    burst = {"shape": "bursts", "size": -1.0, "time_s": 2.0, "per_h": 60.0}
    lab = power_lab(uniformity(repeats=10), world={"dut.signal_upset_percent": burst}).run()
    lab.assert_recovered("map")
    assert all(each.u > 1e-4 and each.dof > 30 for each in lab.results["map"].values["nonuniformity"])


def test_the_reproducibility_is_that_of_the_paper_and_each_night_draws_it_afresh():
    february, october = np.array([8.189, 8.202]), np.array([8.202, 8.207])  # Spidell et al., Table 3
    scatter = np.sqrt(np.mean((october / february - 1) ** 2) / 2)
    exact = {"standard.responsivity_sigma_percent": 0.0, "standard.temperature_sigma_K": 0.0}
    bench = {"roles.dut.options.aperture_mm": None, "standards.standard.aperture_mm": None}
    found = [
        power_lab(responsivity(), bench=bench, world=exact).run(seed).results["dut"].values["responsivity"][0]
        for seed in range(6)
    ]
    assert shares(found[0])["Reproducibility"] == pytest.approx(scatter, rel=0.01)
    assert 0.4 * scatter < np.std([each.value / 8.1905 for each in found], ddof=1) < 1.7 * scatter


def test_a_result_far_from_its_nominal_value_fails_a_check_of_sense():
    (check,) = power_lab(responsivity(), world={"dut.responsivity_V_per_W": 10.2}).run().results["dut"].failed
    assert check.of_sense and "nominal" in check.name


@pytest.mark.parametrize(
    ("key", "value"),
    [("expanded_percent", 0.002), ("k", 95.0), ("temperature_coefficient_percent_per_K", 2.0)],
)
def test_a_standard_that_makes_no_sense_is_refused(key, value):
    with pytest.raises(InputError, match=f"`{key}` is"):
        power_lab(responsivity(), bench={f"standards.standard.{key}": value}).begin()


def test_every_kind_of_the_catalogue_can_be_drawn():
    study = Study.of_template("laser-power")
    assert all(kind.befalling(study, 0)[1] for kind in misbehaviours(study))
