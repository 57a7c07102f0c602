"""Weights alone, for a table of uncertainties that has no values yet."""

from collections.abc import Sequence

from photocal.analysis.comparison.consensus import consensus
from photocal.analysis.comparison.entries import Settings, refusal
from photocal.analysis.comparison.equivalence import NO_REFERENCE
from photocal.analysis.comparison.evaluation import members_of, results_of
from photocal.analysis.comparison.figures import weights_figure
from photocal.analysis.comparison.lab_results import Point
from photocal.analysis.comparison.method_text import REFERENCE
from photocal.analysis.comparison.tables import Layout, Row
from photocal.analysis.result import Column, Result
from photocal.errors import InputError


def check_weights_suffice(settings: Settings) -> None:
    wanted = {
        f"the method `{settings.method}`": settings.method in ("mandel-paule", "dersimonian-laird"),
        "--pilot": settings.pilot is not None,
        "--reference-temperature": settings.reference_temperature is not None,
        "--composite": settings.composite,
        "--all-methods": settings.all_methods,
    }
    for name, asked in wanted.items():
        if asked:
            raise InputError(f"{name} needs the laboratories' values, and there are only uncertainties.")


def weights_alone(points: Sequence[Point], settings: Settings) -> Result:
    """The points were prepared with a value of 1, so uncertainties in per cent stay fractions."""
    relative = points[0].entries[0].u.relative
    for entry in (entry for point in points for entry in point.entries):
        if entry.u.relative != relative or (settings.transfer and settings.transfer.relative != relative):
            raise refusal(entry, "with no values, all uncertainties must be in per cent, or none.")
    result = Result(f"Weights by the method {settings.method}", {"method": settings.method, "measurands": []})
    layout = Layout({point.name: point.unit for point in points}, relative)
    rows: list[Row] = []
    for point in points:
        found = consensus(settings.method, results_of(point.labs), members_of(point.labs, settings))
        weights = found.weights.tolist()
        labs = [
            {"lab": lab.lab, "weight": weight, "doe": None, "U": None, "included": lab.included}
            for lab, weight in zip(point.labs, weights, strict=True)
        ]
        result.values["measurands"].append(
            {"name": point.name, **NO_REFERENCE, "cutoff": found.cutoff, "labs": labs}
        )
        rows += [
            (point.name, [lab.lab, layout.shown(lab.stated.u), layout.shown(found.cutoff), weight])
            for lab, weight in zip(point.labs, weights, strict=True)
        ]
        result.figures.append(weights_figure(point.name, [lab.lab for lab in point.labs], weights))
    columns = [
        Column("Lab"),
        layout.difference("u"),
        layout.difference("Cut-off"),
        Column("Weight", "", ".4f"),
    ]
    result.tables.append(layout.table("weights", "Weights", columns, rows))
    result.method = f"The weights are those of {REFERENCE[settings.method]}."
    result.warnings.append("There are no values, so only the weights are given.")
    return result
