"""Pulsed light: photons that share a pulse, dead time that ends between two, and the choice of laser."""

import numpy as np
import pytest
from pytest import approx

from photocal import InputError
from photocal.analysis import exact
from photocal_procedures.detector.pulses import Pulses
from support.converter_lab import step
from support.detector_lab import FIBRE, NO_REPRODUCIBILITY, afterpulsing, efficiency, night


def laser(name, MHz=0):
    return step(name, "spd-laser", repetition_MHz=MHz)


@pytest.mark.parametrize(("period_ns", "dead_ns"), [(13.16, 52.29), (250.0, 50.0), (100.0, 270.0)])
def test_the_photon_number_follows_from_the_counts_of_single_pulses(period_ns, dead_ns):
    mean, pulses = 0.4, 200_000
    counts, ready_ns = 0, 0.0
    for time_ns in period_ns * np.flatnonzero(np.random.default_rng(1).poisson(mean, pulses)):
        if time_ns >= ready_ns:
            counts, ready_ns = counts + 1, time_ns + dead_ns
    rate, model = 1e9 * counts / (pulses * period_ns), Pulses(1e-9 * period_ns, 1e-9 * dead_ns)
    found = model.counted_share(exact(rate), rate) * model.photons_per_count(exact(rate), rate)
    assert found.x == approx(mean, rel=0.015)


@pytest.mark.parametrize(("MHz", "dead_ns"), [(76, 50.0), (2.5, 50.0), (10, 240.0)])
def test_the_efficiency_is_recovered_under_pulses(tmp_path, MHz, dead_ns):
    rates = {"rates_cps": [1e4, 1e5, 4e5, 1e6], "afterpulsing": "afterpulsing", "report_at_cps": [1e6]}
    steps = [
        afterpulsing(events=100_000),
        laser("pulsed", MHz),
        efficiency(repetition_MHz=MHz, **rates),
    ]
    world = {"laser.repetition_MHz": MHz, "dut.dead_time_ns": dead_ns, "dut.afterpulse_probability": 0.02}
    found = night(tmp_path, FIBRE, steps, NO_REPRODUCIBILITY, {**world, "fibre": None})
    found.assert_recovered()
    found.assert_unharmed()
    result = found["dut"]
    assert found["pulsed"].values["repetition_MHz"] == approx(MHz, rel=1e-3)
    assert not result.warnings and result.values["chi_squared"] < 10
    assert result.measurands[1].name == f"Efficiency at 1e5 counts/s, pulsed at {MHz} MHz"
    assert result.measurands[1].quantity.u < 0.003
    # A photon's count hides the whole pulses within its dead time and half of its own. 2 % are afterpulses.
    effective_ns = 0.98 * (dead_ns * MHz // 1000 + 0.5) * 1000 / MHz + 0.02 * dead_ns
    effective = result.values["dead_time"]
    assert abs(1e9 * effective.value - effective_ns) < 4e9 * effective.u < 30


def test_a_sagging_efficiency_is_not_certified_as_effective_dead_time(tmp_path):
    rates = {"rates_cps": [1e4, 1e5, 4e5, 1e6], "afterpulsing": "afterpulsing"}
    steps = [afterpulsing(), laser("pulsed", 76), efficiency(repetition_MHz=76, **rates)]
    found = night(tmp_path, FIBRE, steps, world={"dut.sag_percent": 5.0, "dut.sag_exponent": 1.0})
    assert found["dut"].values["dead_time"].value > 80e-9  # the pulses explain 46 ns
    found.assert_recovered()


@pytest.mark.parametrize(
    "world",
    [
        {"operator.ignores": ["select_laser"]},
        *({"laser.repetition_MHz": MHz} for MHz in (80.0, 38.0, 152.0, 76 / 11)),
    ],
    ids=str,
)
def test_light_that_is_not_pulsed_as_stated_stops_the_night(tmp_path, world):
    found = night(tmp_path, FIBRE, [laser("pulsed", 76)], world=world)
    assert "no pulses within 1 % of 76 MHz" in str(found.error)


def test_afterpulsing_is_not_measured_under_pulses(tmp_path):
    steps, world = [laser("continuous"), afterpulsing()], {"laser.pulsed": True}
    night(tmp_path / "changed", FIBRE, steps, world=world).assert_recovered("afterpulsing")
    found = night(tmp_path / "not", FIBRE, steps, world={**world, "operator.ignores": ["select_laser"]})
    assert "pulsed" in str(found.error)


def test_rates_near_the_repetition_rate_are_refused_before_the_night(tmp_path):
    with pytest.raises(InputError, match="half of `repetition_MHz`"):
        night(tmp_path, FIBRE, [efficiency(repetition_MHz=1)])
