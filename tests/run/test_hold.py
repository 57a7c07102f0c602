"""Holds on a plug-in's role. The simulated box, which notes every bias that it puts out, is the witness."""

import contextlib
import hashlib
import json
import shutil
from pathlib import Path

import pytest

import photocal
import photocal_procedures
from campaign.lab import simulated_run, write_lab
from photocal import InputError, PhotocalError
from photocal.control.launch import run_all
from photocal.control.resume import resumed_run
from photocal.errors import InstrumentError, OverloadError, RetakeError, StoppedError, UnsafeError
from photocal.links.outside import Outside
from photocal.replay.replay import replay
from support import bias_box
from support.converter_lab import edit
from support.night import append, column, fault

HALF, ONE = "hold.box.bias_V = 0.5", "hold.box.bias_V = 1"


@pytest.fixture(scope="module", autouse=True)
def plug_in(tmp_path_factory):
    with bias_box.installed(tmp_path_factory.mktemp("site")):
        yield


def step(name, *lines, procedure="leakage"):
    return "\n".join(["[[steps]]", f'name = "{name}"', f'procedure = "{procedure}"', *lines, ""])


@pytest.fixture
def start(tmp_path, out):
    (tmp_path / "bench.toml").write_text(bias_box.BENCH, "utf-8")
    (tmp_path / "world.toml").write_text("", "utf-8")

    def new(*steps, world="", out=out):
        (tmp_path / "sequence.toml").write_text('bench = "bench.toml"\n' + "".join(steps), "utf-8")
        return simulated_run(tmp_path, out, 1, world)

    return new


def witness(run, role="box"):
    return run.environment.ports.simulation.instruments[role]


def at_reading(run, number, act):
    seen = []
    run.on_reading = lambda *_: seen.append(1) or (len(seen) == number and act())


def assert_sound(out, **volts):
    """Each step has the settled leakage of its own bias, says so, and replays."""
    outcome = photocal.analyze(out)
    for name, bias_V in volts.items():
        result = outcome.result(name)
        assert result.values["leakage"].value == pytest.approx(bias_V / 1e9, rel=1e-5, abs=1e-20)
        assert result.hold.get("box") == ({"bias_V": bias_V} if bias_V else None)
    assert replay(out).identical


def test_a_hold_stays_on_while_the_steps_agree_and_goes_when_one_differs(start, out):
    idle = step("idle", HALF, "parameters.for_s = 60", procedure="wait")
    run = start(step("a", HALF), idle, step("b", HALF), step("c", ONE), step("d"), step("e", HALF))
    run_all(run)
    assert witness(run).history == [0, 0.5, 0, 1, 0, 0.5, 0]
    assert_sound(out, a=0.5, b=0.5, c=1, d=0, e=0.5)


def test_blocks_may_go_without_the_hold_and_use_a_result_from_another_one(start, out):
    run = start(step("a", HALF), step("b", ONE, procedure="leakage-around-a-gap"))
    run_all(run)
    assert witness(run).history == [0, 0.5, 0, 1, 0, 1, 0]
    before, _, *after = photocal.analyze(out).result("b").values["amperes"]
    assert [before, *after] == pytest.approx([1e-9] * 3, rel=1e-5)
    assert replay(out).identical


def test_a_step_may_give_its_own_time_to_settle(start, out):
    run = start(step("a", HALF, "hold.box.settle_s = 0"), step("b", HALF))
    run_all(run)
    assert witness(run).history == [0, 0.5, 0]
    assert photocal.analyze(out).result("a").values["leakage"].value < 0.4e-9
    assert_sound(out, b=0.5)


@pytest.mark.parametrize("key", ["hold.box.bias_V", '"hold.box.bias_V"'])
def test_a_swept_hold_leaves_the_outer_one_on(start, out, key):
    run = start(step("s", "hold.heater.bias_V = 2", f"sweep = {{ {key} = [0.25, 1], readings = [1, 2] }}"))
    run_all(run)
    assert (witness(run).history, witness(run, "heater").history) == ([0, 0.25, 0, 1, 0], [0, 2, 0])
    assert_sound(out, **{"s.1": 0.25, "s.2": 0.25, "s.3": 1, "s.4": 1})


