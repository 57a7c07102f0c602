"""Simulated instruments in one physical world. Nothing here imports photocal."""

from photocal_simulators.instrument import Instrument
from photocal_simulators.world import Truth, World

__all__ = ["Instrument", "Truth", "World"]
