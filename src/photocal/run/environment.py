"""Where a run takes place: on real instruments, on simulators in this process, or on served ones."""

import contextlib
import math
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from photocal.bench.config import BenchConfig
from photocal.bench.operator import Person, Prompt
from photocal.bench.simulation import SimulatedBench
from photocal.bench.toml_text import parse_toml, read_toml_text
from photocal.errors import InputError
from photocal.links.clock import Clock, SystemClock
from photocal.links.control_port import ControlPort
from photocal.links.outside import Outside
from photocal.links.ports import Ports, RealPorts
from photocal.links.transcript import Entry, Transcript
from photocal.run.follower import Follower
from photocal.session.reader import Session


def whole_second() -> float:
    """The present, as a simulation's start. The last bit of a fraction would decide how times are rounded."""
    return float(math.floor(time.time()))


@dataclass(frozen=True)
class WorldSpec:
    """Enough to build a simulated world again."""

    text: str
    seed: int
    start: float
    file: str = "world.toml"

    @classmethod
    def for_bench(cls, config: BenchConfig, path: Path | None = None, seed: int | None = None) -> "WorldSpec":
        """Reads a world file.

        By default the world.toml beside the bench file; with none, every truth has its default.
        """
        beside = config.path.with_name("world.toml")
        text = read_toml_text(path or beside) if path or beside.exists() else ""
        return cls(
            text, secrets.randbelow(2**31) if seed is None else seed, whole_second(), str(path or beside)
        )

    @classmethod
    def of_session(cls, session: Session) -> "WorldSpec | None":
        text, stored = session.document("simulation/world"), session.attributes("simulation")
        return None if text is None else cls(text, stored["seed"], stored["start"], "the session's world")

    def build(self, config: BenchConfig) -> SimulatedBench:
        tables = parse_toml(self.text, self.file)
        return SimulatedBench(
            config.data,
            tables,
            seed=self.seed,
            start=self.start,
            file=self.file,
            bench_file=str(config.path),
            stand_ins=config.stand_ins if config.from_session else None,
        )


@dataclass(frozen=True)
class Environment:
    ports: Ports
    clock: Clock
    person: Person
    world: WorldSpec | None = None
    close: Callable[[], None] = lambda: None
    outside: Outside = field(default_factory=Outside)
    may_hang: bool = False

    @property
    def in_process(self) -> bool:
        return isinstance(self.ports, SimulatedBench)

    @property
    def attended_by(self) -> Person:
        """Who is asked first: a person, even where a simulated operator then does the work."""
        return self.person.person if isinstance(self.person, _MirroredOperator) else self.person


def simulated(
    config: BenchConfig,
    world: WorldSpec,
    speed: float | None = None,
    person: Person | None = None,
    earlier: Iterable[Entry] = (),
    now: float = -math.inf,
) -> Environment:
    """Simulators in this process.

    With no `person` a simulated operator answers.

    For a resume, the world first lives through the `earlier` transcript again, and on until `now`. It is then
    as the run left it: calibrated, cabled, and perhaps with its outputs on.
    """
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed is {speed:g}, but must be above zero.")
    bench = world.build(config)
    simulation = bench.simulation
    if now > -math.inf:
        with contextlib.closing(Follower(config, bench)) as follower:
            for entry in earlier:
                follower.follow(entry)
        simulation.clock.advance(max(0.0, now - simulation.clock.now()))
    simulation.clock.speed = speed
    operator = bench if person is None else _MirroredOperator(bench, person)
    return Environment(bench, bench.clock, operator, world, may_hang=simulation.may_hang)


def connected(config: BenchConfig, person: Person, attended: bool = False) -> Environment:
    """The instruments at the bench file's addresses.

    Served simulators bring their clock and their operator, who waits for `person` only if `attended`.
    """
    ports = RealPorts(config.visa.library)
    if config.simulator is None:
        return Environment(ports, SystemClock(), person, may_hang=True)
    control = ControlPort(config.simulator.control)
    served = control.describe()
    world = WorldSpec(served["world"], served["seed"], served["start"])
    hands = _ServedOperator(control)
    operator: Person = _MirroredOperator(hands, person) if attended else hands
    return Environment(ports, control, operator, world, control.close, may_hang=True)


@dataclass(frozen=True)
class _ServedOperator:
    control: ControlPort

    def answer(self, prompt: Prompt, transcript: Transcript) -> str:
        return self.control.act(prompt.action, prompt.details)


@dataclass(frozen=True)
class _MirroredOperator:
    """A person answers, and the simulated operator then moves the cable."""

    hands: Person
    person: Person

    def answer(self, prompt: Prompt, transcript: Transcript) -> str:
        answer = self.person.answer(prompt, transcript)
        self.hands.answer(prompt, transcript)
        return answer
