"""The laser-power bench: laser, attenuator if any, shutter, pick-off and monitor, detectors on a stage."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.circuit import Circuit
from photocal_simulators.physics.in_line import Stretch
from photocal_simulators.physics.light_table import LightTable, Stop
from photocal_simulators.physics.optics import Light
from photocal_simulators.physics.power_detector import Output, PowerDetector
from photocal_simulators.physics.power_meter import lights
from photocal_simulators.physics.stage import Stage
from photocal_simulators.physics.track import Track, average
from photocal_simulators.physics.unrest import Upset, UpsetTruth
from photocal_simulators.physics.wander import Wander
from photocal_simulators.world import SimulationError, Truth, World

_SAME_NAME = (
    "detector",
    "position_mm",
    "temperature_C",
    "temperature_coefficient_percent_per_K",
    "sensor_V",
    "sensor_V_per_K",
    "power_W",
    "responsivity_V_per_W",
    "aperture_mm",
)
_RENAMED = {
    "nominal_responsivity_V_per_W": "responsivity_V_per_W",
    "nominal_responsivity_A_per_W": "responsivity_A_per_W",
    "temperature_coefficient_u_percent_per_K": "temperature_coefficient_sigma_percent_per_K",
    "temperature_u_K": "temperature_sigma_K",
    "nonlinearity_u_percent_per_decade": "nonlinearity_sigma_percent_per_decade",
    "position_u_mm": "position_sigma_mm",
    "max_power_W": "damage_W",
}


class PowerBeamTruth(Truth):
    power_W: NonNegativeFloat = 0.5
    """Of the laser, until the operator sets another."""
    setting_sigma_percent: NonNegativeFloat = 1.0
    """How well the operator sets it."""
    drift_percent_per_h: float = -0.2
    allan_deviation_percent: NonNegativeFloat = 0.02
    diameter_mm: PositiveFloat = 2.0
    wavelength_nm: PositiveFloat = 1047.0
    """Only a meter with its own read-out depends on it."""
    monitor_V_per_W: PositiveFloat = 5.0
    """For each watt in the main beam."""
    monitor_drift_percent_per_h: float = 0.02
    monitor_allan_deviation_percent: NonNegativeFloat = 0.002
    monitor_noise_uV: NonNegativeFloat = 5.0
    """In 1 s."""
    monitor_clipping_V: PositiveFloat = math.inf
    halo_percent: NonNegativeFloat = 0.0
    """The share of the power in a second, wider beam."""
    halo_diameter_mm: PositiveFloat = 30.0
    laser_upset_percent: UpsetTruth = UpsetTruth()
    monitor_upset_percent: UpsetTruth = UpsetTruth()
    stage: str = "stage"
    shutter: str = "shutter"
    attenuator: str = "attenuator"


def _route(world: World, truth: PowerBeamTruth) -> tuple[str, list[Stop]]:
    """The stage, and what the light meets before it."""
    table = world.part(LightTable)
    if not table.routes:
        fitted = [Stop("attenuator", truth.attenuator)] if truth.attenuator in world.bench["roles"] else []
        return truth.stage, [Stop("shutter", truth.shutter), *fitted]
    on_stage = table.moved_by(operator=False)
    ways = [stops for stops in table.routes.values() if stops[-1].name in on_stage]
    if len(on_stage) != 1 or not ways:
        raise SimulationError("a simulated bench of laser power has its detectors right behind one stage.")
    cut = next((at for at, stop in enumerate(ways[0]) if stop.kind == "splitter"), -1)
    if any(stop.kind for stop in ways[0][cut:-1][1:]):
        raise SimulationError(
            "on a simulated bench of laser power, nothing stands between pick-off and stage."
        )
    return table.worker(ways[0][-1]), ways[0][:cut]


class PowerBench:
    """The outputs are `monitor`, each detector by its name, and its sensor as `NAME sensor`."""

    def __init__(self, world: World) -> None:
        self._world, self._noise = world, world.noise("power beam")
        self.truth = truth = world.table("power_beam", PowerBeamTruth)
        stage, stops = _route(world, truth)
        self.stage, halo = world.part_for(stage, Stage), truth.halo_percent / 100
        self.parts = [(1 - halo, truth.diameter_mm), *([(halo, truth.halo_diameter_mm)] if halo else [])]
        self._setting, self._way = Track(truth.power_W), Stretch(world, stops)
        self._lights = [self._setting, *self._way.tracks]
        self.tracks = [*self._lights, *self.stage.tracks[:2]]
        self._laser = Wander.with_allan_deviation(world, "power laser", truth.allan_deviation_percent / 100)
        self._pick_off = Wander.with_allan_deviation(
            world, "pick-off", truth.monitor_allan_deviation_percent / 100
        )
        self._laser_upset = Upset(world, "power laser", truth.laser_upset_percent, 0.01)
        self._monitor_upset = Upset(world, "pick-off", truth.monitor_upset_percent, 0.01)
        self.detectors: dict[str, PowerDetector] = {}
        self._outputs = world.part(Circuit).outputs
        self._outputs["monitor"] = Output(self._monitor_V)
        world.hands["set_power"] = self._set_power
        for name, entry in world.bench.get("standards", {}).items():
            if entry.get("kind") == "power-standard":
                self.mount(name, entry)

    def mount(self, name: str, entry: Mapping[str, Any]) -> None:
        """`entry` is a standard's certificate, or a role's options."""
        self.detectors[name] = detector = PowerDetector(self._world, name, self, self._stated(entry))
        self._outputs[name], self._outputs[f"{name} sensor"] = detector, detector.sensor
        if meter := entry.get("readout"):
            self._plug_in(name, detector, meter)

    def _plug_in(self, name: str, head: PowerDetector, meter: str) -> None:
        """The head passes the power on, and the meter's own errors are those of any power meter."""
        truths, nm = self._world.truths, self.truth.wavelength_nm
        self._world.part(lights)[meter] = Light(head.mean, lambda time: nm)

        def factor(range_dBm: float, **at: Any) -> float:
            scale = truths[meter, "calibration_factor"](wavelength_nm=nm) or 0.0
            return (
                head.true_responsivity(**at) * scale * (1 + (truths[meter, "nonlinearity"](range_dBm) or 0.0))
            )

        def nonlinearity(reference_power_W: float, reference_range_dBm: float, **at: Any) -> float:
            return (
                factor(**at)
                / factor(**{**at, "power_W": reference_power_W, "range_dBm": reference_range_dBm})
                - 1
            )

        truths[name, "calibration_factor"], truths[name, "nonlinearity"] = factor, nonlinearity

    def level(self, time: float) -> float:
        return self._setting.at(time) * self._way.transmittance(time)

    def fluctuation(self, start: float, end: float) -> float:
        drift = self.truth.drift_percent_per_h / 100 * self._hours(start, end)
        upset = max(1 + self._laser_upset.mean(start, end), 1e-6)
        return math.exp(drift + self._laser.mean(start, end)) * upset

    def damaged(self) -> list[str]:
        return [name for name, each in self.detectors.items() if each.strongest_W > each.truth.damage_W]

    def _hours(self, start: float, end: float) -> float:
        return ((start + end) / 2 - self._world.start) / 3600

    def _monitor_V(self, start: float, end: float) -> float:
        truth = self.truth
        power = average(lambda a, b: self.level((a + b) / 2), self._lights, start, end)
        if power:
            drift = truth.monitor_drift_percent_per_h / 100 * self._hours(start, end)
            power *= self.fluctuation(start, end) * math.exp(drift + self._pick_off.mean(start, end))
            power *= 1 + self._monitor_upset.mean(start, end)
            power *= 1 + sum(each.reflected(start) for each in self.detectors.values())
        noise_uV = truth.monitor_noise_uV * self._noise.normal() / math.sqrt(max(end - start, 1e-6))
        return float(min(power * truth.monitor_V_per_W, truth.monitor_clipping_V) + 1e-6 * (120.0 + noise_uV))

    def _set_power(self, power_W: float) -> None:
        now = self._world.clock.now()
        error = self._noise.normal() * self.truth.setting_sigma_percent / 100
        self._setting.move(now, power_W * (1 + error) / self.fluctuation(now, now))

    def _stated(self, entry: Mapping[str, Any]) -> dict[str, Any]:
        stated = {key: entry[key] for key in _SAME_NAME if key in entry}
        stated |= {key: entry[name] for name, key in _RENAMED.items() if name in entry}
        if entry.get("readout"):
            stated |= {"offset_uW": 0.0, "offset_drift_uW_per_h": 0.0, "noise_uW": 0.0}
        if "gradient_percent_per_mm" in entry:
            stated["gradient_percent_per_mm"] = [entry["gradient_percent_per_mm"], 0.0]
        if entry.get("kind") == "power-standard":
            # Its certificate holds for its own timing, and `beam_u_percent` stands for where the beam falls.
            stated["responsivity_sigma_percent"] = math.hypot(
                entry.get("expanded_percent", 0.0) / entry.get("k", 2.0),
                entry.get("drift_u_percent_per_year", 0.0) * self._world.age_years(entry),
                entry.get("beam_u_percent", 0.0),
            )
            stated.setdefault("detector", "sphere")
        return stated
