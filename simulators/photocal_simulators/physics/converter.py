"""The voltage that a current-to-voltage converter really gives."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.circuit import Circuit
from photocal_simulators.physics.disturbances import Disturbances, Disturbed
from photocal_simulators.physics.laboratory import Laboratory
from photocal_simulators.physics.lag import Lag
from photocal_simulators.world import SimulationError, World

PerRange = list[float] | float
_SPAN = np.linspace(-1, 1, 41)
_MEAN_SQUARE = float(np.mean(_SPAN**2))
_CUBE_SLOPE = float(np.mean(_SPAN**4)) / _MEAN_SQUARE
_RIPPLE_SLOPE = float(np.mean(np.sin(7.7 * _SPAN) * _SPAN)) / _MEAN_SQUARE


class ConverterTruth(Disturbed):
    """A list has one entry per range, lowest gain first; a single number holds for all."""

    gain_error_ppm: PerRange = 0.0
    """At 23 °C, the least-squares slope over the span has the magnitude nominal x (1 + error)."""
    gain_sigma_ppm: PerRange = 0.0
    """The truth is drawn about `gain_error_ppm` with this standard deviation: a certificate's error."""
    shared_gain_sigma_ppm: NonNegativeFloat = 0.0
    """A further draw, the same for all ranges."""
    drift_sigma_ppm_per_year: PerRange = 0.0
    """The rate is drawn once, and runs from the date of the role's certificate."""
    temperature_coefficient_ppm_per_K: PerRange = 0.0
    temperature_coefficient_sigma_ppm_per_K: PerRange = 0.0
    loop_gain_sigma_ppm: NonNegativeFloat = 2.0
    """How far the gain seen from the bench's current source lies from the gain in use, either way."""
    open_loop_gain: PositiveFloat = 1e8
    intercept_uV: PerRange = 0.0
    """Of the line through the zero-subtracted outputs. It comes from a quadratic bend."""
    intercept_sigma_uV: PerRange = 0.0
    cubic_uV: PerRange = 0.0
    ripple_uV: PerRange = 0.0
    structure_sigma_uV: PerRange = 0.0
    """Each of 41 even points of the span is off by a draw of its own, with straight lines between them."""
    offset_uV: float = 350.0
    offset_drift_uV_per_h: float = 20.0
    noise_uV: PerRange = 0.5
    """Of one 10 NPLC reading."""
    settling_s: PositiveFloat = 0.1
    """After a change of range."""
    inverts: bool = True
    span_V: PositiveFloat = 10.0
    clipping_V: PositiveFloat = 11.5
    negative_clipping_V: PositiveFloat | None = None
    """The magnitude at which a negative output clips, if that is not `clipping_V`."""
    compression_ppm: float = 0.0
    """The output falls short by this share at the end of the span, and by a quarter of it half-way."""
    response_s: PerRange = 0.0
    """The time constant with which the output follows the current."""
    tail_ppm: float = 0.0
    """The share of each change of the output that arrives late, with the time constant `tail_s`."""
    tail_s: PositiveFloat = 5.0


