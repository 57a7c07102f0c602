"""A commented recipe to start from, made from what a procedure declares."""

import json
import textwrap
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import tomlkit

from photocal.plan.procedure import BenchProcedure, find_procedure
from photocal.plan.templates import template_texts, templates

_HEAD = """\
# Import with: photocal import THIS-FILE --data FOLDER --out S.h5
# docs/importing.md explains every key. For a filled-in recipe with its tables, `export` a simulated session.

# origin = ""                   # the software or the notebook that the tables come from
# time_zone = "Europe/Berlin"   # of times that name none; by default UTC

[laboratory]
name = ""

[order]
customer = ""
number = ""
"""
_COLUMNS = """\
# On the left stands photocal's column; on the right yours, by heading or number. Units are converted.
# Other forms:  { column = "P", unit = "mW" }   where the heading states no unit
#               { column = "shutter", words = { open = 1, closed = 0 } }
#               { column = "T", optional = true }   where cells may be empty
#               { column = "V", overload = true }   where 9.9e37 or OVLD is a reading
#               { value = 1.0 }   for what your file does not hold; nan if it was not recorded
# Times:        { column = "clock", date = "day" }   a date and a time of day in two columns
#               { column = "t", unit = "s" }   since 1970; for LabVIEW add start = 1904-01-01T00:00:00Z
#               { start = 2024-11-20T09:00:00Z, every_s = 1 }   where none was recorded\
"""


def starter_recipe(key: str) -> str:
    kind = find_procedure(key)
    procedure, example = kind(), _example(key)
    about = f": {kind.__doc__.strip().splitlines()[0]}" if kind.__doc__ else "."
    lines = [f"# A recipe for {key}{about}", _HEAD, *_builds_on(procedure, example)]
    # With the template's name, the recipes of a chain fit together as they are.
    name = example.step["name"] if example else key
    lines += ["[[steps]]", f"name = {json.dumps(name)}", f"procedure = {json.dumps(key)}"]
    if kind.tables:
        lines.append("empty = []   # list the tables for which you have no readings, and delete them below")
    lines += [
        "",
        "[steps.parameters]",
        "# Those behind a # show their defaults. They must describe your measurement.",
    ]
    parameters = procedure.parameter_objects()
    for name, default in procedure.settings().items():
        label = parameters[name].name
        lines.append(
            f"# {name} =   # {label}: NEEDED"
            if default is None
            else f"# {name} = {_toml(default)}   # {label}"
        )
    lines += ["", _COLUMNS] * bool(kind.tables)
    for table, units in kind.tables.items():
        if table not in kind.optional_tables:
            lines += _table(table, units)
    return "\n".join([*lines, *_equipment(procedure, example)]) + "\n"


def _table(table: str, units: Mapping[str, str]) -> Iterator[str]:
    yield from (
        "",
        f"[steps.tables.{tomlkit.key(table).as_string()}]",
        f"file = {json.dumps(f'{table}.csv')}",
    )
    yield '# where = { kind = "this" }   # if the file holds other rows too'
    yield '# blocks = { same = ["a setting"], gap_s = 60 }   # by default all rows are one block'
    yield 'columns.time = "time"'
    for name, unit in units.items():
        own, heading = f"columns.{tomlkit.key(name).as_string()}", json.dumps(name)
        if unit.endswith("[]"):
            forms = f'or {{ file = "{name}.csv", by = "row" }}'
            yield f'{own} = {{ columns = ["{name} 1", "{name} 2"] }}   # an array in {unit[:-2]}; {forms}'
        else:
            what = {"text": "text", "count": "a whole number", "1": "a plain number"}.get(unit, f"in {unit}")
            yield f"{own} = {heading}   # {what}"


class _Example(NamedTuple):
    """A template's step of some procedure, with what stands around it."""

    template: str
    step: dict[str, Any]
    earlier: list[dict[str, Any]]
    bench: dict[str, Any]


def _example(key: str) -> _Example | None:
    for template in templates():
        texts = template_texts(template)
        steps = tomllib.loads(texts["sequence.toml"])["steps"]
        for at, step in enumerate(steps):
            if step["procedure"] == key:
                return _Example(template, step, steps[:at], tomllib.loads(texts["bench.toml"]))
    return None


def _builds_on(procedure: BenchProcedure, example: _Example | None) -> Iterator[str]:
    named = list(procedure.settings().values())
    for step in example.earlier if example else ():
        if step["name"] in named:
            yield (
                f"# It builds on `{step['name']}`. Put that step above, from `photocal import --procedure "
                f"{step['procedure']}`,"
            )
            yield f'# or add [standards.{step["name"]}] with kind = "session", path and step.'


def _equipment(procedure: BenchProcedure, example: _Example | None) -> Iterator[str]:
    yield "\n# The item and the equipment, as in a bench file. The import names any entry that it lacks."
    if example is None:
        yield '# [roles.dut]\n# description = ""\n# serial = ""\n#\n# [standards.NAME]\n# kind = ""'
        return
    standards = example.bench.get("standards", {})
    named = [*(procedure.settings() | example.step.get("parameters", {})).values(), *standards]
    roles = {
        name: {key: role[key] for key in ("description", "serial", "options") if key in role}
        for name, role in example.bench["roles"].items()
        if name in named
    }
    yield f"# These are the example entries of the template {example.template}. Put your own in their place."
    yield textwrap.indent(tomlkit.dumps({"roles": roles, "standards": standards}), "# ").rstrip()


def _toml(value: Any) -> str:
    text: str = tomlkit.item(value).as_string()
    return text
