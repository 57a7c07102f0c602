"""The line of efficiency against count rate, with everything that the detector's certificate states."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from photocal import PhotocalError
from photocal.analysis import (
    Cell,
    Check,
    Column,
    Condition,
    Figure,
    Measurand,
    Quantity,
    Result,
    Series,
    Table,
    Uncertain,
)
from photocal.run import Evidence
from photocal_procedures.detector.efficiency_analysis import Measurement, Point
from photocal_procedures.detector.hand_polarization import hand_polarization
from photocal_procedures.detector.maths.rate_line import RateLine
from photocal_procedures.detector.paper_evaluation import paper_uncertainty
from photocal_procedures.detector.rate_curve import RateCurve
from photocal_procedures.detector.steadiness import Steadiness
from photocal_procedures.detector.summaries import dark_rate_of, efficiency_summary
from photocal_procedures.nanowire.polarization_proof import SHORTFALL, proofs
from photocal_procedures.texts import exponent_text

USUAL_RATES = (1.0, 1e5)
_REACHED = 0.9
"""The approach from the dark side ends a little below its rate."""
_LARGE_DRIFT = 0.005
REPRODUCIBILITY = "Reproducibility"
"""The name of the laboratory's term for the scatter between runs."""
_DEAD_TIMES = {
    False: ("Dead time, from the fall in efficiency", "dead_time"),
    True: ("Effective dead time under the pulses", "effective_dead_time"),
}
"""By whether the light is pulsed."""
_COUPLINGS = {
    "splice": "Fibre, spliced. The efficiency is per photon inside the fibre, and includes the splice.",
    "connector": "Fibre, with a connector. The efficiency is per photon inside the fibre, and includes this "
    "mating of the connector; another may lose several per cent more or less.",
    "direct": "Fibre, into the detector's own receptacle. The efficiency is per photon leaving the fibre.",
    "free": "Free space. The efficiency is per photon on the active area, with the focus at its centre.",
}


def rate_text(rate: float) -> str:
    return f"{rate:g}" if rate < 1000 else exponent_text(rate)


def efficiency_measurands(efficiencies: list[Quantity], role: str, repetition_MHz: float) -> list[Measurand]:
    light = f", pulsed at {repetition_MHz:g} MHz" if repetition_MHz else ""
    return [
        Measurand(
            f"Efficiency at {rate_text(rate)} counts/s{light}",
            each,
            role,
            "efficiency",
            {"count_rate_cps": rate},
        )
        for each in efficiencies
        for rate in [each.beside["count_rate_cps"]]
    ]


