"""What differs between two revisions of a certificate, in words for a customer."""

from collections.abc import Iterator

from photocal.analysis.si import si_text
from photocal.certificates.numbers import stated_text
from photocal.certificates.register.entries import Issued, Stated

_MOST_RESULTS = 6
_PLURALS = ("statements", "conditions", "departures", "opinions", "of the work")


def changes(old: Issued, new: Issued) -> list[str]:
    found = [
        f"The {name} {'were' if name.endswith(_PLURALS) else 'was'} {_quoted(was)}; now {_quoted(now)}."
        for name, now in new.details.items()
        if (was := old.details.get(name, now)) != now
    ]
    before, after = _standards(old), _standards(new)
    found += [f"It no longer rests on {each}." for each in before if each not in after]
    found += [f"It now rests on {each}." for each in after if each not in before]
    results = list(result_changes(old.results, new.results))
    if len(results) > _MOST_RESULTS:
        rest = len(results) - _MOST_RESULTS + 1
        results[_MOST_RESULTS - 1 :] = [f"{rest} more of the stated figures differ."]
    return [*found, *(results or ["The results are unchanged."])]


def result_changes(old: list[Stated], new: list[Stated]) -> Iterator[str]:
    before, after = ({each.name: each for each in results} for results in (old, new))
    for name in {**before, **after}:
        if name not in after:
            yield f"{name} is no longer stated."
        elif name not in before:
            yield f"{name} is newly stated."
        elif before[name] != after[name]:
            with_k = before[name].k != after[name].k
            yield f"{name} was {figure(before[name], with_k)}; now {figure(after[name], with_k)}."


def figure(stated: Stated, with_k: bool = True) -> str:
    factor = si_text(f" with *k* = {stated.k}") * bool(with_k and stated.k)
    return stated_text(stated.value, stated.U, stated.unit) + factor


def _standards(issued: Issued) -> list[str]:
    return [
        f"certificate {link.certificate} of {link.date}" + f" by {link.issuer}" * bool(link.issuer)
        for link in issued.chain
        if link.certificate
    ]


def _quoted(text: str) -> str:
    return f"“{', '.join(text.splitlines())}”" if text else "not stated"
