"""Meets the real instruments without switching anything on, and writes down what they say."""

import contextlib
import json
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from photocal.bench.bench import Bench
from photocal.bench.config import BenchConfig
from photocal.bench.driver import Driver
from photocal.bench.operator import Terminal
from photocal.bench.role_proxy import naming
from photocal.control.launch import stopping_on_signals
from photocal.control.owner import Owner
from photocal.errors import InputError, InstrumentError, StoppedError
from photocal.links.transcript import Entry, Transcript
from photocal.run import environment


@dataclass
class Probed:
    role: str
    model: str
    identity: str = ""
    replies: dict[str, str] = field(default_factory=dict)
    problem: str = ""


def probe(config: BenchConfig, out: Path) -> list[Probed]:
    """Meets each instrument and tries its replies, switching nothing on.

    `out` gets one JSON object on each line: the drivers, and then every exchange, its bytes as Latin-1.
    """
    if out.exists():
        raise InputError(f"{out} exists, and is not overwritten. Give another --transcript.")
    with contextlib.ExitStack() as stack:
        place = stack.enter_context(contextlib.closing(environment.connected(config, Terminal())))
        entries: list[Entry] = []
        transcript = Transcript(place.clock, entries.append)
        bench = Bench(config, place.ports, transcript, place.person, may_hang=True)
        owner = stack.enter_context(contextlib.closing(Owner(config, "probe")))
        owner.requests |= {"stop": transcript.request_stop, "status": lambda: {"state": "probing"}}
        file = stack.enter_context(out.open("x", encoding="utf-8"))
        stack.enter_context(stopping_on_signals(transcript))
        stack.callback(bench.close)
        stack.callback(
            lambda: file.writelines(f"{json.dumps(line, default=str)}\n" for line in _lines(config, entries))
        )
        try:
            found = {role: _probe(driver) for role, driver in bench.drivers.items() if driver.address}
        except StoppedError:
            bench.make_safe()
            raise
        # A trial may have left an error behind, or changed a range.
        for problem in bench.make_safe([role for role, each in found.items() if not each.problem]):
            for role, each in found.items():
                if problem.startswith(bench.drivers[role].where):
                    each.problem = each.problem or problem
    return list(found.values())


def _probe(driver: Driver) -> Probed:
    probed = Probed(driver.name, driver.model)
    driver.clock.checkpoint()
    try:
        with naming(driver):
            probed.identity = driver.meet().text
            driver.make_safe()
            try:
                driver.configure()
            except InstrumentError as error:  # the layout of a reply may be the very cause
                probed.problem = f"{driver.where}: {error}"
                driver.meet()
            probed.replies = driver.probe()
    except InstrumentError as error:
        probed.problem = probed.problem or str(error)
    return probed


def _lines(config: BenchConfig, entries: list[Entry]) -> list[dict[str, object]]:
    roles = {
        name: role.model_dump(include={"driver", "address", "options"}) for name, role in config.roles.items()
    }
    lines: list[dict[str, object]] = [{"photocal": metadata.version("photocal"), "roles": roles}]
    lines[0] |= {key: config.data[key] for key in ("drivers", "driver_files") if key in config.data}
    for time, link, operation, data, error in entries:
        exchange = {"link": link, "operation": operation, "data": data.decode("latin-1"), "error": error}
        lines.append({"after_s": round(time - entries[0][0], 4), **exchange})
    return lines
