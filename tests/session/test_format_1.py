"""Sessions as format version 1 stored them. Every release must pass this with the files as they are.

A simulated converter night with a garbled reply and a stop: its journal at the stop, and the resumed session.
"""

import shutil
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
TRUE_GAIN = -1e5 * (1 - 22e-6)  # in the sessions' world


@pytest.fixture(autouse=True)
def among_copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES, tmp_path / "copies"))


def gain(photocal, session):
    analysed = photocal("analyze", session, "--json").json
    assert analysed["status"] == "complete"
    return analysed["steps"][-1]["results"]["ranges"][0]["gain"]


def test_a_complete_session_gives_the_result_that_it_gave(photocal):
    found = gain(photocal, "complete.h5")
    assert found["value"] == pytest.approx(-99998.785, abs=1e-3)
    assert found["u"] == pytest.approx(0.490, abs=1e-3)
    assert found["value"] == pytest.approx(TRUE_GAIN, abs=4 * found["u"])


def test_it_verifies_replays_and_is_certified_without_being_changed(photocal):
    assert photocal("verify", "complete.h5").status == 0
    replayed = photocal("replay", "complete.h5", "--json").json
    assert (replayed["identical"], replayed["exchanges"]) == (True, 4052)
    assert photocal("report", "complete.h5", "--out", "certificates").status == 0
    assert Path("complete.h5").read_bytes() == (FIXTURES / "complete.h5").read_bytes()


def test_an_unfinished_journal_is_recovered_and_resumed(photocal):
    assert photocal("recover", "unfinished.h5").status == 0
    assert photocal("resume", "unfinished.h5").status == 0
    found = gain(photocal, "unfinished.h5")
    assert found["value"] == pytest.approx(TRUE_GAIN, abs=4 * found["u"])
    assert photocal("replay", "unfinished.h5", "--json").json["identical"]
