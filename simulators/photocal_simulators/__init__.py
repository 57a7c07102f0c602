"""Simulated instruments in one physical world. Nothing here imports photocal."""

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.world import Truth, World

__all__ = ["Instrument", "Leftover", "Truth", "World"]
