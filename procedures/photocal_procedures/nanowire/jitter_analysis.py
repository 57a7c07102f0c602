"""From the time tags of a `spd-jitter` step, or an imported histogram, to the width of the response."""

import math
from dataclasses import dataclass

import numpy as np

from photocal import InputError
from photocal.analysis import (
    Check,
    Column,
    Condition,
    Effect,
    Figure,
    Floats,
    Measurand,
    Quantity,
    Result,
    Series,
    Table,
    Uncertain,
)
from photocal.run import Evidence, Readings
from photocal_procedures.nanowire.conditions import at_bias, logged_conditions
from photocal_procedures.nanowire.maths.peak import Peak, delays_ps, find_peak
from photocal_procedures.nanowire.summaries import jitter_summary
from photocal_procedures.rows import checked_table, require, require_among
from photocal_procedures.switch.effects import COUNTING

_SHAPE = Effect("Widths that do not add in quadrature", "B")
_OTHERS = {
    "laser_pulse": ("the laser's pulse width", Effect("Laser's pulse width", "B")),
    "tagger_jitter": ("the time tagger's own jitter", Effect("Time tagger's jitter", "B")),
}
_BINS_IN_WIDTH, _FEWEST_IN_WIDTH, _MOST_BINS = 25, 3, 20_000
_MOST_RIVAL, _MOST_PER_PULSE = 0.2, 0.05


@dataclass(frozen=True)
class _Histogram:
    counts: Floats
    first_ps: float
    """The centre of the first bin."""
    bin_ps: float
    per_pulse: float = 0.0
    period_ps: float = math.inf


