"""A whole comparison: from the laboratories' entries to the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from photocal.analysis.comparison import figures, tables
from photocal.analysis.comparison.anonymous import anonymised
from photocal.analysis.comparison.composite import composite
from photocal.analysis.comparison.entries import METHODS, Entry, Settings, check, grouped, some_of
from photocal.analysis.comparison.equivalence import Equivalence, summary
from photocal.analysis.comparison.evaluation import Evaluation, Participant, evaluate
from photocal.analysis.comparison.lab_results import Point, prepare
from photocal.analysis.comparison.method_text import method_text
from photocal.analysis.comparison.weights import check_weights_suffice, weights_alone
from photocal.analysis.result import Measurand, Result
from photocal.analysis.uncertain import Inputs
from photocal.errors import InputError


def compare(entries: Sequence[Entry], settings: Settings) -> Result:
    """Each measurand is a comparison of its own, among the laboratories that measured it."""
    check(entries, settings)
    if settings.anonymous:
        entries, settings = anonymised(entries, settings)
    if entries[0].value is None:
        check_weights_suffice(settings)
    inputs = Inputs()
    points, notes = [], {}
    for name, group in grouped(entries, lambda entry: entry.measurand).items():
        notes[name] = list[str]()
        points.append(_in_order(prepare(group, settings, inputs, notes[name]), settings))
    if entries[0].value is None:
        return weights_alone(points, settings)

    evaluations = [evaluate(point, settings, inputs) for point in points]
    # A composite repeats what its measurands say, so it is not counted again.
    shares, shares_table = summary(
        {e.point.name: {p.lab: p.unilateral for p in e.participants} for e in evaluations}
    )
    if settings.composite:
        point = composite(evaluations, settings, inputs, remarks := list[str]())
        notes[point.name] = remarks
        points.append(_in_order(point, settings))
        evaluations.append(evaluate(points[-1], settings, inputs))
    for evaluation in evaluations:
        notes[evaluation.point.name] += _remarks(evaluation)

    layout = tables.Layout({e.point.name: e.point.unit for e in evaluations}, settings.relative)
    result = Result(
        f"Comparison of {len({entry.lab for entry in entries})} laboratories by the method {settings.method}",
        {
            "method": settings.method,
            "relative": settings.relative,
            "measurands": [_values(evaluation, settings) for evaluation in evaluations],
            "summary": shares,
        },
        measurands=[Measurand(f"Reference value: {e.point.name}", e.reference) for e in evaluations],
        warnings=_warnings(notes),
        method=method_text(settings, repeats=any(lab.repeats > 1 for point in points for lab in point.labs)),
    )
    result.tables = [
        tables.reference_table(evaluations, layout),
        tables.consistency_table(evaluations, layout),
        tables.results_table(evaluations, layout, settings),
        *(
            [tables.reference_lab_table(evaluations, layout, settings.reference_lab)]
            if settings.reference_lab
            else []
        ),
        tables.unilateral_table(evaluations, layout),
        tables.bilateral_table(evaluations, layout),
        shares_table,
    ]
    if settings.all_methods:
        _add_all_methods(result, points, settings, layout)
    result.tables = [table for table in result.tables if table.rows]
    _add_figures(result, evaluations, settings)
    return result


def _in_order(point: Point, settings: Settings) -> Point:
    """The order of the rows would give code names away."""
    return replace(point, labs=sorted(point.labs, key=lambda lab: lab.lab)) if settings.anonymous else point


def _values(evaluation: Evaluation, settings: Settings, bilateral: bool = True) -> dict[str, Any]:
    consistency = evaluation.consistency
    values: dict[str, Any] = {
        "name": evaluation.point.name,
        "reference": evaluation.reference,
        "interval95": evaluation.interval95,
        "tau": evaluation.tau,
        "cutoff": evaluation.cutoff,
        "chi_squared": consistency.chi_squared if consistency else None,
        "chi_squared_limit": consistency.limit if consistency else None,
        "p_value": consistency.p_value if consistency else None,
        "birge_ratio": consistency.birge_ratio if consistency else None,
        "labs": [_lab_values(participant, evaluation.scale) for participant in evaluation.participants],
    }
    if bilateral:
        values["bilateral"] = [
            {"lab": lab, "minus": other, **found.as_values()}
            for (lab, other), found in evaluation.bilateral.items()
        ]
    if settings.reference_lab is not None:
        reference, labs = evaluation.from_lab(settings.reference_lab)
        for target, found in zip([values, *values["labs"]], [reference, *labs.values()], strict=True):
            target["from_reference_lab"] = {"difference": found.doe, "u": found.u}
    return values


def _lab_values(participant: Participant, scale: float) -> dict[str, Any]:
    result = participant.result
    return {
        "lab": result.lab,
        "value": result.number.x,
        "u": result.number.u,
        "included": result.included,
        "weight": participant.weight,
        **participant.unilateral.as_values(),
        "closer_agreement_spidell": Equivalence(
            participant.unilateral.doe, result.stated.u / abs(scale)
        ).closer_agreement,
        "outlier": participant.outlier,
        "outlier_distance": participant.distance,
    }


def _remarks(evaluation: Evaluation) -> list[str]:
    remarks = []
    consistency = evaluation.consistency
    if (
        consistency
        and not consistency.passed
        and evaluation.method in ("weighted-mean", "cutoff", "euromet-s2")
    ):
        remarks.append(
            "The results fail the chi-squared test at 5 %, so the reference value's uncertainty may be too "
            "small. The methods mandel-paule and dersimonian-laird allow for that."
        )
    outliers = [p for p in evaluation.participants if p.outlier and p.weight]
    outliers.sort(key=lambda p: -abs(p.distance or 0.0))
    if outliers:
        remarks.append(
            f"Flagged as outlying, and still in the reference value: {', '.join(p.lab for p in outliers)}. "
            + (
                "The first is the farthest, and may be why the others are flagged. "
                if len(outliers) > 1
                else ""
            )
            + "If the participants agree, use --exclude or a column `include`."
        )
    return remarks


def _warnings(notes: dict[str, list[str]]) -> list[str]:
    """Each remark once, with the measurands that it is about."""
    pairs = [(remark, name) for name, remarks in notes.items() for remark in dict.fromkeys(remarks)]
    warnings = []
    for remark, about in grouped(pairs, lambda pair: pair[0]).items():
        names = some_of([name for _, name in about])
        warnings.append(remark if len(about) == len(notes) else f"{names}: {remark}")
    return warnings


def _add_all_methods(
    result: Result, points: Sequence[Point], settings: Settings, layout: tables.Layout
) -> None:
    if any(sum(lab.included for lab in point.labs) < 2 for point in points):
        raise InputError("--all-methods needs two included laboratories for every measurand.")
    methods = [method for method in METHODS if method != "reference-lab" or settings.reference_lab]
    inputs = Inputs()
    rows = [[evaluate(point, replace(settings, method=m), inputs) for m in methods] for point in points]
    result.values["methods"] = [
        {"method": method, "measurands": [_values(row[index], settings, bilateral=False) for row in rows]}
        for index, method in enumerate(methods)
    ]
    side_by_side = tables.reference_table([e for row in rows for e in row], layout, side_by_side=True)
    result.tables += [replace(side_by_side, detail=False), tables.methods_table(rows, layout)]


def _add_figures(result: Result, evaluations: Sequence[Evaluation], settings: Settings) -> None:
    factor = 100 if settings.relative else 1
    sheet = {
        e.point.name: {
            p.lab: Equivalence(factor * p.unilateral.doe, factor * p.unilateral.u) for p in e.participants
        }
        for e in evaluations
    }
    units = {e.point.name: "%" if settings.relative else e.point.unit for e in evaluations}
    result.figures += figures.equivalence_figures(sheet, units)
    for e in evaluations:
        labs, weights = [p.lab for p in e.participants], [p.weight for p in e.participants]
        result.figures.append(figures.weights_figure(e.point.name, labs, weights))
        result.figures += figures.drift_figures(e.point, settings.pilot, settings.anonymous)
