"""The responsivity at each power, from its cycles, with its budget and the checks of the bench."""

import math
from dataclasses import dataclass, replace

import numpy as np

from photocal import InputError
from photocal.analysis import Check, Uncertain, exact, mean_of, session_key
from photocal.bench.roles import DetectorData
from photocal.run import Evidence, Readings
from photocal_procedures.laser_power import faults, maths
from photocal_procedures.laser_power.alignment import map_of
from photocal_procedures.laser_power.certificates import PowerStandard, coefficient_of
from photocal_procedures.laser_power.edges import aperture_of
from photocal_procedures.laser_power.signals import (
    Lit,
    checked_readings,
    checked_temperatures,
    injections,
    require_near,
    volts,
)
from photocal_procedures.rows import blaming, checked_table, require_among, require_same
from photocal_procedures.standards.converter import CalibratedConverter
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.symptoms import Diagnosis, Symptom
from photocal_procedures.texts import power_text
from photocal_procedures.voltmeter_errors import VoltmeterErrors


@dataclass(frozen=True)
class Cycle:
    time: float
    power_W: float
    warming_K: float
    room_C: float
    responsivity: Uncertain
    injections: faults.Substitution


@dataclass(frozen=True)
class Level:
    nominal_W: float
    power_W: float
    cycles: list[Cycle]
    responsivity: Uncertain
    output_range: float
    """The converter's nominal gain, or the range of a meter in dBm."""


def measured_levels(
    evidence: Evidence, device: DetectorData, powers_W: list[float]
) -> tuple[list[Level], list[Check]]:
    parameters = evidence.parameters
    readings, temperatures = checked_readings(evidence, powers_W), checked_temperatures(evidence)
    require_among(temperatures, "nominal_power", powers_W, "this step")
    surface = _surface(evidence, device)
    alignment = _alignment(evidence, device, surface)
    levels = [_level(evidence, device, power_W, alignment, readings, temperatures) for power_W in powers_W]
    injected = [[cycle.injections for cycle in level.cycles] for level in levels]
    shared, checks = _shared_symptoms(evidence, device, levels, surface, alignment.u)
    standard = evidence.bench.standard(parameters["standard"], PowerStandard)
    bends = faults.linearity(
        injected,
        [math.log10(level.power_W / standard.power_W) for level in levels],
        math.hypot(standard.nonlinearity_u_percent_per_decade, parameters["monitor_u_percent_per_decade"])
        / 100,
    )
    results = [np.array([cycle.responsivity.x for cycle in level.cycles]) for level in levels]
    diagnosis, us = (
        Diagnosis(evidence, faults.REVISION),
        [abs(each.responsivity.u / each.responsivity.x) for each in levels],
    )
    error, widened = diagnosis.error("the result", min(us), shared), []
    for index, level in enumerate(levels):
        own = [faults.step(results[index], results[:index]), faults.swings(injected[index], results[index])]
        own += [bends[index]] * (len(levels) > 1)
        its_error = diagnosis.error(
            f"the result at {power_text(level.nominal_W)}", us[index], own, repr(level.nominal_W)
        )
        widened.append(replace(level, responsivity=level.responsivity * (1 + error + its_error)))
    return widened, [*checks, *faults.follow_laser(injected), *diagnosis.checks()]


def _shared_symptoms(
    evidence: Evidence, device: DetectorData, levels: list[Level], surface: maths.Surface, alignment_u: float
) -> tuple[list[Symptom], list[Check]]:
    """Of the faults that are the same at all powers, and so cancel in the nonlinearity."""
    parameters, cycles = evidence.parameters, [cycle for level in levels for cycle in level.cycles]
    alike = [[cycle.injections[place] for cycle in level.cycles] for level in levels for place in range(3)]
    symptoms = [faults.settling(alike), faults.reflection([cycle.injections for cycle in cycles])]
    if device.sensor_V is not None:
        above_K = [cycle.warming_K + device.temperature_C - cycle.room_C for cycle in cycles]
        symptoms.append(faults.sensor(device, above_K))
    rows = checked_table(evidence, "edges", needed=False, optional=["since_opening"])
    apertures = {
        name: aperture_of(rows.where(detector=name), parameters["beam_diameter_mm"])
        for name in rows.distinct("detector")
    }
    if found := [each for each in apertures.values() if each.is_found]:
        symptoms.append(faults.stray_light(found))
    if (own := apertures.get(parameters["detector"])) and own.is_found:
        symptoms.append(faults.centring(own, surface, bool(parameters["uniformity"]), alignment_u))
    return symptoms, [faults.edges_found(name, each) for name, each in apertures.items()]


def _level(
    evidence: Evidence,
    device: DetectorData,
    nominal_W: float,
    alignment: Uncertain,
    readings: Readings,
    temperatures: Readings,
) -> Level:
    rows, temperatures = (each.where(nominal_power=nominal_W) for each in (readings, temperatures))
    if not len(rows):
        raise InputError(f"`powers_W` has {nominal_W:g}, but no reading has that `nominal_power`.")
    if len(numbers := sorted(rows.distinct("cycle"))) < 2:
        raise rows.error(0, "each power needs two or more values of `cycle`, whose scatter is in the budget.")
    on = _output_range(evidence, device, nominal_W)
    cycles = [_cycle(evidence, device, rows.where(cycle=n), temperatures.where(cycle=n), on) for n in numbers]
    key = evidence.key(f"{nominal_W!r} W/repeatability")
    mean = mean_of([cycle.responsivity for cycle in cycles], evidence.inputs, key, maths.REPEATABILITY)
    return Level(nominal_W, float(np.mean([cycle.power_W for cycle in cycles])), cycles, mean * alignment, on)


