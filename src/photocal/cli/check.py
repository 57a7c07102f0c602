from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from photocal.cli._output import Json, print_json, print_warnings, say
from photocal.cli._running import JobFile, OtherBench, OtherWorld, OverdueReason
from photocal.errors import InputError
from photocal.reports.text import printable
from photocal.reports.wording import local, span

if TYPE_CHECKING:
    from photocal.bench.light.path import LightPath
    from photocal.control.probe import Probed
    from photocal.control.rehearsal import Rehearsal


def command(
    sequence: Path,
    probe: Annotated[
        bool, typer.Option("--probe", help="Also meet the real instruments, switching nothing on.")
    ] = False,
    transcript: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Of the probe; by default beside the sequence.")
    ] = None,
    job: JobFile = None,
    bench: OtherBench = None,
    world: OtherWorld = None,
    overdue_reason: OverdueReason = None,
    as_json: Json = False,
) -> None:
    """Check the files, and rehearse the sequence on the simulators."""
    from photocal.bench.config import load_bench
    from photocal.bench.job_checks import with_job
    from photocal.control import probe as probing
    from photocal.control.launch import PROBE_ADVICE
    from photocal.control.rehearsal import rehearse
    from photocal.control.supervisor import free_MB
    from photocal.links.clock import utc
    from photocal.plan.sequence import load_sequence
    from photocal.run.environment import WorldSpec

    if transcript is not None and not probe:
        raise InputError("--transcript needs --probe.")
    steps = load_sequence(sequence)
    config = with_job(load_bench(bench or steps.bench_path), job)
    if not as_json and config.light.ends:  # first, since it helps most when the rehearsal fails
        implied = "" if config.light.is_declared else ", as it follows from the names of the roles"
        print(f"The light path{implied}:", *(f"  {line}" for line in config.light.draw()), "", sep="\n")
    plan = rehearse(steps, config, WorldSpec.for_bench(config, world, seed=1), overdue_reason)
    if (free := free_MB(Path.cwd())) < plan.disk_bytes / 1e6 + config.night.min_free_MB:
        plan.warnings.append(f"This folder's disk has only {free:.0f} MB free, which is too little.")
    if not as_json:
        _print_rehearsal(plan)
    probed: list[Probed] = []
    if probe:
        plan.warnings = [each.removesuffix(PROBE_ADVICE) for each in plan.warnings]
        transcript = transcript or sequence.with_name(f"probe-{local(plan.start):%Y%m%d-%H%M%S}.jsonl")
        probed = probing.probe(config, transcript)
        say(f"The probe's transcript is in {transcript}.")
    if as_json:
        content = asdict(plan)
        del content["start"], content["warnings"]
        content["finish"] = utc(plan.start + plan.duration_s).isoformat(timespec="seconds")
        content["light"] = _light(config.light)
        print_json(content | ({"probe": [*map(asdict, probed)]} if probe else {}), plan.warnings)
    else:
        for each in probed:
            verdict = "FAILED" if each.problem else "ok"
            print(f"{each.role} ({each.model}): {verdict}  {printable(each.identity)}")
            print(*(f"    {query}  ->  {reply!r}\n" for query, reply in each.replies.items()), sep="", end="")
        print_warnings(plan.warnings)
    for problem in (problems := [each.problem for each in probed if each.problem]):
        say(f"error: {problem}")
    if problems:
        raise typer.Exit(1)


def _light(path: "LightPath") -> dict[str, object]:
    ways = [
        {
            "end": way.end,
            "source": way.source,
            "shutters": way.shutters,
            "attenuators": way.attenuators,
            "monitor": way.monitor,
            "ports": [*map(asdict, way.ports)],
        }
        for way in map(path.way_to, path.ends)
    ]
    return {"declared": path.is_declared, "drawing": path.draw(), "ways": ways}


def _print_rehearsal(plan: "Rehearsal") -> None:
    width = max(len("Step"), *(len(step.name) for step in plan.steps))
    print(f"{'Step':{width}}  {'Starts':9}  {'Takes':>12}  Procedure")
    for step in plan.steps:
        begins = local(plan.start + step.after_s)
        print(f"{step.name:{width}}  {begins:%a %H:%M}  {span(step.duration_s):>12}  {step.procedure}")
    print("\nThe operator is wanted:" if plan.prompts else "\nNo operator is wanted.")
    for prompt in plan.prompts:
        print(f"  {local(plan.start + prompt.after_s):%a %H:%M}  {prompt.step}: {printable(prompt.text)}")
    if plan.budget:
        print("\nThe laboratory's terms and CMCs:")
    for each in plan.budget:
        names, more = "; ".join(each.applies_to[:3]), len(each.applies_to) - 3
        where = names + f"; and {more} more" * (more > 0) or "no result of this sequence"
        print(printable(f"  {each.entry}, {each.name} ({each.procedure}), applies to {where}"))
    print(
        f"\nStarted now, it takes {span(plan.duration_s)} and finishes on "
        f"{local(plan.start + plan.duration_s):%a %d %b at %H:%M %Z}. "
        f"It needs {plan.disk_bytes / 1e6:.1f} MB of disk."
    )
