"""Benches on which release f639d15 certified a wrong number, harmed the detector, or gave a false reason.

Each starts from a fresh template with one edit, and goes through the command line.
"""

import importlib
import shutil
from pathlib import Path

import pytest

from photocal import LimitError, plugins
from photocal.bench import Prompt, Section
from photocal.bench.roles import Attenuator, Counter, Shutter
from photocal.plan.templates import templates
from photocal.run import BenchProcedure, Number
from support.converter_lab import edit, step
from support.detector_lab import FIBRE, SPACE, night, write_lab

LIMIT = 5e7
PLUGIN = Path(__file__).parents[3] / "examples" / "plugin"


@pytest.fixture
def attempt(tmp_path, photocal):
    """Runs the short sequence, and gives the outcomes of `run`, `analyze` and `report`."""

    def run(template, bench=None, world=None):
        sequence, session = write_lab(tmp_path / "lab", template, None, bench, world), tmp_path / "S.h5"
        shutil.copy(templates()[template] / "short-sequence.toml", sequence)
        ran = photocal("run", sequence, "--simulate", "--seed", 1, "--out", session)
        if not session.exists() and ran.status == 2:
            return ran, None, None
        analysed = photocal("analyze", session, "--json")
        return ran, analysed, photocal("report", session, "--out", tmp_path / "certificates")

    return run


def said(outcome):
    return " ".join((outcome.out + outcome.err).split())


def test_afterpulses_that_outlast_the_baseline_fail_a_check(attempt):
    tail = {"dut.efficiency": 0.25, "dut.afterpulse_probability": 0.03, "dut.afterpulse_decay_ns": 20000.0}
    ran, analysed, reported = attempt(FIBRE, world=tail)
    assert ran.status == analysed.status == 1 and reported.status
    assert "outlast the baseline" in said(ran) and "baseline_from_ns" in said(ran)


def test_a_trap_with_more_electrons_than_photons_is_refused_before_the_night(attempt):
    ran, analysed, _ = attempt(
        SPACE, {"standards.trap.responsivity_A_per_W": 0.86}, {"trap.responsivity_A_per_W": 0.68}
    )
    assert (ran.status, analysed) == (2, None)
    assert "`responsivity_A_per_W` is 0.86, a quantum efficiency of 125 %" in said(ran)
    assert "100 % is 0.687 A/W" in said(ran)


def test_an_operator_who_never_maximizes_is_asked_again_and_then_fails_the_step(attempt):
    ran, analysed, reported = attempt(FIBRE, world={"operator.ignores": ["maximize_counts"]})
    assert ran.status == analysed.status == 1 and reported.status
    assert "Best polarization found" in said(ran) and "in 0 of 5 rounds" in said(ran)


def test_a_dead_time_of_10_microseconds_is_found_and_not_taken_for_pulsed_light(attempt):
    ran, analysed, reported = attempt(FIBRE, world={"dut.dead_time_ns": 10000.0})
    assert ran.status == analysed.status == reported.status == 0 and "pulsed" not in said(ran)
    for each in analysed.json["steps"][1:]:
        found = each["results"]["dead_time"]
        assert abs(found["value"] - 1e-5) < 4 * found["u"] < 1e-6
    assert any("dead time of 10 µs at 8.4" in each for each in analysed.json["warnings"])


@pytest.mark.parametrize("silence", [{"dut.pulse_V": 0.1}, {"dut.efficiency": 0.0}])
def test_a_silent_detector_on_an_unmoved_fibre_keeps_its_limit(tmp_path, silence):
    world = {"fibre.starts_at": "detector", "operator.ignores": ["move_fibre"], **silence}
    found = night(tmp_path, FIBRE, world=world)
    assert 'step "ratio"' in str(found.error) and "to prove that the beam is on it" in str(found.error)
    assert 0 < found.truth("dut", "highest_flux") <= LIMIT and not found.simulation.unsafe()


class Careless(BenchProcedure):
    """A plug-in that asks nobody whether the detector can stand the light."""

    key = "careless"
    attenuation_dB = Number("Of both attenuators", 0, 0, 60, "dB")

    def prepare(self):
        self.dimmers = [self.role(name, Attenuator) for name in ("input_attenuator", "attenuator")]
        self.gates = [self.role(name, Shutter) for name in ("input_attenuator", "attenuator", "shutter")]
        self.counter = self.role("counter", Counter)

    def execute(self):
        self.block("count", self.count)

    def count(self):
        self.bench.operator.ask(Prompt("Splice it.", "move_fibre", {"to": "dut", "joint": "splice"}))
        for each in self.dimmers:
            each.set_attenuation(self.attenuation_dB)
        for each in self.gates:
            each.open_shutter()
        self.counter.start_counting(1.0)
        return self.counter.fetch_counts()


@pytest.mark.parametrize("attenuation_dB", [0, 30])
def test_a_plug_in_gets_only_the_light_that_the_detector_stands(tmp_path, attenuation_dB):
    with plugins.using([Careless]):
        found = night(tmp_path, FIBRE, [step("own", "careless", attenuation_dB=attenuation_dB)])
    assert (found.error is None) if attenuation_dB else "`max_photons_per_s`" in str(found.error)
    assert (found.truth("dut", "highest_flux") > 1e4) == bool(attenuation_dB)
    found.assert_unharmed(LIMIT)


@pytest.mark.parametrize(
    ("method", "words"),
    [("read_presure", "Did you mean `read_pressure`"), ("read_pressure", "it is not allowed")],
)
def test_a_misspelt_limit_refuses_the_driver(tmp_path, photocal, monkeypatch, method, words):
    def check(limits):
        if not limits.allowed:
            raise LimitError("it is not allowed.")

    monkeypatch.syspath_prepend(PLUGIN)
    driver, simulator, procedure = (
        importlib.import_module(f"photocal_barometer.{name}") for name in ("driver", "simulator", "procedure")
    )
    limits = type(
        "Limits", (Section,), {"__annotations__": {"allowed": bool}, "allowed": True, method: check}
    )
    monkeypatch.setattr(driver.ExampleBarometer, "Limits", limits)
    lab = shutil.copytree(PLUGIN, tmp_path / "lab")
    edit(lab / "bench.toml", {"roles.barometer.limits": {"allowed": False}})
    with plugins.using([driver.ExampleBarometer, simulator.ExampleBarometer, procedure.AirPressure]):
        ran = photocal("run", lab / "sequence.toml", "--simulate", "--out", tmp_path / "S.h5")
    assert ran.status == 2 and words in said(ran)
