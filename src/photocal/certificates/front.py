"""The first page, which a certificate, its technical record and a report have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

from photocal.certificates.blocks import Block, Flow
from photocal.certificates.certificate import DRAFT_STATEMENT, SIMULATED_STATEMENT, CertificateContent
from photocal.reports.text import printable


@dataclass(frozen=True)
class Document:
    title: str
    number: str
    mark: str
    subject: str
    laboratory: str
    address: str
    logo: str
    blocks: Sequence[Block]
    compact: bool = False
    """Whether it is set closely, for a certificate of two pages."""


def number_of(content: CertificateContent) -> str:
    return content.number + f", revision {content.revision}" * bool(content.revision)


def document(content: CertificateContent, flow: Flow, title: str = "", compact: bool = False) -> Document:
    laboratory = content.laboratory
    name, address = (laboratory.name, laboratory.address) if laboratory else ("", "")
    return Document(
        title or content.title,
        number_of(content),
        content.mark,
        printable(content.item.description),
        printable(name),
        printable(address),
        content.logo,
        flow.blocks,
        compact,
    )


def front(flow: Flow, content: CertificateContent, is_record: bool = False, scope: str = "") -> None:
    """`scope` says what was measured, where the results do not follow at once."""
    order, item, calibration = content.order, content.item, content.is_calibration
    if content.simulated:
        flow.notice("SIMULATED", SIMULATED_STATEMENT)
    if content.draft:
        flow.notice("DRAFT", DRAFT_STATEMENT, content.draft_reasons)
    dates = " to ".join(dict.fromkeys(map(str, (content.began, content.ended))))
    at_home = "not stated" if content.imported else "The laboratory named above"
    customer = "\n".join(filter(None, (order.customer, order.customer_address)))
    flow.fields(
        [
            ("Item" if calibration else "Subject", item.description),
            ("Maker", item.maker),
            ("Model", item.model),
            ("Serial number", item.serial or "not stated" * bool(item.role)),
            ("State on receipt", item.state),
            ("Scope", scope),
            ("Specification", item.specification),
            ("Customer", customer or "not stated" * bool(content.revision)),
            ("Order", order.number),
            ("Received", str(item.received or "")),
            ("Measured", f"{dates} (UTC)") if calibration else ("Table last changed", dates),
            ("Place", (content.place or at_home) * calibration),
            ("Replaces", content.replaces),
            ("Reason for this revision", content.reason),
            ("What has changed", "\n".join(content.changes)),
        ]
    )
    flow.fields([(f"SHA-256 of the {content.source}", content.sha256)], "sums")
    people = [("Performed by", order.performed_by), ("Approved by", order.approved_by)]
    flow.fields(
        [*people, ("Date of issue", str(content.issued or ""))], "fields" if is_record else "signatures"
    )
    if is_record:
        flow.say(
            f"This record belongs to {content.title.lower()} {number_of(content)}. It shows how the results "
            "came about, and is no certificate itself. Its checks are of the bench, and say nothing about "
            "the item's conformity with a specification."
        )
    elif content.signed_by:
        flow.say(f"This file is signed electronically by {content.signed_by.removesuffix('.')}.", "note")
    if content.imported:
        flow.say(content.imported.statement, "note")
    for statement in content.statements:
        flow.say(statement, "note")


def job_statements(flow: Flow, content: CertificateContent, departures: Sequence[str] = ()) -> None:
    """Conformity, adjustment, departures and opinions, each where there is any (ISO/IEC 17025, 7.8)."""
    item = content.item
    if (conformity := content.conformity) is not None:
        flow.say("Conformity with the specification", "subheading")
        flow.table(conformity.table())
        flow.say(conformity.tally_text)
        flow.say(f"{conformity.rule_text} {conformity.scope_text}")
    if item.adjustment:
        flow.say("Adjustment", "subheading")
        flow.say(item.adjustment)
        values = "\n".join(f"{name}: {text}" for name, text in item.before_adjustment.items())
        flow.fields([("Before adjustment", values or "no values are available")])
    for heading, paragraphs in (
        ("Departures from the method", departures),
        ("Opinions and interpretations", item.opinions),
    ):
        flow.say(heading * bool(paragraphs), "subheading")
        for paragraph in dict.fromkeys(paragraphs):
            flow.say(paragraph)
