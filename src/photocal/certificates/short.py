"""The certificate that a customer gets: who and what on the first page, and the results on the second."""

from collections.abc import Sequence

from photocal.analysis.result import Column, Quantity, Table
from photocal.analysis.si import si_text
from photocal.certificates.blocks import Flow
from photocal.certificates.certificate import CertificateContent
from photocal.certificates.doubts import standard_title
from photocal.certificates.front import Document, document, front, job_statements, number_of
from photocal.certificates.numbers import USUAL_K, in_si_style, k_text
from photocal.certificates.parts import Part, parts_of


def short_certificate(content: CertificateContent) -> Document:
    flow, (conditions, parts) = Flow(), parts_of(content)
    front(flow, content, scope="\n".join(dict.fromkeys(part.title for part in parts)))
    remarks = [remark for part in parts for remark in part.summary.remarks]
    job_statements(flow, content, [*content.item.departures, *remarks, *content.doubts])
    flow.page_break()
    if len(parts) == 1:
        flow.say("Measurand and method", "subheading")
        flow.say(f"{parts[0].summary.measurand} {parts[0].summary.method}".strip())
    if conditions or content.item.conditions:
        flow.say("Conditions", "subheading")
    given = [(name, f"{text} (not measured by the bench)") for name, text in content.item.conditions.items()]
    flow.fields([*conditions.items(), *given])
    _results(flow, content, parts)
    _standards(flow, content)
    flow.say(_record_text(content), "note")
    flow.say(f"End of {content.title.lower()} {number_of(content)}", "end")
    return document(content, flow, compact=True)


def _results(flow: Flow, content: CertificateContent, parts: Sequence[Part]) -> None:
    after = " after adjustment" * bool(content.item.adjustment)
    if len(parts) == 1:
        flow.say(f"Results{after}", "subheading")
    said: set[str] = set()

    def say_once(text: str) -> None:
        flow.say("" if text in said else text)
        said.add(text)

    titles = [part.title for part in parts]
    for number, part in enumerate(parts):
        summary = part.summary
        if len(parts) > 1:
            count = f", measurement {titles[: number + 1].count(part.title)}" * (titles.count(part.title) > 1)
            flow.say(f"{part.title}{after}{count}", "subheading")
            say_once(f"{summary.measurand} {summary.method}".strip())
            flow.fields(summary.conditions.items())
        for table in part.tables:
            flow.table(in_si_style(table))
        for paragraph in summary.usage:
            say_once(paragraph)
    cells = [cell for part in parts for table in part.tables for row in table.rows for cell in row]
    if quantities := [cell for cell in cells if isinstance(cell, Quantity)]:
        flow.say(_coverage_text(quantities))


def _coverage_text(quantities: Sequence[Quantity]) -> str:
    other = " unless a table gives another" * any(k_text(each) != USUAL_K for each in quantities)
    text = (
        "*U* is the expanded uncertainty for a coverage probability of about 95 %: the standard uncertainty "
        f"times the coverage factor *k*, which is {USUAL_K}{other} (JCGM 100:2008)."
    )
    if any(each.is_at_cmc for each in quantities):
        text += " *U* is never less than the laboratory's calibration and measurement capability."
    return si_text(text)


def _standards(flow: Flow, content: CertificateContent) -> None:
    rows = [
        [
            standard_title(link),
            link.serial,
            link.issuer or "not stated",
            (link.certificate or "none") + " (an example)" * link.example,
            link.due or "not stated",
        ]
        for link in content.chain
        if link.kind == "certificate"
    ]
    if not content.is_calibration and not rows:
        return
    flow.say("Traceability", "subheading")
    if not rows:
        flow.say("The results rest on no certified standard.")
    columns = [Column(name) for name in ("Standard", "Serial number", "Calibrated by", "Certificate", "Due")]
    flow.table(Table("standards", "", columns, list(dict.fromkeys(map(tuple, rows)))))
    earlier = [
        link.title
        + f", serial number {link.serial}" * bool(link.serial)
        + f", of {link.date}" * bool(link.date)
        + f", due {link.due}" * bool(link.due)
        for link in content.chain
        if link.kind == "result" and link.sha256
    ]
    flow.fields([("Through earlier results", "\n".join(dict.fromkeys(earlier)))])


def _record_text(content: CertificateContent) -> str:
    """Remarks advise the laboratory, in its own terms, so the customer is only told that there are some."""
    remarks = ", remarks on the measurement" * bool(content.remarks)
    return (
        f"The technical record with this number holds the uncertainty budgets, the figures{remarks} and the "
        "checks of the bench."
    )
