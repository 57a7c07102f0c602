"""Runs an analysis so that its quantities carry the laboratory's terms and floors from their making.

Which quantities are measurands is known only once the analysis has returned. So it runs again, and each of
them is given its entries as it is made. Whatever the analysis works out from one, such as a column of
relative U, an error bar or a check, then follows without the analysis knowing of the entries.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from photocal.analysis.result import ON_NEW_QUANTITY, Measurand, Quantity, Result
from photocal.analysis.uncertain import Effect, InputLabel, Uncertain, components, session_key, total
from photocal.bench.budget import Entry, OwnTerm
from photocal.errors import PhotocalError
from photocal.evaluate.budget.matching import Matching, only_in_summary, step_conditions
from photocal.evaluate.budget.record import record
from photocal.plan.evidence import Evidence

_MOST_PASSES = 6
Mark = tuple[str, str, int]
"""Tells a quantity from pass to pass: its unit, its value, and how many of those were made before it."""


@dataclass(frozen=True)
class _Share:
    """What one quantity is given."""

    terms: tuple[tuple[str, OwnTerm], ...]
    """Each with the key of its input."""
    floor: float


def analysed_with(
    entries: Mapping[str, Entry], analysis: Callable[[Evidence], Result], evidence: Evidence
) -> tuple[Result, Matching]:
    """The result with the `entries` of its procedure, and where they apply."""
    shares: dict[Mark, _Share] = {}
    for _ in range(_MOST_PASSES):
        made = _Pass(evidence, shares)
        result = watching(made.take, lambda: analysis(evidence))
        matching = Matching(entries, result, step_conditions(result, evidence.parameters, evidence.hold))
        if (wanted := made.shares(result, matching)) == shares:
            record(result, matching)
            return result, matching
        shares = wanted
    raise _unrepeatable(evidence)


def watching(take: Callable[[Quantity], None] | None, work: Callable[[], Any]) -> Any:
    """Does the work, and hands each quantity that it makes to `take`."""
    token = ON_NEW_QUANTITY.set(take)
    try:
        return work()
    finally:
        ON_NEW_QUANTITY.reset(token)


def remade(values: Any) -> Any:
    """Earlier values for the analysis under way, which may certify one of their quantities as its own."""
    if ON_NEW_QUANTITY.get() is None:
        return values
    if isinstance(values, Quantity):
        return dataclasses.replace(values, cmc=0.0)
    if type(values) is dict:
        return {key: remade(each) for key, each in values.items()}
    return type(values)(map(remade, values)) if type(values) in (list, tuple) else values


def is_own_term(label: InputLabel, procedure: str, name: str) -> bool:
    """Whether the input is the laboratory's term of that name for that procedure."""
    return label.effect.name == name and f"/budget/{procedure}/" in label


def _unrepeatable(evidence: Evidence) -> PhotocalError:
    return PhotocalError(
        f'[[budget]] and [[cmc]] cannot be applied to "{evidence.name}": its analysis must make its '
        "measurands itself, with the same values each time. Seed its random numbers, and cache no quantity."
    )


def _digits(number: Uncertain) -> tuple[str, ...]:
    """The same for a number and its copy in per cent or in nanoseconds."""
    mantissas = (text.partition("e")[0] for text in (f"{number.x:.10e}", f"{number.u:.8e}"))
    return *mantissas, *sorted(label for label, _ in components(number))


class _Pass:
    def __init__(self, evidence: Evidence, shares: Mapping[Mark, _Share]) -> None:
        self._evidence, self._shares = evidence, shares
        self._counts = Counter[tuple[str, str]]()
        self._made: dict[int, tuple[Mark, Quantity, Uncertain]] = {}

    def take(self, quantity: Quantity) -> None:
        kind, bare = (quantity.unit, repr(quantity.value)), quantity.number
        mark = (*kind, self._counts[kind])
        self._counts[kind] += 1
        self._made[id(quantity)] = mark, quantity, bare
        if (share := self._shares.get(mark)) is None:
            return
        held = {label for label, _ in components(bare)}  # a copy has them already
        if errors := [self._error(key, term) for key, term in share.terms if key not in held]:
            object.__setattr__(quantity, "number", bare * (1 + total(errors)))
        object.__setattr__(quantity, "cmc", share.floor * abs(quantity.value))

    def _error(self, key: str, term: OwnTerm) -> Uncertain:
        effect = Effect(term.name, term.type, term.distribution)
        # One estimate of its size serves every night, so its degrees of freedom do not add up.
        pool = self._of_laboratory(key[key.index(f"/budget/{term.procedure}/") + 1 :])
        return self._evidence.inputs.error(key, term.size(), effect, term.dof or math.inf, pool)

    def _of_laboratory(self, *names: str) -> str:
        return "/".join(("laboratory", self._evidence.bench.laboratory.name, *names))

    def _key(self, term: OwnTerm, measurand: Measurand) -> str:
        evidence, role = self._evidence, self._evidence.bench.roles.get(measurand.role)
        parts = (term.procedure, measurand.property, term.name, term.type, term.distribution, term.dof)
        name = "/".join(map(str, ("budget", *parts)))
        of_role = session_key(evidence.session_id, measurand.role, name)
        return {
            "value": evidence.key(f"{measurand.name}/{name}"),
            "step": evidence.key(name),
            "session": session_key(evidence.session_id, name),
            "item": self._of_laboratory("item", role.serial, name) if role and role.serial else of_role,
            "laboratory": self._of_laboratory(name),
        }[term.scope()]

    def _share(self, measurand: Measurand, matching: Matching) -> _Share | None:
        entries = [matching.entries[place] for place in matching.places(measurand)]
        terms = tuple((self._key(each, measurand), each) for each in entries if isinstance(each, OwnTerm))
        floor = max((each.size() for each in entries if not isinstance(each, OwnTerm)), default=0.0)
        return _Share(terms, floor) if entries else None

    def shares(self, result: Result, matching: Matching) -> dict[Mark, _Share]:
        """What each quantity of this pass should have been given."""
        stated: dict[Mark, _Share | None] = {}
        copies: dict[tuple[str, ...], _Share | None] = {}
        for measurand in (*result.measurands, *result.points, *only_in_summary(result)):
            share = self._share(measurand, matching)
            if id(measurand.quantity) not in self._made:
                if share is not None:
                    raise _unrepeatable(self._evidence)
                continue
            mark, quantity, bare = self._made[id(measurand.quantity)]
            stated[mark] = stated.get(mark) or share
            for number in (bare, quantity.number) if bare.u else ():
                copies.setdefault(_digits(number), share)
        return {
            mark: share
            for mark, _, bare in self._made.values()
            if (share := stated[mark] if mark in stated else copies.get(_digits(bare))) is not None
        }
