"""What measures the output at high power: a power meter at the fibre's end, or a trap detector."""

from typing import Protocol

from photocal import InputError, OverloadError
from photocal.bench.roles import Converter, PowerMeter, TrapDetector, Voltmeter
from photocal.run import BenchProcedure
from photocal_procedures.detector.linearity import Linearity
from photocal_procedures.standards.converter import CalibratedConverter
from photocal_procedures.standards.optical import MeterCertificate, SpectralCertificate, TrapCertificate
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.voltmeters import Integration

HEADROOM = 1.3
"""A range holds this multiple of the power that it was chosen for."""
_MAINS_HZ = 50  # on 60 Hz the voltmeter finishes a little before the monitor
_CONVERTER_SETTLING_S = 3.0


class Reference(Protocol):
    """A `setting` is a meter's range in dBm, or the nominal gain of a trap's converter."""

    table: str

    @property
    def certificate(self) -> SpectralCertificate: ...

    def set_up(self, gate_s: float) -> None: ...

    def select_range(self, largest_W: float) -> float:
        """Gives the setting."""

    def require(self, setting: float) -> None:
        """Raises unless the certificate covers the setting."""

    def start_reading(self) -> None: ...

    def fetch(self) -> float: ...

    def rough_W(self, reading: float, setting: float) -> float:
        """Good enough to choose a range."""


class Meter:
    table = "meter"

    def __init__(self, procedure: BenchProcedure, role: str) -> None:
        self._meter = procedure.role(role, PowerMeter)
        self.certificate = procedure.bench.config.standard(role, MeterCertificate)
        if self.certificate.calibration_factor is None:
            raise InputError(f"`standards.{role}.calibration_factor` is missing, and the reference needs it.")
        self._ranges = Linearity(procedure, role, self.certificate)

    def set_up(self, gate_s: float) -> None:
        self._meter.set_wavelength(self.certificate.wavelength_nm)
        self._meter.set_averaging(gate_s)

    def select_range(self, largest_W: float) -> float:
        self._meter.select_range(largest_W)
        return self._meter.range_dBm()

    def require(self, setting: float) -> None:
        self._ranges.require(setting)

    def start_reading(self) -> None:
        self._meter.start_reading()

    def fetch(self) -> float:
        return self._meter.fetch_power()

    def rough_W(self, reading: float, setting: float) -> float:
        return reading / (self.certificate.calibration_factor or 1.0)


class Trap:
    table = "trap"

    def __init__(self, procedure: BenchProcedure, role: str) -> None:
        self._procedure, self._role, self.mount = procedure, role, procedure.role(role, TrapDetector)
        converter, voltmeter = self.mount.read_by()
        self._converter = procedure.role(converter, Converter)
        self._voltmeter = procedure.role(voltmeter, Voltmeter)
        self.certificate = procedure.bench.config.standard(role, TrapCertificate)
        self._range_V = procedure.bench.config.standard(voltmeter, VoltmeterCertificate).range_V
        self._integrations = {10: Integration(procedure, voltmeter, 10, converter)}
        calibrated = procedure.calibration(CalibratedConverter, converter, converter)
        self._span_V = min(calibrated.span_V, self._range_V, self._converter.output_limit_V())
        self._gains = [gain for gain in calibrated.gains if gain in self._converter.gains()]
        if not self._gains:
            raise InputError(f"`standards.{converter}` has none of the gains that {converter} offers.")
        self._gain = 0.0

    def set_up(self, gate_s: float) -> None:
        converter, voltmeter = self.mount.read_by()
        text = f"See that {self._role} is connected through {converter} to {voltmeter}."
        self._procedure.bench.operator.connect(text, [self._role, converter, voltmeter])
        self._voltmeter.select_range(self._range_V)
        nplc = 10 * max(1, round(gate_s * _MAINS_HZ / 10))
        if nplc not in self._integrations:
            self._integrations[nplc] = Integration(self._procedure, voltmeter, nplc, converter)
        self._voltmeter.set_integration(self._integrations[nplc].recorded())
        self._gain = 0.0

    def select_range(self, largest_W: float) -> float:
        current = largest_W * self.certificate.responsivity_A_per_W
        gain = max((gain for gain in self._gains if gain * current <= self._span_V), default=self._gains[0])
        if gain != self._gain:
            self._converter.set_gain(gain)
            self._gain = gain
            self._procedure.wait(_CONVERTER_SETTLING_S)
        return gain

    def require(self, setting: float) -> None:
        """Only calibrated gains are chosen."""

    def start_reading(self) -> None:
        self._voltmeter.start_reading()

    def fetch(self) -> float:
        voltage = self._voltmeter.fetch_voltage()
        if abs(voltage) > self._span_V:  # a converter clips below the voltmeter's overload
            raise OverloadError(
                f"{self._role} is saturated: {abs(voltage):.3g} V at {self._gain:g} V/A, of "
                f"{self._span_V:g} V that are calibrated. Use less light, and check `largest_ratio` in the "
                "bench file."
            )
        return voltage

    def rough_W(self, reading: float, setting: float) -> float:
        return abs(reading) / setting / self.certificate.responsivity_A_per_W
