"""Other sources, converters and links than the template's."""

import hashlib
import math
import time

import h5py
import numpy as np
import pytest
from pymeasure.experiment import Procedure, Results, Worker
from pytest import approx

from photocal.bench.config import load_bench
from photocal.control.launch import new_run, run_all
from photocal.evaluate.analyze import analyze
from photocal.plan.sequence import load_sequence
from photocal.run.environment import WorldSpec
from photocal.validation import Study, validate
from photocal_procedures.converter.source_table import SourceTable
from support.converter_lab import FEW, assert_recovered, chain, edit, results, step, write_lab
from support.served import served

ERRORS_PPM = {1e4: 7000.0, 1e5: -3.0, 1e6: 480.0, 1e7: -15_000.0, 1e8: 0.0, 1e9: -1200.0}
WORLD = {"dut.gain_error_ppm": list(ERRORS_PPM.values())}


@pytest.fixture
def calibrate(photocal):
    def run(sequence, *options, out="night.h5"):
        out = sequence.with_name(out)
        ran = photocal("run", sequence, "--out", out, *(options or ("--simulate", "--seed", 0)))
        assert ran.status == 0, ran.err
        return results(photocal("analyze", out, "--json").json, "dut")["ranges"]

    return run


def readings(path):
    with h5py.File(path) as file:
        return file["steps/dut/readings/points/signal"][:]


@pytest.mark.parametrize(
    "source", [{"roles.source.driver": "keithley-6430"}, {"roles.source.options": {"mode": "v/r"}}]
)
def test_changing_the_source_is_one_line(tmp_path, calibrate, source):
    ranges = calibrate(write_lab(tmp_path, chain(ERRORS_PPM), source, WORLD))
    assert_recovered(ranges, ERRORS_PPM)
    assert all(each["gain"]["u"] < 80e-6 * each["nominal_gain"] for each in ranges)


def test_an_sr570_which_does_not_invert_and_ends_at_5_volts(tmp_path, calibrate):
    steps = chain([1e5, 1e8], table={"points": 17}, span_V=5)
    bench = {"roles.dut.driver": "sr570", "roles.dut.serial": None}
    ranges = calibrate(write_lab(tmp_path, steps, bench, {"dut.gain_error_ppm": 3300.0}))
    # Nine points along its cubic bend have a slope of their own, a few ppm from that of 41.
    assert_recovered(ranges, {1e5: 3300.0, 1e8: 3300.0}, sign=+1)


def test_1e3_and_1e10_where_the_hardware_allows(tmp_path, calibrate):
    bench = {"roles.dut": {"driver": "manual-converter", "options": {"gains_V_per_A": [1e3, 1e10]}}}
    steps = chain([1e4, 1e10], gains_V_per_A=[1e10])
    steps.append(step("low", "cvc-gain", gains_V_per_A=[1e3], span_V=1, **FEW))
    high = calibrate(write_lab(tmp_path, steps, bench, {"dut.gain_error_ppm": [-800.0, 4000.0]}))
    assert_recovered(high, {1e10: 4000.0})
    assert_recovered(analyze(tmp_path / "night.h5").result("low").as_json()["ranges"], {1e3: -800.0})


def test_gain_errors_of_a_tenth_are_recovered_with_a_warning_about_the_voltmeter(tmp_path, calibrate):
    world = {"dut.gain_error_ppm": [1e5, -1e5, 0.0, 0.0, 0.0, 0.0]}
    assert_recovered(calibrate(write_lab(tmp_path, chain([1e4, 1e5]), world=world)), {1e4: 1e5, 1e5: -1e5})
    (warning,) = analyze(tmp_path / "night.h5").result("dut").warnings
    assert "reached 11 V" in warning


def test_the_same_seed_gives_the_same_readings(tmp_path, calibrate):
    sequence = write_lab(tmp_path, chain())
    for name, seed in (("a.h5", 5), ("b.h5", 5), ("c.h5", 6)):
        calibrate(sequence, "--simulate", "--seed", seed, out=name)
    first, again, other = (readings(tmp_path / name) for name in ("a.h5", "b.h5", "c.h5"))
    assert first == approx(again, abs=1e-9)
    assert np.abs(first - other).max() > 1e-5


