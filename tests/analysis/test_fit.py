"""Published values are those of NIST's Statistical Reference Datasets, ISO/TS 28037:2010 and JCGM 100."""

from fractions import Fraction

import GTC
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from photocal.analysis.fit import fit_line
from photocal.analysis.residuals import residual_figure
from photocal.analysis.uncertain import Inputs, degrees_of_freedom
from photocal.errors import InputError

X = [1, 2, 3, 4, 5, 6]
Y = [3.3, 5.6, 7.1, 9.3, 10.7, 12.1]
BOTH_AXES = {
    "x": [1.2, 1.9, 2.9, 4.0, 4.7, 5.9],
    "y": [3.4, 4.4, 7.2, 8.5, 10.8, 13.5],
    "u_x": [0.2] * 6,
    "u_y": [0.2, 0.2, 0.2, 0.4, 0.4, 0.4],
}


def summary(fit):
    return fit.intercept, fit.u_intercept, fit.slope, fit.u_slope, fit.covariance, fit.chi_squared


def load(path, skiprows=1):
    return np.loadtxt(path, delimiter=",", skiprows=skiprows, unpack=True)


def test_norris_to_the_certified_digits(reference_data):
    y, x = np.loadtxt(reference_data / "fits" / "Norris.dat", skiprows=60, unpack=True)
    fit = fit_line(x, y)
    certified = (-0.262323073774029, 0.232818234301152, 1.00211681802045, 0.429796848199937e-3)
    assert summary(fit)[:4] == approx(certified, rel=1e-12, abs=0)
    assert fit.residual_sd == approx(0.884796396144373, rel=1e-13, abs=0)
    assert fit.dof == 34


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ({"x": X, "y": Y, "u_y": 0.5}, (1.866667, 0.465475, 1.757143, 0.119523, -0.05, 1.664762)),
        (
            {"x": X, "y": [3.2, 4.3, 7.6, 8.6, 11.7, 12.8], "u_y": [0.5] * 3 + [1] * 3},
            (0.885232, 0.529708, 2.056962, 0.177892, -0.082278, 4.130802),
        ),
        (BOTH_AXES, (0.578822, 0.476421, 2.159657, 0.135548, -0.057717, 2.742677)),
    ],
)
def test_iso_28037_clauses_6_and_7(points, expected):
    assert summary(fit_line(**points)) == approx(expected, abs=1e-6)


def test_iso_28037_clause_10(reference_data):
    x, y = load(reference_data / "fits" / "iso28037_correlated.csv")
    cov_x = load(reference_data / "fits" / "iso28037_correlated.cov_x.csv", skiprows=0)
    fit = fit_line(x, y, cov_x=cov_x, cov_y=4 * np.eye(7) + 1)
    assert summary(fit) == approx((0.342401, 2.056922, 1.001231, 0.009012, -0.012883, 1.771847), abs=1e-6)


def test_the_thermometer_of_gum_h3(reference_data):
    t, correction = load(reference_data / "gum" / "h3_thermometer.csv")
    slope, intercept = fit_line(t - 20, correction).uncertain(Inputs(), "thermometer")
    at_30 = intercept + slope * 10
    assert GTC.get_correlation(slope, intercept) == approx(-0.930430, abs=1e-6)
    assert (at_30.x, at_30.u) == approx((-0.14937681, 0.00413860), abs=1e-8)
    assert degrees_of_freedom(at_30) == approx(9)


@pytest.mark.parametrize("x", [np.linspace(-1e-9, 1e-9, 41), 1e9 + np.arange(41.0)])
def test_agrees_with_exact_arithmetic_at_awkward_scales(x):
    y = -10 * (x - x.mean()) / np.ptp(x) + np.random.default_rng(0).normal(0, 1e-6, 41)
    xs, ys = [Fraction(v) for v in x], [Fraction(v) for v in y]
    dx = [v - sum(xs) / 41 for v in xs]
    slope = sum(a * b for a, b in zip(dx, ys, strict=True)) / sum(a * a for a in dx)
    variance = sum((b - sum(ys) / 41 - slope * a) ** 2 for a, b in zip(dx, ys, strict=True)) / 39
    fit = fit_line(x, y)
    assert fit.slope == approx(float(slope), rel=1e-15)
    assert fit.residual_sd == approx(float(variance) ** 0.5, rel=1e-8, abs=0)
    at_centre = stats.t.ppf(0.84135, 39) * float(variance / 41) ** 0.5
    assert fit.confidence_band(x.mean()) == approx(at_centre, rel=1e-8, abs=0)


def test_both_axes_at_the_scale_of_a_converter_finds_the_minimum():
    rng = np.random.default_rng(3)
    x = np.linspace(-1, 1, 41)
    u_x, u_y = 3e-2 * np.abs(x), np.full(41, 0.1)
    x, y = x + rng.normal(0, u_x), -10 * x + rng.normal(0, u_y)
    best = optimize.least_squares(
        lambda p: (y - p[0] - p[1] * x) / np.hypot(u_y, p[1] * u_x), [0, -10], xtol=1e-14, ftol=1e-14
    )
    fit = fit_line(x * 1e-9, y, u_x=u_x * 1e-9, u_y=u_y)
    assert (fit.intercept, fit.slope * 1e-9, fit.chi_squared) == approx((*best.x, 2 * best.cost), abs=1e-7)


