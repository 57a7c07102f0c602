"""The nanowire and its bench, as physics."""

import numpy as np
import pytest
from scipy.optimize import minimize

from photocal_simulators.physics.cables import cables
from photocal_simulators.physics.power_meter import PowerMeter
from photocal_simulators.physics.switch import Switch
from photocal_simulators.world import SimulationError
from support.nanowire_bench import NanowireWorld

UNPOLARIZED = {"polarization_dependence": 0.0, "polarization_slope_per_nm": 0.0}


def net_rate(bench, gate_s=20.0, **light):
    """Light less dark, each freed of the dead time of 50 ns, over the photon rate."""
    bench.light(**light)
    flux, lit = bench.flux(), bench.count(gate_s) / gate_s
    bench.dark()
    dark = bench.count(gate_s) / gate_s
    return (lit / (1 - lit * 50e-9) - dark / (1 - dark * 50e-9)) / flux


@pytest.mark.parametrize("wavelength_nm", [1520.0, 1550.0, 1600.0])
def test_the_counts_on_the_plateau_give_the_true_efficiency(wavelength_nm):
    bench = NanowireWorld(dut=UNPOLARIZED, laser={"pulsed": False})
    bench.bias(0.5)
    truth = bench.truth("dut", "efficiency", wavelength_nm=wavelength_nm, polarization="max")
    assert net_rate(bench, wavelength_nm=wavelength_nm) == pytest.approx(truth, rel=2e-3)
    assert truth == pytest.approx(0.95, abs=1e-5) if wavelength_nm == 1550 else 0.75 < truth < 0.92


def test_without_bias_it_is_blind_and_a_high_count_rate_costs_efficiency():
    bench = NanowireWorld(dut=UNPOLARIZED, laser={"pulsed": False})
    bench.light()
    assert bench.count() == 0
    bench.bias(0.47)
    bench.light((31, 31, 21))
    rate = bench.count()
    assert rate / bench.flux() == pytest.approx(0.95 * (1 - rate * 50e-9), rel=5e-3) and rate > 1.5e6


def test_it_latches_at_the_switching_current_and_stays_so_down_to_the_retrapping_current():
    bench = NanowireWorld(bias={"resistor_sigma_percent": 0.0, "offset_mV": 0.0, "lead_ohm": 0.0})
    curve = {}
    for volts in [*np.arange(0, 0.7, 0.01), *np.arange(0.7, 0, -0.01)]:
        bench.bias(volts)
        curve.setdefault(round(volts, 2), []).append(bench.device_V())
    up, down = ({volts: both[way] for volts, both in curve.items()} for way in (0, -1))
    assert min(volts for volts in up if up[volts] > 0.005) in (0.56, 0.57, 0.58)
    assert max(volts for volts in down if down[volts] < 0.005) == 0.11
    assert (0.4 - down[0.4]) / 1e5 == pytest.approx(0.2 * 5.6e-6, rel=0.01)
    assert bench.truth("dut", "latches") == 1


def test_near_the_switching_current_the_wait_for_a_latch_is_exponential():
    bench = NanowireWorld(
        bias={"resistor_sigma_percent": 0.0, "offset_mV": 0.0, "lead_ohm": 0.0}, cryostat={"wander_K": 0.0}
    )
    lasted = []
    for _ in range(100):
        bench.bias(0.0)
        bench.bias(0.56)
        waits = 0
        while bench.count(0.1):
            waits += 1
        lasted.append(0.1 * waits)
    assert np.mean(lasted) == pytest.approx(1, rel=0.3) and np.std(lasted) == pytest.approx(1, rel=0.4)


@pytest.mark.parametrize("cause", ["a jump", "bright light", "the switch's leak"])
def test_a_latch_outlasts_its_cause_until_the_bias_is_taken_away(cause):
    bench = NanowireWorld()
    if cause == "a jump":
        bench.circuit.drive(0.52)
    else:
        bench.bias(0.5)
        bench.light(*([(31, 31, 5), 2] if cause == "bright light" else [(0, 0, 0), 1]))
    bench.dark()
    bench.bias(0.45)
    assert bench.count() == 0 and bench.device_V() > 0.3
    bench.bias(0.0)
    bench.bias(0.5)
    assert bench.count() > 5000 and bench.device_V() < 0.005


