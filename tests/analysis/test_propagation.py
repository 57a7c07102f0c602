import pytest

from photocal.analysis import Effect, Quantity, monte_carlo
from photocal.errors import InputError


@pytest.mark.parametrize("trials", [0, 1, 19])
def test_too_few_draws_pass_nothing(trials):
    with pytest.raises(InputError, match="20 or more"):
        monte_carlo(lambda inputs: {"x": Quantity(inputs.error("x", 1, Effect("x", "B")), "1")}, trials)
