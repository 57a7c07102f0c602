"""Which entries of `[[budget]]` and `[[cmc]]` apply to which values of a result, and which to none."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np

from photocal.analysis.result import Measurand, Result
from photocal.bench.budget import Entry, OwnTerm, condition_text
from photocal.bench.config import BenchConfig
from photocal.errors import InputError, nearest
from photocal.plan.stored_result import stored_result


def step_conditions(
    result: Result, parameters: Mapping[str, Any], hold: Mapping[str, Mapping[str, float]]
) -> dict[str, Any]:
    """What an entry may ask about, beside a measurand's own conditions."""
    held = {f"{role}.{key}": value for role, each in hold.items() for key, value in each.items()}
    return single_values({**parameters, **single_values(result.values), **held})


def single_values(values: Mapping[str, Any]) -> dict[str, Any]:
    plain = {key: each.item() if isinstance(each, np.generic) else each for key, each in values.items()}
    return {key: each for key, each in plain.items() if isinstance(each, str | int | float)}


def only_in_summary(result: Result) -> list[Measurand]:
    """What the certificate states beyond the measurands and points, such as a dark rate."""
    known = {id(each.quantity) for each in (*result.measurands, *result.points)}
    return [
        each for each in (result.summary.values if result.summary else ()) if id(each.quantity) not in known
    ]


class Matching:
    """Of one result, with the entries of its procedure."""

    def __init__(self, entries: Mapping[str, Entry], result: Result, conditions: Mapping[str, Any]) -> None:
        self.entries, self._conditions = entries, conditions
        main = [each for each in result.measurands if not each.deviation] or result.points
        self.measurands = [*main, *(each for each in only_in_summary(result) if not each.deviation)]
        self.has_ended_early = bool(result.failed) and not result.measurands
        """A failed check has kept the step from its values, which says nothing against an entry."""
        self._deviations = {each.property for each in result.measurands if each.deviation}

    def _is_about(self, entry: Entry, measurand: Measurand) -> bool:
        if measurand.deviation or not self.measurands:
            return False
        if entry.property is not None:
            return measurand.property == entry.property
        first = self.measurands[0]
        return (measurand.property, measurand.quantity.unit) == (first.property, first.quantity.unit)

    def _of(self, measurand: Measurand) -> dict[str, Any]:
        return {**self._conditions, **single_values(measurand.at)}

    def places(self, measurand: Measurand) -> tuple[str, ...]:
        """Of the entries that apply to it."""
        conditions = self._of(measurand)
        return tuple(
            place
            for place, entry in self.entries.items()
            if self._is_about(entry, measurand) and entry.holds_under(conditions)
        )

    def slip(self, entry: Entry, roles: Iterable[str]) -> str:
        """Why the entry could apply to no result like this one, whatever its conditions were."""
        about = [each for each in self.measurands if self._is_about(entry, each)]
        if entry.property in self._deviations and not about:
            return f"`{entry.property}` is a deviation, for which a relative figure means nothing."
        properties = sorted({each.property for each in self.measurands} - {""})
        if entry.optional and not about and not get_close_matches(entry.property or "", properties, 1, 0.8):
            return ""  # other parameters may bring that property about
        if not self.measurands:
            return f"{entry.procedure} certifies nothing for which a relative figure has a meaning."
        if not about:
            hint = nearest(entry.property or "", properties)
            return f"{entry.procedure} gives no property `{entry.property}`. {hint}"
        known = {key: None for each in about for key in self._of(each)}
        for key in entry.conditions:
            is_of_a_hold = "." in key and key.partition(".")[0] in roles
            if key not in known and not is_of_a_hold:
                return f"{entry.procedure} has no condition `{key}`. {nearest(key, known)}"
        return ""

    def found(self, entry: Entry) -> dict[str, list[Any]]:
        """The values that the entry's conditions have here."""
        about = [self._of(each) for each in self.measurands if self._is_about(entry, each)]
        return {key: [each[key] for each in about if key in each] for key in entry.conditions}


