"""The silicon trap detector on the stage. Its photocurrent is the output `trap` of the circuit."""

import math
from typing import Any

from pydantic import NonNegativeFloat, PositiveFloat
from scipy.constants import elementary_charge

from photocal_simulators.physics.ageing import aged
from photocal_simulators.physics.circuit import Circuit
from photocal_simulators.physics.free_space import FreeSpace
from photocal_simulators.physics.layout import layout
from photocal_simulators.physics.splitter import Splitter
from photocal_simulators.physics.stage import Xyz
from photocal_simulators.physics.track import average
from photocal_simulators.physics.unrest import Restless, Unrest
from photocal_simulators.world import World, stated


class TrapTruth(Restless):
    """What is restless is its responsivity."""

    responsivity_A_per_W: PositiveFloat = 0.68
    wavelength_nm: PositiveFloat = 851.8
    """Where that responsivity holds."""
    responsivity_sigma_percent: NonNegativeFloat = 0.22
    ageing_sigma_percent_per_year: NonNegativeFloat = 0.0
    """The rate is drawn once, and runs from the date of the certificate."""
    spectral_slope_per_nm: float = 0.000808
    spectral_slope_sigma_per_nm: NonNegativeFloat = 0.000008
    reflection_sigma_percent: NonNegativeFloat = 0.005
    """Light that comes back to the trap from the focusing lens."""
    dark_current_pA: float = 0.3
    noise_fA: NonNegativeFloat = 2.0
    """In 1 s, besides the shot noise."""
    position_mm: Xyz = [-10.0, 0.0, 0.0]
    diameter_mm: PositiveFloat = 5.0


def _as_stated(world: World, role: str) -> dict[str, Any]:
    return {
        **stated(world.options(role), position_mm="position_mm"),
        **stated(world.standard("optics"), reflection_sigma_percent="reflection_u_percent"),
        **stated(
            world.standard(role),
            responsivity_A_per_W="responsivity_A_per_W",
            wavelength_nm="wavelength_nm",
            responsivity_sigma_percent="responsivity_u_percent",
            ageing_sigma_percent_per_year="drift_u_percent_per_year",
            spectral_slope_per_nm="spectral_slope_per_nm",
            spectral_slope_sigma_per_nm="spectral_slope_u_per_nm",
        ),
    }


class Trap:
    def __init__(self, world: World) -> None:
        circuit, roles = world.part(Circuit), world.part(layout)
        self.truth = truth = world.table(roles.trap, TrapTruth, _as_stated(world, roles.trap))
        self._splitter, self._space = world.part(Splitter), world.part(FreeSpace)
        self._space.mount("trap", truth.position_mm, truth.diameter_mm * 1000)
        self._tracks, self._noise = [*self._splitter.tracks, *self._space.tracks], world.noise("trap")
        scale, slope, reflection = world.lasting("trap").normal(size=3).tolist()
        self._responsivity = truth.responsivity_A_per_W * (1 + scale * truth.responsivity_sigma_percent / 100)
        self._responsivity *= aged(world, roles.trap, truth.ageing_sigma_percent_per_year)
        self._slope = truth.spectral_slope_per_nm + slope * truth.spectral_slope_sigma_per_nm
        self._reflection = 1 + reflection * truth.reflection_sigma_percent / 100
        self._unrest = Unrest(world, roles.trap, truth)
        self._role, self.last_lit = roles.trap, world.start
        circuit.outputs[roles.trap] = self
        if roles.trap_converter in world.bench["roles"]:
            circuit.feeds.setdefault(roles.trap_converter, roles.trap)
            circuit.feeds.setdefault(roles.voltmeter, roles.trap_converter)
        world.truths[roles.trap, "responsivity"] = lambda wavelength_nm=truth.wavelength_nm, **_: (
            self.responsivity(wavelength_nm)
        )

    def responsivity(self, wavelength_nm: float) -> float:
        return float(self._responsivity * (1 + self._slope * (wavelength_nm - self.truth.wavelength_nm)))

    def power(self, start: float, end: float) -> float:
        return float(self._reflection * average(self._steady_power, self._tracks, start, end))

    def mean(self, start: float, end: float) -> float:
        current = self.power(start, end) * self.responsivity(self._splitter.laser.wavelength_nm(start))
        current *= self._unrest.factor(start, end)
        variance = (self.truth.noise_fA * 1e-15) ** 2 + elementary_charge * abs(current)
        noise = math.sqrt(variance / max(end - start, 1e-6)) * self._noise.normal()
        return current + self.truth.dark_current_pA * 1e-12 + noise

    def _steady_power(self, start: float, end: float) -> float:
        """What passes the pinhole falls on the trap too."""
        middle, power = (start + end) / 2, self._splitter.towards(self._role, start, end)
        if not power:
            return 0.0
        direct = self._space.share("trap", middle)
        if direct > 0.5:
            self.last_lit = middle
        return power * min(direct + self._space.share("pinhole", middle), 1.0)
