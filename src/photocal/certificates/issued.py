"""The files of an issued certificate, and the numbers that it states."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from photocal.analysis.result import Quantity
from photocal.certificates.certificate import CertificateContent
from photocal.certificates.dcc import dcc
from photocal.certificates.layout import lay_out
from photocal.certificates.numbers import k_text, unique_names
from photocal.certificates.parts import Part, parts_of
from photocal.certificates.pdf import page_count, pdf
from photocal.certificates.short import short_certificate
from photocal.reports.rounding import plain_texts, stated


@dataclass(frozen=True)
class StatedValue:
    """A result with the digits that the certificate prints, as text that `float` and `Decimal` read."""

    name: str
    """Unique on its certificate."""
    value: str
    U: str
    """Empty for a figure that has no uncertainty of its own, as is `k`."""
    k: str
    unit: str


def stated_results(content: CertificateContent) -> list[StatedValue]:
    found = [each for part in parts_of(content)[1] for each in _stated_in(part)]
    names = unique_names([each.name for each in found])
    return [replace(each, name=name) for each, name in zip(found, names, strict=True)]


def _stated_in(part: Part) -> Iterator[StatedValue]:
    """Plain numbers before a row's first quantity say where it holds. Those after it are results."""
    names = {id(each.quantity): each.name for each in part.summary.values}
    for table in part.tables:
        for row in table.rows:
            texts, lead = plain_texts(table.columns, row), ""
            for column, cell, text in zip(table.columns, row, texts, strict=True):
                if isinstance(cell, Quantity):
                    name = names.get(id(cell)) or f"{column.heading} at {texts[0]}"
                    lead = lead or name
                    yield StatedValue(name, *stated(cell), k_text(cell), cell.unit)
                elif lead and isinstance(cell, int | float):
                    yield StatedValue(f"{lead}: {column.heading}", text, "", "", column.unit or "1")


def certificate_pdf(content: CertificateContent, warnings: list[str]) -> bytes:
    """Its results begin on the second page, unless beginning on the first saves a page."""
    document, date = short_certificate(content), content.issued or content.ended
    made = pdf(document, date, warnings)
    if page_count(made) <= 2:
        return made
    flowing = replace(document, blocks=[block for block in document.blocks if block.kind != "break"])
    return min(made, pdf(flowing, date, []), key=page_count)


def issued_files(content: CertificateContent, warnings: list[str]) -> dict[str, bytes]:
    """The certificate, its technical record and its DCC."""
    return {
        "certificate.pdf": certificate_pdf(content, warnings),
        "record.pdf": pdf(lay_out(content, is_record=True), content.issued or content.ended, warnings),
        "certificate.xml": dcc(content),
    }
