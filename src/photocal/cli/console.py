import math
from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._running import JobFile, Seed
from photocal.errors import InputError

_USUAL_SPEED = 30.0


def command(
    bench: Path,
    simulate: Annotated[bool, typer.Option("--simulate", help="Use simulated instruments.")] = False,
    sessions: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default `sessions` beside the bench file.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8765, or a free one if that is taken.")
    ] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    name: Annotated[
        list[str] | None,
        typer.Option("--name", metavar="NAME", help="A host name or address that browsers use; repeatable."),
    ] = None,
    seed: Seed = None,
    speed: Annotated[
        float | None, typer.Option(help=f"Simulated seconds per real second; {_USUAL_SPEED:g} by default.")
    ] = None,
    job: JobFile = None,
    register: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default `register` beside the bench file.")
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="K.p12", help="Sign what is issued with it.")] = None,
) -> None:
    """Serve the operator's page: the bench, manual control, runs and sessions."""
    from photocal.console.lab import Lab

    if not simulate and (seed is not None or speed is not None):
        raise InputError("--seed and --speed need --simulate.")
    if speed is not None and not 1 <= speed < math.inf:
        raise InputError(f"--speed is {speed:g}, but must be 1 or more.")
    if not host.strip():
        raise InputError("--host is empty. Give an address, such as 127.0.0.1.")
    if key is not None and not key.is_file():
        raise InputError(f"--key: there is no file {key}.")
    if key is not None and host not in ("127.0.0.1", "::1", "localhost"):
        raise InputError("with --host, the key's password would cross the network unencrypted. Use a tunnel.")
    lab = Lab(bench, sessions, (speed or _USUAL_SPEED) if simulate else None, seed, job, register, key)

    from photocal.console.server import serve

    serve(lab, host, port, name or [], lambda line: print(line, flush=True))
