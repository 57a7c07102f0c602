"""The photon rate at a port of the switch, from the values of an `attenuator-transmission` step."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from photocal import InputError
from photocal.analysis import Check, Inputs, Quantity, Uncertain
from photocal_procedures.switch import effects
from photocal_procedures.switch.departure import Departure

Values = Mapping[str, Any]
_SAME_DAY_S, _MOST_CHANGE = 12 * 3600.0, 0.03


def measured_settings(values: Values, source: Values) -> list[dict[float, Values]]:
    """For each attenuator, its transmissions at the wavelength of `source`, by setting."""
    return [
        {
            each["attenuation_dB"]: each
            for each in values["transmissions"]
            if (each["attenuator"], each["laser_nm"]) == (number, source["laser_nm"])
        }
        for number in range(1, len(source["out_dB"]) + 1)
    ]


def darkest_settings(values: Values, source: Values) -> list[float]:
    known = measured_settings(values, source)
    return [max(each, default=out_dB) for each, out_dB in zip(known, source["out_dB"], strict=True)]


def _interaction(values: Values, source: Values, settings_dB: Sequence[float]) -> Uncertain | float:
    """The product over the pairs that are both in. Of a pair's readings, the darkest counts."""
    pairs = {}
    for each in sorted(values["together"], key=lambda each: sum(each["attenuations_dB"])):
        moved = tuple(i for i, out_dB in enumerate(source["out_dB"]) if each["attenuations_dB"][i] > out_dB)
        is_used = all(settings_dB[i] > source["out_dB"][i] for i in moved)
        if each["laser_nm"] == source["laser_nm"] and each["correction"] is not None and is_used:
            pairs[moved] = each["correction"].number
    return math.prod(pairs.values())


def since_ratio(
    source: Values, port: Values, power_W: float | None = None, time: float | None = None
) -> Departure | None:
    """How far the open power has moved since the switch's ratio. By default it is the source's own.

    Beyond what the laser may do, that can as well be the monitor or its port. None for another day's ratio.
    """
    if abs((time or source["to_s"]) - port["time_s"]) > _SAME_DAY_S:
        return None
    change = (power_W or source["power"].value) / port["monitor"]["power_W"] - 1
    return Departure(change, source["laser_stability"] / 2)


def monitor_holds(changes: Sequence[Departure | None]) -> list[Check]:
    if not (found := [each for each in changes if each]):
        return []
    cure = (
        "Check the monitor's connector, and measure the switch again. If you know that it is the laser, "
        "raise `laser_stability_percent` in the attenuators' step."
    )
    worst, name = max(found, key=lambda each: abs(each.value)), "The monitor reads as at the switch's ratio"
    return [worst.check(name, "The open power has changed by", _MOST_CHANGE, cure)]


def photons(
    values: Values,
    source: Values,
    port: Values,
    settings_dB: Sequence[float],
    inputs: Inputs,
    key: str,
    power: tuple[Uncertain, Uncertain] | None = None,
    time: float | None = None,
) -> Quantity:
    """N = P₀ a₁ a₂ … λ / (h c S CF), with the paper's uncertainty beside it.

    Switch and attenuators are set once more for each use, which `key` names. `power` stands in for the
    source's own P₀, with our uncertainty and with the paper's, and was read at `time`.
    """
    known = measured_settings(values, source)
    if len(settings_dB) != len(known):
        raise InputError(
            f"`attenuations_dB` has {len(settings_dB)} settings, but {len(known)} were measured."
        )
    ours, theirs = power or (source["power"].number, source["power_by_paper"].number)
    if change := since_ratio(source, port, ours.x, time):
        ours = ours * (
            1 + inputs.error(f"{key}/monitor", change.excess / math.sqrt(3), effects.MONITOR_CHANGE)
        )
    ours = ours * port["photons_per_joule"].number
    theirs = theirs * port["photons_per_joule_by_paper"].number
    scatters = []
    for number, (setting_dB, measured) in enumerate(zip(settings_dB, known, strict=True)):
        if setting_dB == source["out_dB"][number]:
            continue
        if setting_dB not in measured:
            listed = ", ".join(f"{each:g}" for each in (source["out_dB"][number], *measured))
            raise InputError(
                f"attenuator {number + 1} was not measured at {setting_dB:g} dB, only at {listed}."
            )
        ours *= measured[setting_dB]["transmission"].number
        theirs *= measured[setting_dB]["transmission_by_paper"].number
        scatters.append(measured[setting_dB]["repeatability"])
    ours *= _interaction(values, source, settings_dB)
    for name, of, u, effect in (
        ("attenuators", source, math.hypot(*scatters), effects.ATTENUATOR_REPEATABILITY),
        ("switch", port, port["repeatability"], effects.SWITCH_REPEATABILITY),
    ):
        ours *= 1 + inputs.error(f"{key}/{name}", u, effect, of["repeatability_dof"])
    return Quantity(ours, "1/s", {"paper_u": math.hypot(theirs.u, theirs.x * port["repeatability"])})
