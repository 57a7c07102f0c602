"""What a real bench adds to the budget: each term in the result, and its effect in the simulated world."""

import csv
import datetime
import math
import statistics
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from photocal.plan.templates import template_texts, write_template
from photocal.validation import Study
from photocal_simulators.physics.fibre import Fibre
from photocal_simulators.physics.optics import Optics
from support.converter_lab import edit, step
from support.detector_lab import FIBRE, NO_AFTERPULSES, SPACE, UNLOGGED, efficiency, night, write_lab
from support.template_lab import shares

ROOT = Path(__file__).parents[3]
RELEASED = ROOT / "tests" / "release" / "f639d15" / "sessions"
EXTRAPOLATION, AGEING = "Ratio beyond where it was measured", "Reference's drift since its calibration"
TODAY = datetime.datetime.now(datetime.UTC).date()
QUICK = {"rates_cps": [1e5, 4e5, 1e6], "gate_s": 1}


def budget_of(found, name="dut", at=1):
    return shares(found[name].values["efficiency"][at])


def worlds(folder, template, count, bench=None):
    """The simulated benches of so many seeds, before their night."""
    study = Study.of_files(write_lab(folder, template, [efficiency()], {**UNLOGGED, **(bench or {})}))
    run = study.new_run(0)
    run.store.close()
    config, spec = run.bench.config, run.environment.world
    return [type(spec)(spec.text, seed, spec.start).build(config).simulation for seed in range(count)]


def scatter_percent(*detectors):
    """Of the paper's runs."""
    lines = (ROOT / "examples" / "comparisons" / "detector-runs.csv").read_text(encoding="utf-8").splitlines()
    rows = list(csv.reader(lines[3:]))
    runs = [[float(row[2]) for row in rows if row[0] == each] for each in detectors]
    return 100 * math.sqrt(statistics.fmean(statistics.variance(r) / statistics.fmean(r) ** 2 for r in runs))


@pytest.mark.parametrize(
    ("template", "setup", "detectors", "key"),
    [
        (FIBRE, None, ["NS233 spliced"], "fibre.splice"),
        (FIBRE, "connector", ["NS233 with connector"], "fibre.connector"),
        (FIBRE, "splice-851", ["PD9D"], "fibre.splice"),
        (FIBRE, "direct-851", ["V23172", "V23173"], "fibre.direct"),
        (SPACE, "pulsed", ["NIST8103 pulsed"], "alignment.other"),
    ],
)
def test_each_set_up_carries_the_papers_scatter_in_bench_and_world(template, setup, detectors, key):
    files = {name: tomllib.loads(text) for name, text in template_texts(template, setup).items()}
    joint = files["sequence.toml"]["steps"][-1]["parameters"].get("joint")
    (entry,) = [
        each for each in files["bench.toml"]["budget"] if each.get("conditions", {}).get("joint") == joint
    ]
    table, kind = key.split(".")
    assert entry["name"] == "Reproducibility"
    assert entry["u_percent"] == approx(scatter_percent(*detectors), abs=0.005)
    assert files["world.toml"][table][f"{kind}_sigma_percent"] == entry["u_percent"]


def test_alignment_and_reproducibility_together_are_the_scatter_under_continuous_light(tmp_path):
    steps = [
        step("map", "spd-response-map", width_um=60),
        efficiency(response_map="map", maximize_polarization=False, **QUICK),
    ]
    found = night(tmp_path, SPACE, steps, world=NO_AFTERPULSES)
    budget = budget_of(found)
    assert (budget["Alignment"], budget["Reproducibility"]) == approx((0.005, 0.0024), rel=0.01)
    assert 100 * math.hypot(0.005, 0.0024) == approx(scatter_percent("NIST8103 CW"), abs=0.03)
    assert budget[AGEING] == approx(0.0005 / 2, rel=0.02)
    assert budget["Converter's drift since its calibration"] == approx(30e-6 / 2, rel=0.02)
    found.assert_recovered()
    # The world aligns the detector anew whenever the trap has been in the beam, and only then.
    space, world, draws = found.simulation.world.part(Optics).output, found.simulation.world, []
    for _ in range(500):
        space.share("trap", world.clock.now())  # where the night has left the stage
        draws.append(space.alignment())
        assert space.alignment() == draws[-1]
    assert np.std(draws) == approx(math.hypot(0.005, 0.0024), rel=0.1)


