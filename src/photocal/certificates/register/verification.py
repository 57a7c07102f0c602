"""Checks a certificate: its signature, its place in a register, and that its session gives its numbers."""

import datetime
import hashlib
import io
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pypdf
from lxml import etree
from pydantic import BaseModel

from photocal.certificates.certificate import CertificateContent, Request
from photocal.certificates.dcc import SIGNER_ROLE, dcc
from photocal.certificates.dcc_elements import NAMESPACES, Element
from photocal.certificates.from_session import certificates
from photocal.certificates.register.catalogue import catalogue
from photocal.certificates.register.changes import figure
from photocal.certificates.register.entries import Stated
from photocal.certificates.register.folder import ENTRIES, SETTINGS, Register
from photocal.certificates.register.printed import (
    not_given,
    not_printed,
    numbers_of,
    wrong_mark,
    wrong_statements,
)
from photocal.certificates.signing.keys import name_of
from photocal.certificates.signing.pdf_signature import NOTE_PATH, pdf_signature
from photocal.certificates.signing.trust import Signature, distrust, load_trusted
from photocal.certificates.signing.xml_signature import xml_signature
from photocal.errors import InputError
from photocal.readers.dcc import dcc_root
from photocal.readers.text import read_bytes
from photocal.reports.text import printable
from photocal.session.integrity import session_sha256

_LARGEST_FILE = 100_000_000
_CORRECTED = "If it was issued with --bench or --job, give the same files here."

logging.getLogger("pypdf").addHandler(logging.NullHandler())


class Note(BaseModel):
    """What an issued PDF says of itself, out of sight."""

    session_sha256: str
    role: str
    steps: list[str]
    results: list[Stated]
    signed_by: str


@dataclass
class Verdict:
    sha256: str
    signer: dict[str, str] | None = None
    trusted: bool = False
    follows_from_session: bool | None = None
    status: str | None = None
    """In the register."""
    findings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def verify_certificate(
    path: Path, trust: Sequence[Path], register: Path | None, session: Path | None, corrections: Request
) -> Verdict:
    content = read_bytes(path, _LARGEST_FILE)
    verdict, trusted = Verdict(hashlib.sha256(content).hexdigest()), load_trusted(trust)
    root = None if b"%PDF-" in content[:1024] else dcc_root(content, path, remove_pis=False)
    signature = pdf_signature(content) if root is None else xml_signature(root)
    named = "" if signature and signature.faults else _named_signer(content, root, path)
    if signature is not None:
        _judge(verdict, signature, trusted, named)
    if (register := register or _register_around(path)) is not None:
        _look_up(verdict, Register(register))
    if signature is None:
        if named:
            verdict.faults.append(f"it was signed by {named}, and that signature has been removed")
        elif trust or not (register or session):
            verdict.faults.append(
                "it is not signed. Give --register or --session alone to check it against those"
            )
        else:
            verdict.warnings.append("It is not signed.")
    if session is not None and not (signature and signature.faults):
        if root is None:
            faults = _pdf_against(*_read_pdf(content, path), session, corrections, verdict.warnings)
        else:
            faults = _xml_against(root, session, corrections)
        verdict.follows_from_session = not faults
        verdict.faults += faults
        verdict.findings += [f"Its results follow from {session}."] * (not faults)
    return verdict


def _judge(verdict: Verdict, signature: Signature, trusted: Sequence[Any], named: str) -> None:
    verdict.faults += signature.faults
    if (signer := signature.signer) is None or signature.faults:
        return
    name, issuer, expires = name_of(signer.subject), name_of(signer.issuer), signer.not_valid_after_utc
    verdict.signer = {"name": name, "issuer": issuer, "expires": str(expires.date())}
    if named not in ("", printable(name).strip()):
        verdict.faults.append(f"it says that it is signed by {named}, but the key is that of {name}")
        return
    verdict.findings.append(f"It is unchanged since it was signed with the key of {name} (issuer: {issuer}).")
    if not trusted:
        verdict.warnings.append(
            "The signer is not trusted: anybody can make a key with that name. Give --trust the certificate "
            "of the laboratory or of its issuer."
        )
    elif reason := distrust(signature, trusted):
        verdict.faults.append(f"its signer is not trusted: {reason}")
    else:
        verdict.trusted = True
        verdict.findings.append("The signer is trusted. Revocation was not checked.")
    if expires < datetime.datetime.now(datetime.UTC):
        verdict.warnings.append(
            f"The key expired on {expires.date()}. Only the signer's own word says that it signed before."
        )


def _register_around(path: Path) -> Path | None:
    entries = path.resolve().parent.parent
    return entries.parent if entries.name == ENTRIES and entries.with_name(SETTINGS).is_file() else None


