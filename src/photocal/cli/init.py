from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    template: Annotated[
        str, typer.Option(help="cvc, spd-fibre, spd-free-space, snspd, laser-power or transmittance.")
    ],
    setup: Annotated[
        str | None,
        typer.Option(
            help="For spd-fibre: connector, splice-851 or direct-851. For spd-free-space: pulsed. "
            "For laser-power: current or meter."
        ),
    ] = None,
) -> None:
    """Write a bench, a sequence, a simulated world and a job to start from."""
    from photocal.plan.templates import write_template

    *files, last = write_template(template, folder, setup)
    print(f"Wrote {', '.join(files)} and {last} into {folder}. Try:")
    print(f"  photocal run {folder / 'sequence.toml'} --simulate --out night.h5")
