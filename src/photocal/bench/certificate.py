"""What the certificates of all standards share. Each kind lives beside the procedures that use it."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, StringConstraints, model_validator

from photocal import plugins
from photocal.bench.files import Place, Section, dotted
from photocal.errors import InputError, nearest
from photocal.links.clock import utc

DAYS_PER_YEAR = 365.25
Kind = TypeVar("Kind", bound="Standard")


class Standard(Section):
    """A table under `[standards]`. A subclass that sets `key` is the kind of that name."""

    _plugin_group: ClassVar[str] = "procedures"
    key: ClassVar[str]
    """The name of the kind, which a subclass sets."""
    kind: str
    """The kind that the bench file gives."""
    description: str = ""
    """What the standard is, in words for a certificate."""
    due: datetime.date | None = None
    """The date by which it must be calibrated again."""
    overrule: Annotated[str, StringConstraints(strip_whitespace=True, max_length=1000)] = ""
    """Why it is right in spite of its `doubts`. Certificates that rest on it print this."""

    def doubts(self) -> list[str]:
        """Says what in its figures makes no physical sense, in sentences that name the keys.

        A standard with doubts is refused before the night, unless it has `overrule`.
        """
        return []

    def as_kind(self, kind: type[Kind]) -> Kind | None:
        """Gives itself if it is of that kind.

        A kind that stands for another format translates itself here.
        """
        return self if isinstance(self, kind) else None


class Certificate(Standard):
    """A standard's certificate. A subclass that sets `key` adds the figures of one kind."""

    dcc_keys: ClassVar[Mapping[str, Any]] = {}
    """Says where a DCC that photocal wrote has its figures, as a bench file's mapping would."""
    drift_key: ClassVar[str] = ""
    """The key that takes the drift from an equipment file, per year, in the `ppm` or `percent` of its name.

    "ranges.key" is the key of each entry of the list `ranges`, in the order of `drifting`.
    """
    certificate: str
    """The certificate's number."""
    issuer: str = ""
    """The laboratory that issued it."""
    serial: str
    """The serial number of the instrument that it is for."""
    date: datetime.date
    """The date of the calibration."""
    example: bool = False
    """Whether its figures are an example, which a run on real instruments refuses."""

    @model_validator(mode="after")
    def _due_after_date(self) -> Self:
        if self.due is not None and self.due < self.date:
            raise ValueError(f"`due` ({self.due}) lies before `date` ({self.date}).")
        return self

    def input_key(self, quantity: str) -> str:
        """The key of one of its inputs, which is the same in every session that rests on it."""
        return f"certificate/{self.kind}/{self.serial}/{self.certificate}/{self.date}/{quantity}"

    def drifting(self) -> dict[str, tuple[float, float]]:
        """Gives the values that show its drift, each with its standard uncertainty.

        Values of the same name, such as "the gain at 1e+06 V/A", are compared between certificates.
        """
        return {}

    def age_years(self, timestamp: float) -> float:
        """The years from its date to a time in seconds since 1970."""
        return (utc(timestamp).date() - self.date).days / DAYS_PER_YEAR


class EarlierResult(Standard):
    """The result of a step of another session."""

    key = "session"
    path: str
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = None
    step: str
    bench: str | None = None
    """A corrected bench file for that session, in place of the one that it ran with."""


def known_kinds() -> dict[str, type[Standard]]:
    return {EarlierResult.key: EarlierResult, **plugins.offered("procedures", Standard)}


def find_kind(table: Mapping[str, Any], file: str, place: Place) -> type[Standard]:
    kinds, kind = known_kinds(), table.get("kind")
    if not isinstance(kind, str) or kind not in kinds:
        found = "is missing" if kind is None else f"is `{kind}`, which is unknown"
        hint = nearest(str(kind), kinds) + ("" if kind is None else f" {plugins.HOW_TO_ADD}")
        raise InputError(f"{file}: `{dotted(place)}.kind` {found}. {hint}")
    return kinds[kind]
