"""From the counts of a `spd-count-rate` step to the dead time and the efficiency at zero count rate."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from photocal import InputError
from photocal.analysis import Check, Column, Figure, Measurand, Quantity, Result, Series, Table, Uncertain
from photocal.run import Evidence, Readings
from photocal_procedures.detector.maths.rate_line import RateLine, rate_line
from photocal_procedures.nanowire import held_efficiency as held
from photocal_procedures.nanowire.known_light import as_sweep
from photocal_procedures.nanowire.miscounts import miscounts
from photocal_procedures.nanowire.summaries import rate_summary
from photocal_procedures.rows import blaming, require, require_same
from photocal_procedures.switch import effects
from photocal_procedures.switch.bias_sweep_analysis import Curves
from photocal_procedures.switch.calibrations import AttenuatorTransmissions, at_wavelength
from photocal_procedures.switch.controls_analysis import ControlResults
from photocal_procedures.switch.photons import darkest_settings, measured_settings, monitor_holds
from photocal_procedures.switch.rows import finite, table

FEWEST_RATES = 3
_BEYOND = 4.0
_MOST_MISFIT = 0.01


@dataclass(frozen=True)
class _Rate:
    attenuation_dB: float
    curves: Curves
    light_cps: float
    dark_cps: float
    efficiency: Uncertain
    """With every correction but that for dead time."""


def _rate(evidence: Evidence, rows: Readings, controls: ControlResults, warnings: list[str]) -> _Rate:
    """`rows` are the gates at one setting, which are taken as a sweep of one bias."""
    parameters, last_dB = evidence.parameters, float(rows["attenuation"][0])
    own = replace(evidence, readings=lambda name: rows if name == "counts" else evidence.readings(name))
    # Each setting has counting errors of its own, and shares the photon rate's with the others.
    sweeps = held.sweeps_at_one_bias(as_sweep(replace(own, name=f"{evidence.name}/{last_dB:g} dB")))
    (point,) = sweeps.points
    values = evidence.calibration(
        AttenuatorTransmissions, parameters["attenuators"], parameters["monitor"]
    ).values
    with blaming(rows):
        (source,) = at_wavelength(parameters["attenuators"], values["sources"], point.laser_nm)
        settings_dB = [*(source["counting_dB"] or darkest_settings(values, source))[:-1], last_dB]
        curves = Curves(
            as_sweep(own, attenuations_dB=settings_dB), sweeps, controls, point.laser_nm, warnings
        )
    if not curves.plateaus or point.light is None or point.dark is None:
        raise rows.error(point.row, f"at {last_dB:g} dB the light hardly raises the counts.")
    # The last attenuator is set anew at each visit.
    known = measured_settings(values, source)[-1].get(last_dB, source)
    u_set = known["repeatability"] / math.sqrt(len(rows.distinct("block")))
    anew = evidence.inputs.error(
        evidence.key(f"{last_dB:g} dB/set"),
        u_set,
        effects.ATTENUATOR_REPEATABILITY,
        source["repeatability_dof"],
    )
    anew += evidence.inputs.error(evidence.key(f"{last_dB:g} dB/return"), controls.unsteady, effects.RETURN)
    return _Rate(
        last_dB, curves, point.light.x, point.dark.x, curves.plateaus[0].efficiency.number * (1 + anew)
    )


def analyse_count_rate(evidence: Evidence) -> Result:
    role, rows = evidence.parameters["detector"], table(evidence, "counts")
    result, lit = Result("Detection efficiency against count rate", item=role), rows.where(lit=1)
    require(lit, lit["polarization"] == "max", '`polarization` must be "max" under light.')
    require_same(rows, "bias", "in every row")
    if len(lit) and not np.isnan(lit["wavelength"]).all():
        require_same(lit, "wavelength", "under light")
    settings_dB = np.unique(finite(rows, "attenuation"))[::-1]
    if len(settings_dB) < FEWEST_RATES:
        raise InputError(f"a dead time needs counts at {FEWEST_RATES} values of `attenuation`.")
    controls = ControlResults(evidence, spurious := miscounts(evidence))
    rates = [_rate(evidence, rows.where(attenuation=each), controls, result.warnings) for each in settings_dB]
    rates_cps, key = [each.light_cps for each in rates], evidence.key("line")
    line = rate_line(rates_cps, [each.efficiency for each in rates], evidence.inputs, key, relative=True)
    dead, dark_cps = (
        Quantity(-line.slope / line.intercept, "s"),
        float(np.mean([each.dark_cps for each in rates])),
    )
    efficiency, nm = (
        Quantity(line.intercept / (1 - dark_cps * dead.number), "1"),
        rates[0].curves.wavelength_nm,
    )
    points: list[dict[str, Any]] = [
        {
            "attenuation_dB": each.attenuation_dB,
            "count_rate_cps": each.light_cps,
            "dark_rate_cps": each.dark_cps,
            "photon_rate": each.curves.photons,
            "efficiency": Quantity(each.efficiency, "1"),
        }
        for each in rates
    ]
    result.values = {"dead_time": dead, "efficiency": efficiency, "wavelength_nm": nm, "points": points}
    result.values |= {"miscounts": spurious, "response": controls.response(float(lit["wavelength"][0]))}
    at: dict[str, float | str] = {
        "wavelength_nm": nm,
        "polarization": "max",
        "bias_V": float(rows["bias"][0]),
    }
    result.measurands = [
        Measurand(
            f"Efficiency at {nm:g} nm, extrapolated to zero count rate", efficiency, role, "efficiency", at
        ),
        Measurand("Apparent dead time", dead, role, "apparent_dead_time", {"bias_V": at["bias_V"]}),
    ]
    result.points = [
        Measurand(
            f"Efficiency at {each['attenuation_dB']:g} dB",
            each["efficiency"],
            role,
            "efficiency",
            at | {"count_rate_cps": each["count_rate_cps"]},
        )
        for each in points
    ]
    result.checks = [held.at_most_one([efficiency]), *_checks(dead, line), *controls.checks]
    result.checks += monitor_holds([rates[0].curves.monitor_change])
    result.warnings = list(dict.fromkeys(result.warnings))
    if line.misfit:
        result.warnings.append(
            "The points scatter about the line more than they should. That is in the budget."
        )
    if dead.value < 2 * dead.u:
        result.warnings.append("These rates are too low to show a dead time. Add brighter settings.")
    columns = [Column("Last attenuator", "dB", "g"), Column("Count rate", "1/s", ".0f"), Column("Efficiency")]
    listed = [[each[name] for name in ("attenuation_dB", "count_rate_cps", "efficiency")] for each in points]
    result.tables = [
        Table(
            "dead-time",
            "Dead time",
            [Column("Dead time", "s"), Column("Efficiency at zero rate")],
            [[dead, efficiency]],
        ),
        Table("count-rates", "Efficiency at each count rate", columns, listed),
    ]
    result.figures = [_figure(rates, line)]
    result.conditions = held.conditions(evidence, [nm], [each.curves.photons.value for each in rates])
    result.method = (
        f"{held.METHOD} The efficiency is the count rate under light, less the dark's, over the photon "
        "rate. A straight line through it gives the efficiency at zero count rate, and its slope the dead "
        "time."
    )
    result.usage = [
        f"At a count rate C of up to {max(rates_cps):.0f} per second, the efficiency is that at zero rate "
        "times (1 − C t), where t is the dead time. This t stands for all that lowers the efficiency with "
        "the rate, in the detector and in the counter, and holds for light as steady or as pulsed as this "
        "was."
    ]
    result.summary = rate_summary(result, evidence)
    return result


def _checks(dead: Quantity, line: RateLine) -> list[Check]:
    falls, misfit = dead.value >= -_BEYOND * dead.u, line.misfit / abs(line.intercept.x)
    detail = f"The dead time is {1e9 * dead.value:.1f} ns, with u = {1e9 * dead.u:.1f} ns."
    rises = " An amplifier that is coupled for AC raises the bias at high rates. Use lower rates."
    is_straight = misfit <= _MOST_MISFIT
    scatter = f"The points depart from the line by {100 * misfit:.2f} % beyond their uncertainties."
    return [
        Check("The efficiency does not rise with the rate", falls, detail + rises * (not falls)),
        Check(
            "One dead time describes all rates",
            is_straight,
            scatter + " Use lower rates." * (not is_straight),
        ),
    ]


def _figure(rates: list[_Rate], line: RateLine) -> Figure:
    rates_cps = [each.light_cps for each in rates]
    along = np.geomspace(min(rates_cps) / 1.5, max(rates_cps) * 1.1, 30)
    fitted = [Quantity(line.at(float(each)), "1") for each in along]
    series = [
        Series(
            "Fit, with U", "band", along, [each.value for each in fitted], [each.expanded for each in fitted]
        ),
        Series("Fit", "line", along, [each.value for each in fitted]),
        Series(
            "Measured, with 2 u of its own",
            "points",
            rates_cps,
            [each.efficiency.x for each in rates],
            2 * line.u_points,
        ),
    ]
    return Figure(
        "count-rate", "Efficiency against count rate", "Count rate (1/s)", "Efficiency", series, x_log=True
    )
