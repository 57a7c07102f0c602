"""The files of an issued certificate, and the numbers that it states."""

from dataclasses import dataclass

from photocal.certificates.certificate import CertificateContent
from photocal.certificates.dcc import dcc
from photocal.certificates.layout import lay_out
from photocal.certificates.pdf import pdf
from photocal.reports.rounding import stated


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
    return [
        StatedValue(each.name, *stated(each.quantity), f"{each.quantity.k:.2f}", each.quantity.unit)
        for section in content.sections
        for each in section.result.measurands
    ]


def issued_files(content: CertificateContent, warnings: list[str]) -> dict[str, bytes]:
    """The certificate, its technical record and its DCC."""
    record = pdf(lay_out(content), content.issued or content.ended, warnings)
    return {"certificate.pdf": record, "record.pdf": record, "certificate.xml": dcc(content)}
