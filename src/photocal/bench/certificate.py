"""What the certificates of all standards share. Each kind lives beside the procedures that use it."""

import datetime
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from photocal.bench.files import Section
from photocal.links.clock import utc

DAYS_PER_YEAR = 365.25


class Standard(Section):
    """A table under `[standards]`. A subclass that sets `key` is the kind of that name."""

    key: ClassVar[str]
    kind: str
    description: str = ""
    due: datetime.date | None = None


class Certificate(Standard):
    certificate: str
    """Its number."""
    issuer: str = ""
    serial: str
    date: datetime.date
    example: bool = False

    @model_validator(mode="after")
    def _due_after_date(self) -> Self:
        if self.due is not None and self.due < self.date:
            raise ValueError(f"`due` ({self.due}) lies before `date` ({self.date}).")
        return self

    def input_key(self, quantity: str) -> str:
        """The same in every session that rests on this certificate."""
        return f"certificate/{self.kind}/{self.serial}/{self.certificate}/{self.date}/{quantity}"

    def age_years(self, timestamp: float) -> float:
        return (utc(timestamp).date() - self.date).days / DAYS_PER_YEAR


class EarlierResult(Standard):
    """The result of a step of another session."""

    key = "session"
    path: str
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = None
    step: str
    bench: str | None = None
    """A corrected bench file for that session, in place of the one that it ran with."""
