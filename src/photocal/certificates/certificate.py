"""What a certificate says, whatever form it takes."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from photocal.analysis.result import Result
from photocal.bench.config import Laboratory
from photocal.certificates.conformity import Conformity
from photocal.errors import PhotocalError
from photocal.evaluate.budget.matching import only_in_summary
from photocal.evaluate.chain import ChainNode
from photocal.plan.sequence import Order

COVERAGE = 0.9545
UNCERTAINTY_STATEMENT = (
    "U is the expanded uncertainty: the combined standard uncertainty times the coverage factor k, which is "
    "Student's t for a coverage probability of 95.45 % at the effective degrees of freedom (JCGM 100:2008). "
    "Inputs that results have in common are treated as correlated."
)
CMC_STATEMENT = (
    "Where the budget gives less than the laboratory's calibration and measurement capability (CMC), U is "
    "the CMC. The budgets are shown as they were evaluated."
)
SIMULATED_STATEMENT = (
    "This record comes from simulated or replayed instruments. Its numbers describe no real device, and it "
    "must not be used as a calibration."
)
SPECIFICATION_STATEMENT = (
    "The specification is quoted from the order. Conformity with it has not been assessed."
)
DRAFT_STATEMENT = "This is a draft, and is not to be signed or used."


class NotCertifiableError(PhotocalError):
    def __init__(self, subject: str, reasons: Sequence[str], can_be_overruled: bool = False) -> None:
        self.reasons = list(reasons)
        listed = "".join(f"\n  - {reason}" for reason in self.reasons[:20])
        more = f"\n  - and {len(reasons) - 20} more." if len(reasons) > 20 else ""
        super().__init__(
            f"no certificate is issued from {subject}:{listed}{more}\n"
            "With --draft you get one that says DRAFT, and why."
            + ' If the result is right all the same, give --overrule "why".'
            * can_be_overruled
        )


@dataclass(frozen=True)
class Request:
    """What is decided after the night."""

    draft: bool = False
    steps: Sequence[str] = ()
    every_item: bool = False
    bench: Path | None = None
    """A corrected bench file."""
    job: Path | None = None
    """A corrected job."""
    performed_by: str | None = None
    approved_by: str | None = None
    issued: datetime.date | None = None
    customer: str | None = None
    customer_address: str | None = None
    order_number: str | None = None
    overrule: str = ""
    """Why results that failed a check of physical sense are right."""

    def applied_to(self, order: Order) -> Order:
        names = ("customer", "customer_address", "performed_by", "approved_by")
        given = {"number": self.order_number, **{name: getattr(self, name) for name in names}}
        return order.model_copy(update={name: text for name, text in given.items() if text is not None})


@dataclass(frozen=True)
class CertifiedStep:
    step: str
    result: Result


@dataclass(frozen=True)
class Item:
    description: str
    serial: str = ""
    role: str = ""
    maker: str = ""
    model: str = ""
    received: datetime.date | None = None
    specification: str = ""
    """As it is quoted, where no conformity is stated."""
    state: str = ""
    conditions: Mapping[str, str] = field(default_factory=dict)
    """Those that the job and the bench file give as text, since the bench does not measure them."""
    adjustment: str = ""
    before_adjustment: Mapping[str, str] = field(default_factory=dict)
    departures: Sequence[str] = ()
    """From the method, in the job's words."""
    opinions: Sequence[str] = ()


@dataclass(frozen=True)
class Imported:
    """Where readings came from that photocal did not take."""

    date: str
    origin: str
    files: Sequence[tuple[str, str]]
    """The name and SHA-256 of each."""

    @property
    def statement(self) -> str:
        origin = f" Their origin is given as: {self.origin.rstrip('.')}." * bool(self.origin)
        return (
            f"The readings were imported from tables on {self.date}. photocal evaluated them, but has no "
            f"record of how the instruments were driven.{origin}"
        )


@dataclass(frozen=True)
class CertificateContent:
    title: str
    number: str
    laboratory: Laboratory | None
    item: Item
    began: datetime.date
    ended: datetime.date
    sections: Sequence[CertifiedStep]
    source: str
    """What `sha256` is the sum of, such as "session"."""
    sha256: str
    is_calibration: bool = True
    order: Order = field(default_factory=Order)
    logo: str = ""
    """A data URI."""
    issued: datetime.date | None = None
    simulated: bool = False
    draft: bool = False
    objections: Sequence[str] = ()
    supporting: Sequence[CertifiedStep] = ()
    """The results that it builds on, and those that describe the bench."""
    controls: Sequence[CertifiedStep] = ()
    chain: Sequence[ChainNode] = ()
    session: str = ""
    replaces: str = ""
    """The number of the certificate that this one corrects."""
    corrections: Sequence[tuple[str, str, str]] = ()
    imported: Imported | None = None
    overruled: Sequence[str] = ()
    """Each doubt about physical sense, with the reason for setting it aside."""
    doubts: Sequence[str] = ()
    """Every overruled doubt behind these results, with its reason, in words for a customer."""
    place: str = ""
    """Where the work was done, if not at the laboratory's address."""
    conformity: Conformity | None = None
    """Only where the job gives limits and a decision rule."""
    revision: int = 0
    """0 for a report, 1 for a first issue, and one more each time that the number is issued again."""
    reason: str = ""
    """Why it is issued again."""
    changes: Sequence[str] = ()
    """What differs from the revision that it replaces, in words for a customer."""
    signed_by: str = ""
    """The subject of the key that signs it."""

    @property
    def mark(self) -> str:
        return ", ".join(["SIMULATED"] * self.simulated + ["DRAFT"] * self.draft)

    @property
    def draft_reasons(self) -> list[str]:
        return list(self.objections) or ["It was asked for as a draft."] * self.draft

    @property
    def statements(self) -> list[str]:
        own = ["The results hold for the item named here, at the time and under the conditions stated."]
        own += [SPECIFICATION_STATEMENT] * bool(self.item.specification)
        return own * self.is_calibration + (self.laboratory.statements if self.laboratory else [])

    @property
    def uncertainty_statement(self) -> str:
        results = [section.result for section in (*self.sections, *self.supporting)]
        values = [m for each in results for m in (*each.measurands, *each.points, *only_in_summary(each))]
        raised = any(each.quantity.is_at_cmc for each in values)
        return UNCERTAINTY_STATEMENT + f" {CMC_STATEMENT}" * raised

    @property
    def remarks(self) -> list[str]:
        sections = (*self.sections, *self.supporting)
        warnings = (warning for section in sections for warning in section.result.warnings)
        return list(dict.fromkeys((*self.overruled, *self.item.departures, *warnings)))
