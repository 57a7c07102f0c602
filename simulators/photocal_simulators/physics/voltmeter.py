"""What a voltmeter really reads."""

import math

from pydantic import NonNegativeFloat

from photocal_simulators.physics.circuit import Circuit
from photocal_simulators.physics.disturbances import Disturbances, Disturbed
from photocal_simulators.physics.laboratory import Laboratory
from photocal_simulators.world import World, stated


class VoltmeterTruth(Disturbed):
    gain_sigma_ppm: NonNegativeFloat = 0.01
    linearity_sigma_uV: NonNegativeFloat = 0.14
    noise_uV_at_1_nplc: NonNegativeFloat = 1.0
    """On the 10 V range. It falls with the root of the integration time."""
    stale_acal_ppm: float = 1.5
    """The gain error until the first ACAL."""
    temperature_coefficient_ppm_per_K: float = 0.15
    """Counted from the temperature of the latest ACAL."""
    self_heating_K: float = 13.5


class Voltmeter:
    def __init__(self, world: World, role: str) -> None:
        defaults = stated(
            world.standard(role), gain_sigma_ppm="gain_u_ppm", linearity_sigma_uV="linearity_u_uV"
        )
        self.truth = world.table(role, VoltmeterTruth, defaults)
        self._world, self._role = world, role
        self._circuit, self.room = world.part(Circuit), world.part(Laboratory)
        self._noise = world.noise(role)
        self._disturbances = Disturbances(world, role, self.truth)
        lasting = world.lasting(role)
        self._gain_error_ppm = self.truth.gain_sigma_ppm * lasting.normal()
        self._linearity = lasting.normal(size=97) * self.truth.linearity_sigma_uV * 1e-6
        self._stale_ppm = self.truth.stale_acal_ppm
        self._acal_temperature = self.room.truth.temperature_C + self.truth.self_heating_K

    def internal_temperature(self) -> float:
        warm = -math.expm1(-(self._world.elapsed + 600) / 1200)
        return self.room.temperature(self._world.clock.now()) + self.truth.self_heating_K * warm

    def autocalibrate(self) -> None:
        """A signal at the input spoils it."""
        now = self._world.clock.now()
        self._stale_ppm = 0.5 * abs(self.input(now, now + 1))
        self._acal_temperature = self.internal_temperature()

    def input(self, start: float, end: float) -> float:
        signal = self._circuit.into(self._role)
        return signal.mean(start, end) if signal else 0.0

    def measure(self, start: float, nplc: float, range_V: float) -> float:
        """One reading whose integration begins at `start`. Overload is the instrument's affair."""
        nplc = max(nplc, 1e-4)
        end = start + nplc / self.room.truth.mains_Hz
        voltage = self.input(start, end) * self._disturbances.passed(start)
        voltage *= 1 + 1e-6 * self.truth.unsteady_ppm(start - self._world.start)
        voltage += self._disturbances.volts(start, end)
        warming = self.internal_temperature() - self._acal_temperature
        error_ppm = (
            self._gain_error_ppm + self._stale_ppm + self.truth.temperature_coefficient_ppm_per_K * warming
        )
        scale = max(range_V / 10, 0.1)
        bend = self._linearity[round(voltage / range_V * 40) % 97] * range_V / 10
        noise = self.truth.noise_uV_at_1_nplc * 1e-6 * scale / math.sqrt(nplc) * self._noise.normal()
        return float(voltage * (1 + 1e-6 * error_ppm) + bend + noise)
