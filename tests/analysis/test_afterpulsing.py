import numpy as np
import pytest

from photocal.analysis.afterpulsing import Baseline, afterpulsing
from photocal.analysis.afterpulsing.summary import afterpulsing_result
from photocal.analysis.uncertain import Inputs
from photocal.errors import InputError
from support.photon_counts import Detector

SEVERAL_TRAPS = ((0.03, 10.0), (0.02, 40.0), (0.01, 120.0))


def analyse(tags, baseline=None):
    return afterpulsing([tags], Inputs(), "record", baseline)


def without_afterpulses(rate, events, dead_time_ps=52_000):
    gaps = dead_time_ps + np.random.default_rng(0).exponential(1e12 / rate - dead_time_ps, events)
    return np.cumsum(np.rint(gaps).astype(np.int64))


@pytest.mark.parametrize(
    ("detector", "rate"),
    [
        (Detector(), 3e3),
        (Detector(traps=()), 3e3),
        (Detector(traps=(), tick_ps=2000), 1e5),
        (Detector(traps=SEVERAL_TRAPS, tick_ps=2000, dead_time_ns=51), 1e6),
        (Detector(traps=SEVERAL_TRAPS, tick_ps=156.25), 1e5),
        (Detector(jitter_ns=0.3), 1e6),
    ],
)
def test_errors_over_many_records_match_the_uncertainties(detector, rate):
    records = 60
    truths, found = [], []
    for seed in range(records):
        tags, truth = detector.record(rate, 30_000, seed)
        truths.append(truth)
        found.append(analyse(tags))
    for numbers, truth in (
        ([each.dead_time for each in found], detector.dead_time_ns * 1e-9),
        ([each.probability for each in found], np.mean(truths)),
    ):
        errors = np.array([(number.x - truth) / number.u for number in numbers])
        # Both limits are 3.5 standard deviations of the statistic, for normal errors.
        assert abs(errors.mean()) < 3.5 / np.sqrt(records)
        assert abs(np.sqrt(np.mean(errors**2)) - 1) < 3.5 / np.sqrt(2 * records)


def test_the_excess_shows_afterpulses_where_there_are_none_and_the_probability_does_not():
    found = analyse(without_afterpulses(2e6, 4_000_000))
    assert found.excess.x == pytest.approx((2e6 * 52e-9) ** 2 / 2, abs=4 * found.excess.u)
    assert found.excess.x > 8 * found.probability.u
    assert abs(found.probability.x) < 4 * found.probability.u


def test_the_excess_counts_cascades_again_and_the_probability_does_not():
    tags, truth = Detector(traps=((0.2, 20.0),)).record(1e5, 200_000, seed=0)
    found = analyse(tags)
    assert found.excess.x > truth + 10 * found.excess.u
    assert found.probability.x == pytest.approx(truth, abs=4 * found.probability.u)