class Converter:
    def __init__(self, world: World, role: str, gains: Sequence[float], model: Mapping[str, Any]) -> None:
        """`model` holds the defaults of this make. The role's certificate, if any, refines them."""
        self._world, self._role, self.gains = world, role, sorted(gains)
        self.truth = world.table(role, ConverterTruth, {**model, **self._as_certified()})
        self._circuit, self._room = world.part(Circuit), world.part(Laboratory)
        self._circuit.outputs[role] = self
        self._noise = world.noise(role)
        draws = world.lasting(role).normal(size=(5, len(self.gains)))
        self._error = self._each("gain_error_ppm") + draws[0] * self._each("gain_sigma_ppm")
        self._error += (
            draws[1] * self._each("drift_sigma_ppm_per_year") * world.age_years(world.standard(role))
        )
        self._error += world.lasting(f"{role} shared").normal() * self.truth.shared_gain_sigma_ppm
        self._per_kelvin = self._each("temperature_coefficient_ppm_per_K")
        self._per_kelvin += draws[2] * self._each("temperature_coefficient_sigma_ppm_per_K")
        self._loop_error = draws[3] * self.truth.loop_gain_sigma_ppm
        self._shape = [self._each(f"{key}_uV") * 1e-6 for key in ("intercept", "cubic", "ripple", "noise")]
        self._shape[0] += draws[4] * self._each("intercept_sigma_uV") * 1e-6
        rough = world.lasting(f"{role} structure").normal(size=(len(self.gains), len(_SPAN)))
        rough -= np.outer(rough @ _SPAN / (_SPAN @ _SPAN), _SPAN)
        sigmas_V = self._each("structure_sigma_uV") * 1e-6
        self._structure = {at: sigma * rough[at] * (_SPAN != 0) for at, sigma in enumerate(sigmas_V) if sigma}
        self._disturbances = Disturbances(world, role, self.truth)
        self._lags = [[Lag(1.0, tau_s)] if tau_s > 0 else [] for tau_s in self._each("response_s").tolist()]
        if self.truth.tail_ppm:
            tail = Lag(1e-6 * self.truth.tail_ppm, self.truth.tail_s)
            self._lags = [[*lags, tail] for lags in self._lags]
        self._last_read = world.start
        self.extra_current = 0.0
        """From the instrument's own offset source."""
        self.factor = 1.0
        """From the instrument's vernier, inverter or blanking."""
        self._range, self._switched = 0, -math.inf
        world.truths[role, "gain"] = lambda **at: self.true_line(**at)[0]
        world.truths[role, "offset"] = lambda **at: self.true_line(**at)[1]

    @property
    def gain(self) -> float:
        return self.gains[self._range]

    def select(self, gain: float) -> None:
        if self._index(gain) != self._range:
            self._range, self._switched = self._index(gain), self._world.clock.now()

    def true_gain(self, nominal_gain: float, temperature_C: float = 23.0) -> float:
        """At its latest reading: no calibration speaks for what happens after it is unplugged."""
        index = self._index(nominal_gain)
        error_ppm = self._error[index] + self._per_kelvin[index] * (temperature_C - 23.0)
        error_ppm += self.truth.unsteady_ppm(self._last_read - self._world.start)
        return float((-1 if self.truth.inverts else 1) * self.gains[index] * (1 + 1e-6 * error_ppm))

    def true_line(
        self, nominal_gain: float, temperature_C: float = 23.0, span_V: float | None = None, points: int = 41
    ) -> tuple[float, float]:
        """Slope and intercept through evenly spaced outputs. A bent curve has another line for each span."""
        x = np.linspace(-1, 1, points) * (span_V or self.truth.span_V) / self.truth.span_V
        bends = np.array([self._bend(self._index(nominal_gain), each) for each in x.tolist()])
        tilt = float(bends @ x / (x @ x)) / self.truth.span_V
        return self.true_gain(nominal_gain, temperature_C) * (1 + tilt), float(bends.mean())

    def _bend(self, index: int, x: float) -> float:
        """In volts, at the share `x` of the span. Only the compression changes the slope."""
        intercept, cubic, ripple = (float(values[index]) for values in self._shape[:3])
        bend = intercept * x * x / _MEAN_SQUARE + cubic * (x**3 - _CUBE_SLOPE * x) / (1 - _CUBE_SLOPE)
        bend -= 1e-6 * self.truth.compression_ppm * self.truth.span_V * x**3
        if index in self._structure:
            bend += float(np.interp(x, _SPAN, self._structure[index]))
        return bend + ripple * (math.sin(7.7 * x) - _RIPPLE_SLOPE * x) if abs(x) < 1.5 else 0.0

    def mean(self, start: float, end: float) -> float:
        feed = self._circuit.into(self._role)
        # A feed that does not say when it changed is taken to have done so just after the last reading.
        changed, self._last_read = max(self._last_read, getattr(feed, "changed", -math.inf)), end
        current = self.extra_current + (
            feed.mean(start, end) * self._disturbances.passed(start) if feed else 0.0
        )
        gain = self.true_gain(self.gain, self._room.temperature(start))
        if resistance := getattr(feed, "output_resistance", None):
            gain *= 1 + 1e-6 * self._loop_error[self._range]
            gain /= 1 + (1 + self.gain / resistance) / self.truth.open_loop_gain
        linear = current * gain
        for lag in self._lags[self._range]:
            lag.change(linear, min(max(changed, self._switched), start))
            linear -= lag.missing(start, end)
        bend = self._bend(self._range, linear / self.truth.span_V)
        offset = self.truth.offset_uV + self.truth.offset_drift_uV_per_h * (start - self._world.start) / 3600
        kick = 0.01 * math.exp(-max(start - self._switched, 0) / self.truth.settling_s)
        noise = float(self._shape[3][self._range]) * math.sqrt(0.2 / (end - start)) * self._noise.normal()
        output = self.factor * (linear + bend) + 1e-6 * offset + kick + noise
        output += self._disturbances.volts(start, end)
        lowest = -(self.truth.negative_clipping_V or self.truth.clipping_V)
        return float(min(max(output, lowest), self.truth.clipping_V))

    def _index(self, gain: float) -> int:
        for index, nominal in enumerate(self.gains):
            if math.isclose(nominal, gain):
                return index
        raise SimulationError(f"{self._role} has no gain of {gain:g} V/A.")

    def _each(self, key: str) -> np.ndarray[Any, np.dtype[np.float64]]:
        value = getattr(self.truth, key)
        if isinstance(value, list) and len(value) != len(self.gains):
            raise SimulationError(
                f"`{self._role}.{key}` has {len(value)} entries, but needs {len(self.gains)}: one for each "
                f"range from {self.gains[0]:g} to {self.gains[-1]:g} V/A. A single number holds for all."
            )
        return np.full(len(self.gains), value, float)

    def _as_certified(self) -> dict[str, Any]:
        certificate = self._world.standard(self._role)

        def column(rows: str, nominal: str, key: str, scale: float = 1.0) -> list[float]:
            given = {row[nominal]: row.get(key, 0.0) * scale for row in certificate[rows]}
            return [float(given.get(gain, 0.0)) for gain in self.gains]

        if "resistors" in certificate:
            resistors = ("resistors", "nominal_ohm")
            return {
                "gain_error_ppm": column(*resistors, "correction_ppm"),
                "gain_sigma_ppm": column(*resistors, "expanded_ppm", 1 / certificate.get("k", 2)),
                "drift_sigma_ppm_per_year": column(*resistors, "change_per_year_ppm"),
                "temperature_coefficient_sigma_ppm_per_K": certificate.get(
                    "temperature_coefficient_u_ppm_per_K", 0.0
                ),
            }
        if certificate.get("ranges"):
            ranges = ("ranges", "nominal_gain_V_per_A")
            gains = zip(column(*ranges, "gain_V_per_A"), self.gains, strict=True)
            shared = certificate.get("shared_u_ppm", 0.0)
            alpha, beta, gamma, offset_u = (
                np.array(column(*ranges, key)) for key in ("alpha", "beta", "gamma", "offset_u_V")
            )
            by_equation = 1e6 * np.sqrt(alpha / np.square(self.gains) + gamma**2)
            gain_u = np.maximum(column(*ranges, "gain_u_ppm"), by_equation).tolist()
            drift = column(*ranges, "drift_u_ppm_per_year")
            return {
                "gain_error_ppm": [
                    (abs(gain) / nominal - 1) * 1e6 if gain else 0.0 for gain, nominal in gains
                ],
                "gain_sigma_ppm": [max(u**2 - shared**2, 0) ** 0.5 for u in gain_u],
                "structure_sigma_uV": (1e6 * np.sqrt(np.maximum(beta - offset_u**2, 0))).tolist(),
                "shared_gain_sigma_ppm": shared,
                "intercept_uV": column(*ranges, "offset_V", 1e6),
                "intercept_sigma_uV": column(*ranges, "offset_u_V", 1e6),
            } | ({"drift_sigma_ppm_per_year": drift} if any(drift) else {})
        return {}
