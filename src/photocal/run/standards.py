"""Whether the bench file's standards may be used, and the results that it takes from earlier sessions."""

import hashlib
import json
from pathlib import Path

from photocal.analysis.archive import archive
from photocal.bench.certificate import Certificate, EarlierResult
from photocal.bench.config import BenchConfig
from photocal.errors import InputError, PhotocalError
from photocal.links.clock import utc
from photocal.run.analyze import Analysis
from photocal.session.files import open_session


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def resolve_references(config: BenchConfig) -> dict[str, str]:
    """Each standard of the kind "session" as JSON, whole, so that the new session needs no other file."""
    references = {}
    for name, standard in config.standards.items():
        if isinstance(standard, EarlierResult):
            try:
                references[name] = _resolve(standard, config.path.parent / standard.path)
            except PhotocalError as error:
                raise InputError(f"{config.path}: `standards.{name}`: {error}") from None
    return references


def _resolve(standard: EarlierResult, path: Path) -> str:
    with open_session(path) as session:
        if session.status != "complete" or not path.is_file():
            raise InputError(f"{path} is not complete, and only a complete session never changes.")
        checksum = file_sha256(path)
        if standard.sha256 != checksum:
            cause = (
                "Add"
                if standard.sha256 is None
                else f"{path} is another file than before. If you mean it, put"
            )
            raise InputError(f'{cause} `sha256 = "{checksum}"`.')
        outcome = Analysis(lambda: session).outcome()
        result, step = outcome.result(standard.step), session.step(standard.step)
        if step is None or result.failed:
            raise InputError(f'step "{standard.step}" of {path} failed its checks.')
        nested = {name: json.loads(text) for name, text in session.documents("standards").items()}
        return json.dumps(
            {
                "session": outcome.id,
                "sha256": checksum,
                "simulated": session.simulated,
                "step": step.name,
                "procedure": step.procedure,
                "parameters": step.parameters,
                "ended": step.attributes["ended"],
                "title": result.title,
                "bench": session.document("files/bench"),
                "standards": {name: {**each, "result": None} for name, each in nested.items()},
                "result": archive(result.values),
            }
        )


def refuse_unreal(config: BenchConfig, references: dict[str, str]) -> None:
    """For a run on real instruments: nobody must sign a result that rests on someone else's standards."""
    examples = [
        name for name, each in config.standards.items() if isinstance(each, Certificate) and each.example
    ]
    if examples:
        raise InputError(
            f"{config.path}: {', '.join(examples)} still have example certificates (`example = true`), which "
            "real instruments cannot be calibrated against. Enter your own certificates, or use --simulate."
        )
    for name, reference in references.items():
        if json.loads(reference)["simulated"]:
            raise InputError(
                f"{config.path}: `standards.{name}` is a simulated session, but this run is real."
            )


def overdue(config: BenchConfig, now: float, reason: str | None) -> list[str]:
    """Refuses overdue standards, unless the operator gives a reason. Then it returns a warning for each."""
    today = utc(now).date()
    late = []
    for name, standard in config.standards.items():
        if isinstance(standard, Certificate) and (standard.date - today).days > 1:
            raise InputError(
                f"{config.path}: the certificate of {name} is dated {standard.date}, in the future."
            )
        if standard.due is not None and standard.due < today:
            late.append(f"{name} was due for calibration on {standard.due}")
    if late and not (reason and reason.strip()):
        raise InputError(
            f'{config.path}: {"; ".join(late)}. To go on all the same, give --overdue-reason "...".'
        )
    return [f"{each}, and was used all the same: {reason}" for each in late]
