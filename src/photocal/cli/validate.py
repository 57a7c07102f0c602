import functools
from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Details, Json, Plots, say, show
from photocal.cli._running import OtherBench, OtherWorld
from photocal.cli._trials import Jobs, Seed, counting
from photocal.errors import InputError
from photocal.reports.files import make_folder


def command(
    sequence: Annotated[Path | None, typer.Argument(help="Your own sequence file.")] = None,
    template: Annotated[str | None, typer.Option(help="A template, in place of a sequence file.")] = None,
    setup: Annotated[str | None, typer.Option(help="A set-up of the template, as for `init`.")] = None,
    trials: Annotated[int, typer.Option(min=1, max=100_000, help="How many simulated benches.")] = 400,
    full: Annotated[bool, typer.Option("--full", help="Do not shorten the template's sequence.")] = False,
    hostile: Annotated[
        bool, typer.Option("--hostile", help="Let the bench misbehave, in the ways of hostile.toml.")
    ] = False,
    kind: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="With --hostile, only this kind; repeatable.")
    ] = None,
    bench: OtherBench = None,
    world: OtherWorld = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Json = False,
    details: Details = False,
    plots: Plots = None,
) -> None:
    """Test the stated uncertainties against the truth of many simulated benches."""
    from photocal.validation import Study, validate, validate_hostile

    if kind and not hostile:
        raise InputError("--kind goes with --hostile.")
    if setup is not None and template is None:
        raise InputError("--setup goes with --template.")
    if sequence is not None and template is None:
        study = Study.of_files(sequence, bench, world)
    elif sequence is not None or template is None:
        raise InputError("name either a sequence file or a --template.")
    elif bench or world:
        raise InputError("--bench and --world go with a sequence file. `photocal init` writes a template's.")
    else:
        study = Study.of_template(template, full, setup)
    if plots is not None:
        make_folder(plots, "--plots")  # before the trials, not after them
    with counting(trials) as advance:
        trying = functools.partial(validate_hostile, kinds=kind or ()) if hostile else validate
        result = trying(study, trials, first_seed=seed, jobs=jobs, on_trial=advance)
    say(f"A trial took {result.values['cpu_s_per_trial']:.2f} s of CPU.")
    show(result, as_json, details, plots)
