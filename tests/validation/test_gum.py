"""The examples H.2 and H.3 of JCGM 100:2008, by the law of propagation and by Monte Carlo."""

import math

import GTC
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from photocal.analysis import Effect, Inputs, Quantity, fit_line, monte_carlo
from photocal.analysis.uncertain import total
from support.converter_lab import chain, write_lab

READING = Effect("Reading", "A")
VOLTS = [5.007, 4.994, 5.005, 4.990, 4.999]
AMPERES = [0.019663, 0.019639, 0.019640, 0.019685, 0.019678]
RADIANS = [1.0456, 1.0438, 1.0468, 1.0428, 1.0433]
CELSIUS = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
CORRECTIONS = [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160]


def impedance(inputs):
    """Readings that were taken together share an input, which makes their means correlated."""

    def mean(readings):
        parts = (np.array(readings) - np.mean(readings)) / math.sqrt(5 * 4)
        errors = (inputs.error(f"set {k}", part, READING, 4, "sets") for k, part in enumerate(parts))
        return float(np.mean(readings)) + total(errors)

    z, phase = mean(VOLTS) / mean(AMPERES), mean(RADIANS)
    numbers = {"R": z * GTC.cos(phase), "X": z * GTC.sin(phase), "Z": z}
    return {name: Quantity(number, "ohm") for name, number in numbers.items()}


def thermometer(inputs):
    slope, intercept = fit_line(np.array(CELSIUS) - 20, CORRECTIONS).uncertain(inputs, "thermometer")
    numbers = {"y1": intercept, "y2": slope, "b(30)": intercept + slope * 10}
    return {name: Quantity(number, "K") for name, number in numbers.items()}


def test_the_readings_are_those_of_the_reference_files(reference_data):
    files = {"h2_impedance": [VOLTS, AMPERES, RADIANS], "h3_thermometer": [CELSIUS, CORRECTIONS]}
    for name, columns in files.items():
        assert (
            np.loadtxt(reference_data / "gum" / f"{name}.csv", delimiter=",", skiprows=1).T.tolist()
            == columns
        )


def test_h2_resistance_and_reactance():
    r, x, z = impedance(Inputs()).values()
    assert [each.value for each in (r, x, z)] == approx([127.73217, 219.84651, 254.25970], abs=1e-5)
    assert [each.u for each in (r, x, z)] == approx([0.071071, 0.295582, 0.236336], abs=1e-6)
    assert [each.dof for each in (r, x, z)] == approx([4, 4, 4])
    correlations = [GTC.get_correlation(a.number, b.number) for a, b in ((r, x), (r, z), (x, z))]
    assert correlations == approx([-0.58843, -0.48526, 0.99251], abs=1e-5)


def test_h3_calibration_of_a_thermometer():
    y1, y2, at_30 = thermometer(Inputs()).values()
    assert (y1.value, y1.u, at_30.value, at_30.u) == approx((-0.1712, 0.0029, -0.1494, 0.0041), abs=5e-5)
    assert (y2.value, y2.u) == approx((0.00218, 0.00067), abs=5e-6)
    assert (GTC.get_correlation(y1.number, y2.number), at_30.dof) == approx((-0.930, 9), abs=5e-4)


@pytest.mark.parametrize(
    ("model", "name", "value", "u", "t"),
    [(impedance, "X", 219.84651, 0.295582, 2.78), (thermometer, "b(30)", -0.14937681, 0.0041386, 2.26)],
)
def test_monte_carlo_gives_their_intervals_with_students_t(model, name, value, u, t):
    result = monte_carlo(model, 4000)
    assert not result.failed
    found = next(each for each in result.values["measurands"] if each["name"] == name)
    assert (np.array(found["gum"]["interval95"]) - value) / u == approx([-t, t], abs=0.005)
    assert (np.array(found["monte_carlo"]["interval95"]) - value) / u == approx([-t, t], abs=0.3)


def test_monte_carlo_finds_where_the_first_order_law_fails():
    def loss(inputs):
        a, b = 0.01 + inputs.error("a", 0.005, READING), inputs.error("b", 0.005, READING)
        return {"loss": Quantity(a * a + b * b, "1")}

    result, truth = monte_carlo(loss, 4000), stats.ncx2(2, 4, scale=0.005**2)
    assert [check.name for check in result.failed] == ["Nonlinearity of loss"]
    (found,) = result.values["measurands"]
    assert (found["gum"]["value"], found["gum"]["u"]) == approx((1e-4, 1e-4))
    assert (found["monte_carlo"]["value"], found["monte_carlo"]["u"]) == approx(
        (truth.mean(), truth.std()), rel=0.06
    )
    assert found["monte_carlo"]["interval95"] == approx(truth.interval(0.95), rel=0.07, abs=3e-6)


def test_monte_carlo_finds_a_dependence_that_the_budget_has_lost():
    def careless(inputs):
        return {"y": Quantity(inputs.error("a", 1, READING) + inputs.error("b", 1, READING).x, "1")}

    assert monte_carlo(careless, 200).failed


def test_a_session_from_the_command_line(photocal, tmp_path):
    session = tmp_path / "night.h5"
    photocal("run", write_lab(tmp_path, chain([1e4])), "--simulate", "--seed", 0, "--out", session)
    ran = photocal("monte-carlo", session, "--step", "dut", "--trials", 60, "--jobs", 1, "--json")
    assert (ran.status, ran.json["trials"], ran.json["refused"]) == (0, 60, 0)
    gain, _ = ran.json["measurands"]
    stated = photocal("analyze", session, "--json").json["steps"][-1]["results"]["ranges"][0]["gain"]
    assert (gain["gum"]["value"], gain["gum"]["u"]) == (stated["value"], stated["u"])
    assert gain["monte_carlo"]["u"] == approx(stated["u"], rel=0.35)
    for step, message in (("dot", "Did you mean `dut`"), ("warm-up", "has no result")):
        refused = photocal("monte-carlo", session, "--step", step)
        assert refused.status != 0
        assert message in refused.err
