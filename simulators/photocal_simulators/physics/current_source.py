"""The current that a source really gives."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

from pydantic import NonNegativeFloat, PositiveFloat

from photocal_simulators.physics.circuit import Circuit
from photocal_simulators.physics.laboratory import Laboratory
from photocal_simulators.physics.lag import Lag
from photocal_simulators.physics.unrest import Unsteady
from photocal_simulators.world import SimulationError, World

DECADES = 7  # each list has an entry for 1 mA, 100 uA, ..., 1 nA; ranges beyond take the nearest
HALF_YEAR_S = 182.625 * 86400
TEN_NPLC_S = 0.2

# Larason and Miller, Tables 2 to 5.
KEITHLEY_263 = {
    "noise_uV": [7.17, 26.3, 30.4, 26.9, 43.6, 40.9, 281.0],
    "noise_ppm": [0.25, 0.90, 0.93, 0.92, 1.30, 6.20, 45.6],
    "repeatability_ppm": [1.21, 5.16, 3.53, 3.66, 4.46, 9.22, 53.7],
}
KEITHLEY_6430 = {
    "noise_uV": [3.95, 3.87, 45.3, 45.7, 58.4, 365.0, 4217.0],
    "noise_ppm": [0.18, 0.18, 2.86, 2.76, 2.88, 3.53, 9.24],
    "repeatability_ppm": [16.5, 18.2, 20.1, 21.0, 35.7, 33.4, 195.0],
}


class SourceTruth(Unsteady):
    noise_uV: list[NonNegativeFloat]
    """Of one 10 NPLC reading, seen through the gain that makes the decade's current 10 V."""
    noise_ppm: list[NonNegativeFloat]
    repeatability_ppm: list[NonNegativeFloat]
    """Half of its variance is drawn whenever the output is switched on, and half at each new setting."""
    recabling_ppm: list[NonNegativeFloat] = [0.0] * DECADES
    """The standard deviation of the error that each cabling adds to each decade."""
    gain_error_ppm: list[float] = [120.0, -85.0, 160.0, -140.0, 210.0, -390.0, 520.0]
    drift_per_half_year_ppm: list[NonNegativeFloat] = [13.4, 10.9, 13.8, 14.4, 8.93, 78.0, 138.0]
    """The standard deviation of the rate, which is drawn once."""
    calibrated_days_ago: NonNegativeFloat = 0.0
    """When `gain_error_ppm` held, counted from the start of the run."""
    offset_ppm_of_range: float = 30.0
    nonlinearity_ppm_of_range: NonNegativeFloat = 4.0
    settling_s: PositiveFloat = 0.05
    warm_up_ppm: float = 25.0
    warm_up_s: PositiveFloat = 900.0
    temperature_coefficient_ppm_per_K: float = 0.0
    """Counted from 23 °C."""
    temperature_coefficient_sigma_ppm_per_K: NonNegativeFloat = 0.0
    output_resistance_ohm: list[PositiveFloat] | None = None
    """In place of the instrument's own."""
    tail_ppm: float = 0.0
    """The share of each change that arrives late, with the time constant `tail_s`."""
    tail_s: PositiveFloat = 5.0
    most_current_A: PositiveFloat | None = None
    """It gives no more than this, and does not say so."""


