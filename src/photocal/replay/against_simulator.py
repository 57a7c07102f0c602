"""Holds a session's traffic against the simulators: what they reject, and where they reply otherwise."""

import contextlib
import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from photocal.bench.toml_text import read_toml_text
from photocal.errors import InputError
from photocal.evaluate.analyze import stored_bench
from photocal.links.transcript import Entry
from photocal.run.environment import WorldSpec
from photocal.run.follower import Follower
from photocal.session.files import open_session
from photocal.session.reader import Session

SCATTERS = 6.0
_NUMBER = re.compile(rb"[+-]?(?:\d+\.\d*|\.\d+)(?:[eE][+-]?\d+)?|[+-]?\d+[eE][+-]?\d+")
_DIGITS = re.compile(rb"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?")


@dataclass(frozen=True)
class Finding:
    exchange: int
    role: str
    kind: str
    """ "rejected", "reading", "layout" or "silent"."""
    command: str
    recorded: str = ""
    simulated: str = ""


@dataclass
class Confrontation:
    commands: int = 0
    readings: int = 0
    """How many numbers were compared."""
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Reading:
    exchange: int
    command: bytes
    recorded: float
    simulated: float
    scatter: float


def against_simulator(path: Path, tolerance: float, world_file: Path | None = None) -> Confrontation:
    """A reading may differ by `tolerance` of itself, plus six times what two simulated benches differ by."""
    with open_session(path) as session:
        session.refuse_imported("replay")
        config = stored_bench(session)
        start = next((entry[0] for entry in session.transcript()), 0.0)
        world = WorldSpec.of_session(session) or WorldSpec("", 0, start, "the default world")
        if world_file is not None:
            world = dataclasses.replace(world, text=read_toml_text(world_file), file=str(world_file))
        with contextlib.ExitStack() as stack:
            first, second = (
                stack.enter_context(contextlib.closing(Follower(config, each.build(config))))
                for each in (world, dataclasses.replace(world, seed=world.seed + 1))
            )
            outcome, readings = Confrontation(), defaultdict[tuple[str, bytes, int], list[_Reading]](list)
            _follow(session, first, second, outcome, readings)
    outcome.warnings += [
        f"A generic simulator stood in for {role} in this session, so none of its own commands were compared."
        for role in config.stand_ins
    ]
    for (role, _, _), group in readings.items():
        outcome.readings += len(group)
        outcome.findings += _outliers(role, group, tolerance)
    outcome.findings.sort(key=lambda finding: finding.exchange)
    return outcome


def _follow(
    session: Session,
    first: Follower,
    second: Follower,
    outcome: Confrontation,
    readings: dict[tuple[str, bytes, int], list[_Reading]],
) -> None:
    identities = [text.encode() for text in session.table("instruments").distinct("identity") if text]
    commands: dict[str, bytes] = {}
    for number, entry in enumerate(session.transcript(), start=1):
        _, link, operation, recorded, error = entry
        role = first.roles.get(link, "")
        before = first.rejections(role)
        simulated, other = (_reply(follower, entry, outcome) for follower in (first, second))
        if operation == "write":
            commands[role], outcome.commands = recorded.strip(), outcome.commands + 1
        command = commands.get(role, b"")
        if first.rejections(role) > before:
            outcome.findings.append(Finding(number, role, "rejected", _text(command)))
        if operation != "read" or error or recorded.strip() in identities:
            continue
        if simulated is None or _layout(simulated) != _layout(recorded):
            kind = "silent" if simulated is None else "layout"
            told = _text(command), _text(recorded), _text(simulated or b"")
            outcome.findings.append(Finding(number, role, kind, *told))
            continue
        replies = map(
            first.simulation.instruments[role].without_counters, (recorded, simulated, other or simulated)
        )
        for place, (ours, theirs, again) in enumerate(_numbers(*replies)):
            reading = _Reading(number, command, ours, theirs, abs(again - theirs))
            readings[role, _layout(command), place].append(reading)


def _reply(follower: Follower, entry: Entry, outcome: Confrontation) -> bytes | None:
    try:
        return follower.follow(entry)
    except InputError as error:
        if str(error) not in outcome.warnings:
            outcome.warnings.append(str(error))
        return None


def _layout(message: bytes) -> bytes:
    return b"".join(_DIGITS.sub(b"#", message).split())


def _numbers(*replies: bytes) -> Iterator[tuple[float, ...]]:
    fields = [_DIGITS.findall(reply) for reply in replies]
    for recorded, simulated, other in zip(*fields, strict=False):
        # A short whole number is a state, which depends on the moment at which it was polled.
        if _NUMBER.fullmatch(recorded) or len(recorded.lstrip(b"+-")) > 3:
            yield float(recorded), float(simulated), float(other)


def _outliers(role: str, group: list[_Reading], tolerance: float) -> list[Finding]:
    """The scatter is the largest among like readings of the same decade or less, and of the ten smallest."""

    def decade(reading: _Reading) -> float:
        return math.floor(math.log10(abs(reading.simulated))) if reading.simulated else -math.inf

    by_size = sorted(group, key=lambda reading: abs(reading.simulated))
    scatter, scatters = max(reading.scatter for reading in by_size[:10]), {}
    for reading in by_size:
        scatter = scatters[decade(reading)] = max(scatter, reading.scatter)
    return [
        Finding(
            each.exchange,
            role,
            "reading",
            _text(each.command),
            f"{each.recorded:.9g}",
            f"{each.simulated:.9g}",
        )
        for each in group
        if abs(each.recorded - each.simulated)
        > tolerance * abs(each.simulated) + SCATTERS * scatters[decade(each)]
    ]


def _text(data: bytes) -> str:
    return data.strip()[:200].decode("ascii", "backslashreplace")
