"""What an entry of the register says. The fields are the keys of its entry.json."""

import datetime
from collections import Counter
from dataclasses import asdict
from typing import Literal

from pydantic import BaseModel, Field

from photocal.analysis.si import si_text
from photocal.certificates.certificate import CertificateContent, Request
from photocal.certificates.issued import stated_results
from photocal.certificates.numbers import unique_names
from photocal.evaluate.chain import ChainNode

ORDER_OPTIONS = ("customer", "customer_address", "order_number")


class Stated(BaseModel):
    """A result, with the digits that the certificate prints."""

    name: str
    value: str
    U: str
    k: str
    unit: str

    @classmethod
    def all_of(cls, content: CertificateContent) -> list["Stated"]:
        return [cls(**asdict(each)) for each in stated_results(content)]


class Issued(BaseModel):
    """One revision of one certificate. A field that is added needs a default, for older registers."""

    number: str
    revision: int
    issued: datetime.date
    simulated: bool
    details: dict[str, str]
    """The laboratory, the customer, the item and the people, under the words that a customer knows."""
    signed_by: str
    reason: str
    changes: list[str]
    session: str
    session_sha256: str
    role: str
    steps: list[str]
    corrected: list[Literal["bench", "job"]]
    """The files that were given in place of the session's own."""
    options: dict[str, str]
    """Those of `ORDER_OPTIONS` that were given."""
    results: list[Stated]
    chain: list[ChainNode]
    files: list[str] = Field(default_factory=list)

    @classmethod
    def of(cls, content: CertificateContent, request: Request) -> "Issued":
        assert content.issued is not None
        return cls(
            number=content.number,
            revision=content.revision,
            issued=content.issued,
            simulated=content.simulated,
            details=_details(content),
            signed_by=content.signed_by,
            reason=content.reason,
            changes=list(content.changes),
            session=content.session,
            session_sha256=content.sha256,
            role=content.item.role,
            steps=[section.step for section in content.sections],
            corrected=[name for name in ("bench", "job") if getattr(request, name)],
            options={name: text for name in ORDER_OPTIONS if (text := getattr(request, name)) is not None},
            results=Stated.all_of(content),
            chain=list(content.chain),
        )

    @property
    def label(self) -> str:
        return f"{self.number}, revision {self.revision}"


class Withdrawal(BaseModel):
    number: str
    revision: int
    reason: str
    approved_by: str


class Entry(BaseModel):
    """All that one command did, so that it is in the register whole or not at all."""

    format: Literal[1] = 1
    entry: int
    recorded: datetime.datetime
    previous: str
    """The SHA-256 of the SHA256SUMS of the entry before it."""
    software: str
    issued: list[Issued] = Field(default_factory=list)
    withdrawn: list[Withdrawal] = Field(default_factory=list)


def _details(content: CertificateContent) -> dict[str, str]:
    item, order, laboratory = content.item, content.order, content.laboratory
    return {
        "laboratory": laboratory.name if laboratory else "",
        "laboratory's address": laboratory.address if laboratory else "",
        "laboratory's statements": " ".join(laboratory.statements) if laboratory else "",
        "customer": order.customer,
        "customer's address": order.customer_address,
        "order": order.number,
        "item": item.description,
        "maker": item.maker,
        "model": item.model,
        "serial number": item.serial,
        "date of receipt": str(item.received or ""),
        "specification": item.specification,
        "dates of the work": f"{content.began} to {content.ended}",
        "performer": order.performed_by,
        "approver": order.approved_by,
        "place": content.place,
        "state on receipt": item.state,
        "given conditions": "; ".join(map(": ".join, item.conditions.items())),
        "adjustment": "; ".join(
            filter(None, [item.adjustment, *map(": ".join, item.before_adjustment.items())])
        ),
        "departures": " ".join([*item.departures, *content.doubts]),
        "opinions": " ".join(item.opinions),
        **_conformity(content),
    }


def _conformity(content: CertificateContent) -> dict[str, str]:
    if (found := content.conformity) is None:
        return {"statement of conformity": ""}
    counts = Counter(each.decision for each in found.verdicts)
    band = si_text(f", guard band {found.guard_band_in_U:g} *U*") * bool(found.guard_band_in_U)
    tally = ", ".join(f"{count} × {decision}" for decision, count in sorted(counts.items()))
    names = unique_names([each.measurand.name for each in found.verdicts])
    return {
        "statement of conformity": f"{tally} ({found.rule}{band})",
        **{
            f"decision on “{name}”": f"{each.decision}, for {each.limits_text}"
            for name, each in zip(names, found.verdicts, strict=True)
        },
    }
