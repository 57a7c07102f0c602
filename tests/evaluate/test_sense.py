"""Doubts about physical sense: what they refuse, and how a user overrules them."""

import shutil

import pytest
import tomlkit

from photocal.plan.templates import templates
from photocal.session.integrity import file_sha256
from photocal_procedures.standards.voltmeter import VoltmeterCertificate

REASON = "The customer has replaced the feedback resistor."


@pytest.fixture
def lab(photocal, tmp_path):
    assert photocal("init", tmp_path, "--template", "cvc").status == 0
    shutil.copy(templates()["cvc"] / "short-sequence.toml", tmp_path / "sequence.toml")
    return tmp_path


def edit(path, change):
    tables = tomlkit.parse(path.read_text(encoding="utf-8")).unwrap()
    change(tables)
    path.write_text(tomlkit.dumps(tables), encoding="utf-8")


def run(photocal, lab, name, *expected):
    job = {"items": {"dut": {"serial": "A1", "expected": list(expected)}}}
    (lab / "job.toml").write_text(tomlkit.dumps(job), encoding="utf-8")
    options = ("--simulate", "--seed", 1, "--job", lab / "job.toml", "--out", lab / name)
    return photocal("run", lab / "sequence.toml", *options)


def report(photocal, lab, name, *options):
    done = photocal("report", lab / name, "--out", lab / "out", "--format", "xml", *options)
    return done, "".join(path.read_text(encoding="utf-8") for path in lab.glob("out/*.xml"))


def test_a_result_far_from_its_last_calibration_is_certified_only_with_a_reason(photocal, lab):
    typed = {"value": -1e4, "within_percent": 0.1, "conditions": {"nominal_gain": 1e4}}
    idle = {**typed, "conditions": {"nominal_gain": 3.0}}
    assert run(photocal, lab, "then.h5", typed, idle).status == 0
    warnings = photocal("analyze", lab / "then.h5", "--json").json["warnings"]
    assert [each[:7] for each in warnings if "fits no result" in each] == ["Entry 2"]
    assert report(photocal, lab, "then.h5", "--overrule", REASON)[0].status == 2

    edit(lab / "world.toml", lambda world: world["dut"]["gain_error_ppm"].__setitem__(0, 3000.0))
    assert run(photocal, lab, "now.h5", {"session": "then.h5", "within_percent": 0.1}).status == 1
    (lab / "then.h5").unlink()  # the session holds what it needs
    analysed = photocal("analyze", lab / "now.h5", "--json").json
    checks = [each for each in analysed["steps"][-1]["results"]["checks"] if "expected" in each["name"]]
    assert analysed["status"] == "complete"
    assert [each["passed"] for each in checks] == [False] + [True] * (len(checks) - 1)
    assert "differs by +0.29" in checks[0]["detail"]  # from about 40 ppm to 3000 ppm

    refused, text = report(photocal, lab, "now.h5")
    assert (refused.status, text) == (1, "")
    assert "--overrule" in refused.err
    issued, text = report(photocal, lab, "now.h5", "--overrule", REASON)
    assert issued.status == 0
    assert f"The laboratory overrules this: {REASON}" in text

    standard = {"kind": "session", "path": "now.h5", "step": "dut", "sha256": file_sha256(lab / "now.h5")}
    edit(lab / "bench.toml", lambda bench: bench["standards"].update(ours=standard))
    assert "overrule" in run(photocal, lab, "next.h5").err


def test_the_last_calibration_must_be_of_the_same_item(photocal, lab):
    assert photocal("run", lab / "sequence.toml", "--simulate", "--out", lab / "other.h5").status == 0
    done = run(photocal, lab, "now.h5", {"session": "other.h5", "within_percent": 1.0})
    assert done.status == 2
    assert "no result for the serial number A1" in " ".join(done.err.split())


def test_a_doubtful_standard_is_refused_before_the_night_unless_it_is_overruled(photocal, lab, monkeypatch):
    assert run(photocal, lab, "before.h5").status == 0
    monkeypatch.setattr(VoltmeterCertificate, "doubts", lambda self: ["`gain` makes no sense."])
    refused = run(photocal, lab, "now.h5")
    assert (refused.status, (lab / "now.h5").exists()) == (2, False)
    assert "`standards.voltmeter`: `gain` makes no sense." in " ".join(refused.err.split())
    assert photocal("analyze", lab / "before.h5").status == 0
    assert report(photocal, lab, "before.h5")[0].status == 1

    edit(lab / "bench.toml", lambda bench: bench["standards"]["voltmeter"].update(overrule=REASON))
    assert run(photocal, lab, "now.h5").status == 0
    assert f"makes no sense. The laboratory overrules this: {REASON}" in report(photocal, lab, "now.h5")[1]
