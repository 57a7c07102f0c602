"""Responsivity at each power and the linearity between them, at the reference temperature."""

from typing import Any

import numpy as np

from photocal import InputError
from photocal.analysis import Cell, Check, Column, Figure, Measurand, Quantity, Result, Series, Table
from photocal.bench.roles import DetectorData
from photocal.run import Evidence
from photocal_procedures.laser_power.certificates import detector_of
from photocal_procedures.laser_power.levels import Level, measured_levels
from photocal_procedures.laser_power.outputs import Certified, certified_of
from photocal_procedures.laser_power.signals import KINDS, conditions
from photocal_procedures.laser_power.summaries import responsivity_summary
from photocal_procedures.texts import power_text

_NEAR_NOMINAL = 0.2
_NM_W_PER_A = 1239.84  # hc / e
_NEGLIGIBLE = 0.2  # of the standard uncertainty


def distinct_powers(powers_W: list[float]) -> list[float]:
    if not powers_W or len(set(powers_W)) < len(powers_W):
        raise InputError("`powers_W` must list at least one power, and none twice.")
    return powers_W


def analyse_responsivity(evidence: Evidence) -> Result:
    name, parameters = evidence.parameters["detector"], evidence.parameters
    device = detector_of(evidence.bench, name)
    certified = certified_of(device)
    levels, checks = measured_levels(evidence, device, distinct_powers(parameters["powers_W"]))
    at = {key: parameters[key] for key in ("wavelength_nm", "injection_s", "window_s")}
    at["temperature_C"] = device.temperature_C
    if device.sensor_V is not None:
        at["sensor_V"] = device.sensor_V
    item = "meter" if device.readout else "detector"
    result = Result(
        f"{certified.name} of a {item} of laser power", {**at, certified.property: [], "nonlinearity": []}
    )

    def range_of(level: Level, prefix: str = "") -> dict[str, float]:
        """A meter's factor holds for the range that it was on."""
        return {f"{prefix}range_dBm": level.output_range} if device.readout else {}

    first, rows = levels[0], list[list[Cell]]()
    for level in levels:
        beside = {"nominal_power_W": level.nominal_W, "power_W": level.power_W, **range_of(level)}
        quantity, text = Quantity(level.responsivity, certified.unit, beside), power_text(level.nominal_W)
        result.values[certified.property].append(quantity)
        here = {**at, "power_W": level.power_W, **range_of(level)}
        result.measurands.append(
            Measurand(f"{certified.name} at {text}", quantity, name, certified.property, here)
        )
        warming_K = float(np.mean([cycle.warming_K for cycle in level.cycles]))
        correction = 1 / (1 + device.temperature_coefficient_percent_per_K / 100 * warming_K) - 1
        rows.append([level.power_W, quantity, 100 * quantity.u / abs(quantity.value), 100 * correction])
        rows[-1] += range_of(level).values()
    columns = [Column("Power", "W", ".4g"), Column(certified.name, certified.unit.strip("1"))]
    columns.append(Column("u", "%", ".3f"))
    columns.append(Column("Temperature correction", "%", "+.3f"))
    columns += [Column("Range", "dBm", "g")] * bool(device.readout)
    title = f"{certified.name} at {_reference_text(device)}"
    result.tables.append(Table(certified.property.replace("_", "-"), title, columns, rows))
    rows = []
    for level in levels[1:]:
        powers = {"power_W": level.power_W, "reference_power_W": first.power_W}
        powers |= range_of(level) | range_of(first, "reference_")
        quantity = Quantity(level.responsivity / first.responsivity - 1, "1", powers)
        result.values["nonlinearity"].append(quantity)
        title = f"Nonlinearity at {power_text(level.nominal_W)} against {power_text(first.nominal_W)}"
        result.measurands.append(
            Measurand(title, quantity, name, "nonlinearity", {**at, **powers}, deviation=True)
        )
        rows.append([level.power_W, Quantity(100 * quantity.number, "%")])
    if rows:
        title = f"Change of the {certified.name.lower()} from that at {power_text(first.power_W)}"
        columns = [Column("Power", "W", ".4g"), Column("Change", "%")]
        result.tables.append(Table("linearity", title, columns, rows, "What the powers share cancels."))
    result.warnings = _not_at_rest(name, device, levels)
    result.checks = [*checks, *_of_sense(certified, levels, parameters["wavelength_nm"])]
    result.figures = [_cycles_figure(certified, levels)]
    result.conditions = conditions(evidence)
    result.method, result.usage = _method(evidence, device, levels), _usage(parameters, device)
    result.summary = responsivity_summary(result, evidence, device)
    return result


def _of_sense(certified: Certified, levels: list[Level], wavelength_nm: float) -> list[Check]:
    furthest = max((level.responsivity.x / certified.nominal - 1 for level in levels), key=abs)
    is_near = abs(furthest) <= _NEAR_NOMINAL
    detail = f"it lies {100 * furthest:+.3g} % from {certified.nominal:g}."
    detail += (
        "" if is_near else " Check that this is the right item, and the standard's `responsivity_V_per_W`."
    )
    checks = [Check(f"{certified.name} against its nominal value", is_near, detail, of_sense=True)]
    if certified.unit == "A/W":
        most = max(abs(each.responsivity.x) - 4 * each.responsivity.u for each in levels)
        limit = wavelength_nm / _NM_W_PER_A
        detail = f"one electron for each photon is {limit:.3g} A/W."
        detail += (
            "" if most <= limit else " Unless the detector has gain, check the converter and the standard."
        )
        checks.append(Check("Quantum efficiency is at most 1", most <= limit, detail, of_sense=True))
    return checks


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


def _cycles_figure(certified: Certified, levels: list[Level]) -> Figure:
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
    return Figure("cycles", f"{certified.name} in each cycle", "Time (min)", y_label, series)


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
    output, factor = certified_of(device).symbol, "F" if device.readout else "R"
    what = "the meter's reading less its reading" if device.readout else "the output less the output"
    return [
        f"The power is P = {output} / [{factor} (1 + c ΔT)], where {output} is {what} in the dark, "
        f"c = {device.temperature_coefficient_percent_per_K:g} %/K, and ΔT is {warming}.",
        f"{factor} holds for the stated wavelength and beam, at the centre, {parameters['injection_s']:g} s "
        "into an injection that begins with the detector at rest. Allow for your own timing and "
        "alignment, and for drift since this calibration."
        + " The meter must be set to that wavelength, and be on the stated range."
        * bool(device.readout),
    ]
