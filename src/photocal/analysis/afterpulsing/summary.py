"""One record's afterpulsing as a result and a figure."""

import math

import numpy as np

from photocal.analysis.afterpulsing.delays import BIN_PS, summed_between
from photocal.analysis.afterpulsing.estimates import FEWEST_GAPS, PS, Afterpulsing, TooFewTagsError
from photocal.analysis.figure import Figure, Series
from photocal.analysis.result import Cell, Column, Measurand, Quantity, Result, Table
from photocal.analysis.uncertain import Effect, Inputs


def delay_figure(found: Afterpulsing, name: str = "delay-histogram") -> Figure:
    """The histogram over a logarithmic delay, in cells that widen with it and hold whole ticks."""
    delays = found.delays
    first, end = delays.baseline.first_bin, delays.baseline.bins
    begin = max(1, int(delays.short_gaps[0]) // BIN_PS // 2)
    cells = int(np.clip(math.sqrt(delays.pairs.sum()), 40, 400))
    bins = np.geomspace(begin, end, cells).round().astype(np.int64)
    edges_ns, distinct = np.unique(delays.edges[bins] / 1000, return_index=True)
    counts = summed_between(delays.pairs, bins[distinct])
    level = delays.pairs[first:].sum() / (delays.baseline.end_ns - delays.baseline.start_ns)
    density = counts / np.diff(edges_ns)
    logarithmic = bool(density.max() > 20 * level)
    if logarithmic:
        density[counts == 0] = np.nan
    series = [
        Series("All pairs of counts", "steps", (edges_ns[1:] + edges_ns[:-1]) / 2, density),
        Series("Mean of the baseline", "line", [delays.baseline.start_ns, edges_ns[-1]], [level, level]),
    ]
    if found.dead_time is not None and found.dead_time.x > 0:
        heights = [np.nanmin(density), np.nanmax(density)]
        series.append(Series("Dead time", "dashed", [found.dead_time.x * 1e9] * 2, heights))
    title = f"Delay histogram at {found.count_rate:.0f} counts/s"
    return Figure(name, title, "Delay (ns)", "Pairs per ns", series, x_log=True, y_log=logarithmic)


def afterpulsing_result(found: Afterpulsing, title: str = "Dead time and afterpulsing") -> Result:
    result = Result(title, figures=[delay_figure(found)], warnings=list(found.warnings))
    result.values = {
        "events": found.events,
        "count_rate_cps": found.count_rate,
        "shortest_gap_s": found.shortest_gap,
    }
    probability, late = found.probability, found.late
    if probability is not None and late is not None and late.is_seen:
        probability += Inputs().error(
            "late", late.share, Effect("Afterpulses that outlast the baseline", "B")
        )
        result.warnings.append(
            f"Another {100 * late.share:.2g} % of the counts follow within {late.reach_ps / 1e6:.3g} µs, "
            "beyond chance. Afterpulses outlast the baseline, or the light flickers. That share was added to "
            "the uncertainty of the probability; use a later baseline."
        )
    rows: list[list[Cell]] = []
    for key, name, number, unit, shown_unit, scale in (
        ("dead_time", "Dead time", found.dead_time, "s", "ns", 1e9),
        ("excess", "Excess over the baseline", found.excess, "1", "%", 100),
        ("afterpulse_probability", "Afterpulse probability", probability, "1", "%", 100),
    ):
        result.values[key] = quantity = None if number is None else Quantity(number, unit)
        if quantity is None:
            rows.append([name, "not given", ""])
        else:
            result.measurands.append(Measurand(name, quantity))
            rows.append([name, Quantity(quantity.number * scale, shown_unit), shown_unit])
    heading = f"{found.events} counts at {found.count_rate:.0f} counts/s"
    note = f"Shortest gap {found.shortest_gap * 1e9:.3f} ns; baseline {found.delays.baseline}."
    columns = [Column("Quantity"), Column("Value"), Column("Unit")]
    result.tables.append(Table("afterpulsing", heading, columns, rows, note))
    return result


def tags_only_result(error: TooFewTagsError) -> Result:
    """A sound record that is too sparse for any estimate. One that no rate would have saved is refused."""
    events, duration_s = error.delays.events, error.delays.duration * PS
    if events <= 2 * FEWEST_GAPS:
        raise error
    result = Result("Dead time and afterpulsing", warnings=[f"No estimate is given. {error}"])
    rate_cps = (events - 1) / duration_s
    result.values = {"events": events, "count_rate_cps": rate_cps}
    result.values |= dict.fromkeys(("shortest_gap_s", "dead_time", "excess", "afterpulse_probability"))
    columns = [Column("Counts"), Column("Duration (s)"), Column("Rate (1/s)")]
    result.tables.append(Table("tags", "The record", columns, [[events, duration_s, rate_cps]]))
    return result
