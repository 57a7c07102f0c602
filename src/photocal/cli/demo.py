from pathlib import Path
from typing import Annotated

import typer

from photocal.errors import InputError
from photocal.reports.files import check_folder


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default a new folder photocal-demo.")
    ] = None,
) -> None:
    """Calibrate a converter, then a photon detector through it, on simulated benches."""
    folder = out or _free_folder()
    check_folder(folder, "--out")
    if taken := [
        name for name in ("converter", "detector", "register", "index.html") if (folder / name).exists()
    ]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}, and nothing is overwritten. Choose another."
        )

    from photocal.cli._demo import run_demo

    page, issued = run_demo(folder)
    print(f"All of this is simulated. The sessions, and the certificates as PDF and XML, are in {folder}.")
    print("The two short certificates, each beside its technical record and its DCC:", *issued, sep="\n  ")
    print(f"Both certificates are on this page: {page.resolve()}")


def _free_folder() -> Path:
    folder, number = Path("photocal-demo"), 1
    while folder.exists():
        number += 1
        folder = Path(f"photocal-demo-{number}")
    return folder
