"""The source's table: the current at each setting, by equation 1, and how well the source repeats it."""

import math
from statistics import mode
from typing import Any

import numpy as np

from photocal.analysis import (
    Column,
    Effect,
    Figure,
    Measurand,
    Quantity,
    Result,
    Series,
    Table,
    Uncertain,
    budget,
    weighted_sum,
)
from photocal.run import Evidence
from photocal_procedures.converter.certificates import FeedbackResistors
from photocal_procedures.converter.maths import equations
from photocal_procedures.converter.maths.equations import NOISE, REPEATABILITY, Term
from photocal_procedures.converter.maths.scatter import repeatability
from photocal_procedures.converter.ranges import (
    RangeReadings,
    conditions,
    current_text,
    each_range,
    loop_factor,
    noise_warnings,
    term_tables,
)
from photocal_procedures.rows import (
    require,
)
from photocal_procedures.standards.voltmeter import VOLTAGE, VoltmeterCertificate
from photocal_procedures.texts import exponent_text
from photocal_procedures.voltmeter_errors import VoltmeterErrors

_RELATIVE = (
    equations.RESISTANCE,
    equations.RESISTANCE_DRIFT,
    equations.RESISTANCE_TEMPERATURE,
    equations.LOOP_GAIN,
)


def analyse_source_table(evidence: Evidence) -> Result:
    measured = list(each_range(evidence))
    ranges = [_calibrate(evidence, readings) for readings in measured]
    repeats = " or ".join(map(str, sorted({_repeats(readings) for readings in measured})))
    source = evidence.parameters["source"]
    result = Result("Calibration of the current source", {"ranges": ranges}, conditions=conditions(evidence))
    result.conditions["Transfer standard"] = evidence.describe(evidence.parameters["converter"])
    result.method = (
        "The current at each setting is the zero-subtracted output of the transfer standard divided by its "
        f"feedback resistance, averaged over {repeats} repeats (Larason and Miller, "
        "Gain Calibration of Current-to-Voltage Converters, equation 1)."
    )
    result.usage = [
        "Each setting has its own error. Look its current up in the table, and do not interpolate."
    ]
    for each in ranges:
        *others, largest = (
            Measurand(
                f"Current at the setting {current_text(point['setting_A'])}",
                point["current"],
                source,
                "current",
                {"full_scale_A": each["full_scale_A"], "setting_A": point["setting_A"]},
            )
            for point in each["points"]
        )
        result.measurands.append(largest)
        result.points += others
    result.tables = [
        *_tables(ranges),
        *term_tables("a current in the table", {each["nominal_gain"]: terms_of(each) for each in ranges}),
    ]
    result.warnings = noise_warnings(measured)
    result.figures = [_figure(each) for each in ranges]
    return result


def _repeats(readings: RangeReadings) -> int:
    """How often each setting was read. The analysis of variance needs the same number for all."""
    rows = readings.points
    settings, which, counts = np.unique(rows["current"], return_inverse=True, return_counts=True)
    repeats = int(np.bincount(counts).argmax())
    sweeps = np.array([mode(rows["sweep"][which == each].tolist()) for each in range(len(settings))])
    require(
        rows,
        (counts[which] == max(repeats, 2)) & (rows["sweep"] == sweeps[which]),
        f"at {readings.gain:g} V/A every `current` needs the same number of readings, two or more, all with "
        "one `sweep`, which does not count the repeats. If the source cannot tell the settings apart, use "
        "fewer `points`.",
    )
    require(
        rows,
        (sweeps == rows["sweep"][:, None]).sum(axis=1) > 1,
        f"each `sweep` needs two or more of the {len(settings)} currents. It is no count of the repeats.",
    )
    return repeats