@pytest.mark.parametrize(("joint", "sigma"), [("splice", 0.0017), ("connector", 0.0022), ("direct", 0.0041)])
def test_each_new_joint_differs_and_the_truth_does_not(tmp_path, joint, sigma):
    (simulation,), draws = worlds(tmp_path, FIBRE, 1), []
    fibre, truth = simulation.world.part(Fibre), simulation.truth("dut", "efficiency", {})
    for _ in range(500):
        fibre.move("reference_meter")
        fibre.move("dut", joint)
        draws.append(fibre.joint_factors["dut"])
    fibre.move("dut", joint)  # it is there already
    assert fibre.joint_factors["dut"] == draws[-1]
    assert np.std(draws) == approx(sigma, rel=0.1)
    assert simulation.truth("dut", "efficiency", {}) == truth


def test_the_certificate_says_whether_remaking_the_joint_is_included(tmp_path):
    with_term, without = (
        night(tmp_path / name, FIBRE, [efficiency(**QUICK)], bench)
        for name, bench in (("with", None), ("without", {"budget": None}))
    )
    assert budget_of(with_term)["Reproducibility"] == approx(0.0022)
    assert "includes the scatter from one set-up" in with_term["dut"].usage[0]
    assert "no term for making it again" in without["dut"].usage[0]
    assert "Another connector may lose" in with_term["dut"].usage[0]


def test_the_ratios_term_grows_with_the_way_beyond_its_measurement(tmp_path):
    steps = [
        step("ratio", "spd-ratio", input_attenuations_dB=[0, 10, 20, 25], gate_s=1),
        efficiency(ratio_stability="ratio", gate_s=1),
    ]
    found = night(tmp_path, FIBRE, steps, keep=True)
    with found.stored() as session:
        settings_dB = sorted(
            session.step("dut").readings("counts").distinct("input_attenuation"), reverse=True
        )
    terms = [shares(each)[EXTRAPOLATION] for each in found["dut"].values["points"]]
    assert terms == approx([0.0005 * math.sqrt((dB - 25) / 30) for dB in settings_dB], rel=0.04)
    assert settings_dB[0] > 50


def test_the_worlds_ratio_goes_on_changing_and_its_references_age(tmp_path):
    old = TODAY - datetime.timedelta(days=3653)
    bench = {"standards.reference_meter.date": old, "standards.reference_meter.calibration_u_percent": 1e-6}
    fibre = worlds(tmp_path / "fibre", FIBRE, 100, bench)
    factors = [each.truth("reference_meter", "calibration_factor", {}) for each in fibre]
    assert np.std(factors) == approx(10 * 0.001, rel=0.25)
    bench = {"standards.trap.date": old, "standards.trap.responsivity_u_percent": 1e-6}
    space = worlds(tmp_path / "space", SPACE, 100, bench)
    assert np.std([each.truth("trap", "responsivity", {}) / 0.68 for each in space]) == approx(
        0.005, rel=0.25
    )
    changes = []
    for each in space:
        splitter, now = each.world.part(Optics).splitter, each.world.clock.now()
        ratios, splitter._behind.transmittance = [], lambda time: 1.0  # its beam block is shut at first
        for dB in (30.0, 60.0):
            splitter._ahead.attenuators[0].filter_dB.move(now, dB)
            ratios.append(splitter.ratio(now, now))
        changes.append(ratios[1] / ratios[0])
    assert np.std(changes) == approx(0.002, rel=0.25)


def test_an_old_reference_has_a_term_or_a_warning(tmp_path):
    old = {"standards.reference_meter.date": TODAY - datetime.timedelta(days=1826)}
    found = night(tmp_path / "stated", FIBRE, [efficiency(**QUICK)], old)
    assert budget_of(found)[AGEING] == approx(5 * 0.001, rel=0.01)
    found.assert_recovered()
    unstated = {**old, "standards.reference_meter.drift_u_percent_per_year": None}
    found = night(tmp_path / "unstated", FIBRE, [efficiency(**QUICK)], unstated)
    assert any(
        "5.0 years old" in each and "drift_u_percent_per_year" in each for each in found["dut"].warnings
    )


