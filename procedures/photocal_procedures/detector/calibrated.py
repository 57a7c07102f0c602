"""A step's raw readings of light, with their certificates applied."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from photocal import InputError
from photocal.analysis import Condition, Effect, Floats, Uncertain, exact
from photocal.bench import BenchConfig, Way
from photocal.run import Evidence, Readings
from photocal_procedures.detector.linearity import Linearity
from photocal_procedures.detector.maths import equations
from photocal_procedures.detector.optics import Optics
from photocal_procedures.rows import (
    blaming,
    blocks_of,
    checked_table,
    require,
    require_among,
    require_darkness,
)
from photocal_procedures.standards.converter import CalibratedConverter
from photocal_procedures.standards.optical import (
    MeterCertificate,
    SpectralCertificate,
    TrapCertificate,
    WavemeterCertificate,
)
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.texts import temperature_text
from photocal_procedures.voltmeter_errors import VoltmeterErrors

_POLARIZATION_TURN_DEG = 10.0
_SETTINGS = ("input_attenuation", "monitor_range", "reference_setting", "attenuator_set")


@dataclass(frozen=True)
class Ratio:
    """Output over monitor, from one block."""

    number: Uncertain
    """With the error of the attenuator's setting divided out; see `Calibrated.attenuator`."""
    time: float
    input_dB: float
    monitor_range: float
    setting: float
    reading: float
    """The reference's, less its dark reading."""
    rows: Readings


def _monitored_way(bench: BenchConfig) -> Way | None:
    ways = map(bench.light.way_to, bench.light.ends)
    return next((way for way in ways if way.monitor), None)


def monitor_of(bench: BenchConfig) -> str:
    """The monitor's role, which is also the name of its standard."""
    way = _monitored_way(bench)
    return way.monitor if way and way.monitor else "monitor"


