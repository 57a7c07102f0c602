"""The measurement of settling, on an output whose time constant is known."""

import math
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from photocal_procedures.converter.maths.departure import roughness
from photocal_procedures.converter.settling import StepWatch


def watched(first_s, tau_s, share=1.0, noise_V=1e-5, seed=0, drift_V_per_s=0.0):
    state, noise = {"now": 0.0, "since": 0.0, "on": False}, np.random.default_rng(seed)

    def wait(seconds):
        state["now"] += seconds

    def read():
        arrived = 1 - share * math.exp((state["since"] - state["now"]) / tau_s)
        offset_V = 0.01 + drift_V_per_s * state["now"]
        wait(0.4)
        return 10 * (arrived if state["on"] else 1 - arrived) + offset_V + noise.normal(0, noise_V)

    watch = StepWatch(first_s, 0.4)
    procedure = SimpleNamespace(wait=wait, setup=nullcontext, block=lambda key, take, *rest: take(*rest))
    response = watch.measure(procedure, "", lambda on: state.update(on=on, since=state["now"]), read)
    assert state["now"] == pytest.approx(watch.duration_s)
    return response


def test_it_finds_what_is_left_in_spite_of_a_drifting_offset():
    left = watched(1.5, 0.25, drift_V_per_s=1e-5).left(1.5)
    assert abs(left.value - math.exp(-6)) < 4 * left.u < 1e-5


@pytest.mark.parametrize(
    ("first_s", "tau_s", "needed_s"), [(0.0, 0.05, 0.8), (1.5, 0.05, 1.5), (1.5, 0.3, 6.0), (1.5, 9.0, None)]
)
def test_the_needed_wait_is_the_first_that_leaves_nothing(first_s, tau_s, needed_s):
    assert watched(first_s, tau_s).needed_s() == needed_s


def test_a_slow_tail_does_not_lengthen_the_wait_in_vain():
    assert watched(1.5, 40.0, share=1e-3).better_wait_s(6.0) == 1.5


def test_noise_alone_seldom_gives_a_term():
    x, noise = np.arange(9.0), np.random.default_rng(0)
    assert np.mean(
        [watched(1.5, 0.01, seed=seed).left(1.5).excess > 0 for seed in range(600)]
    ) == pytest.approx(0.05, abs=0.025)
    assert np.mean([roughness(x, noise.normal(size=9), np.ones(9)) > 0 for _ in range(600)]) < 0.02


def test_roughness_is_the_scatter_that_the_budget_lacks():
    x = np.linspace(-1, 1, 401)
    y = 1e6 * x + 1e3 * x**3 + np.random.default_rng(0).normal(0, 10, len(x))
    assert roughness(x, y, np.ones(len(x))) == pytest.approx(10, rel=0.1)
