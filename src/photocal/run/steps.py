"""Decides what to do about a step: skip it as done, take it, take it again, or give it up."""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from photocal.analysis.result import Result
from photocal.errors import InputError, PhotocalError, StoppedError, UnsafeError
from photocal.plan.hold import Hold, checked_hold, conditions, with_results
from photocal.plan.instruction import Guard, Instruction, ResultReference
from photocal.plan.procedure import BenchProcedure, completed, find_procedure, give_step
from photocal.plan.revisions import StepRevisions
from photocal.run import staleness
from photocal.run.blocks import Blocks, StartOver, withdraw
from photocal.run.context import RunContext, ending
from photocal.run.holds import release
from photocal.run.verdicts import SKIPPED, TAKEN_AGAIN, Verdicts, was_accepted
from photocal.session.journal import DiskError
from photocal.session.reader import StoredStep
from photocal.session.records import Attributes


class Steps:
    """Takes the steps of one sitting, and records how each begins and ends."""

    def __init__(self, run: RunContext) -> None:
        self._run, self._verdicts = run, Verdicts(run)
        self.skipped: list[str] = []
        self.blocks: Blocks | None = None
        """Of the step under way, or else of the latest."""
        self.earlier_readings = 0
        self._ended_on: str | None = None
        self._renewed_for: str | None = None

    def look_back(self) -> None:
        """Notes the step on which the sitting before has ended."""
        earlier = self._run.store.session().steps
        self._ended_on = earlier[-1].name if earlier else None
        if self._ended_on and staleness.is_renewal(self._ended_on):  # it may have interrupted the step before
            self._renewed_for = [each.name for each in earlier if not staleness.is_renewal(each.name)][-1]

    def take(self, step: Instruction) -> Result | None:
        run = self._run
        stored = self._stored(step.name)
        if stored is not None and stored.procedure:
            _refuse_change(step, stored, self._parameters(step) if stored.status != "skipped" else {})
            if stored.status == "skipped":
                self.skipped.append(step.name)
                return None
            if stored.hold:
                run.plan.holds[step.name] = stored.hold
        # A resume gives the step at which the session stopped another chance; a cable may have been mended.
        is_old = stored is not None and stored.status == "complete"
        retries = (step.retries if step.on_failure == "retry" else 0) + (
            is_old and step.on_failure != "skip" and self._is_last(step.name)
        )
        stands = is_old and was_accepted(run.store.session(), step)
        for attempt in itertools.count():
            try:
                return self._to_its_end(step, stands)
            except (StoppedError, UnsafeError, DiskError):
                raise
            except PhotocalError as error:
                if attempt >= retries and step.on_failure != "skip":
                    raise
                run.distrusts_instruments = True
                if attempt >= retries:
                    self._skip(step, error)
                    break
                run.log("warning", f"{str(error).rstrip('.')}. {TAKEN_AGAIN}", step.name)
                if (stored := self._stored(step.name)) is not None and stored.status == "complete":
                    self._from_scratch(stored)
        return None

    @property
    def implausible(self) -> dict[str, str]:
        """By step, the checks of physical sense that it failed."""
        return self._verdicts.implausible

    def _is_last(self, name: str) -> bool:
        """Whether the sitting before may have ended on this step."""
        if name == self._renewed_for:
            return self._run.transcript.patched("chance-after-renewal")
        return name == self._ended_on

    def _skip(self, step: Instruction, error: PhotocalError) -> None:
        self.skipped.append(step.name)
        self._run.log("warning", f"{str(error).rstrip('.')}. {SKIPPED}", step.name)
        stored = self._stored(step.name)
        if stored is None:
            self._enter(step.name, step.procedure, step.parameters)
        if stored is None or stored.status != "complete":
            self._run.store.add(Attributes(f"steps/{step.name}", {"status": "skipped", "reason": str(error)}))

    def _to_its_end(self, step: Instruction, stands: bool) -> Result | None:
        try:
            while (stored := self._stored(step.name)) is None or stored.status != "complete":
                with suppress(StartOver):
                    self._measure(step, self._renew_for(step))
            return self._verdicts.judge(step.name, stands)
        except Exception:  # a failed check too: only a step that ends well leaves its hold on
            release(self._run, but_for={})
            raise

    def _renew_for(self, step: Instruction) -> dict[str, str]:
        """Takes again whatever a gap has left stale. Returns the steps that stand in for those it names."""
        run, unsound = self._run, [*self.skipped, *self._verdicts.doubted]
        if step.from_results and run.plan.needs[step.name].isdisjoint(unsound):
            run.plan.fill_in(step, self._parameters(step))
        needs = run.plan.needs[step.name]
        for name in sorted(needs):
            if name in unsound:
                raise PhotocalError(f'step "{step.name}" builds on "{name}", which has no sound result.')
        builds_on = {}
        for old, new in staleness.renewals(run.store.session(), step, run.plan.needs):
            stored = self._stored(new)
            if stored is None:
                run.log("warning", f'Step "{old.name}" has gone stale, and is taken again as "{new}".', "")
            if stored is not None and stored.status == "complete" and new == self._ended_on:
                self._ended_on = None
                try:
                    self._verdicts.judge(new)
                except PhotocalError:
                    self._from_scratch(stored)
            if (stored := self._stored(new)) is None or stored.status != "complete":
                parameters = completed(find_procedure(old.procedure), old.parameters)
                again = Instruction(name=new, procedure=old.procedure, parameters=parameters, hold=old.hold)
                self._measure(again.model_copy(update={"guards": step.guards}), {})
            self._verdicts.judge(new)
            if old.name in needs:
                builds_on[old.name] = new
        return builds_on

    def _measure(self, step: Instruction, builds_on: dict[str, str]) -> None:
        run, stored = self._run, self._stored(step.name)
        known = stored.parameters if stored is not None and stored.procedure else None
        try:
            procedure = run.plan.procedure(step, known or self._parameters(step))
            asked = stored.hold if stored and stored.hold else run.plan.stored_holds.get(step.name)
            hold = checked_hold(asked or with_results(step.hold, self._pick), run.bench)
        except InputError as error:
            raise type(error)(f'step "{step.name}": {error}') from None
        if stored is not None and stored.blocks:
            stale = staleness.is_spoilt(run.store.session(), stored, procedure.fresh_for_s)
            if stale or stored.builds_on != builds_on:
                run.log("warning", "What it measured before the gap is stale, and is taken again.", step.name)
                self._from_scratch(stored)
        procedure.emit, procedure.should_stop = lambda topic, record: None, lambda: False
        procedure.is_last = lambda: step.name == next(reversed(run.plan.steps))
        with self.taking(step.name, procedure, step.guards, builds_on, hold) as blocks:
            try:
                procedure.startup()
                procedure.evaluate_metadata()
                blocks.execute()
            finally:
                procedure.shutdown()

    def _enter(self, name: str, key: str, settings: Mapping[str, Any], **more: str) -> None:
        run, session = self._run, self._run.store.session()
        known, position = session.step(name), len(session.file.get("steps", ()))
        if known is None or not known.procedure:
            what = {"procedure": key, "parameters": json.dumps(settings), "started": run.now_text()}
            run.store.add(Attributes(f"steps/{name}", {**what, "position": position, **more}))

    @contextmanager
    def taking(
        self,
        name: str,
        procedure: BenchProcedure,
        guards: Sequence[Guard] = (),
        builds_on: Mapping[str, str] | None = None,
        hold: Hold | None = None,
    ) -> Iterator[Blocks]:
        """Gives the procedure its bench, and records how its step begins and ends."""
        run, path = self._run, f"steps/{name}"
        stored = self._stored(name)
        try:
            revisions = run.plan.prepare(procedure, run.bench, stored.revisions if stored else None)
            run.plan.check_hold(name, procedure, hold or {})
        except InputError as error:
            raise type(error)(f'step "{name}": {error}') from None
        run.transcript.note("run", "measure", name.encode())
        holding = {"hold": json.dumps(hold)} if hold else {}
        self._enter(name, procedure.key, procedure.settings(), **_named(revisions), **holding)
        stand_ins = {"builds_on": json.dumps(builds_on)} if builds_on else {}
        run.store.add(Attributes(path, {"status": "running", "reason": "", **stand_ins}))
        self.earlier_readings += self.blocks.readings if self.blocks else 0
        run.step_name = name
        self.blocks = blocks = Blocks(name, procedure, run, guards)
        give_step(procedure, blocks)
        revisions.has_been_here = lambda: blocks.is_catching_up
        revisions.on_change = lambda: run.store.add(Attributes(path, _named(revisions)))
        run.log("info", f"Step {name} ({procedure.key})")
        try:
            release(run, but_for=hold or {})
            yield blocks
            blocks.rest(keep_holding=True)
            run.log_cautions(procedure.roles)
        except StartOver:
            raise
        except (Exception, KeyboardInterrupt) as error:
            unsafe = run.bench.make_safe([])
            with suppress(DiskError):
                run.store.add(Attributes(path, {**ending(error), "ended": run.now_text()}))
            if isinstance(error, PhotocalError) and not isinstance(error, StoppedError | DiskError):
                raise (UnsafeError if unsafe else type(error))(f'step "{name}": {error}') from None
            raise
        finally:
            run.step_name = ""
        ended = {**ending(None), "ended": run.now_text(), "block_count": len(blocks.taken)}
        run.store.add(Attributes(path, ended))

    def _parameters(self, step: Instruction) -> dict[str, Any]:
        """A value from a result stays what it was when the step began, whatever today's analysis finds."""
        values, taken = dict(step.parameters), self._run.plan.stored_parameters(step)
        for key in step.from_results:
            values[key] = (
                taken[key] if key in taken else self._pick(ResultReference.model_validate(values[key]))
            )
        return values

    def _pick(self, reference: ResultReference) -> Any:
        return reference.pick(self._run.analysis.earlier(reference.step))

    def _from_scratch(self, stored: StoredStep) -> None:
        withdraw(self._run.store, stored.path, list(stored.blocks), self._run.transcript.now())
        self._run.store.add(Attributes(stored.path, {"status": "running"}))
        self._run.analysis.forget(stored.name)

    def _stored(self, name: str) -> StoredStep | None:
        return self._run.store.session().step(name)


def _named(revisions: StepRevisions) -> dict[str, str]:
    return {"revisions": json.dumps(revisions.names)} if revisions.names else {}


def _refuse_change(step: Instruction, stored: StoredStep, parameters: dict[str, Any]) -> None:
    """Refuses a step that a script has changed between two sittings: half of each is a wrong number."""
    changed = [] if step.procedure == stored.procedure else ["procedure"]
    if not changed and parameters:
        kind = find_procedure(step.procedure)
        now, then = json.loads(
            json.dumps([kind(**parameters).settings(), completed(kind, stored.parameters)])
        )
        given = (key for key in step.parameters if key not in step.from_results)
        changed = [key for key in given if now.get(key) != then.get(key)]
    held = conditions(stored.hold)
    asked = {
        at: held.get(at) if isinstance(each, dict) else each for at, each in conditions(step.hold).items()
    }
    if stored.status != "skipped" and asked != held:
        changed.append("hold")
    if changed:
        raise InputError(
            f'step "{step.name}" is in the session already, with another `{changed[0]}`. '
            "Put it back, or give the step another name."
        )
