"""The transmittance bench: lamp, monochromator, filters on the stage, and a silicon photodiode."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.constants import elementary_charge

from photocal_simulators.physics.circuit import Circuit
from photocal_simulators.physics.glass_filter import on_stage
from photocal_simulators.physics.in_line import Stretch
from photocal_simulators.physics.laboratory import Laboratory
from photocal_simulators.physics.light_table import LightTable
from photocal_simulators.physics.monochromator import Floats, Monochromator
from photocal_simulators.physics.stage import Stage
from photocal_simulators.physics.track import average, steady_spans
from photocal_simulators.physics.unrest import Upset, UpsetTruth
from photocal_simulators.physics.wander import Wander
from photocal_simulators.world import Truth, World, stated

_SECOND_RADIATION_NM_K = 1.438777e7
_WHITE_NM = np.arange(305.0, 1150.0, 10.0)
_ZERO_ORDER_BELOW_NM = 5.0


class SpectrophotometerTruth(Truth):
    """Where a key is not given, it follows the bench file's certificate of the kind "spectrophotometer"."""

    bandwidth_nm: PositiveFloat = 1.0
    wavelength_error_nm: float = 0.0
    """The light's wavelength less the monochromator's reading."""
    wavelength_sigma_nm: NonNegativeFloat = 0.0
    stray_light_factor: NonNegativeFloat = 1.0
    """Times the certificate's stray light."""
    stray_light_sigma_percent: NonNegativeFloat = 0.0
    nonlinearity_percent_per_decade: float = 0.0
    nonlinearity_sigma_percent_per_decade: NonNegativeFloat = 0.0
    geometry_sigma_percent: NonNegativeFloat = 0.0
    """What a filter's reflections and its shift of the beam do to the signal. Drawn for each filter."""
    temperature_sigma_K: NonNegativeFloat = 0.0
    """Between the filters and the thermometer."""
    current_uA: PositiveFloat = 1.0
    """In the open beam at 800 nm, for each nanometre of bandwidth."""
    lamp_temperature_K: PositiveFloat = 3100.0
    lamp_drift_percent_per_h: float = -0.2
    lamp_allan_deviation_percent: NonNegativeFloat = 0.005
    dark_current_pA: float = 2.0
    noise_fA: NonNegativeFloat = 2.0
    """In 1 s, besides the shot noise."""
    humidity_percent: NonNegativeFloat = 42.0
    humidity_drift_percent_per_h: float = 0.0
    hygrometer_percent_per_V: PositiveFloat = 100.0
    stage: str = "stage"
    beam_diameter_mm: PositiveFloat = 17.0
    shutter_leak_percent: NonNegativeFloat = 0.0
    tail_percent: float = 0.0
    """The share of the photocurrent that follows the light slowly, with the time constant `tail_s`."""
    tail_s: PositiveFloat = 1.0
    lamp_upset_percent: UpsetTruth = UpsetTruth()
    signal_upset_percent: UpsetTruth = UpsetTruth()
    """Of the photocurrent, as from a loose connector."""
    dark_upset_pA: UpsetTruth = UpsetTruth()
    wavelength_upset_nm: UpsetTruth = UpsetTruth()
    stage_upset_mm: UpsetTruth = UpsetTruth()
    """Along x. The encoder does not see it."""


def _certificate(world: World) -> tuple[str, Mapping[str, Any]]:
    standards = world.bench.get("standards", {}).items()
    found = [(name, each) for name, each in standards if each.get("kind") == "spectrophotometer"]
    return found[0] if found else ("spectrophotometer", {})


