"""What a `meter-nonlinearity` step states: its values, tables, figures and checks."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from photocal.analysis import Cell, Check, Column, Figure, Measurand, Quantity, Result, Series, Table
from photocal.run import Evidence
from photocal_procedures.standards.meter import MeasuredMeter
from photocal_procedures.switch.nonlinearity_analysis import Nonlinearity
from photocal_procedures.switch.nonlinearity_fit import Fit
from photocal_procedures.switch.rows import at_text, by_wavelength, table
from photocal_procedures.switch.summaries import nonlinearity_summary

_LARGEST_RMS = 0.01
_LARGEST_CORRECTION = 0.2
_WORSE_BY, _SMALL_RMS = 1.5, 7e-4
"""A model fails if its residuals are so many times a rival's, unless they are this small."""
_OUTLIER = 5.0
"""In units of the root mean square of the other residuals."""


def analyse_nonlinearity(evidence: Evidence) -> Result:
    role = evidence.parameters["meter"]
    measured = [Nonlinearity(evidence, rows, nm) for nm, rows in by_wavelength(table(evidence, "powers"))]
    result = Result("Nonlinearity and range steps of a power meter", item=role)
    result.values = {"fits": [_values(each) for each in measured]}
    for number, each in enumerate(measured, 1):
        suffix, at = f"-{number}" * (len(measured) > 1), at_text(each.laser_nm)
        where = {} if each.laser_nm is None else {"wavelength_nm": each.laser_nm}
        where["reference_W"] = each.stated_W(0)
        result.measurands += [
            Measurand(
                f"Factor of the {known['range_dBm']:g} dBm range{at}",
                each.factor(index),
                role,
                "range_factor",
                {"range_dBm": known["range_dBm"], "reading_W": each.stated_W(index), **where},
            )
            for index, known in enumerate(each.ranges[1:], 1)
        ]
        result.tables += [_table(each, suffix), _models(each, suffix), _coefficients(each, suffix)]
        result.figures += _figures(each, suffix)
        result.checks += _checks(each)
        result.warnings += _warnings(each)
    result.method = (
        f"One step of attenuation, nominally {measured[0].found.step_dB:g} dB, was put in and taken out at "
        "many powers on each range. A polynomial for each range was fitted so that the step has one "
        "transmission throughout, and neighbouring ranges were joined at the powers that both read (Reddy "
        "et al., APL Photonics 7, 051302). The budget includes the choice of the polynomials' order and of "
        "the weights."
    )
    result.usage = [
        "A reading v on a range becomes v (1 + c₂ x + c₃ x² + …) / R, where x is v over the range's largest "
        "reading. That is the power on the scale of the least sensitive range at low power. R and the c are "
        "coefficients of one fit, and hold only together."
    ]
    result.summary = nonlinearity_summary(result, evidence)
    return result


def _values(each: Nonlinearity) -> dict[str, Any]:
    return {
        "laser_nm": each.laser_nm,
        "step_transmission": Quantity(each.transmission, "1"),
        "reduced_chi_squared": each.fit.reduced_chi_squared if each.fit.by_scatter else None,
        "residual_rms": each.fit.rms,
        "pairs": len(each.found.rows),
        "drift": each.found.drift,
        "ranges": each.ranges,
        "ranges_by_paper": each.ranges_by_paper,
    }


def _bend(each: Nonlinearity, known: Mapping[str, Any]) -> Quantity:
    response = MeasuredMeter("", each.ranges).response(known["largest_W"], known["range_dBm"])
    return Quantity(100 * (response / known["factor"].number - 1), "%")


def _table(each: Nonlinearity, suffix: str) -> Table:
    columns = [Column("Range", "dBm", "g"), Column("From", "W", ".3g"), Column("To", "W", ".3g")]
    columns += [Column("Order", "", "g"), Column("Factor"), Column("At", "W", ".3g")]
    columns += [Column("Excess at the top", "%")]
    rows: list[list[Cell]] = [
        [
            *(known[key] for key in ("range_dBm", "lowest_W", "largest_W", "order")),
            each.factor(index) if index else "1",
            each.stated_W(index),
            _bend(each, known),
        ]
        for index, known in enumerate(each.ranges)
    ]
    note = (
        f"The step's transmission is {each.transmission.x:.6f}. The residuals of {len(each.found.rows)} "
        f"pairs are {100 * each.fit.rms:.3f} % rms"
    )
    note += f", and the reduced χ² is {each.fit.reduced_chi_squared:.2f}." if each.fit.by_scatter else "."
    if each.found.drift is not None:
        note += (
            " The last reading repeats the first, as a drift check, and differs by "
            f"{100 * each.found.drift:+.3f} %."
        )
    return Table(f"ranges{suffix}", f"The meter's ranges{at_text(each.laser_nm)}", columns, rows, note)


