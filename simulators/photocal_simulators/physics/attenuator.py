"""What a fibre attenuator really lets through. Its setting is only nominal."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.laser import Laser
from photocal_simulators.physics.nanowire_bench import with_nanowire
from photocal_simulators.physics.track import Track
from photocal_simulators.physics.unrest import Restless, Unrest
from photocal_simulators.world import World, stated

Band = Annotated[list[PositiveFloat], Field(min_length=2, max_length=2)]
_BLOCK_S = 0.015
_RIPPLE_PERIOD_DB = 7.0


class AttenuatorTruth(Restless):
    """What is restless is its transmittance."""

    insertion_loss_dB: NonNegativeFloat = 2.0
    scale_sigma_percent: NonNegativeFloat = 0.2
    """Of the setting in dB."""
    ripple_dB: NonNegativeFloat = 0.03
    repeatability_dB: NonNegativeFloat = 0.003
    """Drawn anew whenever the filter moves."""
    spectral_slope_per_nm: float = -1e-4
    """Of the setting in dB, for light above the wavelength that is set."""
    chromatic_per_nm: float = -2.4e-5
    """Of the setting in dB, as a tunable laser moves: what is left although the wavelength is set."""
    interaction_sigma_percent: NonNegativeFloat = 0.0
    """How much more it passes of light that one attenuator ahead has dimmed, when both are far in."""
    wavelength_range_nm: Band | None = None
    """By default that of the model which suits the laser."""
    creep_percent: Annotated[float, Field(ge=-100, le=100)] = 0.0
    """The share of a move, in dB, that is still to come when it says that it has arrived."""
    creep_s: PositiveFloat = 5.0
    slip_dB: float = 0.0
    """How much darker its filter is from `slip_at_s` on, unless it is out."""
    slip_at_s: NonNegativeFloat = 0.0
    leak_dB: PositiveFloat | None = None
    """The attenuation of light that goes round the filter."""


class Attenuator:
    """One that the bench lacks is a plain length of fibre."""

    def __init__(self, world: World, role: str) -> None:
        fitted = role in world.bench["roles"]
        certified = stated(world.standard("optics"), repeatability_dB="attenuator_repeatability_dB")
        defaults = with_nanowire(world, "attenuator") | certified if fitted else {"insertion_loss_dB": 0.0}
        self.truth = world.table(role, AttenuatorTruth, defaults)
        self.laser, self._clock, self._noise = world.part(Laser), world.clock, world.noise(role)
        lasting = world.lasting(role)
        self._scale = 1 + lasting.normal() * self.truth.scale_sigma_percent / 100
        self._phase = lasting.uniform(0, 2 * math.pi)
        self.interaction = lasting.normal() * self.truth.interaction_sigma_percent / 100
        self._setting, self._unrest = (0.0, 0.0), Unrest(world, role, self.truth)
        self._slips_at = world.start + self.truth.slip_at_s
        self._creeps = [(0.0, 0.0)]
        """The time of each move, and the dB that were then still to come."""
        self.filter_dB, self.passing = Track(0.0), Track(0.0 if fitted else 1.0)

    def turn(self, setting_dB: float, wavelength_nm: float, duration_s: float) -> None:
        if (setting_dB, wavelength_nm) == self._setting:
            return
        self._setting = (setting_dB, wavelength_nm)
        real = self._turned_dB(setting_dB, wavelength_nm) + self.truth.repeatability_dB * self._noise.normal()
        now = self._clock.now()
        if self.truth.creep_percent:
            to_come_dB = self.truth.creep_percent / 100 * (real - self.filter_dB.target)
            self._creeps.append((now, self._to_come_dB(now) + to_come_dB))
        self.filter_dB.move(now, real, duration_s)

    def _to_come_dB(self, time: float) -> float:
        since, to_come_dB = self._creeps[bisect_right(self._creeps, (time, math.inf)) - 1]
        return to_come_dB and to_come_dB * math.exp((since - time) / self.truth.creep_s)

    def true_dB(self, setting_dB: float, wavelength_nm: float) -> float:
        """On average, with laser and attenuator set to this wavelength."""
        return self._turned_dB(setting_dB, wavelength_nm) * self._dispersion(wavelength_nm)

    def _turned_dB(self, setting_dB: float, wavelength_nm: float) -> float:
        """For light of the world's `laser.wavelength_nm`."""
        detuning = self.laser.truth.wavelength_nm - wavelength_nm
        angle = 2 * math.pi * setting_dB / _RIPPLE_PERIOD_DB
        ripple_dB = self.truth.ripple_dB * (math.sin(angle + self._phase) - math.sin(self._phase))
        return setting_dB * self._scale * (1 + self.truth.spectral_slope_per_nm * detuning) + ripple_dB

    def _dispersion(self, wavelength_nm: float) -> float:
        slope = self.truth.spectral_slope_per_nm + self.truth.chromatic_per_nm
        return 1 + slope * (wavelength_nm - self.laser.truth.wavelength_nm)

    def relabel(self, wavelength_nm: float) -> float:
        """The setting that the filter's present position stands for at another wavelength."""
        setting_dB, before_nm = self._setting
        setting_dB *= 1 + self.truth.spectral_slope_per_nm * (wavelength_nm - before_nm)
        self._setting = (setting_dB, wavelength_nm)
        return setting_dB

    def let_pass(self, passes: bool) -> None:
        if float(passes) != self.passing.target:
            self.passing.move(self._clock.now(), float(passes), _BLOCK_S)

    @property
    def busy_s(self) -> float:
        return max(0.0, max(self.filter_dB.arrival, self.passing.arrival) - self._clock.now())

    def transmittance(self, time: float) -> float:
        filter_dB = self.filter_dB.at(time) * self._dispersion(self.laser.tuned_nm.at(time))
        if self.truth.slip_dB and time >= self._slips_at:
            filter_dB += self.truth.slip_dB * min(filter_dB, 1.0)
        if self.truth.creep_percent:
            filter_dB -= self._to_come_dB(time)
        passed = math.pow(10, -(self.truth.insertion_loss_dB + filter_dB) / 10)
        if self.truth.leak_dB:
            passed += math.pow(10, -(self.truth.insertion_loss_dB + self.truth.leak_dB) / 10)
        return self.passing.at(time) * passed * self._unrest.factor(time, time)


def interaction(attenuators: Sequence[Attenuator], filters_dB: Sequence[float]) -> float:
    """What attenuators in a row pass, over the product of what each passes alone.

    Light that goes to and fro between two of them, and the heat in a filter, fade as they go in.
    """
    change = ahead = 0.0
    for attenuator, filter_dB in zip(attenuators, filters_dB, strict=True):
        absorbed = 1 - math.pow(10, -filter_dB / 10)
        change, ahead = change + attenuator.interaction * absorbed * ahead, ahead + absorbed
    return 1 + change