def test_an_inner_hold_is_off_while_the_outer_one_changes(start):
    run = start(step("a", "hold.heater.bias_V = 2", HALF), step("b", "hold.heater.bias_V = 1", HALF))
    run_all(run)
    assert (witness(run).history, witness(run, "heater").history) == ([0, 0.5, 0, 0.5, 0], [0, 2, 0, 1, 0])


@pytest.mark.parametrize("cause", ["pause", "guard", "knob", "power cut"])
def test_an_interruption_zeroes_it_and_it_settles_again(start, out, cause):
    guard = 'guards = [{ role = "box", pressure_mbar = [0, 1e-5], every_s = 1, settle_s = 5 }]'
    run = start(step("a", "hold.heater.bias_V = 2", HALF, guard))
    box, outside, were_on = witness(run), run.transcript.outside, []

    def hear(level, message):
        if "Paused" in message or "suspended" in message:
            were_on.extend(run.environment.ports.simulation.unsafe())
            outside.pausing = False

    causes = {
        "pause": lambda: setattr(outside, "pausing", True),
        "guard": lambda: setattr(box, "leak_until", run.transcript.now() + 20),
        "knob": lambda: box.put(0.51, True),
        "power cut": box.power_on,
    }
    run.on_message = hear
    at_reading(run, 2, causes[cause])
    run_all(run)
    assert [volts for volts in box.history if volts != 0.51] == [0, 0.5, 0, 0.5, 0]
    assert witness(run, "heater").history == [0, 2, 0, 2, 0] and not were_on
    assert any(column(out, "steps/a/readings/leakage/superseded")) == (cause != "pause")
    assert_sound(out, a=0.5)


def test_a_warming_cryostat_suspends_the_step_whose_bias_it_latches(tmp_path, out):
    guard = 'guards = [{ role = "cryostat", temperature_K = [0.5, 3], every_s = 600 }]'
    idle = step("a", "hold.bias.voltage_V = 0.48", "parameters.for_s = 900", guard, procedure="wait")
    shutil.copytree(
        Path(photocal_procedures.__file__).with_name("templates") / "snspd", tmp_path, dirs_exist_ok=True
    )
    (tmp_path / "sequence.toml").write_text(f'bench = "bench.toml"\n{idle}', "utf-8")
    course = {"warms_at_s": 200.0, "warming_K_per_h": 120.0, "cools_at_s": 2000.0}
    edit(tmp_path / "world.toml", {f"cryostat.{key}": value for key, value in course.items()})
    run, said = simulated_run(tmp_path, out, 1), []
    run.on_message = lambda level, message: said.append(message)
    run_all(run)
    assert sum("has latched" in each for each in said) == sum("is suspended" in each for each in said) == 1
    assert replay(out).identical


@pytest.mark.parametrize("error", [InstrumentError, OverloadError, RetakeError])
@pytest.mark.parametrize("is_old", [False, True])
def test_a_guard_is_read_after_each_fault_but_in_an_old_session(start, out, monkeypatch, error, is_old):
    def read_leakage(driver, read=bias_box.BiasBox.read_leakage):
        if driver.read_pressure() > 1e-5:
            raise error("it has flashed over")
        return read(driver)

    monkeypatch.setattr(bias_box.BiasBox, "read_leakage", read_leakage)
    with monkeypatch.context() as patch:
        if is_old:
            patch.setattr(Outside, "has_revision", lambda outside, name: name != "guards-after-faults")
        run = start(step("a", HALF, 'guards = [{ role = "box", pressure_mbar = [0, 1e-5], every_s = 900 }]'))
        at_reading(run, 2, lambda: setattr(witness(run), "leak_until", run.transcript.now() + 3000))
        with pytest.raises(error) if is_old else contextlib.nullcontext():
            run_all(run)
    assert replay(out).identical
    if not is_old:
        assert_sound(out, a=0.5)


