"""From an unfinished session, and nothing else, to a run that goes on with it."""

import contextlib
from pathlib import Path
from typing import Any

from photocal.bench.certificate import EarlierResult, Standard
from photocal.bench.config import BenchConfig
from photocal.bench.described.files import description_in
from photocal.bench.operator import Person
from photocal.control.prompt_queue import PromptQueue
from photocal.control.supervisor import RunSupervisor
from photocal.errors import InputError
from photocal.evaluate import references
from photocal.evaluate.analyze import stored_bench
from photocal.plan.plan import Plan
from photocal.plan.sequence import Sequence
from photocal.run import environment
from photocal.run.environment import Environment, WorldSpec
from photocal.run.runner import Run
from photocal.run.sitting import Sitting, row_counts, step_states
from photocal.session.files import SessionFiles, open_session
from photocal.session.reader import Session
from photocal.session.records import Document
from photocal.session.store import Store

SIMULATED_GAP_S = 60.0


def resumed_run(
    path: Path,
    *,
    bench: BenchConfig | None = None,
    speed: float | None = None,
    gap_s: float | None = None,
    person: Person | None = None,
    attended: bool = False,
    overdue_reason: str | None = None,
    script_simulates: bool | None = None,
) -> Run | None:
    """Makes the run that goes on with an unfinished session.

    None if the session is complete. `bench` may give new addresses; `gap_s` is for a simulation.

    A script, which brings its own steps, says whether it simulates.
    """
    if not SessionFiles(path).journal.exists():
        with open_session(path) as session:
            session.refuse_imported("resume")
            if session.status == "complete":
                return None
    with contextlib.ExitStack() as undo:
        store = undo.enter_context(contextlib.closing(Store.reopen(path)))
        session = store.session()
        if session.status == "complete" and all(step.status != "damaged" for step in session.steps):
            store.finish()
            return None
        original = stored_bench(session)
        if bench is not None and bench.job and bench.job.data != (original.job and original.job.data):
            raise InputError(
                f"{bench.job.path} is not the job with which {path} began. Give that one, or none."
            )
        latest = original.with_text(session.document("files/addresses") or original.text)
        config = latest if bench is None else _only_moved(original, original.with_file(bench))
        plan = _plan(session, config, by_script=script_simulates is not None)
        if config.simulator is None and script_simulates not in (
            None,
            WorldSpec.of_session(session) is not None,
        ):
            raise InputError(f"{path} is {'real' if script_simulates else 'simulated'}, but this run is not.")
        place, notes = _place(
            session, config, bench is not None, speed, gap_s, person or PromptQueue(), attended
        )
        undo.callback(place.close)
        supervisor = undo.enter_context(contextlib.closing(RunSupervisor(config, path, place.in_process)))
        reason = overdue_reason or session.attributes().get("overdue_reason")
        late = references.overdue(config, place.clock.now(), reason)
        sitting = Sitting(
            place.world is None,
            max(0.0, place.clock.now() - session.last_time),
            "" if config.text == original.text else config.text,
            row_counts(session),
            step_states(session),
        )
        if config.text != latest.text:
            store.add(Document("files/addresses", config.text))
        run = Run(config, plan, place, store, sitting)
        run.notes, run.overdue = notes, late
        supervisor.attend(run)
        undo.pop_all()
    return run


def _plan(session: Session, config: BenchConfig, by_script: bool) -> Plan:
    plan = Plan(config, session.documents("standards"), session.steps)
    text = session.document("files/sequence")
    if text is None and not by_script:
        raise InputError(
            "a script made this session, and photocal runs no code from one. "
            "Run the script again, with `resume=True`."
        )
    if text is not None and by_script:
        raise InputError("a sequence file made this session. Use `photocal resume`.")
    if text is not None:
        Sequence(Path("the session's sequence"), text, defaults=config.defaults).add_to(plan)
    return plan


def _only_moved(original: BenchConfig, new: BenchConfig) -> BenchConfig:
    def essence(config: BenchConfig) -> dict[str, Any]:
        roles = {f"roles.{name}": role.model_dump(exclude={"address"}) for name, role in config.roles.items()}
        standards = {f"standards.{name}": _without_folders(each) for name, each in config.standards.items()}
        roles |= {
            f"drivers.{role.driver}": described[0]
            for role in config.roles.values()
            if (described := description_in(config.data, role.driver, str(config.path)))
        }
        # A laboratory may declare the path of a session that began with none.
        return roles | standards | ({"light": config.data.get("light")} if "light" in original.data else {})

    before, after = essence(original), essence(new)
    if changed := [key for key in before | after if before.get(key) != after.get(key)]:
        raise InputError(
            f"{new.path}: [{changed[0]}] is not as in the session. Only addresses, [visa] and [night] may "
            "change for a resume."
        )
    return new


def _without_folders(standard: Standard) -> dict[str, Any]:
    """A copy of the bench file in another folder reaches the same files by other paths."""
    keys = standard.model_dump(exclude={"path"})
    if isinstance(standard, EarlierResult) and standard.bench is not None:
        keys["bench"] = Path(standard.bench).name
    return keys


def _place(
    session: Session,
    config: BenchConfig,
    is_given: bool,
    speed: float | None,
    gap_s: float | None,
    person: Person,
    attended: bool,
) -> tuple[Environment, list[str]]:
    world = WorldSpec.of_session(session)
    if world is None:
        if speed is not None or gap_s is not None or config.simulator is not None:
            raise InputError("this session is of real instruments, and cannot go on in a simulation.")
        return environment.connected(config, person), []
    resume_at, notes = session.last_time + (SIMULATED_GAP_S if gap_s is None else gap_s), []
    if config.simulator is not None:
        try:
            return _served(config, world, resume_at, is_given, person, attended), []
        except InputError:
            if is_given:
                raise
            notes = ["The session's simulator is no longer served, so its world goes on in this process."]
    operator = person if attended else None
    return environment.simulated(config, world, speed, operator, session.transcript(), resume_at), notes


def _served(
    config: BenchConfig, world: WorldSpec, resume_at: float, is_given: bool, person: Person, attended: bool
) -> Environment:
    place = environment.connected(config, person, attended)
    assert place.world is not None
    is_same = (place.world.text, place.world.seed) == (world.text, world.seed)
    if not is_same or not (is_given or place.world.start == world.start):
        place.close()
        raise InputError(
            f"{config.path} leads to another world. Serve this session's, with --seed {world.seed}."
        )
    place.clock.sleep(resume_at - place.clock.now())
    return place
