"""Issuing and withdrawing: from a session to numbered, signed and filed certificates."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from photocal.bench.config import load_bench
from photocal.certificates.certificate import CertificateContent, NotCertifiableError, Request
from photocal.certificates.from_session import certificates
from photocal.certificates.issue import FORMATS, gaps
from photocal.certificates.issued import issued_files
from photocal.certificates.register import refusals
from photocal.certificates.register.catalogue import Filed, by_number, catalogue, dependents_warning
from photocal.certificates.register.changes import changes
from photocal.certificates.register.entries import Issued, Withdrawal
from photocal.certificates.register.folder import Register
from photocal.certificates.signing.keys import Key
from photocal.certificates.signing.pdf_signature import sealed_pdf
from photocal.certificates.signing.xml_signature import signed_xml
from photocal.errors import InputError, PhotocalError, nearest
from photocal.plan.sequence import session_order
from photocal.reports.files import Stems
from photocal.session.files import open_session

Progress = Callable[[str], None]
_FILES = ("certificate.pdf", "record.pdf", "certificate.xml")
_IN_A_PDF = {"number", "revision", "session", "session_sha256", "role", "steps", "corrected", "results"}


class NotIssuedError(PhotocalError):
    def __init__(self, session: Path, reasons: Sequence[str], advice: str = "") -> None:
        listed = "".join(f"\n  - {reason}" for reason in dict.fromkeys(reasons))
        super().__init__(f"no certificate is issued from {session}:{listed}\n{advice}".strip())


@dataclass(frozen=True)
class Approved:
    """A session's certificates, which lack only their numbers."""

    session: Path
    request: Request
    day: datetime.date
    contents: list[CertificateContent]
    warnings: list[str]
    corrections: dict[str, bytes]
    """The copies of a corrected bench file and job, by their names in the register."""


def approve(session: Path, request: Request, items: Sequence[str] = ()) -> Approved:
    """Analyses the session, and makes every refusal that needs no register."""
    refusals.refuse_nameless(request.performed_by, "--performed-by")
    refusals.refuse_nameless(request.approved_by, "--approved-by")
    day = request.issued or refusals.today()
    refusals.refuse_future(day)
    try:
        contents, warnings = certificates(session, replace(request, issued=None, draft=False))
    except NotCertifiableError as refusal:
        advice = str(refusal).splitlines()[-1].replace("With --draft", "With `photocal report --draft`")
        raise NotIssuedError(session, refusal.reasons, advice) from None
    roles = [each.item.role for each in contents]
    if unknown := [role for role in items if role not in roles]:
        raise InputError(f"--item: no certificate is for `{unknown[0]}`. {nearest(unknown[0], roles)}")
    contents = [each for each in contents if not items or each.item.role in items]
    with open_session(session) as opened:
        refusals.refuse_self_approval(contents[0], session_order(opened, None).performed_by)
    faults = [fault for each in contents for fault in refusals.faults_of_dates(each, day)]
    faults += [fault for each in contents for fault in refusals.faults_of_standards(each)]
    if not ((laboratory := contents[0].laboratory) and laboratory.name.strip()):
        faults.append("It names no laboratory. Give --bench a copy of the bench file that does.")
    if faults:
        raise NotIssuedError(session, faults)
    corrections = {"corrected-job.toml": request.job.read_bytes()} if request.job else {}
    if request.bench:  # with what it takes from other files, which move on
        corrections["corrected-bench.toml"] = load_bench(request.bench).text.encode()
    return Approved(session, request, day, contents, warnings, corrections)


def issue(
    approved: Approved,
    folder: Path,
    key: Key | None = None,
    reason: str = "",
    progress: Progress = lambda message: None,
) -> tuple[list[Filed], list[str]]:
    """Files all the certificates as one entry. Returns them, and the warnings."""
    register, reason, warnings = Register(folder), reason.strip(), list(approved.warnings)
    if not register.exists:
        _predecessors(approved, [], reason, folder)
        _refuse_unidentified(approved.session, approved.contents)
    with register.locked(progress) as found:
        filed, numbering = catalogue(register, found), register.numbering()
        earlier = _predecessors(approved, filed, reason, folder)
        warnings += _warnings_about_standards(approved, filed)
        taken = [each.certificate.number for each in filed]
        stems, files, issued, contents = Stems(), dict[str, bytes](), list[Issued](), []
        for content in approved.contents:
            old, request = earlier.get(content.item.role), approved.request
            content = replace(content, issued=approved.day, signed_by=key.subject if key else "", replaces="")
            if old is None:
                if not content.simulated:
                    numbering.refuse_earlier_series(approved.day)
                taken.append(numbering.next(taken, approved.day, content.simulated))
                content = replace(content, number=taken[-1], revision=1)
            else:
                content, request = _revised(content, request, old, reason)
                warnings += _warnings_about_revision(old, content, request, filed)
            _refuse_unidentified(approved.session, [content])  # a revision has its customer only by now
            entry, stem = Issued.of(content, request), stems.new(f"{content.number}-r{content.revision}")
            made = {f"{stem}-{name}": each for name, each in _files(content, entry, key, warnings).items()}
            issued.append(entry.model_copy(update={"files": list(made)}))
            contents.append(content)
            files |= made
        register.append(found, files | approved.corrections, issued)
    warnings += gaps(contents, FORMATS)
    return catalogue(register, found)[-len(issued) :], list(dict.fromkeys(warnings))


