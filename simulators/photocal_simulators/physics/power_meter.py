"""What an optical power meter really reads."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, StringConstraints

from photocal_simulators.physics.ageing import aged
from photocal_simulators.physics.attenuator import Band
from photocal_simulators.physics.lag import lagged
from photocal_simulators.physics.nanowire_bench import with_nanowire
from photocal_simulators.physics.optics import Light, Optics
from photocal_simulators.physics.unrest import Dwell, Hops, Restless, Unrest
from photocal_simulators.world import World, stated

RangeName = Annotated[str, StringConstraints(pattern=r"^(0|-?[1-9][0-9]?0)$")]
_RANGES_DBM = range(-110, 40, 10)

# Gerrits et al., Tables 1 and 3, by (is the monitor, is at 1533.6 nm). The monitor is not calibrated.
_KEYS = (
    "calibration_sigma_percent",
    "nonlinearity_sigma_percent",
    "spectral_slope_per_nm",
    "spectral_slope_sigma_per_nm",
)
_PAPER = {
    (True, False): (1.0, 0.14, -0.01028, 4e-5),
    (True, True): (1.0, 0.04, 0.00022, 1e-5),
    (False, False): (0.22, 0.10, -0.00244, 5e-5),
    (False, True): (0.19, 0.05, -0.000008, 2e-6),
}


class MeterTruth(Restless):
    """What is restless is its response."""

    calibration_factor: PositiveFloat = 1.0
    """Reading over power, at the wavelength that is set."""
    calibration_sigma_percent: NonNegativeFloat = 0.19
    ageing_sigma_percent_per_year: NonNegativeFloat = 0.0
    """The rate is drawn once, and runs from the date of the certificate."""
    nonlinearity_percent: dict[RangeName, float] = {}
    """By range in dBm: how much more it reads there."""
    nonlinearity_sigma_percent: NonNegativeFloat = 0.05
    """Each range is drawn by itself."""
    bend_percent: float = 0.0
    """How much more it reads at the top of a range, twice the nominal power, than at its bottom."""
    bend_sigma_percent: NonNegativeFloat = 0.0
    bend_exponent: PositiveFloat = 1.0
    """The bend grows as this power of the signal."""
    bend_exponent_sigma: NonNegativeFloat = 0.0
    """Of its logarithm. Each range is drawn by itself."""
    spectral_slope_per_nm: float = 0.0
    """How much more it reads of light above the wavelength that is set."""
    spectral_slope_sigma_per_nm: NonNegativeFloat = 0.0
    dark_offset_pW: float = 1.5
    dark_drift_pW_per_h: float = 0.02
    offset_sigma_ppm_of_range: NonNegativeFloat = 20.0
    noise_pW: NonNegativeFloat = 0.02
    """In 1 s."""
    noise_ppm_of_range: NonNegativeFloat = 2.0
    wavelength_range_nm: Band = [800.0, 1700.0]
    slow_percent: Annotated[float, Field(ge=0, le=100)] = 0.0
    """The share of its response that follows the light with the time constant `slow_s`."""
    slow_s: PositiveFloat = 2.0
    stray_pW: float = 0.0
    """Room light or an offset that comes and goes."""
    stray_dwell_s: Dwell = 300.0
    scatter_pW: NonNegativeFloat = 0.0
    """Laser light that goes round the attenuators, whenever the way to the meter is open."""


def lights(world: World) -> dict[str, Light]:
    """A part of the world. Another bench enters here, before power-on, the light that it puts on a role."""
    return {}


def _as_certified(certificate: Mapping[str, Any]) -> tuple[dict[str, Any], dict[int, float]]:
    """The defaults of the truth, and each range's own sigma."""
    if certificate.get("kind") != "optical-power-meter":
        return {}, {}
    # A slip in the certificate is for the run to report. A served bench starts without reading it.
    listed = certificate["ranges"] if isinstance(certificate.get("ranges"), list) else []
    entries = [stated(each, dBm="range_dBm", u="u_percent", error="nonlinearity_percent") for each in listed]
    ranges = {
        each["dBm"]: each
        for each in entries
        if each.get("dBm") in _RANGES_DBM and isinstance(each.get("u"), int | float)
    }
    defaults = stated(
        certificate,
        calibration_factor="calibration_factor",
        calibration_sigma_percent="calibration_u_percent",
        ageing_sigma_percent_per_year="drift_u_percent_per_year",
        spectral_slope_per_nm="spectral_slope_per_nm",
        spectral_slope_sigma_per_nm="spectral_slope_u_per_nm",
    )
    defaults["nonlinearity_percent"] = {f"{dBm:g}": each.get("error", 0.0) for dBm, each in ranges.items()}
    return defaults, {dBm: abs(each["u"]) for dBm, each in ranges.items()}


