"""The transmittance of one filter at one wavelength, with its budget."""

from dataclasses import dataclass

import numpy as np

from photocal import InputError
from photocal.analysis import Effect, Uncertain
from photocal.bench import checked
from photocal.bench.roles import FilterData
from photocal.run import Evidence
from photocal_procedures.rows import (
    blaming,
    checked_table,
    require,
    require_among,
    require_same,
)
from photocal_procedures.standards.converter import CalibratedConverter
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.symptoms import Diagnosis
from photocal_procedures.transmittance import maths as equations
from photocal_procedures.transmittance.certificates import Spectrophotometer
from photocal_procedures.transmittance.cycles import CYCLE, Cycles, Noise
from photocal_procedures.transmittance.faults import Faults
from photocal_procedures.transmittance.survey import Survey
from photocal_procedures.voltmeter_errors import VoltmeterErrors

REVISION = "self-checks"


@dataclass(frozen=True)
class Point:
    filter: str
    wavelength_nm: float
    transmittance: Uncertain
    slope_per_nm: float
    temperature_C: float
    open_gain: float
    sample_gain: float
    uncorrected: float
    cycles: int


class Points:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, parameters, bench = evidence, evidence.parameters, evidence.bench
        self.optics = optics = bench.standard(parameters["spectrophotometer"], Spectrophotometer)
        entry = bench.role(role := parameters["filter_set"])
        self.set = checked(FilterData, entry.options, str(bench.path), ("roles", role, "options"))
        self._serial = entry.serial or f"{evidence.session_id} {role}"
        self._voltmeter = bench.standard(parameters["voltmeter"], VoltmeterCertificate)
        converter = parameters["converter"]
        self._converter = evidence.calibration(CalibratedConverter, converter, converter)
        self._converter.allow_for(
            optics.converter_drift_u_ppm_per_year, optics.converter_temperature_u_ppm_per_K
        )
        self._readings = rows = checked_table(evidence, "readings")
        self._temperatures = checked_table(evidence, "temperatures")
        require_among(rows, "phase", dict.fromkeys(CYCLE))
        require_among(rows, "filter", self.set.filters, role)
        measured = rows.distinct("filter")
        self.filters: list[str] = parameters["filters"] or [
            name for name in self.set.filters if name in measured
        ]
        for each in (rows, self._temperatures):
            require_among(each, "filter", self.filters, "this step")
            require_among(each, "wavelength", parameters["wavelengths_nm"], "`wavelengths_nm`")
        require_among(rows, "nominal_gain", self._converter.gains, f"the calibration of {converter}")
        covered_V = min(self._converter.span_V, self._voltmeter.range_V)
        cause = f"`signal` lies beyond the ±{covered_V:g} V to which converter and voltmeter are calibrated."
        require(rows, np.abs(rows["signal"]) <= covered_V, cause)
        self.survey = Survey(checked_table(evidence, "survey"), self._converter)
        self._cycles = {
            (name, nm): self._checked_cycles(name, nm)
            for name in self.filters
            for nm in sorted(set(parameters["wavelengths_nm"]))
        }
        self._noise, self.diagnosis = Noise(list(self._cycles.values())), Diagnosis(evidence, REVISION)
        tests = checked_table(evidence, "tests", needed=False)
        self._faults = Faults(tests, self.survey, self._converter, optics, self._noise)

    def at(self, name: str, wavelength_nm: float) -> Point:
        rows = self._readings.where(filter=name, wavelength=wavelength_nm)
        temperatures = self._temperatures.where(filter=name, wavelength=wavelength_nm)
        cycles = self._cycles[name, wavelength_nm]
        temperature_C, optics = float(temperatures["temperature"].mean()), self.optics
        measured = self._ratio(cycles, f"{name}/{wavelength_nm!r} nm", temperature_C)

        per_decade = self._error(
            "nonlinearity", optics.nonlinearity_u_percent_per_decade, equations.NONLINEARITY
        )
        ratio = equations.linearised(measured, (optics.nonlinearity_percent_per_decade + per_decade) / 100)
        stray = 1 + self._error("stray light", optics.stray_light_u_percent / 100, equations.STRAY_LIGHT)
        white = self.survey.white_transmittance(name)
        ratio = equations.without_stray_light(ratio, optics.stray_fraction(wavelength_nm) * stray, white)
        which = f"{self._serial}/{name}"
        ratio /= 1 + self._error(f"geometry/{which}", optics.geometry_u_percent / 100, equations.GEOMETRY)

        light_nm = float(rows["reached"].mean()) + optics.wavelength_correction_nm
        light_nm += self.survey.centroid_shift_nm(wavelength_nm, optics.bandwidth_nm)
        off_nm = (
            light_nm - wavelength_nm + self._error("wavelength", optics.wavelength_u_nm, equations.WAVELENGTH)
        )
        slope = self.survey.slope_per_nm(name, wavelength_nm)
        ratio -= slope * off_nm

        u_coefficient = self.set.filters[name].temperature_coefficient_u_percent_per_K
        coefficient = self.set.percent_per_kelvin(name, wavelength_nm) + self._evidence.inputs.error(
            f"filter/{which}/temperature coefficient", u_coefficient, equations.TEMPERATURE
        )
        apart = self._error("temperature", optics.temperature_u_K, equations.TEMPERATURE)
        ratio /= 1 + coefficient / 100 * (temperature_C + apart - self.set.temperature_C)
        warming = coefficient.x / 100 * float(np.ptp(self._temperatures["temperature"]))
        symptoms = self._faults.of(name, wavelength_nm, cycles, warming)
        ratio += self.diagnosis.error(f"filter {name} at {wavelength_nm:g} nm", ratio.u, symptoms)
        return Point(
            name,
            wavelength_nm,
            ratio,
            slope,
            temperature_C,
            cycles.open_gain,
            cycles.sample_gain,
            measured.x,
            len(rows.distinct("repeat")),
        )

    def _checked_cycles(self, name: str, wavelength_nm: float) -> Cycles:
        rows = self._readings.where(filter=name, wavelength=wavelength_nm)
        temperatures = self._temperatures.where(filter=name, wavelength=wavelength_nm)
        optics, what = self.optics, f"filter {name} at {wavelength_nm:g} nm"
        if not len(rows):
            raise InputError(f"{what} has no readings. `filters` and `wavelengths_nm` say what was measured.")
        with blaming(rows):
            optics.stray_fraction(wavelength_nm)
            self.set.percent_per_kelvin(name, wavelength_nm)
            self.survey.require_whole(name, wavelength_nm, optics.wavelengths_nm)
        if len(rows.distinct("repeat")) < 2 or not len(temperatures):
            raise rows.error(0, f"{what} needs two or more values of `repeat`, and a row of `temperatures`.")
        cycles = Cycles(rows)
        with blaming(
            temperatures, row := np.abs(temperatures["temperature"] - self.set.temperature_C).argmax()
        ):
            self.set.check_temperature(float(temperatures["temperature"][row]))
        for side in ("open", "sample"):
            own = rows.take(np.isin(rows["phase"], [side, f"{side} dark"]))
            require_same(own, "nominal_gain", f"in all {side} readings of {what}")
        off_nm = np.abs(rows["reached"] + optics.wavelength_correction_nm - wavelength_nm)
        cause = "`reached` is more than a bandwidth from `wavelength`, beyond where the slope is known."
        require(rows, off_nm <= max(optics.bandwidth_nm, 1.0), cause)
        return cycles

    def _ratio(self, cycles: Cycles, key: str, temperature_C: float) -> Uncertain:
        """The sample's current over the open beam's. On one range the converter's gain cancels."""
        inputs, key, time = self._evidence.inputs, self._evidence.key(key), float(cycles.times.mean())
        open_V = cycles.open_V
        scatter = self._noise.scatter(cycles) if self.diagnosis.widens else cycles.own_scatter()
        noise = inputs.error(f"{key}/drift", scatter.drift, equations.DRIFT, scatter.dof, key)
        noise += inputs.error(f"{key}/repeatability", scatter.rest, equations.REPEATABILITY, scatter.dof, key)
        roles = self._evidence.parameters["voltmeter"], self._evidence.parameters["converter"]
        meter = VoltmeterErrors(self._evidence, *roles, time)
        sample_V = (
            meter.corrected(self._voltmeter.voltage(float(cycles.ratios.mean()) * open_V, inputs))
            + noise * open_V
        )
        sample = self._converter.current(sample_V, cycles.sample_gain, time, temperature_C)
        return sample / self._converter.current(
            meter.corrected(self._voltmeter.voltage(open_V, inputs)), cycles.open_gain, time, temperature_C
        )

    def _error(self, quantity: str, u: float, effect: Effect) -> Uncertain:
        return self._evidence.inputs.error(self.optics.input_key(quantity), u, effect)
