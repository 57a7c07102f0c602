import numpy as np
import pytest

from support import tag_files
from support.photon_counts import Detector

TICKS = list(range(10**6, 10**9, 10**6))
ONES = [1] * len(TICKS)


@pytest.fixture(scope="module")
def record():
    return Detector().record(1e5, 100_000, seed=1)


@pytest.mark.parametrize(
    ("name", "channel", "events", "excess_percent", "u_percent"),
    [
        ("hydraharp_t2_afterpulsing.ptu", 0, 305565, 0.992, 0.035),
        ("hydraharp_t3_two_channels.ptu", 0, 45012, 0.487, 0.045),
        ("hydraharp_t3_two_channels.ptu", 1, 32871, 0.028, 0.032),
    ],
)
def test_real_records_give_their_listed_excess(
    photocal, reference_data, name, channel, events, excess_percent, u_percent
):
    found = photocal("afterpulse", reference_data / "timetags" / name, "--channel", channel, "--json").json
    assert found["events"] == events
    excess = 100 * found["excess"]["value"], 100 * found["excess"]["u"]
    assert excess == pytest.approx((excess_percent, u_percent), abs=6e-4)
    assert not any("not flat" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        *(("hydraharp_t2_bunched_source.ptu", n) for n in (0, 1)),
        *(("qutag_320MHz.qutag", n) for n in (1, 2, 5)),
    ],
)
def test_bunched_light_gives_a_warning_and_no_excess(photocal, reference_data, name, channel):
    found = photocal("afterpulse", reference_data / "timetags" / name, "--channel", channel, "--json").json
    assert found["excess"] is None and found["afterpulse_probability"] is None
    assert "not flat" in found["warnings"][0]
    assert found["dead_time"]["value"] < found["shortest_gap_s"]


def test_a_sparse_record_gives_its_events_and_no_estimate(photocal, reference_data):
    path = reference_data / "timetags" / "s15_rollover_a1_legacy.bin"
    found = photocal("afterpulse", path, "--channel", 4, "--json").json
    assert (found["events"], found["dead_time"], found["excess"]) == (431, None, None)
    assert "No estimate is given" in found["warnings"][-1]
    assert "431" in photocal("afterpulse", path, "--channel", 4).out


def test_a_simulated_detector_is_recovered_and_drawn(photocal, tmp_path, record):
    tags, fraction = record
    np.save(tmp_path / "tags.npy", tags)
    found = photocal("afterpulse", tmp_path / "tags.npy", "--json", "--plots", tmp_path).json
    for key, truth in (("dead_time", 52.29e-9), ("afterpulse_probability", fraction)):
        assert abs(found[key]["value"] - truth) < 4 * found[key]["u"]
    assert found["warnings"] == [] and (tmp_path / "delay-histogram.png").exists()


def test_a_taggers_slight_disorder_is_sorted_with_a_warning(photocal, tmp_path, record):
    tags = record[0].copy()
    np.save(tmp_path / "sorted.npy", tags)
    tags[[500, 501, 9000, 9001]] = tags[[501, 500, 9001, 9000]]
    np.save(tmp_path / "tags.npy", tags)
    found, expected = (
        photocal("afterpulse", tmp_path / name, "--json").json for name in ("tags.npy", "sorted.npy")
    )
    assert "steps back slightly at 2 of" in found["warnings"].pop()
    assert found == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (tag_files.ptu(ONES, TICKS)[:-400], [], "truncated: its header promises 1028 records, and 928"),
        (tag_files.ptu(ONES, TICKS)[:100], [], "header cannot be read"),
        (tag_files.ptu(ONES, TICKS, stop_reason=-2), [], "tagger stopped with FIFO_OVERRUN"),
        (tag_files.qutag(ONES, TICKS)[:-3], [], "truncated: it ends within a record"),
        (tag_files.npy(ONES, TICKS)[:-8], [], "truncated: its header promises 999"),
        (tag_files.tdc1(ONES, TICKS)[2:], ["--format", "tdc1"], "truncated"),
        (tag_files.tdc1(ONES, TICKS)[2:-2], ["--format", "tdc1"], "bytes were lost"),
        (tag_files.FORMATS["s15-a0"][0](ONES, TICKS)[:-9], [], "lacks the second of its two lines"),
        (tag_files.text(ONES, TICKS)[:-4], [], "time runs backwards at tag 999"),
        (tag_files.text(ONES, TICKS) + b"OVERFLOW\n", [], "line 1001 marks an overflow"),
        (tag_files.npy(ONES, TICKS + TICKS), [], "time runs backwards at tag 1000"),
        (tag_files.npy(ONES, np.array(TICKS).reshape(-1, 3)[:, ::-1].ravel()), [], "slight disorder"),
        (tag_files.npy(ONES, sorted(TICKS + TICKS)), [], "same time as the one before"),
        (tag_files.npy(ONES, np.array(TICKS) * 1e-12), [], "no whole picosecond"),
        (tag_files.npy(ONES, TICKS[:3]), [], "Of 3 tags"),
        (tag_files.qutag([1, 2], [5, 6]), [], "channels 1 (1 tags), 2 (1 tags). Choose one with --channel"),
        (tag_files.qutag(ONES, TICKS), ["--channel", "2"], "no tags on channel 2"),
        (tag_files.qutag([], []), [], "holds no time tags"),
        (tag_files.text(ONES, TICKS), ["--unit", "ns"], "Leave out --unit"),
        (tag_files.text(ONES, TICKS), ["--format", "txt"], "Did you mean `text`?"),
        (b"time,channel,note\n1000,1,\n2000,1,overflow\n3000,1,\n", [], "line 3 marks an overflow"),
        (b"time,channel,lost\n1000,1,0\n2000,1,1\n", [], "not clear what its 3 columns"),
        (b"0.5\n0.75\n", [], "Name the unit"),
        (b"", [], "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_give_one_message_and_no_number(photocal, tmp_path, content, options, message):
    (tmp_path / "tags").write_bytes(content)
    outcome = photocal("afterpulse", tmp_path / "tags", *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err and outcome.err.count("\n") == 1
