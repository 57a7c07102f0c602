"""Which certificates a session gives: one for each instrument that was calibrated."""

import datetime
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from photocal.analysis.result import Result
from photocal.bench.config import BenchConfig
from photocal.bench.job_checks import unlisted
from photocal.bench.logo import read_logo
from photocal.certificates.certificate import (
    CertificateContent,
    CertifiedStep,
    Imported,
    Item,
    NotCertifiableError,
    Request,
)
from photocal.certificates.conformity import conformity
from photocal.certificates.doubts import overruled_doubts
from photocal.errors import InputError
from photocal.evaluate.analyze import Analysis, Outcome, stored_bench
from photocal.evaluate.chain import Chains
from photocal.evaluate.correction import corrected_bench, file_edits, unreached
from photocal.evaluate.objections import doubts, objections
from photocal.evaluate.references import corrected_analysis, is_unreal, refuse_altered
from photocal.evaluate.sense import OVERRULED
from photocal.evaluate.stated import candidates
from photocal.links.clock import utc
from photocal.plan.sequence import session_order
from photocal.session.files import SessionFiles, open_session
from photocal.session.integrity import session_sha256
from photocal.session.reader import Session


def certificates(path: Path, request: Request) -> tuple[list[CertificateContent], list[str]]:
    """The certificates that a session gives, and its warnings."""
    with open_session(path) as session:
        refuse_altered(session, path)
        corrected = (
            corrected_bench(session, request.bench, request.job) if request.bench or request.job else None
        )
        analysis = Analysis(lambda: session) if corrected is None else corrected_analysis(session, corrected)
        outcome = analysis.outcome()
        doubted, reason = doubts(analysis, outcome), request.overrule.strip()
        if request.overrule and not (reason and doubted):
            raise InputError("--overrule needs a reason, and a failed check of physical sense to overrule.")
        reasons = objections(session, analysis, outcome, bool(reason))
        reasons += [] if corrected is None else unreached(stored_bench(session), analysis)
        if not reasons and SessionFiles(path).journal.exists():
            reasons.append("The session's file has not been closed. `photocal recover` does that.")
        if reasons and not request.draft:
            raise NotCertifiableError(str(path), reasons, set(reasons) <= set(doubted))
        common = _common(path, session, analysis, request, reasons)
        if reason:
            common = replace(common, overruled=[f"{each} {OVERRULED} {reason}" for each in doubted])
        night = _Night(session, analysis, outcome, reason)
        made = [night.certificate(common, role, steps) for role, steps in night.chosen(request).items()]
        if (job := analysis.bench.job) is not None:
            nobodys = request.applied_to(common.order.model_copy(update=dict.fromkeys(job.order, "")))
            made = [each if job.covers(each.item.role) else replace(each, order=nobodys) for each in made]
        if corrected is not None:
            made = [_amended(each, session, analysis) for each in made]
    return made, [*outcome.warnings, *unlisted(analysis.bench, (each.item.role for each in made))]


def _common(
    path: Path, session: Session, analysis: Analysis, request: Request, reasons: list[str]
) -> CertificateContent:
    attributes, (source, sha256) = session.attributes(), session_sha256(path)
    began = datetime.datetime.fromisoformat(attributes["started"]).date()
    logged = session.table("log")["time"]
    last = utc(float(logged.max())).date() if len(logged) else began
    ended = max(last, datetime.datetime.fromisoformat(attributes.get("ended", attributes["started"])).date())
    if request.issued is not None and request.issued < ended:
        raise InputError(f"--issued is {request.issued}, but the measurements ended on {ended} (UTC).")
    same_logo = analysis.bench.laboratory.logo == stored_bench(session).laboratory.logo
    return CertificateContent(
        "Calibration certificate",
        f"{began:%Y%m%d}-{attributes['id'][:8].upper()}",
        analysis.bench.laboratory,
        Item("The bench"),
        began,
        ended,
        [],
        source,
        sha256,
        order=request.applied_to(session_order(session, analysis.bench.job)),
        logo=(session.document("files/logo") or "") if same_logo else read_logo(analysis.bench),
        issued=request.issued,
        simulated=session.simulated or is_unreal(analysis.references),
        draft=request.draft,
        objections=reasons,
        session=attributes["id"],
        imported=_imported(session),
    )


def _imported(session: Session) -> Imported | None:
    if not session.imported:
        return None
    files = [(source.name, source.sha256) for source in session.sources()]
    return Imported(session.attributes()["imported"][:10], session.attributes("import")["origin"], files)


