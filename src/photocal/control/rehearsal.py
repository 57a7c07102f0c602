"""Runs a sequence on the simulators, to find its faults, its duration and its size before the night."""

import dataclasses
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import tomlkit

from photocal.bench.config import BenchConfig
from photocal.bench.job_checks import unlisted
from photocal.bench.light.path import left_out
from photocal.bench.toml_text import parse_toml
from photocal.control.launch import new_run, stopping_on_signals
from photocal.control.messages import Messenger
from photocal.errors import CheckFailedError, InputError, PhotocalError, StoppedError
from photocal.evaluate import references
from photocal.evaluate.budget.matching import terms_not_reaching
from photocal.plan.sequence import Sequence
from photocal.run.environment import WorldSpec
from photocal.run.runner import Run
from photocal.session.files import SessionFiles, open_session


@dataclass(frozen=True)
class RehearsedStep:
    name: str
    procedure: str
    after_s: float
    duration_s: float


@dataclass(frozen=True)
class RehearsedPrompt:
    step: str
    after_s: float
    text: str


@dataclass(frozen=True)
class RehearsedEntry:
    """Of `[[budget]]` or `[[cmc]]`."""

    entry: str
    procedure: str
    name: str
    applies_to: list[str]


@dataclass
class Rehearsal:
    start: float
    duration_s: float = 0.0
    disk_bytes: int = 0
    """The journal and the file together, as they are just before the end."""
    steps: list[RehearsedStep] = field(default_factory=list)
    prompts: list[RehearsedPrompt] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    budget: list[RehearsedEntry] = field(default_factory=list)
    stand_ins: list[str] = field(default_factory=list)
    """The roles that a generic simulator has played."""

    def hear(self, level: str, message: str) -> None:
        if level == "warning" and message not in self.warnings:
            self.warnings.append(message)


def rehearse(
    sequence: Sequence, config: BenchConfig, world: WorldSpec, overdue_reason: str | None = None
) -> Rehearsal:
    """Raises what a run would refuse, and whatever stops the simulated one. No fault is injected."""
    Messenger(config)
    rehearsal = Rehearsal(world.start)
    if config.simulator is None:
        try:
            references.refuse_unreal(config, references.resolve_references(config))
        except references.UnrealError as refusal:
            rehearsal.warnings.append(f"This bench can only be simulated. {refusal}")
    rehearsal.warnings += [
        f"{role} is not on the light path, so no built-in procedure opens or sets it, and the interlock does "
        "not count it. If the light passes through it, add it to [light]."
        for role in left_out(config.light)
    ]
    tables = parse_toml(world.text, world.file)
    if tables.pop("faults", None) is not None:
        world.build(config)  # they must be valid all the same
        world = dataclasses.replace(world, text=tomlkit.dumps(tables))
    with tempfile.TemporaryDirectory() as folder:
        files = SessionFiles(Path(folder) / "rehearsal.h5")
        run = new_run(config, files.final, sequence, world=world, overdue_reason=overdue_reason, unseen=True)
        rehearsal.stand_ins = list(run.bench.config.stand_ins)
        run.on_message = rehearsal.hear
        with stopping_on_signals(run.transcript), run:
            is_sound = _take_steps(run, rehearsal)
            _note_entries(run, rehearsal, is_sound)
            rehearsal.disk_bytes = files.journal.stat().st_size
        rehearsal.duration_s = run.transcript.now() - world.start
        rehearsal.disk_bytes += files.final.stat().st_size
        with open_session(files.final) as session:
            asked = [entry[0] for entry in session.transcript("operator", "prompt")]
            answers = session.table("answers")
            for time, step, text in zip(asked, answers["step"], answers["prompt"], strict=True):
                rehearsal.prompts.append(RehearsedPrompt(step, time - world.start, text))
    return rehearsal


def _note_entries(run: Run, rehearsal: Rehearsal, is_sound: bool) -> None:
    usage = run.analysis.budget_usage
    usage.refuse(unmet_too=True)
    if (job := usage.bench.job) and (misfits := run.analysis.specification_misfits()):
        # After a failed check the simulated item may lack a result that the real one will give.
        if is_sound:
            raise InputError(f"{job.path}: {' '.join(misfits)}")
        rehearsal.warnings += misfits
    if is_sound and (misfits := run.analysis.expectations.misfits()):
        raise InputError(" ".join(misfits))
    for warning in run.analysis.expectations.unused():
        rehearsal.hear("warning", warning)
    rehearsal.warnings += terms_not_reaching(usage.bench, run.analysis.references)
    for place, uses in usage.applied().items():
        entry, names = usage.bench.budget_entries[place], [f"{step}: {name}" for step, name in uses]
        rehearsal.budget.append(RehearsedEntry(place, entry.procedure, entry.effect() or "CMC", names))


def _take_steps(run: Run, rehearsal: Rehearsal) -> bool:
    """Says whether every check has passed."""
    is_sound = True
    for name, step in run.plan.instructions.items():
        began = run.transcript.now()
        try:
            result = run.planned_step(name)
            if result is not None and not result.control and result.role not in run.bench.config.standards:
                for warning in unlisted(run.bench.config, [result.role]):
                    rehearsal.hear("warning", warning)
        except CheckFailedError as error:  # the simulated devices need not be the laboratory's
            is_sound = False
            rehearsal.warnings.append(f"In the rehearsal, {error}")
        except (InputError, StoppedError):
            raise
        except PhotocalError as error:
            raise type(error)(f"In the rehearsal, {error}") from None
        taken_s = run.transcript.now() - began
        rehearsal.steps.append(RehearsedStep(name, step.procedure, began - rehearsal.start, taken_s))
    if run.steps.skipped:
        rehearsal.warnings.append(f"The rehearsal skipped {', '.join(run.steps.skipped)}, after a failure.")
    return is_sound
