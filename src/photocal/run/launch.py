"""From the user's files to a run that is ready to start. Whatever can be refused is refused here."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

from photocal.bench.config import BenchConfig
from photocal.bench.operator import Person, Terminal
from photocal.errors import InputError
from photocal.run import environment, standards
from photocal.run.plan import Plan
from photocal.run.runner import Run
from photocal.run.sequence import Sequence
from photocal.session.store import Store
from photocal.system import STOP_SIGNALS


def new_run(
    config: BenchConfig,
    out: Path | None,
    sequence: Sequence | None = None,
    *,
    world: environment.World | None = None,
    speed: float | None = None,
    person: Person | None = None,
    overdue_reason: str | None = None,
) -> Run:
    """With a `world` the bench is simulated. With no `out` the session stays in memory."""
    references = standards.resolve_references(config)
    plan = Plan(config, references)
    if sequence is not None:
        sequence.add_to(plan)
    if speed is not None and not (world is not None and speed > 0):
        raise InputError("--speed needs --simulate, and a value above zero.")
    if world is None and config.simulator is None:
        standards.refuse_unreal(config, references)
    with contextlib.ExitStack() as undo:
        if world is None:
            place = environment.connected(config, person or Terminal())
        else:
            place = environment.simulated(config, world, speed)
        undo.callback(place.close)
        warnings = standards.overdue(config, place.clock.now(), overdue_reason)
        store = Store() if out is None else Store.create(out)
        undo.callback(store.discard)
        run = Run(config, plan, place, store)
        run.begin_session({"sequence": sequence.text} if sequence else {}, references)
        for warning in warnings:
            run.log("warning", warning)
        undo.pop_all()
    return run


@contextlib.contextmanager
def stopping_on_signals(run: Run) -> Iterator[None]:
    """Ctrl-C and its kin ask for a stop, so they break neither an exchange nor the way to safety."""

    def stop(number: int, frame: object) -> None:
        run.transcript.request_stop(f"Stopped by {signal.Signals(number).name}.")

    in_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, stop) for number in STOP_SIGNALS if in_main_thread}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def run_all(run: Run) -> None:
    with stopping_on_signals(run), run:
        for name in run.plan.steps:
            run.planned_step(name)
