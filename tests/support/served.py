"""A simulated bench on loopback sockets, served by a thread of this process or by `photocal simulate`."""

import contextlib
import subprocess
import sys
import threading
import tomllib
from dataclasses import dataclass
from pathlib import Path

from photocal.links.control_port import ControlPort


@dataclass
class Served:
    control: ControlPort
    """The clock, the operator and the witness: `control.unsafe()`, `control.witness()`."""
    addresses: dict[str, str]
    """By role."""
    bench: Path | None = None
    """The bench file for `photocal run --bench`."""
    process: subprocess.Popen | None = None


@contextlib.contextmanager
def serving(simulation):
    """Serves a `Simulation` from a thread. A simulator that fails, fails the test."""
    stop, complaints = threading.Event(), []
    server = simulation.serve("", complaints.append)
    thread = threading.Thread(target=server.run, args=(stop,), daemon=True)
    thread.start()
    roles = simulation.world.bench["roles"]
    addresses = {
        role: server.addresses[entry["address"]] for role, entry in roles.items() if "address" in entry
    }
    try:
        with contextlib.closing(ControlPort(server.control)) as control:
            yield Served(control, addresses)
    finally:
        stop.set()
        thread.join()
        server.close()
    assert complaints == []


@contextlib.contextmanager
def served(bench, *options):
    """`with served(lab / "bench.toml", "--seed", 3) as simulator:` runs `photocal simulate` meanwhile."""
    out = Path(bench).with_suffix(".sockets.toml")
    command = [sys.executable, "-m", "photocal", "simulate", *map(str, (bench, "--out", out, *options))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            assert process.stdout.readline().startswith("Serving"), "photocal simulate did not start"
            written = tomllib.loads(out.read_text(encoding="utf-8"))
            addresses = {
                role: entry["address"] for role, entry in written["roles"].items() if "address" in entry
            }
            with contextlib.closing(ControlPort(written["simulator"]["control"])) as control:
                yield Served(control, addresses, out, process)
        finally:
            process.terminate()
            try:
                process.communicate(timeout=20)
            finally:
                process.kill()
