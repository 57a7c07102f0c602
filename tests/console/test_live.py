"""Following a session, and reading past ones."""

import contextlib
import math
import pickle

import h5py
import numpy as np
import pytest

from photocal.certificates.certificate import Request
from photocal.console import archive, catalogue
from photocal.console.lab import Lab
from photocal.console.live import Live
from photocal.console.live_plot import Plot
from photocal.console.traces import MOST_CELLS, MOST_POINTS, Cells
from photocal.control.launch import new_run
from photocal.errors import InputError, StoppedError
from photocal.plan.procedure import LivePlot
from photocal.plan.sequence import load_sequence
from photocal.run.environment import WorldSpec
from photocal.session.files import open_session
from photocal.session.journal import Journal
from photocal.session.records import Attributes, Row
from photocal.session.store import Store
from support.console import write_lab
from support.nights import step


def caught_up(live, is_over=False):
    live.advance(is_over)
    while live.is_behind:
        live.advance(is_over)
    return live


def plotted(spec, rows, units=None):
    plot = Plot(spec, units or {})
    for row in rows:
        plot.add(row)
    return plot.picture()


def test_a_long_course_is_thinned_but_keeps_its_spikes():
    spikes = {12_345: 9.0, 77_777: -9.0}
    rows = ({"time": float(n), "y": spikes.get(n, math.sin(n))} for n in range(100_000))
    [points] = plotted(LivePlot("t", y="y"), rows).traces.values()
    assert MOST_POINTS / 4 < len(points) <= MOST_POINTS
    assert {(12_345, 9.0), (77_777, -9.0)} <= set(map(tuple, points.tolist()))
    assert points[-1, 0] > 99_000


def test_a_thinned_sweep_keeps_all_its_settings():
    rows = ({"x": n % 16, "y": 0.0} for n in range(50_000))
    [points] = plotted(LivePlot("t", "x", "y"), rows).traces.values()
    assert len(points) == MOST_POINTS and set(points[:, 0]) == set(range(16))


def test_residuals_of_ranges_decades_apart_share_one_axis():
    bumps = {-1: 1e-5, 0: -2e-5, 1: 1e-5}  # no straight line takes up any of this
    rows = [{"g": g, "i": 10 * n / g, "v": 3 - 10 * n + b} for g in (1e4, 1e9) for n, b in bumps.items()]
    picture = plotted(LivePlot("t", "i", "v", series="g", residuals=True), rows, {"g": "V/A", "v": "V"})
    assert list(picture.traces) == ["1e4 V/A", "1e9 V/A"] and picture.y_label == "residual of v (V)"
    for points in picture.traces.values():
        np.testing.assert_allclose(points, [[100 * n, bump] for n, bump in bumps.items()], atol=1e-12)


def test_readings_that_cannot_be_drawn_are_passed_over():
    spec = LivePlot("t", "x", "ratio", log_x=True, derive=lambda row: {"ratio": 1 / row["y"]})
    rows = [{"x": x, "y": y} for x, y in [(1, 0), (1, math.nan), (0, 1), (math.inf, 1), (10, 4)]]
    assert plotted(spec, rows).traces[""].tolist() == [[10, 0.25]]


def test_a_map_has_the_pitch_of_its_scan_and_coarsens_when_full():
    for side, pitches in ((5, {0.5}), (200, None)):
        cells = Cells()
        for y in range(side):
            for x in range(side):
                cells.add(x / 2, y / 2, x + y)
        x, y, value, width = np.array(cells.cells()).T
        assert min(side**2, MOST_CELLS / 3) <= len(x) <= MOST_CELLS
        assert pitches is None or set(width) == pitches
        assert np.all(np.abs(value / 2 - x - y) <= width)


def test_what_is_kept_does_not_grow_with_the_night(tmp_path):
    journal, live, sizes = Journal(tmp_path / "s.h5.journal"), Live(tmp_path / "s.h5"), []
    for first, last in ((0, 10_000), (10_000, 50_000)):
        for n in range(first, last):
            journal.append(Row("steps/a/readings/t", {"v": math.sin(n), "time": float(n), "block": n}))
            if n % 20 == 0:
                journal.append(Row("log", {"time": n, "level": "warning", "step": "a", "message": f"{n:9}"}))
        caught_up(live)
        kept = {name: value for name, value in vars(live).items() if name != "lock"}
        sizes.append(len(pickle.dumps(kept)))
    journal.close()
    assert (live.readings, live.warning_count) == (50_000, 2500)
    assert sizes[1] < 1.2 * sizes[0]


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """A complete and a stopped session, and what was seen of the first while it ran."""
    folder = write_lab(tmp_path_factory.mktemp("lab"), "cvc")
    steps = '[[steps]]\nname = "warm-up"\nprocedure = "warm-up"\n' + step("source-table") + step("dut")
    (folder / "sequence.toml").write_text(f'bench = "bench.toml"\n{steps}', encoding="utf-8")
    lab = Lab(folder / "bench.toml")
    lab.sessions.mkdir()

    def run(name):
        sequence = load_sequence(folder / "sequence.toml")
        return new_run(lab.given, lab.sessions / name, sequence, world=WorldSpec.for_bench(lab.given, seed=1))

    live = Live(lab.sessions / "whole.h5")
    with run("whole.h5") as whole:
        whole.planned_step("warm-up")
        whole.planned_step("source-table")
        with pytest.MonkeyPatch.context() as patch:
            patch.delattr(h5py, "File")
            caught_up(live)
            meanwhile = {name: each.get("status") for name, each in live.steps.items()}
            listed = catalogue.catalogue(lab)["whole.h5"].status
        whole.planned_step("dut")
    with pytest.raises(StoppedError), run("half.h5") as half:
        half.planned_step("warm-up")
        half.transcript.request_stop("Enough.")
        half.planned_step("source-table")
    return lab, live, meanwhile, listed


