"""Where an xyz stage really stands. Positions are in mm from home; axes 0 and 1 cross the beam."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.track import Track
from photocal_simulators.world import SimulationError, Truth, World

Xyz = Annotated[list[float], Field(min_length=3, max_length=3)]


class StageTruth(Truth):
    travel_mm: PositiveFloat
    """From home to either limit switch: by default 50, or enough for the limits in the bench file."""
    start_mm: Xyz = [3.1, -1.7, 0.4]
    """Where it stands at power-on. The controller calls that 0 until it has been homed."""
    speed_mm_per_s: PositiveFloat = 5.0
    backlash_um: NonNegativeFloat = 1.0
    repeatability_um: NonNegativeFloat = 0.1
    drift_um_per_h: Xyz = [0.0, 0.0, 0.0]
    drift_sigma_um_per_h: NonNegativeFloat = 0.3
    """Each axis's rate is drawn about `drift_um_per_h`. The encoders do not see it."""
    bump_um: Xyz = [0.0, 0.0, 0.0]
    """How far a knock moves it at `bump_at_s`, unseen like the drift."""
    bump_at_s: NonNegativeFloat = 0.0


class Stage:
    def __init__(self, world: World, role: str) -> None:
        self._world, self._noise = world, world.noise(role)
        self.truth = truth = world.table(role, StageTruth, {"travel_mm": _travel_mm(world, role)})
        if max(map(abs, truth.start_mm)) > truth.travel_mm:
            raise SimulationError(f"`{role}.start_mm` lies beyond the travel of {truth.travel_mm:g} mm.")
        self.motors = [Track(start) for start in truth.start_mm]
        """What the encoders see."""
        self.tracks = [Track(start) for start in truth.start_mm]
        """The carriage, which lags by the backlash."""
        rates = world.lasting(role).normal(truth.drift_um_per_h, truth.drift_sigma_um_per_h)
        self._drift_mm_per_s: list[float] = (rates / 3.6e6).tolist()

    def move(self, axis: int, target_mm: float, duration_s: float) -> None:
        now, play = self._world.clock.now(), self.truth.backlash_um / 2000
        carriage = self.tracks[axis].at(now)
        pushed = min(max(carriage, target_mm - play), target_mm + play)
        if pushed != carriage:
            pushed += self._noise.normal() * self.truth.repeatability_um / 1000
        self.motors[axis].move(now, target_mm, duration_s)
        self.tracks[axis].move(now, pushed, duration_s)

    def drift(self, axis: int, time: float) -> float:
        elapsed_s = time - self._world.start
        bump_mm = self.truth.bump_um[axis] / 1000 * (elapsed_s >= self.truth.bump_at_s)
        return self._drift_mm_per_s[axis] * elapsed_s + bump_mm

    def position(self, time: float) -> list[float]:
        """To average over an interval, give `tracks` to `track.average`."""
        return [track.at(time) + self.drift(axis, time) for axis, track in enumerate(self.tracks)]


def _travel_mm(world: World, role: str) -> float:
    spans = world.bench["roles"].get(role, {}).get("limits", {}).values()
    ends = [end for span in spans if isinstance(span, list) for end in span if isinstance(end, int | float)]
    return max([50.0, *(abs(end) + 1 for end in ends)])
