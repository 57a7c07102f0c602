import datetime
import errno
import hashlib
import itertools
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from photocal.bench.config import load_bench
from photocal.certificates.certificate import Request
from photocal.certificates.register import issuing, refusals
from photocal.certificates.register.numbering import Numbering
from photocal.console import archive
from photocal.errors import PhotocalError
from photocal.evaluate.chain import ChainNode
from support.documents import pdf_pages, squeezed
from support.foreign_dcc import trap_history
from support.nights import edited

TODAY = datetime.datetime.now(datetime.UTC).date()
FIRST = f"SIM-{TODAY.year}-0001"
PEOPLE = Request(performed_by="Operator", approved_by="Head")


def corrected(short, folder, *pairs):
    text = edited(short.with_name("bench.toml").read_text("utf-8"), *pairs)
    (folder / "corrected.toml").write_text(text, encoding="utf-8")
    return "--bench", folder / "corrected.toml"


def held(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def test_a_certificate_is_issued_revised_and_withdrawn(issue, photocal, short, tmp_path):
    register = tmp_path / "register"
    (first,) = issue("--customer", "First customer").json["certificates"]
    assert (first["number"], first["revision"], first["issued"]) == (FIRST, 1, str(TODAY))
    assert [name.rpartition("-")[2] for name in first["files"]] == [
        "certificate.pdf",
        "record.pdf",
        "certificate.xml",
    ]
    before = held(register / "entries")
    for line in (register / "entries/000001/SHA256SUMS").read_text("utf-8").splitlines():
        sha256, name = line.split("  ")
        assert hashlib.sha256(before[register / "entries/000001" / name]).hexdigest() == sha256

    again = issue()
    assert (again.status, f"issued already: {FIRST}, revision 1" in again.err) == (2, True)
    bench = corrected(short, tmp_path, ("correction_ppm = 43.8", "correction_ppm = 63.8"))
    (second,) = issue(*bench, "--reason", "A resistor's value was mistyped").json["certificates"]
    assert (second["number"], second["revision"], second["details"]["customer"]) == (
        FIRST,
        2,
        "First customer",
    )
    old, new = (float(each["results"][0]["value"]) for each in (first, second))
    assert abs(new / old - 1) == pytest.approx(20e-6, abs=2e-6)
    was = first["results"][0]["value"].replace("-", "−")
    assert any(was in squeezed(change) for change in second["changes"])
    text = squeezed("".join(pdf_pages(Path(second["files"][0]).read_bytes())))
    for words in ("SIMULATED", f"{FIRST}, revision 1", f"{FIRST}, revision 2", "value was mistyped"):
        assert squeezed(words) in text
    assert "that correction would be undone" in issue("--reason", "Once more").err

    for file in second["files"][::2]:
        assert photocal("verify", file, "--session", short, *bench).status == 0
        assert photocal("verify", file, "--session", short, "--json").json["follows_from_session"] is False
    assert "a later revision has replaced it" in photocal("verify", first["files"][0]).err
    withdraw = ("withdraw", FIRST, "--register", register, "--reason", "Wrong item", "--approved-by", "Head")
    assert [photocal(*withdraw).status for _ in range(2)] == [0, 2]
    assert "withdrawn: Wrong item" in photocal("verify", second["files"][0]).err
    listed = photocal("register", register, "--search", "first CUSTOMER", "--json").json["certificates"]
    assert [each["status"] for each in listed] == ["replaced", "withdrawn"]
    assert photocal("register", register, "--search", "second", "--json").json["certificates"] == []
    assert before.items() <= held(register).items() and photocal("verify", register).status == 0


@pytest.mark.parametrize(
    "by",
    [
        ("Zoë Operator", " zoe  OPERATOR"),
        ("Zoë Operator", "Operator, Zoë"),
        ("A and B", "b"),
        ("Zoë Operator", "Prof. Dr.-Ing. Zoë Operator"),
        ("A", "night-shift"),
    ],
)
def test_whoever_did_the_work_cannot_approve_it(issue, tmp_path, by):
    done = issue(by=by)
    assert (done.status, "cannot approve" in done.err, (tmp_path / "register").exists()) == (2, True, False)


def test_what_is_refused_uses_no_number(issue, short, tmp_path, typeset_once):
    assert "in the future" in issue("--issued", TODAY + datetime.timedelta(2)).err
    assert "needs a name" in issue(by=("A", " ")).err
    assert "has none of this session" in issue("--reason", "Again").err
    real = corrected(short, tmp_path)
    real[1].write_text(
        re.sub(r"(?m)^(example|issuer) = .*$", "", real[1].read_text("utf-8")), encoding="utf-8"
    )
    assert "voltmeter has no `issuer` and no `due`" in issue(*real).err
    overdue = corrected(short, tmp_path, ('"example-V1"', f'"example-V1"\ndue = {TODAY}'))
    assert "An overdue standard" in issue(*overdue).err
    assert not (tmp_path / "register").exists()
    alone = corrected(short, tmp_path, ("[laboratory]", "[laboratory]\nself_approval = true"))
    assert issue(*alone, by=("A", "A")).json["certificates"][0]["number"] == FIRST


def test_only_a_simulation_may_end_in_the_future(short):
    (content,) = issuing.approve(short, PEOPLE).contents
    assert content.ended > TODAY
    assert "in the future" in next(refusals.faults_of_dates(replace(content, simulated=False), TODAY))


def test_an_item_is_received_before_it_is_measured(short):
    (content,) = issuing.approve(short, PEOPLE).contents

    def faults(days_ago):
        item = replace(content.item, received=TODAY - datetime.timedelta(days_ago))
        return list(refusals.faults_of_dates(replace(content, item=item, ended=ended), TODAY))

    ended = TODAY - datetime.timedelta(10)
    assert not faults(9) and "after the measurements" in faults(8)[0]


def test_a_laboratory_needs_a_name(issue, short, tmp_path):
    name = issuing.approve(short, PEOPLE).contents[0].laboratory.name
    assert "names no laboratory" in issue(*corrected(short, tmp_path, (f'"{name}"', '" "'))).err


def test_a_real_certificate_needs_a_customer_and_an_identified_item(short, tmp_path, typeset_once):
    approved, register = issuing.approve(short, PEOPLE), tmp_path / "register"
    (content,) = approved.contents

    def issue(customer, serial, reason=""):
        request = replace(PEOPLE, customer=customer)
        order, item = request.applied_to(content.order), replace(content.item, serial=serial)
        real = replace(content, simulated=False, order=order, item=item)
        filed, _ = issuing.issue(replace(approved, request=request, contents=[real]), register, None, reason)
        return filed[0].certificate

    with pytest.raises(issuing.NotIssuedError, match=r"(?s)Give --customer.*`items.dut.serial`"):
        issue(" ", "")
    assert not register.exists()
    assert issue("Ourselves", "A1").number.endswith("0001")
    with pytest.raises(issuing.NotIssuedError, match="Nothing identifies dut"):
        issue(None, "", "Again")
    again = issue(None, "A2", "Again")
    assert (again.revision, again.details["customer"]) == (2, "Ourselves")


def test_the_console_begins_no_register_for_a_real_certificate(short, tmp_path, monkeypatch):
    approved = issuing.approve(short, PEOPLE)
    real = replace(approved, contents=[replace(approved.contents[0], simulated=False)])
    monkeypatch.setattr(issuing, "approve", lambda *given: real)
    with pytest.raises(PhotocalError, match="is no register yet"):
        archive.issue(short, PEOPLE, tmp_path / "register", None, "")


def test_the_copy_of_a_corrected_bench_file_holds_its_standards(issue, short, tmp_path, typeset_once):
    (tmp_path / "shared.toml").write_text(trap_history((100, 0.68)), encoding="utf-8")
    more = '[standards.trap]\nequipment = "shared.toml"\n[laboratory]'
    assert issue(*corrected(short, tmp_path, ("[laboratory]", more))).status == 0
    kept = load_bench(tmp_path / "register/entries/000001/corrected-bench.toml")
    assert kept.standards["trap"].responsivity_A_per_W == 0.68


def test_no_number_is_taken_from_a_series_that_was_kept_elsewhere():
    numbering = Numbering(pattern="{month}{yy}{serial:03}", after="0231119")
    numbering.refuse_earlier_series(datetime.date(2031, 2, 1))
    numbering.refuse_earlier_series(datetime.date(2032, 1, 1))
    with pytest.raises(PhotocalError, match="given elsewhere"):
        numbering.refuse_earlier_series(datetime.date(2030, 12, 31))


def test_numbers_follow_the_pattern():
    numbering, day = Numbering(pattern="OPT/{yy}/{serial:03}", after="OPT/31/119"), datetime.date(2031, 5, 6)
    assert numbering.next([], day, False) == "OPT/31/120"
    assert numbering.next(["opt/31/999", "OPT/30/2000", "SIM-OPT/31/5000"], day, False) == "OPT/31/1000"
    assert numbering.next(["OPT/31/120"], day.replace(year=2032), False) == "OPT/32/001"
    assert numbering.next(["OPT/31/120"], day, True) == "SIM-OPT/31/001"
    for wrong in ({"pattern": "{year}"}, {"pattern": "{serial}{week}"}, {"after": "119"}):
        with pytest.raises(ValueError):
            Numbering(**wrong)


def test_every_change_to_the_register_shows(issue, photocal, short, tmp_path, typeset_once):
    approved = issuing.approve(short, PEOPLE)
    for reason in ("", "Second", "Third"):
        issuing.issue(approved, tmp_path / "register", reason=reason)
    copy = tmp_path / "copy"

    def change(path):
        path.write_bytes(path.read_bytes().replace(b"0", b"1", 1))

    files = [path.relative_to(tmp_path / "register") for path in held(tmp_path / "register")]
    harms = [(harm, name) for name in files if name.suffix != ".toml" for harm in (change, Path.unlink)]
    harms += [(shutil.rmtree, f"entries/00000{n}") for n in (1, 2, 3)]
    for harm, name in harms:
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(tmp_path / "register", copy, copy_function=shutil.copyfile)
        harm(copy / name)
        assert issuing.Register(copy).verify().faults, (harm, name)
    assert "entry 3 is missing" in photocal("verify", copy).err
    with pytest.raises(PhotocalError, match="a number could be given twice"):
        issuing.issue(approved, copy, reason="Fourth")
    (copy / "latest.txt").unlink()
    with pytest.raises(PhotocalError, match="a number could be given twice"):
        issuing.issue(approved, copy, reason="Fourth")


def test_a_full_disk_at_any_write_files_all_certificates_or_none(short, tmp_path, monkeypatch, typeset_once):
    approved, sync = issuing.approve(short, replace(PEOPLE, every_item=True)), os.fsync
    assert len(approved.contents) == 2
    for room in itertools.count():
        left = iter(range(room))

        def full(descriptor, left=left):
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")
            sync(descriptor)

        monkeypatch.setattr(os, "fsync", full)
        register = tmp_path / str(room)
        with pytest.raises(PhotocalError, match=r"^[^\n]*No space left[^\n]*$") as refused:
            issuing.issue(approved, register)
        if "is filed" in str(refused.value):
            break
        assert {path.name for path in held(register)} <= {"register.toml", "latest.txt"}
    found = issuing.Register(register).verify()
    assert (room > 8, found.faults, len(found.entries[0].issued)) == (True, [], 2)


def test_a_standard_is_followed_through_sessions_and_certificates(photocal, short, tmp_path, typeset_once):
    approved = issuing.approve(short, replace(PEOPLE, every_item=True))
    source, converter = issuing.issue(approved, tmp_path)[0]
    one = converter.certificate
    cited = ChainNode(
        "c", "certificate", "ours", "", one.details["serial number"], "", certificate=one.number
    )
    later, namesake = (
        replace(approved, contents=[replace(approved.contents[1], session=name, chain=[link])])
        for name, link in (("later", cited), ("other", replace(cited, name="theirs", serial="another")))
    )
    issuing.issue(later, tmp_path), issuing.issue(namesake, tmp_path)

    def resting(standard):
        found = photocal("register", tmp_path, "--standard", standard, "--json").json["certificates"]
        return [int(each["number"][-4:]) for each in found]

    assert (resting("example-1010"), resting(source.certificate.number)) == ([1, 2, 3], [2, 3])
    issuing.withdraw(tmp_path, one.number, "Wrong", "Head", print)
    with pytest.raises(PhotocalError, match="which is withdrawn"):
        issuing.issue(later, tmp_path, reason="Again")
    by_session = replace(approved, contents=[replace(approved.contents[1], session="a third")])
    with pytest.raises(PhotocalError, match=f"{one.number}, which is withdrawn"):
        issuing.issue(by_session, tmp_path)


def test_a_revision_whose_results_were_corrected_is_no_standard(short, tmp_path, typeset_once):
    approved = issuing.approve(short, PEOPLE)
    (first,), _ = issuing.issue(approved, tmp_path)
    number, serial = first.certificate.number, first.certificate.details["serial number"]

    def citing(revision, session):
        link = ChainNode("c", "certificate", "ours", "", serial, "", certificate=number + revision)
        later = replace(approved, contents=[replace(approved.contents[0], session=session, chain=[link])])
        return " ".join(issuing.issue(later, tmp_path)[1])

    issuing.issue(approved, tmp_path, reason="Another address")
    assert "latest revision is 2" in citing(", revision 1", "a")
    _, bench = corrected(short, tmp_path, ("correction_ppm = 43.8", "correction_ppm = 63.8"))
    issuing.issue(issuing.approve(short, replace(PEOPLE, bench=bench)), tmp_path, reason="A slip")
    assert "latest revision" not in citing(", revision 3", "b")
    assert "latest revision is 3" in citing("", "c")
    with pytest.raises(PhotocalError, match="revision 2, whose results were corrected"):
        citing(", revision 2", "d")
