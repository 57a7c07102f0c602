"""Links a regional comparison to the reference value of its key comparison."""

import itertools
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from photocal.analysis.comparison.entries import grouped
from photocal.analysis.comparison.equivalence import Equivalence, interval95
from photocal.analysis.comparison.link_model import Model, MonteCarlo, Source, link_weights, monte_carlo
from photocal.analysis.comparison.link_plan import Plan, Reading, find_roles, make_plan
from photocal.analysis.comparison.link_report import Change, Linked, LinkedPoint, report
from photocal.analysis.result import Quantity, Result
from photocal.analysis.uncertain import Inputs, Uncertain
from photocal.errors import InputError

FEWEST_DRAWS, MOST_DRAWS = 1_000, 10_000_000
# The two propagations agree if u and the ends of the interval do so to this part of u and of the half-width.
TOLERANCE = 0.05


@dataclass(frozen=True)
class LinkSettings:
    pilot: str | None = None
    links: Sequence[str] = ()
    allow_missing_link: bool = False
    draws: int = 100_000
    """Zero for no Monte Carlo."""
    seed: int = 0


def link(readings: Sequence[Reading], settings: LinkSettings) -> Result:
    """Each measurand is linked on its own."""
    if settings.draws and not FEWEST_DRAWS <= settings.draws <= MOST_DRAWS:
        raise InputError(f"--draws is {settings.draws}. Give {FEWEST_DRAWS} to {MOST_DRAWS}, or 0 for none.")
    if settings.seed < 0:
        raise InputError(f"--seed is {settings.seed}. Give zero or more.")
    pilot, links = find_roles(readings, settings.pilot, settings.links)
    notes: list[str] = []
    plans = [
        make_plan(group, pilot, links, settings.allow_missing_link, notes)
        for group in grouped(readings, lambda reading: reading.measurand).values()
    ]
    inputs = Inputs()
    points = [_link_point(each, settings, inputs) for each in plans]
    if not any(point.labs for point in points):
        raise InputError(
            "every laboratory is a link laboratory, so there is none to link. Add the participants."
        )
    result = report(points, settings.draws, settings.seed)
    result.warnings[:0] = dict.fromkeys(notes)
    return result


def _link_point(plan: Plan, settings: LinkSettings, inputs: Inputs) -> LinkedPoint:
    def error(source: Source, u: float) -> Uncertain:
        return inputs.error(f"link/{plan.name}/{source.key}", u, source.effect, source.dof)

    model = Model(plan, error)
    as_reported = Model(plan, error, cancel=False).equivalences()
    # Seeded by name, so that a measurand's figures do not depend on which others are in the table.
    generator = np.random.default_rng([settings.seed, zlib.crc32(plan.name.encode())])
    drawn = monte_carlo(plan, settings.draws, generator) if settings.draws else {}
    labs = []
    for lab, number in model.equivalences().items():
        quantity = Quantity(number, plan.unit or "1")
        interval = interval95(quantity)
        agree = _agree(quantity.u, interval, drawn[lab], settings.draws) if drawn else None
        labs.append(Linked(lab, quantity, interval, as_reported[lab].u, drawn.get(lab), agree))
    paths = model.paths()
    between = {
        (first, second): Equivalence((difference := paths[first] - paths[second]).x, difference.u)
        for first, second in itertools.combinations(paths, 2)
    }
    return LinkedPoint(plan, link_weights(plan), labs, between, _changes(plan))


def _agree(u: float, interval: tuple[float, float], drawn: MonteCarlo, draws: int) -> bool:
    """After JCGM 101, clause 8, with room for five standard deviations of the draws' own scatter."""
    # In units of u / sqrt(draws), a normal sample's u scatters by 0.71 and its 2.5 % point by 2.67.
    scatter = 5 * u / math.sqrt(draws)
    ends = max(abs(ours - theirs) for ours, theirs in zip(interval, drawn.interval95, strict=True))
    ends_agree = ends <= TOLERANCE * (interval[1] - interval[0]) / 2 + 2.67 * scatter
    return ends_agree and abs(drawn.u - u) <= TOLERANCE * u + 0.71 * scatter


def _changes(plan: Plan) -> list[Change]:
    """The pilot's systematic error is in both readings, so only its random one limits what can be seen."""
    return [
        Change(
            lab,
            before.artefact,
            before.value,
            Equivalence(after.value - before.value, math.hypot(before.random, after.random)),
            visit.u_change,
        )
        for lab, visits in plan.visits.items()
        for visit in visits
        for before, after in itertools.pairwise(visit.pilot)
    ]
