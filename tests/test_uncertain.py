import math

import GTC
import pytest

from photocal.analysis.uncertain import Effect, Inputs, budget, coverage_factor, degrees_of_freedom, total

NOISE, RESISTOR = Effect("Noise", "A"), Effect("Resistor", "B")


def test_an_input_shared_by_key_cancels_in_a_ratio():
    inputs = Inputs()
    first = 2 * (1 + inputs.error("R", 1e-3, RESISTOR) + inputs.error("n1", 3e-6, NOISE))
    second = 2 * (1 + inputs.error("R", 1e-3, RESISTOR) + inputs.error("n2", 4e-6, NOISE))
    assert [(row.effect, row.u) for row in budget(first / second)] == [(NOISE, pytest.approx(5e-6))]


def test_effective_degrees_of_freedom_are_those_of_gum_g_4_1():
    inputs = Inputs()
    terms = [(0.25, 9), (0.57, 4), (0.82, 14)]
    number = total(inputs.error(f"x{u}", u, NOISE, dof) for u, dof in terms)
    assert (number.u, degrees_of_freedom(number)) == pytest.approx((1.03, 19.0), abs=0.01)


def test_inputs_of_one_pool_share_its_degrees_of_freedom():
    inputs = Inputs()
    number = total(inputs.error(f"x{i}", 1.0, NOISE, dof=8, pool="s") for i in range(25))
    assert (number.u, degrees_of_freedom(number)) == pytest.approx((5, 8))


def test_a_budget_takes_inputs_made_with_gtc_itself():
    assert [(row.effect.name, row.u) for row in budget(3 * GTC.ureal(1, 2, label="Mine"))] == [("Mine", 6)]


@pytest.mark.parametrize(("dof", "k"), [(1, 13.97), (4, 2.87), (20, 2.13), (math.inf, 2.00)])
def test_coverage_factors_are_those_of_gum_table_g_2(dof, k):
    assert coverage_factor(dof) == pytest.approx(k, abs=0.005)
