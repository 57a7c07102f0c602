"""Published values are those of NIST SP 1065 (Riley) and of Stable32."""

import numpy as np
import pytest
from pytest import approx

from photocal.analysis.allan import allan_deviation

NINE = [892, 809, 823, 798, 671, 644, 883, 903, 677]


@pytest.fixture
def allan(photocal, tmp_path):
    def run(heading, rows, *options):
        (tmp_path / "log.csv").write_text("\n".join([heading, *map(str, rows)]), encoding="utf-8")
        return photocal("allan", tmp_path / "log.csv", "--json", *options)

    return run


def test_the_nine_point_set(allan):
    answer = allan("", NINE, "--interval-s", 1).json
    assert (answer["tau_s"], answer["readings"], answer["warnings"]) == ([1, 2], 9, [])
    assert answer["deviation"] == approx([91.22945, 85.95287], abs=1e-5)
    assert allan("", NINE, "--relative").json["deviation"][0] == approx(91.22945 / np.mean(NINE))


@pytest.mark.parametrize("taus", [["--tau-s", 1, 10, 100], ["--tau-s", 1, "--tau-s", 10, "--tau-s", 100]])
def test_the_thousand_point_set(photocal, reference_data, taus):
    answer = photocal("allan", reference_data / "allan" / "nbs_1000_frequency.txt", *taus, "--json").json
    assert answer["deviation"] == approx([0.2922319, 0.09159953, 0.03241343], rel=2e-7)


@pytest.mark.parametrize(
    ("data", "results"),
    [
        ("stable32_PHASE.DAT", "stable32_PHASE_oadev.txt"),
        ("counter_noise_phase.txt", "counter_noise_oadev.txt"),
    ],
)
def test_phase_data_as_in_stable32(photocal, reference_data, data, results):
    _, tau, terms, _, lower, deviation, upper = np.loadtxt(reference_data / "allan" / results, unpack=True)
    answer = photocal("allan", reference_data / "allan" / data, "--phase", "--json").json
    assert (answer["tau_s"], answer["terms"]) == (list(tau), list(terms))
    assert answer["deviation"] == approx(deviation, rel=5e-5, abs=0)
    # Stable32 has another approximation of the degrees of freedom.
    assert np.subtract(answer["upper"], answer["lower"])[:8] == approx((upper - lower)[:8], rel=0.1, abs=0)
    assert "add --phase" in photocal("allan", reference_data / "allan" / data).err


def test_instruments_logs(photocal, reference_data):
    meter = photocal("allan", reference_data / "exports" / "thorlabs_opm.csv", "--json").json
    assert (meter["readings"], meter["unit"], meter["interval_s"]) == (223, "W", approx(222.258 / 222))
    path = reference_data / "exports" / "xdevs_3458a_1V.dsv"
    voltmeter = photocal("allan", path, "--column", "vbl1", "--json").json
    assert (voltmeter["readings"], voltmeter["interval_s"]) == (999, approx(21722 / 999))
    assert "1 overload value" in voltmeter["warnings"][0]
    assert "Choose with --column" in photocal("allan", path).err


@pytest.mark.parametrize(
    ("heading", "stamp"),
    [
        ("time (ms)", lambda n: 2000 * n),
        ("clock", lambda n: f"23:59:{50 + 2 * n}" if n < 5 else f"00:00:{2 * n - 10:02}"),
        ("date", lambda n: f"03/04/2024 10:00:{2 * n:02}"),
        (
            "day,clock",
            lambda n: f"2024-01-01,23:59:{50 + 2 * n}" if n < 5 else f"2024-01-02,0:00:0{2 * n - 10}",
        ),
    ],
)
def test_the_interval_comes_from_the_times(allan, heading, stamp):
    answer = allan(f"{heading},P (mW)", [f"{stamp(n)},{value}" for n, value in enumerate(NINE)]).json
    assert (answer["tau_s"], answer["warnings"]) == ([2, 4], [])
    assert answer["deviation"] == approx([91.22945e-3, 85.95287e-3], abs=1e-8)


@pytest.mark.parametrize("lost", ["20,9.9E37", "20,OVLD", "20,", ""])
def test_a_lost_reading_does_not_shift_the_others(allan, lost):
    """A drift D has the deviation D tau / sqrt(2); closing the gap would add a step to it."""
    answer = allan("t (s),V", [lost if n == 20 else f"{n},{0.5 * n}" for n in range(60)]).json
    assert answer["deviation"] == approx([0.5 * tau / 2**0.5 for tau in (1, 2, 4, 8)])
    assert (answer["readings"], len(answer["warnings"])) == (59, 1)


def test_unix_time_in_milliseconds(allan):
    answer = allan("timestamp,V", [f"{1730000000000 + 100 * n},{value}" for n, value in enumerate(NINE)]).json
    assert answer["interval_s"] == 0.1 and "in ms" in answer["warnings"][0]


def test_stamps_that_are_coarser_than_the_interval(allan):
    answer = allan("clock,V", [f"10:00:{n // 4:02},{n % 3}" for n in range(201)]).json
    assert (answer["interval_s"], answer["terms"][0]) == (0.25, 200)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["0,1", "1,2"], [], "at least three readings"),
        (["0,1", "2,2", "1,3"], [], "line 4, column `time`: `1` is earlier"),
        (["0,1", "1,2", "2,3"], ["--tau-s", 5], "Choose from 1 s to 1 s"),
        (["0,1", "1,2", "2,3"], ["--tau-s", "nan"], "beyond these readings"),
        (["0,1", "1,2", "2,3"], ["--interval-s", 0], "must be positive"),
        (["0,1", "1,0", "2,-1"], ["--relative"], "mean of the readings is zero"),
        (["0,1", "1,", "2,3", "3,", "4,5"], [], "too many gaps"),
        (["0,1", "1,2", "2,3"], [7], "Put --tau-s before it"),
    ],
)
def test_bad_logs_are_refused(allan, rows, options, message):
    outcome = allan("time,V", rows, *options)
    assert outcome.status == 2 and message in outcome.json["error"]


def test_a_log_in_dBm_has_the_relative_deviation_of_its_powers(allan):
    levels = [-30 + 0.01 * (-1) ** n for n in range(64)]
    relative = allan("power (dBm)", levels, "--relative").json
    assert relative["deviation"][0] == approx(2**0.5 * np.tanh(0.001 * np.log(10)))
    assert allan("power (dBm)", levels).json["unit"] == "dB"
    assert "no relative deviation" in allan("loss (dB)", levels, "--relative").json["error"]


def test_a_mistake_on_the_command_line_is_json_too(allan):
    outcome = allan("", NINE, "--interval-s", "soon")
    assert outcome.status == 2 and "--interval-s" in outcome.json["error"]


def test_white_noise_on_a_large_mean_averages_down():
    found = allan_deviation(10 + np.random.default_rng(0).normal(0, 1e-9, 100_000), 0.5, [0.5, 50])
    assert (np.abs(found.deviation - [1e-9, 1e-10]) < 2 * (found.upper - found.lower)).all()


def test_constant_readings_can_be_drawn(allan, tmp_path):
    assert not any(allan("V", [1.5] * 70, "--plots", tmp_path).json["deviation"])
    assert (tmp_path / "allan.png").stat().st_size