def _from_tags(rows: Readings, pulses_per_sync: int) -> _Histogram:
    require_among(rows, "input", ("detector", "sync"))
    found, pulses, grain = [], 0, 0
    for number in rows.distinct("record"):
        streams = []
        for name in ("detector", "sync"):
            own = rows.where(record=number, input=name)
            streams.append(np.concatenate([np.empty(0, np.int64), *own.arrays("tags")]))
            if np.any(np.diff(streams[-1]) < (name == "sync")):
                raise own.error(0, f"the {name}'s tags of record {number} are not in the order of time.")
        tags, syncs = streams
        if len(syncs) < 3:
            raise rows.where(record=number).error(0, f"record {number} has fewer than three syncs.")
        found.append(delays_ps(tags, syncs, pulses_per_sync))
        pulses, grain = (
            pulses + (len(syncs) - 1) * pulses_per_sync,
            np.gcd.reduce(np.diff(tags), initial=grain),
        )
    delays, period = np.concatenate([each for each, _ in found]), float(np.mean([each for _, each in found]))
    if len(delays) < 100:
        raise InputError(
            f"only {len(delays)} pulses of the detector lie between two syncs. Record for longer."
        )
    grain = max(int(grain), 1)
    # The shortest stretch that holds a tenth of the delays lies on the peak, and is a ninth of its width.
    ordered, tenth = np.sort(delays), len(delays) // 10
    spans = ordered[tenth:] - ordered[:-tenth]
    centre = grain * round(ordered[np.argmin(spans) + tenth // 2] / grain)
    bin_ps = grain * max(round(9 * spans.min() / _BINS_IN_WIDTH / grain), 1)
    reach = max(min(math.floor(period / 2 / bin_ps) - 1, _MOST_BINS // 2), 1)
    # The edges lie between the tagger's steps, so that each bin has as many of them.
    low = -reach * bin_ps - grain / 2
    about = (delays - centre + period / 2) % period - period / 2
    counts, _ = np.histogram(about, 2 * reach, (low, low + 2 * reach * bin_ps))
    return _Histogram(counts.astype(float), centre + low + bin_ps / 2, bin_ps, len(delays) / pulses, period)


def _from_table(rows: Readings) -> _Histogram:
    """The records are added up. A bin that no row names is empty."""
    delays = rows["delay"]
    require(rows, rows["counts"] >= 0, "`counts` is negative.")
    if len(distinct := np.unique(delays)) < 10:
        raise rows.error(0, "the histogram needs at least ten values of `delay`.")
    rough = float(np.median(np.diff(distinct)))
    bin_ps = float(np.ptp(distinct) / np.round(np.diff(distinct) / rough).sum())
    places = (delays - distinct[0]) / bin_ps
    require(rows, np.abs(places - np.round(places)) < 0.25, f"`delay` is off the grid of {bin_ps:g} ps.")
    require(rows, places < 100 * _MOST_BINS, "`delay` lies too many bins from the first.")
    counts = np.bincount(np.round(places).astype(int), rows["counts"]).astype(float)
    return _Histogram(counts, float(distinct[0]), bin_ps)


def analyse_jitter(evidence: Evidence) -> Result:
    parameters, role, tags = evidence.parameters, evidence.parameters["detector"], evidence.readings("tags")
    histogram = (
        _from_tags(tags, parameters["pulses_per_sync"])
        if len(tags)
        else _from_table(checked_table(evidence, "histogram"))
    )
    result, peak, bin_ps = Result("Timing jitter", item=role), find_peak(histogram.counts), histogram.bin_ps
    result.conditions = logged_conditions(evidence) | {
        "Polarization": "set for the best response" if parameters["polarization"] else "not set",
    }
    if len(tags):
        result.conditions["Laser's pulses"] = Condition(
            "repetition_rate", "MHz", 1e6 / histogram.period_ps, ".6g"
        )
    result.method = (
        "A time tagger recorded the detector's pulses and the sync of a pulsed laser. The jitter is the full "
        "width at half maximum of the histogram of their delays, above its background."
    )
    result.figures = [_figure(histogram, peak)]
    result.checks = _checks(histogram, peak)
    if peak is None or result.failed:
        return result
    error, key = evidence.inputs.error, evidence.key
    system = bin_ps * (peak.width + error(key("width"), peak.u, COUNTING))
    others = {
        name: parameters[f"{name}_ps"] + error(key(name), parameters[f"{name}_u_ps"], effect)
        for name, (_, effect) in _OTHERS.items()
        if parameters[f"{name}_ps"]
    }
    square = system**2 - sum(each**2 for each in others.values())
    is_wider = square.x > 4 * square.u
    detail = f"It is {system.x:.1f} ps wide, and they add up to {math.sqrt(system.x**2 - square.x):.1f} ps."
    if others:
        result.checks.append(Check("The peak is wider than laser and tagger make it", is_wider, detail))
    if not is_wider:
        return result

    def in_seconds(square: Uncertain) -> Quantity:
        """Only Gaussians add in quadrature, so a correction is as doubtful as the peak is unlike one."""
        width = square**0.5
        taken_out = math.hypot(system.x, bin_ps * peak.added) - width.x
        return Quantity(
            1e-12 * (width + error(key("shape"), taken_out * min(2 * peak.unlike_gaussian, 1), _SHAPE)), "s"
        )

    jitter, centre_ps = in_seconds(square), histogram.first_ps + bin_ps * peak.centre
    values = result.values = {
        "jitter": jitter,
        "system_jitter": in_seconds(system**2),
        "tenth_width_ps": bin_ps * peak.tenth_width,
        "delay_ps": centre_ps % histogram.period_ps if len(tags) else centre_ps,
        "events": int(histogram.counts.sum()),
        "taken_out_ps": {name: each.x for name, each in others.items()},
    }
    result.measurands = [
        Measurand("Timing jitter, full width at half maximum", jitter, role, "jitter", at_bias(evidence))
    ]
    columns = [
        Column("Jitter", "s"),
        Column("As measured", "s"),
        Column("Width at a tenth", "ps", ".0f"),
        Column("Events", "", "d"),
    ]
    row = [values[name] for name in ("jitter", "system_jitter", "tenth_width_ps", "events")]
    result.tables = [Table("jitter", "Full width at half maximum", columns, [row])]
    out = [f"{_OTHERS[name][0]} ({each.x:g} ps)" for name, each in others.items()]
    left = [words for name, (words, _) in _OTHERS.items() if name not in others]
    result.usage = [f"The jitter is corrected, in quadrature, for {' and '.join(out)}."] * bool(out)
    result.usage += [f"The jitter includes {' and '.join(left)}, so the detector's own is less."] * bool(left)
    if histogram.per_pulse > _MOST_PER_PULSE:
        result.warnings.append(
            f"{100 * histogram.per_pulse:.0f} % of the laser's pulses give a count. Pulses of several "
            "photons narrow the peak, so dim the light."
        )
    result.summary = jitter_summary(result, evidence)
    return result


def _checks(histogram: _Histogram, peak: Peak | None) -> list[Check]:
    name, hint = "The delays have one peak", "Check the sync, the light and `pulses_per_sync`."
    if peak is None:
        return [Check(name, False, f"None stands clear of the noise. {hint}")]
    is_single, is_resolved = peak.rival <= _MOST_RIVAL, peak.width >= _FEWEST_IN_WIDTH
    rival = (
        f"Nothing else reaches {100 * _MOST_RIVAL:g} % of it." if is_single else f"There are several. {hint}"
    )
    width = f"It is {peak.width:.1f} bins of {histogram.bin_ps:g} ps wide, and needs {_FEWEST_IN_WIDTH}."
    return [Check(name, is_single, rival), Check("The tagger resolves the peak", is_resolved, width)]


def _figure(histogram: _Histogram, peak: Peak | None) -> Figure:
    counts, places = histogram.counts, np.arange(len(histogram.counts))
    delays, shown = histogram.first_ps + histogram.bin_ps * places, places >= 0
    if peak is not None and peak.rival <= _MOST_RIVAL:
        shown = np.abs(places - peak.centre) <= max(1.5 * peak.tenth_width, 5)
    series = [Series("Measured", "steps", delays[shown], counts[shown])]
    if peak is not None:
        ends = histogram.first_ps + histogram.bin_ps * (peak.centre + peak.width * np.array([-0.5, 0.5]))
        half = peak.background + peak.height * math.hypot(1, peak.added / peak.width) / 2
        series.append(Series("Full width at half maximum", "dashed", ends, [half, half]))
    y_label = f"Counts in {histogram.bin_ps:g} ps"
    return Figure("jitter", "Delay of the detector's pulses", "After the laser's pulse (ps)", y_label, series)
