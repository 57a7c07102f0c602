"""Whether the bench file's standards may be used, and the results that it takes from earlier sessions."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from photocal.analysis.archive import archive
from photocal.bench.certificate import Certificate, EarlierResult
from photocal.bench.config import BenchConfig, load_bench
from photocal.bench.toml_text import parse_toml
from photocal.errors import InputError, PhotocalError
from photocal.evaluate.analyze import Analysis, alteration, stored_bench
from photocal.evaluate.chain import Chains
from photocal.evaluate.last_calibration import last_calibrations
from photocal.evaluate.objections import Overdue, doubts, objections
from photocal.links.clock import utc
from photocal.plan.budget import refuse_misspelt_entries
from photocal.plan.stored_result import StoredResult, stored_result
from photocal.session.files import open_session
from photocal.session.integrity import file_sha256
from photocal.session.reader import Session

_DEEPEST = 20


class UnrealError(InputError):
    """The bench file will do for a simulation, but not for real instruments."""


def refuse_altered(session: Session, path: Path) -> None:
    if altered := alteration(session, path):
        raise PhotocalError(f"{altered} Use an intact copy.")


def resolve_references(config: BenchConfig, known: Mapping[str, str] = {}) -> dict[str, str]:
    """Each standard of the kind "session" as JSON, whole, so that the new session needs no other file.

    The sessions of those that are `known` already are not opened.
    """
    earlier = _earlier_results(config)
    return {name: known.get(name) or _resolve(config, name, each, 0) for name, each in earlier.items()}


def corrected_analysis(session: Session, config: BenchConfig, depth: int = 0) -> Analysis:
    """Analyses with another bench file. Earlier sessions are opened only where it names other results."""
    original = stored_bench(session)
    if not config.from_session:
        refuse_misspelt_entries(config)
    job, is_corrected = config.job or original.job, not config.from_session
    config = dataclasses.replace(original.with_file(config), job=job, is_corrected=is_corrected)
    config.warnings = [*config.warnings, *_overruled(original, config)]
    _refuse_later_certificates(session, config)
    before, stored = _earlier_results(original), session.documents("standards")
    references = {}
    for name, standard in _earlier_results(config).items():
        old = before.get(name)
        same = old is not None and (old.sha256, old.step, old.bench) == (standard.sha256, standard.step, None)
        unchanged = same and standard.bench is None and getattr(old, "overrule", "") == standard.overrule
        references[name] = stored[name] if unchanged else _resolve(config, name, standard, depth + 1)
    analysis = Analysis(lambda: session, bench=config, references=references)
    serials = {name: role.serial for name, role in config.roles.items()}
    last = analysis.expectations.last
    known = {name: each for name, each in last.items() if original.roles[name].serial == serials.get(name)}
    analysis.expectations.last = last_calibrations(config, known)
    return analysis


def _refuse_later_certificates(session: Session, config: BenchConfig) -> None:
    """An equipment file moves on, and must not change old results unasked."""
    day = session.attributes().get("ended", "9999")[:10]
    for name, copy in config.copies.items():
        if (
            "equipment" in copy.entry
            and "certificate" not in copy.entry
            and str(copy.table.get("date")) > day
        ):
            raise InputError(
                f"{config.path}: the latest certificate of {name}, {copy.table.get('certificate')}, is later "
                f'than the session. Say which is meant, with `certificate = "..."` in [standards.{name}].'
            )


def _overruled(original: BenchConfig, corrected: BenchConfig) -> Iterator[str]:
    """A correction of the bench file that has no effect, because the job takes that entry's place."""
    if corrected.job is None:
        return
    before, after = (parse_toml(each.text, str(each.path)).get("roles", {}) for each in (original, corrected))
    for name in corrected.job.items:
        old, new, used = before.get(name, {}), after.get(name, {}), corrected.data["roles"][name]
        tables: list[Any] = [("", old, new, used)]
        tables += [
            (f"{key}.", *(each.get(key, {}) for each in (old, new, used))) for key in ("limits", "options")
        ]
        for prefix, was, now, holds in tables:
            for key, value in now.items():
                if key not in ("limits", "options") and value not in (was.get(key), holds.get(key)):
                    yield (
                        f"{corrected.path}: the change of `roles.{name}.{prefix}{key}` has no effect, since "
                        "the job describes that item. Give --job a corrected job."
                    )


def _earlier_results(config: BenchConfig) -> dict[str, EarlierResult]:
    return {name: each for name, each in config.standards.items() if isinstance(each, EarlierResult)}


