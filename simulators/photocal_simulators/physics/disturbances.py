"""How an electrical instrument and its cables misbehave. Everything here is off by default."""

import zlib

from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.unrest import Unsteady, wave
from photocal_simulators.world import World


class Disturbed(Unsteady):
    """What gets into a converter's output, or into a voltmeter's input."""

    pickup_uV: NonNegativeFloat = 0.0
    """The amplitude of a sine. A reading averages over it."""
    pickup_Hz: PositiveFloat = 50.2
    spike_uV: NonNegativeFloat = 0.0
    """The standard deviation of the spikes, which strike single readings."""
    spike_probability: float = Field(0.01, ge=0, le=1)
    jump_uV: NonNegativeFloat = 0.0
    """The offset hops between two levels that lie this far apart."""
    jump_every_s: PositiveFloat = 30.0
    loose_ppm: float = Field(0.0, ge=0, le=1e6)
    """A loose connector at the input loses up to this share of the signal, for `loose_for_s` at a time."""
    loose_probability: float = Field(0.05, ge=0, le=1)
    loose_for_s: PositiveFloat = 1.0


class Disturbances:
    def __init__(self, world: World, role: str, truth: Disturbed) -> None:
        self._truth, self._start, self._name = truth, world.start, f"{world.seed} {role}"
        self._noise = world.noise(f"{role} spikes")

    def passed(self, time: float) -> float:
        """The share of the signal that gets through the connector."""
        truth = self._truth
        if not truth.loose_ppm or self._chance("loose", time, truth.loose_for_s) >= truth.loose_probability:
            return 1.0
        return 1 - 1e-6 * truth.loose_ppm * self._chance("loss", time, truth.loose_for_s)

    def volts(self, start: float, end: float) -> float:
        truth, added_uV = self._truth, 0.0
        if truth.pickup_uV:
            added_uV += truth.pickup_uV * wave(
                (start + end) / 2 - self._start, end - start, 1 / truth.pickup_Hz
            )
        if truth.spike_uV and self._noise.random() < truth.spike_probability:
            added_uV += truth.spike_uV * self._noise.normal()
        if truth.jump_uV:
            added_uV += truth.jump_uV * (self._chance("jump", start, truth.jump_every_s) < 0.5)
        return 1e-6 * added_uV

    def _chance(self, what: str, time: float, every_s: float) -> float:
        """Uniform from 0 to 1, and the same throughout each stretch of `every_s`."""
        code = zlib.crc32(f"{self._name} {what} {(time - self._start) // every_s}".encode())
        return code * 0.6180339887 % 1
