"""Certificates as files: PDF, HTML and XML."""

import datetime
import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from photocal import plugins
from photocal.analysis.result import Result
from photocal.bench.config import load_bench
from photocal.bench.logo import read_logo
from photocal.certificates.certificate import CertificateContent, CertifiedStep, Item, Request
from photocal.certificates.dcc import UNKNOWN_COUNTRY, dcc, load_schema, validate
from photocal.certificates.from_session import certificates
from photocal.certificates.front import Document
from photocal.certificates.html_page import html_page
from photocal.certificates.layout import lay_out
from photocal.certificates.pdf import pdf
from photocal.errors import InputError
from photocal.reports.files import file_stem, make_folder, write_whole
from photocal.session.files import SessionFiles
from photocal.session.integrity import file_sha256

FORMATS = ("pdf", "html", "xml")


@dataclass
class Issue:
    """Everything is made before anything is written, so a refusal leaves no half of it behind."""

    files: dict[str, bytes] = field(default_factory=dict)
    certificates: dict[str, CertificateContent] = field(default_factory=dict)
    """By the stem of their files' names."""
    documents: list[Document] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, certificate: CertificateContent, stem: str, formats: Sequence[str] = FORMATS) -> None:
        self.certificates[stem] = certificate
        if {"pdf", "html"} & set(formats):
            self.documents.append(lay_out(certificate))
        if "pdf" in formats:
            date = certificate.issued or certificate.ended
            self.files[f"{stem}.pdf"] = pdf(self.documents[-1], date, self.warnings)
        if "html" in formats:
            self.files[f"{stem}.html"] = html_page(self.documents[-1:])
        if "xml" in formats:
            self.files[f"{stem}.xml"] = dcc(certificate)

    def save(self, folder: Path) -> list[Path]:
        make_folder(folder)
        for name, content in self.files.items():
            write_whole(folder / name, content)
        return [folder / name for name in self.files]


def session_files(
    path: Path, request: Request | None = None, formats: Sequence[str] = FORMATS, schema: Path | None = None
) -> Issue:
    if unknown := [each for each in formats if each not in FORMATS]:
        raise InputError(f"there is no format `{unknown[0]}`. Choose from {', '.join(FORMATS)}.")
    if schema is not None and "xml" not in formats:
        raise InputError("--schema checks the XML, which --format leaves out.")
    rules = None if schema is None else load_schema(schema)
    made, warnings = certificates(path, request or Request())
    issue = Issue(warnings=[*warnings, *gaps(made, formats)])
    for each in made:
        stem = "-".join([each.number, file_stem(each.item.role or "bench"), *["DRAFT"] * each.draft])
        issue.add(each, stem, formats)
        if rules is not None:
            validate(issue.files[f"{stem}.xml"], rules)
    return issue


def write_certificates(
    path: Path | str,
    out: Path | str,
    *,
    draft: bool = False,
    steps: Sequence[str] = (),
    performed_by: str | None = None,
    approved_by: str | None = None,
    formats: Sequence[str] = FORMATS,
    classes: Iterable[type[Any]] = (),
) -> tuple[list[Path], list[str]]:
    """Writes a session's certificates into the folder `out`, as `photocal report` does.

    Returns the files and the warnings. A faulty session raises `PhotocalError` and gives no file, unless a
    `draft` is asked for. `steps` names those to certify; by default they are those of the customer's items.
    `classes` are the script's own, as for `night`.
    """
    request = Request(draft=draft, steps=steps, performed_by=performed_by, approved_by=approved_by)
    with plugins.using(classes):
        issue = session_files(Path(path), request, formats)
    return issue.save(Path(out)), issue.warnings


def comparison_files(
    result: Result, sources: Sequence[Path], bench: Path | None = None, simulated: bool = False
) -> Issue:
    """Writes up a comparison.

    It is dated by its sources' last change, so that a second run gives the same bytes.
    """
    config = None if bench is None else load_bench(bench)
    files = [journal if (journal := SessionFiles(path).journal).exists() else path for path in sources]
    date = datetime.datetime.fromtimestamp(max(path.stat().st_mtime for path in files), datetime.UTC).date()
    sums = [file_sha256(path) for path in files]
    sha256 = sums[0] if len(sums) == 1 else hashlib.sha256("".join(sums).encode()).hexdigest()
    content = hashlib.sha256(json.dumps([sha256, result.method, result.as_json()]).encode()).hexdigest()
    reasons = [f"A check failed. {check.name}: {check.detail}" for check in result.failed]
    certificate = CertificateContent(
        "Comparison report",
        f"{date:%Y%m%d}-{content[:8].upper()}",
        config.laboratory if config else None,
        Item(result.title),
        date,
        date,
        [CertifiedStep("", result)],
        "input file" if len(sums) == 1 else "input files' sums, joined",
        sha256,
        simulated=simulated,
        is_calibration=False,
        logo=read_logo(config) if config else "",
        draft=bool(reasons),
        objections=reasons,
    )
    issue = Issue()
    issue.add(certificate, "report")
    return issue


def gaps(made: Sequence[CertificateContent], formats: Sequence[str]) -> Iterable[str]:
    """What an assessor would miss. A simulation is signed by nobody."""
    first = made[0]
    if first.simulated:
        return
    if first.laboratory and not first.laboratory.name.strip():
        yield "The certificate names no laboratory. Give --bench a copy of the bench file that does."
    if first.laboratory and not first.laboratory.address.strip():
        yield "The certificate lacks the laboratory's address. Give --bench a file with `laboratory.address`."
    if first.laboratory and first.chain and not first.laboratory.statements:
        yield (
            "The certificate lists its standards, but does not say to what they are traceable. Give --bench "
            "a file with that sentence in `laboratory.statements`."
        )
    if not first.order.customer:
        yield "The certificate names no customer. Give --customer."
    elif not first.order.customer_address:
        yield "The certificate lacks the customer's address. Give --customer-address."
    for name, option in ((first.order.performed_by, "performed"), (first.order.approved_by, "approved")):
        if not name:
            yield f"The certificate does not say who {option} it. Give --{option}-by."
    yield from (
        f"{each.item.role} has no serial number." for each in made if each.item.role and not each.item.serial
    )
    if "xml" in formats and first.laboratory and not first.laboratory.country:
        yield f"The XML's country is {UNKNOWN_COUNTRY}: the bench file had no `laboratory.country`."
