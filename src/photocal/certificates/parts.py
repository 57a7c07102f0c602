"""What a certificate states of each step: its words, its conditions and its tables, in SI style."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from photocal.analysis.condition import Condition
from photocal.analysis.result import Cell, Column, Quantity, Summary, Table
from photocal.analysis.si import si_text
from photocal.certificates.certificate import CertificateContent
from photocal.evaluate.stated import summaries, summary_of

_ALIKE = {"°C": 1.0, "K": 0.05, "%": 10.0, "nm": 0.1}
"""Logged conditions that stay within so much, over several steps, are stated once for all of them."""


@dataclass(frozen=True)
class Part:
    title: str
    summary: Summary
    """With the conditions that it does not share with every other part."""

    @property
    def tables(self) -> list[Table]:
        """Its own, and one for the values that those leave out."""
        tables = [table for table in self.summary.tables if table.rows]
        cells = (cell for table in tables for row in table.rows for cell in row)
        shown = {id(cell) for cell in cells if isinstance(cell, Quantity)}
        rows: list[list[Cell]] = [
            [each.name, each.quantity] for each in self.summary.values if id(each.quantity) not in shown
        ]
        return tables + [Table("values", "", [Column("Quantity"), Column("Value")], rows)] * bool(rows)


def parts_of(content: CertificateContent) -> tuple[dict[str, str], list[Part]]:
    """The conditions that hold for all its results, and each step that it states."""
    results = {each.step: each.result for each in content.sections}
    known = {each.step: each.result for each in content.supporting} | results
    stated = {
        step: _inheriting(each, [summary_of(known[name]) for name in each.replaces if name in known])
        for step, each in summaries(results).items()
    }
    shared = dict(_shared([each.conditions for each in stated.values()]))
    parts = [
        Part(results[step].title, replace(each, conditions=_styled(each.conditions, without=shared)))
        for step, each in stated.items()
    ]
    return _styled(shared, without={}), parts


def _styled(conditions: Mapping[str, str], without: Mapping[str, str]) -> dict[str, str]:
    """A `Condition` is made of numbers, so it holds no user's text."""
    return {
        name: si_text(text) if isinstance(text, Condition) else text
        for name, text in conditions.items()
        if name not in without
    }


def _inheriting(summary: Summary, replaced: Sequence[Summary]) -> Summary:
    conditions = dict(summary.conditions)
    for name in dict.fromkeys(name for each in replaced for name in each.conditions):
        texts = [each.conditions[name] for each in replaced if name in each.conditions]
        joined = _joined(texts) or "; ".join(dict.fromkeys(_styled({name: each}, {})[name] for each in texts))
        # Its own word stands where some of its runs lie in other sessions.
        if name not in conditions or len(replaced) == len(summary.replaces):
            conditions[name] = joined
    remarks = [*summary.remarks, *(remark for each in replaced for remark in each.remarks)]
    return replace(summary, conditions=conditions, remarks=remarks)


def _shared(conditions: Sequence[Mapping[str, str]]) -> Iterator[tuple[str, str]]:
    for name in conditions[0] if conditions else ():
        if all(name in each for each in conditions) and (
            text := _joined([each[name] for each in conditions])
        ):
            yield name, text


def _joined(texts: Sequence[str]) -> str:
    """One text for all, or none if they differ."""
    first = texts[0]
    if all(each == first for each in texts):
        return first
    logged = [each for each in texts if isinstance(each, Condition) and len(each.values) < 2]
    if len(logged) < len(texts) or len({(each.unit, each.note) for each in logged}) > 1:
        return ""
    ends, like = [number for each in logged for number in each.span or each.values], logged[0]
    if max(ends) - min(ends) > _ALIKE.get(like.unit, 1e-3 * abs(ends[0])):
        return ""
    return Condition.spanning(like.key, like.unit, ends, like.form, like.note)
