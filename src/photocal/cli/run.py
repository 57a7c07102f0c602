from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Json, Speed


def command(
    sequence: Path,
    out: Annotated[Path, typer.Option(metavar="S.h5", help="The new session.")],
    simulate: Annotated[bool, typer.Option("--simulate", help="Use simulated instruments.")] = False,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**63 - 1, help="Of the simulation; random by default.")
    ] = None,
    speed: Speed = None,
    bench: Annotated[Path | None, typer.Option(help="In place of the sequence's bench file.")] = None,
    world: Annotated[
        Path | None, typer.Option(help="In place of the world.toml beside the bench file.")
    ] = None,
    overdue_reason: Annotated[str | None, typer.Option(help="Why an overdue standard may be used.")] = None,
    as_json: Json = False,
) -> None:
    """Run a sequence, and record it in a new session."""
    from photocal.bench.config import load_bench
    from photocal.cli._watch import Watch
    from photocal.errors import InputError
    from photocal.run.environment import World
    from photocal.run.launch import new_run
    from photocal.run.sequence import load_sequence

    if not simulate and (seed is not None or world is not None):
        raise InputError("--seed and --world need --simulate.")
    steps = load_sequence(sequence)
    config = load_bench(bench or steps.bench_path)
    truth = World.for_bench(config, world, seed) if simulate else None
    watch = Watch()
    run = new_run(config, out, steps, world=truth, speed=speed, person=watch, overdue_reason=overdue_reason)
    watch.see_through(run, out, as_json)
