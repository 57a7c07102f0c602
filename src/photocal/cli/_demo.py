"""The demonstration: two simulated nights, of which the second rests on the first."""

import dataclasses
import tomllib
from pathlib import Path

import tomlkit
from rich.console import Console

from photocal.bench.config import load_bench
from photocal.certificates.certificate import Request
from photocal.certificates.front import Document
from photocal.certificates.html_page import html_page
from photocal.certificates.issue import session_files
from photocal.certificates.register import issuing
from photocal.cli._output import say
from photocal.cli._watch import Watch
from photocal.control.launch import new_run
from photocal.plan.sequence import load_sequence
from photocal.plan.templates import write_template
from photocal.reports.files import write_whole
from photocal.reports.terminal import print_table
from photocal.run.environment import WorldSpec
from photocal.session.integrity import file_sha256

# The converter that the first bench calibrates as `dut` reads the trap detector on the second.
_THERE, _HERE = "dut", "trap_converter"


def run_demo(folder: Path) -> tuple[Path, list[Path]]:
    """Returns the page of both nights, and the issued certificates."""
    converter, detector = folder / "converter", folder / "detector"
    write_template("cvc", converter)
    write_template("spd-free-space", detector)
    _shorten(converter, detector)
    say("First night: a current-to-voltage converter.")
    documents = _night(converter, folder / "certificates", days_ago=2)
    _hand_over(converter, detector)
    say("Second night: a single-photon detector, against a trap that is read through that converter.")
    documents += _night(detector, folder / "certificates", days_ago=1)
    write_whole(folder / "index.html", html_page(documents, "The certificates of two simulated nights"))
    say("Both are approved, numbered, and filed in a register.")
    return folder / "index.html", [
        _issue(bench / "night.h5", folder / "register") for bench in (converter, detector)
    ]


def _issue(session: Path, register: Path) -> Path:
    request = Request(performed_by="Simulated operator", approved_by="Simulated head of the laboratory")
    (filed,), _ = issuing.issue(issuing.approve(session, request), register)
    return next(iter(filed.files))


def _shorten(converter: Path, detector: Path) -> None:
    """The templates' own steps with fewer points, so that both nights pass within a minute."""
    first, second, short = (
        tomllib.loads(path.read_text(encoding="utf-8"))
        for path in (
            converter / "sequence.toml",
            detector / "sequence.toml",
            detector / "short-sequence.toml",
        )
    )
    first["steps"] = [step for step in first["steps"] if step["name"] != "validate-transfer-standard"]
    for parameters in (step["parameters"] for step in first["steps"] if step["procedure"] != "warm-up"):
        parameters.update(points=21, gains_V_per_A=[10.0**power for power in range(4, 10)])
        parameters.update({"repeats": 3} if "repeats" in parameters else {})
    quick = {step["name"]: step for step in short["steps"]}
    second["steps"] = [quick.get(step["name"], step) for step in second["steps"]]
    for folder, sequence in ((converter, first), (detector, second)):
        heading = "# Shortened for the demonstration. `photocal init` writes the whole sequence.\n\n"
        (folder / "sequence.toml").write_text(heading + tomlkit.dumps(sequence), encoding="utf-8")


def _night(bench: Path, certificates: Path, days_ago: int) -> list[Document]:
    sequence, session = load_sequence(bench / "sequence.toml"), bench / "night.h5"
    config = load_bench(sequence.bench_path)
    world = WorldSpec.for_bench(config, seed=1)
    world = dataclasses.replace(world, start=world.start - 86400 * days_ago)
    Watch().see_through(new_run(config, session, sequence, world=world, unseen=True), session)
    issue = session_files(session)
    issue.save(certificates)
    for certificate in issue.certificates.values():
        print_table(Console(highlight=False), certificate.sections[0].result.tables[0])
    return issue.documents


def _hand_over(converter: Path, detector: Path) -> None:
    """The calibration goes into the second bench file, and the converter itself into the second world."""
    bench, world, first_world = (
        tomlkit.parse(path.read_text(encoding="utf-8"))
        for path in (detector / "bench.toml", detector / "world.toml", converter / "world.toml")
    )
    bench["standards"][_HERE] = {  # type: ignore[index, unused-ignore]
        "kind": "session",
        "path": f"../{converter.name}/night.h5",
        "sha256": file_sha256(converter / "night.h5"),
        "step": _THERE,
    }
    world[_HERE] = first_world.unwrap()[_THERE]
    for name, document in (("bench.toml", bench), ("world.toml", world)):
        (detector / name).write_text(tomlkit.dumps(document), encoding="utf-8")
