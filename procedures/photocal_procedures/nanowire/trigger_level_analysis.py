"""From the counts of a `spd-trigger-level` step to a level between the noise and the pulses' height."""

import math
from statistics import NormalDist

import numpy as np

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
from photocal.run import Evidence
from photocal_procedures.nanowire.conditions import at_bias, logged_conditions
from photocal_procedures.nanowire.gates import checked_gates
from photocal_procedures.nanowire.maths.trigger_plateau import plateaus
from photocal_procedures.nanowire.summaries import trigger_summary
from photocal_procedures.rows import checked_table, require, require_among
from photocal_procedures.switch.counting import Rates, numbered
from photocal_procedures.switch.effects import COUNTING

_LEVEL = Effect("Counter's level", "B")
_BETWEEN = Effect("Interpolation between two levels", "B")
_PLATEAU = "A plateau lies between noise and pulse height"


class _Scan:
    """The rates at each size of the level that has readings both under light and in the dark."""

    def __init__(self, evidence: Evidence) -> None:
        rows = checked_table(evidence, "counts")
        require_among(rows, "lit", (0, 1))
        levels, lit = np.round(rows["trigger_level"], 9), rows["lit"]
        self.sign = 1 if levels[np.argmax(np.abs(levels))] > 0 else -1
        require(rows, self.sign * levels >= 0, "`trigger_level` has both signs. Give each its own step.")
        number, first = numbered(np.abs(levels), lit)
        rates = Rates.of(number, *checked_gates(rows))
        lights = [each for each in range(1, len(first)) if levels[first[each]] == levels[first[each - 1]]]
        if not lights:
            raise rows.error(0, "no `trigger_level` has readings both under light and in the dark.")
        self.levels = np.abs(levels[first[lights]])
        self.light, self.u_light, self.dark, self.u_dark = np.transpose(
            [(rates.rate(n), rates.noise(n)[0], rates.rate(n - 1), rates.noise(n - 1)[0]) for n in lights]
        )
        self.net, self.u_net = self.light - self.dark, np.hypot(self.u_light, self.u_dark)


def analyse_trigger_level(evidence: Evidence) -> Result:
    parameters, role, scan = evidence.parameters, evidence.parameters["detector"], _Scan(evidence)
    result = Result("Counts against trigger level", item=role)
    result.conditions = logged_conditions(evidence, "bias", "temperature", "wavelength") | {
        "Trigger level": Condition.spanning("trigger_level", "V", scan.sign * scan.levels),
        "Polarization": "not set",
    }
    result.method = (
        "The detector's pulses were counted at each trigger level, under a steady light and in the dark. "
        "On the plateau neither rate depends on the level. The recommended level is the geometric mean of "
        "its ends."
    )
    found = plateaus(scan.levels, scan.light, scan.u_light, scan.dark, scan.u_dark)
    if not found:
        cause = "The pulses hardly rise above the noise, or `step_V` is too coarse."
        if not np.any(scan.net > 12 * scan.u_net):
            cause = "The light adds no counts. Check the bias, the light, the cable and `polarity`."
        result.checks, result.figures = [Check(_PLATEAU, False, f"There is none. {cause}")], [_figure(scan)]
        return result
    plateau = found[0]
    low_V, high_V = scan.levels[plateau[0]], scan.levels[plateau[-1]]
    # One of the levels that were read, so that the counter can be set to it.
    chosen = min(plateau, key=lambda each: abs(scan.levels[each] ** 2 - low_V * high_V))
    level_V, from_V, to_V = (float(scan.sign * each) for each in (scan.levels[chosen], low_V, high_V))
    values = result.values = {
        "trigger_level_V": level_V,
        "from_V": from_V,
        "to_V": to_V,
        "count_rate_cps": float(np.mean(scan.light[plateau])),
        "dark_rate_cps": float(np.mean(scan.dark[plateau])),
        "pulse_height": None,
    }
    result.checks = [Check(_PLATEAU, True, f"It reaches from {from_V:g} to {to_V:g} V.")]
    if len(found) > 1:
        result.warnings.append(
            f"Below {from_V:g} V lies another plateau, with "
            f"{scan.net[found[1]].mean() / scan.net[plateau].mean():.2f} times the counts. The pulses may "
            "ring, or have two heights. The upper plateau is taken."
        )
    if (half := _half_level(evidence, scan, plateau)) is None:
        result.warnings.append("The pulses reach above the highest level, so their height is not known.")
    else:
        values["pulse_height"] = height = Quantity(half + parameters["hysteresis_V"] / 2, "V")
        if parameters["hysteresis_V"]:
            result.measurands = [Measurand("Pulse height", height, role, "pulse_height", at_bias(evidence))]
        else:
            result.usage = [
                "The pulse height is too low by half of the counter's hysteresis, which was not given."
            ]
        if not parameters["level_u_V"]:
            result.usage.append(
                "The pulse height is by the counter's own scale of levels, which is taken as exact."
            )
    columns = [Column(name, "V", "g") for name in ("Recommended level", "Plateau from", "Plateau to")]
    columns += [
        Column("Pulse height", "V"),
        Column("Under light", "1/s", ".0f"),
        Column("Dark", "1/s", ".0f"),
    ]
    keys = ("trigger_level_V", "from_V", "to_V", "pulse_height", "count_rate_cps", "dark_rate_cps")
    result.tables = [Table("trigger-level", "Trigger level", columns, [[values[key] for key in keys]])]
    result.figures = [_figure(scan, level_V)]
    result.summary = trigger_summary(result, evidence)
    return result


