"""Doubts about physical sense: what they refuse, and how a user overrules them."""

import shutil
from pathlib import Path

import pytest
import tomlkit

from photocal.analysis import Measurand, Quantity, Result, exact
from photocal.bench.config import BenchConfig
from photocal.evaluate.sense import Expectations
from photocal.plan.templates import templates
from photocal.session.integrity import file_sha256
from photocal_procedures.converter.certificates import FeedbackResistors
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


def build_on(lab, name, step, **more):
    standard = {"kind": "session", "path": name, "step": step, "sha256": file_sha256(lab / name), **more}
    edit(lab / "bench.toml", lambda bench: bench["standards"].update(ours=standard))


def report(photocal, lab, name, *options):
    done = photocal("report", lab / name, "--out", lab / "out", "--format", "xml", *options)
    return done, "".join(path.read_text(encoding="utf-8") for path in lab.glob("out/*.xml"))


def test_a_result_far_from_its_last_calibration_is_certified_only_with_a_reason(photocal, lab):
    typed = {"property": "gain", "value": -1e4, "within_percent": 0.1, "conditions": {"nominal_gain": 1e4}}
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

    assert photocal("export", lab / "now.h5", "--out", lab / "tables").status == 0
    imported = photocal("import", lab / "tables" / "import.toml", "--out", lab / "again.h5")
    assert imported.status == 1
    assert "differs by +0.29" in " ".join(imported.err.split())
    (lab / "tables" / "last-calibrations.json").write_text('{"dut": {"then.h5": [{}]}}', encoding="utf-8")
    assert photocal("import", lab / "tables" / "import.toml", "--out", lab / "broken.h5").status == 2

    refused, text = report(photocal, lab, "now.h5")
    assert (refused.status, text) == (1, "")
    assert "--overrule" in refused.err
    issued, text = report(photocal, lab, "now.h5", "--overrule", REASON)
    assert issued.status == 0
    assert f"The laboratory overrules this: {REASON}" in text

    for step in ("dut", "source-table"):  # a night that rested on either could give no certificate
        build_on(lab, "now.h5", step)
        refused = run(photocal, lab, "next.h5")
        assert (refused.status, "overrule" in refused.err) == (2, True)


def test_a_last_calibration_can_be_named_after_the_night(photocal, lab):
    assert run(photocal, lab, "then.h5").status == 0
    edit(lab / "world.toml", lambda world: world["dut"]["gain_error_ppm"].__setitem__(0, 3000.0))
    assert run(photocal, lab, "now.h5").status == 0
    last = {"session": "then.h5", "within_percent": 0.1}
    edit(lab / "job.toml", lambda job: job["items"]["dut"].update(expected=[last]))
    refused, _ = report(photocal, lab, "now.h5", "--job", lab / "job.toml")
    assert (refused.status, "differs by +0.29" in " ".join(refused.err.split())) == (1, True)


def test_a_value_must_say_what_it_is(photocal, lab):
    refused = run(photocal, lab, "now.h5", {"value": 0.9, "within_percent": 5.0})
    assert (refused.status, "`property`" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("key", "now", "earlier", "compared"),
    [
        ("temperature_C", 23.0, [22.2], [1]),
        ("temperature_C", 23.0, [30.0], []),
        ("power_W", 0.96e-3, [1.04e-3, 2e-3], [1]),
        ("points", 41, [21], [1]),
        ("wavelength_nm", 501.0, [500.0, 501.0, 502.0, 503.0], [2]),
        ("nominal_gain", 1e4, [1e5], []),
    ],
)
def test_a_value_is_compared_with_the_nearest_of_like_conditions(key, now, earlier, compared):
    text = '[laboratory]\nname = "L"\n[roles.dut]\ndriver = "manual-converter"\n'
    bench = BenchConfig(Path("bench.toml"), text + 'expected = [{ session = "S", within_percent = 1 }]')
    values = [
        {"conditions": {"property": "p", key: each}, "value": number, "date": "2026-01-01"}
        for number, each in enumerate(earlier, 1)
    ]
    result = Result("", measurands=[Measurand("P", Quantity(exact(9.0), "1"), "dut", "p", {key: now})])
    checks = Expectations(bench, {"dut": {"S": values}}).checks(result, {})
    assert [int(each.detail.split(" from ")[1].split()[0]) for each in checks] == compared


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


def test_compare_and_history_leave_out_what_rests_on_a_doubt(photocal, lab, monkeypatch):
    for name in ("one.h5", "two.h5"):
        assert run(photocal, lab, name).status == 0
    # Only the source's table asks for the resistors, and the device's gains rest on that table.
    monkeypatch.setattr(FeedbackResistors, "doubts", lambda self: ["`correction_ppm` makes no sense."])
    refused = photocal("compare", lab / "one.h5", lab / "two.h5")
    assert refused.status == 2
    assert 'step "dut" is left out, since it rests on the standard' in " ".join(refused.err.split())
    charted = photocal("history", lab, "--all", "--json").json
    assert not charted["charts"]
    assert any('step "dut" are left out' in each for each in charted["warnings"])


@pytest.mark.parametrize("is_doubted", [True, False])
def test_a_reason_reaches_the_certificates_of_later_nights(photocal, lab, monkeypatch, is_doubted):
    def is_doubtful(self):
        return ["`correction_ppm` makes no sense."] * (is_doubted and self.overrule == REASON)

    def only_the_device(sequence):
        sequence["steps"] = [each for each in sequence["steps"] if each["name"] != "source-table"]
        sequence["steps"][-1]["parameters"] |= {"source_table": "ours"}

    monkeypatch.setattr(FeedbackResistors, "doubts", is_doubtful)
    edit(lab / "bench.toml", lambda bench: bench["standards"]["transfer_standard"].update(overrule=REASON))
    assert run(photocal, lab, "table.h5").status == 0
    edit(lab / "bench.toml", lambda bench: bench["standards"].pop("transfer_standard"))
    edit(lab / "sequence.toml", only_the_device)
    build_on(lab, "table.h5", "source-table", overrule="There is nothing to overrule.")
    assert run(photocal, lab, "now.h5").status == 0
    issued, text = report(photocal, lab, "now.h5")
    assert (issued.status, REASON in text, "nothing to overrule" in text) == (0, is_doubted, False)


@pytest.mark.parametrize(
    ("change", "status"), [({}, 0), ({"property": "gian"}, 2), ({"conditions": {"nominal_gain": 3.0}}, 2)]
)
def test_check_refuses_an_expected_value_that_fits_no_result(photocal, lab, change, status):
    entry = {"property": "gain", "value": -1e4, "within_percent": 1.0, "conditions": {"nominal_gain": 1e4}}
    edit(lab / "bench.toml", lambda bench: bench["roles"]["dut"].update(expected=[entry | change]))
    done = photocal("check", lab / "sequence.toml")
    assert (done.status, "Entry 1 of `expected` for dut fits no result" in done.err) == (status, bool(status))