def _as_tabulated(certificate: Mapping[str, Any]) -> tuple[dict[str, Any], Callable[[float], float]]:
    """The defaults of the truth, and the factor by wavelength, from a certificate with a table."""
    listed = certificate.get("points") if certificate.get("kind") == "power-meter-table" else None
    entries = (
        [stated(each, nm="wavelength_nm", factor="factor", u="u") for each in listed]
        if isinstance(listed, list)
        else []
    )
    points = {
        each["nm"]: each
        for each in entries
        if len(each) == 3
        and all(isinstance(value, int | float) and 0 < value < 1e6 for value in each.values())
    }
    if not points:
        return {}, lambda wavelength_nm: 1.0
    nms = sorted(points)
    factors, first = [points[nm]["factor"] for nm in nms], points[nms[0]]

    @functools.cache
    def factor(wavelength_nm: float) -> float:
        if not nms[0] < wavelength_nm < nms[-1]:
            return float(factors[0 if wavelength_nm <= nms[0] else -1])
        from scipy.interpolate import PchipInterpolator  # slow to import

        return float(PchipInterpolator(nms, factors)(wavelength_nm))

    defaults = stated(
        certificate,
        nonlinearity_sigma_percent="nonlinearity_u_percent",
        ageing_sigma_percent_per_year="drift_u_percent_per_year",
    )
    return defaults | {"calibration_sigma_percent": 100 * first["u"] / first["factor"]}, factor