def test_uncertainty_in_x_alone_is_the_inverse_fit():
    assert fit_line(Y, X, u_x=0.5).slope == approx(1 / 1.757143, rel=1e-6)


def test_bands_are_those_of_the_textbook():
    line = stats.linregress(X, Y)
    s = line.stderr * 17.5**0.5
    leverage = 1 / 6 + (10 - 3.5) ** 2 / 17.5
    fit = fit_line(X, Y)
    assert fit.confidence_band(10, 0.95) == approx(2.776445 * s * leverage**0.5)
    assert fit.prediction_band([10], 0.95) == approx([2.776445 * s * (1 + leverage) ** 0.5])


def test_propagation_agrees_with_gtc_for_shared_inputs():
    gain = GTC.ureal(1, 0.02)
    y = [GTC.ureal(value, 0.1 * n) * gain for n, value in zip(X, Y, strict=True)]
    weights = [value.u for value in y]
    slope, intercept = fit_line(X, Y, u_y=weights).propagate(X, y)
    a, b = GTC.type_b.line_fit_wls(X, y, u_y=weights).a_b
    assert (slope.x, slope.u, intercept.x, intercept.u) == approx((b.x, b.u, a.x, a.u))
    assert (slope - b).u < 1e-14 and (intercept - a).u < 1e-14


def test_a_scale_error_of_every_x_does_not_average_down():
    resistor = GTC.ureal(1, 1e-5)
    slope, _ = fit_line(X, Y).propagate([resistor * x for x in X], Y)
    assert slope.u / slope.x == approx(1e-5)
    assert GTC.get_correlation(slope, resistor) == approx(-1)


def test_propagating_both_axes_gives_the_published_covariance():
    x, y = (list(map(GTC.ureal, BOTH_AXES[axis], BOTH_AXES[f"u_{axis}"])) for axis in "xy")
    slope, intercept = fit_line(**BOTH_AXES).propagate(x, y)
    found = (intercept.u, slope.u, GTC.get_covariance(slope, intercept))
    assert found == approx((0.476421, 0.135548, -0.057717), abs=1e-6)


def test_x_may_share_one_error_and_have_no_other():
    fit = fit_line(X, Y, u_y=0.5, cov_x=np.full((6, 6), 0.04))
    assert fit.u_intercept == approx(np.hypot(0.465475, 0.2 * 1.757143), abs=1e-6)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"x": [1], "y": [1]}, "at least two points"),
        ({"x": [1, 2], "y": [1, 2]}, "no scatter"),
        ({"x": [0.1] * 6}, "every x is 0.1"),
        ({"x": [1, 2, 3]}, "equal length"),
        ({"y": [1, 2, np.nan, 4, 5, 6]}, "y of point 3 is nan"),
        ({"y": [1e200, 2, 3, 4, 5, 6]}, "too large"),
        ({"u_y": [1, 0, 1, 1, 1, 1]}, "u_y of point 2 is 0"),
        ({"u_y": np.inf}, "u_y of point 1 is inf"),
        ({"u_y": 1, "u_x": -1}, "u_x of point 1 is -1"),
        ({"u_x": 0}, "u_x of point 1 is 0"),
        ({"u_y": [1, 1]}, "2 values for 6 points"),
        ({"u_y": 1, "cov_y": np.eye(6)}, "not both"),
        ({"cov_y": np.eye(5)}, "6 by 6"),
        ({"cov_y": np.tri(6)}, "not symmetric"),
        ({"cov_y": np.ones((6, 6))}, "not positive definite"),
        ({"u_y": 100, "cov_x": 2 - np.eye(6)}, "not positive definite"),
    ],
)
def test_bad_input_is_named(points, message):
    with pytest.raises(InputError, match=message):
        fit_line(**{"x": X, "y": Y, **points})


def test_the_residual_figure_scales_its_axes():
    x = np.array([-2e-9, 0, 2e-9])
    figure = residual_figure("r", "R", fit_line(x, [2, 3e-5, -2]), x, 1e-6)
    assert (figure.x_label, figure.y_label) == ("Current (nA)", "Residual (µV)")
    assert figure.series[0].y == approx([-10, 20, -10])
    assert (figure.series[1].spread > figure.series[2].spread).all()


def test_the_residual_figure_puts_no_prefix_on_a_ratio_or_a_rate():
    x = np.array([-2e-3, 0, 2e-3])
    figure = residual_figure("r", "R", fit_line(x, [2, 3e-5, -2]), x, x_name="x", x_unit="1/s", y_unit="1")
    assert (figure.x_label, figure.y_label) == ("x (1/s)", "Residual")
    assert figure.series[0].y == approx([-1e-5, 2e-5, -1e-5])
