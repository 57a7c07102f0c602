"""Tests stated uncertainties: against the truth of simulated benches, and by Monte Carlo."""

from photocal.run.validation.study import Study
from photocal.run.validation.trials import validate

__all__ = ["Study", "validate"]