@pytest.mark.parametrize("tick", [1, 64, 156.25, 81, 2000])
def test_a_taggers_ticks_are_found_and_not_taken_for_pulses_or_unevenness(tick):
    fine = without_afterpulses(1e6, 1_500_000, dead_time_ps=52_290)
    found = analyse(np.rint(fine // tick * tick).astype(np.int64))
    assert found.delays.tick == pytest.approx(tick, rel=1e-6)
    assert not found.warnings
    assert found.dead_time.x == pytest.approx(52.29e-9, abs=4 * found.dead_time.u)
    assert abs(found.probability.x) < 4 * found.probability.u


def test_the_result_does_not_depend_on_the_blocks_or_on_the_origin():
    tags, _ = Detector().record(1e5, 20_000, seed=0)
    whole = analyse(tags)
    cut = afterpulsing(np.split(tags + 2**62, [0, 1, 2, 777, 777, 15_000]), Inputs(), "record")
    for name in ("dead_time", "excess", "probability"):
        assert getattr(cut, name).x == getattr(whole, name).x
    assert cut.count_rate == whole.count_rate == pytest.approx(1.05e5, rel=0.03)


def test_records_are_independent_unless_they_share_a_key():
    tags, _ = Detector().record(1e5, 20_000, seed=0)
    inputs = Inputs()
    first, again, other = (afterpulsing([tags], inputs, key).probability for key in ("a", "a", "b"))
    assert (first - again).u == 0
    assert (first - other).u == pytest.approx(first.u * np.sqrt(2))


def test_a_tail_into_the_baseline_spoils_the_excess_but_not_the_probability():
    tags, truth = Detector(traps=((0.05, 130.0),)).record(1e4, 200_000, seed=0)
    found = analyse(tags)
    assert found.excess is None
    assert "not flat" in found.warnings[0]
    assert found.probability.x == pytest.approx(truth, abs=4 * found.probability.u)


def test_slow_afterpulses_give_no_number_until_the_baseline_is_moved():
    detector = Detector(dead_time_ns=100, traps=((0.05, 2000.0),))
    tags, truth = detector.record(1e4, 200_000, seed=0)
    found = analyse(tags)
    assert (found.excess, found.probability) == (None, None)
    assert "later baseline" in found.warnings[0]
    later = analyse(tags, Baseline(20_000, 100_000))
    assert not later.warnings
    assert later.probability.x == pytest.approx(truth, abs=4 * later.probability.u)


def test_a_rate_that_changes_during_the_record_gives_no_probability():
    bright, dim = without_afterpulses(1e6, 200_000), without_afterpulses(4e5, 200_000)
    found = analyse(np.concatenate((bright, bright[-1] + dim)))
    assert found.probability is None
    assert "steady throughout" in found.warnings[0]


def test_a_pause_in_the_record_changes_nothing():
    tags, _ = Detector().record(1e6, 50_000, seed=0)
    steady = analyse(tags).probability
    tags[25_000:] += 10**13
    assert analyse(tags).probability.x == pytest.approx(steady.x, abs=0.02 * steady.u)


@pytest.mark.parametrize(("period_ns", "tick_ps"), [(12.5, 1), (13.16, 2000), (200, 1), (1000, 2000)])
def test_pulsed_light_is_named_and_gives_no_probability(period_ns, tick_ps):
    tags, _ = Detector(jitter_ns=0.2, tick_ps=tick_ps).record(1e5, 50_000, seed=0, period_ns=period_ns)
    found = analyse(tags)
    assert found.probability is None
    (warning,) = found.warnings
    assert float(warning.split("period of ")[1].split()[0]) == pytest.approx(period_ns, rel=0.02)
    assert found.dead_time.x == pytest.approx(52.29e-9, abs=4 * found.dead_time.u)


def test_slow_recovery_is_named():
    random = np.random.default_rng(0)
    gaps = 30_000 + random.exponential(1e6, 500_000)
    gaps[:100_000] = 130_000 + random.exponential(1e6, 100_000)
    assert "recovers slowly" in analyse(np.cumsum(random.permutation(gaps).astype(np.int64))).warnings[0]


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        (np.array([], np.int64), "Of 0 tags"),
        (np.array([5]), "Of 1 tags"),
        (np.arange(10_000) * 12_500, "channel is a detector's"),
        (without_afterpulses(1e4, 10_000, dead_time_ps=10_000_000), "well after the dead time"),
        (np.array([0, 70_000, 70_000]), "Tag 3 has the same time"),
        (np.array([0.0, 70_000.0]), "not float64"),
    ],
)
def test_tags_that_can_give_no_number_are_refused(tags, message):
    with pytest.raises(InputError, match=message):
        analyse(tags)


@pytest.mark.parametrize(("start", "end"), [(0, 5000), (500, 500), (500.5, 5000), (500, 10**9)])
def test_impossible_baselines_are_refused(start, end):
    with pytest.raises(InputError, match="baseline cannot run"):
        Baseline(start, end)


def test_afterpulses_beyond_the_baseline_are_seen_and_widen_the_commands_result():
    tags, truth = Detector(traps=((0.03, 15_000.0),)).record(3e3, 100_000, 1)
    found = analyse(tags)
    assert truth - found.probability.x > 20 * found.probability.u
    assert found.late.is_seen and found.probability.x + found.late.share == pytest.approx(truth, abs=0.005)
    stated = afterpulsing_result(found).values["afterpulse_probability"]
    assert abs(stated.value - truth) < 2 * stated.u


def test_steady_records_show_no_late_afterpulses_and_scatter_as_they_say():
    records = (np.random.default_rng(seed).exponential(2e8, 30_000) + 52_000 for seed in range(60))
    lates = [analyse(np.cumsum(gaps.astype(np.int64))).late for gaps in records]
    assert not any(each.is_seen for each in lates)
    assert np.sqrt(np.mean([(each.share / each.u) ** 2 for each in lates])) == pytest.approx(1, abs=0.32)


def test_the_even_counts_of_a_saturated_detector_are_not_taken_for_pulses():
    found = analyse(without_afterpulses(8.4e4, 100_000, 10_000_000), Baseline(10_500, 105_000))
    assert found.dead_time.x == pytest.approx(1e-5, abs=4 * found.dead_time.u)
    assert abs(found.probability.x) < 4 * found.probability.u
    assert len(found.warnings) == 1 and "dead for 84% of the time" in found.warnings[0]
