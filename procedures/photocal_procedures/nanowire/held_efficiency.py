"""What the analyses of an efficiency at one bias share."""

from collections.abc import Iterable

import numpy as np

from photocal.analysis import Check, Condition, Quantity
from photocal.run import Evidence
from photocal_procedures.nanowire.conditions import logged_conditions
from photocal_procedures.rows import require_same
from photocal_procedures.switch.bias_sweep_points import WORDS, Sweeps

_BEYOND = 4.0
METHOD = (
    "Attenuators that had been measured one at a time dimmed a known power to single photons, which a switch "
    "sent to the detector at a constant bias (Reddy et al., Broadband polarization insensitivity and high "
    "detection efficiency in high-fill-factor superconducting microwire single-photon detectors)."
)


def sweeps_at_one_bias(evidence: Evidence) -> Sweeps:
    sweeps = Sweeps(evidence)
    require_same(sweeps.rows, "bias", "in every row. Several biases are for spd-bias-sweep")
    for point in sweeps.points:
        if point.net is None:
            raise sweeps.rows.error(
                point.row, "the detector was latched at this setting, or in its dark gates."
            )
    return sweeps


def at_most_one(efficiencies: Iterable[Quantity]) -> Check:
    most = max(efficiencies, key=lambda each: each.value - _BEYOND * each.u)
    passed = most.value <= 1 + _BEYOND * most.u
    hint = " Check the trigger level for double counting, the attenuators' settings and the certificate."
    detail = f"The highest is {most.value:.4f}, with u = {most.u:.4f}."
    return Check("Efficiency at most 1", passed, detail + hint * (not passed), of_sense=True)


def conditions(
    evidence: Evidence, wavelengths_nm: Iterable[float], photon_rates: list[float]
) -> dict[str, str]:
    rows, found = evidence.readings("counts"), logged_conditions(evidence)
    for name, column in (("Bias", "bias"), ("Trigger level", "trigger_level")):
        if name in found and np.isfinite(rows[column]).all():
            found[name] = Condition.spanning(column, "V", rows[column])
    states = [WORDS[each] for each in WORDS if each in rows["polarization"]]
    return found | {
        "Wavelength": Condition("wavelength", "nm", wavelengths_nm),
        "Polarization": "set for the " + " and for the ".join(states) + " response",
        "Photon rate": Condition.spanning("photon_rate", "1/s", photon_rates, ".0f"),
    }