class Calibrated:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._inputs, bench = evidence, evidence.inputs, evidence.bench
        self.optics = bench.standard("optics", Optics)
        self.monitor_certificate = bench.standard(monitor := monitor_of(bench), MeterCertificate)
        self.monitor_linearity = Linearity(evidence, monitor, self.monitor_certificate, is_monitor=True)
        self.wavemeter = bench.standard("wavemeter", WavemeterCertificate)
        self._log = log = checked_table(evidence, "wavelength")
        self._times, corrected = log["time"], []
        for row, reading_nm in enumerate(log["wavelength"].tolist()):
            with blaming(log, row):
                corrected.append(self.wavemeter.corrected(reading_nm))
        self.wavelengths_nm = np.array(corrected)
        self._require_wavelengths(self.monitor_certificate)
        self._temperatures = checked_table(evidence, "temperature", needed=False)["temperature"]
        self.is_trap = any(len(evidence.readings(name)) for name in ("trap", "scan"))
        if self.is_trap and len(meter := evidence.readings("meter")):
            raise meter.error(0, "a step has one reference, but both `meter` and the trap have readings.")
        self.reference: str = evidence.parameters.get("reference", "")
        if not self.reference and "reference" in evidence.parameters:
            self.reference = self._only_reference(monitor)

    def _require_wavelengths(self, certificate: SpectralCertificate) -> None:
        furthest = np.abs(self.wavelengths_nm - certificate.wavelength_nm).argmax()
        with blaming(self._log, furthest):
            certificate.require(float(self.wavelengths_nm[furthest]))

    def _only_reference(self, monitor: str) -> str:
        """For an import that names none: the one standard that can have given its readings."""
        kind = TrapCertificate if self.is_trap else MeterCertificate
        standards = self._evidence.bench.standards.items()
        able = [name for name, each in standards if each.as_kind(kind) and name != monitor]
        if len(able) != 1:
            raise InputError(
                f'`reference` must name a standard with `kind = "{kind.key}"`, of which there are '
                f"{len(able)} beside the monitor's."
            )
        return able[0]

    @cached_property
    def reference_certificate(self) -> MeterCertificate | TrapCertificate:
        standard = self._evidence.bench.standard
        certificate: MeterCertificate | TrapCertificate = (
            standard(self.reference, TrapCertificate)
            if self.is_trap
            else standard(self.reference, MeterCertificate)
        )
        self._require_wavelengths(certificate)
        return certificate

    @property
    def reference_age_years(self) -> float:
        return self.reference_certificate.age_years(float(self._times[0]))

    @cached_property
    def reference_linearity(self) -> Linearity:
        certificate = self._evidence.bench.standard(self.reference, MeterCertificate)
        return Linearity(self._evidence, self.reference, certificate)

    @cached_property
    def converter(self) -> CalibratedConverter:
        role = self._evidence.bench.role(self.reference).options.get("converter", "trap_converter")
        converter = self._evidence.calibration(CalibratedConverter, role, role)
        converter.allow_for(self.optics.converter_drift_u_ppm_per_year, 0.0)
        return converter

    @cached_property
    def voltmeter(self) -> VoltmeterCertificate:
        options = self._evidence.bench.role(self.reference).options
        return self._evidence.bench.standard(options.get("voltmeter", "voltmeter"), VoltmeterCertificate)

    @cached_property
    def reference_rows(self) -> Readings:
        rows = checked_table(self._evidence, "trap" if self.is_trap else "meter")
        require_among(rows, "lit", (0, 1))
        return rows

    def reference_blocks(self) -> list[tuple[str, Readings]]:
        """Each with its name. It has light and dark readings, all at one setting of everything."""
        blocks = blocks_of(self.reference_rows, "part", *_SETTINGS)
        for _, rows in blocks:
            if len(lit := rows.distinct("lit")) < 2:
                raise rows.error(
                    0,
                    f"this block has no {'dark' if lit[0] else 'light'} reading with the same `part`, "
                    "attenuations and ranges.",
                )
        return blocks

    def wavelength(self, time: float) -> Uncertain:
        """In nm."""
        return float(np.interp(time, self._times, self.wavelengths_nm)) + self.wavemeter.error(self._inputs)

    def monitor(self, reading_W: float, range_dBm: float, time: float) -> Uncertain:
        """Equations 4 and 9. Its absolute calibration cancels between the ratio and the measurement."""
        certificate, wavelength = self.monitor_certificate, self.wavelength(time)
        nonlinearity = self.monitor_linearity.response(reading_W, range_dBm)
        return reading_W / (nonlinearity * certificate.spectral_factor(wavelength, self._inputs))

    def output(self, reading: float, setting: float, time: float) -> Uncertain:
        """The power on the reference: equation 8 for a meter, 30 for a trap."""
        certificate, inputs, wavelength = self.reference_certificate, self._inputs, self.wavelength(time)
        aged = certificate.ageing(time, inputs)
        if isinstance(certificate, TrapCertificate):
            options = self._evidence.bench.role(self.reference).options
            roles = options.get("voltmeter", "voltmeter"), options.get("converter", "trap_converter")
            volts = VoltmeterErrors(self._evidence, *roles, time).corrected(
                self.voltmeter.voltage(reading, inputs)
            )
            current = self.converter.current(volts, setting, time) / aged
            return current * math.copysign(1, current.x) / certificate.responsivity(wavelength, inputs)
        nonlinearity = self.reference_linearity.response(reading, setting)
        scale = certificate.calibration(inputs) * certificate.spectral_factor(wavelength, inputs)
        return reading / (nonlinearity * scale * aged)

    def attenuator(self, set_at: float) -> Uncertain:
        """What a fault costs: the attenuator was set anew. Readings under one setting share this factor."""
        if len(self._settings) == 1:
            return exact(1.0)
        way = _monitored_way(self._evidence.bench)
        moved = max(len(way.behind.attenuators), 1) if way else 1
        u = self.optics.attenuator_repeatability_dB * math.sqrt(moved) * math.log(10) / 10
        key = self._evidence.key(f"attenuator/{self._settings.index(set_at)}")
        return 1 + self._inputs.error(key, u, equations.REPEATABILITY)

    @cached_property
    def _settings(self) -> list[float]:
        tables = [self._evidence.readings(name) for name in ("meter", "trap", "counts")]
        return sorted({time for rows in tables for time in rows["attenuator_set"].tolist()})

    def ratios(self, part: str, noise: Effect = equations.RATIO_NOISE) -> list[Ratio]:
        blocks = self.reference_blocks()
        return [self._ratio(name, rows, noise) for name, rows in blocks if rows["part"][0] == part]

    def net(self, rows: Readings) -> tuple[Floats, Floats]:
        """A block's light readings of monitor and reference, less the dark."""
        bright, dark = rows.where(lit=1), rows.where(lit=0)
        monitor, reference = (bright[name] - dark[name].mean() for name in ("monitor", "reference"))
        require(
            bright, monitor > 0, "`monitor` shows no light above the dark. Check `lit`, or use more light."
        )
        polarity = np.sign(reference.mean()) if self.is_trap else 1.0  # a converter may invert
        if not polarity * reference.mean() > 0:
            raise bright.error(0, "`reference` shows no light above the dark. Use more light.")
        return monitor, reference

    def _ratio(self, name: str, rows: Readings, noise: Effect) -> Ratio:
        bright, dark = rows.where(lit=1), rows.where(lit=0)
        if len(bright) < 2:
            raise bright.error(0, "a block needs two or more light readings, whose scatter shows the noise.")
        require_darkness(rows, rows["lit"] == 1)
        monitor, reference = self.net(rows)
        # The dark readings are as noisy as the bright ones, and fewer.
        scatter = float(np.std(reference / monitor, ddof=1) * monitor.mean() / abs(reference.mean()))
        key = self._evidence.key(f"ratio/{name}")
        u = scatter * math.sqrt(1 / len(bright) + 1 / len(dark))
        error = self._inputs.error(key, u, noise, len(bright) - 1)
        time, reading = float(bright["time"].mean()), float(reference.mean())
        input_dB, monitor_range, setting, set_at = (float(rows[name][0]) for name in _SETTINGS)
        _ = self.reference_certificate  # if it is missing, no reading is to blame
        with blaming(bright):
            output = self.output(reading, setting, time)
            ratio = output / self.monitor(float(monitor.mean()), monitor_range, time)
        number = ratio * (1 + error) / self.attenuator(set_at)
        return Ratio(number, time, input_dB, monitor_range, setting, reading, rows)

    def logged(self) -> dict[str, float]:
        """The mean conditions, for a result's values."""
        temperatures = self._temperatures
        means = {"wavelength_nm": float(self.wavelengths_nm.mean())}
        return means | ({"temperature_C": float(temperatures.mean())} if temperatures.size else {})

    def polarization_turn_deg(self) -> float | None:
        """The largest angle on the Poincaré sphere between the mean state and one in the log."""
        log = checked_table(self._evidence, "polarization", needed=False, optional=["degree"])
        if not len(log):
            return None
        longitude, latitude = 2 * log["azimuth"], 2 * log["ellipticity"]
        points = np.array(
            [np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)]
        )
        mean = points.mean(axis=1)
        return math.degrees(math.acos(np.clip((mean @ points).min() / np.linalg.norm(mean), -1, 1)))

    def polarization_warnings(self) -> list[str]:
        turn = self.polarization_turn_deg()
        if turn is None or turn < _POLARIZATION_TURN_DEG:
            return []
        is_watched = len(self._evidence.readings("controls")) > 0
        return [
            f"The polarization moved by {turn:.0f}° on the Poincaré sphere during this step. "
            + ("The controls show what that did." if is_watched else "The budget has no term for that.")
        ]

    def conditions(self) -> dict[str, str]:
        evidence, nm = self._evidence, self.wavelengths_nm
        found: dict[str, str] = {"Wavelength in vacuum": Condition.logged("wavelength", "nm", nm, ".2f")}
        if (celsius := self._temperatures).size:
            found["Temperature"] = temperature_text(celsius)
        if (turn := self.polarization_turn_deg()) is not None:
            found["Polarization"] = f"steady within {turn:.1f}° on the Poincaré sphere"
        if self.reference:
            found["Reference"] = evidence.describe(self.reference)
        return found | {"Monitor": evidence.describe(monitor_of(evidence.bench))}
