"""The laser of the photon-counting bench."""

import math
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from photocal_simulators.physics.layout import layout
from photocal_simulators.physics.nanowire_bench import with_nanowire
from photocal_simulators.physics.track import Track
from photocal_simulators.physics.unrest import Hops, Restless, Unrest
from photocal_simulators.physics.wander import Wander
from photocal_simulators.world import SimulationError, World, stated

PLANCK_TIMES_LIGHT_SPEED = 6.62607015e-34 * 299792458.0
_RISE_S = 0.1


class LaserTruth(Restless):
    """What is restless is the power."""

    wavelength_nm: Annotated[float, Field(ge=200, le=5000)]
    """In vacuum."""
    wavelength_wander_nm: NonNegativeFloat = 0.01
    power_uW: NonNegativeFloat = 100.0
    drift_percent_per_h: float = -0.1
    allan_deviation_percent: NonNegativeFloat | None = None
    """Of the power, at 25 s. By default that of the paper's laser of this kind."""
    pulsed: bool = False
    repetition_MHz: PositiveFloat = 76.0
    sync_divider: PositiveInt = 1
    """Of so many pulses, one gives an edge at a time tagger's input `sync`."""
    sync_V: float = 1.0
    tuning_sigma_nm: NonNegativeFloat = 0.1
    """How far the light of a tunable laser lies from its setting."""
    level_sigma_percent: NonNegativeFloat = 1.0
    """The same for its power, drawn for each wavelength."""
    hop_nm: float = 0.0
    """How far the wavelength moves when the mode hops, at the times of `hop_percent`."""
    step_nm: float = 0.0
    """How far it moves for good at `step_at_s`."""
    ramp_nm_per_h: float = 0.0


class Laser:
    def __init__(self, world: World) -> None:
        in_fibre = world.part(layout).coupling == "fibre"
        defaults = {"wavelength_nm": 1533.6 if in_fibre else 851.0}
        defaults |= stated(world.standard(world.part(layout).monitor), wavelength_nm="wavelength_nm")
        defaults |= with_nanowire(world, "laser")
        if any("sync" in world.options(role).get("inputs", {}) for role in world.bench["roles"]):
            defaults |= with_nanowire(world, "pulses")
        if world.standard("optics").get("kind") == "photon-optics":
            defaults["power_uW"] = 1000.0
        self.truth = truth = world.table("laser", LaserTruth, defaults)
        self.is_telecom = truth.wavelength_nm >= 1200
        """Which of the paper's two sets of figures applies."""
        self.select(truth.pulsed)
        world.hands["select_laser"] = self.select
        allan = truth.allan_deviation_percent
        if allan is None:
            allan = 1.2 if truth.pulsed else 0.05 if self.is_telecom else 0.02
        self._world, self._start, self._role = world, world.start, ""
        self.emitted_W, self.tuned_nm = Track(truth.power_uW * 1e-6), Track(truth.wavelength_nm)
        """They stand still unless an instrument works the laser."""
        self._tuning_error_nm, self._level_factor = 0.0, 1.0
        self._power = Wander.with_allan_deviation(world, "laser power", allan / 100)
        self._wavelength = Wander(world, "laser wavelength", truth.wavelength_wander_nm)
        self._unrest, self._hops = Unrest(world, "laser", truth), Hops(world, "laser", truth.hop_dwell_s)
        world.truths["laser", "wavelength"] = lambda elapsed_s=0.0, **_: (
            self.wavelength_nm(world.start + elapsed_s) * 1e-9
        )

    def select(self, pulsed: bool) -> None:
        """The operator starts or stops the mode locking. Power, noise and wavelength stay."""
        self.period_s = 1e-6 / self.truth.repetition_MHz if pulsed else None
        self.bandwidth_nm = 5.0 if pulsed else 0.001

    def hand_to(self, role: str) -> None:
        """From now on this role's instrument sets power and wavelength."""
        if self._role:
            raise SimulationError(f"a simulated bench has one laser, not both {self._role} and {role}.")
        self._role, self._tuning_error_nm = (
            role,
            self._world.lasting(role).normal() * self.truth.tuning_sigma_nm,
        )
        self.emitted_W.values[0] = 0.0

    def tune(self, wavelength_nm: float, seconds_per_nm: float) -> None:
        true_nm, now = wavelength_nm + self._tuning_error_nm, self._world.clock.now()
        if true_nm != self.tuned_nm.target:
            self.tuned_nm.move(now, true_nm, seconds_per_nm * (4 + abs(true_nm - self.tuned_nm.at(now))))
        error = self._world.lasting(f"level at {wavelength_nm:.2f} nm").normal()
        self._level_factor = math.exp(error * self.truth.level_sigma_percent / 100)

    def emit(self, power_W: float) -> None:
        if (true_W := power_W * self._level_factor) != self.emitted_W.target:
            self.emitted_W.move(self._world.clock.now(), true_W, _RISE_S if true_W else 0.0)

    @property
    def is_settling(self) -> bool:
        return max(self.tuned_nm.arrival, self.emitted_W.arrival) > self._world.clock.now()

    def power(self, start: float, end: float) -> float:
        drift = self.truth.drift_percent_per_h / 100 * ((start + end) / 2 - self._start) / 3600
        level = self.emitted_W.at((start + end) / 2) * self._unrest.factor(start, end)
        return level * math.exp(drift + self._power.mean(start, end))

    def tapped_power(self, start: float, end: float) -> float:
        """What a tap ahead of the shutter gives to the instruments that only watch the laser."""
        return 0.1 * self.power(start, end)

    def wavelength_nm(self, time: float) -> float:
        truth, elapsed_s = self.truth, time - self._start
        moved_nm = truth.step_nm * (elapsed_s >= truth.step_at_s) + truth.ramp_nm_per_h * elapsed_s / 3600
        moved_nm += truth.hop_nm and truth.hop_nm * self._hops.share(time, time)
        return self.tuned_nm.at(time) + self._wavelength.at(time) + moved_nm

    def photon_energy(self, time: float) -> float:
        return PLANCK_TIMES_LIGHT_SPEED / (self.wavelength_nm(time) * 1e-9)
