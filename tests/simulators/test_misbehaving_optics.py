"""How the optics misbehave, against what each effect must give by hand."""

import math

import numpy as np
import pytest

from photocal_simulators.clock import SimulatedClock
from photocal_simulators.physics.attenuator import Attenuator
from photocal_simulators.physics.counting import Counting
from photocal_simulators.physics.laser import Laser
from photocal_simulators.physics.photon_detector import PhotonDetector
from photocal_simulators.physics.power_meter import PowerMeter
from photocal_simulators.physics.shutter import BladeTruth, Shutter
from photocal_simulators.world import World

START = 1.8e9
STEADY = {"allan_deviation_percent": 0.0, "drift_percent_per_h": 0.0, "wavelength_wander_nm": 0.0}


def world_of(*roles, laser=None, **tables):
    bench = {"roles": {role: {"driver": ""} for role in roles}}
    tables["laser"] = STEADY | (laser or {})
    return World(bench, tables, 1, START, SimulatedClock(START), lambda model, data, _: model(**data))


def lit_detector(*roles, power_uW=1e-3, **dut):
    sound = {"dark_rate_cps": 0.0, "dead_time_ns": 1e-3, "polarization_dependence": 0.0}
    world = world_of(*roles, laser={"power_uW": power_uW}, fibre={"starts_at": "detector"}, dut=sound | dut)
    return world, world.part_for("dut", PhotonDetector)


@pytest.mark.parametrize(
    ("keys", "start", "end", "factor"),
    [
        ({"step_percent": 10.0, "step_at_s": 100.0}, 0, 99, 1.0),
        ({"step_percent": 10.0, "step_at_s": 100.0}, 97, 101, 1.025),
        ({"ramp_percent_per_h": 1.0}, 7200, 7200, math.exp(0.02)),
        ({"warm_up_percent": -10.0, "warm_up_s": 50.0}, 50, 50, 1 - 0.1 / math.e),
        ({"swing_percent": 10.0, "swing_period_s": 20.0}, 3, 23, 1.0),
        ({"hop_percent": 10.0, "hop_dwell_s": 1.0}, 0, 1e5, 1.05),
    ],
)
def test_a_restless_part_follows_its_keys(keys, start, end, factor):
    laser = world_of(laser=keys).part(Laser)
    assert laser.power(START + start, START + end) == pytest.approx(1e-4 * factor, rel=3e-4)


def test_power_and_wavelength_hop_together():
    laser = world_of(laser={"hop_percent": 10.0, "hop_nm": 0.5, "hop_dwell_s": 5.0}).part(Laser)
    times = START + np.arange(100.0)
    seen = {(round(laser.power(at, at) * 1e6), round(laser.wavelength_nm(at), 2)) for at in times}
    assert seen == {(100, 1533.6), (110, 1534.1)}


def test_an_attenuator_creeps_through_the_rest_of_its_move():
    world = world_of("attenuator", attenuator={"creep_percent": 5.0, "creep_s": 10.0})
    attenuator = world.part_for("attenuator", Attenuator)
    attenuator.let_pass(True)
    attenuator.turn(20.0, 1533.6, 0.1)
    to_come_dB = 10 * math.log10(attenuator.transmittance(START + 10) / attenuator.transmittance(START + 500))
    assert to_come_dB == pytest.approx(1 / math.e, rel=0.01)


def test_a_slow_meter_follows_with_its_time_constant():
    world = world_of("shutter", monitor={"slow_percent": 10.0, "slow_s": 4.0})
    meter = PowerMeter(world, "monitor", {})
    world.part_for("shutter", Shutter).drive(True)
    assert 1 - meter.signal(START + 3.5, 1) / meter.signal(START + 99, 1) == pytest.approx(0.1 / math.e, 0.03)


def test_a_sticky_blade_lags_behind_its_sensor_and_leaks():
    world = world_of("shutter")
    shutter = world.part_for("shutter", Shutter)
    shutter.truth = BladeTruth(lag_s=2.0, leak_percent=1.0)
    assert shutter.transmittance(START) == 0.01
    shutter.drive(True)
    world.clock.sleep(5.0)
    shutter.drive(False)
    world.clock.sleep(1.0)
    assert shutter.is_closed
    assert shutter.transmittance(world.clock.now()) == pytest.approx(0.5, abs=0.01)


def test_a_tail_holds_its_share_of_the_afterpulses():
    counting = Counting(50e-9, 0.1, 0.0, 20e-9, None, tail_share=0.4, tail_s=5e-6)
    gaps = np.diff(counting.following(-math.inf, 0.0, 200_000, 10.0, 0.0, np.random.default_rng(1)))
    assert np.mean(gaps < 250e-9) == pytest.approx(0.06 + 0.04 * 0.039, abs=0.002)
    assert np.mean(gaps < 50e-6) == pytest.approx(0.1, abs=0.002)
    assert counting.statistics(1e5, 0.0).rate == pytest.approx(1e5 / (0.9 + 1e5 * 50e-9))


def test_the_truth_of_a_sagging_detector_is_its_counts_per_photon():
    _, detector = lit_detector(sag_percent=20.0, sag_exponent=2.0)
    rate, flux = detector.count(START, 100.0) / 100, detector.flux(START, START + 100)
    assert rate / flux < 0.9
    assert detector.true_efficiency(rate) == pytest.approx(rate / flux, rel=5e-4)


def test_afterglow_outlasts_the_light():
    world, detector = lit_detector("shutter", afterglow_percent=1.0, afterglow_s=3.0)
    shutter = world.part_for("shutter", Shutter)
    shutter.drive(True)
    world.clock.sleep(100.0)
    lit = detector.count(START + 99, 1.0)
    shutter.drive(False)
    assert detector.count(START + 102.5, 1.0) == pytest.approx(lit * 0.01 / math.e, rel=0.1)


def test_the_counter_doubles_and_misses_pulses_and_picks_up_bursts():
    troubles = lit_detector(doubled_percent=10.0, missed_percent=20.0)[1].troubles
    assert troubles.at_counter(10**7, 1.0) == pytest.approx(0.88e7, rel=1e-3)
    troubles = lit_detector(burst_counts=100.0, burst_every_s=10.0)[1].troubles
    assert troubles.at_counter(0, 1e5) == pytest.approx(1e6, rel=0.05)