def test_a_hold_that_could_not_be_zeroed_ends_the_night(start, monkeypatch):
    def bias_off(driver, send=bias_box.BiasBox.bias_off):
        if witness(run, "heater").output:
            raise InstrumentError("it is stuck")
        send(driver)

    monkeypatch.setattr(bias_box.QuietBox, "bias_off", bias_off)
    run = start(step("a", "hold.heater.bias_V = 2", 'on_failure = "skip"'), step("b"))
    at_reading(run, 2, lambda: witness(run, "heater").put(1.9, True))
    with pytest.raises(UnsafeError, match='step "a"'):
        run_all(run)


def test_a_block_in_which_the_bench_was_made_safe_is_taken_again(start, out, monkeypatch):
    def record(self, table, **row):
        self.blocks.record(table, row)
        if self.blocks.readings == 2:
            self.bench.make_safe([])  # as the interlock does

    monkeypatch.setattr(bias_box.Leakage, "record", record)
    run_all(run := start(step("a", HALF)))
    assert witness(run).history == [0, 0.5, 0, 0.5, 0]
    assert_sound(out, a=0.5)


def test_a_power_cut_while_it_is_set_or_held_leaves_the_same_result(start, tmp_path):
    for nth in range(8, 30, 3):
        out = tmp_path / f"{nth}.h5"
        run = start(
            step("a", HALF), step("b", HALF), world=fault("box", "power-cycle", f"nth = {nth}"), out=out
        )
        run_all(run)
        assert witness(run).is_safe()
        assert_sound(out, a=0.5, b=0.5)


def test_a_stop_zeroes_it_and_a_resume_sets_it_again(start, out):
    from_a = 'hold.box.bias_V = { from = "a", result = "half_V" }'
    run = start(step("a"), step("b", from_a), step("c", HALF, 'parameters.compare_with = "b"'))
    at_reading(run, 6, lambda: run.transcript.request_stop("Stopped."))
    with pytest.raises(StoppedError):
        run_all(run)
    assert witness(run).history == [0, 0.5, 0]
    run_all(run := resumed_run(out))
    assert witness(run).history == [0, 0.5, 0, 0.5, 0]
    assert_sound(out, a=0, b=0.5, c=0.5)


def test_a_step_that_ends_badly_takes_its_hold_away(start, out, monkeypatch):
    analyse, failures = bias_box.Leakage.analysis, [PhotocalError("It makes no sense.")]

    def fail_once(evidence):
        if failures:
            raise failures.pop()
        return analyse(evidence)

    monkeypatch.setattr(bias_box.Leakage, "analysis", fail_once)
    run_all(run := start(step("a", HALF, 'on_failure = "retry"')))
    assert witness(run).history == [0, 0.5, 0, 0.5, 0]


def test_the_result_states_the_bias_as_the_instrument_has_set_it(start, out, photocal, tmp_path):
    held = "hold.box.bias_V = 0.5004"
    run_all(start(step("a", held), step("b", held), step("mean", procedure="mean-leakage")))
    a, _, mean = (each["results"] for each in photocal("analyze", out, "--json").json["steps"])
    assert a["hold"] == a["seen"] == mean["hold"] == {"box": {"bias_V": 0.5}}
    assert photocal("report", out, "--out", tmp_path / "report").status == 0
    for form, each_step in (("html", 1), ("xml", 2)):  # a DCC has a condition as text and as a number
        text = next((tmp_path / "report").glob(f"*.{form}")).read_text("utf-8")
        assert text.count("Held bias (box)") == 3 * each_step and "0.5 V" in text


