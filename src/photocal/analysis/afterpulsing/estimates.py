"""Dead time, the excess of Gerrits et al. (section 2.4), and the fraction of counts that are afterpulses."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from photocal.analysis.afterpulsing.dead_time import JITTER_PS, dead_time_edge
from photocal.analysis.afterpulsing.delays import BIN_PS, Baseline, Delays, gather
from photocal.analysis.afterpulsing.flatness import pairs_are_flat, pulse_period, settled_bin, waiting_times
from photocal.analysis.afterpulsing.late import Late, late_afterpulses
from photocal.analysis.delay_histogram import Tags
from photocal.analysis.uncertain import Effect, Inputs, Uncertain
from photocal.errors import InputError

PS = 1e-12
FEWEST_GAPS = 10
_OFTEN_DEAD = 0.2

EDGE = Effect("Edge of the dead time", "A")
PULSE_SPACING = Effect("Spacing of the light pulses", "B")
SHORT_DELAYS = Effect("Counting at short delays", "A")
BASELINE = Effect("Counting in the baseline", "A")


class TooFewTagsError(InputError):
    """The record is too short, or its rate unsuited to the baseline."""

    __all__ = ()

    delays: Delays


@dataclass(frozen=True)
class Afterpulsing:
    """What one record of tags shows, in seconds and fractions.

    What it cannot tell is None, with a warning.
    """

    __all__ = (
        "baseline",
        "count_rate",
        "dead_time",
        "events",
        "excess",
        "late",
        "probability",
        "short_gaps",
        "shortest_gap",
        "warnings",
    )

    dead_time: Uncertain | None
    """The time after a count in which no other follows."""
    excess: Uncertain | None
    """The counts above the baseline that follow each count."""
    probability: Uncertain | None
    """The fraction of all counts that are afterpulses, at this count rate."""
    warnings: list[str]
    """Why a figure is missing or doubtful."""
    delays: Delays
    late: Late | None = None
    """Afterpulses that outlast the baseline, and that `probability` lacks: their `share` of the counts, its
    `u`, the delay `reach_ps` up to which they were sought, and whether it `is_seen` above the noise."""

    @property
    def baseline(self) -> Baseline:
        """The delays that served as the baseline."""
        return self.delays.baseline

    @property
    def short_gaps(self) -> int:
        """How many of the gaps between neighbouring tags end before the baseline, as far as they are kept."""
        return int(self.delays.short_gap_counts.sum())

    @property
    def events(self) -> int:
        """The number of tags."""
        return self.delays.events

    @property
    def count_rate(self) -> float:
        """The counts per second."""
        return (self.events - 1) / (self.delays.duration * PS)

    @property
    def shortest_gap(self) -> float:
        """The shortest time between two tags."""
        return int(self.delays.short_gaps[0]) * PS


def afterpulsing(
    blocks: Iterable[Tags], inputs: Inputs, key: str, baseline: Baseline | None = None
) -> Afterpulsing:
    """Analyses one detector's tags at one count rate. `key` is unique to this record."""
    delays = gather(blocks, baseline or Baseline())
    _require_enough(delays)
    period = pulse_period(delays)
    flat = pairs_are_flat(delays, period)
    settled = settled_bin(delays) if period is None else None
    dead_time = _dead_time(delays, period, inputs, key)
    excess = _excess(delays, inputs, key) if flat else None
    probability = late = None
    if dead_time is not None and settled is not None and delays.gaps[settled:].sum() >= FEWEST_GAPS:
        probability = _probability(delays, settled, dead_time, inputs, key)
        late = late_afterpulses(delays, settled)

    warnings = []
    rate = (delays.events - 1) / (delays.duration * PS)
    dead_s = int(delays.short_gaps[0]) * PS
    if is_saturated := period is None and not flat and rate * dead_s > _OFTEN_DEAD:
        warnings.append(
            f"With a dead time of {1e6 * dead_s:.3g} µs at {rate:.3g} counts/s, the detector is dead for "
            f"{rate * dead_s:.0%} of the time, so the excess is not meaningful and is not given. "
            "Use less light."
        )
    elif not flat:
        warnings.append(
            f"The baseline ({delays.baseline}) is not flat, so the excess is not meaningful and is not "
            "given. Either the light is bunched, or afterpulses outlast the baseline's start. Use steady "
            "light, or a later baseline."
        )
    if period is not None:
        warnings.append(
            f"The light is pulsed, with a period of {period / 1000:.4g} ns, so no afterpulse probability is "
            "given, and an excess also depends on where the pulses fall. Measure with continuous light."
        )
    elif dead_time is None:
        warnings.append(
            "The gaps between counts set in gradually and show no edge before the baseline, so neither "
            "dead time nor afterpulse probability is given. Use steady light, or a later baseline."
        )
    elif probability is None or settled is None:
        warnings.append(
            f"The rate after a count does not settle within the baseline ({delays.baseline}), so no "
            "afterpulse probability is given. Keep the light steady throughout, or use a later baseline."
        )
    elif not (flat or is_saturated):
        warnings.append(
            f"The afterpulse probability rests on the flat part, from {settled * BIN_PS / 1e6:.3g} µs on. "
            "It holds only if the light itself is not bunched."
        )
    if probability is not None and probability.x < -4 * probability.u:
        warnings.append(
            "Short delays are rarer than chance allows, so the afterpulse probability is negative. The "
            "detector recovers slowly, or the light is antibunched."
        )
    dead_time = None if dead_time is None else dead_time * PS
    return Afterpulsing(dead_time, excess, probability, warnings, delays, late)


