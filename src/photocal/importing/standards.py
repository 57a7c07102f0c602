"""The laboratory, items and standards of an import, as the bench file that its session stores."""

import copy
import re
from collections.abc import Callable
from typing import Any

import tomlkit
from pydantic import FiniteFloat, TypeAdapter, ValidationError

from photocal.analysis.uncertain import Inputs
from photocal.bench.certificate import EarlierResult
from photocal.bench.config import BenchConfig
from photocal.bench.described.files import with_descriptions
from photocal.bench.equipment.copies import with_standards
from photocal.bench.files import Section, checked
from photocal.bench.toml_text import parse_toml, read_toml_text
from photocal.errors import InputError
from photocal.evaluate.chain import standard_chain
from photocal.evaluate.last_calibration import last_calibrations
from photocal.evaluate.references import resolve_references
from photocal.importing.columns import select, values
from photocal.importing.recipe import ColumnRule, FileRule, Recipe
from photocal.importing.sources import Sources
from photocal.importing.tables import chosen_rows, filling, locator
from photocal.plan.budget import refuse_misspelt_entries
from photocal.plan.plan import stored_step
from photocal.plan.stored_result import stored_result
from photocal.readers.column import Column
from photocal.readers.units import split_heading

_EXPANDED = re.compile(r"^U(?![A-Za-z])|(?i:expanded|\bk ?= ?(?:[2-9]|1[.,]9))")


def bench_of(recipe: Recipe, sources: Sources) -> BenchConfig:
    """A certificate's table that stands in a file is written out, so that the text stands alone."""
    path, data, text = recipe.path, copy.deepcopy(recipe.bench_tables), None
    if recipe.own.bench is not None:
        path = recipe.path.parent / recipe.own.bench
        text = with_descriptions(read_toml_text(path, recipe.warnings), path, recipe.warnings)
        data = parse_toml(text, str(path))
    places: dict[str, Callable[[int], str]] = {}
    standards = data.get("standards")
    for name, standard in standards.items() if isinstance(standards, dict) else ():
        for key, entry in standard.items() if isinstance(standard, dict) else ():
            if isinstance(entry, dict) and "file" in entry:
                rule, place = (
                    checked(FileRule, entry, str(path), ("standards", name, key)),
                    f"standards.{name}.{key}",
                )
                try:
                    standard[key], places[place] = _records(rule, sources, recipe.warnings)
                except InputError as error:
                    raise InputError(f"{path}: `{place}`: {error}") from None
    text = tomlkit.dumps(data) if places or text is None else text
    config = BenchConfig(path, with_standards(text, path, recipe.warnings))
    try:
        _ = config.standards
    except InputError as error:
        raise _located(error, places) from None
    refuse_misspelt_entries(config)
    return config


def _records(rule: FileRule, sources: Sources, warnings: list[str]) -> tuple[list[Any], Callable[[int], str]]:
    """One for each row. A key's ending, as in `wavelength_nm`, is its unit."""
    if not rule.columns:
        raise InputError("`columns` is missing. It says which column gives each key.")
    (table, _), columns = chosen_rows(sources, rule), {}
    for key, own in rule.columns.items():
        unit = split_heading(key)[1] if "_" in key else None
        with filling(key):
            if "u" in key.split("_") and own.value is None:
                _refuse_expanded(select(table, own.column or key), own)
            columns[key] = values(table, key, unit.written if unit else "1", own).tolist()
    warnings += table.warnings
    rows = (zip(columns, row, strict=True) for row in zip(*columns.values(), strict=True))
    return [{key: value for key, value in row if value == value} for row in rows], locator(table)


def _refuse_expanded(column: Column, rule: ColumnRule) -> None:
    """Certificates print U, and headings match whatever their case."""
    if _EXPANDED.search(column.heading) and "factor" not in rule.model_fields_set:
        raise InputError(
            f"{column.table.grid.where(column.table.units_line)}, column `{column}`: this may be an expanded "
            "uncertainty, but a standard one is needed. Give `factor = 0.5` for k = 2, or else `factor = 1`."
        )


def _located(error: InputError, places: dict[str, Callable[[int], str]]) -> InputError:
    for place, where in places.items():
        if entry := re.search(rf"`{re.escape(place)}\[(\d+)\]", str(error)):
            return InputError(f"{error} It comes from {where(int(entry[1]) - 1)}.")
    return error


def references_of(recipe: Recipe, config: BenchConfig, sources: Sources) -> dict[str, str]:
    """The results of earlier sessions that serve as standards: from those, or as `export` wrote them."""
    stored = {}
    for name, file in recipe.own.stored_standards.items():
        standard = config.standards.get(name)
        if not isinstance(standard, EarlierResult):
            raise InputError(
                f'{recipe.path}: `stored_standards.{name}` is no standard with `kind = "session"`.'
            )
        path, content = sources.read(file)
        try:
            stored[name] = content.decode()
            reference = stored_result(stored[name])
            is_same = (reference.sha256, reference.step) == (standard.sha256, standard.step)
            stored_step(name, reference, reference.values(Inputs()))
            standard_chain(config, stored, name)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f"{path} is not a result as `photocal export` writes it. Export it again."
            ) from None
        if not is_same:
            raise InputError(
                f"{recipe.path}: `standards.{name}` names another result than {path} holds. To take it from "
                f"its session, remove `stored_standards.{name}`."
            )
    return resolve_references(config, stored)


class _LastValue(Section):
    conditions: dict[str, float | str]
    value: FiniteFloat
    date: str


def last_calibrations_of(recipe: Recipe, config: BenchConfig, sources: Sources) -> dict[str, Any]:
    """The values of each `expected.session`: from that session, or as `export` wrote them."""
    if not recipe.own.last_calibrations:
        return last_calibrations(config)
    path, content = sources.read(recipe.own.last_calibrations)
    form = TypeAdapter(dict[str, dict[str, list[_LastValue]]])
    try:
        known = form.dump_python(form.validate_json(content))
    except ValidationError:
        raise InputError(f"{path} is not as `photocal export` writes it. Export it again.") from None
    return last_calibrations(config, known)
