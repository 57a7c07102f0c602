"""The word stream of the S-Fifteen TDC1, from a file or straight from the instrument."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from photocal.errors import InputError
from photocal.readers.tags.blocks import DISORDER_PS, Block, by_input_bit, records

WORD = np.dtype("<u4")
_AT_A_TIME = 1 << 15  # so many words stay in the processor's cache through all the passes


class TDC1Decoder:
    """Decodes the word stream of an S-Fifteen TDC1, in pieces of any length.

    Ask for its `fault` before using the tags.
    """

    TICK_PS = 2000
    """The step of its clock."""
    WRAP_TICKS = 1 << 27
    """The number of ticks after which its clock starts again from zero."""

    def __init__(self, disorder_ps: int = DISORDER_PS) -> None:
        self.disorder_ps = disorder_ps
        """The longest step back in time that is taken for one, and not for a wrap of the clock."""
        self.words = 0
        """The number of words so far."""
        self.events = 0
        """The number of words so far that are no dummies."""
        self.steps_back = 0
        """The number of events that came with an earlier time than the word before them."""
        self.longest_gap_ps = 0
        """The longest time between two events, on whichever inputs."""
        self._last_event: NDArray[np.int64] = np.empty(0, np.int64)
        self._ticks = 0
        self._partial = b""
        self._first_empty_word: int | None = None

    def feed(self, data: bytes) -> Block:
        """The new tags of inputs 1 to 4, in ps since the stream began and in the order of the stream."""
        data = self._partial + data
        words = np.frombuffer(data, WORD, len(data) // WORD.itemsize)
        self._partial = data[words.nbytes :]
        parts = [self._decode(words[at : at + _AT_A_TIME]) for at in range(0, words.size, _AT_A_TIME)]
        nothing = np.empty(0, np.int64)
        return {each: np.concatenate([nothing, *(part[each] for part in parts)]) for each in (1, 2, 3, 4)}

    def _decode(self, words: NDArray[np.uint32]) -> Block:
        flags, clock = words.astype(np.uint8) & 31, (words >> 5).view(np.int32)
        # The clock has wrapped whenever it shows less than before, so dummies take part in this sum.
        steps = clock.copy()
        steps[1:] -= clock[:-1]
        steps[0] -= self._ticks % self.WRAP_TICKS
        steps &= self.WRAP_TICKS - 1
        # A dummy can follow an event by nearly a whole turn of the clock, and the first word the start.
        is_event = flags < 16
        back = (steps >= self.WRAP_TICKS - self.disorder_ps // self.TICK_PS) & is_event
        back[:1] &= self.words > 0
        steps[back] -= self.WRAP_TICKS
        self.steps_back += int(np.count_nonzero(back))
        times = steps.astype(np.int64)
        times[0] += self._ticks
        np.cumsum(times, out=times)
        self._ticks = int(times[-1])
        times *= self.TICK_PS
        events = np.concatenate((self._last_event, times if is_event.all() else times[is_event]))
        self.events += events.size - self._last_event.size
        self.longest_gap_ps = max(self.longest_gap_ps, int(np.diff(events).max(initial=0)))
        self._last_event = events[-1:].copy()
        if self._first_empty_word is None and not flags.all():
            self._first_empty_word = self.words + int(np.argmin(flags)) + 1
        self.words += words.size
        return by_input_bit(flags, times)

    @property
    def elapsed_ps(self) -> int:
        """The time of the latest word. A stream that has slipped soon exceeds its gate."""
        return self._ticks * self.TICK_PS

    @property
    def fault(self) -> str | None:
        """Why the stream cannot be trusted if it ends here."""
        if self._first_empty_word is not None:
            return f"word {self._first_empty_word} names no input, so bytes were lost before it"
        if self._partial:
            return f"it ends {len(self._partial)} bytes into a word, so bytes were lost"
        return None


def read_tdc1(path: Path) -> Iterator[Block]:
    decoder = TDC1Decoder()
    for words in records(path, WORD):
        block = decoder.feed(words.tobytes())
        if decoder.fault:
            raise InputError(
                f"{path} is no sound TDC1 stream: {decoder.fault}. "
                "Check the format, or record again at a lower count rate."
            )
        yield block
