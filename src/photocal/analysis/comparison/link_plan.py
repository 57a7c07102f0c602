"""What goes into a link, and who is what at each measurand."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from photocal.analysis.comparison.entries import (
    check_named,
    check_one_unit,
    check_uncertainty,
    check_value,
    grouped,
    refusal,
)
from photocal.errors import InputError


@dataclass(frozen=True)
class Reading:
    """One result in the regional comparison. Uncertainties are standard ones, in the unit of the value."""

    lab: str
    value: float
    u_systematic: float | None = None
    u_random: float | None = None
    dof: float = math.inf
    """Of `u_random`."""
    measurand: str = "value"
    unit: str = ""
    artefact: str = ""
    """Which of several sets was measured."""
    round: float | None = None
    # Of a link laboratory; on any of its readings of the measurand.
    doe_kc: float | None = None
    u_random_kc: float | None = None
    u_stability: float | None = None
    weight_kc: float | None = None
    # Of the measurand; on any of its readings.
    u_kcrv: float | None = None
    s_kc: float | None = None
    s_rmo: float | None = None
    place: str = ""

    @property
    def random(self) -> float:
        return self.u_random or 0.0


@dataclass(frozen=True)
class Visit:
    """A laboratory's reading of a set, with the pilot's of the same set before and after it."""

    reading: Reading
    pilot: tuple[Reading, ...]
    u_change: float
    """For not knowing what the set's value was while it was away."""

    @property
    def random_variance(self) -> float:
        of_pilot = sum(reading.random**2 for reading in self.pilot) / len(self.pilot) ** 2
        return self.reading.random**2 + of_pilot + self.u_change**2


@dataclass(frozen=True)
class LinkLab:
    lab: str
    doe_kc: float
    u_systematic: float
    u_random_kc: float
    u_stability: float
    weight_kc: float


@dataclass(frozen=True)
class Plan:
    name: str
    unit: str
    pilot: str
    links: list[LinkLab]
    visits: dict[str, list[Visit]]
    """Of everyone but the pilot."""
    s_kc: float
    u_kcrv_rest: float
    """The key comparison reference value's uncertainty, less the link laboratories' part in it."""
    change_observed: bool
    """True if `u_change` comes from the pilot's readings, and not from a stated s_RMO."""


def find_roles(readings: Sequence[Reading], pilot: str | None, links: Sequence[str]) -> tuple[str, list[str]]:
    """Unless named, the pilot is the one who measured every set, and a link laboratory has a `doe_kc`."""
    if not readings:
        raise InputError("there are no results to link.")
    for lab in links:
        check_named(lab, "link laboratory", readings)
    for reading in readings:
        _check_reading(reading)
    if len({reading.lab for reading in readings}) < 2:
        raise refusal(readings[0], f"only one laboratory, {readings[0].lab}, has results. Add the others.")
    if pilot is None:
        counts = grouped(readings, lambda reading: (reading.measurand, reading.lab))
        repeating = list(dict.fromkeys(lab for (_, lab), own in counts.items() if len(own) > 1))
        if len(repeating) != 1:
            who = f"{' and '.join(repeating)} all have" if repeating else "no laboratory has"
            raise InputError(f"{who} several readings of a measurand, so the pilot is unclear. Give --pilot.")
        pilot = repeating[0]
    check_named(pilot, "pilot", readings)
    # Whoever has any figure from the key comparison is meant to be a link, even if its DoE was forgotten.
    meant = [r.lab for r in readings if (r.doe_kc, r.u_random_kc, r.weight_kc) != (None, None, None)]
    if not (links or meant):
        raise refusal(
            readings[0],
            "there is no link laboratory: no row has a `doe_kc`, its degree of equivalence in the "
            "key comparison. Add it.",
        )
    return pilot, list(dict.fromkeys(links or meant))


def make_plan(
    readings: Sequence[Reading], pilot: str, links: Sequence[str], allow_missing: bool, notes: list[str]
) -> Plan:
    """For the readings of one measurand."""
    check_one_unit(readings)
    first, by_lab = readings[0], grouped(readings, lambda reading: reading.lab)
    if pilot not in by_lab:
        raise refusal(first, f"the pilot {pilot} has no reading of `{first.measurand}`. Add it.")
    _check_repeats(readings)
    present = []
    for lab in links:
        own = by_lab.get(lab, [])
        if (doe := _stated(own, "doe_kc")) is not None:
            present.append(_link_lab(own, doe))
            continue
        lack = (
            f"the link laboratory {lab} has no {'`doe_kc` for' if own else 'reading of'} `{first.measurand}`"
        )
        if not allow_missing:
            raise refusal(
                (own or readings)[0], f"{lack}. Add it, or give --allow-missing-link to do without."
            )
        notes.append(f"{lack.replace('the', 'The', 1)}, which is linked without it.")
    if not present:
        raise refusal(first, f"no link laboratory has a result for `{first.measurand}`. Remove its rows.")
    for reading in (r for lab in [pilot, *(link.lab for link in present)] for r in by_lab[lab]):
        if reading.u_random is None or reading.u_systematic is None:
            raise refusal(
                reading,
                f"{reading.lab} needs both `u_systematic` and `u_random`: the systematic error of the pilot "
                "and of a link laboratory cancels, and the random one does not.",
            )
    s_kc, s_rmo = _stated(readings, "s_kc") or 0.0, _stated(readings, "s_rmo")
    visits = {
        lab: [_visit(reading, by_lab[pilot], s_rmo, notes) for reading in own]
        for lab, own in by_lab.items()
        if lab != pilot
    }
    rest = _rest_of_kcrv(readings, present, s_kc)
    return Plan(
        first.measurand, first.unit, pilot, present, visits, s_kc, rest, change_observed=s_rmo is None
    )