def test_a_warming_cryostat_first_raises_the_dark_rate_and_then_latches_it():
    bench = NanowireWorld(cryostat={"warms_at_s": 100.0, "warming_K_per_h": 3.6})
    bench.bias(0.48)
    cold = bench.count(10)
    bench.clock.sleep(400)
    assert bench.count(10) > 1.5 * cold
    bench.clock.sleep(600)
    assert bench.count(10) == 0
    bench.clock.sleep(5000)
    bench.bias(0.0)
    bench.bias(0.05)
    assert bench.device_V() > 0.045  # above its critical temperature it is a plain resistor


@pytest.mark.parametrize(("volts", "height_V"), [(0.42, 0.298), (0.5, 0.355), (-0.5, -0.359)])
def test_counts_against_trigger_level_lie_between_the_noise_and_the_pulse_height(volts, height_V):
    bench = NanowireWorld()
    bench.bias(volts)
    bench.light()
    sign, flat = np.sign(volts), bench.count(level_V=height_V / 2)
    assert bench.count(level_V=sign * 0.1) == pytest.approx(flat, rel=0.02)
    assert bench.count(level_V=sign * 0.024) == pytest.approx(1e8 * np.exp(-2), rel=0.03)
    assert bench.count(level_V=height_V) == pytest.approx(flat / 2, rel=0.1)
    assert bench.count(level_V=height_V + sign * 0.07) == bench.count(level_V=-height_V / 2) == 0


def test_the_paddles_reach_the_best_and_the_worst_polarization_which_then_wander():
    bench = NanowireWorld(paddles={"repeatability_deg": 0.0})

    def loss(angles_deg):
        bench.paddles(angles_deg)
        return bench.truth("dut", "polarization_loss")

    worst, best = (
        minimize(lambda x, sign=sign: sign * loss(x), [30, 30, 30], method="Powell", options={"ftol": 1e-3})
        for sign in (-1, 1)
    )
    assert (best.fun, -worst.fun) == pytest.approx((0, 0.2), abs=5e-4)
    bench.bias(0.5)
    for found, name in [(worst, "min"), (best, "max")]:
        bench.paddles(found.x)
        truth = bench.truth("dut", "efficiency", wavelength_nm=1550, polarization=name)
        assert net_rate(bench) == pytest.approx(truth, rel=5e-3)
    before = loss(best.x)
    bench.clock.sleep(20_000)
    assert 1e-6 < abs(loss(best.x) - before) < 5e-3
    bench.light(wavelength_nm=1600.0)
    assert loss(best.x) > 5e-3


@pytest.mark.parametrize("volts", [0.42, 0.5])
def test_its_tags_follow_the_sync_with_the_true_jitter(volts):
    bench = NanowireWorld(dut={"dark_rate_cps": 0.0})
    bench.bias(volts)
    bench.light()
    inputs, start = cables(bench.world, "tagger"), bench.clock.now()
    pulses, sync = inputs[1].tags(start, 0.12), inputs[2].tags(start, 0.5).until(0.2)
    tags = np.concatenate([pulses.until(0.1), pulses.until(0.2)])
    delays_ps = (tags - sync[np.searchsorted(sync, tags) - 1]) % 10_000
    assert set(np.diff(sync)) == {2_000_000} and np.all(np.diff(tags) > 0)
    assert delays_ps.mean() == pytest.approx(3100, abs=2)
    assert 2.3548e-12 * delays_ps.std() == pytest.approx(bench.truth("dut", "jitter", bias_V=volts), rel=0.02)
    assert bench.truth("dut", "jitter", bias_V=volts) == pytest.approx(80e-12 * 0.507 / volts, rel=0.01)


def test_each_nanowire_has_its_own_port_bias_and_input():
    bench = NanowireWorld()
    second = cables(bench.world, "counter_2")[2]
    bench.bias(0.5)
    bench.light(port=3)
    assert bench.count() < 1e4 and second.singles(bench.clock.now(), 1.0, 0.12) == 0
    bench.clock.sleep(1)
    bench.circuit, bench.cable = second.wire._circuit, second
    bench.bias(0.8)
    assert bench.count() > 5e4