def _resolve(config: BenchConfig, name: str, standard: EarlierResult, depth: int) -> str:
    folder = config.path.parent
    if depth > _DEEPEST:
        raise InputError("the corrected bench files name each other in a circle.")
    try:
        with open_session(folder / standard.path) as session:
            checksum = _checksum(session, standard, folder / standard.path)
            analysis = (
                Analysis(lambda: session)
                if standard.bench is None
                else corrected_analysis(session, load_bench(folder / standard.bench), depth)
            )
            return _reference(session, analysis, standard, checksum)
    except PhotocalError as error:
        if depth > 1:
            raise
        raise InputError(f"{config.path}: `standards.{name}`: {error}") from None


def _checksum(session: Session, standard: EarlierResult, path: Path) -> str:
    if session.status != "complete" or not path.is_file():
        raise InputError(f"{path} is not complete, and only a complete session never changes.")
    refuse_altered(session, path)
    checksum = file_sha256(path)
    if standard.sha256 != checksum:
        cause = (
            "Add" if standard.sha256 is None else f"{path} is another file than before. If you mean it, put"
        )
        raise InputError(f'{cause} `sha256 = "{checksum}"`.')
    return checksum


def _reference(session: Session, analysis: Analysis, standard: EarlierResult, checksum: str) -> str:
    outcome = analysis.outcome()
    result, step = outcome.result(standard.step), session.step(standard.step)
    if step is None or result.unsound:
        raise InputError(f'step "{standard.step}" of {standard.path} failed its checks.')
    if (doubted := doubts(analysis, outcome)) and not standard.overrule:
        raise InputError(
            f"{standard.path} makes no physical sense. {' '.join(doubted)} If its result is right all the "
            'same, add `overrule = "why"` to this standard.'
        )
    chain = [
        dataclasses.replace(link, sha256=checksum) if link.session == outcome.id else link
        for link in Chains(session, analysis, outcome).behind([step.name])
    ]
    if doubted:
        chain[-1] = dataclasses.replace(chain[-1], overrule=standard.overrule)
    return StoredResult(
        session=outcome.id,
        sha256=checksum,
        simulated=session.simulated or is_unreal(analysis.references),
        step=step.name,
        procedure=step.procedure,
        parameters=step.parameters,
        ended=step.attributes["ended"],
        title=result.title,
        bench=analysis.bench.text,
        defaults=dict(analysis.bench.defaults.stored) if analysis.bench.defaults else {},
        job=analysis.bench.job.items_text if analysis.bench.job else "",
        chain=[vars(link) for link in chain],
        objections=objections(session, analysis, outcome, overrule=True),
        result=archive(result.values),
        hold=result.hold,
        held=analysis.held(step.name),
        asked_hold=analysis.asked_hold(step.name),
    ).as_text()


def is_unreal(references: Mapping[str, str]) -> bool:
    return any(stored_result(reference).simulated for reference in references.values())


def refuse_unreal(config: BenchConfig, references: dict[str, str], cure: str = "use --simulate") -> None:
    """Refuses example standards for real readings: nobody must sign a result that rests on those."""
    for name, copy in config.copies.items():
        if copy.mark:
            raise UnrealError(
                f"{config.path}: the certificate of {name} {copy.mark}, so real instruments cannot be "
                f"calibrated against it. Name an issued certificate of a real calibration, or {cure}."
            )
    examples = [
        name for name, each in config.standards.items() if isinstance(each, Certificate) and each.example
    ]
    if examples:
        raise UnrealError(
            f"{config.path}: real instruments cannot be calibrated against example certificates, and "
            f"`example = true` still stands in {', '.join(examples)}. Enter your own certificates, or {cure}."
        )
    for name, reference in references.items():
        if stored_result(reference).simulated:
            raise UnrealError(
                f"{config.path}: `standards.{name}` is a simulated session, but this run is real."
            )


def refuse_future(config: BenchConfig, now: float) -> None:
    """Refuses a certificate that is dated after tomorrow."""
    for name, standard in config.standards.items():
        if isinstance(standard, Certificate) and (standard.date - utc(now).date()).days > 1:
            raise InputError(
                f"{config.path}: the certificate of {name} is dated {standard.date}, in the future."
            )


def overdue(config: BenchConfig, now: float, reason: str | None) -> list[Overdue]:
    """Refuses overdue standards, unless the operator gives a reason. Then it returns them."""
    refuse_future(config, now)
    today = utc(now).date()
    late = []
    for name, standard in config.standards.items():
        if standard.due is not None and standard.due < today:
            late.append(Overdue(name, str(standard.due)))
    if late and not (reason and reason.strip()):
        raise InputError(
            f'{config.path}: {"; ".join(map(str, late))}. To go on all the same, give --overdue-reason "...".'
        )
    return [dataclasses.replace(each, reason=reason or "") for each in late]
