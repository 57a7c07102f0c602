"""A detector of laser power: a thermopile, or an integrating sphere with a photodiode (Spidell et al.)."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Protocol

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.special import chndtr

from photocal_simulators.physics.laboratory import Laboratory
from photocal_simulators.physics.stage import Stage
from photocal_simulators.physics.track import Track, steady_spans
from photocal_simulators.physics.unrest import Upset, UpsetTruth
from photocal_simulators.world import Truth, World

Xy = Annotated[list[float], Field(min_length=2, max_length=2)]
_RIPPLE_PERIODS_MM = np.array([6.0, 7.5, 9.0])

# The thermopile loses 0.12 % between 200 s and 600 s at 1 W, and 1 % for 2 mm (Figures 2 and 3).
# The sphere is more uniform by an order of magnitude, and hardly warms (Figure 6).
KINDS: dict[str, dict[str, Any]] = {
    "thermopile": {
        "response_s": 1.5,
        "droop_percent_per_W": 0.3,
        "heating_K_per_W": 2.0,
        "gradient_percent_per_mm": [0.4, -0.15],
        "curvature_percent_per_mm2": -0.04,
        "ripple_percent": 0.03,
        "aperture_mm": 20.0,
        "noise_uW": 5.0,
    },
    "sphere": {
        "response_s": 0.001,
        "droop_percent_per_W": 0.0,
        "heating_K_per_W": 0.0,
        "gradient_percent_per_mm": [0.02, 0.01],
        "curvature_percent_per_mm2": -0.001,
        "ripple_percent": 0.003,
        "aperture_mm": 25.0,
        "noise_uW": 2.0,
    },
}


class DetectorTruth(Truth):
    detector: Literal["thermopile", "sphere"]
    responsivity_V_per_W: float = 1.0
    """At its centre, at `temperature_C` and `power_W`, before the beam has warmed it."""
    responsivity_A_per_W: float | None = None
    """In its place, for a current output. The head of a meter needs neither."""
    responsivity_sigma_percent: NonNegativeFloat = 0.0
    setup_sigma_percent: NonNegativeFloat = 0.0
    """How its signal differs from one set-up to the next. Each night is one, and the truth is their mean."""
    power_W: PositiveFloat = 0.1
    nonlinearity_percent_per_decade: float = 0.0
    nonlinearity_sigma_percent_per_decade: NonNegativeFloat = 0.0
    temperature_C: float = 23.0
    temperature_coefficient_percent_per_K: float = 0.0
    temperature_coefficient_sigma_percent_per_K: NonNegativeFloat = 0.0
    temperature_sigma_K: NonNegativeFloat = 0.0
    """Between the detector and the room."""
    sensor_V: float = 3.0
    """At `temperature_C`."""
    sensor_V_per_K: float = 0.01
    response_s: PositiveFloat
    droop_percent_per_W: float
    """What it loses once its body has warmed up, which takes `warming_s` for each factor of e."""
    heating_K_per_W: NonNegativeFloat
    warming_s: PositiveFloat = 300.0
    position_mm: Annotated[list[float], Field(min_length=1, max_length=2)]
    position_sigma_mm: NonNegativeFloat = 0.0
    gradient_percent_per_mm: Xy
    curvature_percent_per_mm2: float
    ripple_percent: NonNegativeFloat
    aperture_mm: PositiveFloat
    offset_uW: float = 40.0
    offset_drift_uW_per_h: float = 10.0
    noise_uW: NonNegativeFloat
    """In 1 s."""
    damage_W: PositiveFloat = math.inf
    tail_percent: float = 0.0
    """The share of its output that follows the light slowly, with the time constant `tail_s`."""
    tail_s: PositiveFloat = 30.0
    clipping_V: PositiveFloat = math.inf
    scatter_percent: NonNegativeFloat = 0.0
    """Stray laser light that reaches it wherever the stage stands."""
    reflection_percent: NonNegativeFloat = 0.0
    """How much more the monitor reads while it is in the beam."""
    signal_upset_percent: UpsetTruth = UpsetTruth()
    offset_upset_uW: UpsetTruth = UpsetTruth()
    position_upset_mm: UpsetTruth = UpsetTruth()
    """Of its mount, along x."""
    sensor_upset_K: UpsetTruth = UpsetTruth()


class Beam(Protocol):
    stage: Stage
    tracks: list[Track]
    parts: list[tuple[float, float]]
    """Gaussian beams on one axis: the share of the power, and the diameter in mm."""

    def level(self, time: float) -> float:
        """In watts, fluctuations apart. It changes only with `tracks`."""

    def fluctuation(self, start: float, end: float) -> float: ...


def _caught(distance: float, radius: float, sigma: float) -> float:
    """The share of a Gaussian beam that enters a round aperture."""
    if abs(distance - radius) > 8 * sigma:
        return float(distance < radius)
    return float(chndtr((radius / sigma) ** 2, 2, (distance / sigma) ** 2))


class Output:
    def __init__(self, mean: Callable[[float, float], float]) -> None:
        self.mean = mean


class PowerDetector:
    def __init__(self, world: World, name: str, beam: Beam, stated: Mapping[str, Any]) -> None:
        """`stated` holds the defaults that follow from the bench file."""
        given = world.tables.get(name, {})
        kind = given.get("detector", stated.get("detector")) if isinstance(given, Mapping) else ""
        self.truth = truth = world.table(name, DetectorTruth, {**KINDS.get(str(kind), {}), **stated})
        self._world, self._beam, self._room = world, beam, world.part(Laboratory)
        self._noise, lasting = world.noise(name), world.lasting(name)
        scale, bend, per_kelvin, warmer, x, y = lasting.normal(size=6).tolist()
        nominal = truth.responsivity_A_per_W or truth.responsivity_V_per_W
        self._responsivity = nominal * (1 + scale * truth.responsivity_sigma_percent / 100)
        self._setup = world.lasting(f"{name} set-up").normal(1, truth.setup_sigma_percent / 100)
        self._per_decade = (
            truth.nonlinearity_percent_per_decade + bend * truth.nonlinearity_sigma_percent_per_decade
        ) / 100
        self._per_kelvin = (
            truth.temperature_coefficient_percent_per_K
            + per_kelvin * truth.temperature_coefficient_sigma_percent_per_K
        ) / 100
        self._warmer_K = warmer * truth.temperature_sigma_K
        self._misplaced_mm = (x * truth.position_sigma_mm, y * truth.position_sigma_mm)
        directions, self._phases = lasting.uniform(0, 2 * math.pi, (2, len(_RIPPLE_PERIODS_MM)))
        self._waves = 2 * math.pi / _RIPPLE_PERIODS_MM * np.array([np.cos(directions), np.sin(directions)])
        self._time, self._signal_W, self._heat_W, self._tail_W = world.clock.now(), 0.0, 0.0, 0.0
        self._signal_upset = Upset(world, f"{name} signal", truth.signal_upset_percent, 0.01)
        self._offset_upset = Upset(world, f"{name} offset", truth.offset_upset_uW)
        self._position_upset = Upset(world, f"{name} position", truth.position_upset_mm)
        self._sensor_upset = Upset(world, f"{name} sensor", truth.sensor_upset_K)
        self._strongest_W = 0.0
        self.sensor = Output(self._sensor_V)
        world.truths[name, "responsivity"] = self.true_responsivity
        world.truths[name, "nonlinearity"] = lambda power_W, reference_power_W, **at: (
            self.true_responsivity(power_W, **at) / self.true_responsivity(reference_power_W, **at) - 1
        )
        world.truths[name, "inequivalence"] = (
            lambda power_W, reference_injection_s, reference_window_s, **at: (
                self.true_responsivity(power_W, **at)
                / self.true_responsivity(power_W, reference_injection_s, reference_window_s)
                - 1
            )
        )
        world.truths[name, "nonuniformity"] = self._true_nonuniformity
        self._shifts_mm: dict[tuple[float, ...], float] = {}
        """Where its mount stood when it was last read with the stage so far from `position_mm`."""

    @property
    def strongest_W(self) -> float:
        """The most that has fallen on it."""
        self._advance(self._world.clock.now())
        return self._strongest_W

    def true_responsivity(
        self,
        power_W: float,
        injection_s: float,
        window_s: float,
        sensor_V: float | None = None,
        temperature_C: float | None = None,
        **_: object,
    ) -> float:
        """At its centre, from rest, averaged over the last `window_s` of the injection."""
        truth = self.truth
        times = injection_s - window_s * (np.arange(200) + 0.5) / 200
        droop = truth.droop_percent_per_W / 100 * power_W * -np.expm1(-times / truth.warming_s)
        risen = -np.expm1(-times / truth.response_s)
        risen += truth.tail_percent / 100 * (-np.expm1(-times / truth.tail_s) - risen)
        timing = float(np.mean(risen * (1 - droop)))
        warming_K = 0.0 if temperature_C is None else temperature_C - truth.temperature_C
        if sensor_V is not None:
            warming_K = (sensor_V - truth.sensor_V) / truth.sensor_V_per_K
        return self._clipped(self._steady_responsivity(power_W, warming_K) * timing, power_W)

    def _true_nonuniformity(self, x_mm: float, y_mm: float, **_: object) -> float:
        """A map is about the place where `position_mm` put the beam, be that the centre or not."""
        shift_mm = self._shifts_mm.get((round(x_mm, 1), round(y_mm, 1)), 0.0)
        return math.prod(self._seen(x_mm - shift_mm, y_mm)) / math.prod(self._seen(-shift_mm, 0.0)) - 1

    def reflected(self, time: float) -> float:
        """The share by which it raises the monitor's reading."""
        share = self.truth.reflection_percent / 100
        return share and share * self._seen(*self._beam_at(time))[0]

    def mean(self, start: float, end: float) -> float:
        truth, middle = self.truth, (start + end) / 2
        self._advance(start)
        if shift_mm := self._position_upset.at(middle):
            x_mm, *others = self._beam_at(middle)
            self._shifts_mm[tuple(round(mm, 1) for mm in (x_mm + shift_mm, *others))] = shift_mm
        signal_W, heat_W, tail_W = self._followed(self._time, middle)
        signal_W += truth.tail_percent / 100 * (tail_W - signal_W)
        # A slow detector smooths the laser's fluctuations, so the monitor does not take them all out.
        signal_W *= self._beam.fluctuation(start - 2 * truth.response_s, end)
        responsivity = self._steady_responsivity(max(self._beam.level(middle), 1e-9), self._warming_K(middle))
        signal_V = signal_W * responsivity * (1 - truth.droop_percent_per_W / 100 * heat_W)
        signal_V = self._clipped(signal_V) * self._setup * (1 + self._signal_upset.mean(start, end))
        dark_uW = truth.offset_uW + truth.offset_drift_uW_per_h * (middle - self._world.start) / 3600
        dark_uW += truth.noise_uW * self._noise.normal() / math.sqrt(max(end - start, 1e-6))
        dark_uW += self._offset_upset.mean(start, end)
        return float(signal_V + 1e-6 * dark_uW * self._responsivity)

    def _clipped(self, value: float, power_W: float = 1.0) -> float:
        return math.copysign(min(abs(value), self.truth.clipping_V / power_W), value)

    def _steady_responsivity(self, power_W: float, warming_K: float) -> float:
        linearity = 1 + self._per_decade * math.log10(power_W / self.truth.power_W)
        return float(self._responsivity * linearity * (1 + self._per_kelvin * warming_K))

    def _warming_K(self, time: float) -> float:
        return float(self._room.temperature(time) + self._warmer_K - self.truth.temperature_C)

    def _sensor_V(self, start: float, end: float) -> float:
        self._advance(start)
        warming_K = self._warming_K(start) + self.truth.heating_K_per_W * self._heat_W
        warming_K += self._sensor_upset.mean(start, end)
        return self.truth.sensor_V + self.truth.sensor_V_per_K * warming_K

    def _advance(self, time: float) -> None:
        time = min(time, self._world.clock.now())  # what comes later is not decided yet
        if time > self._time:
            self._signal_W, self._heat_W, self._tail_W = self._followed(self._time, time)
            self._time = time

    def _followed(self, start: float, end: float) -> tuple[float, float, float]:
        """The power that its output, its body and its tail have caught up with by `end`."""
        signal_W, heat_W, tail_W = self._signal_W, self._heat_W, self._tail_W
        for a, b in steady_spans(self._beam.tracks, start, end) if end > start else []:
            power_W, response = self._beam.level((a + b) / 2), 1.0
            if power_W:
                caught, response = self._seen(*self._beam_at((a + b) / 2))
                power_W *= caught + self.truth.scatter_percent / 100
            self._strongest_W = max(self._strongest_W, power_W)
            signal_W += (power_W * response - signal_W) * -math.expm1((a - b) / self.truth.response_s)
            heat_W += (power_W - heat_W) * -math.expm1((a - b) / self.truth.warming_s)
            tail_W += (power_W * response - tail_W) * -math.expm1((a - b) / self.truth.tail_s)
        return signal_W, heat_W, tail_W

    def _beam_at(self, time: float) -> list[float]:
        """How far the beam is from `position_mm`."""
        axes = zip(self._beam.stage.position(time), self.truth.position_mm, strict=False)
        x_mm, *others = (here - there for here, there in axes)
        return [x_mm - self._position_upset.at(time), *others]

    def _seen(self, x_mm: float, y_mm: float = 0.0) -> tuple[float, float]:
        """So far from `position_mm`: the share that enters, and the response against the centre."""
        truth, x, y = self.truth, x_mm - self._misplaced_mm[0], y_mm - self._misplaced_mm[1]
        distance, radius = math.hypot(x, y), truth.aperture_mm / 2
        caught = sum(share * _caught(distance, radius, width / 4) for share, width in self._beam.parts)
        if not caught:
            return 0.0, 1.0
        if distance > radius:  # what still enters falls on the rim
            x, y, distance = x * radius / distance, y * radius / distance, radius
        ripple = np.sin(x * self._waves[0] + y * self._waves[1] + self._phases) - np.sin(self._phases)
        percent = truth.gradient_percent_per_mm[0] * x + truth.gradient_percent_per_mm[1] * y
        percent += truth.curvature_percent_per_mm2 * distance**2 + truth.ripple_percent * float(ripple.sum())
        return caught, 1 + percent / 100
