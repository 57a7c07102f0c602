"""One trial: the real procedures, drivers and analysis on a simulated bench whose truth is known."""

import contextlib
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import tomlkit

from photocal.analysis.coverage import Deviation
from photocal.analysis.result import Measurand
from photocal.bench.config import BenchConfig, load_bench
from photocal.bench.simulation import SimulatedBench
from photocal.bench.toml_text import parse_toml, read_toml_text
from photocal.control.launch import new_run
from photocal.errors import PhotocalError
from photocal.plan.sequence import Sequence, load_sequence
from photocal.plan.templates import SHORT_SEQUENCE, template_texts
from photocal.run.environment import WorldSpec, whole_second
from photocal.run.runner import Run
from photocal.validation.draws import drawn_world

HOSTILE = "hostile.toml"


@dataclass
class Trial:
    seed: int
    stopped: str = ""
    """Why the night would give no certificate, if it would not."""
    errors: dict[str, Deviation] = field(default_factory=dict)
    """By "step: measurand"."""
    without_truth: list[str] = field(default_factory=list)
    cpu_s: float = 0.0


@dataclass(frozen=True)
class Study:
    """A simulated night to be repeated in trials: the texts of its three files, and where they came from."""

    name: str
    """Its name in the report."""
    bench: str
    """The text of the bench file."""
    sequence: str
    """The text of the sequence file."""
    world: str
    """The text of the world file."""
    bench_path: Path = Path("bench.toml")
    """Where the bench file lies, for its relative paths."""
    sequence_path: Path = Path("sequence.toml")
    """Where the sequence file lies."""
    world_file: str = "world.toml"
    """The world file's name, for messages."""
    start: float = field(default_factory=whole_second)
    """When each night begins, in seconds since 1970."""
    hostile: str = ""
    """The text of hostile.toml, if there is one."""

    @classmethod
    def of_template(cls, name: str, full: bool = False, setup: str | None = None) -> Self:
        """A study of a template, or of one of its further set-ups.

        With its shortened sequence, if it has one and the `full` one is not asked for.
        """
        texts = template_texts(name, setup)
        sequence, title = texts["sequence.toml"], f"the template {name}" + (f" ({setup})" if setup else "")
        if SHORT_SEQUENCE in texts and not full:
            sequence, title = texts[SHORT_SEQUENCE], f"{title}, shortened"
        return cls(title, texts["bench.toml"], sequence, texts["world.toml"], hostile=texts.get(HOSTILE, ""))

    @classmethod
    def of_files(cls, sequence: Path, bench: Path | None = None, world: Path | None = None) -> Self:
        """A study of a sequence file, by default with its own bench and the world.toml beside that."""
        steps = load_sequence(sequence)
        config = load_bench(bench or steps.bench_path)
        truth = WorldSpec.for_bench(config, world)
        texts, kinds = (config.text, steps.text, truth.text), (world or config.path).with_name(HOSTILE)
        hostile = read_toml_text(kinds, []) if kinds.exists() else ""
        return cls(str(sequence), *texts, config.path, sequence, truth.file, hostile=hostile)

    def drawn_world(self, seed: int) -> str:
        """The world.toml with which `photocal run --simulate --seed` repeats this trial."""
        return tomlkit.dumps(drawn_world(parse_toml(self.world, self.world_file), seed, self.world_file))

    def new_run(self, seed: int) -> Run:
        """Makes the run of one trial, for `trial`. Refuses files that cannot be run."""
        return new_run(
            BenchConfig(self.bench_path, self.bench),
            None,
            Sequence(self.sequence_path, self.sequence),
            world=WorldSpec(self.drawn_world(seed), seed, self.start, self.world_file),
            overdue_reason="a trial measures no real device",
        )

    def trial(self, seed: int) -> Trial:
        """Runs one night, and gives the measurands' `errors`, and why it `stopped` if it did."""
        began, trial, run = time.process_time(), Trial(seed), self.new_run(seed)
        run.store.keeps_transcript = False
        reached = []
        try:
            with run:
                for step in run.plan.steps:
                    reached.append(step)
                    run.planned_step(step)
                trial.stopped = " ".join(run.steps.implausible.values())
        except Exception as error:  # a night that crashes is lost like any other, and is counted
            known = isinstance(error, PhotocalError)
            trial.stopped = str(error) if known else f"{type(error).__name__}: {error}"
        bench = run.environment.ports
        assert isinstance(bench, SimulatedBench)
        for step in reached:
            for measurand in _measurands(run, step):
                name, quantity = f"{step}: {measurand.name}", measurand.quantity
                truth = bench.simulation.truth(measurand.role, measurand.property, measurand.at)
                if truth is None:
                    trial.without_truth.append(name)
                elif name in trial.errors:
                    raise PhotocalError(f'step "{step}" has two measurands named "{measurand.name}".')
                else:
                    error_of = quantity.value - float(truth)
                    trial.errors[name] = Deviation(error_of, quantity.u, quantity.dof, quantity.unit)
        trial.cpu_s = time.process_time() - began
        return trial


def _measurands(run: Run, step: str) -> list[Measurand]:
    """A step that failed its checks counts too: leaving it out would hide just the largest errors."""
    with contextlib.suppress(Exception):  # whatever kept the step from a result has stopped the trial
        if (result := run.analysis.result(step)) is not None:
            return result.measurands
    return []
