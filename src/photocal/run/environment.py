"""Where a run takes place: on real instruments, on simulators in this process, or on served ones."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from photocal.bench.config import BenchConfig
from photocal.bench.files import parse_toml
from photocal.bench.operator import Person, Prompt
from photocal.bench.simulation import SimulatedBench
from photocal.links.clock import Clock, SystemClock
from photocal.links.control_port import ControlPort
from photocal.links.ports import Ports, RealPorts
from photocal.links.transcript import Transcript
from photocal.readers.text import read_text


@dataclass(frozen=True)
class World:
    """Enough to build a simulated world again."""

    text: str
    seed: int
    start: float
    file: str = "world.toml"

    @classmethod
    def for_bench(cls, config: BenchConfig, path: Path | None = None, seed: int | None = None) -> "World":
        """By default the world.toml beside the bench file; with none, every truth has its default."""
        beside = config.path.with_name("world.toml")
        text = read_text(path or beside) if path or beside.exists() else ""
        return cls(text, secrets.randbelow(2**31) if seed is None else seed, time.time(), str(path or beside))


@dataclass(frozen=True)
class Environment:
    ports: Ports
    clock: Clock
    person: Person
    world: World | None = None
    close: Callable[[], None] = lambda: None


def simulated(
    config: BenchConfig, world: World, speed: float | None = None, now: float | None = None
) -> Environment:
    tables = parse_toml(world.text, world.file)
    bench = SimulatedBench(
        config.data, tables, seed=world.seed, start=world.start, now=now, speed=speed, file=world.file
    )
    return Environment(bench, bench.clock, bench, world)


def connected(config: BenchConfig, person: Person) -> Environment:
    """The instruments at the bench file's addresses. Served simulators bring their clock and operator."""
    ports = RealPorts(config.visa.library)
    if config.simulator is None:
        return Environment(ports, SystemClock(), person)
    control = ControlPort(config.simulator.control)
    served = control.describe()
    world = World(served["world"], served["seed"], served["start"])
    return Environment(ports, control, _ServedOperator(control), world, control.close)


@dataclass(frozen=True)
class _ServedOperator:
    control: ControlPort

    def answer(self, prompt: Prompt, transcript: Transcript) -> str:
        return self.control.act(prompt.action, prompt.details)
