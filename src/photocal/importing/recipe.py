"""import.toml: which file and columns fill which table of which step."""

import datetime
import tomllib
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from photocal.bench.config import BENCH_KEYS
from photocal.bench.files import Name, Section, checked
from photocal.bench.toml_text import parse_toml, read_toml_text
from photocal.errors import InputError, nearest
from photocal.plan.procedure import find_procedure
from photocal.plan.sequence import MOST_STEPS, Order


def _zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'`{name}` is no time zone. Name one like "Europe/Berlin" or "UTC".') from None
    return name


def _word(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("give a number, or a text in quotes.")
    return value


def _not_zero(factor: float) -> float:
    if not factor:
        raise ValueError("`factor` must not be 0. For a constant, give `value`.")
    return factor


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Heading = Annotated[str, BeforeValidator(lambda value: str(_word(value)))]
"""A file's column, by its name or by its number from 1."""
Word = Annotated[Any, AfterValidator(_word)]
Words = Annotated[list[Word], BeforeValidator(_as_list), Field(min_length=1)]


class ColumnRule(Section):
    """Where the values of one of a procedure's columns come from."""

    column: Heading | None = None
    value: Any = None
    unit: str | None = None
    factor: Annotated[float, AfterValidator(_not_zero)] = 1.0
    per: Annotated[str, Field(min_length=1)] | None = None
    words: dict[str, Word] | None = None
    optional: bool = False
    overload: bool = False
    columns: Annotated[list[Heading], Field(min_length=1)] | None = None
    file: str | None = None
    by: Heading | None = None
    date: Heading | None = None
    format: str | None = None
    start: datetime.datetime | None = None
    every_s: Annotated[float, Field(gt=0)] | None = None

    def allow_only(self, keys: set[str], what: str) -> None:
        """Refuses a key that would have no effect on this kind of column."""
        if idle := self.model_fields_set - keys:
            raise InputError(
                f"`{min(idle)}` does not apply to {what}, which takes {', '.join(sorted(keys))}."
            )


Rule = Annotated[
    ColumnRule, BeforeValidator(lambda value: value if isinstance(value, dict) else {"column": value})
]


class BlockRule(Section):
    """Which rows form a block: those with one number in a column, or those that follow each other."""

    column: Heading | None = None
    same: Annotated[list[Heading], BeforeValidator(_as_list)] = Field(default_factory=list)
    gap_s: Annotated[float, Field(gt=0)] | None = None
    rows: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.column is not None and len(self.model_fields_set) > 1:
            raise ValueError("`column` numbers the blocks by itself. Leave out `same`, `gap_s` and `rows`.")
        return self


class FileRule(Section):
    """Some rows of a file, and what their columns mean."""

    file: Annotated[str, Field(min_length=1)]
    sheet: str | None = None
    skip_commented: bool = False
    where: dict[str, Words] = Field(default_factory=dict)
    unless: dict[str, Words] = Field(default_factory=dict)
    columns: dict[str, Rule] = Field(default_factory=dict)


class TableRule(FileRule):
    blocks: BlockRule = BlockRule()


class ImportedStep(Section):
    name: Name
    procedure: str
    parameters: dict[str, Any] = Field(default_factory=dict)
    hold: dict[Name, dict[str, float]] = Field(default_factory=dict)
    tables: dict[str, TableRule] = Field(default_factory=dict)
    empty: list[str] = Field(default_factory=list)
    started: datetime.datetime | None = None
    ended: datetime.datetime | None = None
    builds_on: dict[Name, Name] = Field(default_factory=dict)
    revisions: list[str] = Field(default_factory=list)
    remarks: list[str] = Field(default_factory=list)


class RecipeFile(Section):
    """The recipe's own keys. All others are those of a bench file."""

    bench: str | None = None
    job: str | None = None
    origin: str = ""
    simulated: bool = False
    time_zone: Annotated[str, AfterValidator(_zone)] | None = None
    order: Order = Order()
    remarks: list[str] = Field(default_factory=list)
    objections: list[str] = Field(default_factory=list)
    stored_standards: dict[Name, str] = Field(default_factory=dict)
    last_calibrations: str = ""
    steps: Annotated[list[ImportedStep], Field(min_length=1, max_length=MOST_STEPS)]


@dataclass(frozen=True)
class Recipe:
    path: Path
    text: str
    own: RecipeFile
    bench_tables: dict[str, Any]
    warnings: list[str]


def load_recipe(path: Path, settings: Mapping[str, Any]) -> Recipe:
    """Reads and checks a recipe. `settings` replace parameters, and are named `STEP.PARAMETER`."""
    warnings: list[str] = []
    text = read_toml_text(path, warnings)
    data = parse_toml(text, str(path))
    bench = {key: data.pop(key) for key in list(data) if key in BENCH_KEYS}
    for key in data:
        if key not in RecipeFile.model_fields:
            hint = nearest(key, [*RecipeFile.model_fields, *BENCH_KEYS])
            raise InputError(f"{path}: unknown key `{key}`. {hint}")
    own = checked(RecipeFile, data, str(path))
    if own.bench is not None and bench:
        raise InputError(f"{path} names a bench file, and has [{min(bench)}] too. Keep one of the two.")
    steps = {step.name: step for step in own.steps}
    for step in own.steps:
        try:
            if steps[step.name] is not step:
                raise InputError("another step has the same name.")
            _check_tables(step)
        except InputError as error:
            raise InputError(f'{path}: step "{step.name}": {error}') from None
    for name, value in settings.items():
        step_name, _, parameter = name.rpartition(".")
        if step_name not in steps:
            raise InputError(
                f"`{name}` names no step's parameter as STEP.PARAMETER. {nearest(step_name, steps)}"
            )
        steps[step_name].parameters[parameter] = value
    return Recipe(path, text, own, bench, warnings)


def parse_setting(text: str) -> tuple[str, Any]:
    """The name and value of `STEP.PARAMETER=VALUE`. A value that is not TOML is text."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write STEP.PARAMETER=VALUE.")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return name.strip(), value.strip()


def _check_tables(step: ImportedStep) -> None:
    kind = find_procedure(step.procedure)
    tables = kind.tables
    for name in (*step.tables, *step.empty):
        if name not in tables:
            raise InputError(f"{step.procedure} has no table `{name}`. {nearest(name, tables)}")
    for name, units in tables.items():
        if name in step.tables and name in step.empty:
            raise InputError(f"the table `{name}` is filled from a file, and listed as `empty` too.")
        if name not in (*step.tables, *step.empty, *kind.optional_tables):
            raise InputError(
                f"nothing fills the table `{name}`. Add [steps.tables.{name}]; or, if there are no such "
                f'readings, `empty = ["{name}"]`.'
            )
        for column in step.tables[name].columns if name in step.tables else ():
            if column not in units and column != "time":
                raise InputError(
                    f"the table `{name}` has no column `{column}`. {nearest(column, ['time', *units])}"
                )