def _check_reading(reading: Reading) -> None:
    check_value(reading, reading.value, reading.dof)
    check_value(reading, reading.doe_kc, reading.dof)
    if reading.u_systematic is None and reading.u_random is None:
        raise refusal(reading, f"{reading.lab} has no uncertainty. Give `u_systematic` and `u_random`.")
    for name in ("u_systematic", "u_random", "u_random_kc", "u_stability", "u_kcrv", "s_kc", "s_rmo"):
        if (u := getattr(reading, name)) is not None:
            check_uncertainty(
                reading, f"`{name}`", u, may_be_zero=name in ("u_stability", "u_kcrv", "s_kc", "s_rmo")
            )
    if not 0 <= (reading.weight_kc or 0.0) <= 1:
        raise refusal(reading, f"`weight_kc` is {reading.weight_kc:g}. A weight lies from 0 to 1.")


def _check_repeats(readings: Sequence[Reading]) -> None:
    for first, *again in grouped(readings, lambda r: (r.lab, r.artefact, r.round)).values():
        if again:
            raise refusal(
                again[0],
                f"{first.lab} already has a reading of `{first.measurand}` for this set and round. Give each "
                "its own `set` or `round`, or keep one.",
            )


def _stated(readings: Sequence[Reading], name: str) -> float | None:
    """A figure that may stand on any of the readings, but must be the same on all that have it."""
    given = [(reading, float(value)) for reading in readings if (value := getattr(reading, name)) is not None]
    for reading, value in given:
        if value != given[0][1]:
            raise refusal(
                reading,
                f"`{name}` is {value:g} here, but {given[0][1]:g} earlier for `{reading.measurand}`. "
                "Give it once, or the same each time.",
            )
    return given[0][1] if given else None


def _link_lab(own: Sequence[Reading], doe: float) -> LinkLab:
    random, stability = _stated(own, "u_random_kc"), _stated(own, "u_stability")
    if random is None:
        raise refusal(own[0], f"the link laboratory {own[0].lab} has no `u_random_kc`. Add it.")
    if stability is None:
        raise refusal(
            own[0],
            f"the link laboratory {own[0].lab} has no `u_stability`, for the change of its scale since the "
            "key comparison. Give it, or 0.",
        )
    systematic = sum(reading.u_systematic or 0.0 for reading in own) / len(own)
    return LinkLab(own[0].lab, doe, systematic, random, stability, _stated(own, "weight_kc") or 0.0)


def _rest_of_kcrv(readings: Sequence[Reading], links: Sequence[LinkLab], s_kc: float) -> float:
    u_kcrv = _stated(readings, "u_kcrv")
    if u_kcrv is None:
        raise refusal(
            readings[0],
            f"`{readings[0].measurand}` has no `u_kcrv`, the standard uncertainty of the key comparison's "
            "reference value. Give it on one of its rows.",
        )
    theirs = math.hypot(
        *(link.weight_kc * math.hypot(link.u_systematic, link.u_random_kc, s_kc) for link in links)
    )
    if theirs > u_kcrv * (1 + 1e-9) or sum(link.weight_kc for link in links) > 1 + 1e-9:
        raise refusal(
            readings[0],
            f"with their `weight_kc`, the link laboratories alone give the reference value of "
            f"`{readings[0].measurand}` an uncertainty of {theirs:.3g}, against `u_kcrv` = {u_kcrv:.3g}, or "
            "weigh more than 1. Check the weights, or leave them out.",
        )
    return math.sqrt(max(u_kcrv**2 - theirs**2, 0.0))


def _visit(reading: Reading, of_pilot: Sequence[Reading], s_rmo: float | None, notes: list[str]) -> Visit:
    same = [other for other in of_pilot if other.artefact == reading.artefact]
    if not same:
        raise refusal(
            reading,
            f"the pilot {of_pilot[0].lab} has no reading of `{reading.measurand}` on the set that "
            f"{reading.lab} measured, `{reading.artefact}`. Add it, or correct the set.",
        )
    same.sort(key=lambda other: other.round or 0.0)
    if reading.round is not None and all(other.round is not None for other in same):
        earlier = [other for other in same if (other.round or 0.0) <= reading.round]
        same = [*earlier[-1:], *same[len(earlier) :][:1]]
    elif len(same) > 2:
        raise refusal(
            reading, "the pilot measured this set more than twice, so every reading needs its `round`."
        )
    if len(same) == 1:
        notes.append(
            f"The pilot did not measure the set of {reading.lab} both before and after it, so any change of "
            f"that set is unknown{'' if s_rmo is not None else ' and has no uncertainty: give `s_rmo`'}."
        )
    if s_rmo is not None or len(same) == 1:
        return Visit(reading, tuple(same), s_rmo or 0.0)
    # Anywhere between the two readings; but of their difference, the pilot's noise is counted already.
    before, after = same
    change_squared = (after.value - before.value) ** 2 - before.random**2 - after.random**2
    return Visit(reading, (before, after), math.sqrt(max(change_squared, 0.0) / 12))
