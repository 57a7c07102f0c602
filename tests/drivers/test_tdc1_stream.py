"""The TDC1's stream is kept whole, or refused."""

import os
import pathlib
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from photocal import LinkError, OverloadError
from photocal.bench.roles import TimeTagger
from photocal.links.address import parse_address
from photocal.links.ports import RealPorts
from photocal.links.read_ahead import read_ahead
from photocal.links.transport import Wire
from photocal.readers import TDC1Decoder
from photocal.readers.tags.channel import read_channel
from photocal.run import BenchProcedure
from support.optical_rig import KEYSIGHT, light, optical_rig
from support.template_lab import Lab

TURN = 1 << 27


def tags_of(**tagger):
    rig = optical_rig(KEYSIGHT, tagger=tagger)
    light(rig)
    return np.concatenate(list(rig["tagger"].stream_tags(1.0)))


def test_a_loss_too_small_for_the_singles_count_is_refused():
    assert len(tags_of()) > 40_000
    with pytest.raises(OverloadError, match="it has none for"):
        tags_of(lost_share=0.04)  # at this rate the count's scatter hides 8 %


def test_words_in_the_wrong_order_are_sorted_in():
    assert np.array_equal(tags_of(swapped_words=2), tags_of())


def test_a_stream_in_much_disorder_is_refused():
    with pytest.raises(OverloadError, match="runs backwards"):
        tags_of(swapped_words=60)


def test_one_tick_backwards_in_a_file_is_no_wrap_and_is_reported(tmp_path):
    ticks = [TURN - 9000, TURN - 5, TURN, TURN - 1, TURN + 700]
    (file := tmp_path / "tags").write_bytes(np.array([t % TURN << 5 | 1 for t in ticks], "<u4").tobytes())
    warnings = []
    assert np.concatenate(list(read_channel(file, warnings, 1, "tdc1"))).tolist() == [
        2000 * t for t in sorted(ticks)
    ]
    assert "steps back slightly at 1 of 5" in warnings[0]


def test_a_dummy_just_short_of_a_turn_after_an_event_is_a_wrap():
    words = np.array([3961 << 5 | 1, 3960 << 5 | 0x11, 5000 << 5 | 1], "<u4")
    assert TDC1Decoder().feed(words.tobytes())[1].tolist() == [2000 * 3961, 2000 * (TURN + 5000)]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="this system has no pseudo-terminals")
@pytest.mark.parametrize("form", ["SERIAL::{}", "ASRL{}::INSTR"])
def test_a_port_that_streams_is_emptied_while_nobody_reads(form):
    port, terminal = os.openpty()
    sent = np.random.default_rng(1).bytes(1 << 20)
    transport = RealPorts().transport(parse_address(form.format(os.ttyname(terminal))), Wire(streams=True))
    transport.open()
    try:
        with pathlib.os.fdopen(port, "wb") as instrument:
            writer = threading.Thread(
                target=lambda: (instrument.write(sent), instrument.flush()), daemon=True
            )
            writer.start()
            writer.join(20)
            assert not writer.is_alive()  # the terminal itself holds only some kilobytes
            received = b""
            while len(received) < len(sent) and (more := transport.read_some(1 << 22, 10)):
                received += more
            assert received == sent
        with pytest.raises(LinkError):  # unplugged
            transport.read_some(1, 10)
    finally:
        transport.close()
        os.close(terminal)


def test_the_thread_that_windows_uses_enlarges_the_buffer_and_keeps_all_up_to_a_failure():
    pieces, sizes, has_failed = [b"ab", b"", b"cd"], [], threading.Event()

    def read(count):
        if not pieces:
            has_failed.set()
            raise OSError("unplugged")
        return pieces.pop(0)

    pump = read_ahead(SimpleNamespace(read=read, set_buffer_size=lambda *size: sizes.append(size)))
    assert has_failed.wait(20)
    pump.end()
    assert pump.take() == b"abcd" and sizes[0][0] >= 1 << 22
    with pytest.raises(OSError, match="unplugged"):
        pump.take()


def test_the_session_counts_the_tags_that_were_sorted_in():
    class Record(BenchProcedure):
        key = "test-record"

        def execute(self):
            tagger = self.role("tagger", TimeTagger)
            self.block("record", lambda: sum(map(len, tagger.stream_tags(0.2))))

    # One pair is swapped in each of the record's four packets.
    lab = Lab("spd-fibre", world={"tagger.swapped_words": 1, "dut.dark_rate_cps": 5e4}).begin()
    with lab.session as run:
        run.bench.connect(run.bench.drivers)
        with run.steps.taking("one", Record()) as blocks:
            blocks.execute()
        assert f"steps back slightly at 4 of {blocks.taken['record']} events" in lab.warnings[-1]
        assert run.bench.drivers["tagger"].cautions() == []


def test_a_long_piece_is_decoded_across_the_decoders_own_slices():
    ticks = np.cumsum(np.random.default_rng(1).integers(1, 9000, 100_000))
    inputs = 1 + np.arange(ticks.size) % 2
    decoder = TDC1Decoder()
    block = decoder.feed((ticks % TURN << 5 | inputs).astype("<u4").tobytes())
    assert all(np.array_equal(block[each], 2000 * ticks[inputs == each]) for each in (1, 2, 3, 4))
    assert decoder.longest_gap_ps == 2000 * np.diff(ticks).max() and ticks[-1] > 3 * TURN
