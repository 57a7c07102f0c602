"""What a `spd-wavelength` step states. Each efficiency is worked out as on a bias sweep's plateau."""

from typing import Any

from photocal.analysis import Check, Column, Figure, Measurand, Result, Series, Table
from photocal.run import Evidence
from photocal_procedures.nanowire import held_efficiency as held
from photocal_procedures.nanowire.known_light import as_sweep
from photocal_procedures.nanowire.summaries import spectrum_summary
from photocal_procedures.switch.bias_sweep_analysis import Curves
from photocal_procedures.switch.bias_sweep_points import WORDS
from photocal_procedures.switch.controls_analysis import ControlResults
from photocal_procedures.switch.photons import monitor_holds


def analyse_wavelength(evidence: Evidence) -> Result:
    evidence, role = as_sweep(evidence), evidence.parameters["detector"]
    result, sweeps = (
        Result("Detection efficiency against wavelength", item=role),
        held.sweeps_at_one_bias(evidence),
    )
    lasers_nm = dict.fromkeys(each.laser_nm for each in sweeps.points)
    controls = ControlResults(evidence)
    measured = [Curves(evidence, sweeps, controls, nm, result.warnings) for nm in lasers_nm]
    points: list[dict[str, Any]] = [
        {
            "wavelength_nm": curves.wavelength_nm,
            "polarization": each.polarization,
            "bias_V": point.bias_V,
            "efficiency": each.efficiency,
            "count_rate_cps": point.light.x,
            "dark_rate_cps": point.dark.x,
            "photon_rate": curves.photons,
        }
        for curves in measured
        for each in curves.plateaus
        for point in each.points
        if point.light is not None and point.dark is not None
    ]
    result.values, result.warnings = {"points": points}, list(dict.fromkeys(result.warnings))
    is_lit, detail = (
        len(points) == len(sweeps.points),
        f"It does at {len(points)} of {len(sweeps.points)} settings.",
    )
    result.checks = [Check("Light adds counts", is_lit, detail), *controls.checks]
    result.checks += monitor_holds([each.monitor_change for each in measured])
    if not points:
        return result
    result.checks.append(held.at_most_one(each["efficiency"] for each in points))
    has_dead_time = bool(measured[0].dead_s.x)
    result.measurands = [
        Measurand(
            f"Efficiency at {each['wavelength_nm']:g} nm, {WORDS[each['polarization']]} polarization, held "
            "bias",
            each["efficiency"],
            role,
            "efficiency",
            {key: each[key] for key in ("wavelength_nm", "polarization", "bias_V")}
            | ({} if has_dead_time else {"count_rate_cps": each["count_rate_cps"]}),
        )
        for each in points
    ]
    columns = [Column("Wavelength", "nm", "g"), Column("Polarization"), Column("Efficiency")]
    columns += [Column("Count rate", "1/s", ".0f"), Column("Dark rate", "1/s", ".0f")]
    rows = [
        [
            each["wavelength_nm"],
            WORDS[each["polarization"]],
            each["efficiency"],
            each["count_rate_cps"],
            each["dark_rate_cps"],
        ]
        for each in points
    ]
    result.tables = [Table("spectrum", "Efficiency at the held bias", columns, rows)]
    result.figures = [_figure(points)]
    result.conditions = held.conditions(
        evidence, [each.wavelength_nm for each in measured], [each.photons.value for each in measured]
    )
    result.method = (
        f"{held.METHOD} The efficiency is the count rate under light, less the dark's, over the photon rate."
    )
    rate = "It is corrected for dead time, and holds at zero count rate."
    if not has_dead_time:
        rate = "No dead time was given, so each efficiency holds at its own count rate and not at zero."
        result.warnings.append(rate)
    result.usage = [
        "The efficiency holds at this bias, which need not lie on the plateau at every wavelength. It is per "
        f"photon at the place where the reference meter stood. {rate}"
    ]
    result.summary = spectrum_summary(result, evidence)
    return result


def _figure(points: list[dict[str, Any]]) -> Figure:
    series = [
        Series(
            f"{word.capitalize()} polarization, with U",
            "points",
            [each["wavelength_nm"] for each in own],
            [each["efficiency"].value for each in own],
            [each["efficiency"].expanded for each in own],
        )
        for name, word in WORDS.items()
        if (own := [each for each in points if each["polarization"] == name])
    ]
    return Figure("spectrum", "Efficiency against wavelength", "Wavelength (nm)", "Efficiency", series)
