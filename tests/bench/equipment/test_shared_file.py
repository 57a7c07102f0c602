"""The equipment file, the drift from its certificates, and what falls due."""

import math
import re
import time

import numpy as np
import pytest

import photocal as package
from photocal import InputError
from photocal.analysis import Inputs
from photocal.analysis.ageing import drift_rate
from photocal.bench.config import BenchConfig, load_bench
from photocal.bench.equipment.copies import HEADING
from photocal.control.launch import new_run, run_all
from photocal.errors import StoppedError
from photocal.evaluate.references import refuse_unreal
from photocal.plan.calibration import Use
from photocal.plan.plan import Plan
from photocal.plan.sequence import load_sequence
from photocal.plan.templates import template_texts, write_template
from photocal.run.environment import WorldSpec
from photocal_procedures.converter.maths.equations import RESISTANCE_DRIFT
from photocal_procedures.standards import CalibratedConverter
from support.foreign_dcc import A_PER_W, bench_with, day, foreign_dcc, measured, real, trap_history
from support.nights import night, step
from support.served import served

SHARED = '[standards.trap]\nequipment = "equipment.toml"\n'
FOUR_YEARS = 1461
TWO = (FOUR_YEARS + 10, 0.68272), (10, 0.68)


def trap(folder, history, entry=SHARED):
    return bench_with(folder, entry, equipment_toml=history).standards["trap"]


def test_two_certificates_give_the_drift_that_one_works_out_by_hand(tmp_path):
    found = trap(tmp_path, trap_history(*reversed(TWO)))
    assert (found.certificate, found.responsivity_A_per_W) == ("K-1", 0.68)
    # 0.4 % in four years, between two values that are each uncertain by 0.05 %.
    assert found.drift_u_percent_per_year == pytest.approx(math.hypot(0.1, 0.05 * 2**0.5 / 4), rel=1e-3)


def test_the_rate_is_that_of_a_weighted_fit():
    years, values, u = [-6, -4, -1, 0], [1.0031, 1.0014, 1.0011, 1.0], np.array([4e-4, 1e-4, 2e-4, 1e-4])
    rate = drift_rate(years, values, u)
    (slope, _), covariance = np.polyfit(years, values, 1, w=1 / u, cov=True)
    assert rate.birge_ratio > 1
    assert (rate.per_year, rate.u) == pytest.approx((slope, covariance[0, 0] ** 0.5))


def test_the_drift_term_covers_a_standard_that_drifts():
    random, years, errors = np.random.default_rng(1), np.array([-6.0, -4, -2, 0]), []
    for true_rate in random.normal(0, 3e-4, 2000):
        values = 1 + true_rate * years + random.normal(0, 5e-4, 4)
        u = math.hypot(5e-4, 2 * drift_rate(years, values, [5e-4] * 4).uncorrected_u)
        errors.append((values[-1] - (1 + 2 * true_rate)) / u)
    assert 0.8 < np.std(errors) < 1.1


@pytest.mark.parametrize(("typed", "holds"), [(0.5, 0.5), (0.01, 0.1016)])
def test_the_larger_of_a_typed_drift_and_the_historys_holds(tmp_path, typed, holds):
    history = trap_history(*TWO, more=f"drift_u_percent_per_year = {typed}")
    assert trap(tmp_path, history).drift_u_percent_per_year == holds


def test_the_history_begins_anew_at_an_adjustment(tmp_path):
    history = trap_history((3000, 0.6), (*TWO[0], "adjusted = true"), TWO[1])
    assert trap(tmp_path, history).drift_u_percent_per_year == 0.1016


@pytest.mark.parametrize(
    ("certificates", "told"),
    [
        ([(30, 0.681), (10, 0.68)], "no certificate at least 90 days before"),
        ([(900, 0.67, "wavelength_nm = 840.0"), (10, 0.68)], "states the responsivity at 852 nm"),
        ([(900, 0.68), (500, 0.67), (10, 0.68)], "may have jumped"),
    ],
)
def test_a_history_that_says_little_is_remarked_on(tmp_path, certificates, told):
    config = bench_with(tmp_path, SHARED, equipment_toml=trap_history(*certificates))
    assert told in config.warnings[0]


def test_a_bench_can_keep_to_an_earlier_certificate(tmp_path):
    found = trap(tmp_path, trap_history(*TWO, (1, 0.66)), SHARED + 'certificate = "K-2"')
    assert (found.responsivity_A_per_W, found.drift_u_percent_per_year) == (0.68, 0.1016)


