"""What a bench multimeter adds to a voltmeter's reading: drift, a bend, noise, hum and its load."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field, NonNegativeFloat

from photocal_simulators.physics.circuit import Circuit
from photocal_simulators.physics.voltmeter import Voltmeter
from photocal_simulators.world import Truth, World

_STEP_S, _DAY_S = 60.0, 86400.0
_UNSTATED_OHM = 1000.0


@dataclass(frozen=True)
class Grade:
    """A model's limits on the 10 V range, in ppm of the reading and of the range."""

    day: tuple[float, float]
    year: tuple[float, float]
    linearity: tuple[float, float]
    noise_uV_at_1_nplc: float


class MultimeterTruth(Truth):
    error_scale: NonNegativeFloat = 1.0
    """Multiplies its drift and its bend. At 1 they are drawn from its data sheet's limits."""
    source_ohm: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """By output. One that is left out is as the bench file says, or else drawn from up to 1 kΩ."""
    hum_uV: NonNegativeFloat = 100.0


class Multimeter:
    def __init__(self, world: World, role: str, grade: Grade, truth: MultimeterTruth) -> None:
        self._world, self._role, self._grade, self._truth = world, role, grade, truth
        self.core, self._circuit = Voltmeter(world, role), world.part(Circuit)
        self.mains_Hz = self.core.room.truth.mains_Hz
        self._noise, self._steps = world.noise(f"{role} multimeter"), world.lasting(f"{role} walk")
        lasting = world.lasting(f"{role} multimeter")
        aged = truth.error_scale * max(1.0, world.age_years(world.standard(role)))
        self._gain_ppm, self._offset_ppm = aged * lasting.uniform(-1, 1, 2) * grade.year
        self._divider_ohm = 1e7 * (1 + 0.01 * lasting.uniform(-1, 1))
        self._waves = list(zip(lasting.uniform(2, 9, 4), lasting.uniform(0, 2 * np.pi, 4), strict=True))
        self._walk = [self._steps.normal() / math.sqrt(2)]
        self._sources: dict[str, float] = {}

    def convert(self, start: float, nplc: float, range_V: float, is_divided: bool, autozero: bool) -> float:
        """One conversion. `is_divided` puts the 10 MΩ divider across the input."""
        volts = self.core.measure(start, nplc, range_V)
        volts /= 1 + self._source_ohm() / (self._divider_ohm if is_divided else 5e10)
        share, (of_reading, of_range) = volts / range_V, self._grade.linearity
        shape = sum(math.sin(turns * share + phase) for turns, phase in self._waves) / math.sqrt(2)
        bend_ppm = shape * (of_reading * abs(share) + of_range) / math.sqrt(3)
        drift_ppm = self._wandered(start) * self._grade.day[0] / math.sqrt(3)
        volts *= 1 + 1e-6 * (self._gain_ppm + self._truth.error_scale * drift_ppm)
        volts += 1e-6 * range_V * (self._offset_ppm + self._truth.error_scale * bend_ppm)
        microvolts = self._grade.noise_uV_at_1_nplc * max(range_V / 10, 0.1) / math.sqrt(nplc)
        microvolts *= self._noise.normal()
        microvolts += self._truth.hum_uV * np.sinc(nplc) * math.sin(2 * math.pi * self._noise.uniform())
        if not autozero:
            microvolts += 2 * range_V * self._wandered(start)
        return float(volts + 1e-6 * microvolts)

    def unused_input(self) -> float:
        """Open terminals charge up to something that looks like a signal."""
        return 0.3 + 0.02 * float(self._noise.normal())

    def _wandered(self, time: float) -> float:
        """A random walk that forgets within a day. Two far-apart values differ by 1, rms."""
        step, share = divmod(max(time - self._world.start, 0.0) / _STEP_S, 1)
        kept = math.exp(-_STEP_S / _DAY_S)
        while len(self._walk) < step + 2:
            self._walk.append(kept * self._walk[-1] + math.sqrt((1 - kept**2) / 2) * self._steps.normal())
        return float((1 - share) * self._walk[int(step)] + share * self._walk[int(step) + 1])

    def _source_ohm(self) -> float:
        name = self._circuit.feeds.get(self._role, "")
        if name not in self._sources:
            draw = self._world.lasting(f"{name} output").uniform()
            stated = self._world.options(self._role).get("source_ohm", {})
            is_stated = isinstance(stated, dict) and isinstance(stated.get(name), int | float)
            usual = stated[name] * (0.9 + 0.2 * draw) if is_stated else _UNSTATED_OHM * draw
            self._sources[name] = self._truth.source_ohm.get(name, usual)
        return self._sources[name]