def _require_enough(delays: Delays) -> None:
    baseline = delays.baseline
    short, long = int(delays.gaps[: baseline.first_bin].sum()), int(delays.gaps[baseline.first_bin :].sum())
    if min(short, long) < FEWEST_GAPS:
        error = TooFewTagsError(
            f"Of {delays.events} tags, {short} follow the one before within {baseline.start_ns} ns and "
            f"{long} within the baseline ({baseline}); at least {FEWEST_GAPS} of each are needed. Record for "
            "longer, and check that the channel is a detector's, that the times are in picoseconds and that "
            "the baseline starts well after the dead time."
        )
        error.delays = delays
        raise error


def _dead_time(delays: Delays, period: float | None, inputs: Inputs, key: str) -> Uncertain | None:
    shortest = int(delays.short_gaps[0])
    if period is not None and period < shortest + 2 * JITTER_PS + delays.tick:
        # The detector woke at some time between the last pulse that it missed and the first that it saw.
        spacing = inputs.error(f"{key}/pulse-spacing", period / math.sqrt(12), PULSE_SPACING)
        return shortest - period / 2 + spacing
    edge = dead_time_edge(delays)
    return None if edge is None else edge.position + inputs.error(f"{key}/edge", edge.u, EDGE, edge.dof)


def _excess(delays: Delays, inputs: Inputs, key: str) -> Uncertain:
    first, edges = delays.baseline.first_bin, delays.edges
    short, long = int(delays.pairs[:first].sum()), int(delays.pairs[first:].sum())
    short_pairs = short + inputs.error(f"{key}/short-delays", math.sqrt(short), SHORT_DELAYS)
    long_pairs = long + inputs.error(f"{key}/baseline", math.sqrt(long), BASELINE)
    level = long_pairs / float(edges[-1] - edges[first])
    live = float(edges[first] - (delays.short_gaps[0] - delays.tick / 2))
    return (short_pairs - level * live) / delays.events


def _probability(delays: Delays, settled: int, dead_time: Uncertain, inputs: Inputs, key: str) -> Uncertain:
    """Short gaps, less those that photons and dark counts would have ended, per count.

    Each count ends exactly one gap, so an afterpulse of an afterpulse is counted once like any other.
    """
    total, edges = delays.events - 1, delays.edges
    short, long = delays.gaps[:settled], int(delays.gaps[settled:].sum())
    long_gaps = long + inputs.error(f"{key}/baseline", math.sqrt(long), BASELINE)
    primary_rate = long_gaps / float(waiting_times(delays)[settled:].sum())

    centres, longer = (edges[:settled] + edges[1 : settled + 1]) / 2, total - int(short.sum())
    live_time = float(short @ centres + longer * edges[settled]) - total * dead_time
    fraction = (int(short.sum()) - primary_rate * live_time) / total

    # The sum above has one term for each gap. Their scatter gives its uncertainty.
    short_terms = 1 - primary_rate.x * (centres - dead_time.x) - fraction.x
    longer_term = -primary_rate.x * (edges[settled] - dead_time.x) - fraction.x
    scatter = math.sqrt(short @ short_terms**2 + longer * longer_term**2) / total
    return fraction + inputs.error(f"{key}/short-delays", scatter, SHORT_DELAYS)