def _output_range(evidence: Evidence, device: DetectorData, nominal_W: float) -> float:
    if device.nominal_responsivity_V_per_W is not None:
        return math.nan
    if not len(rows := checked_table(evidence, "ranges").where(nominal_power=nominal_W)):
        raise InputError(f"the table `ranges` has no row whose `nominal_power` is {nominal_W:g}.")
    require_same(rows, "range", "at one power")
    return float(rows["range"][0])


def _output(
    evidence: Evidence, device: DetectorData, lit: Lit, output_range: float, room_C: float
) -> Uncertain:
    """The detector's voltage, its current, or its meter's reading."""
    if device.readout:
        return exact(lit.signal.mean())
    if device.nominal_responsivity_A_per_W is None:
        return volts(evidence, lit, "dut_voltmeter")
    parameters, role = evidence.parameters, evidence.parameters["converter"]
    converter = evidence.calibration(CalibratedConverter, role, role)
    converter.allow_for(
        parameters["converter_drift_u_ppm_per_year"], parameters["converter_temperature_u_ppm_per_K"]
    )
    with blaming(lit.rows):
        return converter.current(volts(evidence, lit, "dut_voltmeter", role), output_range, lit.time, room_C)


def _cycle(
    evidence: Evidence, device: DetectorData, rows: Readings, temperatures: Readings, output_range: float
) -> Cycle:
    parameters, inputs = evidence.parameters, evidence.inputs
    standard = evidence.bench.standard(parameters["standard"], PowerStandard)
    if len(temperatures) != 1 or len(rows.distinct("detector")) != 2:
        raise rows.error(0, "this cycle needs readings of both detectors, and one row of `temperatures`.")
    room_C, sensor_V = float(temperatures["room"][0]), float(temperatures["sensor"][0])

    def per_monitor(lit: Lit) -> Uncertain:
        return volts(evidence, lit, "standard_voltmeter") / float(lit.monitor.mean())

    (lit,) = injections(rows.where(detector=parameters["detector"]), 1)
    before, after = injections(rows.where(detector=parameters["standard"]), 2)
    lit.require_window(parameters["injection_s"], parameters["window_s"], "this step")
    for each in (before, after):
        each.require_window(standard.injection_s, standard.window_s, "the standard's certificate")
    if evidence.imported and not before.time < lit.time < after.time:
        raise lit.rows.error(0, "the detector's injection must lie between the two of the standard.")
    later = (lit.time - before.time) / (after.time - before.time)
    on_standard = (1 - later) * per_monitor(before)
    on_standard += later * per_monitor(after)
    power_W = on_standard.x * float(lit.monitor.mean()) / standard.responsivity_V_per_W
    require_near(before, power_W, float(rows["nominal_power"][0]))
    with blaming(before.rows):
        standard.check_power(power_W)
    with blaming(temperatures):
        known = standard.responsivity(power_W, lit.time, room_C, evidence.session_id, inputs)
    output = _output(evidence, device, lit, output_range, room_C)
    measured = maths.responsivity(output / float(lit.monitor.mean()), on_standard, known)

    name = parameters["detector"]
    key = f"detector/{evidence.bench.role(name).serial or (evidence.session_id, name)}/temperature"
    if device.sensor_V is None:
        apart = inputs.error(f"{key}/{evidence.session_id}", device.temperature_u_K, maths.TEMPERATURE)
        warming = apart + room_C - device.temperature_C
    else:
        voltmeter = evidence.bench.standard(parameters["sensor_voltmeter"], VoltmeterCertificate)
        meter = VoltmeterErrors(evidence, parameters["sensor_voltmeter"], f"{name} sensor", lit.time)
        sensed = meter.corrected(voltmeter.voltage(sensor_V, inputs), is_difference=False)
        warming = (sensed - device.sensor_V) / device.sensor_V_per_K
    warming_K = device.warming_K(sensor_V, room_C)
    with blaming(temperatures):
        device.check_warming(name, warming_K)
    coefficient = coefficient_of(device, f"{key} coefficient", inputs, maths.TEMPERATURE)
    corrected = maths.at_reference(measured, coefficient, warming)
    return Cycle(lit.time, power_W, warming_K, room_C, corrected, faults.Substitution(before, lit, after))


def _surface(evidence: Evidence, device: DetectorData) -> maths.Surface:
    if mapped := map_of(evidence, evidence.parameters, device):
        return mapped.surface()
    return maths.Surface(np.array([10 * (device.gradient_percent_per_mm or 0), 0]), np.zeros((2, 2)))


def _alignment(evidence: Evidence, device: DetectorData, surface: maths.Surface) -> Uncertain:
    """The response at the centre over that where the beam fell. It is one for all steps of a session."""
    u_position = 1e-3 * device.position_u_mm
    u = math.hypot(*(u_position * surface.gradient), surface.second_order_u(u_position))
    key = session_key(evidence.session_id, evidence.parameters["detector"], "alignment")
    return 1 + evidence.inputs.error(key, u, maths.ALIGNMENT)
