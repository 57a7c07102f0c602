"""What a `spd-ratio` step's readings show of meters that bend, and of a ratio that moves meanwhile."""

import math
from collections.abc import Sequence

from photocal.analysis import Effect, Uncertain
from photocal.run import Evidence
from photocal_procedures.chance import beyond_chance
from photocal_procedures.detector.calibrated import Ratio

AGAIN = "again"
"""The part that returns to the first setting at the end, and the revision that has brought it."""
BEND = Effect("Bend of the meters within their ranges", "B")
MOVED = Effect("Change of the ratio during its own step", "B")


def with_unrest(
    evidence: Evidence, relative: list[Uncertain], own: Sequence[Ratio], again: Sequence[Ratio]
) -> list[Uncertain]:
    """The ratios relative to the first, with a term for each of the two, as far as it is beyond chance."""
    if not evidence.has_term(AGAIN):
        return relative
    # Joining the ranges by measurement adds up their bends, and joining them by their certificates does not.
    bend = beyond_chance(relative[-1] * own[0].number / own[-1].number - 1)
    moved = beyond_chance(again[0].number / own[0].number - 1) / math.sqrt(3) if again else 0.0
    for name, u, effect in (("bend", bend, BEND), ("moved", moved, MOVED)):
        if u:
            factor = 1 + evidence.inputs.error(evidence.key(name), u, effect)
            relative = [relative[0], *(each * factor for each in relative[1:])]
    return relative
