"""What speaks against signing a session's results."""

import datetime
import json
from dataclasses import dataclass

from photocal.analysis.result import Check
from photocal.evaluate.analyze import Analysis, Outcome, StepOutcome
from photocal.evaluate.sense import doubts_about
from photocal.links.clock import utc
from photocal.plan.stored_result import stored_result
from photocal.session.reader import Session

_USED_ANYWAY = ", and was used all the same: "


@dataclass(frozen=True)
class Overdue:
    """A standard that is past its due date, with the operator's reason for using it."""

    standard: str
    due: str
    reason: str = ""

    def __str__(self) -> str:
        excuse = f"{_USED_ANYWAY}{self.reason}" if self.reason else ""
        return f"{self.standard} was due for calibration on {self.due}{excuse}"


def objections(session: Session, analysis: Analysis, outcome: Outcome, overrule: bool = False) -> list[str]:
    """All that speaks against a certificate. With `overrule`, the `doubts` do not."""
    attributes = session.attributes()
    found = [reason for step in outcome.steps for reason in _of_step(step)]
    if outcome.status != "complete":
        cause = "" if found else attributes.get("reason", "")
        found.append(f"The session is not complete, but {outcome.status}. {cause}".strip())
    if "damage" in attributes:
        found.append(f"The session is damaged: {attributes['damage']}.")
    found += [f"In the bench file, {slip}" for slip in analysis.budget_usage.slips()]
    found += [
        f"The certificate of {name} {copy.mark}."
        for name, copy in analysis.bench.copies.items()
        if copy.mark and not session.simulated and any(name in step.standards for step in outcome.steps)
    ]
    found += _handed_on(session)
    found += _overdue(session, analysis)
    for name, reference in analysis.references.items():
        earlier = stored_result(reference).objections
        found += [f"In the session behind the standard {name}: {reason}" for reason in earlier]
    return found + ([] if overrule else doubts(analysis, outcome))


def doubts(analysis: Analysis, outcome: Outcome) -> list[str]:
    """What makes no physical sense in the results, or in the standards behind them."""
    found = [
        _failure(step, check)
        for step in outcome.steps
        for check in (step.result.failed if step.result else [])
        if check.of_sense
    ]
    return found + doubts_about(analysis.bench, (name for step in outcome.steps for name in step.standards))


def resting_on_doubts(analysis: Analysis, outcome: Outcome) -> dict[str, str]:
    """By step, the doubted standard or result that it rests on, however indirectly."""
    found: dict[str, str] = {}
    failed = {step.name for step in outcome.steps if step.status != "complete"}
    for step in outcome.steps:
        causes = [f"the standard {name}" for name in step.standards if doubts_about(analysis.bench, [name])]
        causes += [f'step "{name}"' for name in step.builds_on if name in failed]
        causes = [f"it rests on {each}, which makes no physical sense" for each in causes]
        if causes := causes + [found[name] for name in step.builds_on if name in found]:
            found[step.name] = causes[0]
    return found


def unfinished(session: Session, analysis: Analysis) -> list[str]:
    """The objections that the finished steps' readings do not show, and that an export must hand on."""
    attributes = session.attributes()
    found = [f'step "{step.name}" is {step.status}' for step in session.steps if step.status != "complete"]
    found += [f"the sequence is {session.status}"] * (session.status != "complete" and not found)
    found += [attributes["damage"]] if "damage" in attributes else []
    if not session.imported:  # an import knows when the session began, but not that it was resumed
        began = datetime.datetime.fromisoformat(attributes["started"]).date()
        found += [f"on resuming, {late}" for late in _late(session, analysis) if late.due >= str(began)]
    return [*(f"In the session that was exported, {each}." for each in found), *_handed_on(session)]


def _handed_on(session: Session) -> list[str]:
    return list(json.loads(session.attributes("import").get("objections", "[]")))


def _failure(step: StepOutcome, check: Check) -> str:
    return f'Step "{step.name}" failed a check. {check.name}: {check.detail}'


def _of_step(step: StepOutcome) -> list[str]:
    if step.result is not None and step.result.failed:
        return [_failure(step, each) for each in step.result.unsound]
    if step.status == "complete":
        return []
    return [f'Step "{step.name}" is not complete, but {step.status}. {step.problem}'.strip()]


def _overdue(session: Session, analysis: Analysis) -> list[str]:
    return [f"An overdue standard: {str(late).rstrip('.')}." for late in _late(session, analysis)]


def _late(session: Session, analysis: Analysis) -> list[Overdue]:
    """A standard that is valid when a run starts or resumes stays so through that night."""
    starts = session.table("instruments")["time"]
    day = (
        utc(float(starts.max()))
        if len(starts)
        else datetime.datetime.fromisoformat(session.attributes()["started"])
    ).date()
    if session.imported:  # its readings may span months, and the last night counts
        ended = datetime.datetime.fromisoformat(session.attributes()["ended"])
        day = max(day, (ended - datetime.timedelta(days=1)).date())
    found = []
    for name, standard in analysis.bench.standards.items():
        if standard.due is not None and standard.due < day:
            found.append(Overdue(name, str(standard.due), _excuse(session, name, str(standard.due))))
    return found


def _excuse(session: Session, standard: str, due: str) -> str:
    if session.records_its_state:
        reasons = session.table("overdue").where(standard=standard, due=due).distinct("reason")
    else:
        start = f"{Overdue(standard, due)}{_USED_ANYWAY}"
        logged = session.table("log").where(level="warning").distinct("message")
        reasons = [message.removeprefix(start) for message in logged if message.startswith(start)]
    return str(reasons[0]) if reasons else ""
