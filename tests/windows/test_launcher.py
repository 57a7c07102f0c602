"""The installed photocal.exe, as a user of Windows runs it. `.ci/windows` runs these under Wine."""

import contextlib
import json
import re
import subprocess
import sysconfig
import threading
import urllib.request
from pathlib import Path

import psutil
import pytest

from campaign.lab import errors_in_u
from photocal import system
from photocal.control.owner import owners
from photocal.run.runner import Run
from support.night import at_point, attributes, started, until
from support.served import served
from support.windows_endings import close_terminal, end_session

LAUNCHER = Path(sysconfig.get_path("scripts")) / "photocal.exe"
LOGOFF = 0x80000000


def photocal(*arguments):
    done = subprocess.run([LAUNCHER, *map(str, arguments)], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


@contextlib.contextmanager
def launched(*arguments, stdout=subprocess.DEVNULL):
    with subprocess.Popen(
        [LAUNCHER, *map(str, arguments)], stdout=stdout, stderr=subprocess.STDOUT
    ) as process:
        try:
            yield process
        finally:
            process.kill()  # its job object takes Python along


@pytest.fixture
def bench(lab):
    with served(lab / "bench.toml", "--seed", 1) as simulator:
        yield simulator


@pytest.fixture
def live(lab, out):
    """A run whose first current settles slowly."""
    step = 'name = "s", procedure = "source-table", parameters = { settle_s = 60.0 }'
    (lab / "slow.toml").write_text(f'bench = "bench.toml"\nsteps = [{{ {step} }}]', encoding="utf-8")
    with (
        served(lab / "bench.toml", "--seed", 1, "--speed", 30) as bench,
        launched("run", lab / "slow.toml", "--bench", bench.bench, "--out", out) as launcher,
    ):
        until(lambda: "source" in bench.control.unsafe() and owners())
        yield launcher, owners()[0], bench.control


@pytest.mark.parametrize(
    ("tell", "cause"),
    [
        (lambda pid: close_terminal(pid, 120), "closing the terminal"),
        (lambda pid: end_session(pid, LOGOFF), "logging off"),
        (lambda pid: end_session(pid, 0), "shutting down"),
    ],
    ids=["terminal", "logoff", "shutdown"],
)
def test_the_bench_is_safe_by_the_time_that_windows_ends_the_process(live, out, tell, cause):
    launcher, owner, control = live
    end_session(owner.pid, 0, goes_ahead=False)
    assert owner.ask("status", 60)["state"] == "running"  # a cancelled shutdown costs no night
    tell(owner.pid)
    launcher.kill()
    assert (attributes(out)["status"], attributes(out)["reason"]) == ("stopped", f"Stopped by {cause}.")
    until(lambda: not owners())
    assert control.unsafe() == []


def hang_with_the_current_on():
    begin, detached = Run.begin, system.detached
    system.detached = lambda *arguments, **streams: print("started", detached(*arguments, **streams).pid)

    def hanging(run):
        at_point(run, "source-table", 1, lambda: print("hanging") or threading.Event().wait())
        begin(run)

    Run.begin = hanging


@contextlib.contextmanager
def hung(lab, out, bench):
    log, arguments = lab / "log", ("run", lab / "sequence.toml", "--bench", bench.bench, "--out", out)
    with started(log, *arguments, prepare=hang_with_the_current_on) as process:
        until(lambda: log.exists() and "hanging" in log.read_text(encoding="utf-8"))
        yield process
        assert "source" in bench.control.unsafe()


def test_a_run_that_is_too_slow_for_a_closed_terminal_leaves_safe_behind(lab, out, bench):
    with hung(lab, out, bench) as process:
        close_terminal(process.pid, 0)
        # A process is born suspended, so its parent must live until it has started it.
        said = until(lambda: re.search(r"started (\d+)\n", (lab / "log").read_text(encoding="utf-8")))
        successor = psutil.Process(int(said[1]))
    successor.wait(120)
    assert bench.control.unsafe() == []


def test_after_a_kill_safe_recover_resume_and_replay_work(lab, out, bench):
    with hung(lab, out, bench):
        pass
    assert json.loads(photocal("safe", bench.bench, "--json"))["safe"][0] == "source"
    assert bench.control.unsafe() == []
    photocal("recover", out)
    photocal("resume", out)
    assert max(map(abs, errors_in_u(out).values())) < 4
    assert json.loads(photocal("replay", out, "--json"))["identical"]


def test_the_demo_ends_on_its_certificates(tmp_path):
    photocal("demo", "--out", tmp_path / "démo µ")
    assert len(list(tmp_path.rglob("*.pdf"))) >= 2


def test_the_console_serves_its_page_and_ends_with_its_terminal(lab):
    with launched("console", lab / "bench.toml", "--simulate", stdout=subprocess.PIPE) as launcher:
        address = next(line for line in launcher.stdout if b"Operate:" in line).split()[1].decode()
        handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        with urllib.request.build_opener(*handlers).open(address, timeout=120) as page:
            assert b"photocal" in page.read()
        (python,) = psutil.Process(launcher.pid).children()
        close_terminal(python.pid, 120)
        launcher.wait(120)
