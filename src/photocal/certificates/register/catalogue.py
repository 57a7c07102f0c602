"""What a register's entries add up to: each certificate's state, and what it rests on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from photocal.analysis.uncertain import session_key
from photocal.certificates.register.entries import Issued, Withdrawal
from photocal.certificates.register.folder import Contents, Register
from photocal.errors import InputError, nearest
from photocal.evaluate.chain import ChainNode


@dataclass
class Filed:
    """A revision of a certificate, and what has become of it."""

    certificate: Issued
    files: dict[Path, str]
    """With their SHA-256."""
    replaced: bool = False
    withdrawal: Withdrawal | None = None

    @property
    def status(self) -> str:
        return "replaced" if self.replaced else "withdrawn" if self.withdrawal else "valid"

    def is_cited_by(self, link: ChainNode) -> bool:
        """Whether the link is this certificate, in any revision, as the standard of a later bench."""
        number, laboratory = self.certificate.number, self.certificate.details["laboratory"]
        cited = re.fullmatch(rf"{re.escape(number)}(\W+r[a-z. ]*[0-9]+)?", link.certificate, re.IGNORECASE)
        # Another laboratory may number as this one does.
        serial = self.certificate.details["serial number"]
        return bool(cited) and (link.issuer == laboratory or link.serial == serial)

    def states(self, link: ChainNode) -> bool:
        """Whether the link is one of this one's results, taken from their session."""
        return any(link.id == session_key(self.certificate.session, each) for each in self.certificate.steps)

    def carries(self, other: "Filed") -> bool:
        """Whether the other one rests on this one's results."""
        theirs = other.certificate
        return theirs.number != self.certificate.number and any(map(self.states, theirs.chain))

    def as_json(self) -> dict[str, Any]:
        return {
            **self.certificate.model_dump(mode="json", exclude={"chain", "options"}),
            "status": self.status,
            "withdrawal": self.withdrawal and self.withdrawal.model_dump(include={"reason", "approved_by"}),
            "files": [str(path) for path in self.files],
        }


def catalogue(register: Register, contents: Contents) -> list[Filed]:
    """Every revision, in the order of issue."""
    filed: list[Filed] = []
    latest: dict[str, Filed] = {}
    for entry in contents.entries:
        folder, sums = register.entry_folder(entry.entry), contents.sums[entry.entry]
        for each in entry.issued:
            if each.number in latest:
                latest[each.number].replaced = True
            latest[each.number] = Filed(each, {folder / name: sums.get(name, "") for name in each.files})
            filed.append(latest[each.number])
        for withdrawal in entry.withdrawn:
            if withdrawal.number in latest:
                latest[withdrawal.number].withdrawal = withdrawal
    return filed


def by_number(filed: Sequence[Filed], number: str) -> Filed:
    """Its latest revision."""
    latest = {each.certificate.number.casefold(): each for each in filed}
    if (found := latest.get(number.strip().casefold())) is None:
        known = [each.certificate.number for each in latest.values()]
        hint = nearest(number, known[-20:]) if known else "It is empty."
        raise InputError(f"the register has no certificate `{number}`. {hint}")
    return found


def matching(filed: Sequence[Filed], words: str) -> list[Filed]:
    """Those that hold every word."""

    def text(each: Filed) -> str:
        one, why = each.certificate, each.withdrawal.reason if each.withdrawal else ""
        known = (one.number, str(one.issued), one.reason, one.session, one.session_sha256, each.status, why)
        return " ".join((*known, *one.details.values())).casefold()

    return [each for each in filed if all(map(text(each).__contains__, words.casefold().split()))]


def resting_on(filed: Sequence[Filed], standard: str) -> list[Filed]:
    """Those that rest on a standard or on a certificate of the register, however many steps lie between."""
    standard = standard.strip()
    named = [each for each in filed if each.certificate.number.casefold() == standard.casefold()]
    direct = [each for each in filed if any(link.is_called(standard) for link in each.certificate.chain)]
    if not named and not direct:
        links = [link for each in filed for link in each.certificate.chain if link.kind == "certificate"]
        names = {name for link in links for name in (link.name, link.certificate, link.serial) if name}
        raise InputError(f"no certificate in the register names `{standard}`. {nearest(standard, names)}")
    found = {id(each) for each in direct}
    # A chain holds earlier sessions whole, but ends at a certificate. The register knows what lay behind it.
    pending = [*named, *direct]
    while pending:
        carrier = pending.pop()
        is_named = any(carrier is each for each in named)
        for each in filed:
            cites = any(map(carrier.is_cited_by, each.certificate.chain))
            if id(each) not in found and (cites or (is_named and carrier.carries(each))):
                found.add(id(each))
                pending.append(each)
    return [each for each in filed if id(each) in found]


def dependents_warning(filed: Sequence[Filed], number: str) -> list[str]:
    numbers = [each.certificate.number for each in resting_on(filed, number) if each.status == "valid"]
    others = [each for each in numbers if each != number]
    return [f"These certificates rest on {number}, and may need a revision: {', '.join(others)}."] * bool(
        others
    )