def _calibrate(evidence: Evidence, readings: RangeReadings) -> dict[str, Any]:
    inputs, repeats, key = evidence.inputs, _repeats(readings), evidence.key(f"{readings.gain:g}")
    standard = evidence.bench.standard(evidence.parameters["converter"], FeedbackResistors)
    voltmeter = evidence.bench.standard(evidence.parameters["voltmeter"], VoltmeterCertificate)
    settings, sweep_of = readings.points["current"], readings.points["sweep"]
    polarity = math.copysign(1, readings.voltages @ settings)
    resistance = readings.resistance(standard, inputs)
    transimpedance = polarity * resistance * loop_factor(evidence, readings.gain)
    in_sweep = {sweep: np.unique(settings[sweep_of == sweep]) for sweep in np.unique(sweep_of).tolist()}
    voltages = {
        sweep: np.column_stack([readings.voltages[settings == setting] for setting in own])
        for sweep, own in in_sweep.items()
    }
    scatter = repeatability(list(voltages.values()), readings.noise_V)

    def of_the_mean(name: str, u: float, effect: Effect, dof: float, pool: str) -> Uncertain:
        return inputs.error(f"{key}/{pool}/{name}", u / math.sqrt(repeats), effect, dof, f"{key}/{pool}")

    meter = VoltmeterErrors(
        evidence, evidence.parameters["voltmeter"], evidence.parameters["converter"], readings.time
    )
    points = {}
    for sweep, own in in_sweep.items():
        shared = of_the_mean(str(sweep), scatter.per_sweep, REPEATABILITY, scatter.per_sweep_dof, "sweeps")
        for setting, mean in zip(own.tolist(), voltages[sweep].mean(axis=0).tolist(), strict=True):
            noise = of_the_mean(str(setting), readings.noise_V, NOISE, len(settings), "noise")
            alone = of_the_mean(
                str(setting), scatter.per_point, REPEATABILITY, scatter.per_point_dof, "points"
            )
            voltage = (meter.corrected(voltmeter.voltage(mean, inputs)) + noise) * (1 + shared + alone)
            # Currents are counted from the one at the zero setting.
            points[setting] = equations.source_current(voltage * bool(setting), transimpedance)
    ordered = np.array(sorted(points))
    currents = {setting: Quantity(points[setting], "A") for setting in ordered.tolist()}
    scale = weighted_sum(ordered / (ordered @ ordered), (each.number for each in currents.values()))
    relative = {row.effect: row.u / abs(transimpedance.x) for row in budget(transimpedance)}
    return {
        "nominal_gain": readings.gain,
        "full_scale_A": readings.full_scale_A,
        "time": readings.time,
        "key": key,
        "scale_error": Quantity(scale - 1, "1"),
        "repeatability": vars(scatter),
        "terms": [
            *((effect.name, effect.type, 0.0, relative.get(effect, 0.0)) for effect in _RELATIVE),
            (NOISE.name, "A", readings.noise_V / math.sqrt(repeats), 0.0),
            (VOLTAGE.name, "B", 1e-6 * voltmeter.linearity_u_uV, 1e-6 * voltmeter.gain_u_ppm),
            *((effect.name, effect.type, *sizes) for effect, *sizes in meter.terms()),
            (
                REPEATABILITY.name,
                "A",
                0.0,
                math.hypot(scatter.per_point, scatter.per_sweep) / math.sqrt(repeats),
            ),
        ],
        "points": [{"setting_A": setting, "current": current} for setting, current in currents.items()],
    }


def terms_of(calibrated: dict[str, Any]) -> list[Term]:
    return [Term(Effect(name, kind), *sizes) for name, kind, *sizes in calibrated["terms"]]


def _tables(ranges: list[dict[str, Any]]) -> list[Table]:
    summary = [
        [
            each["full_scale_A"],
            exponent_text(each["nominal_gain"]),
            Quantity(1e6 * each["scale_error"].number, "ppm"),
            1e6 * each["repeatability"]["per_point"],
            1e6 * each["repeatability"]["per_sweep"],
        ]
        for each in ranges
    ]
    columns = [
        Column("Range", "A", "g"),
        Column("Through", "V/A"),
        Column("Scale error", "ppm"),
        Column("Point scatter", "ppm", ".1f"),
        Column("Sweep scatter", "ppm", ".1f"),
    ]
    currents = [
        [each["full_scale_A"], point["setting_A"], point["current"]]
        for each in ranges
        for point in each["points"]
    ]
    return [
        Table("ranges", "Error and repeatability of each range", columns, summary),
        Table(
            "currents",
            "Current at each setting",
            [columns[0], Column("Setting", "A"), Column("Current", "A")],
            currents,
            detail=True,
        ),
    ]


def _figure(calibrated: dict[str, Any]) -> Figure:
    settings = np.array([point["setting_A"] for point in calibrated["points"]])
    values, u = np.array([(point["current"].value, point["current"].u) for point in calibrated["points"]]).T
    ppm = 1e6 / settings.max()
    left = (values - settings * (1 + calibrated["scale_error"].value)) * ppm
    return Figure(
        f"source-{exponent_text(calibrated['nominal_gain'])}",
        f"Source on its {current_text(calibrated['full_scale_A'])} range, less its scale error",
        f"Setting / {current_text(settings.max())}",
        f"Error (ppm of {current_text(settings.max())})",
        [Series("Error ± u", "points", settings / settings.max(), left, u * ppm)],
        detail=True,
    )
