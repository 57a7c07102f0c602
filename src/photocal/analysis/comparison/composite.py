"""One result per laboratory over all measurands."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from photocal.analysis.comparison.entries import Settings, grouped
from photocal.analysis.comparison.evaluation import Evaluation
from photocal.analysis.comparison.lab_results import LabResult, Point, prepare
from photocal.analysis.uncertain import Inputs, total, weighted_sum
from photocal.errors import InputError

NAME = "composite"


def composite(
    evaluations: Sequence[Evaluation], settings: Settings, inputs: Inputs, notes: list[str]
) -> Point:
    """Each laboratory's mean difference from the reference values, added to their mean.

    With no gaps that is the mean of its results. With gaps it does not depend on which levels were skipped.
    A laboratory's error is the same in all measurands, so its uncertainty is not reduced.
    """
    units = {evaluation.point.unit for evaluation in evaluations}
    _check(evaluations, settings, units)
    level = fmean(abs(e.reference.value) for e in evaluations) if len(units) == 1 else 1.0
    entries = [entry for evaluation in evaluations for entry in evaluation.point.entries]
    dof = {lab: min(entry.dof for entry in own) for lab, own in grouped(entries, lambda e: e.lab).items()}
    references, differences = [], []
    for evaluation in evaluations:
        again = [replace(entry, dof=dof[entry.lab]) for entry in evaluation.point.entries]
        results = prepare(again, settings, inputs, [], scope="measurands").labs
        # By name, since an anonymous draft has its participants in another order than its entries.
        weights = {participant.lab: participant.weight for participant in evaluation.participants}
        reference = weighted_sum([weights[r.lab] for r in results], [r.number for r in results])
        gain = level / reference.x if settings.relative else 1.0
        references.append(reference * gain)
        differences += [
            replace(
                r, number=(r.number - reference) * gain, stated=r.stated * gain, transfer=r.transfer * gain
            )
            for r in results
        ]
    base, labs = total(references) / len(references), []
    for lab, own in grouped(differences, lambda result: result.lab).items():
        if len(own) < len(evaluations):
            notes.append(f"The composite of {lab} is of {len(own)} of the {len(evaluations)} measurands.")
        labs.append(
            LabResult(
                lab,
                base + total(result.number for result in own) / len(own),
                total(result.stated for result in own) / len(own),
                total(result.transfer for result in own) / len(own),
                included=all(result.included for result in own),
            )
        )
    if sum(lab.included for lab in labs) < 2 and settings.method != "reference-lab":
        raise InputError("fewer than two laboratories are included in all their measurands: no composite.")
    in_percent = all(evaluation.point.in_percent for evaluation in evaluations)
    return Point(NAME, min(units) if len(units) == 1 else "", labs, in_percent)


def _check(evaluations: Sequence[Evaluation], settings: Settings, units: set[str]) -> None:
    if len(evaluations) < 2:
        raise InputError("a composite needs two or more measurands. Leave out --composite.")
    if any(evaluation.point.name == NAME for evaluation in evaluations):
        raise InputError(f"a measurand is already named `{NAME}`. Rename it, or leave out --composite.")
    if len(units) > 1 and not settings.relative:
        raise InputError(
            f"a composite cannot average mixed units ({', '.join(sorted(units))}). Add --relative."
        )
