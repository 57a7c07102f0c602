"""The result of a link: values, tables, figures and warnings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from photocal.analysis.comparison.entries import grouped, some_of
from photocal.analysis.comparison.equivalence import COVERAGE_FACTOR, Equivalence, summary
from photocal.analysis.comparison.figures import difference_figures, equivalence_figures
from photocal.analysis.comparison.link_model import MonteCarlo
from photocal.analysis.comparison.link_plan import Plan
from photocal.analysis.comparison.tables import LONG, Layout, Row
from photocal.analysis.figure import Figure, Series
from photocal.analysis.result import Column, Measurand, Quantity, Result, Table

# Among some hundred differences, several exceed 2 u by chance alone.
WARNING_LIMIT = 3.0


@dataclass(frozen=True)
class Linked:
    lab: str
    quantity: Quantity
    interval95: tuple[float, float]
    u_without_cancelling: float
    monte_carlo: MonteCarlo | None
    agree: bool | None

    @property
    def equivalence(self) -> Equivalence:
        return Equivalence(self.quantity.value, self.quantity.u)


@dataclass(frozen=True)
class Change:
    """Of a set while it was with a laboratory, as the pilot saw it."""

    lab: str
    artefact: str
    before: float
    change: Equivalence
    u_added: float


@dataclass(frozen=True)
class LinkedPoint:
    plan: Plan
    weights: dict[str, float]
    labs: list[Linked]
    between_paths: dict[tuple[str, str], Equivalence]
    changes: list[Change]


def report(points: Sequence[LinkedPoint], draws: int, seed: int) -> Result:
    pilot = points[0].plan.pilot
    links = list(dict.fromkeys(lab for point in points for lab in point.weights))
    units = {point.plan.name: point.plan.unit for point in points}
    sheet = {p.plan.name: {linked.lab: linked.equivalence for linked in p.labs} for p in points if p.labs}
    changes = {p.plan.name: _by_label(p.changes) for p in points if p.changes}
    shares, shares_table = summary(sheet)
    layout = Layout(units)
    tables = [
        _equivalence_table(points, layout),
        _overview_table(points, layout, links),
        _stability_table(points, layout),
        _propagation_table(points, layout),
        shares_table,
    ]
    weights = [
        Series(
            lab,
            "points",
            *zip(*[(i, p.weights[lab]) for i, p in enumerate(points) if lab in p.weights], strict=True),
        )
        for lab in links
    ]
    return Result(
        f"Link to the key comparison through {' and '.join(links)}; pilot {pilot}",
        {
            "pilot": pilot,
            "link_labs": links,
            "draws": draws,
            "seed": seed,
            "measurands": [_values(point) for point in points],
            "summary": shares,
        },
        measurands=[
            Measurand(
                f"Degree of equivalence of {linked.lab}: {point.plan.name}", linked.quantity, deviation=True
            )
            for point in points
            for linked in point.labs
        ],
        tables=[table for table in tables if table.rows],
        figures=[
            *equivalence_figures(sheet, units),
            *difference_figures(
                "stability",
                "The pilot's after minus before",
                "Change, with U for k = 2",
                changes,
                units,
                "Set of",
            ),
            Figure(
                "weights",
                "Weights of the link laboratories",
                "Measurand",
                "Weight",
                weights,
                categories=[
                    name if i % math.ceil(len(units) / 10) == 0 else "" for i, name in enumerate(units)
                ],
            ),
        ],
        warnings=_warnings(points),
        method=_method(pilot, links, draws, seed),
    )


def _by_label(changes: Sequence[Change]) -> dict[str, Equivalence]:
    """A laboratory that measured several sets has a point for each."""
    return {
        lab if len(own) == 1 else f"{lab} ({number})": each.change
        for lab, own in grouped(changes, lambda each: each.lab).items()
        for number, each in enumerate(own, 1)
    }


def _values(point: LinkedPoint) -> dict[str, Any]:
    return {
        "name": point.plan.name,
        "unit": point.plan.unit or "1",
        "links": [{"lab": lab, "weight": weight} for lab, weight in point.weights.items()],
        "labs": [
            {
                "lab": linked.lab,
                **linked.equivalence.as_values(),
                "interval95": linked.interval95,
                "U_total_uncertainties": COVERAGE_FACTOR * linked.u_without_cancelling,
                "monte_carlo": linked.monte_carlo and {**vars(linked.monte_carlo), "agrees": linked.agree},
            }
            for linked in point.labs
        ],
        "paths": [
            {"lab": lab, "minus": other, "difference": found.doe, "U": found.expanded}
            for (lab, other), found in point.between_paths.items()
        ],
        "stability": [
            {
                "lab": c.lab,
                "set": c.artefact,
                "change": c.change.doe,
                "U": c.change.expanded,
                "u_added": c.u_added,
            }
            for c in point.changes
        ],
    }


def _equivalence_table(points: Sequence[LinkedPoint], layout: Layout) -> Table:
    columns = [Column("Lab"), *layout.equivalence_columns(), layout.difference("U from total uncertainties")]
    rows: list[Row] = [
        (p.plan.name, [x.lab, *layout.equivalence(x.equivalence), COVERAGE_FACTOR * x.u_without_cancelling])
        for p in points
        for x in p.labs
    ]
    note = "U is for k = 2. The last column is the report's evaluation, in which no systematic error cancels."
    return layout.table("equivalence", "Degrees of equivalence with the key comparison", columns, rows, note)


def _overview_table(points: Sequence[LinkedPoint], layout: Layout, links: Sequence[str]) -> Table:
    def largest(differences: Sequence[Equivalence]) -> float | None:
        return max((abs(found.en or 0.0) for found in differences), default=None)

    columns = [Column(f"Weight of {lab}", "", ".3f") for lab in links]
    columns += [Column(f"En of {what}", "", ".2f") for what in ("paths", "stability", "labs")]
    rows: list[Row] = [
        (
            p.plan.name,
            [
                *(p.weights.get(lab) for lab in links),
                largest(list(p.between_paths.values())),
                largest([c.change for c in p.changes]),
                largest([linked.equivalence for linked in p.labs]),
            ],
        )
        for p in points
    ]
    note = "The largest |En| between link paths, of the pilot's after minus before, and of the participants."
    return layout.table("links", "The link at each measurand", columns, rows, note)


def _stability_table(points: Sequence[LinkedPoint], layout: Layout) -> Table:
    columns = [
        Column("With lab"),
        Column("Set"),
        Column("Before", layout.unit),
        layout.difference("After - before"),
    ]
    columns += [layout.difference("U"), Column("En", "", ".2f"), layout.difference("u added")]
    rows: list[Row] = [
        (p.plan.name, [c.lab, c.artefact, c.before, *layout.equivalence(c.change), c.u_added])
        for p in points
        for c in p.changes
    ]
    return layout.table(
        "stability", "The pilot's readings before and after", columns, rows, detail=len(rows) > LONG
    )


def _propagation_table(points: Sequence[LinkedPoint], layout: Layout) -> Table:
    headings = [f"{what}, {how}" for how in ("GTC", "Monte Carlo") for what in ("u", "95 % from", "95 % to")]
    columns = [Column("Lab"), *map(layout.difference, headings), Column("Agree")]
    rows: list[Row] = [
        (
            p.plan.name,
            [x.lab, x.quantity.u, *x.interval95, drawn.u, *drawn.interval95, "yes" if x.agree else "no"],
        )
        for p in points
        for x in p.labs
        if (drawn := x.monte_carlo)
    ]
    return layout.table("propagation", "GTC against Monte Carlo", columns, rows, detail=True)


def _warnings(points: Sequence[LinkedPoint]) -> list[str]:
    def beyond(found: Equivalence) -> bool:
        return abs(found.doe) > WARNING_LIMIT * found.u

    cases = {
        "GTC and Monte Carlo disagree for {}. The distribution is far from normal, through few degrees of "
        "freedom or a large change of the artefact: quote the Monte Carlo interval.": [
            f"{linked.lab} at {p.plan.name}" for p in points for linked in p.labs if linked.agree is False
        ],
        "The link laboratories' paths differ by more than 3 u at {}. A scale may have changed since the key "
        "comparison by more than `u_stability` allows.": [
            p.plan.name for p in points if any(map(beyond, p.between_paths.values()))
        ],
        "The pilot's readings before and after differ by more than 3 u for the set of {}.": [
            f"{c.lab} at {p.plan.name}" for p in points for c in p.changes if beyond(c.change)
        ],
    }
    return [text.format(some_of(places)) for text, places in cases.items() if places]


def _method(pilot: str, links: Sequence[str], draws: int, seed: int) -> str:
    checked = f", and checked by {draws} Monte Carlo draws (JCGM 101; seed {seed})" if draws else ""
    return (
        f"Each result was compared with the mean of the readings that the pilot, {pilot}, took of the same "
        "artefact before and after it, and carried to the key comparison reference value through the degrees "
        f"of equivalence of {' and '.join(links)}, weighted as in the final report of SIM.PR-K6.2010 "
        "(Cooksey and Toman, equations 1 to 10). A link laboratory's systematic error is taken to be the "
        "same in both comparisons, within its scale's stability, and so cancels. Uncertainties were "
        f"propagated according to JCGM 100, with every shared input correlated{checked}. "
        "Expanded uncertainties are for k = 2."
    )
