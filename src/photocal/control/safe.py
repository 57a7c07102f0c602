"""Makes a bench safe from outside, whoever owns it and whatever state it was left in."""

import contextlib
import re
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from photocal.bench.config import BenchConfig, load_bench
from photocal.bench.described.files import with_descriptions
from photocal.bench.operator import Terminal
from photocal.bench.toml_text import parse_toml, read_toml_text
from photocal.control.owner import BusyError, Card, NoAnswerError, Owner, owners
from photocal.errors import InputError, PhotocalError
from photocal.links.clock import SystemClock
from photocal.links.transcript import Transcript
from photocal.system import kill

if TYPE_CHECKING:
    from photocal.bench.bench import Bench

ANSWER_WITHIN_S = 3.0
LET_GO_WITHIN_S = 15.0
# Each with its lines up to the next heading. A line that speaks of a role is never taken for part of it.
_DESCRIPTIONS = re.compile(r"(?m)^[ \t]*\[+drivers\b.*\n?(?:(?![ \t]*(?:\[|roles\b|driver\b)).*\n?)*")
_LIGHT_TABLES = re.compile(r"(?m)^[ \t]*\[light\b.*\n?(?:(?![ \t]*(?:\[|roles\b|driver\b)).*\n?)*")


@dataclass
class SafeReport:
    events: list[str] = field(default_factory=list)
    """What became of the owners."""
    safe: list[str] = field(default_factory=list)
    """Roles that have confirmed their safe state."""
    unconfirmed: list[str] = field(default_factory=list)
    """Roles that cannot reply, or have no wire."""
    problems: list[str] = field(default_factory=list)


def load_despite_light(path: Path) -> BenchConfig:
    """The bench file, without its `[light]` or its `[drivers]` if those are not even valid TOML."""
    try:
        return load_bench(path, read_standards=False)
    except InputError:
        text = read_toml_text(path)
        unlit = _LIGHT_TABLES.sub("", text)
        for rest in (unlit, _DESCRIPTIONS.sub(_if_valid, unlit), _DESCRIPTIONS.sub("", unlit)):
            with contextlib.suppress(InputError):
                return BenchConfig(path, with_descriptions(rest, path, []))
        raise


def _if_valid(table: re.Match[str]) -> str:
    with contextlib.suppress(InputError):
        parse_toml(table[0], "")
        return table[0]
    return ""


def make_bench_safe(
    config: BenchConfig, reason: str = "Stopped by `photocal safe`.", job: Path | None = None
) -> SafeReport:
    """Asks each owner to stop, ends one that does not, and then sees to every instrument itself."""
    report = SafeReport()
    with contextlib.closing(_take_over(config, reason, report)) as owner:
        owner.requests |= {"stop": lambda reason: None, "status": lambda: {"state": "making safe"}}
        with contextlib.closing(bench := _what_can_be_built(config, job, report)):
            report.problems += bench.make_safe()
    for role, driver in bench.drivers.items():
        if not any(problem.startswith(driver.where) for problem in report.problems):
            (report.unconfirmed if driver.listen_only or not driver.address else report.safe).append(role)
    return report


def _what_can_be_built(config: BenchConfig, job: Path | None, report: SafeReport) -> "Bench":
    """A slip in one role's table, or in the job, must not keep the other instruments from safety."""
    # Imported only now, so that an owner hears of the stop a second sooner.
    from photocal.bench.bench import Bench
    from photocal.bench.job_checks import with_job
    from photocal.links.ports import RealPorts

    try:
        config = with_job(config, job)
    except InputError as error:
        report.events.append(f"The job is left aside. {error}")
    ports, transcript = RealPorts(config.visa.library), Transcript(SystemClock())
    return Bench(config, ports, transcript, Terminal(), may_hang=True, on_bad_role=report.problems.append)


def _take_over(config: BenchConfig, reason: str, report: SafeReport) -> Owner:
    asked: dict[str, float] = {}
    last_seen = time.monotonic()
    while True:
        for card in owners(config):
            last_seen = time.monotonic()
            if card.name not in asked:
                asked[card.name] = time.monotonic()
                report.events.append(_ask_to_stop(card, reason))
            elif (
                card.devices and card.kind != "safe" and time.monotonic() > asked[card.name] + LET_GO_WITHIN_S
            ):
                report.events.append(_end(card, f"had not let go after {LET_GO_WITHIN_S:g} s"))
        try:
            return Owner(config, "safe")
        except BusyError:
            if time.monotonic() > last_seen + ANSWER_WITHIN_S:  # held by something that has left no card
                raise
            time.sleep(0.05)


def _ask_to_stop(card: Card, reason: str) -> str:
    try:
        card.ask("stop", ANSWER_WITHIN_S, reason=reason)
    except NoAnswerError:
        if card.devices:
            return _end(card, f"did not answer within {ANSWER_WITHIN_S:g} s")
        return f"{card} does not answer. It holds no instrument, and was left alone."
    except PhotocalError as error:
        return f"{card}: {error}"
    return f"{card} was asked to stop."


def _end(card: Card, why: str) -> str:
    if not card.is_alive(patience_s=0.3):
        return f"{card} has ended."
    with contextlib.suppress(ProcessLookupError):
        kill(card.pid)
    card.is_alive(patience_s=2.0)
    return f"{card} {why}, and was ended."
