"""Judges finished steps, so that a later release's analysis changes no session's course."""

from photocal.analysis.result import Result
from photocal.errors import CheckFailedError, PhotocalError, ReadingError
from photocal.plan.instruction import Instruction
from photocal.run.context import RunContext
from photocal.run.staleness import is_renewal
from photocal.session.reader import Session
from photocal.session.records import Attributes

FAILED, DOUBTED = "failed", "doubted"
TAKEN_AGAIN, SKIPPED = "The step is taken again.", "The step is skipped."


class Verdicts:
    """A live run asks the analysis, and records any verdict but a pass. A replay asks the recording."""

    def __init__(self, run: RunContext) -> None:
        self._run = run
        self.doubted: list[str] = []
        """The steps that an earlier sitting has accepted, and that today's analysis would not."""
        self.implausible: dict[str, str] = {}
        """By step, the checks of physical sense that it failed. The night goes on after those."""

    def judge(self, name: str, stands: bool = False) -> Result | None:
        """Raises if the step has no sound result, unless it `stands` since an earlier sitting."""
        run, result = self._run, None
        problem = PhotocalError(f'step "{name}" failed in the recorded run.')
        verdict = run.transcript.outside.verdict(name)
        if verdict is None:
            result, found = self._analysed(name)
            verdict, problem = ("", problem) if found is None else (DOUBTED if stands else FAILED, found)
        if not verdict:
            if not stands:
                run.store.add(Attributes(f"steps/{name}", {"accepted": 1}))
            return result
        if run.transcript.patched("verdicts"):
            run.transcript.note("run", verdict, name.encode())
        if verdict == FAILED:
            raise problem
        self.doubted.append(name)
        told = f"{str(problem).rstrip('.')}. It passed when it was measured, and is not taken again."
        run.log("warning", told, name)
        return result

    def _analysed(self, name: str) -> tuple[Result | None, PhotocalError | None]:
        try:
            result = self._run.analysis.result(name)
        except PhotocalError as error:
            # The bench gave that reading, so the run has failed; the user's input was sound.
            kind = PhotocalError if isinstance(error, ReadingError) else type(error)
            return None, kind(f'step "{name}": {error}')
        self.implausible.pop(name, None)
        if result is not None and result.failed:
            failed = " ".join(f"{check.name}: {check.detail}" for check in result.failed)
            error_text = f'step "{name}" failed its checks. {failed}'
            if result.unsound:
                return result, CheckFailedError(error_text)
            self.implausible[name] = error_text
            self._run.on_message("warning", f"{error_text} The night goes on, but gives no certificate.")
        return result, None


def was_accepted(session: Session, step: Instruction) -> bool:
    """Whether an earlier sitting has found this finished step sound."""
    steps = {each.name: each for each in session.steps if not is_renewal(each.name)}
    if step.name not in steps or "accepted" in steps[step.name].attributes:
        return step.name in steps
    # Release f639d15 stored no verdict. That it went on tells one, unless a script has caught the error.
    logged = [message for _, name, message in logged_failures(session) if name == step.name]
    if step.name == next(reversed(steps)) or any(message.endswith(SKIPPED) for message in logged):
        return False
    would_be_logged = step.on_failure == "skip" or (step.on_failure == "retry" and step.retries > 0)
    return session.document("files/sequence") is not None or (would_be_logged and not logged)


def logged_failures(session: Session) -> list[tuple[float, str, str]]:
    """Time, step and message of each retry and skip. Release f639d15 has no other record of them."""
    log = session.table("log").where(level="warning")
    rows = zip(*(log[column].tolist() for column in ("time", "step", "message")), strict=True)
    return [row for row in rows if row[2].endswith((TAKEN_AGAIN, SKIPPED))]