def test_moving_one_fibre_leaves_the_other_where_it_is():
    bench = NanowireWorld(at="reference_meter")
    meters = [PowerMeter(bench.world, role, {}) for role in ("reference_meter", "reference_meter_2")]
    bench.simulation.act("move_fibre", {"to": "dut", "joint": "splice"})
    for port, meter in zip((2, 3), meters, strict=True):
        bench.light((0, 0, 0), port)
        assert (meter.signal(bench.clock.now(), 0.1) > 1e-5) == (port == 3)


@pytest.mark.parametrize("wavelength_nm", [1510.0, 1590.0])
def test_the_truths_of_the_switch_method_are_what_the_meters_see(wavelength_nm):
    quiet = {"allan_deviation_percent": 0.0, "drift_percent_per_h": 0.0, "tuning_sigma_nm": 0.0}
    still = {"repeatability_dB": 0.0}
    straight = {"bend_percent": 0.0, "bend_sigma_percent": 0.0}
    bench = NanowireWorld(
        at="reference_meter", laser=quiet, switch=still, attenuator_2=still, monitor=straight
    )
    monitor, reference = (PowerMeter(bench.world, role, {}) for role in ("monitor", "reference_meter"))

    def read(meter, settings_dB, port, range_dBm):
        meter.wavelength_nm = wavelength_nm
        bench.light(settings_dB, port, wavelength_nm)
        return meter.amplified(meter.signal(bench.clock.now(), 1.0), 100.0, range_dBm)

    def truth(role, name, **at):
        return pytest.approx(bench.truth(role, name, wavelength_nm=wavelength_nm, **at), rel=1e-4)

    full = read(monitor, (0, 0, 0), 1, -10)
    assert full / read(reference, (0, 0, 0), 2, -10) == truth("switch", "switch_ratio", port="2")
    dim = read(monitor, (0, 31, 0), 1, -40) / bench.truth("monitor", "range_factor", range_dBm=-40)
    assert dim / full == truth("attenuators", "transmission", attenuator=2, attenuation_dB=31)
    factor = bench.truth("reference_meter", "calibration_factor", wavelength_nm=wavelength_nm)
    assert factor == pytest.approx({1510: 1.00145, 1590: 1.0124}[wavelength_nm], abs=4 * 0.001395)
    bench.simulation.act("move_fibre", {"to": "dut", "joint": "splice"})
    bench.light(wavelength_nm=wavelength_nm)
    at = {"port": 2, "attenuations_dB": [31, 31, 31], "elapsed_s": bench.world.elapsed}
    rate = bench.truth("attenuators", "photon_rate", wavelength_nm=wavelength_nm, **at)
    assert bench.flux() == pytest.approx(rate, rel=1e-3)


def test_attenuators_do_not_quite_multiply_and_the_switch_does_not_quite_repeat():
    still = {f"attenuator_{n}": {"repeatability_dB": 0.0} for n in (1, 2, 3)}
    excess, seatings = [], []
    for seed in range(12):
        bench = NanowireWorld(seed, laser={"allan_deviation_percent": 0.0}, **still)
        fluxes = []
        for settings_dB in [(0, 0, 0), (31, 0, 0), (0, 31, 0), (0, 0, 31), (31, 31, 31)]:
            bench.light(settings_dB)
            fluxes.append(bench.flux())
        excess.append(fluxes[4] * fluxes[0] ** 2 / np.prod(fluxes[1:4]) - 1)
        for port in (1, 2):
            bench.world.part_for("switch", Switch).turn(port)
            bench.clock.sleep(0.1)
        seatings.append(bench.flux() / fluxes[4] - 1)
    assert 5e-4 < np.std(excess) < 2e-3 and 4e-5 < np.std(seatings) < 2e-4


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"cryostat": {"temperature_K": 5.0}}, "critical_temperature_K"),
        ({"cryostat": {"cools_at_s": 5.0}}, "earlier `warms_at_s`"),
    ],
)
def test_a_world_that_cannot_be_is_refused(tables, cause):
    with pytest.raises(SimulationError, match=cause):
        NanowireWorld(**tables)
