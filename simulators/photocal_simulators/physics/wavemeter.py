"""The wavelength that a wavemeter or a spectrum analyser really finds."""

from pydantic import NonNegativeFloat

from photocal_simulators.physics.laser import Laser
from photocal_simulators.world import Truth, World, stated


class WavemeterTruth(Truth):
    error_nm: float = 0.0
    error_sigma_nm: NonNegativeFloat = 0.1
    noise_nm: NonNegativeFloat = 0.001


class Wavemeter:
    """It watches the laser through a tap ahead of the shutter."""

    def __init__(self, world: World, role: str) -> None:
        certificate = world.standard(role)
        certified = stated(certificate, error_sigma_nm="u_nm")
        if isinstance(correction := certificate.get("correction_nm"), int | float):
            certified["error_nm"] = -correction
        self.truth = world.table(role, WavemeterTruth, certified)
        self.laser, self.noise = world.part(Laser), world.noise(role)
        self._error_nm = world.lasting(role).normal(self.truth.error_nm, self.truth.error_sigma_nm)

    def measure_nm(self, time: float, in_vacuum: bool) -> float:
        found = self.laser.wavelength_nm(time) + self.noise.normal(self._error_nm, self.truth.noise_nm)
        return found if in_vacuum else found / _index_of_air(found)


def _index_of_air(wavelength_nm: float) -> float:
    """Edlén's dispersion formula for standard air."""
    wavenumber_squared = (1000 / wavelength_nm) ** 2
    return 1 + 1e-8 * (8342.13 + 2406030 / (130 - wavenumber_squared) + 15997 / (38.9 - wavenumber_squared))
