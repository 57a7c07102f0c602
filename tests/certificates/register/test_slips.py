"""What `issue` and its neighbours tell somebody who slips."""

import io
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PEOPLE = ("--performed-by", "Operator", "--approved-by", "Head")


@pytest.mark.parametrize(("answer", "status"), [("", 2), ("y", 0)])
def test_a_terminal_is_asked_before_a_register_is_begun(
    photocal, short, tmp_path, monkeypatch, typeset_once, answer, status
):
    monkeypatch.setattr("photocal.cli.issue._at_a_terminal", lambda: True)
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{answer}\n"))
    ended = photocal("issue", short, "--register", tmp_path / "regsiter", *PEOPLE)
    assert (ended.status, (tmp_path / "regsiter").exists()) == (status, not status)
    assert "There is no register in" in ended.err


def test_the_approver_sees_a_fail_and_finds_the_certificate_by_what_it_prints(
    photocal, short, tmp_path, typeset_once
):
    (job := tmp_path / "job.toml").write_text(
        '[items.dut]\nserial = "D1"\ndecision_rule = "simple-acceptance"\n'
        'specification = [{ property = "offset", unit = "V", min = 1 }]\n'
    )
    register = tmp_path / "register"
    ended = photocal("issue", short, "--register", register, "--job", job, *PEOPLE)
    assert "Conformity: 1 × fail" in ended.err
    found = photocal("register", register, "--standard", "voltmeter, 10 V range", "--json")
    (certificate,) = found.json["certificates"]
    ended = photocal("verify", certificate["number"], "--register", register)
    assert ended.status == 2 and "not its number" in ended.err


def test_an_import_is_sent_to_its_recipe_for_what_a_standard_lacks(issue, photocal, tmp_path):
    photocal("import", ROOT / "examples/import/nanowire/import.toml", "--out", tmp_path / "s.h5")
    ended = issue(session=tmp_path / "s.h5")
    assert ended.status == 1 and "no `issuer` and no `due`. Add that to the recipe" in ended.err


def test_due_tells_of_a_real_standard_that_issue_would_refuse(photocal, tmp_path):
    (file := tmp_path / "equipment.toml").write_text(
        '[standards.trap]\nkind = "trap-detector"\nserial = "T1"\ncertificate = "K-1"\ndate = 2025-05-03\n'
        "wavelength_nm = 851.8\nvalid_within_nm = 5.0\nresponsivity_A_per_W = 0.68\n"
        "responsivity_u_percent = 0.05\n"
    )
    assert "no `due`: trap." in " ".join(photocal("due", file, "--json").json["warnings"])
    file.write_text(file.read_text() + "due = 2099-01-01\n")
    assert photocal("due", file, "--json").json["warnings"] == []
