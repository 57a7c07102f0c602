"""Whether the TDC1 driver keeps up: its losses beside a bare reader's, and its CPU time.

    python benchmarks/tdc1_stream.py [--patient] [SECONDS] [RATE ...]

Another process plays the instrument on a pseudo-terminal, so this needs Linux or macOS. It drops what does
not fit into the terminal and 64 kB more. The driver runs in a real procedure: through the watchdog, the
transcript and the journal, into the session's file. On a busy computer the stand-in falls behind its own
rate, so the rate that it has reached is shown too. The CPU time is that of the run and of its pump. With
`--patient` the stand-in waits instead of dropping, which gives the CPU time of whole records on any computer.
"""

import multiprocessing
import os
import select
import sys
import tempfile
import time
import tty
from pathlib import Path
from typing import ClassVar

import numpy as np

from photocal import PhotocalError
from photocal.bench.config import BenchConfig
from photocal.bench.roles import TimeTagger
from photocal.control.launch import new_run
from photocal.plan.procedure import BenchProcedure

IS_PATIENT = "--patient" in sys.argv
SECONDS, *RATES = [float(each) for each in sys.argv[1:] if each != "--patient"] or [3.0]
RATES = RATES or [3e5, 1e6, 2e6, 5e6, 1e7]
BUFFER = 1 << 16
TICKS_PER_S = 500_000_000
BENCH = 'laboratory.name = "Benchmark"\nroles.tagger = {{ driver = "s15-tdc1", address = "SERIAL::{}" }}'


def words_at(rate):
    ticks = np.cumsum(np.random.default_rng(1).geometric(rate / TICKS_PER_S, round(rate * SECONDS)))
    return ((ticks[ticks < SECONDS * TICKS_PER_S] << 5) | 1).astype("<u4").tobytes()


def stream(port, words, rate):
    """Sends the words as they fall due. Gives how many bytes it has dropped."""
    view, waiting, made, dropped, elapsed_s, last = (
        memoryview(words),
        bytearray(),
        0,
        0,
        0.0,
        time.monotonic(),
    )
    while made < len(words) or waiting:
        # Time in which this process did not run is no fault of the reader's, so it does not count.
        elapsed_s, last = elapsed_s + min(time.monotonic() - last, BUFFER / 16 / rate), time.monotonic()
        due = min(4 * int(elapsed_s * rate), len(words))
        fits = min(due - made, (BUFFER - len(waiting)) // 4 * 4)
        due = made + fits if IS_PATIENT else due
        waiting += view[made : made + fits]
        dropped, made = dropped + due - made - fits, due
        if not waiting:
            time.sleep(1e-4)
        elif select.select([], [port], [], 1e-4)[1]:
            del waiting[: os.write(port, waiting)]
    return dropped


def play(port, words, rate, found):
    os.set_blocking(port, False)
    state, heard = {b"LEVEL?": b"0.500 V", b"*IDN?": b"TDC1", b"MODE?": b"0"}, b""
    while select.select([port], [], []):
        *commands, heard = (heard + os.read(port, 4096)).replace(b";", b"\n").split(b"\n")
        for name, _, value in (command.partition(b" ") for command in commands):
            if name in (b"TIME", b"REFCLK"):
                state[name + b"?"] = value
            elif name in (b"SINGLES", b"TIMESTAMP"):
                state[b"MODE?"] = b"0" if name == b"SINGLES" else b"3"
            elif name == b"COUNTS?" and state[b"MODE?"] == b"3":
                began = time.monotonic()
                found[:] = stream(port, words, rate) // 4, time.monotonic() - began
            elif name == b"COUNTS?":
                os.write(port, b"%d 0 0 0\r\n" % (rate / 4))
            elif name in state:
                os.write(port, state[name] + b"\r\n")


class Record(BenchProcedure):
    key = "record"
    tables: ClassVar = {"tags": {"tags": "ps[]"}}
    outcome: ClassVar = {}

    def execute(self):
        self.block("record", self.take, self.role("tagger", TimeTagger))

    def take(self, tagger):
        began, tags_taken, refusal = time.process_time(), 0, ""
        try:
            for tags in tagger.stream_tags(SECONDS):
                self.record("tags", tags=tags)
                tags_taken += len(tags)
        except PhotocalError as error:
            refusal = str(error)
        self.outcome.update(tags=tags_taken, cpu_s=time.process_time() - began, refusal=refusal)


def through_photocal(terminal):
    before = os.times()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PHOTOCAL_STATE_DIR"] = folder
        config = BenchConfig(Path(folder) / "bench.toml", BENCH.format(os.ttyname(terminal)))
        with new_run(config, Path(folder) / "s.h5") as run, run.steps.taking("step", Record()) as blocks:
            blocks.execute()
    after = os.times()
    pump_s = after.children_user + after.children_system - before.children_user - before.children_system
    return Record.outcome | {"cpu_s": Record.outcome["cpu_s"] + pump_s}


def bare(terminal):
    """Reads the bytes and throws them away: the best that any program could do here."""
    os.write(terminal, b"TIMESTAMP;COUNTS?\n")
    began, size = time.process_time(), 0
    while select.select([terminal], [], [], 0.5)[0]:
        size += len(os.read(terminal, 1 << 16))
    return {"tags": size // 4, "cpu_s": time.process_time() - began}


def against_the_instrument(reader, words, rate):
    port, terminal = os.openpty()
    tty.setraw(terminal)
    context = multiprocessing.get_context("fork")
    found = context.Array("d", 2)
    instrument = context.Process(target=play, args=(port, words, rate, found), daemon=True)
    instrument.start()
    try:
        return reader(terminal) | {"dropped": found[0], "took_s": found[1]}
    finally:
        instrument.terminate()
        instrument.join()
        os.close(port)
        os.close(terminal)


def main():
    print("events/s  reached  lost: bare  photocal  tags kept, over bare  photocal's CPU time, over the gate")
    for rate in RATES:
        words = words_at(rate)
        peer, ours = (against_the_instrument(reader, words, rate) for reader in (bare, through_photocal))
        sent = len(words) // 4
        if not ours["refusal"] and ours["tags"] != sent:
            sys.exit(f"At {rate:g} events/s, {sent - ours['tags']} tags were lost unnoticed.")
        lost = f"{peer['dropped'] / sent:10.2%}  {ours['dropped'] / sent:8.2%}"
        shares = f"{ours['tags'] / peer['tags']:20.4f}  {ours['cpu_s'] / SECONDS:34.2f}"
        print(f"{rate:8.0e}  {sent / ours['took_s']:7.1e}  {lost}  {shares}  {ours['refusal']}")


if __name__ == "__main__":
    main()
