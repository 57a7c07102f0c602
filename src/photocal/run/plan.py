"""Checks steps against the bench before anything is opened."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from photocal.bench.bench import Bench
from photocal.bench.config import BenchConfig
from photocal.bench.files import valid_name
from photocal.bench.operator import Terminal
from photocal.errors import InputError, nearest
from photocal.links.address import Address
from photocal.links.clock import SystemClock
from photocal.links.transcript import Transcript
from photocal.links.transport import Transport, Wire
from photocal.run.procedure import BenchProcedure, find_procedure


class _NoPorts:
    def transport(self, address: Address, wire: Wire) -> Transport:
        return self

    def __getattr__(self, name: str) -> Any:
        raise AssertionError("a procedure's `prepare` must send nothing")


class Plan:
    def __init__(self, config: BenchConfig, references: Mapping[str, str]) -> None:
        """`references` are the earlier sessions' results that the bench file names."""
        self.bench = Bench(config, _NoPorts(), Transcript(SystemClock()), Terminal())
        self.steps: dict[str, BenchProcedure] = {}
        self.durations_s: dict[str, float] = {}
        self._references = references

    def add(self, name: str, key: str, parameters: Mapping[str, Any]) -> BenchProcedure:
        try:
            valid_name(name)
            if name in self.steps or name in self._references:
                raise InputError("another step, or a standard from a session, has the same name.")
            procedure = find_procedure(key)(**parameters)
            self.prepare(procedure, self.bench)
        except (InputError, ValueError) as error:
            kind = type(error) if isinstance(error, InputError) else InputError
            raise kind(f'step "{name}": {error}') from None
        self.steps[name], self.durations_s[name] = procedure, procedure.duration_s()
        return procedure

    def prepare(self, procedure: BenchProcedure, bench: Bench) -> None:
        for parameter, value in procedure.settings().items():
            if value is None:
                raise InputError(f"the parameter `{parameter}` is missing.")
        procedure.bench, procedure.plan = bench, self
        procedure.prepare()

    def earlier(self, name: str, *keys: str) -> dict[str, Any]:
        """The parameters of the earlier step, or the standard from a session, that a procedure builds on.

        It must be of one of the procedures `keys`.
        """
        if name in self.steps:
            key, parameters = self.steps[name].key, self.steps[name].settings()
        elif name in self._references:
            reference = json.loads(self._references[name])
            key, parameters = reference["procedure"], reference["parameters"]
        else:
            raise InputError(
                f'`{name}` is neither an earlier step nor a standard with `kind = "session"`. '
                + nearest(name, [*self.steps, *self._references])
            )
        if key not in keys:
            raise InputError(f"`{name}` is a result of {key}, but one of {' or '.join(keys)} is needed.")
        return dict(parameters)

    def earlier_bench(self, name: str) -> BenchConfig:
        """The bench on which that result was measured."""
        if name in self.steps:
            return self.bench.config
        return BenchConfig(Path(name), json.loads(self._references[name])["bench"])
