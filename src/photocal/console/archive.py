"""What the pages show of past sessions, as plain text and bytes. All of it runs in the `Helper`."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from photocal.analysis.result import Check, Result, Table
from photocal.certificates.certificate import NotCertifiableError, Request
from photocal.console.live import Line, addresses, entries_of
from photocal.errors import PhotocalError
from photocal.evaluate.analyze import Analysis, Outcome
from photocal.links.transcript import Entry
from photocal.reports.budgets import budget_table
from photocal.reports.rounding import EXPANDED_NOTE, TextTable, as_text, has_quantities
from photocal.session.files import SessionFiles, open_session
from photocal.session.journal import JournalReader
from photocal.session.records import Document, Rows

if TYPE_CHECKING:
    from photocal.certificates.signing.keys import Key

PAGE = 100
MOST_ROWS = 2000
_LONGEST_TEXT = 300


@dataclass(frozen=True)
class Source:
    """A session as it was at one moment, or with no `step` the control charts of a folder."""

    path: Path
    stamp: object
    step: str = ""
    every_item: bool = False


@dataclass(frozen=True)
class TableView:
    title: str
    text: TextTable
    note: str
    detail: bool


@dataclass(frozen=True)
class ResultView:
    title: str
    tables: list[TableView]
    figures: list[str]
    budgets: list[str]
    checks: list[Check]
    warnings: list[str]
    conditions: dict[str, str]


@dataclass(frozen=True)
class StepView:
    name: str
    status: str
    has_result: bool
    problem: str
    is_control: bool


@dataclass(frozen=True)
class Overview:
    steps: list[StepView]
    warnings: list[str]
    """Those that stand with no result."""
    log: list[Line]


@dataclass(frozen=True)
class Certificates:
    files: dict[str, bytes]
    remarks: list[str]
    """Warnings; with no files, why only a draft can be had."""


@dataclass(frozen=True)
class IssuedView:
    title: str
    status: str
    files: list[Path]


@functools.lru_cache(maxsize=2)
def _analysed(path: Path, stamp: object) -> tuple[Outcome, list[Line]]:
    with open_session(path) as session:
        log, answers = session.table("log"), session.table("answers")
        columns = (log[name][-MOST_ROWS:].tolist() for name in ("time", "level", "step", "message"))
        lines = [Line(*row) for row in zip(*columns, strict=True)]
        columns = (answers[name][-MOST_ROWS:].tolist() for name in ("time", "step", "prompt", "answer"))
        lines += [Line.of_answer(*row) for row in zip(*columns, strict=True)]
        return Analysis(lambda: session).checked_outcome(path), sorted(lines, key=lambda line: line.time)


@functools.lru_cache(maxsize=2)
def _result(source: Source) -> Result:
    if source.step:
        return _analysed(source.path, source.stamp)[0].result(source.step)
    from photocal.reports.history import history

    return history(source.path, source.every_item)


def overview(source: Source) -> Overview:
    outcome, log = _analysed(source.path, source.stamp)
    steps = [
        StepView(
            each.name, each.status, bool(each.result), each.problem, bool(each.result and each.result.control)
        )
        for each in outcome.steps
    ]
    own = {f"{each.name}: {text}" for each in outcome.steps if each.result for text in each.result.warnings}
    return Overview(steps, [warning for warning in outcome.warnings if warning not in own], log)


def result(source: Source) -> ResultView:
    found = _result(source)
    return ResultView(
        found.title,
        [_table(table) for table in found.tables],
        [figure.title for figure in found.figures],
        [measurand.name for measurand in found.measurands],
        found.checks,
        found.warnings,
        found.conditions,
    )


def budget(source: Source, number: int) -> TableView:
    return _table(budget_table(_result(source).measurands[number]))


def figure(source: Source, number: int, dark: bool) -> bytes:
    from photocal.reports.figures import render

    return render(_result(source).figures[number], "svg", dark=dark)


def _table(table: Table) -> TableView:
    text, notes = as_text(table), [table.note]
    if has_quantities(table):
        notes.insert(0, EXPANDED_NOTE)
    if len(text.rows) > MOST_ROWS:
        notes.append(
            f"These are the first {MOST_ROWS} of {len(text.rows)} rows; `photocal export` writes all."
        )
        del text.rows[MOST_ROWS:]
    return TableView(table.title, text, " ".join(filter(None, notes)), table.detail)


def certificates(path: Path, request: Request) -> Certificates:
    from photocal.certificates.issue import session_files

    try:
        issue = session_files(path, request)
    except NotCertifiableError as refusal:
        return Certificates({}, refusal.reasons)
    return Certificates(issue.files, issue.warnings)


def issue(
    path: Path, request: Request, register: Path, key: "Key | None", reason: str
) -> tuple[list[str], list[str]]:
    """The numbers and revisions, and the warnings."""
    from photocal.certificates.register import issuing
    from photocal.certificates.register.folder import Register

    approved = issuing.approve(path, request)
    # Each bench's console would otherwise begin its own, and give out the same numbers.
    if not (approved.contents[0].simulated or Register(register).exists):
        raise PhotocalError(
            f"{register} is no register yet. Start the console with --register and the laboratory's "
            "register, or begin one with `photocal register DIR --pattern`."
        )
    filed, warnings = issuing.issue(approved, register, key, reason)
    return [each.certificate.label for each in filed], warnings


def issued(path: Path, folder: Path) -> list[IssuedView]:
    from photocal.certificates.register.catalogue import catalogue
    from photocal.certificates.register.folder import Register

    if not (register := Register(folder)).exists:
        return []
    if (contents := register.read()).faults:
        raise PhotocalError(f"the register is damaged: {contents.faults[0]}.")
    with open_session(path) as session:
        own = session.attributes()["id"]
    return [
        IssuedView(f"{one.label}: {one.details['item']}", each.status, list(each.files))
        for each in catalogue(register, contents)
        if (one := each.certificate).session == own
    ]


def transcript(path: Path, wanted: str, skip: int) -> tuple[list[tuple[float, str, str, str]], bool]:
    """A page of the entries that hold every word, and whether more follow."""
    words, roles = wanted.lower().split(), dict[str, str]()

    def matches() -> Iterator[tuple[float, str, str, str]]:
        for time, link, operation, data, error in _entries(path, roles):
            who = roles.get(link, link)
            whole = f"{who} {link} {operation} {data.decode(errors='replace')} {error}".lower()
            if all(map(whole.__contains__, words)):
                yield time, who, operation, f"{_legible(data)} {error}".strip()

    found = list(itertools.islice(matches(), skip, skip + PAGE + 1))
    return found[:PAGE], len(found) > PAGE


def _legible(data: bytes) -> str:
    text = data[:_LONGEST_TEXT].decode(errors="backslashreplace")
    shown = "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)
    return shown + (f" … ({len(data)} bytes)" if len(data) > _LONGEST_TEXT else "")


def _entries(path: Path, roles: dict[str, str]) -> Iterator[Entry]:
    """Meanwhile it fills in the `roles` at each address."""
    if not (journal := SessionFiles(path).journal).exists():
        with open_session(path) as session:
            for name in ("files/bench", "files/addresses"):
                roles |= _roles(session.document(name) or "")
            yield from session.transcript()
        return
    for record in JournalReader(journal):
        if isinstance(record, Document) and record.path in ("files/bench", "files/addresses"):
            roles |= _roles(record.text)
        elif isinstance(record, Rows) and record.path == "transcript":
            yield from entries_of(record)


def _roles(bench: str) -> dict[str, str]:
    found = addresses(bench)
    return {at: ", ".join(role for role in found if found[role] == at) for at in found.values()}
