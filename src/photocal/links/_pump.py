"""A program that copies a port to its standard output, and keeps what that does not take yet.

It ends when its standard input does, so it never outlives the run, however that ends.
"""

import os
import select
import sys

MOST_BYTES = 1 << 28
READY = b"!"
PORT_LOST, OVERFLOWED = 3, 4
_GULP = 1 << 20


def pump(port: int) -> int:
    """Gives the exit status."""
    os.write(1, READY)
    os.set_blocking(1, False)
    kept, status = bytearray(), 0
    while kept or not status:
        readable, writable, _ = select.select([0] if status else [0, port], [1] if kept else [], [])
        if 0 in readable:
            break
        if port in readable:
            try:
                arrived = os.read(port, _GULP)
            except BlockingIOError:
                continue
            except OSError:
                arrived = b""
            kept += arrived
            status = PORT_LOST if not arrived else OVERFLOWED if len(kept) > MOST_BYTES else 0
        if writable:
            del kept[: os.write(1, kept)]
    return status


if __name__ == "__main__":
    sys.exit(pump(int(sys.argv[1])))
