"""Tests stated uncertainties: against the truth of simulated benches, and by Monte Carlo."""

from photocal.validation.hostile import validate_hostile
from photocal.validation.study import Study
from photocal.validation.trials import validate

__all__ = ["Study", "validate", "validate_hostile"]
