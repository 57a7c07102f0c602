import contextlib
import math
import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from photocal.cli._output import Speed, say
from photocal.cli._running import JobFile, OtherWorld, Seed
from photocal.errors import InputError


def command(
    bench: Path,
    job: JobFile = None,
    world: OtherWorld = None,
    seed: Seed = None,
    speed: Speed = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The bench file to write; bench.sockets.toml beside bench.toml."),
    ] = None,
) -> None:
    """Serve a bench's simulated instruments on loopback sockets, until Ctrl-C."""
    from photocal.bench.config import load_bench
    from photocal.bench.job_checks import with_job
    from photocal.bench.served_copy import refuse_to_replace, write_served_copy
    from photocal.run.environment import WorldSpec
    from photocal.system import STOP_SIGNALS

    if speed is not None and not 1 <= speed < math.inf:
        raise InputError(
            f"--speed is {speed:g}, but must be 1 or more: a client's timeouts run in real time."
        )
    config = with_job(load_bench(bench), job)
    if config.simulator is not None:
        raise InputError(f"{bench} already leads to a simulator. Give the bench file that it was made from.")
    out = out or bench.with_suffix(".sockets.toml")
    refuse_to_replace(out)
    truth = WorldSpec.for_bench(config, world, seed)
    simulation = truth.build(config).simulation
    simulation.clock.speed = speed

    with contextlib.ExitStack() as stack:
        server = stack.enter_context(contextlib.closing(simulation.serve(truth.text, say)))
        # Interrupting reaches the loop even while a paced instrument keeps it waiting.
        stack.enter_context(contextlib.suppress(KeyboardInterrupt))
        for number in STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        write_served_copy(config, out, server.addresses, server.control, simulation.stand_ins)
        places = {name: server.addresses[role.address] for name, role in config.roles.items() if role.address}
        ordered = f" --job {job}" if job else ""
        width = max(map(len, places), default=0)
        print(
            f"Serving {bench} with seed {truth.seed}, until Ctrl-C. The control port is {server.control}.",
            *(f"  {name:{width}}  {address}" for name, address in places.items()),
            *(f"A generic simulator stands in for {role}." for role in simulation.stand_ins),
            "In another terminal:",
            f"  photocal run {bench.with_name('sequence.toml')} --bench {out}{ordered} --out S.h5",
            sep="\n",
            flush=True,
        )
        server.run(threading.Event())
    unsafe = simulation.unsafe()
    say(f"Stopped. Not in the safe state: {', '.join(unsafe)}." if unsafe else "Stopped. The bench was safe.")
