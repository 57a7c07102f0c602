"""Which of an item's results its certificate states, and which of those a job's specification means."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from photocal.analysis.result import Measurand, Quantity, Result, Summary
from photocal.analysis.si import power_of
from photocal.bench.job import Job
from photocal.bench.specification import Tolerance
from photocal.errors import nearest
from photocal.evaluate.budget.matching import single_values, step_conditions


def summary_of(result: Result) -> Summary:
    """Its own summary, or else its measurands with its words as they stand. What was held is added."""
    held = {name: re.fullmatch(r"Held (.+) \((.+)\)", name) for name in result.conditions}
    labels = {
        name: found[1].capitalize() for name, found in held.items() if found and found[2] in result.hold
    }
    if len(set(labels.values())) < len(labels):  # two supplies differ in nothing but their roles
        labels = {name: name for name in labels}
    summary = result.summary or Summary(
        result.measurands,
        measurand=result.title.rstrip(".") + ".",
        method=result.method,
        tables=[] if result.measurands else [table for table in result.tables if not table.detail],
        conditions={name: text for name, text in result.conditions.items() if name not in labels},
        usage=result.usage,
        remarks=result.warnings,
    )
    holds = {label: result.conditions[name] for name, label in labels.items()}
    return replace(summary, conditions={**summary.conditions, **holds})


def summaries(results: Mapping[str, Result]) -> dict[str, Summary]:
    """What one certificate states of these steps: each result once, from the step that knows it best."""
    every = {step: summary_of(result) for step, result in results.items()}
    replaced = {step for each in every.values() for step in each.replaces}
    left = {step: each for step, each in every.items() if step not in replaced}
    firm = [
        (results[step], value)
        for step, each in left.items()
        for value in each.values
        if value.property not in each.secondary
    ]
    stated = {}
    for step, each in left.items():
        values = [
            value
            for value in each.values
            if value.property not in each.secondary
            or not any(_is_the_same(results[step], value, *other) for other in firm)
        ]
        gone = {id(value.quantity) for value in each.values} - {id(value.quantity) for value in values}
        tables = [
            table
            for table in each.tables
            if not any(isinstance(cell, Quantity) and id(cell) in gone for row in table.rows for cell in row)
        ]
        stated[step] = replace(each, values=values, tables=tables)
    return {step: each for step, each in stated.items() if each.values} or stated


def _is_the_same(result: Result, value: Measurand, other_result: Result, other: Measurand) -> bool:
    """Whether both are one property, with no condition in which they differ."""
    ours, theirs = (
        {**each.at, **step_conditions(Result(""), {}, of.hold)}
        for of, each in ((result, value), (other_result, other))
    )
    return value.property == other.property and all(
        a == b if isinstance(a, str) or isinstance(b, str) else math.isclose(a, b, rel_tol=1e-3)
        for a, b in ((ours[key], theirs[key]) for key in ours.keys() & theirs.keys())
    )


@dataclass(frozen=True)
class Candidate:
    """A stated value, with all that a tolerance may ask about."""

    step: str
    value: Measurand
    conditions: Mapping[str, Any]


def candidates(results: Mapping[str, Result], parameters: Mapping[str, Mapping[str, Any]]) -> list[Candidate]:
    return [
        Candidate(step, value, {**shared, **single_values(value.at)})
        for step, summary in summaries(results).items()
        for shared in [step_conditions(results[step], parameters.get(step, {}), results[step].hold)]
        for value in summary.values
    ]


def meant_by(tolerance: Tolerance, stated: list[Candidate]) -> list[Candidate]:
    return [
        each
        for each in stated
        if each.value.property == tolerance.property
        and tolerance.holds_under(each.conditions)
        and tolerance.limits(each.value.quantity.value, each.value.quantity.unit, each.conditions)
    ]


def misfits(
    job: Job | None, results: Mapping[str, Result], parameters: Mapping[str, Mapping[str, Any]]
) -> list[str]:
    """Says which tolerances of the job fit no result, and why."""
    found = []
    for role, item in job.items.items() if job else ():
        if item.tolerances:
            own = {step: result for step, result in results.items() if result.role == role}
            stated = candidates(own, parameters)
            found += [
                f"Entry {number} of `items.{role}.specification` fits no result: {_why_not(each, stated)}"
                for number, each in enumerate(item.tolerances, 1)
                if not meant_by(each, stated)
            ]
    return found


def _why_not(tolerance: Tolerance, stated: list[Candidate]) -> str:
    if not stated:
        return "no step gives a result for that item."
    about = [each for each in stated if each.value.property == tolerance.property]
    if not about:
        hint = nearest(tolerance.property or "", sorted({each.value.property for each in stated}))
        return f"the certificate states no `{tolerance.property}`. {hint}"
    known = sorted({key for each in about for key in each.conditions})
    for key in (*tolerance.conditions, tolerance.nominal):
        if isinstance(key, str) and key not in known:
            return f"`{tolerance.property}` has no condition `{key}`. {nearest(key, known)}"
    unit = about[0].value.quantity.unit
    if not isinstance(tolerance.nominal, str) and power_of(tolerance.unit, unit) is None:
        wanted = '"1" or "%"' if unit == "1" else f'"{unit}", with a prefix or without'
        return f"give its `unit` as {wanted}."
    if any(tolerance.holds_under(each.conditions) for each in about):
        return f"`{tolerance.nominal}` is no number other than 0."
    there = "; ".join(
        f"{key} = {', '.join(list(dict.fromkeys(str(each.conditions.get(key)) for each in about))[:12])}"
        for key in tolerance.conditions
    )
    return f"it asks for {tolerance.conditions_text()}, but the results have {there}."
