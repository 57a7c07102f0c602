"""From the user's files to a run that is ready to start. Whatever can be refused is refused here."""

import contextlib
import copy
import json
from pathlib import Path

from photocal.bench.config import BenchConfig
from photocal.bench.described.driver import Described
from photocal.bench.described.values import is_near
from photocal.bench.job import Job
from photocal.bench.logo import read_logo
from photocal.bench.operator import Person
from photocal.bench.simulation import SimulatedBench
from photocal.control.prompt_queue import PromptQueue
from photocal.control.supervisor import RunSupervisor
from photocal.errors import InputError
from photocal.evaluate.last_calibration import last_calibrations
from photocal.evaluate.references import overdue, refuse_unreal, resolve_references
from photocal.evaluate.sense import LAST_CALIBRATIONS, refuse_doubtful
from photocal.links.transcript import Transcript
from photocal.plan.plan import Plan
from photocal.plan.sequence import Sequence, todays_defaults
from photocal.run import environment
from photocal.run.opening import opening_records
from photocal.run.runner import Run
from photocal.session.store import Store
from photocal.system import handling_stop_signals

PROBE_ADVICE = " `photocal check --probe` meets the real one."


def new_run(
    config: BenchConfig,
    out: Path | None,
    sequence: Sequence | None = None,
    *,
    world: environment.WorldSpec | None = None,
    speed: float | None = None,
    person: Person | None = None,
    attended: bool = False,
    overdue_reason: str | None = None,
    unseen: bool = False,
) -> Run:
    """Makes a run that is ready to start.

    With a `world` the bench is simulated, and `person` is asked only if it is `attended`.

    With no `out` the session stays in memory. A simulation with none, or an `unseen` one, has no supervisor.
    """
    refuse_doubtful(config)
    references = resolve_references(config)
    last = last_calibrations(config)
    logo = read_logo(config)
    plan = Plan(config, references)
    if sequence is not None:
        sequence.add_to(plan)
    if speed is not None and world is None:
        raise InputError("--speed needs --simulate.")
    _refuse_other_ranges(config)
    if world is None and config.simulator is None:
        refuse_unreal(config, references)
    with contextlib.ExitStack() as undo:
        if world is None:
            place = environment.connected(config, person or PromptQueue(), attended)
        else:
            place = environment.simulated(config, world, speed, person if attended else None)
        undo.callback(place.close)
        if isinstance(place.ports, SimulatedBench):
            config = copy.copy(config)
            config.stand_ins = tuple(place.ports.simulation.stand_ins)
        late = overdue(config, place.clock.now(), overdue_reason)
        supervisor = None
        if world is None or not (out is None or unseen):
            supervisor = undo.enter_context(contextlib.closing(RunSupervisor(config, out, place.in_process)))
        files = {"sequence": sequence.text} if sequence else {}
        files["defaults"] = json.dumps(todays_defaults(plan))
        files |= {LAST_CALIBRATIONS: json.dumps(last)} if last else {}
        files |= {"logo": logo} if logo else {}
        files |= {"stand_ins": json.dumps(config.stand_ins)} if config.stand_ins else {}
        opening = opening_records(config, place, files, references, overdue_reason if late else None)
        store = Store.in_memory(opening) if out is None else Store.create(out, opening)
        undo.callback(store.discard)
        run = Run(config, plan, place, store)
        run.notes = [*config.warnings, *(sequence.warnings if sequence else [])]
        run.notes += [_stood_in(config, role) for role in config.stand_ins]
        run.overdue = late
        if config.job is not None and sequence is not None:
            run.notes += _idle_items(config.job, plan)
        if supervisor is not None:
            supervisor.attend(run)
        undo.pop_all()
    return run


def _refuse_other_ranges(config: BenchConfig) -> None:
    """A described voltmeter would take the next range up, for which its certificate does not hold."""
    for role, entry in config.roles.items():
        range_V = getattr(config.standards.get(role), "range_V", None)
        kind = config.known_drivers.get(entry.driver) if range_V else None
        if (
            range_V
            and kind
            and issubclass(kind, Described)
            and (method := kind.checked.methods.get("select_range"))
        ):
            ranges = [each for step in method.steps for each in step.ranges]
            if ranges and not any(is_near(range_V, each) for each in ranges):
                raise InputError(
                    f"{config.path}: `standards.{role}.range_V` is {range_V:g}, but its `ranges` are "
                    f"{', '.join(f'{each:g}' for each in ranges)}. Give the one on which it was calibrated."
                )


def _stood_in(config: BenchConfig, role: str) -> str:
    return (
        f"A generic simulator stands in for {role} ({config.roles[role].driver}), so its own commands and "
        f"timing are not tried.{PROBE_ADVICE}"
    )


def _idle_items(job: Job, plan: Plan) -> list[str]:
    used = {str(role) for step in plan.steps.values() for role in (*step.roles, *step.settings().values())}
    return [f"{job.path}: no step uses `items.{name}`." for name in job.items if name not in used]


def stopping_on_signals(transcript: Transcript) -> contextlib.AbstractContextManager[None]:
    """Ctrl-C and its kin ask for a stop, so they break neither an exchange nor the way to safety."""
    return handling_stop_signals(lambda name: transcript.request_stop(f"Stopped by {name}."))


def run_all(run: Run) -> None:
    with stopping_on_signals(run.transcript), run:
        for name in run.plan.steps:
            run.planned_step(name)
