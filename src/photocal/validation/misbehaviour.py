"""hostile.toml: the ways in which a bench may misbehave, and a study in which one of them does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import tomlkit
from pydantic import Field

from photocal.bench.config import BenchConfig
from photocal.bench.files import Section, checked
from photocal.bench.toml_text import parse_toml
from photocal.errors import InputError, nearest
from photocal.validation.draws import Drawing
from photocal.validation.study import HOSTILE, Study


class _Entry(Section):
    what: str
    world: dict[str, Any] = Field(default_factory=dict)
    bench: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Misbehaviour:
    """One kind: a table of hostile.toml."""

    name: str
    entry: _Entry

    def befalling(self, study: Study, seed: int) -> tuple[Study, dict[str, Any]]:
        """The study as this trial finds it, and the values that were drawn for that."""
        world, bench = parse_toml(study.drawn_world(seed), study.world_file), study.bench
        of_world, of_bench = Drawing(seed, True), Drawing(seed, True, adds_keys=False)
        try:
            of_world.into(world, self.entry.world, f"{self.name}.world")
            if self.entry.bench:
                tables = parse_toml(bench, str(study.bench_path))
                world.setdefault("as_issued", BenchConfig(study.bench_path, bench).data.get("standards", {}))
                of_bench.into(tables, self.entry.bench, f"{self.name}.bench")
                bench = tomlkit.dumps(tables)
        except InputError as error:
            raise InputError(f"{HOSTILE}: {error}") from None
        drawn = {
            name.removeprefix(f"{self.name}."): value
            for name, value in (of_world.drawn | of_bench.drawn).items()
        }
        return replace(study, world=tomlkit.dumps(world), bench=bench), drawn


def misbehaviours(study: Study, names: Sequence[str] = ()) -> list[Misbehaviour]:
    """The study's kinds, or those of them that are named."""
    tables = parse_toml(study.hostile, HOSTILE)
    if not tables:
        raise InputError(
            f"{study.name} has no {HOSTILE} that says how its bench may misbehave. "
            "`photocal init` writes a template's; put a copy beside your world.toml."
        )
    for name in names:
        if name not in tables:
            raise InputError(f"{HOSTILE} has no kind `{name}`. {nearest(name, tables)}")
    kinds = [Misbehaviour(name, checked(_Entry, table, HOSTILE, (name,))) for name, table in tables.items()]
    for kind in kinds:
        if not (kind.entry.world or kind.entry.bench):
            raise InputError(f"{HOSTILE}: `{kind.name}` changes nothing. Give it `world` or `bench` keys.")
    return [kind for kind in kinds if not names or kind.name in names]
