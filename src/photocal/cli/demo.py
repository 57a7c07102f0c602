from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default a new folder photocal-demo.")
    ] = None,
) -> None:
    """Calibrate a converter on a simulated bench."""
    from rich.console import Console

    from photocal.bench.config import load_bench
    from photocal.cli._watch import Watch
    from photocal.reports.figures import save_figures
    from photocal.reports.terminal import print_result
    from photocal.run.analyze import analyze
    from photocal.run.environment import World
    from photocal.run.launch import new_run
    from photocal.run.sequence import load_sequence
    from photocal.run.templates import write_template

    folder = out or _free_folder()
    write_template("cvc", folder)
    sequence, session = load_sequence(folder / "sequence.toml"), folder / "converter.h5"
    config = load_bench(sequence.bench_path)
    Watch().see_through(new_run(config, session, sequence, world=World.for_bench(config, seed=1)), session)
    result = analyze(session).result("dut")
    print_result(Console(highlight=False), result)
    save_figures(result.figures, folder)
    print(f"All of this is simulated. The session, its files and the residual plots are in {folder}.")


def _free_folder() -> Path:
    folder, number = Path("photocal-demo"), 1
    while folder.exists():
        number += 1
        folder = Path(f"photocal-demo-{number}")
    return folder