def test_a_dcc_and_a_typed_certificate_make_one_history(tmp_path):
    (tmp_path / "new.xml").write_text(foreign_dcc(measured(real("s", 0.68, A_PER_W)), date=day(-10)), "utf-8")
    history = trap_history(TWO[0]) + '[[standards.trap.certificates]]\ndcc = "new.xml"\n'
    found = trap(tmp_path, history + 'responsivity_A_per_W = { quantity = "s" }')
    assert (found.certificate, found.drift_u_percent_per_year) == ("K-17", 0.1016)


def test_an_example_in_the_history_serves_no_real_instrument(tmp_path):
    history = trap_history((*TWO[0], "example = true"), TWO[1])
    with pytest.raises(InputError, match="has its drift from K-1, which is an example"):
        refuse_unreal(bench_with(tmp_path, SHARED, equipment_toml=history), {})


@pytest.mark.parametrize(
    ("history", "entry", "cause"),
    [
        (trap_history(*TWO), 'name = "trab"', "has no standard `trab`. Did you mean `trap`?"),
        (trap_history(*TWO), 'certificate = "K-9"', "has no certificate K-9, only K-1, K-2"),
        (trap_history(*TWO), "responsivity_A_per_W = 0.6", "Keep it in one place"),
        (trap_history((10, 0.68), (10, 0.681)), "", "Keep only the latest revision"),
        (trap_history((*TWO[0], 'serial = "T2"'), TWO[1]), "", "[1].serial` is not that of its standard"),
        (trap_history((900, 0.86), TWO[1]), "", "The drift rests on it"),
        (trap_history(*TWO, more=f"due = {day(9)}"), "", "belongs to one certificate"),
        (trap_history((10, '"0.68"')), "", "`standards.trap.certificates[1].responsivity_A_per_W` is '0.68'"),
        (trap_history(TWO[0], (10, 1e-300)), "", "no line can be fitted"),
        ('[standards.trap]\nkind = "session"', "", "which is no certificate"),
        ("[standards.trap", "", "equipment.toml is not valid TOML"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_slip_is_named(tmp_path, history, entry, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        trap(tmp_path, history, SHARED + entry)


def test_the_stored_text_needs_no_other_file(tmp_path):
    config = bench_with(tmp_path, SHARED, equipment_toml=trap_history(*TWO))
    (tmp_path / "equipment.toml").unlink()
    stored = BenchConfig(config.path, config.text)
    assert stored.standards == config.standards
    assert stored.copies["trap"].drift[0].certificates == ["K-1", "K-2"]


def moved_out(template, name):
    """The template's bench file with one standard in an equipment file, and that standard's table."""
    bench = template_texts(template)["bench.toml"]
    table = re.search(rf"(?ms)^\[standards\.{name}\]\n.*?(?=^\[|\Z)", bench)[0]
    return table, f'[standards.{name}]\nequipment = "equipment.toml"\n\n'


def test_safe_needs_no_equipment_file(tmp_path, photocal):
    bench, equipment = tmp_path / "bench.toml", tmp_path / "equipment.toml"
    write_template("laser-power", tmp_path)
    table, entry = moved_out("laser-power", "standard")
    bench.write_text(bench.read_text(encoding="utf-8").replace(table, entry), encoding="utf-8")
    equipment.write_text(table, encoding="utf-8")
    with served(bench) as simulator:
        text = simulator.bench.read_text(encoding="utf-8")
        without_copy = text[: text.index(HEADING)] + text[text.index("\n[simulator]") :]
        simulator.bench.write_text(without_copy, encoding="utf-8")
        for spoil in (lambda: equipment.write_text("[standards", encoding="utf-8"), equipment.unlink):
            spoil()
            done = photocal("safe", simulator.bench, "--json")
            assert (done.status, done.json["problems"], "shutter" in done.json["safe"]) == (0, [], True)
            done = photocal(
                "run", tmp_path / "sequence.toml", "--bench", simulator.bench, "--out", tmp_path / "a.h5"
            )
            assert (done.status, "equipment.toml" in done.err) == (2, True)


def test_a_resistors_history_enters_the_budget_and_stays_in_the_session(tmp_path, photocal):
    def certificate(number, age, ppm):
        resistor = f"{{ nominal_ohm = 1e4, correction_ppm = {ppm}, expanded_ppm = 2.0 }}"
        head = f'[[standards.transfer.certificates]]\ncertificate = "{number}"\ndate = {day(-age)}\n'
        return f"{head}resistors = [{resistor}]\n"

    history = '[standards.transfer]\nkind = "feedback-resistors"\nserial = "1010"\n'
    history += "temperature_coefficient_u_ppm_per_K = 1.0\n"
    history += certificate("R-1", 2 * FOUR_YEARS, 0.0) + certificate("R-2", FOUR_YEARS, 40.0)
    (equipment := tmp_path / "equipment.toml").write_text(history, encoding="utf-8")
    table, entry = moved_out("cvc", "transfer_standard")
    path = night(
        tmp_path,
        [step("source-table", gains=[1e4]), step("dut", gains=[1e4])],
        bench=[(table, entry + 'name = "transfer"\n')],
        days=-1,
    )
    config, stopped = load_bench(tmp_path / "bench.toml"), tmp_path / "stopped.h5"
    world = WorldSpec.for_bench(config, seed=1)
    run = new_run(config, stopped, load_sequence(tmp_path / "sequence.toml"), world=world)
    transcribe = run.store.transcribe

    def stop_in_the_last_step(entry):
        transcribe(entry)
        if run.step_name == "dut" and not run.transcript.is_stopping:
            run.transcript.request_stop("Stopped by the test.")

    run.store.transcribe = stop_in_the_last_step
    with pytest.raises(StoppedError):
        run_all(run)
    equipment.unlink()
    assert photocal("resume", stopped).status == 0
    gain = package.analyze(path).result("dut").measurands[0].quantity
    (row,) = [row for row in gain.budget if row.effect == RESISTANCE_DRIFT]
    assert row.u / 1e4 == pytest.approx(4 * math.hypot(10e-6, 2**0.5 * 1e-6 / 4), rel=2e-3)
    assert photocal("replay", path).status == 0
    assert photocal("export", path, "--out", tmp_path / "tables").status == 0
    recipe = tmp_path / "tables" / "import.toml"
    assert photocal("import", recipe, "--out", tmp_path / "again.h5").status == 0
    assert package.analyze(tmp_path / "again.h5").result("dut").measurands[0].quantity.u == pytest.approx(
        gain.u
    )

    equipment.write_text(history + certificate("R-3", -1, 85.0), encoding="utf-8")
    done = photocal("analyze", path, "--bench", tmp_path / "bench.toml")
    assert (done.status, "R-3, is later than the session" in done.err) == (2, True)


def test_due_lists_the_most_urgent_first(tmp_path, photocal):
    equipment = trap_history(TWO[0], (*TWO[1], f"due = {day(200)}"))
    for name, days in (("soon", 30), ("late", -1), ("today", 0)):
        equipment += trap_history((400, 0.68, f"due = {day(days)}"), name=name)
    bench_with(tmp_path, SHARED, equipment_toml=equipment + trap_history((9, "true"), name="slip"))
    done = photocal("due", tmp_path / "bench.toml", "--json")
    found = [
        (each["name"], each["state"], each["days_left"], len(each["used_by"]))
        for each in done.json["standards"]
    ]
    assert found == [
        ("slip", "unreadable", None, 0),
        ("late", "overdue", -1, 0),
        ("today", "due soon", 0, 0),
        ("soon", "due soon", 30, 0),
        ("trap", "valid", 200, 1),
    ]
    assert done.status == 1 and done.json["standards"][-1]["drift"][0]["per_year"] == pytest.approx(-0.001)

    (tmp_path / "equipment.toml").write_text(trap_history((10, 0.68, f"due = {day(0)}")), encoding="utf-8")
    done = photocal("due", tmp_path / "equipment.toml")
    assert (done.status, str(day(0)) in done.out, "trap (today)" in done.err) == (0, True, True)


def test_a_converters_own_history_holds_where_it_is_more_than_the_benchs_allowance(tmp_path):
    history = '[standards.trap]\nkind = "converter-gains"\nserial = "D1"\n'
    for age, gain in ((FOUR_YEARS, -1.0004e6), (0, -1e6)):
        history += f'[[standards.trap.certificates]]\ncertificate = "G-{age}"\ndate = {day(-age)}\n'
        history += f"ranges = [{{ nominal_gain_V_per_A = 1e6, gain_V_per_A = {gain}, gain_u_ppm = 1.0 }}]\n"
    config = bench_with(tmp_path, SHARED, equipment_toml=history)
    for allowance, holds in ((30, 100), (300, 300)):
        converter = CalibratedConverter(
            Use(name="trap", role="", parameters={}, bench=config, inputs=Inputs())
        )
        converter.read_certificate(config.standards["trap"])
        converter.allow_for(allowance, 0)
        assert converter.gain(1e6, time.time() + 10 * 365.25 * 86400).u == pytest.approx(10 * holds, rel=1e-3)


def test_the_interlock_lets_no_light_through_while_a_standard_cannot_be_read(tmp_path):
    table, entry = moved_out("laser-power", "standard")
    bench = tmp_path / "bench.toml"
    bench.write_text(template_texts("laser-power")["bench.toml"].replace(table, entry), encoding="utf-8")
    with pytest.raises(InputError, match=r"equipment.toml: there is no such file"):
        _ = Plan(load_bench(bench), {}).bench.interlock