def test_other_sessions_do_not_take_one_bias_for_another(start, out, photocal, tmp_path):
    run_all(start(step("a", HALF)))
    run_all(start(step("a", "hold.box.bias_V = 0.501"), out=tmp_path / "other.h5"))
    compared = photocal(
        "compare", out, tmp_path / "other.h5", "--property", "leakage", "--method", "linear-pool"
    )
    assert "differ in their hold: box.bias_V = 0.5 and box.bias_V = 0.501" in " ".join(compared.err.split())
    charts = photocal("history", tmp_path, "--all", "--json").json["charts"]
    assert [len(chart["points"]) for chart in charts] == [1, 1]

    append(tmp_path / "bench.toml", f"[standards.old]\n{as_standard(out)}")
    run_all(start(step("b", HALF, 'parameters.compare_with = "old"'), out=None))
    with pytest.raises(InputError, match=r"`old` has `box.bias_V` at 0.5, but here it is at 1\."):
        start(step("b", ONE, 'parameters.compare_with = "old"'), out=None)


def as_standard(path, step_name="a"):
    sha256 = hashlib.sha256(path.read_bytes()).hexdigest()
    return f'kind = "session"\npath = {json.dumps(str(path))}\nstep = "{step_name}"\nsha256 = "{sha256}"'


@pytest.mark.parametrize("earlier", ["a", "mean"])
def test_a_hold_that_the_instrument_rounds_fits_its_earlier_session(start, out, tmp_path, earlier):
    fine, on_old = "hold.box.bias_V = 0.5004", 'parameters.compare_with = "old"'
    run_all(start(step("a", fine), step("b", fine), step("mean", procedure="mean-leakage")))
    assert photocal.analyze(out).result(earlier).hold == {"box": {"bias_V": 0.5}}
    append(tmp_path / "bench.toml", f"[standards.old]\n{as_standard(out, earlier)}")
    for hold in (fine, HALF):
        run_all(start(step("c", hold, on_old), out=None))
    with pytest.raises(InputError, match=r"at 0.5, but here it is at 0.501\."):
        start(step("c", "hold.box.bias_V = 0.501", on_old), out=None)


ON_A = 'parameters.compare_with = "a"'


@pytest.mark.parametrize(
    ("steps", "complaint"),
    [
        (step("a", "hold.box.bias_V = 2.5"), 'step "a": box .* beyond `max_bias_V`'),
        (step("a", "sweep.hold.box.bias_V = [1, -3]"), 'step "a.2": .* beyond `max_bias_V`'),
        (step("a", "hold.bx.bias_V = 1"), "has no role `bx`"),
        (step("a", "hold.box.bias_mV = 1"), "cannot hold `bias_mV`. Did you mean `bias_V`"),
        (step("a", "hold.box.leakage_A = 1"), "cannot hold `leakage_A`"),
        (step("a", "hold.box.bias_V = nan"), "should be a number"),
        (step("a", "hold.box.bias_V = true"), "should be a number"),
        (step("a", 'sweep.hold.box.bias_V = ["1"]'), "should be a number"),
        (step("a", "hold.box.settle_s = 1"), "holds nothing"),
        (step("a", HALF, "hold.box.settle_s = -1"), "cannot be negative"),
        (step("a", HALF, "sweep.hold.box.bias_V = [1]"), "in both `sweep` and `hold`"),
        (step("a", "sweep.hold.box = [1]"), "needs a role and a quantity"),
        (step("a", 'hold.box.bias_V = { from = "b", result = "half_V" }'), "neither an earlier step"),
        (step("a", HALF, 'guards = [{ role = "box", bias_V = [0.4, 1] }]'), "would zero what it waits for"),
        (step("a", 'guards = [{ role = "box", pressure_bar = [0, 1] }]'), "Did you mean `pressure_mbar`"),
        (step("a", 'guards = [{ role = "box", bias_V = [0, 1], evry_s = 1 }]'), "Did you mean `every_s`"),
        (step("a", HALF) + step("b", ONE, ON_A), "`a` has `box.bias_V` at 0.5, but here it is at 1"),
        (step("a", HALF) + step("b", ON_A), "at 0.5, but here it is not held"),
        (step("a") + step("b", HALF, ON_A), "not held, but here it is at 0.5"),
        (step("a", HALF) + step("b", ONE) + step("c", procedure="mean-leakage"), "`b` has `box.bias_V` at 1"),
    ],
)
def test_a_bad_hold_is_refused_before_anything_is_sent(start, out, steps, complaint):
    with pytest.raises(InputError, match=complaint):
        start(steps)
    assert not list(out.parent.glob(f"{out.name}*"))