@dataclass
class Usage:
    """What has become of each entry in the steps of one session."""

    bench: BenchConfig
    steps: dict[str, Matching] = field(default_factory=dict)

    def applied(self) -> dict[str, list[tuple[str, str]]]:
        """For every entry's place, each step and measurand that it applies to."""
        found: dict[str, list[tuple[str, str]]] = {place: [] for place in self.bench.budget_entries}
        for step, matching in self.steps.items():
            for measurand in matching.measurands:
                for place in matching.places(measurand):
                    found[place].append((step, measurand.name))
        return found

    def _unused(self) -> Iterable[tuple[str, Entry, list[Matching]]]:
        """The entries that apply to nothing, although their procedure has given results."""
        steps = [each for each in self.steps.values() if not each.has_ended_early]
        for place, uses in self.applied().items():
            if not uses and (own := [each for each in steps if place in each.entries]):
                yield place, self.bench.budget_entries[place], own

    def slips(self) -> list[str]:
        """Mistakes in the entries. With one, a budget is not what the laboratory meant."""
        found = {}
        for place, entry, own in self._unused():
            if all(causes := [each.slip(entry, self.bench.roles) for each in own]):
                found[place] = f"`{place}` applies to nothing: {causes[0]}".strip()
        for matching in self.steps.values():
            for measurand in matching.measurands:
                first: dict[str, str] = {}
                for place in matching.places(measurand):
                    entry = matching.entries[place]
                    if isinstance(entry, OwnTerm) and first.setdefault(entry.name, place) != place:
                        found[place] = (
                            f'`{first[entry.name]}` and `{place}` both give "{entry.name}" to '
                            f"{measurand.name}. Remove one, or part them by their `conditions`."
                        )
        return list(found.values())

    def unmet(self) -> list[str]:
        """Entries whose conditions no result has met, where none for other conditions stands in."""
        entries, found = self.bench.budget_entries, []
        used = [entries[place] for place, uses in self.applied().items() if uses]
        effects = {(each.procedure, each.property, each.effect()) for each in used}
        for place, entry, own in self._unused():
            if entry.optional or (entry.procedure, entry.property, entry.effect()) in effects:
                continue
            if sound := [each.found(entry) for each in own if not each.slip(entry, self.bench.roles)]:
                seen = {key: list(dict.fromkeys(v for each in sound for v in each[key])) for key in sound[0]}
                there = ", ".join(
                    f"{key} {condition_text(values[:12])}" if values else f"no {key}"
                    for key, values in seen.items()
                )
                found.append(
                    f"`{place}` applies to nothing: it asks for {entry.conditions_text()}, but the results "
                    f"have {there}. If it is meant for other sequences, give it `optional = true`."
                )
        return found

    def refuse(self, unmet_too: bool = False) -> None:
        if problems := self.slips() + (self.unmet() if unmet_too else []):
            raise InputError(f"{self.bench.path}: {' '.join(problems)}")


def terms_not_reaching(bench: BenchConfig, references: Mapping[str, str]) -> list[str]:
    """A result from another session has the terms of that session's bench file, and not those of this one."""
    found = {}
    for name, text in references.items():
        for term in bench.budget_entries.values():
            if isinstance(term, OwnTerm) and (stored := stored_result(text)).procedure == term.procedure:
                theirs = stored.bench_config(name).budget_entries.values()
                if not any(isinstance(each, OwnTerm) and _is_same(each, term) for each in theirs):
                    found[name, term.name] = (
                        f'`standards.{name}` was evaluated without the term "{term.name}" as it now stands. '
                        'To apply it, give that standard `bench = "..."`, a bench file that has the term.'
                    )
    return list(found.values())


def _is_same(one: OwnTerm, other: OwnTerm) -> bool:
    return one.model_dump(exclude={"source", "optional"}) == other.model_dump(exclude={"source", "optional"})
