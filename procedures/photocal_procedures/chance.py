"""What a diagnostic shows beyond chance. It is 0 on a sound bench, and grows without a jump.

Every method takes its terms from here. Each chooses the `level`, which is the probability that a sound bench
gets no term from one diagnostic.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from photocal.analysis import Uncertain, coverage_factor, degrees_of_freedom

_LEVEL = 0.995


def unexplained(size: float, limit: float) -> float:
    """What is left of `size` when all that chance can give, up to `limit`, is taken off in quadrature."""
    return math.sqrt(max(size**2 - limit**2, 0.0))


def excess(size: float, u: float, dof: float, level: float) -> float:
    """Of a difference that should be 0, and has the standard deviation `u` on a sound bench."""
    return unexplained(size, coverage_factor(dof, level) * u)


def beyond_chance(difference: Uncertain) -> float:
    """The `excess` of a difference that carries its own uncertainty."""
    return excess(difference.x, difference.u, degrees_of_freedom(difference), _LEVEL)


def excess_scatter(residuals: ArrayLike, variances: ArrayLike, dof: int) -> float:
    """The standard deviation of residuals, beyond what their `variances` explain."""
    if dof < 1:
        return 0.0
    explained = float(np.mean(np.asarray(variances))) * special.chdtri(dof, 1 - _LEVEL)
    return math.sqrt(max(float(np.sum(np.square(residuals))) - explained, 0.0) / dof)