def test_a_value_from_a_result_meets_the_same_checks(start, tmp_path):
    from_a = 'hold.box.bias_V = { from = "a", result = "half_V" }'
    with pytest.raises(InputError, match=r"`a` has `box.bias_V` at 1, but here it is at 0\.5"):
        run_all(start(step("a", ONE), step("b", from_a, ON_A), out=None))
    append(tmp_path / "bench.toml", "[roles.box.limits]\nmax_bias_V = 0.4")
    with pytest.raises(InputError, match="beyond `max_bias_V`"):
        run_all(run := start(step("a"), step("b", from_a), out=None))
    assert witness(run).history == [0]


def test_a_light_source_is_not_held_whatever_its_role_offers(start, tmp_path):
    append(
        tmp_path / "bench.toml", '[light]\nheater = { kind = "source", max_power_W = 1e-3, to = ["wall"] }'
    )
    with pytest.raises(InputError, match="light is never held"):
        start(step("a", "hold.heater.bias_V = 1"))


def test_a_script_holds_and_cannot_resume_at_another_bias(start, tmp_path, out):
    def script(bias_V):
        with photocal.night(tmp_path / "bench.toml", out, simulate=True, resume=True) as night:
            night.step("a", "leakage", hold={"box": {"bias_V": bias_V}})
            raise KeyboardInterrupt

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            script(0.5)
    with pytest.raises(InputError, match="with another `hold`"):
        script(0.6)
    assert_sound(out, a=0.5)


def template_run(folder, template, *steps, out=None):
    return simulated_run(write_lab(folder, template, 'bench = "bench.toml"\n' + "".join(steps)), out, 1)


@pytest.mark.parametrize("driver", ["keithley-263", "keithley-6430"])
def test_a_current_is_held_across_steps(tmp_path, out, driver):
    held = ("hold.source.current_A = 2.5e-7", "parameters.for_s = 5")
    steps = [step(name, *held, procedure="wait") for name in "ab"] + [step("c", held[1], procedure="wait")]
    write_lab(tmp_path, "cvc", 'bench = "bench.toml"\n' + "".join(steps))
    bench = tmp_path / "bench.toml"
    bench.write_text(bench.read_text("utf-8").replace('= "keithley-263"', f'= "{driver}"'), "utf-8")
    with (run := simulated_run(tmp_path, out, 1)):
        simulation, were_on = run.environment.ports.simulation, []
        simulation.act("connect", {"chain": ["source", "dut", "voltmeter"]})
        for name in run.plan.steps:
            run.planned_step(name)
            were_on.append(witness(run, "source").is_on())
    assert were_on == [True, True, False] and simulation.witness()["times_on"]["source"] == 1
    assert replay(out).identical


@pytest.mark.parametrize(
    ("template", "held", "procedure", "complaint"),
    [
        ("spd-fibre", "attenuator.attenuation_dB = 30", "spd-ratio", "light is never held"),
        ("spd-fibre", "shutter.shutter = 1", "spd-ratio", "light is never held"),
        ("cvc", "source.current_A = 1e-9", "source-table", "the procedure sets it itself"),
        ("cvc", "source.current_A = 2e-3", "warm-up", "max_current_A"),
        ("cvc", "thermometer.temperature_C = 23", "warm-up", "It has nothing to hold"),
    ],
)
def test_what_cannot_be_held(tmp_path, template, held, procedure, complaint):
    with pytest.raises(InputError, match=complaint):
        template_run(tmp_path, template, step("a", f"hold.{held}", procedure=procedure))