class Spectrophotometer:
    """Its photocurrent is the output `photodiode` of the circuit."""

    def __init__(self, world: World, monochromator: Monochromator) -> None:
        self._world, self._monochromator = world, monochromator
        name, certificate = _certificate(world)
        self.truth = truth = world.table(name, SpectrophotometerTruth, _as_certified(certificate))
        stray_light = [(row["wavelength_nm"], row["fraction"]) for row in certificate.get("stray_light", [])]
        self._stray = np.array(stray_light or [(0.0, 0.0)])
        table = world.part(LightTable)
        stops = table.routes.get("photodiode", [])
        stage = next((table.worker(stop) for stop in stops if stop.kind == "holder"), truth.stage)
        self._room, self._stage = world.part(Laboratory), world.part_for(stage, Stage)
        self._way = Stretch(world, [stop for stop in stops if stop.kind != "holder"])
        self._noise, lasting = world.noise(name), world.lasting(name)
        shift, stray, bend, warmer = lasting.normal(size=4).tolist()
        self._shift_nm = truth.wavelength_error_nm + shift * truth.wavelength_sigma_nm
        self._stray_factor = truth.stray_light_factor * max(
            1 + stray * truth.stray_light_sigma_percent / 100, 0
        )
        self._per_decade = (
            truth.nonlinearity_percent_per_decade + bend * truth.nonlinearity_sigma_percent_per_decade
        ) / 100
        self._warmer_K = warmer * truth.temperature_sigma_K
        self._filters = world.part(on_stage)
        self._lamp = Wander.with_allan_deviation(world, "lamp", truth.lamp_allan_deviation_percent / 100)
        self._lamp_upset = Upset(world, "lamp", truth.lamp_upset_percent, 0.01)
        self._signal_upset = Upset(world, "photocurrent", truth.signal_upset_percent, 0.01)
        self._dark_upset = Upset(world, "dark current", truth.dark_upset_pA, 1e-12)
        self._wavelength_upset = Upset(world, "wavelength", truth.wavelength_upset_nm)
        self._stage_upset = Upset(world, "filter stage", truth.stage_upset_mm)
        self._tail_time, self._tail_A = world.clock.now(), 0.0
        self._scale_A = 1e-6 * truth.current_uA / float(self._response(np.array([800.0]))[0])
        self._white = self._response(_WHITE_NM)
        self._tracks = [monochromator.shutter, monochromator.drive, *self._stage.tracks, *self._way.tracks]
        outputs = world.part(Circuit).outputs
        outputs["photodiode"], outputs["humidity probe"] = self, _Hygrometer(self)
        world.hands["read_humidity"] = lambda: f"{self.humidity(world.clock.now()):.0f}"

    def humidity(self, time: float) -> float:
        hours = (time - self._world.start) / 3600
        return self.truth.humidity_percent + self.truth.humidity_drift_percent_per_h * hours

    def mean(self, start: float, end: float) -> float:
        current = average(self._steady_current, self._tracks, start, end)
        variance = (self.truth.noise_fA * 1e-15) ** 2 + elementary_charge * current
        noise = math.sqrt(variance / max(end - start, 1e-6)) * self._noise.normal()
        if self.truth.tail_percent:
            current += self.truth.tail_percent / 100 * (self._tail(start, end, current) - current)
        current *= 1 + self._signal_upset.mean(start, end)
        return current + self.truth.dark_current_pA * 1e-12 + self._dark_upset.mean(start, end) + noise

    def _tail(self, start: float, end: float, current: float) -> float:
        """The mean of the slow part, during a reading of `current`."""
        tail_s, since = self.truth.tail_s, self._tail_time
        for a, b in steady_spans(self._tracks, since, start) if start > since else []:
            self._tail_A += (self._steady_current(a, b) - self._tail_A) * -math.expm1((a - b) / tail_s)
        self._tail_time, lengths = max(start, since), max(end - start, 1e-6) / tail_s
        return current + (self._tail_A - current) * -math.expm1(-lengths) / lengths

    def _steady_current(self, start: float, end: float) -> float:
        middle, monochromator = (start + end) / 2, self._monochromator
        shutter = max(monochromator.shutter.at(middle), self.truth.shutter_leak_percent / 100)
        opening = shutter * self._way.transmittance(middle)
        if not (opening and monochromator.passes(middle)):
            return 0.0
        shift_nm = self._shift_nm + self._wavelength_upset.at(middle)
        wavelengths, currents = self._light(monochromator.wavelength_nm(middle) + shift_nm)
        drift = self.truth.lamp_drift_percent_per_h / 100 * (middle - self._world.start) / 3600
        lamp = self._scale_A * math.exp(drift + self._lamp.mean(start, end))
        lamp *= max(1 + self._lamp_upset.mean(start, end), 0.0)
        current = opening * lamp * float(currents @ self._in_beam(wavelengths, middle))
        return current and current * (1 + self._per_decade * math.log10(current / 1e-6))

    def _light(self, centre_nm: float) -> tuple[Floats, Floats]:
        """Wavelengths, and the relative photocurrent that each gives in the open beam."""
        white = self._white * self._monochromator.order_sorter(_WHITE_NM)
        if centre_nm < _ZERO_ORDER_BELOW_NM:
            return _WHITE_NM, white
        wavelengths, shares = self._monochromator.lines(centre_nm, self.truth.bandwidth_nm)
        band = shares * self._response(wavelengths)
        fraction = np.interp(centre_nm, self._stray[:, 0], self._stray[:, 1])
        share = band.sum() / max(white.sum(), 1e-300)
        if self._monochromator.order_sorter(np.array([centre_nm]))[0] < 0.5:
            # A filter that blocks the band takes nothing from what the grating scatters beyond its edge.
            share = self.truth.bandwidth_nm * self._response(np.array([centre_nm]))[0] / self._white.sum()
        scattered = white * (self._stray_factor * fraction * share)
        return np.concatenate([wavelengths, _WHITE_NM]), np.concatenate([band, scattered])

    def _response(self, wavelengths_nm: Floats) -> Floats:
        """The lamp's spectrum times the photodiode's responsivity, in no particular unit."""
        nm = np.maximum(wavelengths_nm, 100.0)
        lamp = (nm / 800) ** -5 / np.expm1(_SECOND_RADIATION_NM_K / (nm * self.truth.lamp_temperature_K))
        silicon = nm / 800 * (1 + np.tanh((nm - 330) / 60)) * (1 - np.tanh((nm - 1040) / 50))
        return np.asarray(lamp * silicon)

    def _in_beam(self, wavelengths_nm: Floats, time: float) -> Floats:
        position = self._stage.position(time)
        position[0] += self._stage_upset.at(time)
        for glass in self._filters:
            off = max(
                abs(here - there) for here, there in zip(position, glass.truth.position_mm, strict=False)
            )
            covered = min((glass.truth.size_mm / 2 - off) / self.truth.beam_diameter_mm + 0.5, 1.0)
            if covered > 0:
                passed = glass.spectrum(wavelengths_nm, self._room.temperature(time) + self._warmer_K)
                geometry = 1 + glass.geometry_draw * self.truth.geometry_sigma_percent / 100
                return np.asarray(covered * geometry * passed + (1 - covered))
        return np.ones_like(wavelengths_nm)


class _Hygrometer:
    def __init__(self, bench: Spectrophotometer) -> None:
        self._bench = bench

    def mean(self, start: float, end: float) -> float:
        return self._bench.humidity(start) / self._bench.truth.hygrometer_percent_per_V


def _as_certified(certificate: Mapping[str, Any]) -> dict[str, Any]:
    return stated(
        certificate,
        bandwidth_nm="bandwidth_nm",
        beam_diameter_mm="beam_diameter_mm",
        wavelength_error_nm="wavelength_correction_nm",
        wavelength_sigma_nm="wavelength_u_nm",
        stray_light_sigma_percent="stray_light_u_percent",
        nonlinearity_percent_per_decade="nonlinearity_percent_per_decade",
        nonlinearity_sigma_percent_per_decade="nonlinearity_u_percent_per_decade",
        geometry_sigma_percent="geometry_u_percent",
        temperature_sigma_K="temperature_u_K",
    )
