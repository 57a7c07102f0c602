"""Described instruments in whole runs: the night, its replay and its resume, the probe, and `safe`."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest

from photocal import InterlockError, plugins
from photocal.bench.roles import Attenuator, Shutter
from photocal.validation import Study
from support import descriptions
from support.converter_lab import assert_recovered, chain, edit, results, write_lab
from support.night import stopped_night
from support.served import served
from support.template_lab import Lab


def lab_with(folder, meter, simulator=None, **bench):
    """The converter's bench, with the meter's description in a file or, as a table, in the bench file."""
    is_file = isinstance(meter, str)
    changes = {"roles.voltmeter.driver": "meter.toml" if is_file else "meter"}
    changes |= ({} if is_file else {"drivers.meter": meter}) | bench
    sequence = write_lab(folder, chain(), changes, {"instruments.voltmeter": simulator} if simulator else {})
    if is_file:
        (folder / "meter.toml").write_text(meter, encoding="utf-8")
    return sequence


def assert_true_and_repeatable(photocal, out):
    analysed = photocal("analyze", out, "--json").json
    assert analysed["status"] == "complete"
    assert_recovered(results(analysed, "dut")["ranges"], {1e6: 75.0})
    assert photocal("replay", out, "--json").json["identical"]


@pytest.mark.parametrize(
    ("meter", "simulator"),
    [(descriptions.METER, "keithley-2000"), (tomllib.loads(descriptions.MAPPED_METER), "keysight-34401a")],
    ids=["described", "pymeasure"],
)
def test_the_night_recovers_the_truth_and_replays_without_the_files(photocal, tmp_path, meter, simulator):
    sequence, out = lab_with(tmp_path / "lab", meter, simulator), tmp_path / "night.h5"
    ran = photocal("run", sequence, "--simulate", "--seed", 1, "--out", out)
    assert ran.status == 0 and "generic simulator" not in ran.err, ran.err
    shutil.rmtree(tmp_path / "lab")
    assert_true_and_repeatable(photocal, out)


def test_a_stood_in_night_resumes_without_the_file_but_not_with_another_description(photocal, tmp_path):
    lab, out = tmp_path / "lab", tmp_path / "night.h5"
    lab_with(lab, descriptions.METER)
    stopped_night(lab, out)
    (lab / "meter.toml").write_text(descriptions.METER.replace("READ?", "MEAS?"), encoding="utf-8")
    refused = photocal("resume", out, "--bench", lab / "bench.toml")
    assert refused.status == 2 and "[drivers.meter.toml] is not as in the session" in refused.err
    shutil.rmtree(lab)
    assert photocal("resume", out).status == 0
    assert_true_and_repeatable(photocal, out)


def test_a_driver_without_a_simulator_is_stood_in_for_also_once_it_has_one(photocal, tmp_path, monkeypatch):
    lab, out, installed = tmp_path / "lab", tmp_path / "night.h5", plugins.installed("simulators")
    sequence = write_lab(lab, chain())
    with monkeypatch.context() as patch:
        patch.setattr(
            installed, "modules", [each for each in installed.modules if "263" not in each.__name__]
        )
        checked = photocal("check", sequence, "--json").json
        stopped_night(lab, out)
    assert checked["stand_ins"] == ["source"]
    assert any("stands in for source (keithley-263)" in each for each in checked["warnings"])
    assert photocal("resume", out).status == 0
    assert_true_and_repeatable(photocal, out)
    compared = photocal("replay", out, "--against", "simulator", "--json").json
    assert any("stood in for source" in each for each in compared["warnings"])


def test_a_certificate_must_be_for_one_of_the_meters_ranges(photocal, tmp_path):
    sequence = lab_with(tmp_path, descriptions.METER, **{"standards.voltmeter.range_V": 12.0})
    for command in (("check", sequence), ("run", sequence, "--simulate", "--out", tmp_path / "night.h5")):
        refused = photocal(*command)
        assert refused.status == 2 and "is 12, but its `ranges` are 0.1, 1, 10, 100" in refused.err


def test_limits_hold_for_a_described_source(photocal, tmp_path):
    source = {"roles.source.driver": "source", "drivers.source": tomllib.loads(descriptions.SOURCE)}
    sequence = write_lab(tmp_path, chain(), source | {"roles.source.limits.max_current_A": 1e-6})
    assert "beyond `max_current_A` = 1e-06" in photocal("check", sequence).err
    edit(tmp_path / "bench.toml", {"roles.source.limits": None})
    assert "`roles.source.limits.max_current_A` is missing" in photocal("check", sequence).err


def test_the_interlock_holds_for_a_described_attenuator():

    bench = {"roles.attenuator.driver": "own", "drivers.own": tomllib.loads(descriptions.ATTENUATOR)}
    lab = Lab("spd-fibre", bench=bench | {"roles.attenuator.options": None}).begin()
    with lab.session as run:
        run.bench.connect(run.bench.drivers)
        with pytest.raises(InterlockError):
            for role in ("input_attenuator", "attenuator"):
                run.bench.role(role, Attenuator).set_attenuation(0)
            for role in ("shutter", "input_attenuator", "attenuator"):
                run.bench.role(role, Shutter).open_shutter()
        assert not run.bench.role("attenuator", Shutter).shutter_is_open()


def test_the_probe_and_safe_reach_a_served_bench_whatever_slips_into_a_description(photocal, tmp_path):
    source = {"roles.source.driver": "source", "drivers.source": tomllib.loads(descriptions.SOURCE)}
    sequence = lab_with(tmp_path, descriptions.METER, **source)
    edit(tmp_path / "world.toml", {"instruments.source": "keithley-6430"})
    with served(tmp_path / "bench.toml") as simulator:
        checked = photocal("check", sequence, "--bench", simulator.bench, "--probe", "--json").json
        probed, warnings = checked["probe"], " ".join(checked["warnings"])
        assert "stands in for voltmeter" in warnings and "--probe" not in warnings
        assert [each["problem"] for each in probed] == [""] * 5
        assert probed[0]["replies"][":OUTP?"] == "0" and "generic simulator" in probed[1]["identity"]
        whole = simulator.bench.read_text(encoding="utf-8")
        for old, new in [
            ('plays = "Voltmeter"', 'plays = "Voltmeter'),
            ("read_voltage", "read_volts"),
            ('driver = "meter.toml"', 'driver = "missing.toml"'),
            ('driver = "meter.toml"', 'driver = "other"'),
        ]:
            broken = "\n[drivers.other]\nmodel = 'unclosed\n" * ("other" in new)
            assert old in whole
            simulator.bench.write_text(whole.replace(old, new) + broken, encoding="utf-8")
            report = photocal("safe", simulator.bench, "--json").json
            assert report["safe"][0] == "source" and len(report["safe"]) == 4 and len(report["problems"]) == 1


def test_the_page_on_ones_own_bench_leads_to_a_rehearsal_in_under_30_lines(photocal, tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "own-bench.md").read_text(encoding="utf-8")
    description, role, *_ = re.findall(r"(?s)```toml\n(.*?)```", page)
    assert len((description + role).splitlines()) < 30
    photocal("init", tmp_path, "--template", "transmittance")
    (tmp_path / "acme-dm5.toml").write_text(description, encoding="utf-8")
    edit(tmp_path / "bench.toml", {"roles.voltmeter": tomllib.loads(role)["roles"]["voltmeter"]})
    (tmp_path / "sequence.toml").write_text(Study.of_template("transmittance").sequence, encoding="utf-8")
    checked = photocal("check", tmp_path / "sequence.toml", "--json").json
    assert checked["stand_ins"] == ["voltmeter"] and checked["steps"]


@pytest.mark.parametrize("simulator", [None, "keysight-34401a"])
def test_faults_of_a_mapped_meter_cost_only_blocks(photocal, tmp_path, simulator):
    sequence, out = lab_with(tmp_path, descriptions.MAPPED_METER, simulator), tmp_path / "night.h5"
    kinds = ("timeout", "late", "garbled", "partial", "dropped", "power-cycle")
    faults = [{"role": "voltmeter", "kind": kind, "nth": 45 * n} for n, kind in enumerate(kinds, 1)]
    edit(tmp_path / "world.toml", {"faults": faults})
    ran = photocal("run", sequence, "--simulate", "--seed", 1, "--out", out)
    assert ran.status == 0 and ran.err.count("voltmeter (HP 34401A") >= 5, ran.err
    assert_true_and_repeatable(photocal, out)