def _look_up(verdict: Verdict, register: Register) -> None:
    contents = register.read()
    verdict.faults += [f"the register is damaged: {fault}" for fault in contents.faults]
    found = next(
        (each for each in catalogue(register, contents) if verdict.sha256 in each.files.values()), None
    )
    if found is None:
        verdict.faults.append(f"it is not one of the files that were issued into {register.folder}")
        return
    verdict.status = found.status
    verdict.findings.append(f"It is in the register as {found.certificate.label}.")
    if found.replaced:
        verdict.faults.append("a later revision has replaced it")
    elif found.withdrawal:
        verdict.faults.append(f"it has been withdrawn: {found.withdrawal.reason.rstrip('.')}")


def _named_signer(content: bytes, root: Element | None, path: Path) -> str:
    """Whom the file itself names as its signer, if it is one of ours."""
    if root is None:
        note = _read_pdf(content, path, pages=False)[0]
        return printable(note.signed_by).strip() if note else ""
    person = f"dcc:administrativeData//dcc:respPerson[dcc:role='{SIGNER_ROLE}']/dcc:person"
    return str(root.xpath(f"string({person}/dcc:name/dcc:content)", namespaces=NAMESPACES))


def _read_pdf(content: bytes, path: Path, pages: bool = True) -> tuple[Note | None, str]:
    try:
        reader = pypdf.PdfReader(io.BytesIO(content))
        text = "\n".join(page.extract_text() for page in reader.pages) if pages else ""
        place: Any = reader.root_object
        for name in NOTE_PATH:
            if name not in place:
                return None, text
            place = place[name]
        return Note.model_validate_json(place.get_data()), text
    except Exception as error:  # a damaged PDF fails in any way
        raise InputError(f"{path} cannot be read as a certificate's PDF: {error}.") from None


def _given(session: Path, corrections: Request, steps: Sequence[str] = ()) -> list[CertificateContent]:
    request = Request(True, steps, every_item=not steps, bench=corrections.bench, job=corrections.job)
    return certificates(session, request)[0]


def _pdf_against(
    note: Note | None, text: str, session: Path, corrections: Request, warnings: list[str]
) -> list[str]:
    if note is None:
        return ["it does not come from `photocal issue`, and so cannot be compared. Verify its XML instead"]
    if note.session_sha256 != session_sha256(session)[1]:
        return [f"it comes from another session, whose SHA-256 is {note.session_sha256}"]
    contents = _given(session, corrections, note.steps)
    given = {each.name: each for one in contents for each in Stated.all_of(one)}
    if given and not note.results:
        return ["it lists no results, so none can be compared"]
    if more := given.keys() - {each.name for each in note.results}:
        warnings.append(
            f"The session gives results that it does not list ({len(more)}). Those were not compared."
        )
    faults = [
        f"it states {each.name} as {figure(each)}, but the session gives "
        + (figure(given[each.name]) if each.name in given else "no such result")
        for each in note.results
        if each != given.get(each.name)
    ]
    faults += [fault for one in contents for fault in wrong_statements(text, one)]
    if faults:
        return [*faults[:-1], f"{faults[-1]}. {_CORRECTED.rstrip('.')}"]
    return [
        f"its pages do not show {each.name} as {figure(each)}" for each in not_printed(text, note.results)
    ]


def _xml_against(root: Element, session: Path, corrections: Request) -> list[str]:
    identifications = "dcc:administrativeData/dcc:coreData//dcc:value/text()"
    if session_sha256(session)[1] not in root.xpath(identifications, namespaces=NAMESPACES):
        return ["it does not name this session's SHA-256"]
    if not any(numbers_of(root)):
        return ["it states no numbers"]
    item = "dcc:administrativeData/dcc:items//dcc:identification/dcc:value/text()"
    # What a step states depends on which others are certified with it.
    firsts = "dcc:measurementResults/dcc:measurementResult/dcc:description/dcc:content[1]/text()"
    named = (re.fullmatch(r"Step (.+)\.", each) for each in root.xpath(firsts, namespaces=NAMESPACES))
    steps = [found[1] for found in named if found]
    contents = _given(session, corrections, steps)
    mark = "dcc:administrativeData/dcc:statements/*[dcc:name/dcc:content='SIMULATED'][dcc:valid='false']"
    if contents and (faults := wrong_mark(bool(root.xpath(mark, namespaces=NAMESPACES)), contents[0])):
        return faults
    made = [etree.fromstring(dcc(each)) for each in contents]
    serials = root.xpath(item, namespaces=NAMESPACES)
    same = [each for each in made if each.xpath(item, namespaces=NAMESPACES) == serials]
    faults = min((not_given(root, each) for each in same), key=len, default=["the session has no such item"])
    return faults and [*faults[:-1], f"{faults[-1]}. {_CORRECTED.rstrip('.')}"]
