"""A nanowire bench that misbehaves is right within its uncertainty, or names the cause."""

import numpy as np
import pytest

from photocal import InputError
from photocal.plan.templates import template_texts
from photocal.validation import Study
from photocal_procedures.nanowire.miscounts import afterpulse_share
from support.nanowire_steps import NanowireLab, counted, lit, step
from support.switch_steps import light_steps, sweep
from support.template_lab import shares

DIM = [32, 32, 31]


def light(last=4, **parameters):
    steps = light_steps()[:last]
    for each in steps:
        each["parameters"] |= parameters if each["name"] != "fibre" else {}
    return steps


def counting(world):
    steps = light()
    steps[-1]["parameters"]["further_dB"] = [26, 22]
    steps += [
        lit("polarization", "spd-polarization", 0.46, attenuations_dB=DIM),
        counted("rate", "spd-count-rate", 0.46, tagger="tagger"),
        sweep(
            biases_V=[0.48, 0.5, 0.52],
            polarization="polarization",
            dead_time="rate",
            dead_time_ns=0,
            dead_time_u_ns=0,
        ),
    ]
    return NanowireLab(*steps, world=world).run(1, may_stop=True)


@pytest.fixture(scope="module")
def sound():
    return counting({})


def begins_s(lab, name):
    names = list(lab.took_s)
    return sum(lab.took_s[each] for each in names[: names.index(name)])


@pytest.mark.parametrize(
    ("steps", "world", "words"),
    [
        (2, {"switch": {"creep_percent": 2.0, "creep_s": 3.0}}, "settled after the switch"),
        (2, {"reference_meter.bend_percent": -10.0}, "The reference meter is linear"),
        (2, {"paddles.loss_swing_percent": 3.0}, "The paddles keep their loss"),
        (4, {"attenuator_2": {"creep_percent": 0.3, "creep_s": 10.0}}, "settled after an attenuator"),
        (1, {"monitor": {"bend_percent": 8.0, "bend_exponent": 0.6}}, "The polynomial suits the meter"),
    ],
)
def test_a_gross_fault_of_the_light_fails_its_check(steps, world, words):
    assert words in NanowireLab(*light(steps), world=world).run(1, may_stop=True).stopped


def test_a_bend_below_the_lowest_reading_does_not_spoil_a_range_factor():
    # Over half of this bend is complete at the lowest reading, so no fit finds the response at no light.
    world = {"monitor": {"bend_percent": 0.3, "bend_exponent": 0.1, "bend_sigma_percent": 0.2}}
    lab = NanowireLab(*light(1), world=world).run(47)
    lab.assert_recovered("nonlinearity")
    factors = lab.results["nonlinearity"].measurands
    assert [(each.at["reading_W"], each.at["reference_W"]) for each in factors] == [
        (5e-6, 5e-6),
        (5e-7, 5e-6),
        (5e-8, 5e-6),
    ]
    assert lab.results["nonlinearity"].summary.values[1].name.split()[-4:] == ["(500", "nW,", "5", "µW)"]


def test_waiting_cures_a_creeping_switch():
    lab = NanowireLab(*light(2, settle_s=20), world={"switch": {"creep_percent": 2.0, "creep_s": 3.0}}).run(1)
    lab.assert_recovered("switch")


@pytest.mark.parametrize(
    ("name", "world", "term"),
    [
        ("switch", {"reference_meter.bend_percent": -2.0}, "Reference meter's nonlinearity"),
        ("switch", {"paddles.loss_swing_percent": 0.5}, "Loss that changes with the paddles"),
        (
            "attenuators",
            {"attenuator_1": {"creep_percent": 0.04, "creep_s": 10.0}},
            "Settling of the light",
        ),
        (
            "nonlinearity",
            {"monitor": {"bend_percent": 1.5, "bend_exponent": 0.4, "bend_exponent_sigma": 0.0}},
            "Nonlinearity: choice of model",
        ),
    ],
)
def test_a_lesser_fault_becomes_the_largest_term(name, world, term):
    steps = light()
    lab = NanowireLab(*steps[: 1 + [each["name"] for each in steps].index(name)], world=world).run(1)
    lab.assert_recovered(name)
    budget = shares(lab.results[name].measurands[0].quantity)
    assert max(budget, key=budget.get) == term


