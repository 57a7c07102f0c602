"""Turns what a diagnostic has seen into a term of the budget, or into a failed check.

A threshold alone lets errors of a few u pass. So what noise does not explain enters the budget at its full
size, and only a fault that would rule the budget costs the certificate.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from photocal.analysis import Check, Effect, Uncertain, exact
from photocal.run import Evidence
from photocal_procedures.chance import excess

_EXPLAINED = 0.988  # 2.5 standard deviations
_BEYOND_DOUBT = 0.9999
_NEGLIGIBLE = 0.1  # of the standard uncertainty
_MOST_WITHOUT_TERM = 2.0


@dataclass(frozen=True)
class Fault:
    """A way in which a bench departs from the measurement equation."""

    name: str
    """Of its check, and of its row in a budget."""
    cure: str
    most_u: float = 3.0
    """The largest term that is certified, in units of the rest of the budget."""


class Symptom(NamedTuple):
    fault: Fault
    size: float
    """The error that the fault would cause, as far as the readings show it."""
    noise: float = 0.0
    """The standard deviation of `size` on a sound bench."""
    dof: float = math.inf

    @property
    def term(self) -> float:
        """What noise does not explain of it."""
        return self.beyond(_EXPLAINED)

    def times(self, factor: float) -> "Symptom":
        return Symptom(self.fault, factor * self.size, abs(factor) * self.noise, self.dof)

    def beyond(self, probability: float) -> float:
        if abs(self.size) <= 2 * self.noise:
            return 0.0
        return excess(self.size, self.noise, self.dof, probability)


class Diagnosis:
    """Weighs the symptoms of one step, and keeps the worst of each fault for its check."""

    def __init__(self, evidence: Evidence, revision: str) -> None:
        """A session from before the `revision` keeps its budget, and so is held to a lower limit."""
        self._evidence, self.widens = evidence, evidence.has_term(revision)
        self._worst: dict[Fault, tuple[bool, float, str]] = {}

    def error(self, what: str, u: float, symptoms: Iterable[Symptom], key: str = "") -> Uncertain:
        """The error to add to `what`, whose budget so far comes to `u`. One `key` is one error."""
        error = exact(0.0)
        for symptom in symptoms:
            fault, term = symptom.fault, symptom.term
            most_u = fault.most_u if self.widens else min(fault.most_u, _MOST_WITHOUT_TERM)
            fails = term > most_u * u and symptom.beyond(_BEYOND_DOUBT) > 0
            found = (fails, term / u if term else 0.0, what)
            self._worst[fault] = max(found, self._worst.get(fault, found))
            if self.widens and term > _NEGLIGIBLE * u:
                own = self._evidence.key(f"{key or what}/{fault.name}")
                error += self._evidence.inputs.error(own, term, Effect(fault.name, "B"))
        return error

    def checks(self) -> list[Check]:
        checks = []
        for fault, (fails, in_u, what) in self._worst.items():
            detail = f"it is worth {in_u:.3g} times the rest of the uncertainty of {what}"
            if fails:
                detail += f". {fault.cure}"
            elif in_u > _NEGLIGIBLE:
                detail += ", and is in the budget." if self.widens else "."
            else:
                detail = "nothing that counts lies beyond the noise."
            checks.append(Check(fault.name, not fails, detail))
        return checks