class _Night:
    def __init__(self, session: Session, analysis: Analysis, outcome: Outcome, overrule: str) -> None:
        self._outcome, self._bench, self._overrule = outcome, analysis.bench, overrule
        self._parameters = analysis.parameters
        self._chains = Chains(session, analysis, outcome)
        self._position = {step.name: number for number, step in enumerate(outcome.steps, 1)}
        self._results = {step.name: step.result for step in outcome.steps if step.result is not None}
        self._by_role = self._grouped(self._results)
        self._controls = [name for name, result in self._results.items() if result.control]
        self._serials = session.serials()

    def _grouped(self, steps: Iterable[str]) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for name in steps:
            groups.setdefault(self._results[name].role, []).append(name)
        return groups

    def chosen(self, request: Request) -> dict[str, list[str]]:
        """The steps of each certificate, by its item's role."""
        if request.steps:
            for name in request.steps:
                self._outcome.result(name)
            return self._grouped(sorted(set(request.steps), key=self._position.__getitem__))
        items = {role: steps for role, steps in self._by_role.items() if role}
        if request.every_item and items:
            return items
        # What was measured only so that something else could be calibrated is nobody's order.
        means = {
            name
            for step in self._outcome.steps
            if step.result is not None and step.result.role and not step.result.control
            for name in step.builds_on
            if name in self._results and self._results[name].role != step.result.role
        }.union(self._controls)
        listed = self._bench.job.items if self._bench.job else {}
        ordered = {
            role: steps for role, steps in items.items() if role in listed or not means.issuperset(steps)
        }
        if not (self._results or request.draft):
            raise InputError("no step of this session gives a result, so there is nothing to certify.")
        return ordered or items or {"": list(self._results)}

    def certificate(self, common: CertificateContent, role: str, steps: Sequence[str]) -> CertificateContent:
        whole = self._by_role.get(role, [])
        number = f"{common.number}-{self._position[whole[0]] if whole else 0}"
        if list(steps) != whole:
            number += f"-S{_digest(' '.join(steps))}"
        chain, own = self._chains.behind(steps), set(steps)
        used = {link.name for link in chain if link.kind == "result" and link.session == common.session}
        others = sorted({*used, *self._by_role.get("", [])} - own, key=self._position.__getitem__)
        # What the night led up to comes first, and what it needed on the way after it.
        needed = {key for link in chain for key in link.rests_on}
        # A step that rests on no standard, such as the search for a working point, does not lead either.
        traced = {step.name for step in self._outcome.steps if step.standards or step.builds_on}
        steps = sorted(steps, key=lambda name: (self._chains.step_id(name) in needed, name not in traced))
        is_calibration = bool(role) and any(self._results[name].measurands for name in steps)
        supporting = {name: self._results[name] for name in (*steps, *others, *self._controls)}
        made = replace(
            common,
            title=common.title if is_calibration else "Measurement report",
            number=number,
            item=self._item(role) if role else common.item,
            sections=self._sections(steps),
            supporting=self._sections(name for name in others if not self._results[name].control),
            controls=self._sections(name for name in self._controls if name not in own),
            chain=chain,
            doubts=overruled_doubts(self._bench, chain, supporting, self._overrule),
            place=(self._bench.job.place if self._bench.job else "") or self._bench.laboratory.place,
        )
        return self._with_job(made, {name: self._results[name] for name in steps})

    def _with_job(self, made: CertificateContent, results: dict[str, Result]) -> CertificateContent:
        """Adds what the job says of the item, and how the results meet its specification."""
        conditions, job = self._bench.laboratory.conditions, self._bench.job
        if job is None or (given := job.items.get(made.item.role)) is None:
            return replace(made, item=replace(made.item, conditions=conditions))
        words = [
            "maker",
            "model",
            "received",
            "state",
            "adjustment",
            "before_adjustment",
            "departures",
            "opinions",
        ]
        item = replace(
            made.item,
            specification=given.specification_text,
            conditions=conditions | given.conditions,
            **{name: getattr(given, name) for name in words},
        )
        if not given.tolerances:
            return replace(made, item=item)
        found = conformity(given, candidates(results, self._parameters))
        if given.decision_rule:
            return replace(made, item=item, conformity=found)
        quoted = "\n".join(f"{each.measurand.name}: {each.limits_text}" for each in found.verdicts)
        return replace(made, item=replace(item, specification=quoted))

    def _sections(self, steps: Iterable[str]) -> list[CertifiedStep]:
        return [CertifiedStep(name, self._results[name]) for name in steps]

    def _item(self, role: str) -> Item:
        entry = self._bench.roles.get(role)
        if entry is None:
            return Item(role, "", role)
        return Item(self._bench.instrument_name(role), entry.serial or self._serials.get(role, ""), role)


def _amended(first: CertificateContent, session: Session, analysis: Analysis) -> CertificateContent:
    """A certificate that says something else needs another number (ISO/IEC 17025, 7.8.8)."""
    changed = file_edits(stored_bench(session), analysis.bench)
    changed += [(f"Budget term {name}", "left out", "included") for name in sorted(analysis.added_terms)]
    if not changed and analysis.references == session.documents("standards"):
        return first
    # Another customer's instrument may stand in the same bench file.
    named = {f"standards.{link.name}." for link in first.chain}
    role, job = first.item.role, analysis.bench.job
    order = ("job.customer", "job.number") if job is not None and job.covers(role) else ()
    places = (
        "laboratory.",
        "job.place",
        "Budget term ",
        f"roles.{role}.",
        f"job.items.{role}.",
        *order,
        *named,
    )
    places += _entries_behind(first, stored_bench(session), analysis)
    number = f"{first.number}-A{_digest(repr((changed, dict(analysis.references))))}"
    shown = [edit for edit in changed if edit[0].startswith(places)]
    return replace(first, number=number, replaces=first.number, corrections=shown)


def _entries_behind(first: CertificateContent, old: BenchConfig, analysis: Analysis) -> tuple[str, ...]:
    """The places of the terms and CMCs, old or new, for the procedures of the certificate's steps."""
    steps = {link.name for link in first.chain}
    procedures = {step.procedure for step in analysis.outcome().steps if step.name in steps}
    entries = (*old.budget_entries.items(), *analysis.bench.budget_entries.items())
    return tuple(f"{place}." for place, entry in entries if entry.procedure in procedures)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:4].upper()