def _refuse_unidentified(session: Path, contents: Sequence[CertificateContent]) -> None:
    if faults := [fault for each in contents for fault in refusals.faults_of_identity(each)]:
        raise NotIssuedError(session, faults)


def _predecessors(approved: Approved, filed: Sequence[Filed], reason: str, folder: Path) -> dict[str, Issued]:
    """The latest revision for each item that has been issued before, by its role."""
    wanted = {(each.session, each.item.role) for each in approved.contents}
    found = {
        each.certificate.role: each
        for each in filed
        if (each.certificate.session, each.certificate.role) in wanted
    }
    if reason and not found:
        raise InputError(
            f"--reason is for issuing a certificate again, but {folder} has none of this session and item. "
            "Check the register's path, or leave out --reason."
        )
    if found and not reason:
        listed = "; ".join(
            f"{each.certificate.label}, in {next(iter(each.files)).parent}" for each in found.values()
        )
        others = " ".join(f"--item {role}" for _, role in sorted(wanted) if role not in found)
        raise InputError(
            f"{approved.session} has been issued already: {listed}. For a new revision, give --reason."
            + f" For the rest alone, give {others}." * bool(others)
        )
    for old in (each.certificate for each in found.values()):
        if forgotten := [name for name in old.corrected if getattr(approved.request, name) is None]:
            raise InputError(
                f"{old.label} was issued with --{forgotten[0]}, and without it that correction would be "
                f"undone. Give --{forgotten[0]} again. The register has a copy of the file."
            )
        if approved.day < old.issued:
            raise InputError(f"the date of issue is {approved.day}, but {old.label} is of {old.issued}.")
    return {role: each.certificate for role, each in found.items()}


def _revised(
    content: CertificateContent, request: Request, old: Issued, reason: str
) -> tuple[CertificateContent, Request]:
    """What options said of the order stands, until an option or a corrected job says otherwise."""
    if request.job is None or "job" in old.corrected:
        kept = {name: text for name, text in old.options.items() if getattr(request, name) is None}
        request = replace(request, **kept)  # type: ignore[arg-type]
    content = replace(
        content,
        number=old.number,
        revision=old.revision + 1,
        reason=reason,
        replaces=old.label,
        order=request.applied_to(content.order),
    )
    return replace(content, changes=changes(old, Issued.of(content, request))), request


def _warnings_about_revision(
    old: Issued, content: CertificateContent, request: Request, filed: Sequence[Filed]
) -> list[str]:
    found = [f"{old.label} was signed, and its replacement is not."] * bool(
        old.signed_by and not content.signed_by
    )
    if Issued.of(content, request).results != old.results:
        found += dependents_warning(filed, old.number)
    return found


def _warnings_about_standards(approved: Approved, filed: Sequence[Filed]) -> list[str]:
    """A standard may be one of the register's own certificates. One that no longer holds is refused."""
    own = approved.contents[0].session
    links = [link for content in approved.contents for link in content.chain if link.session != own]
    revisions = {each.certificate.label.casefold(): each.certificate for each in filed}
    faults, warnings = [], []
    for latest in (each for each in filed if not each.replaced):
        one, cited = latest.certificate, [link for link in links if latest.is_cited_by(link)]
        if latest.withdrawal and (cited or any(map(latest.states, links))):
            faults.append(f"It rests on {one.number}, which is withdrawn.")
        for used in (revisions.get(link.certificate.casefold()) for link in cited):
            if used is not None and used.results != one.results:
                faults.append(f"It rests on {used.label}, whose results were corrected in {one.label}.")
            elif used is not one and one.revision > 1:
                warnings.append(
                    f"It rests on {one.number}, whose latest revision is {one.revision}. Check which the "
                    "bench uses."
                )
    if faults:
        raise NotIssuedError(approved.session, faults)
    return warnings


def _files(
    content: CertificateContent, entry: Issued, key: Key | None, warnings: list[str]
) -> dict[str, bytes]:
    try:
        made = issued_files(content, warnings)
    except OSError as error:
        raise InputError(
            f"the temporary folder cannot be written: {error.strerror or error}. Nothing was filed."
        ) from None
    note = entry.model_dump_json(include={*_IN_A_PDF, "signed_by"})
    return {
        name: sealed_pdf(made[name], note, key) if name.endswith(".pdf") else signed_xml(made[name], key)
        for name in _FILES
    }


def withdraw(
    folder: Path, number: str, reason: str, approved_by: str, progress: Progress
) -> tuple[Filed, list[str]]:
    """Its files stay, and its number is never given to another."""
    refusals.refuse_nameless(approved_by, "--approved-by")
    if not reason.strip():
        raise InputError("--reason is empty. Say why the certificate is withdrawn.")
    register = Register(folder)
    register.read()  # or a slip in the path would begin a new one
    with register.locked(progress) as found:
        filed = catalogue(register, found)
        one = (chosen := by_number(filed, number)).certificate
        if chosen.withdrawal:
            raise InputError(f"{one.label} has been withdrawn already: {chosen.withdrawal.reason}")
        chosen.withdrawal = Withdrawal(
            number=one.number, revision=one.revision, reason=reason.strip(), approved_by=approved_by.strip()
        )
        register.append(found, {}, withdrawn=[chosen.withdrawal])
    return chosen, dependents_warning(filed, one.number)