def analyse_efficiency(evidence: Evidence) -> Result:
    parameters, result = evidence.parameters, Result("Detection efficiency of a single-photon detector")
    searched = len(evidence.readings("responses")) > 0
    polarized, result.checks = hand_polarization(evidence)
    if result.failed:
        return replace(result, item=parameters["detector"])
    for nm, proof in (
        proofs(evidence, parameters["polarization_tolerance_percent"] / 100) if searched else {}
    ).items():
        result.checks += proof.verdict(nm)
        if result.failed:
            return replace(result, item=parameters["detector"])
        result.figures.append(replace(proof.figure(nm), detail=True))
        u = proof.shortfalls["max"].rms / proof.visits.at("max")[0]
        polarized += evidence.inputs.error(evidence.key("polarization"), u, SHORTFALL)
    measured = Measurement(evidence)
    points, role = measured.points, parameters["detector"]
    if len(points) < 3:
        too_few = f"only {len(points)} of the count rates could be reached, and the line needs three."
        raise PhotocalError(" ".join([too_few, *measured.left_out, "Change `rates_cps` or `attenuator_dB`."]))
    steady = Steadiness(evidence, measured)
    points = measured.points = steady.points
    rates = [point.rate for point in points]
    curve = RateCurve(measured, evidence)
    line, dead_time, dark_rate = curve.line, curve.dead_time, curve.dark_rate
    repetition_MHz = parameters["repetition_MHz"]
    result.checks += steady.checks(line)

    def efficiency(rate: float) -> Uncertain:
        return polarized * steady.factor * curve.at(rate)

    wanted = sorted({*USUAL_RATES, *parameters["report_at_cps"]})
    reported = [
        Quantity(
            efficiency(rate), "1", {"count_rate_cps": rate, "paper_u": paper_uncertainty(measured, rate)}
        )
        for rate in wanted
        if _REACHED * rate <= rates[-1]
    ]

    def on_curve(rate: float, number: Uncertain) -> Quantity:
        quantity = Quantity(number, "1", {"count_rate_cps": rate})
        result.points += efficiency_measurands([quantity], role, repetition_MHz)
        return quantity

    result.values = {
        "efficiency": reported,
        "dead_time": Quantity(steady.dead_time(dead_time), "s"),
        "dark_rate_cps": dark_rate,
        "dark_rate": dark_rate_of(evidence, points, dark_rate),
        "points": [on_curve(point.rate, point.efficiency * steady.factor) for point in points],
        "chi_squared": line.chi_squared,
        "ratio": Quantity(measured.ratio_before, "1"),
        "ratio_drift": Quantity(measured.drift, "1"),
        **measured.light.logged(),
    }
    name, property_ = _DEAD_TIMES[bool(repetition_MHz)]
    result.measurands = [
        *efficiency_measurands(reported, role, repetition_MHz),
        Measurand(name, result.values["dead_time"], role, property_),
    ]
    most = on_curve(0.0, efficiency(0.0)).number
    detail = f"{most.x:.4f} at zero rate, with u = {most.u:.4f}."
    if most.x > 1:
        detail += " Check the counter for double counting, and the reference's certificate."
    result.checks.insert(0, Check("Efficiency at most 1", most.x <= 1 + 4 * most.u, detail, of_sense=True))
    result.warnings = _warnings(evidence, measured, line, dead_time, wanted[len(reported) :])
    result.tables = [_summary(reported), _points_table(points, result.values["points"], line)]
    result.figures = [
        *_figures(points, line, lambda rate: on_curve(rate, efficiency(rate)).number),
        *result.figures,
    ]
    coupling = _COUPLINGS["free" if measured.light.is_trap else parameters["joint"]]
    result.conditions = measured.light.conditions() | {
        "Coupling": coupling.partition(".")[0],
        "Polarization set": "for the most counts" if parameters["maximize_polarization"] else "as found",
        "Dark count rate": Condition("dark_count_rate", "1/s", dark_rate, ".0f"),
        "Counter": evidence.describe("counter"),
    }
    if repetition_MHz:
        result.conditions["Light"] = Condition("repetition_rate", "MHz", repetition_MHz, note=", pulsed")
    result.method = _method(parameters, measured)
    result.usage = [
        coupling.partition(". ")[2] if not measured.has_complete_budget else _scope(coupling, reported[0]),
        "At a count rate C the photon rate is [(1 − p) C − (1 − p₀) C₀] / η(C), where C₀ is the dark count "
        f"rate and p and p₀ are the afterpulse probabilities at C and C₀. Up to {rates[-1]:.0f} counts/s, "
        + _equation(curve, repetition_MHz),
    ]
    result.summary = efficiency_summary(result, evidence, coupling, rates[-1], curve)
    return result


def _equation(curve: RateCurve, repetition_MHz: float) -> str:
    blocked_ns = -1e9 * curve.line.slope.x / curve.line.intercept.x
    if not repetition_MHz:
        return f"η(C) = η(0) (1 − C τ), with τ = {blocked_ns:.1f} ns."
    return (
        f"η(C) = η(0) (1 − C b) q / −ln(1 − q), with b = {blocked_ns:.1f} ns and "
        f"q = [(1 − p) C − (1 − p₀) C₀] / [f (1 − C b)]. "
        f"It holds for laser pulses at f = {repetition_MHz:g} MHz."
    )


def _scope(coupling: str, efficiency: Quantity) -> str:
    """What the efficiency is per, and whether its uncertainty holds for another set-up."""
    per = coupling.partition(". ")[2].partition(";")[0].removesuffix(".")
    if any(row.effect.name == REPRODUCIBILITY for row in efficiency.budget):
        scope = "Its uncertainty includes the scatter from one set-up to the next, with the same parts."
    else:
        scope = "Its uncertainty is for this one set-up, and has no term for making it again."
    return f"{per}. {scope}" + " Another connector may lose several per cent more or less." * (
        "connector" in per
    )


def _method(parameters: Mapping[str, Any], measured: Measurement) -> str:
    reference = "a trap detector" if measured.light.is_trap else "a calibrated power meter"
    corrections = ["dark counts", *["afterpulses"] * bool(parameters["afterpulsing"])]
    corrections += ["the reflection at the fibre's end"] * measured.has_fibre_end
    corrections += ["the ratio's change with attenuation"] * bool(parameters["ratio_stability"])
    corrections += ["light outside the active area"] * bool(parameters["beam_profile"])
    corrections += ["photons that share a pulse"] * bool(parameters["repetition_MHz"])
    corrections += ["the stage's drift"] * bool(parameters["response_map"] and parameters["recentre_s"])
    return (
        f"The ratio of a beam splitter's output to its monitor was measured with {reference}, before and "
        "after the detector took its place. The input was then dimmed, and counter and monitor were read "
        "together at each count rate (Gerrits et al., Calibration of free-space and fiber-coupled "
        f"single-photon detectors). Corrections were made for {', '.join(corrections)} and the ratio's "
        "drift. A straight line in the count rate was fitted by generalised least squares."
    )


