"""The source's table: the current at each setting, by equation 1, and how well the source repeats it."""

import math
from statistics import mode
from typing import Any

import numpy as np

from photocal.analysis import (
    Check,
    Column,
    Effect,
    Figure,
    Floats,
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
from photocal_procedures.converter.diagnostics import (
    REVISION,
    Diagnostics,
    Finding,
    add_checks,
    recabling_warnings,
)
from photocal_procedures.converter.effects import cabling_error, loop_factor, was_cabled
from photocal_procedures.converter.maths import equations
from photocal_procedures.converter.maths.equations import NOISE, REPEATABILITY, Term
from photocal_procedures.converter.maths.line import kink
from photocal_procedures.converter.maths.scatter import Repeatability, repeatability
from photocal_procedures.converter.ranges import (
    RangeReadings,
    conditions,
    current_text,
    each_range,
    noise_warnings,
    term_tables,
)
from photocal_procedures.converter.summaries import source_summary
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
_WHERE_FOUND = (equations.RECABLING, equations.SETTLING, equations.STABILITY)
_SOURCE_NONLINEARITY = 2e-5  # of the largest current, as a standard deviation; the settings' own errors
_KINK_LIMIT = 8.0
_LARGEST_SCALE_ERROR = 0.05


def analyse_source_table(evidence: Evidence) -> Result:
    measured = list(each_range(evidence))
    diagnostics = Diagnostics(evidence, measured[0], _sweeps(measured[0])[2])
    ranges = [_calibrate(evidence, readings, diagnostics) for readings in measured]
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
                {
                    "full_scale_A": each["full_scale_A"],
                    "setting_A": point["setting_A"],
                    "temperature_C": each["temperature_C"],
                },
            )
            for point in each["points"]
        )
        result.measurands.append(largest)
        result.points += others
    result.tables = [
        *_tables(ranges),
        *term_tables("a current in the table", {each["nominal_gain"]: terms_of(each) for each in ranges}),
    ]
    result.warnings = noise_warnings(measured) + recabling_warnings(evidence, measured)
    add_checks(result, evidence, [*diagnostics.findings, *map(_linearity, ranges), *map(_scale, ranges)])
    result.figures = [_figure(each) for each in ranges]
    result.summary = source_summary(result, evidence)
    return result


def _linearity(calibrated: dict[str, Any]) -> Finding:
    settings, values, u = np.array(
        [(point["setting_A"], point["current"].value, point["current"].u) for point in calibrated["points"]]
    ).T
    found = kink(settings, values, np.hypot(u, _SOURCE_NONLINEARITY * settings.max()), _KINK_LIMIT)
    if found is None:
        return Finding(Check("Linearity", True, "no current stands out from its neighbours."), 0)
    share = found[1] / settings.max()
    detail = (
        f"the current near {found[0]:.3g} A is {1e6 * share:.0f} ppm of the range from its neighbours' line. "
        "If that is near an end, the transfer standard is clipping or the source is at its limit: check "
        "them, or lower `span_V`. Otherwise look for a loose connector or pick-up, and measure again."
    )
    return Finding(Check("Linearity", False, detail), share)


def _scale(calibrated: dict[str, Any]) -> Finding:
    error = calibrated["scale_error"].value
    passed = abs(error) <= _LARGEST_SCALE_ERROR
    detail = (
        f"on the {current_text(calibrated['full_scale_A'])} range they differ by {100 * error:+.3f} %; "
        f"the limit is {100 * _LARGEST_SCALE_ERROR:g} %."
    )
    cure = " Check the resistor's entry in the bench file, and the source."
    return Finding(
        Check("Currents against their settings", passed, detail + cure * (not passed), of_sense=True),
        abs(error),
    )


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


def _sweeps(readings: RangeReadings) -> tuple[dict[int, Floats], dict[int, Floats], Repeatability]:
    """By sweep, its settings and its voltages with a row for each repeat; and how they scatter."""
    _repeats(readings)
    settings, sweep_of = readings.points["current"], readings.points["sweep"]
    in_sweep = {sweep: np.unique(settings[sweep_of == sweep]) for sweep in np.unique(sweep_of).tolist()}
    voltages = {
        sweep: np.column_stack([readings.voltages[settings == setting] for setting in own])
        for sweep, own in in_sweep.items()
    }
    return in_sweep, voltages, repeatability(list(voltages.values()), readings.noise_V)


def _calibrate(evidence: Evidence, readings: RangeReadings, diagnostics: Diagnostics) -> dict[str, Any]:
    inputs, repeats, key = evidence.inputs, _repeats(readings), evidence.key(f"{readings.gain:g}")
    standard = evidence.bench.standard(evidence.parameters["converter"], FeedbackResistors)
    voltmeter = evidence.bench.standard(evidence.parameters["voltmeter"], VoltmeterCertificate)
    parameters, settings = evidence.parameters, readings.points["current"]
    polarity = math.copysign(1, readings.voltages @ settings)
    resistance = readings.resistance(standard, inputs)
    loop = loop_factor(
        evidence, parameters["converter"], readings.gain, readings.full_scale_A, parameters["loop_gain_u_ppm"]
    )
    # The table is of the mean over all cablings, from which this one's currents are off.
    transimpedance = polarity * resistance * loop * (1 + cabling_error(evidence, key, readings.full_scale_A))
    in_sweep, voltages, scatter = _sweeps(readings)
    at_the_end = math.hypot(readings.noise_V / parameters["span_V"], scatter.per_point, scatter.per_sweep)
    u_rest = math.hypot(transimpedance.u / transimpedance.x, at_the_end / math.sqrt(repeats))
    transimpedance /= diagnostics.factor(readings, u_rest)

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
    relative = {row.effect.name: row.u / abs(transimpedance.x) for row in budget(transimpedance)}
    return {
        "nominal_gain": readings.gain,
        "full_scale_A": readings.full_scale_A,
        "time": readings.time,
        "temperature_C": readings.temperature_C,
        "key": key,
        "is_last_cabling": not was_cabled(evidence, after=readings.points["time"].min()),
        "scale_error": Quantity(scale - 1, "1"),
        "repeatability": vars(scatter),
        "terms": [
            *((effect.name, effect.type, 0.0, relative.get(effect.name, 0.0)) for effect in _RELATIVE),
            (NOISE.name, "A", readings.noise_V / math.sqrt(repeats), 0.0),
            (VOLTAGE.name, "B", 1e-6 * voltmeter.linearity_u_uV, 1e-6 * voltmeter.gain_u_ppm),
            *((effect.name, effect.type, *sizes) for effect, *sizes in meter.terms()),
            (
                REPEATABILITY.name,
                "A",
                0.0,
                math.hypot(scatter.per_point, scatter.per_sweep) / math.sqrt(repeats),
            ),
            *(
                (effect.name, effect.type, 0.0, relative.get(effect.name, 0.0))
                for effect in _WHERE_FOUND
                if evidence.has_term(REVISION)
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
