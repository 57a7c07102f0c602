"""The traceability chain: the certificates and results on which a result rests, across sessions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from photocal.analysis.uncertain import session_key
from photocal.bench.certificate import Certificate
from photocal.bench.config import BenchConfig
from photocal.evaluate.analyze import Analysis, Outcome, StepOutcome
from photocal.plan.stored_result import stored_result
from photocal.session.reader import Session


@dataclass(frozen=True)
class ChainNode:
    id: str
    kind: Literal["certificate", "result"]
    name: str
    """Of the standard in its bench file, or of the step."""
    title: str
    serial: str
    date: str
    rests_on: tuple[str, ...] = ()
    certificate: str = ""
    issuer: str = ""
    due: str = ""
    example: bool = False
    session: str = ""
    sha256: str = ""
    """Of the session, once another session has taken the result from it; or of a certificate's DCC."""
    overrule: str = ""
    """Why it was used in spite of a doubt about its physical sense."""

    def is_called(self, word: str) -> bool:
        """Whether this is its name, title, serial or certificate, or begins its session's id or SHA-256."""
        word = word.casefold()
        sums = (self.session, self.sha256) if len(word) >= 8 else ()
        names = (self.name, self.title, self.serial, self.certificate)
        return word in map(str.casefold, filter(None, names)) or any(each.startswith(word) for each in sums)


class Chains:
    """The traceability chains of all the steps of one session."""

    def __init__(self, session: Session, analysis: Analysis, outcome: Outcome) -> None:
        self._bench, self._references, self._id = analysis.bench, analysis.references, outcome.id
        self._links: dict[str, ChainNode] = {}
        self._standards: dict[str, str] = {}
        for step in outcome.steps:
            stored = session.step(step.name)
            ended = stored.attributes.get("ended", "") if stored else ""
            self._links[self.step_id(step.name)] = self._step_link(step, ended[:10])

    def step_id(self, name: str) -> str:
        return session_key(self._id, name)

    def behind(self, steps: Iterable[str]) -> list[ChainNode]:
        """These steps and all that they rest on, each link after those that carry it."""
        found: dict[str, ChainNode] = {}
        pending = [(self.step_id(name), False) for name in reversed(list(steps))]
        while pending:
            key, ready = pending.pop()
            if ready:
                found[key] = self._links[key]
            elif key not in found:
                pending += [(key, True), *((each, False) for each in reversed(self._links[key].rests_on))]
        return list(found.values())

    def _step_link(self, step: StepOutcome, date: str) -> ChainNode:
        standards = [name for name in (*step.standards, *step.builds_on) if name in self._references]
        standards += [name for name in step.standards if name not in self._references]
        rests_on = [self.step_id(name) for name in step.builds_on if name not in self._references]
        rests_on += map(self._standard_id, standards)
        role = self._bench.roles.get(step.result.role) if step.result else None
        return ChainNode(
            self.step_id(step.name),
            "result",
            step.name,
            step.result.title if step.result else step.procedure,
            (role.serial if role else None) or "",
            date,
            tuple(dict.fromkeys(rests_on)),
            session=self._id,
        )

    def _standard_id(self, name: str) -> str:
        if name not in self._standards:
            links = standard_chain(self._bench, self._references, name)
            for link in links[:-1]:
                self._links.setdefault(link.id, link)  # this bench file's own word on a certificate stands
            self._links[links[-1].id] = links[-1]
            self._standards[name] = links[-1].id
        return self._standards[name]


def standard_chain(bench: BenchConfig, references: Mapping[str, str], name: str) -> list[ChainNode]:
    """What a standard of the bench file rests on, and last the standard itself."""
    standard = bench.standards[name]
    due = str(standard.due or "")
    if name in references:
        chain = stored_result(references[name]).chain
        *links, last = (ChainNode(**{**each, "rests_on": tuple(each["rests_on"])}) for each in chain)
        return [*links, replace(last, name=name, due=due)]
    title = standard.description or f"{name} ({standard.kind})"
    overrule = standard.overrule if standard.doubts() else ""
    link = ChainNode(f"standard/{name}", "certificate", name, title, "", "", due=due, overrule=overrule)
    if not isinstance(standard, Certificate):
        return [link]
    link = replace(link, id=standard.input_key(""), serial=standard.serial, date=str(standard.date))
    link = replace(link, sha256=bench.copies[name].sha256) if name in bench.copies else link
    return [replace(link, certificate=standard.certificate, issuer=standard.issuer, example=standard.example)]
