"""Removes the artefact's drift, as the pilot's repeats show it."""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from photocal.analysis.comparison.entries import Entry, Settings, grouped, refusal
from photocal.analysis.fit import fit_line
from photocal.analysis.uncertain import Effect, Inputs, Uncertain, total

REPEATABILITY = Effect("Pilot's repeatability, in the drift correction", "A")


@dataclass(frozen=True)
class Drift:
    axis: str
    positions: list[float]
    """Of every entry."""
    before: list[float]
    artefact: list[Uncertain]
    """What the pilot would have found at each position."""
    corrected: list[Uncertain]


def remove_drift(
    entries: Sequence[Entry],
    numbers: Sequence[Uncertain],
    settings: Settings,
    inputs: Inputs,
    notes: list[str],
) -> Drift:
    """Divides each result by the pilot's value at its position, normalised to the pilot's mean."""
    axis, positions = _positions(entries, notes)
    of_pilot = [i for i, entry in enumerate(entries) if entry.lab == settings.pilot]
    visits = [i for i in of_pilot if entries[i].include] or of_pilot
    times = [positions[i] for i in visits]
    if len(set(times)) < 2:
        raise refusal(
            entries[visits[0] if visits else 0],
            f"the pilot {settings.pilot} has not measured `{entries[0].measurand}` at two different times, "
            "so its drift is unknown. Add the repeats, or leave out --pilot.",
        )
    repeats = _with_repeatability(
        [entries[i] for i in visits], times, [numbers[i] for i in visits], inputs, notes
    )
    for entry, position in zip(entries, positions, strict=True):
        if not min(times) <= position <= max(times) and (entry.lab != settings.pilot or entry.include):
            outside = f"{entry.lab} measured before the pilot's first result or after its last"
            if settings.drift == "interpolate":
                raise refusal(
                    entry, f"{outside}. Add a result of the pilot, or extrapolate with --drift line."
                )
            notes.append(f"{outside}, so its drift correction is extrapolated.")
    course = (_interpolated if settings.drift == "interpolate" else _fitted)(times, repeats)
    artefact = [course(position) for position in positions]
    mean = total(repeats) / len(repeats)
    by_ratio = all(value.x * mean.x > 0 and 0.5 < value.x / mean.x < 2 for value in artefact)
    by_ratio = by_ratio and abs(mean.x) > 10 * max(number.u for number in numbers)
    if not by_ratio:
        notes.append("The values are too near zero to divide by, so the drift is subtracted.")
    corrected = [
        mean if i in visits else number * mean / then if by_ratio else number - (then - mean)
        for i, (number, then) in enumerate(zip(numbers, artefact, strict=True))
    ]
    return Drift(axis, positions, [number.x for number in numbers], artefact, corrected)


def _positions(entries: Sequence[Entry], notes: list[str]) -> tuple[str, list[float]]:
    for name, given in (("order", [e.order for e in entries]), ("date", [e.day for e in entries])):
        known = [position for position in given if position is not None]
        if known and None in given:
            entry = entries[given.index(None)]
            raise refusal(entry, f"{entry.lab} has no {name}, so its drift correction is unknown. Add it.")
        if known and name == "order":
            return "Position in the circulation", known
        if known:
            return "Days from the first measurement", [day - min(known) for day in known]
    notes.append("There is no order or date, so the rows are taken to be in the order of the circulation.")
    return "Position in the circulation", [float(row) for row in range(1, len(entries) + 1)]


def _with_repeatability(
    entries: Sequence[Entry], times: list[float], repeats: list[Uncertain], inputs: Inputs, notes: list[str]
) -> list[Uncertain]:
    """The pilot's common error cancels in the correction. Its noise does not, stated or not."""
    if all(entry.u_random is not None or entry.number is not None for entry in entries):
        return repeats
    if len(repeats) > 2:
        fit = fit_line(times, [repeat.x for repeat in repeats])
        sizes, dof = [fit.residual_sd] * len(repeats), float(fit.dof)
    else:
        sizes, dof = [repeat.u for repeat in repeats], entries[0].dof
        notes.append(
            "Two results do not show the pilot's repeatability, so the drift correction takes the pilot's "
            "whole uncertainty for it. A column `u_random` gives a closer figure."
        )
    key = f"comparison/{entries[0].measurand}/pilot's repeatability"
    noise = [inputs.error(f"{key}/{i}", size, REPEATABILITY, dof, pool=key) for i, size in enumerate(sizes)]
    # The mean of the noise is already part of the pilot's stated uncertainty.
    common = total(noise) / len(noise)
    return [repeat + (error - common) for repeat, error in zip(repeats, noise, strict=True)]


def _interpolated(times: list[float], repeats: list[Uncertain]) -> Callable[[float], Uncertain]:
    visits = grouped(zip(times, repeats, strict=True), lambda visit: visit[0])
    knots = sorted(visits)
    levels = [total(repeat for _, repeat in visits[time]) / len(visits[time]) for time in knots]

    def at(position: float) -> Uncertain:
        after = min(max(bisect.bisect(knots, position), 1), len(knots) - 1)
        part = (position - knots[after - 1]) / (knots[after] - knots[after - 1])
        return levels[after - 1] * (1 - part) + levels[after] * part

    return at


def _fitted(times: list[float], repeats: list[Uncertain]) -> Callable[[float], Uncertain]:
    # Equal weights; the uncertainty comes from the repeats themselves.
    slope, intercept = fit_line(times, [repeat.x for repeat in repeats], u_y=1.0).propagate(times, repeats)
    return lambda position: intercept + slope * position