def _half_level(evidence: Evidence, scan: _Scan, plateau: range) -> Uncertain | None:
    """Where half of the pulses count. Gaussian noise makes the edge a straight line in normal quantiles."""
    full, levels = float(np.mean(scan.net[plateau])), scan.levels
    shares, u_shares = scan.net / full, scan.u_net / full
    above = next((each for each in range(plateau.stop, len(levels)) if shares[each] < 0.5), None)
    if above is None:
        return None
    error, key, normal, pair = evidence.inputs.error, evidence.key, NormalDist(), (above - 1, above)
    step_V, level = (
        levels[above] - levels[above - 1],
        error(key("level"), evidence.parameters["level_u_V"], _LEVEL),
    )
    if not all(0.01 < shares[each] < 0.99 for each in pair):  # the edge is sharper than a step
        return (
            float(levels[above] - step_V / 2)
            + level
            + error(key("between"), step_V / math.sqrt(12), _BETWEEN)
        )
    scale = 1 + error(key("plateau"), _u_of_mean(u_shares[plateau]), COUNTING)
    quantiles = []
    for each in pair:
        z, share = (
            normal.inv_cdf(shares[each]),
            float(shares[each]) + error(key(f"level {each}"), u_shares[each], COUNTING),
        )
        quantiles.append(z + (share / scale - share.x) / normal.pdf(z))
    return float(levels[above - 1]) + float(step_V) * quantiles[0] / (quantiles[0] - quantiles[1]) + level


def _u_of_mean(u: Floats) -> float:
    return float(np.linalg.norm(u)) / len(u)


def _figure(scan: _Scan, level_V: float | None = None) -> Figure:
    levels = scan.sign * scan.levels
    series = [
        Series("Under light", "points", levels[scan.light > 0], scan.light[scan.light > 0]),
        Series("In the dark", "rings", levels[scan.dark > 0], scan.dark[scan.dark > 0]),
    ]
    if level_V is not None:
        rates = np.concatenate([each.y for each in series])
        series.append(Series("Recommended level", "dashed", [level_V] * 2, [rates.min(), rates.max()]))
    title, is_lit = "Counts against trigger level", bool(scan.light.any())
    return Figure("trigger-level", title, "Trigger level (V)", "Count rate (1/s)", series, y_log=is_lit)
