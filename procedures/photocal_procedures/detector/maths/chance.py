"""What a diagnostic shows beyond chance. It is 0 on a sound bench, and grows without a jump."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from photocal.analysis import Uncertain, coverage_factor, degrees_of_freedom

LEVEL = 0.995
"""The probability that a sound bench gets no term from one diagnostic."""


def beyond_chance(difference: Uncertain) -> float:
    """Of a difference that should be 0."""
    limit = coverage_factor(degrees_of_freedom(difference), LEVEL) * difference.u
    return math.sqrt(max(difference.x**2 - limit**2, 0.0))


def excess_scatter(residuals: ArrayLike, variances: ArrayLike, dof: int) -> float:
    """The standard deviation of residuals, beyond what their `variances` explain."""
    if dof < 1:
        return 0.0
    explained = float(np.mean(np.asarray(variances))) * special.chdtri(dof, 1 - LEVEL)
    return math.sqrt(max(float(np.sum(np.square(residuals))) - explained, 0.0) / dof)