class PowerMeter:
    def __init__(self, world: World, role: str, model: Mapping[str, Any]) -> None:
        """Build it at power-on. A role that is not in `lights` stands on the photon-counting bench."""
        light, paper = world.part(lights).get(role), {}
        if light is None:
            optics = world.part(Optics)
            light, is_monitor = optics.light_on(role), role == optics.roles.monitor
            paper = dict(zip(_KEYS, _PAPER[is_monitor, optics.laser.is_telecom], strict=True))
            if is_monitor:
                optics.monitor_scale = self.scale
        self._light, self._world, self._noise = light, world, world.noise(role)
        certified, sigmas = _as_certified(world.standard(role))
        tabulated, self._spectral_factor = _as_tabulated(world.standard(role))
        measured = with_nanowire(world, "reference" if tabulated else "monitor") if not certified else {}
        self.truth = truth = world.table(
            role, MeterTruth, {**paper, **model, **measured, **certified, **tabulated}
        )
        if "nonlinearity_sigma_percent" in world.tables.get(role, {}):
            sigmas = {}
        lasting = world.lasting(role)
        self._factor = truth.calibration_factor * lasting.normal(1, truth.calibration_sigma_percent / 100)
        self._factor *= aged(world, role, truth.ageing_sigma_percent_per_year)
        self._slope = lasting.normal(truth.spectral_slope_per_nm, truth.spectral_slope_sigma_per_nm)
        self._nonlinearity = {
            dBm: lasting.normal(
                truth.nonlinearity_percent.get(str(dBm), 0), sigmas.get(dBm, truth.nonlinearity_sigma_percent)
            )
            for dBm in _RANGES_DBM
        }
        self._offset_ppm = {dBm: lasting.normal(0, truth.offset_sigma_ppm_of_range) for dBm in _RANGES_DBM}
        self._bends = {
            dBm: lasting.normal(truth.bend_percent, truth.bend_sigma_percent) for dBm in _RANGES_DBM
        }
        self._unrest = Unrest(world, role, truth)
        self._stray = Hops(world, f"{role} stray light", truth.stray_dwell_s)
        spreads = world.lasting(f"{role} bend").normal(0, truth.bend_exponent_sigma, len(_RANGES_DBM))
        self._exponents = {
            dBm: truth.bend_exponent * math.exp(each) for dBm, each in zip(_RANGES_DBM, spreads, strict=True)
        }
        self._brightest = (0.0, 0)
        """The largest signal that a range has held, and that range."""
        self.wavelength_nm = min(max(1550.0, truth.wavelength_range_nm[0]), truth.wavelength_range_nm[1])
        self.zero_W = 0.0
        world.truths[role, "calibration_factor"] = lambda wavelength_nm=1550.0, **_: (
            self._factor * self._spectral_factor(wavelength_nm)
        )
        world.truths[role, "range_factor"] = lambda range_dBm, reading_W=0.0, reference_W=0.0, **_: (
            self._response(reading_W, round(range_dBm)) / self._response(reference_W, self._brightest[1])
        )
        world.truths[role, "response"] = lambda wavelength_nm, **_: (
            self._factor * self._spectral_factor(wavelength_nm) * self._gain(self._brightest[1])
        )
        world.truths[role, "nonlinearity"] = lambda range_dBm, **_: self._nonlinearity[range_dBm] / 100

    def scale(self, time: float) -> float:
        factor = self._factor * self._spectral_factor(self.wavelength_nm) * self._unrest.factor(time, time)
        return factor * math.exp(self._slope * (self._light.wavelength_nm(time) - self.wavelength_nm))

    def signal(self, start: float, duration_s: float) -> float:
        """In indicated watts, ahead of the amplifier's ranges."""
        truth, end = self.truth, start + duration_s
        slow = truth.slow_percent / 100
        late = slow and slow * lagged(self._light.power, start, end, truth.slow_s)
        power = self._light.power(start, end)
        power = (1 - slow) * power + late + (power and truth.scatter_pW * 1e-12)
        power += truth.stray_pW and truth.stray_pW * 1e-12 * self._stray.share(start, end)
        return (power and power * self.scale(start + duration_s / 2)) + self._dark(start) - self.zero_W

    def amplified(self, signal: float, duration_s: float, range_dBm: int) -> float:
        """The reading of a `signal` on this range. Overload is the instrument's affair."""
        nominal = 1e-3 * math.pow(10, range_dBm / 10)
        noise = math.hypot(self.truth.noise_pW * 1e-12, self.truth.noise_ppm_of_range * 1e-6 * nominal)
        offset = self._offset_ppm[range_dBm] * 1e-6 * nominal
        scatter = noise / math.sqrt(duration_s) * self._noise.normal()
        if self._brightest[0] < signal < 2 * nominal:
            self._brightest = (signal, range_dBm)
        return signal * self._gain(range_dBm) * (1 + self._bend(signal, range_dBm)) + offset + scatter

    def _bend(self, signal: float, range_dBm: int) -> float:
        fill = min(signal / (2 * (1e-3 * math.pow(10, range_dBm / 10))), 2.0)
        return self._bends[range_dBm] / 100 * math.copysign(abs(fill) ** self._exponents[range_dBm], fill)

    def _response(self, reading_W: float, range_dBm: int) -> float:
        """The reading over the signal that gives it."""
        response = 1.0
        for _ in range(20):
            response = self._gain(range_dBm) * (1 + self._bend(reading_W / response, range_dBm))
        return response

    def _gain(self, range_dBm: int) -> float:
        return 1 + self._nonlinearity[range_dBm] / 100

    def _dark(self, time: float) -> float:
        hours = (time - self._world.start) / 3600
        return (self.truth.dark_offset_pW + self.truth.dark_drift_pW_per_h * hours) * 1e-12