class CurrentSource:
    def __init__(self, world: World, role: str, model: Mapping[str, Any]) -> None:
        self._world, self._role = world, role
        self.truth = world.table(role, SourceTruth, {**model, **_as_certified(world, role)})
        for key, value in self.truth:
            if isinstance(value, list) and len(value) != DECADES:
                raise SimulationError(f"`{role}.{key}` needs {DECADES} entries, for 1 mA down to 1 nA.")
        self._circuit, self._room = world.part(Circuit), world.part(Laboratory)
        self._circuit.outputs[role] = self
        self._noise = world.noise(role)
        self._drift = world.lasting(role).normal(0, self.truth.drift_per_half_year_ppm).tolist()
        self._per_kelvin = (
            world.lasting(f"{role} temperature")
            .normal(
                self.truth.temperature_coefficient_ppm_per_K,
                self.truth.temperature_coefficient_sigma_ppm_per_K,
                DECADES,
            )
            .tolist()
        )
        self._tail = Lag(1e-6 * self.truth.tail_ppm, self.truth.tail_s)
        self._cabling, self._cabling_draws = -1, [0.0] * DECADES
        self.is_on = False
        self.output_resistance = math.inf
        self._full_scale, self._decade, self._setting = 1e-3, 0, 0.0
        self._contact = 0.0
        self._target, self._previous, self.changed = 0.0, 0.0, world.start
        world.truths[role, "current"] = self.true_current

    def drive(self, on: bool, full_scale: float, setting: float, output_resistance: float) -> None:
        """The instrument calls this whenever its state may have changed. `setting` is already rounded."""
        given = self.truth.output_resistance_ohm
        self.output_resistance = given[_decade(full_scale)] if given else output_resistance
        if (on, full_scale, setting) == (self.is_on, self._full_scale, self._setting):
            return
        now = self._world.clock.now()
        self._previous, self.changed = self._settled(now, now + 1e-6), now
        self._decade = _decade(full_scale)
        share = self.truth.repeatability_ppm[self._decade] / math.sqrt(2)
        if (on, full_scale) != (self.is_on, self._full_scale):
            self._contact = share * self._noise.normal()
        self.is_on, self._full_scale, self._setting = on, full_scale, setting
        scatter_ppm = self._contact + share * self._noise.normal() + self._cabling_ppm()
        self._target = self._usual(full_scale, setting) + 1e-6 * scatter_ppm * setting if on else 0.0
        self._target = self._limited(self._target)
        self._tail.change(self._target, now)

    def true_current(
        self, full_scale_A: float, setting_A: float, temperature_C: float | None = None
    ) -> float:
        """The mean over all cablings at present, counted from the current at the zero setting."""
        current = self._limited(self._usual(full_scale_A, setting_A, temperature_C))
        return current - self._usual(full_scale_A, 0.0)

    def _limited(self, current: float) -> float:
        most = self.truth.most_current_A or math.inf
        return min(max(current, -most), most)

    def _cabling_ppm(self) -> float:
        if self._cabling != (cabling := self._circuit.cablings[self._role]):
            loads = [into for into, out in self._circuit.feeds.items() if out == self._role]
            lasting = self._world.lasting(f"{self._role} cabling {cabling} {loads}")
            self._cabling, self._cabling_draws = cabling, lasting.normal(size=DECADES).tolist()
        return self.truth.recabling_ppm[self._decade] * self._cabling_draws[self._decade]

    def _usual(self, full_scale: float, setting: float, temperature_C: float | None = None) -> float:
        if temperature_C is None:
            temperature_C = self._room.temperature(self._world.clock.now())
        decade, age_s = _decade(full_scale), self._world.elapsed + self.truth.calibrated_days_ago * 86400
        error_ppm = (
            self.truth.gain_error_ppm[decade]
            + self._drift[decade] * age_s / HALF_YEAR_S
            + self.truth.warm_up_ppm * math.exp(-self._world.elapsed / self.truth.warm_up_s)
            + self._per_kelvin[decade] * (temperature_C - 23.0)
            + self.truth.unsteady_ppm(self._world.elapsed)
        )
        fixed_ppm = self.truth.offset_ppm_of_range + self._step_error(full_scale, setting)
        return float(setting * (1 + 1e-6 * error_ppm) + 1e-6 * fixed_ppm * full_scale)

    @property
    def in_compliance(self) -> bool:
        return self.is_on and self._setting != 0 and not self._circuit.is_loaded(self._role)

    def mean(self, start: float, end: float) -> float:
        if not self.is_on:
            return 0.0
        current = self._settled(start, end) - self._tail.missing(start, end)
        absolute = self.truth.noise_uV[self._decade] * 1e-6 / 10 ** (4 + self._decade)
        noise = math.hypot(absolute, current * 1e-6 * self.truth.noise_ppm[self._decade])
        return float(current + noise * math.sqrt(TEN_NPLC_S / (end - start)) * self._noise.normal())

    def _settled(self, start: float, end: float) -> float:
        tau = self.truth.settling_s * (4 if self._decade == DECADES - 1 else 1)
        left = math.exp(-max(start - self.changed, 0) / tau) * -math.expm1((start - end) / tau)
        return self._target + (self._previous - self._target) * left * tau / (end - start)

    def _step_error(self, full_scale: float, setting: float) -> float:
        """Each code of the source's converter is off by its own amount, the same in every run."""
        code = zlib.crc32(b"%.6e %.6e" % (full_scale, setting + 0.0))
        return self.truth.nonlinearity_ppm_of_range * math.sqrt(12) * (code * 0.6180339887 % 1 - 0.5)


def _as_certified(world: World, role: str) -> dict[str, Any]:
    history, recabling = world.standard(role), [0.0] * DECADES
    for row in history.get("ranges", []):
        ppm = row.get("recabling_ppm", 0.0)
        if isinstance(ppm, Mapping):
            ppm = ppm.get(world.bench["roles"][role]["driver"], 0.0)
        if ppm:
            recabling[_decade(row["current_A"])] = float(ppm)
    per_kelvin = history.get("temperature_coefficient_u_ppm_per_K", 0.0)
    return {"recabling_ppm": recabling, "temperature_coefficient_sigma_ppm_per_K": per_kelvin}


def _decade(full_scale: float) -> int:
    return min(max(-3 - math.floor(math.log10(full_scale) + 1e-9), 0), DECADES - 1)
