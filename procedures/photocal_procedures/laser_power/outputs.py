"""What a detector of laser power gives out: a voltage, a current, or the reading of its own meter."""

from typing import NamedTuple

from photocal import InputError
from photocal.bench.roles import Converter, DetectorData, PowerMeter
from photocal.run import BenchProcedure
from photocal_procedures.standards.converter import CalibratedConverter

_HEADROOM = 0.9  # of the converter's span


class Certified(NamedTuple):
    """The output over the power, as a certificate states it."""

    name: str
    property: str
    unit: str
    symbol: str
    """Of the output."""
    nominal: float


def certified_of(device: DetectorData) -> Certified:
    if device.nominal_responsivity_V_per_W is not None:
        return Certified("Responsivity", "responsivity", "V/W", "V", device.nominal_responsivity_V_per_W)
    if device.nominal_responsivity_A_per_W is not None:
        return Certified("Responsivity", "responsivity", "A/W", "I", device.nominal_responsivity_A_per_W)
    return Certified("Calibration factor", "calibration_factor", "1", "M", 1.0)


class CurrentOutput:
    """A calibrated converter between the detector and its voltmeter."""

    def __init__(self, procedure: BenchProcedure, role: str, A_per_W: float, range_V: float) -> None:
        self._role, self._A_per_W = role, abs(A_per_W)
        self._converter = procedure.role(role, Converter)
        calibrated = procedure.calibration(CalibratedConverter, role, role)
        self._gains = [gain for gain in calibrated.gains if gain in self._converter.gains()]
        self._span_V = min(calibrated.span_V, range_V, self._converter.output_limit_V())

    def gain_for(self, most_W: float) -> float:
        """The highest calibrated gain that holds this power."""
        current_A = most_W * self._A_per_W
        if not (fitting := [gain for gain in self._gains if gain * current_A <= _HEADROOM * self._span_V]):
            raise InputError(
                f"no calibrated range of {self._role} holds {current_A:.3g} A, at {most_W:.3g} W."
            )
        return max(fitting)

    def select(self, most_W: float) -> float:
        self._converter.set_gain(gain := self.gain_for(most_W))
        return gain


class OwnReadout:
    """The detector's own meter, in the place of a voltmeter. A volt of `signal` stands for a watt shown."""

    def __init__(
        self, procedure: BenchProcedure, role: str, wavelength_nm: float, averaging_s: float
    ) -> None:
        self._meter = procedure.role(role, PowerMeter)
        self._wavelength_nm, self._averaging_s = wavelength_nm, averaging_s
        self.start_reading, self.fetch_voltage = self._meter.start_reading, self._meter.fetch_power

    def select(self, most_W: float) -> float:
        """Fixes the range, and gives its name in dBm."""
        self._meter.set_wavelength(self._wavelength_nm)
        self._meter.set_averaging(self._averaging_s)
        self._meter.select_range(most_W)
        return self._meter.range_dBm()
