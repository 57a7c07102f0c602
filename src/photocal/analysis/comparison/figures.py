"""The figures of a comparison."""

from collections.abc import Mapping, Sequence

from photocal.analysis.comparison.entries import grouped
from photocal.analysis.comparison.equivalence import Sheet
from photocal.analysis.comparison.lab_results import Point
from photocal.analysis.figure import Figure, Series

PER_FIGURE = 8


def _label(text: str, unit: str) -> str:
    return text if unit in ("", "1") else f"{text} ({unit})"


def _named(name: str, title: str, subject: str) -> tuple[str, str]:
    return (name, title) if subject == "value" else (f"{name}-{subject}".lower(), f"{title}: {subject}")


def difference_figures(
    name: str, title: str, y_label: str, sheet: Sheet, units: Mapping[str, str], x_label: str = "Laboratory"
) -> list[Figure]:
    """Differences with their U. "A, 400 nm" and "A, 500 nm" share a figure."""
    figures = []
    families = grouped(sheet, lambda point: (point.rpartition(", ")[0] or point, units[point]))
    for (family, unit), all_points in families.items():
        for start in range(0, len(all_points), PER_FIGURE):
            points = all_points[start : start + PER_FIGURE]
            labs = list(dict.fromkeys(lab for point in points for lab in sheet[point]))
            series = [
                Series(
                    point.rpartition(", ")[2],
                    "points",
                    [
                        labs.index(lab) + 0.7 * (index - (len(points) - 1) / 2) / len(points)
                        for lab in sheet[point]
                    ],
                    [equivalence.doe for equivalence in sheet[point].values()],
                    [equivalence.expanded for equivalence in sheet[point].values()],
                )
                for index, point in enumerate(points)
            ]
            series.append(Series("", "dashed", [-0.5, len(labs) - 0.5], [0.0, 0.0]))
            subject = family if len(points) > 1 else points[0]
            figures.append(
                Figure(
                    *_named(name, title, subject),
                    x_label,
                    _label(y_label, unit),
                    series,
                    categories=labs,
                )
            )
    return figures


def equivalence_figures(sheet: Sheet, units: Mapping[str, str]) -> list[Figure]:
    return difference_figures("equivalence", "Degrees of equivalence", "D, with U for k = 2", sheet, units)


def weights_figure(measurand: str, labs: Sequence[str], weights: Sequence[float]) -> Figure:
    bars = Series("", "bars", list(range(len(labs))), weights)
    return Figure(*_named("weights", "Weights", measurand), "Laboratory", "Weight", [bars], categories=labs)


def drift_figures(point: Point, pilot: str | None, anonymous: bool) -> list[Figure]:
    """In an anonymous draft the participants are left out, since the schedule would name them."""
    drift = point.drift
    if drift is None:
        return []
    rows = sorted(range(len(point.entries)), key=drift.positions.__getitem__)
    own = [row for row in rows if point.entries[row].lab == pilot]
    others = [] if anonymous else [row for row in rows if row not in own]
    along = own if anonymous else rows
    values = {
        "Pilot": (own, drift.before),
        "Artefact": (along, [value.x for value in drift.artefact]),
        "Others, uncorrected": (others, drift.before),
        "Others, corrected": (others, [value.x for value in drift.corrected]),
    }
    series = [
        Series(name, "line" if index == 1 else "points", [drift.positions[i] for i in at], [y[i] for i in at])
        for index, (name, (at, y)) in enumerate(values.items())
        if at
    ]
    return [
        Figure(
            *_named("drift", "Drift of the artefact", point.name),
            drift.axis,
            _label("Value", point.unit),
            series,
        )
    ]