def _models(each: Nonlinearity, suffix: str) -> Table:
    def row(fit: Fit, name: str) -> list[Cell]:
        orders, weights = ", ".join(map(str, fit.orders)), "scatter" if fit.by_scatter else "relative"
        return [name, orders, weights, 100 * fit.rms, fit.transmission, float(fit.range_factors[-1])]

    columns = [Column("Model"), Column("Orders"), Column("Weights"), Column("Residuals", "% rms", ".3f")]
    columns += [Column("Step's transmission", "", ".6f"), Column("Last range's R", "", ".5f")]
    rows = [row(each.fit, "chosen"), *(row(fit, "rival") for fit in each.rivals)]
    rows += [row(each.root, "with a root")] if each.root else []
    note = "How far these models depart from the chosen one is a term of the budget."
    return Table(f"models{suffix}", f"The choice of model{at_text(each.laser_nm)}", columns, rows, note)


def _coefficients(each: Nonlinearity, suffix: str) -> Table:
    terms = max(each.fit.orders) - 1
    columns = [Column("Range", "dBm", "g"), Column("Largest reading", "W", ".7g"), Column("R", "", ".7f")]
    columns += [Column(f"c{'₂₃₄₅₆'[k]}", "", ".7f") for k in range(terms)]
    rows: list[list[Cell]] = [
        [known["range_dBm"], known["largest_W"], known["factor"].value, *own[:terms].tolist()]
        for known, own in zip(each.ranges, each.fit.coefficients, strict=True)
    ]
    title = f"Coefficients{at_text(each.laser_nm)}"
    return Table(f"coefficients{suffix}", title, columns, rows, detail=True)


def _figures(each: Nonlinearity, suffix: str) -> list[Figure]:
    pairs, meter, at = each.found.pairs, MeasuredMeter("", each.ranges), at_text(each.laser_nm)
    residuals, curves = [], []
    for index, known in enumerate(each.ranges):
        label, own = f"{known['range_dBm']:g} dBm", pairs.range == index
        residuals.append(Series(label, "points", pairs.readings[own, 0], 100 * each.fit.residuals[own]))
        grid = np.geomspace(known["lowest_W"], known["largest_W"], 12)
        found = [100 * (meter.response(reading, known["range_dBm"]) - 1) for reading in grid.tolist()]
        curves.append(Series(label, "points", grid, [n.x for n in found], [2 * n.u for n in found]))
    return [
        Figure(
            f"residuals{suffix}",
            f"Residuals of the step's transmission{at}",
            "Reading without the step (W)",
            "Residual (%)",
            residuals,
            x_log=True,
        ),
        Figure(
            f"nonlinearity{suffix}",
            f"How much more the meter reads{at} (k = 2)",
            "Reading (W)",
            "Excess (%)",
            curves,
            x_log=True,
        ),
    ]


def _checks(each: Nonlinearity) -> list[Check]:
    fit, at = each.fit, at_text(each.laser_nm)
    corrected = fit.straightened / fit.range_factors[fit.pairs.range, None]
    largest = float(np.abs(corrected / fit.pairs.readings - 1).max())
    best = min(other.rms for other in (fit, *each.rivals, each.root or fit))
    suits = fit.rms <= max(_WORSE_BY * best, _SMALL_RMS)
    cure = " The meter bends otherwise. Raise `order`, or use less light or another meter."
    return [
        Check(
            f"The polynomial suits the meter{at}",
            suits,
            f"It leaves {100 * fit.rms:.3f} % rms, and the best rival {100 * best:.3f} %."
            + cure * (not suits),
        ),
        Check(
            f"The step repeats{at}",
            fit.rms <= _LARGEST_RMS,
            f"Residuals of {100 * fit.rms:.3f} % rms; the limit is {100 * _LARGEST_RMS:g} %.",
        ),
        Check(
            f"The meter is nearly linear{at}",
            largest <= _LARGEST_CORRECTION,
            f"The largest correction is {100 * largest:.2f} %; the limit is {100 * _LARGEST_CORRECTION:g} %.",
        ),
    ]


def _warnings(each: Nonlinearity) -> list[str]:
    warnings, pairs, residuals = [], each.found.pairs, each.fit.residuals
    for index, range_dBm in enumerate(each.found.ranges_dBm):
        own = np.flatnonzero(pairs.range == index)
        worst = own[np.argmax(np.abs(residuals[own]))]
        others = math.sqrt(np.mean(residuals[own[own != worst]] ** 2))
        if len(own) >= 10 and abs(residuals[worst]) > max(_OUTLIER * others, 2 * each.fit.rms):
            warnings.append(
                f"In the meter's nonlinearity, the pair at {pairs.attenuation[worst]:g} dB on the range of "
                f"{range_dBm:g} dBm{at_text(each.laser_nm)} is off by {100 * residuals[worst]:+.2f} %, far "
                "more than the others. It is in the fit."
            )
    if each.found.drift is None and len(each.ranges) > 1:
        warnings.append(
            f"The readings of the meter's nonlinearity{at_text(each.laser_nm)} do not end with a repeat of "
            "the first, so the range steps' budget has no term for the laser's drift."
        )
    return warnings