def _warnings(
    evidence: Evidence, measured: Measurement, line: RateLine, dead_time: Uncertain, unreached: list[float]
) -> list[str]:
    warnings = measured.light.polarization_warnings()
    warnings += [
        f"No efficiency is given at {rate_text(rate)} counts/s, which was not reached." for rate in unreached
    ]
    warnings += measured.left_out
    if not evidence.parameters["afterpulsing"]:
        warnings.append("Afterpulses are not corrected for, and count as detections.")
    if line.misfit:
        warnings.append(
            f"The points do not lie on a line (χ² = {line.chi_squared:.1f} for {line.dof} degrees of "
            f"freedom). {line.misfit:.2g} was added to each point's uncertainty."
        )
    if abs(measured.drift.x) > _LARGE_DRIFT:
        warnings.append(f"The ratio drifted by {100 * measured.drift.x:+.2f} % during the measurement.")
    reference, years = measured.light.reference_certificate, measured.light.reference_age_years
    if measured.has_complete_budget and reference.drift_u_percent_per_year is None and years > 1:
        warnings.append(
            f"Certificate {reference.certificate} is {years:.1f} years old, and the budget has no term for "
            f"its drift. Give `standards.{measured.light.reference}` a `drift_u_percent_per_year`."
        )
    # Dead time ends somewhere between two pulses.
    tagged, slack_s = measured.tagged_dead_time, measured.pulses.period_s / 2
    if tagged is not None and abs(dead_time.x - tagged.x) - slack_s > 4 * math.hypot(dead_time.u, tagged.u):
        warnings.append(
            f"The efficiency falls as for a dead time of {1e9 * dead_time.x:.1f} ns, but the time tags show "
            f"{1e9 * tagged.x:.1f} ns. Pulsed light or a slow recovery explain that; so does a nonlinear "
            "monitor."
        )
    if measured.light.is_trap and not evidence.parameters["recentre_s"]:
        warnings.append("The detector was centred only once, so a drift of the stage is not in the budget.")
    return warnings


def _summary(reported: list[Quantity]) -> Table:
    columns = [Column("Count rate", "1/s"), Column("Efficiency"), Column("Relative U", "%", ".2f")]
    columns.append(Column("By the paper's evaluation", "%", ".2f"))
    rows: list[list[Cell]] = [
        [
            rate_text(each.beside["count_rate_cps"]),
            each,
            100 * each.expanded / each.value,
            200 * each.beside["paper_u"] / each.value,
        ]
        for each in reported
    ]
    note = (
        "The evaluation of Gerrits et al. (k = 2) takes all terms as independent, uses the stated ratio "
        "stability and alignment, and adds the mean uncertainty of single measurements to that of the fit."
    )
    return Table("efficiency", "Detection efficiency", columns, rows, note)


def _points_table(points: list[Point], efficiencies: list[Quantity], line: RateLine) -> Table:
    columns = [
        Column("Count rate", "1/s", ".0f"),
        Column("Dark rate", "1/s", ".1f"),
        Column("Photons", "1/s", ".0f"),
    ]
    columns += [Column("Time", "s", ".0f"), Column("Efficiency")]
    rows: list[list[Cell]] = [
        [point.rate, point.dark_rate, point.photons.x, point.lit_s, efficiency]
        for point, efficiency in zip(points, efficiencies, strict=True)
    ]
    note = f"χ² = {line.chi_squared:.1f} for {line.dof} degrees of freedom."
    return Table("points", "At each count rate", columns, rows, note)


def _figures(points: list[Point], line: RateLine, efficiency: Callable[[float], Uncertain]) -> list[Any]:
    rates = np.array([point.rate for point in points])
    figures = []
    for name, grid, logarithmic in (
        ("efficiency", np.linspace(0, rates[-1], 25), False),
        ("efficiency-log", np.geomspace(rates[0], rates[-1], 40), True),
    ):
        fitted, scale = [efficiency(rate) for rate in grid.tolist()], 1.0 if logarithmic else 1e-3
        values = [each.x for each in fitted]
        series = [
            Series(
                "Measured, with own errors",
                "points",
                scale * rates,
                [p.efficiency.x for p in points],
                2 * line.u_points,
            ),
            Series("Fitted line", "line", scale * grid, values),
            Series("Its full uncertainty", "band", scale * grid, values, [2 * each.u for each in fitted]),
        ]
        x_label = "Count rate (1/s)" if logarithmic else "Count rate (1000/s)"
        title = "Efficiency against count rate (k = 2)"
        figures.append(Figure(name, title, x_label, "Detection efficiency", series, x_log=logarithmic))
    return figures
