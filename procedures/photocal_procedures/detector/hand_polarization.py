"""The polarization, set by hand several times, with readings that show whether the maximum was found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import NamedTuple

from photocal.analysis import Check, Effect, Uncertain, exact
from photocal.bench import Prompt
from photocal.run import BenchProcedure, Evidence
from photocal_procedures.chance import unexplained
from photocal_procedures.detector.control import Control, lit_and_dark, response
from photocal_procedures.detector.detector_arm import DetectorArm
from photocal_procedures.rows import blocks_of, checked_table

SETTING = Effect("Setting the polarization", "A")
_FOUND, _LEAST, _MOST, _ATTESTED = "as found", "least", "most", "turned"
_SPARE_ROUNDS = 2
_SIGMAS = 4.0
_WIDEST_SCATTER = 0.02


class Seen(NamedTuple):
    part: str
    response: float
    u: float
    """Relative."""


@dataclass(frozen=True)
class Settings:
    """The readings so far, and what they show. `tolerance` is a share of the counts."""

    seen: Sequence[Seen]
    tolerance: float

    @property
    def best(self) -> float:
        return max(each.response for each in self.seen)

    @property
    def depth(self) -> float:
        """What the worst reading lacks of the best."""
        return 1 - min(each.response for each in self.seen) / self.best

    @property
    def margin(self) -> float:
        return self.tolerance + _SIGMAS * math.sqrt(2) * max(each.u for each in self.seen)

    @property
    def has_effect(self) -> bool:
        return self.depth > self.margin

    @property
    def maxima(self) -> list[float]:
        """The settings for the most counts that rose from the lower half of the readings to the upper."""
        middle = self.best * (1 - self.depth / 2)
        return [
            now.response
            for before, now in zip(self.seen, self.seen[1:], strict=False)
            if now.part == _MOST and (not self.has_effect or before.response < middle < now.response)
        ]

    @property
    def shortfall(self) -> float:
        """Of the latest setting, which is the one that stays."""
        return 1 - self.seen[-1].response / self.best


class HandPolarization:
    def __init__(
        self, procedure: BenchProcedure, arm: DetectorArm, control: Control, rounds: int, tolerance: float
    ) -> None:
        self._procedure, self._arm, self._control = procedure, arm, control
        self._rounds, self._tolerance = rounds, tolerance

    def run(self) -> bool:
        """Leaves the controller at the most counts. If that does not show, the analysis says why."""
        block = self._procedure.block
        seen = [Seen(_FOUND, *block("polarization as found", self._control.read, _FOUND))]
        settings = Settings(seen, self._tolerance)
        for number in range(1, self._rounds + _SPARE_ROUNDS + 1):
            seen += [
                Seen(part, *block(f"polarization {number}, {part}", self._set, part))
                for part in (_LEAST, _MOST)
            ]
            if len(settings.maxima) >= self._rounds and settings.shortfall <= settings.margin:
                break
        attested = not settings.has_effect and block("polarization without effect", self._attest)
        return _verdict(settings, self._rounds, attested).passed

    def _set(self, part: str) -> list[float]:
        self._arm.have_turned(part == _MOST, self._control.input_dB)
        return self._control.read(part)

    def _attest(self) -> bool:
        """No reading can tell a detector that ignores the polarization from an operator who does."""
        text = (
            f"The counts of {self._arm.detector} did not follow the polarization controller. If you have "
            f"turned it each time, and it is in the beam, type `{_ATTESTED}`."
        )
        answer = self._procedure.bench.operator.ask(Prompt(text, "attest_turning", wants_answer=True))
        attested = answer.strip(" `").lower() == _ATTESTED
        self._procedure.record("attestations", turned=attested)
        return attested


def _scatter(settings: Settings) -> float:
    """Relative. A latest setting that is plainly not the best counts with all that it lacks."""
    maxima = settings.maxima
    lacking = unexplained(settings.shortfall, settings.margin)
    return math.hypot(stdev(maxima) / fmean(maxima), lacking)


def _verdict(settings: Settings, rounds: int, attested: bool) -> Check:
    name, found = "Best polarization found", len(settings.maxima)
    if not settings.has_effect:
        detail = f"the counts change by less than {100 * settings.margin:.2f} % with the controller"
        if attested:
            return Check(name, True, f"{detail}, and the operator has confirmed turning it.")
        cure = "Turn it when asked, or set `maximize_polarization = false` if the detector ignores it."
        return Check(name, False, f"{detail}, and nobody has confirmed turning it. {cure}")
    cure = "Turn the controller as each prompt asks. If you did, the fibre or the detector is not steady."
    if found < rounds:
        asked = sum(each.part == _MOST for each in settings.seen)
        detail = f"the counts fell and rose again in {found} of {asked} rounds, and {rounds} are needed."
        return Check(name, False, f"{detail} {cure}")
    scatter = _scatter(settings)
    detail = (
        f"{found} settings scatter by {100 * scatter:.2f} %, and the worst polarization loses "
        f"{100 * settings.depth:.1f} %."
    )
    return Check(
        name, scatter <= _WIDEST_SCATTER, detail if scatter <= _WIDEST_SCATTER else f"{detail} {cure}"
    )


def hand_polarization(evidence: Evidence) -> tuple[Uncertain, list[Check]]:
    """The efficiency at the best polarization over that at the one which was set, and the verdict on that."""
    rows, seen = checked_table(evidence, "controls", needed=False), []
    for _, own in blocks_of(rows, "part"):
        if own["part"][0] in (_FOUND, _LEAST, _MOST):
            lit, dark = lit_and_dark(own)
            energy_J = (lit["monitor"].mean() - dark["monitor"].mean()) * lit["gate"].mean()
            found = response(lit["counts"].mean(), dark["counts"].mean(), energy_J, len(lit))
            seen.append(Seen(own["part"][0], *map(float, found)))
    if not seen:
        return exact(1.0), []
    parameters = evidence.parameters
    settings = Settings(seen, parameters["polarization_tolerance_percent"] / 100)
    attested = bool(evidence.readings("attestations")["turned"].any())
    check = _verdict(settings, parameters["polarization_rounds"], attested)
    if not check.passed:
        return exact(1.0), [check]
    dof = len(settings.maxima) - 1
    return 1 + evidence.inputs.error(evidence.key("polarization"), _scatter(settings), SETTING, dof), [check]
