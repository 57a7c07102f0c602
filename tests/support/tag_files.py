"""Writes time-tag files from the descriptions of their formats. Each takes channels and times in ticks."""

import io
import struct

import numpy as np

T2, T3 = 0x01010204, 0x01010304
SYNC_PERIOD_TICKS = 25_000


def ptu_header(records, record_type, stop_reason=0):
    def tag(name, kind, value):
        return struct.pack("<32siI", name.encode(), -1, kind) + value

    whole = {
        "Measurement_Mode": 2 if record_type == T2 else 3,
        "Measurement_SubMode": 0,
        "TTResult_NumberOfRecords": records,
        "TTResult_StopReason": stop_reason,
        "TTResultFormat_TTTRRecType": record_type,
        "TTResultFormat_BitsPerRecord": 32,
    }
    seconds = {
        "MeasDesc_GlobalResolution": 1e-12 if record_type == T2 else SYNC_PERIOD_TICKS * 4e-12,
        "MeasDesc_Resolution": 4e-12,
    }
    tags = [tag(name, 0x10000008, struct.pack("<q", value)) for name, value in whole.items()]
    tags += [tag(name, 0x20000008, struct.pack("<d", value)) for name, value in seconds.items()]
    return b"PQTTTR\0\0" + b"1.0.00\0\0" + b"".join(tags) + tag("Header_End", 0xFFFF0008, bytes(8))


def ptu(channels, ticks, record_type=T2, stop_reason=0):
    """HydraHarp, version 2: an overflow record holds the number of wraps."""
    words, wraps = [], 0
    for channel, tick in zip(channels, ticks, strict=True):
        if record_type == T2:
            turn, low = divmod(tick, 1 << 25)
        else:
            sync, delay = divmod(tick, SYNC_PERIOD_TICKS)
            turn, low = sync >> 10, delay << 10 | sync & 1023
        if turn > wraps:
            words.append(0x7F << 25 | turn - wraps)
        wraps = turn
        words.append(channel << 25 | low)
    return ptu_header(len(words), record_type, stop_reason) + struct.pack(f"<{len(words)}I", *words)


def qutag(channels, ticks):
    records = (struct.pack("<qH", tick, channel) for channel, tick in zip(channels, ticks, strict=True))
    return b"\x87\xb3\x91\xfa".ljust(40, b"\0") + b"".join(records)


def tdc1(channels, ticks):
    """A dummy, with the bit of input 1 set, comes every half turn of the clock."""
    events = [(tick, 1 << channel - 1) for channel, tick in zip(channels, ticks, strict=True)]
    events += [(tick, 0x11) for tick in range(1 << 26, ticks[-1], 1 << 26)]
    return b"".join(struct.pack("<I", tick % (1 << 27) << 5 | flags) for tick, flags in sorted(events))


def s15(write):
    """Ticks of 1 ns. Some events are followed by a dummy."""
    return lambda channels, ticks: b"".join(
        write(word >> 32, word & 0xFFFFFFFF)
        for channel, tick in zip(channels, ticks, strict=True)
        for word in (tick * 256 << 10 | 1 << channel - 1, tick * 256 << 10 | 0x1F)[: 1 + (tick % 5 == 0)]
    )


def text(channels, ticks):
    return b"channel,time (ps)\n" + b"".join(b"%d,%d\n" % row for row in zip(channels, ticks, strict=True))


def npy(channels, ticks):
    file = io.BytesIO()
    np.save(file, np.asarray(ticks))
    return file.getvalue()


FORMATS = {
    "ptu T2": (ptu, 1),
    "ptu T3": (lambda channels, ticks: ptu(channels, ticks, T3), 4),
    "qutag": (qutag, 1),
    "tdc1": (tdc1, 2000),
    "s15-a0": (s15(lambda high, low: b"%08x\n%08x\n" % (low, high)), 1000),
    "s15-a1": (s15(lambda high, low: struct.pack("<II", low, high)), 1000),
    "s15-a1-legacy": (s15(lambda high, low: struct.pack("<II", high, low)), 1000),
    "s15-a2": (s15(lambda high, low: b"%08x%08x\n" % (high, low)), 1000),
    "text": (text, 1),
}
"""By the name for --format: the writer, and the picoseconds in a tick."""
