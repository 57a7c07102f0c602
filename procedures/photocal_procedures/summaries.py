"""What the summaries for the certificates of all methods share."""

from collections.abc import Iterable
from dataclasses import replace

from photocal.analysis import Condition, Measurand, Result, Summary, si_text
from photocal.run import Evidence


def styled(measurands: Iterable[Measurand]) -> list[Measurand]:
    """Only for those whose names hold no user's text."""
    return [replace(each, name=si_text(each.name)) for each in measurands]


def stated_conditions(result: Result, evidence: Evidence, *without: str) -> dict[str, str]:
    """The result's conditions, less the bench's instruments, which the table of standards stands for."""
    instruments = {evidence.describe(role) for role in evidence.bench.roles}
    return {
        name: text if isinstance(text, Condition) else si_text(text)
        for name, text in result.conditions.items()
        if name not in without and text not in instruments
    }


def plain_summary(result: Result, evidence: Evidence, measurand: str, method: str = "") -> Summary:
    """The result's measurands, conditions and usage, none of which may hold a user's text."""
    return Summary(
        styled(result.measurands),
        si_text(measurand),
        si_text(method or result.method),
        conditions=stated_conditions(result, evidence),
        usage=[si_text(each) for each in result.usage],
    )
