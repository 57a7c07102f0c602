"""Responsivity at each power and the linearity between them, at the reference temperature."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from photocal import InputError
from photocal.analysis import (
    Cell,
    Column,
    Figure,
    Measurand,
    Quantity,
    Result,
    Series,
    Table,
    Uncertain,
    mean_of,
    session_key,
)
from photocal.bench.roles import DetectorData
from photocal.run import Evidence, Readings
from photocal_procedures.laser_power import maths
from photocal_procedures.laser_power.alignment import map_of
from photocal_procedures.laser_power.certificates import PowerStandard, coefficient_of, detector_of
from photocal_procedures.laser_power.signals import (
    KINDS,
    Lit,
    checked_readings,
    checked_temperatures,
    conditions,
    injections,
    power_text,
    require_near,
    volts,
)
from photocal_procedures.rows import (
    blaming,
    require_among,
)
from photocal_procedures.standards.voltmeter import VoltmeterCertificate
from photocal_procedures.voltmeter_errors import VoltmeterErrors

_NEGLIGIBLE = 0.2  # of the standard uncertainty


@dataclass(frozen=True)
class Cycle:
    time: float
    power_W: float
    warming_K: float
    room_C: float
    responsivity: Uncertain


@dataclass(frozen=True)
class Level:
    nominal_W: float
    power_W: float
    cycles: list[Cycle]
    responsivity: Uncertain


def distinct_powers(powers_W: list[float]) -> list[float]:
    if not powers_W or len(set(powers_W)) < len(powers_W):
        raise InputError("`powers_W` must list at least one power, and none twice.")
    return powers_W


def analyse_responsivity(evidence: Evidence) -> Result:
    name, parameters = evidence.parameters["detector"], evidence.parameters
    device = detector_of(evidence.bench, name)
    alignment = _alignment(evidence, device)
    powers_W = distinct_powers(parameters["powers_W"])
    readings, temperatures = checked_readings(evidence, powers_W), checked_temperatures(evidence)
    require_among(temperatures, "nominal_power", powers_W, "this step")
    levels = [_level(evidence, device, power_W, alignment, readings, temperatures) for power_W in powers_W]
    at = {key: parameters[key] for key in ("wavelength_nm", "injection_s", "window_s")}
    at["temperature_C"] = device.temperature_C
    if device.sensor_V is not None:
        at["sensor_V"] = device.sensor_V
    result = Result(
        "Responsivity of a detector of laser power", {**at, "responsivity": [], "nonlinearity": []}
    )
    first, rows = levels[0], list[list[Cell]]()
    for level in levels:
        beside = {"nominal_power_W": level.nominal_W, "power_W": level.power_W}
        quantity, text = Quantity(level.responsivity, "V/W", beside), power_text(level.nominal_W)
        result.values["responsivity"].append(quantity)
        here = {**at, "power_W": level.power_W}
        result.measurands.append(Measurand(f"Responsivity at {text}", quantity, name, "responsivity", here))
        warming_K = float(np.mean([cycle.warming_K for cycle in level.cycles]))
        correction = 1 / (1 + device.temperature_coefficient_percent_per_K / 100 * warming_K) - 1
        rows.append([level.power_W, quantity, 100 * quantity.u / abs(quantity.value), 100 * correction])
    columns = [Column("Power", "W", ".4g"), Column("Responsivity", "V/W"), Column("u", "%", ".3f")]
    columns.append(Column("Temperature correction", "%", "+.3f"))
    result.tables.append(Table("responsivity", f"Responsivity at {_reference_text(device)}", columns, rows))
    rows = []
    for level in levels[1:]:
        powers = {"power_W": level.power_W, "reference_power_W": first.power_W}
        quantity = Quantity(level.responsivity / first.responsivity - 1, "1", powers)
        result.values["nonlinearity"].append(quantity)
        title = f"Nonlinearity at {power_text(level.nominal_W)} against {power_text(first.nominal_W)}"
        result.measurands.append(
            Measurand(title, quantity, name, "nonlinearity", {**at, **powers}, deviation=True)
        )
        rows.append([level.power_W, Quantity(100 * quantity.number, "%")])
    if rows:
        title = f"Change of the responsivity from that at {power_text(first.power_W)}"
        columns = [Column("Power", "W", ".4g"), Column("Change", "%")]
        result.tables.append(Table("linearity", title, columns, rows, "What the powers share cancels."))
    result.warnings = _not_at_rest(name, device, levels)
    result.figures = [_cycles_figure(levels)]
    result.conditions = conditions(evidence)
    result.method, result.usage = _method(evidence, device, levels), _usage(parameters, device)
    return result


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
    cycles = [_cycle(evidence, device, rows.where(cycle=n), temperatures.where(cycle=n)) for n in numbers]
    key = evidence.key(f"{nominal_W!r} W/repeatability")
    mean = mean_of([cycle.responsivity for cycle in cycles], evidence.inputs, key, maths.REPEATABILITY)
    return Level(nominal_W, float(np.mean([cycle.power_W for cycle in cycles])), cycles, mean * alignment)


def _cycle(evidence: Evidence, device: DetectorData, rows: Readings, temperatures: Readings) -> Cycle:
    parameters, inputs = evidence.parameters, evidence.inputs
    standard = evidence.bench.standard(parameters["standard"], PowerStandard)
    if len(temperatures) != 1 or len(rows.distinct("detector")) != 2:
        raise rows.error(0, "this cycle needs readings of both detectors, and one row of `temperatures`.")
    room_C, sensor_V = float(temperatures["room"][0]), float(temperatures["sensor"][0])

    def per_monitor(lit: Lit, voltmeter: str) -> Uncertain:
        return volts(evidence, lit, voltmeter) / float(lit.monitor.mean())

    (lit,) = injections(rows.where(detector=parameters["detector"]), 1)
    before, after = injections(rows.where(detector=parameters["standard"]), 2)
    lit.require_window(parameters["injection_s"], parameters["window_s"], "this step")
    for each in (before, after):
        each.require_window(standard.injection_s, standard.window_s, "the standard's certificate")
    if evidence.imported and not before.time < lit.time < after.time:
        raise lit.rows.error(0, "the detector's injection must lie between the two of the standard.")
    later = (lit.time - before.time) / (after.time - before.time)
    on_standard = (1 - later) * per_monitor(before, "standard_voltmeter")
    on_standard += later * per_monitor(after, "standard_voltmeter")
    power_W = on_standard.x * float(lit.monitor.mean()) / standard.responsivity_V_per_W
    require_near(before, power_W, float(rows["nominal_power"][0]))
    with blaming(before.rows):
        standard.check_power(power_W)
    with blaming(temperatures):
        known = standard.responsivity(power_W, lit.time, room_C, evidence.session_id, inputs)
    measured = maths.responsivity(per_monitor(lit, "dut_voltmeter"), on_standard, known)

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
    return Cycle(lit.time, power_W, warming_K, room_C, maths.at_reference(measured, coefficient, warming))


def _alignment(evidence: Evidence, device: DetectorData) -> Uncertain:
    """The response at the centre over that where the beam fell. It is one for all steps of a session."""
    u_position = 1e-3 * device.position_u_mm
    if mapped := map_of(evidence, evidence.parameters, device):
        surface = mapped.surface()
    else:
        surface = maths.Surface(np.array([10 * (device.gradient_percent_per_mm or 0), 0]), np.zeros((2, 2)))
    u = math.hypot(*(u_position * surface.gradient), surface.second_order_u(u_position))
    key = session_key(evidence.session_id, evidence.parameters["detector"], "alignment")
    return 1 + evidence.inputs.error(key, u, maths.ALIGNMENT)


def _not_at_rest(name: str, device: DetectorData, levels: list[Level]) -> list[str]:
    """Heat that is left from one injection shows in the onboard sensor, against the room, before the next."""
    spread_K = float(np.ptp([cycle.warming_K - cycle.room_C for level in levels for cycle in level.cycles]))
    effect = abs(device.temperature_coefficient_percent_per_K) / 100 * spread_K
    if effect <= _NEGLIGIBLE * min(abs(level.responsivity.u / level.responsivity.x) for level in levels):
        return []
    return [
        f"Before the injections, the temperature of {name} varied by {spread_K:.2f} K against the room's, "
        f"which is worth {100 * effect:.2g} %. If it had not cooled, the budget does not cover that: raise "
        "`rest_s`."
    ]


def _cycles_figure(levels: list[Level]) -> Figure:
    start, mean = levels[0].cycles[0].time, levels[0].responsivity.x
    series = [
        Series(
            power_text(level.nominal_W),
            "points",
            [(cycle.time - start) / 60 for cycle in level.cycles],
            [100 * (cycle.responsivity.x / mean - 1) for cycle in level.cycles],
        )
        for level in levels
    ]
    y_label = f"Departure from the mean at {power_text(levels[0].nominal_W)} (%)"
    return Figure("cycles", "Responsivity in each cycle", "Time (min)", y_label, series)


def _reference_text(device: DetectorData) -> str:
    if device.sensor_V is None:
        return f"{device.temperature_C:g} °C"
    return f"{device.sensor_V:g} V on the onboard sensor ({device.temperature_C:g} °C)"


def _method(evidence: Evidence, device: DetectorData, levels: list[Level]) -> str:
    parameters = evidence.parameters
    cycles = " or ".join(map(str, sorted({len(level.cycles) for level in levels})))
    return (
        f"The detector, {KINDS[device.detector]}, took the place of a standard detector in a laser beam, "
        f"in {cycles} cycles of standard, detector, standard at each power. Each signal was "
        "corrected by the darks before and after it, and divided by that of a monitor. The beam fell on the "
        f"detector's centre for {parameters['injection_s']:g} s, and the last {parameters['window_s']:g} s "
        f"were evaluated. The results are corrected to {_reference_text(device)} with "
        f"{device.temperature_coefficient_percent_per_K:g} %/K, from the temperature before each injection "
        "(Spidell et al., A Bilateral Comparison of NIST and PTB Laser Power Standards)."
    )


def _usage(parameters: Any, device: DetectorData) -> list[str]:
    warming = (
        f"the temperature less {device.temperature_C:g} °C"
        if device.sensor_V is None
        else f"(S − {device.sensor_V:g} V) / ({device.sensor_V_per_K:g} V/K), with S the onboard sensor's "
        "voltage before the injection"
    )
    return [
        "The power is P = V / [R (1 + c ΔT)], where V is the output less the output in the dark, "
        f"c = {device.temperature_coefficient_percent_per_K:g} %/K, and ΔT is {warming}.",
        f"R holds for the stated wavelength and beam, at the centre, {parameters['injection_s']:g} s into an "
        "injection that begins with the detector at rest. Allow for your own timing and alignment, and for "
        "drift since this calibration.",
    ]