@pytest.mark.parametrize(("sigma", "is_beyond_term"), [(0.3, False), (3.0, True)])
def test_a_pool_counts_the_scatter_between_its_runs_once(tmp_path, sigma, is_beyond_term):
    steps = [*(efficiency(name, **QUICK) for name in "abc"), step("pool", "spd-pool", runs=list("abc"))]
    term = {"procedure": "spd-efficiency", "name": "Reproducibility", "u_percent": 0.6, "shared_by": "step"}
    found = night(
        tmp_path, FIBRE, steps, {"budget": [term]}, {"fibre.connector_sigma_percent": sigma}, seed=2
    )
    runs = [found[name].values["efficiency"][1] for name in "abc"]
    spread, stated = np.var([each.value for each in runs]), (0.006 * runs[0].value) ** 2
    assert (spread > stated) == is_beyond_term
    rest = np.mean([each.u**2 - (0.006 * each.value) ** 2 for each in runs])
    assert found["pool"].values["efficiency"][1].u ** 2 == approx(rest + max(spread, stated), rel=0.02)


@pytest.mark.parametrize(
    ("template", "name", "gains"),
    [
        (FIBRE, "dut.1", {"Reproducibility", EXTRAPOLATION, AGEING}),
        (SPACE, "dut", {"Reproducibility", EXTRAPOLATION, AGEING, "Converter's drift since its calibration"}),
    ],
)
def test_a_released_session_gains_the_terms_only_from_todays_bench(photocal, tmp_path, template, name, gains):
    write_template(template, tmp_path)
    session = RELEASED / f"{template}.h5"

    def at_1e5(*options):
        done = photocal("analyze", session, *options, "--json")
        assert done.status == 0, done.err
        results = next(each for each in done.json["steps"] if each["name"] == name)["results"]
        found, rows = results["efficiency"][1], results["budgets"]
        return found, rows

    (old, old_rows), (new, new_rows) = at_1e5(), at_1e5("--bench", tmp_path / "bench.toml")
    assert {each for each in gains if each in str(new_rows)} == gains
    assert not any(each in str(old_rows) for each in gains)
    assert new["value"] == approx(old["value"], abs=0.2 * old["u"])
    added = math.sqrt(new["u"] ** 2 - old["u"] ** 2) / new["value"]
    assert added == approx(math.hypot(0.005, 0.0024) if template == SPACE else 0.0019, rel=0.15)


def test_history_recovers_the_worlds_scatter_of_joints(photocal, tmp_path):
    """Each seed is another laboratory, so the world pins the errors of the standards."""
    pinned = {f"{meter}.nonlinearity_sigma_percent": 0.0 for meter in ("monitor", "reference_meter")}
    pinned |= {
        f"reference_meter.{key}": 0.0
        for key in ("calibration_sigma_percent", "ageing_sigma_percent_per_year")
    }
    pinned |= {
        "fibre.end_sigma": 0.0,
        "fibre.connector_sigma_percent": 1.0,
        "splitter.dim_sigma_percent": 0.0,
    }
    steps, joints = [efficiency(maximize_polarization=False, **QUICK)], []
    for seed in range(8):
        found = night(
            tmp_path / f"{seed}",
            FIBRE,
            steps,
            world={**pinned, "dut.polarization_dependence": 0.0},
            seed=seed,
            keep=True,
        )
        joints.append(found.simulation.world.part(Fibre).joint_factors["dut"])
    done = photocal("history", tmp_path, "--json").json
    (entry,) = [each for each in tomllib.loads(done["budget_entries"])["budget"] if "property" not in each]
    assert entry["u_percent"] == approx(100 * np.std(joints, ddof=1), rel=0.15)
    assert entry["u_percent"] == approx(1.0, rel=0.6) and entry["dof"] == approx(7, abs=1)
    assert "In the place of the present" in done["budget_entries"]
    edit(tmp_path / "0" / "bench.toml", {"budget": [entry]})
    again = photocal(
        "analyze", tmp_path / "0" / "night.h5", "--bench", tmp_path / "0" / "bench.toml", "--json"
    )
    (term,) = again.json["steps"][0]["results"]["own_terms"]
    assert 100 * term["relative_u"] == approx(entry["u_percent"])