def test_the_same_calibration_over_sockets(tmp_path, calibrate):
    sequence = write_lab(tmp_path, chain([1e4, 1e9]), world=WORLD)
    with served(tmp_path / "bench.toml", "--seed", 0) as simulator:
        ranges = calibrate(sequence, "--bench", simulator.bench)
        assert simulator.control.unsafe() == []
    assert_recovered(ranges, {gain: ERRORS_PPM[gain] for gain in (1e4, 1e9)})
    assert analyze(tmp_path / "night.h5").simulated


def test_a_procedure_runs_under_pymeasures_own_worker(tmp_path):
    write_lab(tmp_path)
    procedure = SourceTable(
        bench_file=str(tmp_path / "bench.toml"), simulate=True, gains_V_per_A=[1e5], repeats=2, **FEW
    )
    recorded = Results(procedure, str(tmp_path / "results.csv"))
    worker = Worker(recorded)
    worker.start()
    worker.join(timeout=120)
    assert procedure.status == Procedure.FINISHED
    points = recorded.data.dropna(subset="zero_before (V)")
    assert len(points) == 18
    assert points["signal (V)"].tolist() == approx((-1e5 * points["current (A)"]).tolist(), abs=0.01)


class TestATableFromAnEarlierSession:
    DAYS = 120

    def night(self, sequence, out, days_ago):
        config = load_bench(sequence.with_name("bench.toml"))
        text = sequence.with_name("world.toml").read_text(encoding="utf-8")
        world = WorldSpec(text, 0, time.time() - days_ago * 86400)
        run_all(new_run(config, out, load_sequence(sequence), world=world))

    @pytest.fixture
    def later(self, tmp_path):
        warm_up, table, dut = chain([1e4, 1e9])
        self.night(write_lab(tmp_path, [warm_up, table], world=WORLD), tmp_path / "table.h5", self.DAYS)
        checksum = hashlib.sha256((tmp_path / "table.h5").read_bytes()).hexdigest()
        earlier = {"kind": "session", "path": "table.h5", "step": "source-table", "sha256": checksum}
        edit(tmp_path / "bench.toml", {"standards.source-table": earlier})
        edit(tmp_path / "sequence.toml", {"steps": [warm_up, dut]})
        edit(tmp_path / "world.toml", {"source.calibrated_days_ago": float(self.DAYS)})
        return tmp_path / "sequence.toml"

    def test_carries_the_drift_of_its_age_and_the_resistors_uncertainty(self, later, tmp_path):
        self.night(later, tmp_path / "night.h5", 0)
        (tmp_path / "table.h5").unlink()
        result = analyze(tmp_path / "night.h5").result("dut")
        assert_recovered(result.as_json()["ranges"], {gain: ERRORS_PPM[gain] for gain in (1e4, 1e9)})
        rows = {row.effect.name: row.u / 1e3 for row in result.values["ranges"][1]["gain"].budget}
        drift = rows["Drift of the source since its calibration"]
        assert (drift, rows["Feedback resistance"]) == approx((78 * self.DAYS / 182.625, 9), rel=0.01)
        assert result.values["ranges"][1]["gamma"] > 1e-6 * math.hypot(drift, 8)

    def test_is_named_by_validate_as_not_drawn_afresh(self, later):
        warnings = validate(Study.of_files(later), 1).warnings
        assert any("`source-table` comes from an earlier session" in warning for warning in warnings)

    def test_is_refused_for_another_source(self, later, tmp_path, photocal):
        edit(tmp_path / "bench.toml", {"roles.source.options": {"mode": "v/r"}})
        ran = photocal("run", later, "--simulate", "--out", tmp_path / "night.h5")
        assert ran.status == 2
        assert "calibrated another source" in ran.err
