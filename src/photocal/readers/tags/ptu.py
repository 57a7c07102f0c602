"""PicoQuant's PTU files, in T2 and T3 mode. ptufile reads the header and decodes the records."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import ptufile
from numpy.typing import NDArray

from photocal.analysis.delay_histogram import Tags
from photocal.analysis.figure import Floats
from photocal.errors import InputError
from photocal.readers.tags.blocks import Block, by_channel, records

SYNC = -1
"""The channel of a T2 file's sync input, which ptufile would merge with channel 0."""
PHOTON_AT_ZERO = np.array([1 << 28], np.uint32)
"""In every record type. Its decoded time is the sum of the clock's wraps before it."""
SOUND_ENDS = {ptufile.PtuStopReason[name] for name in ("TIME_OVER", "MANUAL", "UNKNOWN")}

# ptufile logs harmless oddities of headers, which would otherwise land on the terminal.
logging.getLogger("ptufile").addHandler(logging.NullHandler())


def read_ptu(path: Path, warnings: list[str]) -> Iterator[Block]:
    try:
        with ptufile.PtuFile(path) as ptu:
            yield from _blocks(ptu, path, warnings)
    except (ValueError, KeyError, TypeError, UnboundLocalError) as error:  # as ptufile meets a bad header
        raise InputError(
            f"{path} is truncated or damaged, or is no PTU file of time tags: its header cannot be read "
            f"({str(error)[:60]}). Copy the file again."
        ) from None


def _blocks(ptu: ptufile.PtuFile, path: Path, warnings: list[str]) -> Iterator[Block]:
    stop = ptufile.PtuStopReason(ptu.tags.get("TTResult_StopReason", 0))
    if stop not in SOUND_ENDS:
        raise InputError(
            f"{path}: the tagger stopped with {stop.name}, so tags may be missing or wrong. "
            "Record again, at a lower count rate after an overflow."
        )
    promised = max(int(ptu.tags.get("TTResult_NumberOfRecords", 0)), 0) or None
    if promised is None:
        warnings.append(f"{path} does not state its number of records, so it may be incomplete.")
    period_ps = ptu.global_resolution * 1e12
    if not 0 < period_ps < 1e13 or (ptu.is_t3 and not ptu.tcspc_resolution > 0):
        raise ValueError("it gives no time resolution")
    marks_sync = not ptu.is_t3 and ptu.record_type != ptufile.PtuRecordType.PicoHarpT2
    wraps = 0
    for words in records(path, np.dtype("<u4"), ptu.record_offset, promised):
        decoded = ptu.decode_records(np.concatenate((words, PHOTON_AT_ZERO)))
        clock = decoded["time"].astype(np.int64) + wraps
        wraps, decoded = int(clock[-1]), decoded[:-1]
        if wraps * period_ps >= 2**62:
            raise InputError(f"{path} is damaged: its clock runs on for more than 50 days.")
        channels, counted = decoded["channel"].copy(), decoded["channel"] >= 0
        if marks_sync:
            channels[words >> 25 == 0b1000000] = SYNC
        delay_ps = decoded["dtime"][counted] * (ptu.tcspc_resolution * 1e12) if ptu.is_t3 else 0.0
        yield by_channel(channels[counted], _picoseconds(clock[:-1][counted], period_ps, delay_ps))


def _picoseconds(clock: NDArray[np.int64], period_ps: float, delay_ps: Floats | float) -> Tags:
    """Only the period's fraction of a picosecond passes through floats."""
    whole = round(period_ps)
    fraction = period_ps - whole if abs(period_ps - whole) > 1e-15 * period_ps else 0.0
    return clock * whole + np.rint(clock * fraction + delay_ps).astype(np.int64)
