import shutil

import numpy as np
import pytest

from photocal.analysis.control_chart import HALF_YEAR_S, YEAR_S, Point, control_chart
from photocal.errors import PhotocalError
from photocal_simulators.world import World
from support.documents import Page
from support.nights import night, step

WEEK_S = 7 * 86400


def chart(values, u=1.0, every_s=WEEK_S, limits=None):
    return control_chart([Point(index * every_s, value, u, u, limits) for index, value in enumerate(values)])


def test_limits_are_those_of_a_published_individuals_chart():
    """The flow rates of the NIST/SEMATECH e-Handbook of Statistical Methods, 6.3.2.2."""
    found = chart([49.6, 47.6, 49.9, 51.3, 47.8, 51.2, 52.6, 52.4, 53.6, 52.1], u=0.01)
    assert found.centre == pytest.approx(50.81)
    assert found.limits[0] == pytest.approx((45.8159, 55.8041), abs=0.002)
    assert not found.outside


def test_a_nights_own_limits_come_first():
    assert chart([0, 3, -1, 0], limits=(-2, 2)).outside == [1]


@pytest.mark.parametrize(
    ("values", "runs"),
    [
        ([1, 2] * 4 + [-6, -5], [("above the mean", 0, 7)]),
        ([1, 2] * 3 + [1, -6, -5], []),
        ([0, 3, 2, 1, 0, -1, -2, -3, 0], [("falling", 1, 7)]),
        ([0, 3, 2, 1, 0, -1, -2, 0], []),
        ([5] * 12, []),
    ],
)
def test_runs(values, runs):
    assert chart(values).runs == runs


@pytest.mark.parametrize(("nights", "true_sd"), [(3, 1), (5, 1), (26, 1), (26, 5)])
def test_a_steady_bench_is_seldom_said_to_drift(nights, true_sd):
    noise = np.random.default_rng(0).normal(0, true_sd, (1000, nights))
    assert sum(chart(values).drift.significant for values in noise) <= 10


def test_a_drift_is_found_at_its_rate():
    values = 12 * np.arange(26) * WEEK_S / YEAR_S + np.random.default_rng(0).normal(size=26)
    drift = chart(values).drift
    assert drift.significant and abs(drift.per_year - 12) < 3 * drift.u_per_year


@pytest.mark.parametrize(("nights", "every_s"), [(2, HALF_YEAR_S), (2, YEAR_S), (16, WEEK_S), (100, WEEK_S)])
def test_the_reproducibility_of_a_steady_drift_is_its_change_in_six_months(nights, every_s):
    values = 13.4 * np.arange(nights) * every_s / HALF_YEAR_S
    assert chart(values, every_s=every_s).reproducibility == pytest.approx(13.4)


def test_a_short_history_gives_no_reproducibility():
    assert chart(range(10)).reproducibility is None


@pytest.fixture(scope="module")
def half_year(tmp_path_factory):
    """Four nights on one bench, whose source drifts. On the last, the check standard has jumped."""
    root, steps = (
        tmp_path_factory.mktemp("history"),
        [step(name, gains=[1e4]) for name in ("source-table", "check")],
    )

    def run(days, *more):
        source = f"[source]\ncalibrated_days_ago = {days}\ndrift_per_half_year_ppm = {[300.0] * 7}\n[dut]"
        return night(
            root / f"{200 - days}", steps, name=f"day-{days}", days=days, world=[("[dut]", source), *more]
        )

    for days in (0, 60, 120):
        first = run(days)
    with pytest.raises(PhotocalError, match="failed its checks"):
        run(183, ("105.46", "305"))
    shutil.copy(first, root / "copy.h5")
    (root / "other.h5").write_text("no session", encoding="utf-8")
    return root


def test_history_finds_the_worlds_drift_and_the_jump(photocal, half_year, tmp_path):
    done = photocal("history", half_year, "--out", tmp_path, "--json")
    charts = {(each["role"], each["name"].split()[0]): each for each in done.json["charts"]}
    source, check = charts["source", "Current"], charts["check_standard", "Gain"]
    truth = World.lasting(type("Seeded", (), {"seed": 1}), "source").normal(0, 300.0)
    assert done.json["sessions"] == len(source["points"]) == 4
    assert 1e6 * source["reproducibility"] / source["mean"] == pytest.approx(abs(truth), abs=8)
    assert 1e6 * source["drift_per_year"]["value"] / source["mean"] == pytest.approx(2 * truth, abs=16)
    assert "drift" in source["flags"]
    assert [point["outside"] for point in check["points"]] == [False, False, False, True]
    assert np.mean(check["points"][0]["limits"]) == pytest.approx(-10001.0546, abs=1e-4)
    warnings = " ".join(done.json["warnings"])
    assert (
        "other.h5 is left out" in warnings and "the same session as" in warnings and "day-183.h5" in warnings
    )
    assert len(Page((tmp_path / "history.html").read_bytes()).links) == len(list(tmp_path.glob("*.png"))) == 3


def test_a_folder_without_sessions_is_an_error(photocal, tmp_path):
    assert photocal("history", tmp_path).status == 2
