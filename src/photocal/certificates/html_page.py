"""Documents as one HTML page that needs no other file and runs no script."""

import base64
from collections.abc import Sequence

import jinja2

from photocal.analysis.result import Result
from photocal.certificates.blocks import Flow
from photocal.certificates.front import Document
from photocal.reports.text import printable


def html_page(documents: Sequence[Document], title: str = "") -> bytes:
    forms = jinja2.Environment(
        loader=jinja2.PackageLoader("photocal.certificates", "forms"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    # As a picture, an SVG can neither run anything nor clash with another's ids.
    forms.filters["svg_uri"] = lambda svg: (
        "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    )
    first = documents[0]
    return (
        forms.get_template("certificate.html.jinja")
        .render(
            documents=documents,
            title=title or f"{first.title} {first.number}",
            mark=max((document.mark for document in documents), key=len),
        )
        .encode()
    )


def result_page(result: Result) -> bytes:
    """A result that is no certificate, such as control charts."""
    flow = Flow()
    flow.heading("Summary")
    if result.warnings:
        flow.notice("To look into", "", result.warnings)
    for table in result.tables:
        if not table.detail:
            flow.table(table)
    if result.figures:
        flow.heading("Charts")
        flow.figures(result.figures)
    return html_page([Document(printable(result.title), "", "", "", "", "", "", flow.blocks)])
