"""Kills `issue` while it writes the register, with three commands at once, and audits what is left.

    python benchmarks/register_kills.py [KILLS]

The session is analysed and typeset once, and each command is forked from there, so this needs POSIX.
Each files two certificates under one of a few session ids, as a first issue or a revision. Two of each
three get SIGKILL at a random time after they begin to write.
The audit reads the folder without photocal.
"""

import collections
import functools
import hashlib
import json
import os
import random
import signal
import sys
import tempfile
import threading
import time
import traceback
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from photocal.certificates.certificate import Request
from photocal.certificates.register import issuing
from photocal.certificates.register.folder import Register
from photocal.errors import InputError
from support.nights import night, step


def command(approved: issuing.Approved, register: Path, session: str, delay: float | None) -> int:
    """Forks. Beside the register, the child notes how far it came, and the numbers that it was told."""
    if pid := os.fork():
        return pid
    append, log = Register.append, os.open(register.with_name("log"), os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    def timed(self, *arguments):
        start = time.perf_counter()
        if delay is not None:
            threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL)).start()
        append(self, *arguments)
        os.write(log, f"written {os.getpid()} {time.perf_counter() - start}\n".encode())

    try:
        Register.append = timed
        mine = replace(approved, contents=[replace(each, session=session) for each in approved.contents])
        try:
            filed, _ = issuing.issue(mine, register)
        except InputError as error:
            assert "issued already" in str(error)
            filed, _ = issuing.issue(mine, register, reason="Again")
        for one in (each.certificate for each in filed):
            os.write(log, f"told {one.number} {one.revision} {session}\n".encode())
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def noted(register: Path, kind: str) -> list[list[str]]:
    lines = map(str.split, register.with_name("log").read_text("utf-8").splitlines())
    return [line[1:] for line in lines if line[0] == kind]


def audit(register: Path) -> tuple[int, int]:
    previous, revisions, owners = "0" * 64, collections.defaultdict(list), {}
    folders = sorted((register / "entries").iterdir())
    for position, folder in enumerate(folders, 1):
        listed = (folder / "SHA256SUMS").read_bytes()
        sums = {line[66:]: line[:64] for line in listed.decode().splitlines()}
        there = (path for path in folder.iterdir() if path.name != "SHA256SUMS")
        assert sums == {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in there}
        entry = json.loads((folder / "entry.json").read_bytes())
        assert (int(folder.name), entry["previous"], len(entry["issued"]), len(sums)) == (
            position,
            previous,
            2,
            7,
        )
        previous = hashlib.sha256(listed).hexdigest()
        for each in entry["issued"]:
            owner = each["session"], each["role"]
            assert owners.setdefault(each["number"], owner) == owner, "a number was used twice"
            revisions[each["number"]].append(each["revision"])
    assert len(set(owners.values())) == len(owners), "an item has two numbers"
    assert [int(number[-4:]) for number in owners] == list(range(1, len(owners) + 1))
    assert all(each == list(range(1, len(each) + 1)) for each in revisions.values())
    told = noted(register, "told")
    assert len({(number, revision) for number, revision, _ in told}) == len(told)
    assert all(
        int(revision) in revisions[number] and owners[number][0] == own for number, revision, own in told
    )
    assert Register(register).verify().faults == []
    return len(folders), len(owners)


def main(wanted: int, folder: Path) -> None:
    session = night(folder, [step(name, gains=[1e4]) for name in ("source-table", "dut")])
    approved = issuing.approve(session, Request(every_item=True, performed_by="Operator", approved_by="Head"))
    register, draw = folder / "register", random.Random(1)
    trial = issuing.issue(approved, folder / "trial")[0][0]
    files = {path.name.rpartition("-")[2]: path.read_bytes() for path in trial.files}
    issuing._files = lambda *_: files
    start = functools.partial(command, approved, register)
    killed, finished = [], 0
    while len(killed) < wanted:
        times = sorted(float(each[1]) for each in noted(register, "written")) if finished else []
        delays = [None, *(draw.uniform(0, times[len(times) // 2]) if times else None for _ in range(2))]
        draw.shuffle(delays)
        for pid in [start(f"session-{draw.randrange(wanted // 2 + 1)}", delay) for delay in delays]:
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            assert status in (0, -signal.SIGKILL)
            killed += [str(pid)] * bool(status)
            finished += not status
    entries, numbers = audit(register)
    during = len(set(killed) - {pid for pid, _ in noted(register, "written")})
    print(f"{len(killed)} commands killed, {during} of them while writing; {finished} finished.")
    print(f"{entries - finished} of the killed had filed their entry. {entries} entries, {numbers} numbers.")
    print("No number was used twice or skipped, and no entry is half-written.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 200, Path(name))
