"""What the afterpulse probability assumes: that no afterpulse comes late, and that the counter agrees."""

import math

from photocal.analysis import Check, Effect, Uncertain, exact
from photocal.analysis.afterpulsing import Afterpulsing
from photocal.run import Evidence
from photocal_procedures.chance import beyond_chance
from photocal_procedures.detector.maths.equations import count_variance
from photocal_procedures.detector.maths.rate_line import RateLine
from photocal_procedures.rows import checked_table

CROSS_CHECKS = "cross-checks"
"""The revision that counts beside the tagger, and takes a long record at a low rate."""
LATE = Effect("Afterpulses that outlast the baseline", "B")
_COUNTING = Effect("Counting, by counter and tagger", "A")
_MOST_LATE = 0.01
_MOST_MISCOUNTED = 0.01
_UNLIKELY = 4.0


def missed_share(
    records: list[Afterpulsing], slow: Afterpulsing | None, line: RateLine
) -> tuple[float, list[Check]]:
    """The share of counts that are afterpulses which the line lacks; 0 unless a record shows them.

    At a high rate, photons forestall a late afterpulse. So the slowest record that shows some counts.
    """
    missed = 0.0
    if slow is not None:
        records = [slow, *records]
        if slow.probability is not None:
            missed = beyond_chance(slow.probability - line.at(slow.count_rate))
    looked = [(each.late, each) for each in records if each.late is not None]
    if not looked:
        return missed, []
    late, record = max(looked, key=lambda each: (each[0].is_seen, -each[1].count_rate))
    if not (missed := missed + late.share * late.is_seen):
        detail = f"none show up to {late.reach_ps / 1e6:.3g} µs, with u = {100 * late.u:.2g} % of the counts."
    else:
        detail = f"afterpulses that outlast the baseline ({record.baseline}) are {100 * missed:.2f} % of all."
    if missed > _MOST_LATE:
        detail += (
            " Lengthen the detector's hold-off, or raise `baseline_from_ns` and `baseline_to_ns` and lower "
            "`rates_cps`. Light that flickers, or a dark rate that jumps, looks the same."
        )
    return missed, [Check("No late afterpulses", missed <= _MOST_LATE, detail)]


def miscount(evidence: Evidence, afterpulse_probability: float) -> tuple[Uncertain | None, list[Check]]:
    """How much more the counter counted than the tagger, in the same light. None if it was not read."""
    rows = checked_table(evidence, "beside_tags", needed=False)
    if not len(rows):
        return None, []
    counted, tagged = float(rows["counts"].sum()), float((rows["tag_rate"] * rows["gate"]).sum())
    if not tagged > 0:
        raise rows.error(0, "`tag_rate` and `gate` must be above 0.")
    # The two gates need not begin together, so each has its own noise.
    u = math.sqrt(2 * count_variance(tagged, 0.0, afterpulse_probability, 0.0)) / tagged
    more = exact(counted / tagged - 1) + evidence.inputs.error(evidence.key("miscount"), u, _COUNTING)
    detail = f"the counter has {100 * more.x:+.2f} % more than the tagger, with u = {100 * u:.2f} %."
    if failed := abs(more.x) > max(_MOST_MISCOUNTED, _UNLIKELY * u):
        detail += (
            " One of them misses pulses, takes some twice, or picks up others. Check both `threshold_V`, and "
            "that the cables end in 50 Ω."
        )
    return more, [Check("Counter and tagger agree", not failed, detail)]
