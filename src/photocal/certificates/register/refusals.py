"""What keeps a certificate from being issued, beyond what keeps it from being reported."""

import datetime
import re
import unicodedata
from collections.abc import Iterator

from photocal.certificates.certificate import CertificateContent
from photocal.errors import InputError

_BETWEEN_NAMES = re.compile(r"[,;&+/\n]|\band\b", re.IGNORECASE)
_TITLES = frozenset({"dr", "prof", "dipl", "ing", "phys", "phd", "msc", "bsc", "mr", "mrs", "ms"})


def today() -> datetime.date:
    return datetime.datetime.now(datetime.UTC).date()


def refuse_future(issued: datetime.date) -> None:
    """East of Greenwich, today's date may be tomorrow's in UTC."""
    if issued > max(today(), datetime.datetime.now().astimezone().date()):
        raise InputError(f"--issued is {issued}, which lies in the future.")


def refuse_nameless(name: str | None, option: str) -> None:
    if not _words(name or ""):
        raise InputError(f"{option} needs a name.")


def refuse_self_approval(content: CertificateContent, named_in_session: str) -> None:
    if content.laboratory and content.laboratory.self_approval:
        return
    approver = content.order.approved_by
    for performers, where in (
        (content.order.performed_by, ""),
        (named_in_session, ", as the session records,"),
    ):
        if any(_is_same(approver, each) for each in (performers, *_BETWEEN_NAMES.split(performers))):
            raise InputError(
                f"{approver} did the work{where} and so cannot approve it. Name a second person, or allow it "
                "with `self_approval = true` under [laboratory] in the bench file."
            )


def _is_same(one: str, other: str) -> bool:
    first, second = (
        [word for word in each if word not in _TITLES] or each for each in map(_words, (one, other))
    )
    return "".join(first) == "".join(second) or sorted(first) == sorted(second)


def _words(name: str) -> list[str]:
    """Without case, accents, punctuation and invisible signs."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    plain = (
        each for each in letters if not ("\u0300" <= each <= "\u036f" or unicodedata.category(each) == "Cf")
    )
    return "".join(each if unicodedata.category(each)[0] in "LMN" else " " for each in plain).split()


def faults_of_dates(content: CertificateContent, issued: datetime.date) -> Iterator[str]:
    # A simulated night passes in seconds, and so ends in the future.
    ended = min(content.ended, today()) if content.simulated else content.ended
    if ended > today():
        yield f"The measurements ended on {ended} (UTC), which lies in the future. Check the clocks."
    elif issued < ended:
        yield f"The date of issue is {issued}, but the measurements ended on {content.ended} (UTC)."
    # East of Greenwich, the date of receipt may be a day ahead of UTC.
    if (received := content.item.received) and (received - content.ended).days > 1:
        yield f"The item was received on {received}, after the measurements ended on {content.ended} (UTC)."
    elif received and received > max(issued, content.ended):
        yield f"The item was received on {received}, which is after the date of issue."


def faults_of_identity(content: CertificateContent) -> Iterator[str]:
    """ISO/IEC 17025, 7.8.2.1 e and g. A simulation has neither a customer nor a real item."""
    if content.simulated:
        return
    if not _words(content.order.customer):
        yield (
            "It names no customer. Give --customer, or a job that has one. The customer of the laboratory's "
            "own instruments is the laboratory."
        )
    if (role := content.item.role) and not _words(content.item.serial):
        yield (
            f"Nothing identifies {role}. Give --job a job with `items.{role}.serial`, or --bench a "
            f"bench file with `roles.{role}.serial`. An item with no serial number needs a mark of your own."
        )


def faults_of_standards(content: CertificateContent) -> Iterator[str]:
    direct = {key for link in content.chain if link.session == content.session for key in link.rests_on}
    for link in content.chain:
        if link.kind == "result":
            is_standard = link.id in direct and link.session != content.session
            missing = ["`due`"] * (is_standard and not link.due and not content.simulated)
        elif link.example:
            missing = []
            if not content.simulated:
                yield f"The standard {link.name} has an example certificate, but the readings are real."
        else:
            # A kind of standard with no certificate has no key for an issuer.
            missing = ["`issuer`"] * bool(link.date and not link.issuer.strip()) + ["`due`"] * (not link.due)
        if missing:
            cure = (
                "Give --bench a copy of the bench file that has it."
                if link.id in direct
                else "It stands behind an earlier session, whose `bench` can name a copy that has it."
            )
            if content.imported and link.id in direct:
                cure = f"Add that to the recipe's standard, and import again, or g{cure[1:]}"
            yield f"The standard {link.name} has no {' and no '.join(missing)}. {cure}"
