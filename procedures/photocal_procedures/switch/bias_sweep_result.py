"""What a `spd-bias-sweep` step states: its values, checks and the words of its certificate."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

import numpy as np

from photocal.analysis import Check, Condition, Measurand, Quantity, Result, Uncertain
from photocal.run import Evidence
from photocal_procedures.switch import bias_sweep_pages as pages
from photocal_procedures.switch.attenuators_result import settings_text
from photocal_procedures.switch.bias_sweep_analysis import Curves, Plateau
from photocal_procedures.switch.bias_sweep_points import WORDS, Sweeps
from photocal_procedures.switch.controls_analysis import ControlResults
from photocal_procedures.switch.latch import BiasCircuit
from photocal_procedures.switch.photons import monitor_holds
from photocal_procedures.switch.rows import finite
from photocal_procedures.switch.summaries import sweep_summary

_BEYOND = 4.0
"""Standard uncertainties by which a result may pass a physical bound."""
_SHARE_SCATTERED = 0.1
_COARSE_CLOCK_S = 120
"""Times may have been noted to the minute only."""


def analyse_sweep(evidence: Evidence) -> Result:
    parameters, role = evidence.parameters, evidence.parameters["detector"]
    result, sweeps = Result("Detection efficiency against bias", item=role), Sweeps(evidence)
    lasers_nm = dict.fromkeys(each.laser_nm for each in sweeps.points)
    controls = ControlResults(evidence)
    measured = [Curves(evidence, sweeps, controls, nm, result.warnings) for nm in lasers_nm]
    parameters = {**parameters, "dead_time_ns": float(f"{1e9 * measured[0].dead_s.x:.6g}")}
    if parameters["dead_time"]:
        parameters["dead_time_u_ns"] = 1e9 * measured[0].dead_s.u
    values = result.values = _values(sweeps, measured)
    result.measurands = [
        Measurand(
            f"Efficiency at {each['wavelength_nm']:g} nm, {WORDS[each['polarization']]} polarization",
            each["efficiency"],
            role,
            "efficiency",
            {key: each[key] for key in ("wavelength_nm", "polarization")},
        )
        for each in values["plateau"]
    ] + [
        Measurand(
            f"Best over worst polarization at {each['wavelength_nm']:g} nm",
            each["ratio"],
            role,
            "polarization_ratio",
            {"wavelength_nm": each["wavelength_nm"]},
        )
        for each in values["polarization_ratio"]
    ]
    result.points = [
        Measurand(
            f"Efficiency at {', '.join(map(str, at.values()))}", each["efficiency"], role, "efficiency", at
        )
        for each in values["points"]
        if each["efficiency"] is not None
        for at in [{key: each[key] for key in ("wavelength_nm", "polarization", "bias_V")}]
    ]
    result.checks = [*_checks(values), *controls.checks]
    result.checks += monitor_holds([each.monitor_change for each in measured])
    result.warnings = list(dict.fromkeys([*result.warnings, *_warnings(parameters, sweeps, measured)]))
    result.tables, result.figures = pages.tables(values), pages.figures(values)
    result.conditions = _conditions(evidence, sweeps, measured)
    result.method = (
        "Attenuators that had been measured one at a time dimmed a known power to single photons, which a "
        "switch sent to the detector (Reddy et al., Broadband polarization insensitivity and high detection "
        "efficiency in high-fill-factor superconducting microwire single-photon detectors). At each bias the "
        "efficiency is the count rate under light, less that in the dark, over the photon rate. The "
        "plateau's is the mean over the biases stated. Biases at which the detector latched have no result."
    )
    result.usage = _usage(parameters) if values["plateau"] else ["The sweep shows no plateau."]
    result.summary = sweep_summary(result, evidence)
    return result


def _rate(number: Uncertain | None) -> float | None:
    return None if number is None else float(number.x)


def _plateau(curves: Curves, plateau: Plateau) -> dict[str, Any]:
    points = plateau.points
    return {
        "polarization": plateau.polarization,
        "wavelength_nm": curves.wavelength_nm,
        "efficiency": plateau.efficiency,
        "bias_V": fmean(each.bias_V for each in points),
        "from_V": points[0].bias_V,
        "to_V": points[-1].bias_V,
        "rise": plateau.rise.value,
        "count_rate_cps": fmean(each.light.x for each in points if each.light is not None),
        "dark_rate_cps": fmean(each.dark.x for each in points if each.dark is not None),
    }


def _values(sweeps: Sweeps, measured: list[Curves]) -> dict[str, Any]:
    return {
        "points": [
            {
                "bias_V": point.bias_V,
                "polarization": point.polarization,
                "wavelength_nm": each.wavelength_nm,
                "efficiency": each.efficiency(point),
                "latched": point.light is None,
                "count_rate_cps": _rate(point.light),
                "dark_rate_cps": _rate(point.dark),
                "counting_u": None if (net := point.net) is None else net.u / each.photons.value,
            }
            for each in measured
            for point in each.points
        ],
        "plateau": [_plateau(each, plateau) for each in measured for plateau in each.plateaus],
        "polarization_ratio": [
            {"wavelength_nm": each.wavelength_nm, "ratio": Quantity(ratio, "1")}
            for each in measured
            if (ratio := each.polarization_ratio()) is not None
        ],
        "dark": [
            {"bias_V": bias, "rate": None if rate is None else Quantity(rate, "1/s"), "latched": rate is None}
            for bias, rate in sweeps.dark_rates().items()
        ],
        "photon_rates": [
            {
                "wavelength_nm": each.wavelength_nm,
                "attenuations_dB": each.settings_dB,
                "photon_rate": each.photons,
            }
            for each in measured
        ],
    }


def _checks(values: Mapping[str, Any]) -> list[Check]:
    points = [each for each in values["points"] if not each["latched"]]
    if not points:
        detail = "It is latched at every bias. Lower the bias, or check `latch_V` against `device_voltage`."
        return [Check("The detector counts", False, detail)]
    # Without a plateau, the points stand for it. With one, counts that run away just below the latch do not.
    stated, what = (values["plateau"], "plateau") if values["plateau"] else (points, "point")
    most = max((each["efficiency"] for each in stated), key=lambda each: each.value - _BEYOND * each.u)
    passed, detail = (
        most.value <= 1 + _BEYOND * most.u,
        f"The highest {what} is {most.value:.4f}, with u = {most.u:.4f}.",
    )
    hint = " Check the trigger level for double counting, the attenuators' settings and the certificate."
    checks = [Check("Efficiency at most 1", passed, detail + hint * (not passed), of_sense=True)]
    least = min(points, key=lambda each: each["efficiency"].value / each["counting_u"])
    passed = least["efficiency"].value >= -(_BEYOND + 1) * least["counting_u"]
    detail = "At no bias does the dark rate exceed that under light by more than its noise."
    if not passed:
        detail = f"At {least['bias_V']:g} V the dark rate is the higher. Check `lit`, and for stray light."
    checks.append(Check("Light adds counts", passed, detail))
    for each in values["polarization_ratio"]:
        ratio = each["ratio"]
        passed, detail = (
            ratio.value >= 1 - _BEYOND * ratio.u,
            f"Their ratio is {ratio.value:.4f}, with u = {ratio.u:.4f}.",
        )
        hint = " The two are swapped, or the polarization or the laser has moved."
        name = f"Best polarization not below the worst at {each['wavelength_nm']:g} nm"
        checks.append(Check(name, passed, detail + hint * (not passed)))
    return checks


def _warnings(parameters: Mapping[str, Any], sweeps: Sweeps, measured: list[Curves]) -> list[str]:
    warnings = []
    for curves in measured:
        for each in curves.plateaus:
            name = f"{curves.wavelength_nm:g} nm and the {WORDS[each.polarization]} polarization"
            if len(each.points) == 1:
                warnings.append(f"The plateau at {name} is one bias, so nothing shows that it is flat.")
            elif abs(each.rise.value) > 3 * each.rise.u:
                warnings.append(
                    f"The plateau at {name} is not flat: the efficiency changes by "
                    f"{100 * each.rise.value:+.2f} % from {each.points[0].bias_V:g} to "
                    f"{each.points[-1].bias_V:g} V. That is in the budget."
                )
        efficiencies = [(point, curves.efficiency(point)) for point in curves.points]
        if above := [
            p.bias_V for p, found in efficiencies if found is not None and found.value > 1 + _BEYOND * found.u
        ]:
            warnings.append(
                f"From {min(above, key=abs):g} V the detector counts more pulses than it gets photons."
            )
    if not parameters["dead_time_ns"]:
        warnings.append(
            "No dead time was given, so the plateau's efficiency holds at the measured count rate and not at "
            "zero."
        )
    for name, unit in (("dead_time", "ns"), ("afterpulse", "percent"), ("fibre_loss", "percent")):
        if parameters[f"{name}_{unit}"] and not parameters[f"{name}_u_{unit}"]:
            warnings.append(f"`{name}_{unit}` is taken as exact, since `{name}_u_{unit}` is not given.")
    if (scattered := sweeps.scattered()) > _SHARE_SCATTERED * len(sweeps.points):
        warnings.append(
            f"At {scattered} settings the gates scatter more than counting explains. Their own scatter is in "
            "the budget there."
        )
    lit = sweeps.rows.where(lit=1)
    if (counted_s := lit["gate"][1:].sum()) > 2 * (taken_s := np.ptp(lit["time"])) + _COARSE_CLOCK_S:
        warnings.append(
            f"The gates under light add up to {counted_s:g} s, but their times span {taken_s:g} s. If `gate` "
            "is in the wrong unit, every efficiency is too low."
        )
    if not sweeps.is_watched:
        warnings.append("Where the detector's voltage was not recorded, a latch shows only in the counts.")
    return warnings


def _conditions(evidence: Evidence, sweeps: Sweeps, measured: list[Curves]) -> dict[str, str]:
    circuit = BiasCircuit.of(evidence.bench, evidence.parameters["detector"], evidence.parameters)
    rows, ohm = sweeps.rows, circuit.resistor_ohm and circuit.resistor_ohm + circuit.leads_ohm
    biases = np.array([each.bias_V for each in sweeps.points])
    current = (
        f" through {ohm / 1000:g} kΩ ({Condition.spanning('', 'µA', 1e6 * biases / ohm, '.4g')})"
        if ohm
        else ""
    )
    found: dict[str, str] = {
        "Wavelength": Condition("wavelength", "nm", [each.wavelength_nm for each in measured]),
        "Photon rate": Condition.spanning(
            "photon_rate", "1/s", [each.photons.value for each in measured], ".0f"
        ),
        "Attenuators": ", ".join(dict.fromkeys(f"{settings_text(each.settings_dB)} dB" for each in measured)),
        "Bias": Condition.spanning("bias", "V", biases, note=current),
        "Gate": Condition.spanning("gate", "s", rows["gate"]),
    }
    if (levels := rows["trigger_level"])[np.isfinite(levels)].size:
        found["Trigger level"] = Condition.spanning("trigger_level", "V", levels[np.isfinite(levels)])
    if len(log := evidence.readings("temperature")):
        found["Detector's temperature"] = Condition.spanning(
            "detector_temperature", "K", finite(log, "temperature"), ".3f"
        )
    found["Polarization"] = "set for the " + " and for the ".join(
        {"max": "most counts (best)", "min": "fewest counts (worst)"}[name]
        for name in sorted({each.polarization for each in sweeps.points})
    )
    return found


def _usage(parameters: Mapping[str, Any]) -> list[str]:
    names = {
        "dead_time_ns": ("dead time", "ns"),
        "afterpulse_percent": ("afterpulses", "%"),
        "fibre_loss_percent": ("the loss between the fibre and the reference meter", "%"),
    }
    made = [
        f"{name} ({parameters[key]:.4g} {unit})" for key, (name, unit) in names.items() if parameters[key]
    ]
    left = [name for key, (name, _) in names.items() if not parameters[key]]
    text = f"The plateau's efficiency is corrected for {_listed(['dark counts', *made], 'and')}."
    text += f" It is not corrected for {_listed(left, 'or')}." if left else ""
    rate = "zero count rate" if parameters["dead_time_ns"] else "the count rate stated"
    return [
        f"{text} It holds at {rate}, and at any bias of the plateau. It is per photon at the place where the "
        "reference meter stood, so it includes the joint and the fibre from there to the detector."
    ]


def _listed(words: list[str], last: str) -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
