"""Each kind of fault at each distinct kind of exchange of a night, over loopback sockets.

python -m campaign.faults [TEMPLATE ...]      from benchmarks/
"""

import contextlib
import json
import os
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from campaign.kills import PROCESSES
from campaign.lab import errors_in_u, simulated_run, write_lab
from photocal.bench.config import load_bench
from photocal.bench.served_copy import write_served_copy
from photocal.errors import PhotocalError
from photocal.links.control_port import ControlPort
from photocal.run.against_simulator import against_simulator
from photocal.run.environment import World
from photocal.run.launch import new_run, run_all
from photocal.run.replay import replay
from photocal.run.resume import resumed_run
from photocal.run.sequence import load_sequence
from photocal.session.files import open_session

KINDS = ("timeout", "late", "garbled", "partial", "dropped", "power-cycle")
FAULTS_A_NIGHT = 24


def exchanges(lab):
    """The role, the kind and the count of each message of an undisturbed night."""
    run = simulated_run(lab, None, 1)
    run_all(run)
    by_role = run.environment.ports.simulation.messages()
    at_address = {load_bench(lab / "bench.toml").roles[role].address: role for role in reversed(by_role)}
    return [(role, like, count) for role in at_address.values() for like, count in by_role[role].items()]


def all_faults(lab, seed=1):
    chance = random.Random(seed)
    faults = [
        {"role": role, "like": like, "kind": kind, "nth": chance.randint(1, max(1, count * 3 // 4))}
        for role, like, count in exchanges(lab)
        for kind in KINDS
    ]
    chance.shuffle(faults)
    return faults


@contextlib.contextmanager
def served(lab, world, bench):
    config, stop = load_bench(lab / "bench.toml"), threading.Event()
    with contextlib.closing(world.build(config).simulation.serve(world.text, print)) as server:
        thread = threading.Thread(target=server.run, args=(stop,), daemon=True)
        thread.start()
        write_served_copy(config, bench, server.addresses, server.control)
        try:
            with contextlib.closing(ControlPort(server.control)) as control:
                yield control
        finally:
            stop.set()
            thread.join()


def one_night(lab, seed, faults):
    """The faults that struck, the measurands' errors in u, the number of stops, and whatever went wrong."""
    os.environ["PHOTOCAL_STATE_DIR"] = os.environ.get("PHOTOCAL_STATE_DIR") or str(lab / "state")
    tables = "".join(
        "\n[[faults]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in fault.items())
        for fault in faults
    )
    world = World((lab / "world.toml").read_text(encoding="utf-8") + tables, seed, time.time())
    out, bench, failures, stops = lab / f"{seed}.h5", lab / f"{seed}.toml", [], []
    with served(lab, world, bench) as control:
        while len(stops) < 5:
            try:
                is_new = not out.exists()
                sequence = load_sequence(lab / "sequence.toml")
                if run := new_run(load_bench(bench), out, sequence) if is_new else resumed_run(out):
                    run_all(run)
                break
            except PhotocalError as error:  # many faults in a row may end a sitting, but only safely
                stops.append(str(error))
            finally:
                failures += [f"{role} was left unsafe" for role in control.unsafe() if not run.unsafe]
        witness = control.witness()
    failures += [f"{role} is unsafe at the end" for role in witness["unsafe"]]
    failures += [f"{role} was harmed: {harm}" for role, harm in witness["harm"].items()]
    if len(stops) == 5:
        return witness["faults"], [], stops, [f"seed {seed}: never finished: {stops}"]
    failures += wrong_readings(out) + list(filter(None, [replay(out).difference]))
    errors = list(errors_in_u(out).values())
    return witness["faults"], errors, stops, [f"seed {seed}: {each}" for each in failures]


def wrong_readings(out):
    """Replies within a block that counts, which simulators without faults do not give to the same commands."""
    with open_session(out) as session:
        times = session.table("transcript")["time"]
        counted = [
            (each.time - each.duration_s, each.time)
            for step in session.steps
            for each in step.blocks.values()
        ]
    return [
        str(finding)
        for finding in against_simulator(out, 0.002).findings
        if any(start < times[finding.exchange - 1] <= end for start, end in counted)
    ]


def main(templates):
    failed = False
    for template in templates:
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(12, PROCESSES) as pool:
            lab = write_lab(Path(folder), template)
            faults = all_faults(lab)
            nights = [
                faults[start : start + FAULTS_A_NIGHT] for start in range(0, len(faults), FAULTS_A_NIGHT)
            ]
            ended = list(pool.map(one_night, [lab] * len(nights), range(1, len(nights) + 1), nights))
        struck, errors, stops, failures = (
            [each for night in part for each in night] for part in zip(*ended, strict=True)
        )
        print(
            f"{template}: {len(faults) // len(KINDS)} kinds of exchange, {len(faults)} faults in {len(nights)} nights"
        )
        print(f"  {len(struck)} struck: {dict(Counter(fault['kind'] for fault in struck))}")
        print(
            f"  {len(errors)} measurands: rms error {np.sqrt(np.mean(np.square(errors))):.2f} u, largest {np.abs(errors).max():.2f} u"
        )
        print(f"  {len(stops)} sittings ended early", *stops, sep="\n    ")
        print(f"  {len(failures)} failures", *failures[:40], sep="\n    ", flush=True)
        failed |= bool(failures)
    return failed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["cvc", "spd-fibre", "spd-free-space"]))
