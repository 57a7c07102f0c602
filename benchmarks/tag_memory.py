"""The peak memory of `photocal afterpulse` on a large file. POSIX only.

    python benchmarks/tag_memory.py [TAGS]

It writes a .npy file (8 bytes a tag) and then a PTU file (4 bytes) into a temporary folder.
"""

import json
import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

BLOCK = 1 << 18
RATE_CPS, DEAD_TIME_PS = 1e6, 52_000
WRAP_PS = 1 << 25


def blocks(size):
    random, last = np.random.default_rng(1), 0
    for start in range(0, size, BLOCK):
        waits = random.exponential(1e12 / RATE_CPS - DEAD_TIME_PS, min(BLOCK, size - start))
        tags = last + np.cumsum(waits.astype(np.int64) + DEAD_TIME_PS)
        yield last, tags
        last = int(tags[-1])


def write_npy(file, size):
    np.lib.format.write_array_header_1_0(file, {"descr": "<i8", "fortran_order": False, "shape": (size,)})
    for _, tags in blocks(size):
        file.write(tags.tobytes())


def write_ptu(file, size):
    """A HydraHarp's T2 records."""
    file.write(b"PQTTTR\0\0" + b"1.0.00\0\0")
    for name, kind, value in (
        ("Measurement_Mode", 0x10000008, struct.pack("<q", 2)),
        ("Measurement_SubMode", 0x10000008, struct.pack("<q", 0)),
        ("TTResultFormat_TTTRRecType", 0x10000008, struct.pack("<q", 0x01010204)),
        ("TTResultFormat_BitsPerRecord", 0x10000008, struct.pack("<q", 32)),
        ("MeasDesc_GlobalResolution", 0x20000008, struct.pack("<d", 1e-12)),
        ("Header_End", 0xFFFF0008, bytes(8)),
    ):
        file.write(struct.pack("<32siI", name.encode(), -1, kind) + value)
    for last, tags in blocks(size):
        wraps = np.diff(tags // WRAP_PS, prepend=last // WRAP_PS)
        at = np.flatnonzero(wraps)
        file.write(np.insert(tags % WRAP_PS, at, 0x7F << 25 | wraps[at]).astype("<u4").tobytes())


def main(size):
    for suffix, write in ((".npy", write_npy), (".ptu", write_ptu)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"tags{suffix}"
            with path.open("wb") as file:
                write(file, size)
            command = [sys.executable, "-m", "photocal", "afterpulse", str(path), "--json"]
            child = subprocess.Popen(command, stdout=subprocess.PIPE)
            found = json.load(child.stdout)
            usage = os.wait4(child.pid, 0)[2]
        peak_MB = usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
        print(
            f"{suffix}: {found['events']} tags, {peak_MB:.0f} MB at the peak, "
            f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, "
            f"dead time {found['dead_time']['value'] * 1e9:.3f} ns"
        )


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 300_000_000)
