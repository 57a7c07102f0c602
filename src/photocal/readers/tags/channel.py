"""One channel of a time-tag file, in order of time."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from photocal.analysis.delay_histogram import Tags
from photocal.errors import InputError
from photocal.readers.tags.blocks import DISORDER_PS, Block
from photocal.readers.tags.formats import read_blocks

DISORDER_FRACTION = 0.02
"""How many of the steps may go back. In that sample 0.9 % do."""
MOST_HELD = 1 << 20


def read_channel(
    path: Path,
    warnings: list[str],
    channel: int | None = None,
    file_format: str | None = None,
    unit: str | None = None,
) -> Iterator[Tags]:
    """Blocks of int64 ps. An error may come after the last block: use nothing until all are read.

    `channel` is needed where the file has several, `file_format` where its first bytes do not tell, and
    `unit` for text that is not in ps and has no heading to say so.
    """
    blocks = read_blocks(path, file_format, unit, warnings)
    return _in_order(_select(blocks, channel, path), path, warnings)


def _select(blocks: Iterable[Block], channel: int | None, path: Path) -> Iterator[Tags]:
    events: Counter[int] = Counter()
    for block in blocks:
        events.update({number: tags.size for number, tags in block.items() if tags.size})
        chosen = next(iter(events)) if channel is None and len(events) == 1 else channel
        if chosen is not None and chosen in block and block[chosen].size:
            yield block[chosen]
    if not events:
        raise InputError(f"{path} holds no time tags.")
    found = ", ".join(f"{number} ({count} tags)" for number, count in sorted(events.items())[:20])
    if channel is None and len(events) > 1:
        raise InputError(f"{path} has the channels {found}. Choose one with --channel.")
    if channel is not None and channel not in events:
        raise InputError(f"{path} has no tags on channel {channel}. It has {found}.")


def _in_order(blocks: Iterable[Tags], path: Path, warnings: list[str]) -> Iterator[Tags]:
    """Holds back the latest tags, in case an earlier one is still to come."""
    cure = "The file is damaged, truncated, in another format, or joins several channels or records."
    held: Tags = np.empty(0, np.int64)
    previous = held
    events = back = 0
    for block in blocks:
        tags = np.concatenate((held, block))
        if (tags[1:] < tags[:-1]).any():
            latest = np.maximum.accumulate(tags)
            # Unsigned, so that the difference of two wild times cannot overflow.
            too_late = latest.view(np.uint64) - tags.view(np.uint64) > DISORDER_PS
            if too_late.any():
                at = int(np.argmax(too_late))
                raise InputError(
                    f"{path}: time runs backwards at tag {events - held.size + at + 1} of the channel, "
                    f"from {latest[at]} ps to {tags[at]} ps. {cure}"
                )
            arrived = np.concatenate((previous, block))
            back += int(np.count_nonzero(arrived[1:] < arrived[:-1]))
            tags.sort(kind="stable")
        events, previous = events + block.size, block[-1:]
        settled = max(
            int(np.searchsorted(tags, max(int(tags[-1]) - DISORDER_PS, -(2**63)))), tags.size - MOST_HELD
        )
        held = tags[settled:]
        yield tags[:settled]
    if back > max(DISORDER_FRACTION * events, 1):
        raise InputError(
            f"{path}: time runs backwards at {back} of {events} tags, which is more than a tagger's slight "
            f"disorder. {cure}"
        )
    if back:
        warnings.append(f"{path}: time steps back slightly at {back} of {events} tags. They were sorted in.")
    yield held
