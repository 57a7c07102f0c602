"""Figures from Gerrits et al., "Calibration of free-space and fiber-coupled single-photon detectors"."""

import csv
import functools
from pathlib import Path

import numpy as np
import pytest

from photocal.analysis.photons import photon_rate
from photocal.analysis.result import Quantity
from photocal.analysis.uncertain import Effect, Inputs, exact
from photocal.bench.config import BenchConfig
from photocal.run import Evidence, Measured
from photocal_procedures.detector.maths.equations import AfterpulseModel, end_transmittance
from photocal_procedures.detector.maths.paper import SystematicTerms, interpolated
from photocal_procedures.detector.maths.rate_line import rate_line
from photocal_procedures.detector.pool import analyse_pool

NOISE, SHARED = Effect("Noise", "A"), Effect("Shared", "B")
RUNS = Path(__file__).parents[3] / "examples" / "comparisons" / "detector-runs.csv"


def test_ten_femtowatts_in_photons():
    assert (photon_rate(1e-14, 851), photon_rate(1e-14, 1533.6)) == pytest.approx((42_840, 77_203), abs=1)


def test_the_end_of_a_fibre_passes_96_percent():
    assert end_transmittance(1.468) == pytest.approx(0.9640, abs=5e-5)


def test_the_dark_counts_afterpulses_are_subtracted_once():
    """Of 3000 counts/s, 500 are dark ones with their afterpulses, and 5 % of the rest are afterpulses."""
    found = AfterpulseModel(exact(0.05), exact(0.0)).photon_counts(exact(3000), exact(500)).x
    assert found == pytest.approx(0.95 * 2500)
    assert (0.95 * 3000 - 500) / found - 1 == pytest.approx(-0.0105, abs=1e-4)  # equation 3 as printed


@pytest.mark.parametrize(
    ("percent", "combined"),
    [
        ((0.14, 0.14, 0.20, 10 / 851, 0.22, 0.10, 0, 0, 0, 0.1), 0.39),
        ((0.04, 0.04, 0.05, 10 / 1533.6, 0.19, 0.05, 0, 0, 0, 0.1), 0.23),
        ((0.14, 0.14, 0.20, 10 / 851, 0, 0, 0.22, 0.01, 0.01, 0, 0.005, 0.10, 0.50), 0.62),
    ],
)
def test_table_3_in_quadrature(percent, combined):
    assert SystematicTerms(*percent).combined == pytest.approx(combined, abs=0.006)


def test_the_paper_adds_the_mean_single_uncertainty_to_that_of_the_line():
    # The line is level, its residuals have s² = 4 / 2, and at the mean rate it has the variance s² / 4.
    assert interpolated([0, 1, 2, 3], [1, -1, -1, 1], [1, 2, 2, 3], 1.5) == pytest.approx((2**2 + 0.5) ** 0.5)


def line_through(values, own=1e-4, shared=0.003):
    inputs, rates = Inputs(), np.linspace(0, 1e6, len(values)).tolist()
    scale = 1 + inputs.error("scale", shared, SHARED)
    points = [(value + inputs.error(f"{n}", own, NOISE)) * scale for n, value in enumerate(values)]
    return rate_line(rates, points, inputs, "line", relative=True)


def test_a_dead_time_of_52_ns_costs_half_a_percent_at_1e5_as_in_table_4():
    line = line_through(0.5562 * (1 - 52.29e-9 * np.linspace(0, 1e6, 6)))
    assert 1 - line.at(1e5).x / line.at(1).x == pytest.approx(0.0052, abs=5e-5)
    dead_time = -line.slope / line.intercept
    assert dead_time.x == pytest.approx(52.29e-9)
    # What all points share does not average down, and does not touch the dead time.
    assert line.at(1e5).u / line.at(1e5).x == pytest.approx(0.003, rel=0.01)
    assert dead_time.u == pytest.approx(1e-4 / (0.7e12**0.5 * 0.5562), rel=0.05)


def test_points_off_the_line_widen_it_and_do_not_pull_it_low():
    line = line_through([0.51, 0.49, 0.49, 0.51])
    assert line.misfit == pytest.approx(0.01 * 2**0.5, rel=0.01)
    assert line.at(5e5).x == pytest.approx(0.5, abs=1e-6) and line.at(5e5).u > 0.007


# From the mixture of normal distributions. The paper's own intervals are from random draws.
TABLE_6 = {
    "NIST8103 pulsed": (0.55322, 0.54498, 0.56155, 1.528),
    "NIST8103 CW": (0.54906, 0.53969, 0.55870, 1.777),
    "V23172": (0.58113, 0.57079, 0.59118, 1.788),
    "V23173": (0.58210, 0.57345, 0.59115, 1.558),
    "PD9D": (0.91787, 0.90665, 0.92928, 1.263),
    "NS233 with connector": (0.89210, 0.88593, 0.89870, 0.733),
    "NS233 spliced": (0.92343, 0.91713, 0.92981, 0.702),
}


@pytest.mark.parametrize("detector", TABLE_6)
def test_the_pool_step_reproduces_table_6(detector):
    inputs, runs = Inputs(), {}
    for row in csv.DictReader(
        line for line in RUNS.read_text(encoding="utf-8").splitlines() if line[0] != "#"
    ):
        if row["detector"] == detector:
            number = float(row["efficiency"]) + inputs.error(
                row["run"], float(row["standard uncertainty"]), NOISE
            )
            runs[row["run"]] = {
                "wavelength_nm": 851,
                "efficiency": [Quantity(number, "1", {"count_rate_cps": 1e5})],
            }
    bench = BenchConfig(Path("bench.toml"), 'laboratory.name = "NIST"')
    run = functools.partial(
        Measured,
        procedure="spd-efficiency",
        parameters={"detector": "dut", "joint": "splice", "repetition_MHz": 0.0, "afterpulsing": ""},
        bench=bench,
        is_of_this_session=True,
    )
    evidence = Evidence(
        *("pool", {"runs": list(runs), "detector": "dut"}, None, bench, inputs, runs.get, "", None),
        _measured=lambda name: run(values=runs[name]),
    )
    (pool,) = analyse_pool(evidence).as_json()["efficiency"]
    assert (pool["value"], pool["low95"], pool["high95"]) == pytest.approx(TABLE_6[detector][:3], abs=6e-6)
    assert 200 * pool["u"] / pool["value"] == pytest.approx(TABLE_6[detector][3], abs=6e-4)