@pytest.mark.parametrize(
    ("world", "words"),
    [
        ({"dut.scatter_cps": 3000.0}, "The attenuators can darken the detector"),
        ({"dut.afterpulse_probability": 0.04}, "Each photon counts once"),
        ({"dut.afterpulse_probability": 0.04, "dut.afterpulse_decay_ns": 2e4}, "come after 3 µs"),
    ],
)
def test_counts_that_no_attenuated_photon_caused_fail_their_check(world, words):
    assert words in counting(world).stopped


@pytest.mark.parametrize(
    ("table", "fault", "words"),
    [
        ("attenuator_3", {"slip_dB": 0.2, "slip_at_s": 0}, "The attenuators have kept their transmissions"),
        ("dut", {"bump_deg": 90.0, "bump_at_s": 0}, "The polarization holds"),
        ("switch", {"step_percent": -4.0, "step_at_s": 0}, "The detector counts as in `rate`"),
    ],
)
def test_a_change_just_before_the_sweep_fails_its_check(sound, table, fault, words):
    at_s = begins_s(sound, "dut") + 60
    lab = counting({f"{table}.{key}": value or at_s for key, value in fault.items()})
    assert 'step "dut"' in lab.stopped and words in lab.stopped


def test_a_lesser_change_widens_the_efficiency(sound):
    lab = counting({"switch": {"step_percent": -1.5, "step_at_s": begins_s(sound, "dut") + 60}})
    lab.assert_recovered("dut")
    budget = shares(lab.results["dut"].measurands[0].quantity)
    assert max(budget, key=budget.get) == "Return to an earlier count"


def test_the_budget_is_complete_and_reaches_the_curves(sound):
    for name in ("rate", "dut"):
        sound.assert_recovered(name)
        result = sound.results[name]
        for each in (result.measurands[0], *result.points):
            assert shares(each.quantity)["Reproducibility"] == pytest.approx(0.0017)
    budget = shares(sound.results["dut"].measurands[0].quantity)
    assert budget["Reference meter's drift since its calibration"] == pytest.approx(0.0005, rel=0.02)
    assert budget["Reference meter's nonlinearity"] == pytest.approx(0.0005, rel=0.02)
    assert 0.0002 < budget["Loss that changes with the paddles"] < 0.0007


def test_a_cold_stage_that_warms_fails_the_switching_current():
    world = {"cryostat.warms_at_s": 0.0, "cryostat.warming_K_per_h": 0.5}
    lab = NanowireLab(step("iv", "spd-iv-curve", ramps=8), world=world).run(1, may_stop=True)
    assert "The temperature holds" in lab.stopped


@pytest.mark.parametrize("share", [0.0, 0.05])
def test_afterpulses_are_found_in_tags(share):
    random = np.random.default_rng(1)
    is_after = random.random(100_000) < share
    waits_ps = 50_000 + random.exponential(np.where(is_after, 2e5, 4e7))
    found, u = afterpulse_share(np.cumsum(waits_ps).astype(np.int64))
    assert found == pytest.approx(share, abs=3 * u) and u < 0.0012


def test_afterpulses_are_found_long_after_the_shortest_window():
    random = np.random.default_rng(1)
    photons_ps = np.cumsum(random.exponential(4e7, 300_000))
    late_ps = photons_ps[::50] + random.exponential(1e7, 6000)
    found, u = afterpulse_share(np.sort(np.concatenate([photons_ps, late_ps])).astype(np.int64))
    assert found == pytest.approx(1 / 51, abs=3 * u) and u < 0.003


def test_afterpulses_leave_the_ratio_of_two_count_rates_as_it_is():
    steps = [*light(), lit("polarization", "spd-polarization", 0.46, attenuations_dB=DIM)]
    NanowireLab(*steps, world={"dut.afterpulse_probability": 0.04}).run(1).assert_recovered("polarization")


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("factor = 10.1375, u = 0.001395", "a sound meter reads"),
        ("factor = 1.03175, u = 0.001395", "off the line between its neighbours"),
        ("factor = 1.01375, u = 0.00001395", "less than any fibre power meter"),
    ],
)
def test_a_slip_in_the_reference_meters_table_is_doubted(typed, words):
    texts = template_texts("snspd")
    bench = texts["bench.toml"].replace("factor = 1.01375, u = 0.001395", typed, 1)
    with pytest.raises(InputError, match=f"at 1550 nm.*{words}"):
        Study("slip", bench, texts["sequence.toml"], texts["world.toml"]).new_run(0)


def test_trials_begin_on_a_whole_second():
    """The last bit of a fraction decides how the middle of a reading is rounded."""
    assert Study.of_template("snspd").start.is_integer()
