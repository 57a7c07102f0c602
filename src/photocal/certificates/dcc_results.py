"""The results of one step in a Digital Calibration Certificate."""

import math
from collections.abc import Iterator, Mapping, Sequence

from photocal.analysis.condition import Condition
from photocal.analysis.result import Measurand, Quantity, Summary, Table
from photocal.certificates.certificate import CertifiedStep
from photocal.certificates.conformity import Verdict
from photocal.certificates.dcc_elements import (
    Element,
    add,
    conditions,
    named,
    numbers,
    real,
    ref_type,
    uncertain,
    words,
)
from photocal.readers.dsi import split_key
from photocal.reports.rounding import plain_texts

DECISIONS = {
    "fail": "fail",
    "conditional fail": "conditionalFail",
    "conditional pass": "conditionalPass",
    "pass": "pass",
}
"""The schema's word for each, the worst first."""
_UNITS_OF_KEYS = {"nominal_gain": "V/A", "points": "1"}
"""Of the conditions in `Measurand.at` whose keys name none."""


def add_step(
    results: Element, section: CertifiedStep, stated: Summary | None, verdicts: Sequence[Verdict]
) -> None:
    """`stated` is what the short certificate says of it."""
    result, stated = section.result, stated or Summary([])
    element = named(results, "measurementResult", result.title)
    if paragraphs := [f"Step {section.step}."] * bool(section.step) + result.usage:
        words(element, "description", *paragraphs)
    if result.method:
        words(named(element, "usedMethods/usedMethod", "Method"), "description", result.method)
    known = {each.key for each in result.conditions.values() if isinstance(each, Condition)}
    more = {
        name: each
        for name, each in stated.conditions.items()
        if isinstance(each, Condition) and each.key not in known
    }
    conditions(element, _with_numbers({**more, **result.conditions}))
    holder = add(element, "results")
    measured, printed = (
        {id(each.quantity) for each in listed} for listed in (result.measurands, stated.values)
    )
    for each in (*result.measurands, *(each for each in stated.values if id(each.quantity) not in measured)):
        types = [ref_type(each.property)] * bool(each.property) + ["photocal_stated"] * (
            id(each.quantity) in printed
        )
        own = named(holder, "result", each.name, **({"refType": " ".join(types)} if types else {}))
        _measurand(
            own, each, [verdict for verdict in verdicts if verdict.measurand.quantity is each.quantity]
        )
    for table in result.tables:
        if table.rows and not table.detail:
            _table(named(holder, "result", table.title), table)
    if not len(holder):
        no_result(holder)
    if result.checks:
        checks = add(element, "measurementMetaData")
        for check in result.checks:
            entry = named(checks, "metaData", check.name, refType="photocal_benchCheck")
            words(entry, "declaration", check.detail)
            add(entry, "valid", str(bool(check.passed)).lower())


def no_result(results: Element) -> None:
    words(named(results, "result", "No result"), "data/text", "There is no numerical result.")


def _with_numbers(texts: Mapping[str, str]) -> Iterator[tuple[str, str, Condition | None]]:
    return ((name, text, text if isinstance(text, Condition) else None) for name, text in texts.items())


def _held_at(at: Mapping[str, float | str]) -> Iterator[tuple[str, str, Condition | None]]:
    """A number whose key names no unit stays text, since none is assumed."""
    for key, value in at.items():
        name, unit = (key, _UNITS_OF_KEYS[key]) if key in _UNITS_OF_KEYS else split_key(key)
        if isinstance(value, str):
            yield key, value, None
        else:
            yield key, f"{value:.10g}", Condition(name, unit, value, ".10g") if unit else None


def _measurand(result: Element, measurand: Measurand, verdicts: Sequence[Verdict]) -> None:
    stated = measurand.quantity
    quantity = named(result, "data/quantity", measurand.name, refType="basic_measuredValue")
    uncertain(quantity, stated)
    conditions(quantity, _held_at(measurand.at))
    holder = add(quantity, "measurementMetaData")
    dof = "infinite" if math.isinf(stated.dof) else f"{stated.dof:.1f}"
    freedom = named(holder, "metaData", "Effective degrees of freedom", refType="photocal_degreesOfFreedom")
    words(freedom, "declaration", dof)
    for verdict in verdicts:
        _verdict(named(holder, "metaData", "Conformity", refType="basic_conformity"), verdict)
    if measurand.coefficients:
        data = add(named(holder, "metaData", "Coefficients", refType="photocal_coefficients"), "data")
        for each in measurand.coefficients:
            numbers(data, each.key, each)
    if stated.is_at_cmc:
        floor = named(holder, "metaData", "U is the CMC", refType="photocal_cmc")
        real(named(floor, "data/quantity", "U from the budget"), f"{stated.k * stated.u:.2e}", stated.unit)
    if rows := stated.budget:
        budget = add(
            named(holder, "metaData", "Budget of standard uncertainties", refType="photocal_budget"), "data"
        )
        for row in rows:
            real(
                named(budget, "quantity", f"{row.effect.name} (type {row.effect.type})"),
                f"{row.u:.2e}",
                stated.unit,
            )


def _verdict(entry: Element, verdict: Verdict) -> None:
    if verdict.source:
        add(entry, "reference", verdict.source)
    add(entry, "conformity", DECISIONS[verdict.decision])
    data, unit = add(entry, "data"), verdict.measurand.quantity.unit
    for end, limit, inwards in (("Lower", verdict.low, 1), ("Upper", verdict.high, -1)):
        if limit is not None:
            for kind, value in (("tolerance", limit), ("acceptance", limit + inwards * verdict.guard_band)):
                real(
                    named(data, "quantity", f"{end} {kind} limit", refType=f"basic_{kind}Limit{end}"),
                    str(value),
                    unit,
                )


def _table(result: Element, table: Table) -> None:
    if table.note:
        words(result, "description", table.note)
    data = add(result, "data")
    for row in table.rows:
        entry = add(data, "list")
        for column, cell, text in zip(table.columns, row, plain_texts(table.columns, row), strict=True):
            quantity = named(entry, "quantity", column.heading)
            if isinstance(cell, Quantity):
                uncertain(quantity, cell, column.unit)
            elif cell is None or isinstance(cell, str):
                words(quantity, "noQuantity", f"{text} {column.unit}" if text else "")
            elif column.unit and _is_number(text):
                real(quantity, text, column.unit)
            else:  # with no unit in its column, a number may still have one, so none is claimed
                words(quantity, "noQuantity", text)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