def test_a_running_session_is_followed_without_any_hdf5_file(nights):
    assert nights[2:] == ({"warm-up": "complete", "source-table": "complete", "dut": None}, "running")


def test_what_was_missed_comes_from_the_finished_file_once_only(nights):
    followed = nights[1]
    for live in (caught_up(followed, True), caught_up(Live(followed.path), True)):
        assert live.attributes["status"] == "complete"
        assert {name: plot.rows for name, plot in live.plots.items() if name != "warm-up"} == {
            "source-table": 2 * 9 * 3,
            "dut": 2 * 9,
        }
        assert [line.message for line in live.log].count("Step dut (cvc-gain)") == 1
        assert live.identities["voltmeter"] == "HP3458A"
    with open_session(followed.path) as session:
        last_V = session.step("source-table").readings("return")["second_zero"][-1]
    assert float(followed.reply("voltmeter").text) == last_V


def test_the_catalogue_tells_how_each_session_ended(nights):
    lab = nights[0]
    journal = (lab.sessions / "half.h5.journal").read_bytes()
    (lab.sessions / "old").mkdir()
    (lab.sessions / "old" / "killed.h5.journal").write_bytes(journal[: len(journal) * 9 // 10])
    (lab.sessions / "junk.h5").write_bytes(b"junk")
    (lab.sessions / "empty.h5.journal").touch()
    found = catalogue.catalogue(lab)
    assert {name: each.status for name, each in found.items()} == {
        "whole.h5": "complete",
        "half.h5": "stopped",
        "old/killed.h5": "interrupted",
        "junk.h5": "unreadable",
        "empty.h5": "unreadable",
    }
    assert found["half.h5"].reason == "Enough."
    with pytest.raises(InputError, match="Resume it from a console started with --simulate"):
        catalogue.resumption(lab, lab.session("half.h5"))


def test_a_link_leads_nowhere_outside_the_folder(nights, tmp_path):
    lab = Lab(nights[0].path, tmp_path)
    try:
        (tmp_path / "file.h5").symlink_to(nights[0].sessions / "whole.h5")
        (tmp_path / "half.h5.journal").symlink_to(nights[0].sessions / "half.h5.journal")
        (tmp_path / "folder").symlink_to(nights[0].sessions)
    except OSError:
        pytest.skip("this user cannot make symbolic links")
    assert catalogue.catalogue(lab) == {}
    for name in ("file.h5", "half.h5", "folder/whole.h5"):
        with pytest.raises(InputError, match="no session"):
            lab.session(name)


@pytest.mark.parametrize("name", ["whole.h5", "half.h5"])
def test_the_transcript_is_searched_by_role_and_in_pages(nights, name):
    path, found, has_more = nights[0].sessions / name, [], True
    with open_session(path) as session:
        written = [entry[0] for entry in session.transcript("GPIB0::22::INSTR", "write")]
    while has_more and len(found) < 300:
        rows, has_more = archive.transcript(path, "Voltmeter GPIB0 write", len(found))
        found += rows
    assert len(found) >= min(len(written), 300) > 10
    assert [row[0] for row in found] == written[: len(found)]
    assert archive.transcript(path, "no such words", 0) == ([], False)


def test_an_unfinished_session_gives_reasons_and_no_certificate(nights):
    made = archive.certificates(nights[0].sessions / "whole.h5", Request())
    assert sorted(name.rpartition(".")[2] for name in made.files) == ["html", "pdf", "xml"]
    refused = archive.certificates(nights[0].sessions / "half.h5", Request())
    assert not refused.files and "stopped" in " ".join(refused.remarks)


ALARM = Row("log", {"time": 1.0, "level": "error", "step": "", "message": "NOT KNOWN TO BE SAFE: in the log"})
BEGUN = Attributes("", {"status": "running", "unsafe": "[]"})


@pytest.mark.parametrize(
    ("records", "unsafe"),
    [
        ([BEGUN, ALARM], []),
        ([BEGUN, Attributes("", {"unsafe": '["as data"]'}), ALARM], ["as data"]),
        ([Attributes("", {"status": "running"}), ALARM], ["in the log"]),
        ([Attributes("", {"status": "running"}), ALARM, BEGUN], []),
    ],
)
def test_only_an_early_sessions_log_raises_the_alarm(tmp_path, records, unsafe):
    with contextlib.closing(Store.create(tmp_path / "s.h5", records)):
        live = Live(tmp_path / "s.h5")
        while live.is_behind:
            live.advance(is_over=False)
    assert live.unsafe == unsafe
