import dataclasses
import hashlib
import math
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from scipy import stats

from photocal.bench.config import Laboratory
from photocal.certificates.certificate import Request
from photocal.certificates.from_session import certificates
from photocal.certificates.issue import Issue, session_files
from photocal.plan.sequence import Order
from support.documents import NAMESPACES, Page, assert_rounded, dcc_results, pdf_pages, squeezed

NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"


@pytest.fixture
def ranges(photocal, session):
    steps = photocal("analyze", session, "--json").json["steps"]
    found = next(step for step in steps if step["name"] == "dut")["results"]["ranges"]
    return dict(zip(["1e4", "1e9"], found, strict=True))


def k_of(quantity):
    return stats.t.ppf(0.97725, quantity["dof"] or math.inf)


def assert_states(texts, quantity):
    assert_rounded(*texts, quantity["value"], k_of(quantity) * quantity["u"])


@pytest.mark.parametrize("form", ["pdf", "html"])
def test_the_pages_state_the_numbers_of_analyze(files, ranges, form):
    lines = pdf_pages(files["pdf"]) if form == "pdf" else map(" ".join, Page(files["html"]).rows)
    text = re.sub(" +", " ", "\n".join(lines))
    for name, expected in ranges.items():
        row = re.search(rf"^{name}" + f" {NUMBER}" * 7, text, re.MULTILINE).groups()
        assert_states(row[:2], expected["gain"])
        assert_states(row[2:4], expected["offset"])
        coefficients = [expected[key] for key in ("alpha", "beta", "gamma")]
        assert list(map(float, row[4:])) == [float(f"{each:.3g}") for each in coefficients]
        for what in ("gain", "offset"):
            pattern = rf"{what.capitalize()} at {name} V/A {NUMBER} {NUMBER} .* (\S+) (\S+) ?$"
            value, expanded, k, dof = re.search(pattern, text, re.MULTILINE).groups()
            assert_states((value, expanded), expected[what])
            assert float(k) == pytest.approx(k_of(expected[what]), abs=0.0051)
            true_dof = expected[what]["dof"]
            assert dof == ("∞" if true_dof >= 1e4 else str(int(true_dof)))


def test_the_xml_states_the_numbers_of_analyze(files, ranges):
    found = dcc_results(files["xml"])
    assert len(found) == 4
    for name, expected in ranges.items():
        for what, unit in (("gain", r"\volt\ampere\tothe{-1}"), ("offset", r"\volt")):
            value, expanded, k, written = found[f"{what.capitalize()} at {name} V/A"]
            assert_states((value, expanded), expected[what])
            assert (float(k), written) == (pytest.approx(k_of(expected[what]), abs=0.0051), unit)
    alphas = ElementTree.fromstring(files["xml"]).iterfind(".//dcc:list/dcc:quantity", NAMESPACES)
    written = [
        float(each.findtext(".//si:value", namespaces=NAMESPACES))
        for each in alphas
        if each.findtext("dcc:name/dcc:content", namespaces=NAMESPACES) == "α"
    ]
    assert written == pytest.approx([each["alpha"] for each in ranges.values()], rel=0.005)


def test_the_xml_of_every_instrument_is_valid(photocal, session, schema, tmp_path):
    options = ["--all", "--format", "xml", "--issued", "2999-01-01", "--schema", schema, "--json"]
    done = photocal("report", session, "--out", tmp_path, *options)
    assert [each["role"] for each in done.json["certificates"]] == ["source", "check_standard", "dut"]
    assert len({each["number"] for each in done.json["certificates"]}) == len(list(tmp_path.iterdir())) == 3


def test_a_schema_that_rejects_the_xml_leaves_no_file(photocal, session, schema, tmp_path):
    older = schema.parents[1] / "v3.1.1" / "dcc.xsd"
    done = photocal("report", session, "--out", tmp_path / "out", "--format", "xml", "--schema", older)
    assert (done.status, "not valid" in done.err, (tmp_path / "out").exists()) == (1, True, False)


def test_every_page_has_its_number_and_says_simulated(issue, files):
    (certificate,) = issue.certificates.values()
    pages = pdf_pages(files["pdf"])
    for number, page in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in page
        assert certificate.number in page and "SIMULATED" in page and "DRAFT" not in page
    assert b"SIMULATED" in files["xml"] and "SIMULATED" in Page(files["html"]).text


def test_a_real_session_carries_no_mark(issue):
    (certificate,) = issue.certificates.values()
    real = Issue()
    real.add(dataclasses.replace(certificate, simulated=False), "real")
    text = "".join(pdf_pages(real.files["real.pdf"])) + (real.files["real.xml"]).decode()
    assert not re.search("SIMULATED|DRAFT|NIST|ccredit", text + Page(real.files["real.html"]).text)


def test_it_names_the_laboratory_the_session_and_only_the_standards_used(session, files):
    sha256 = hashlib.sha256(session.read_bytes()).hexdigest()
    for text in ("\n".join(pdf_pages(files["pdf"])), Page(files["html"]).text, files["xml"].decode()):
        for expected in (
            sha256,
            "Optics lab",
            "Copy whole.",
            "D1",
            "example-1010",
            "example-V1",
            "example-S1",
        ):
            assert expected in text
        assert "example-1000" not in text
        assert squeezed("I = (V − b) / G") in squeezed(text)


def test_the_page_needs_no_other_file_and_has_the_logo_from_the_session(files):
    page = Page(files["html"])
    assert all(link.startswith("data:image/") for link in page.links)
    assert page.links[0].startswith("data:image/png")
    assert not page.tags & {"script", "link", "iframe", "object", "b"}


def test_users_text_stays_text(issue, files, awkward):
    xml = " ".join(ElementTree.fromstring(files["xml"]).itertext())
    for text in ("".join(pdf_pages(files["pdf"])), Page(files["html"]).text, xml):
        for written in awkward.values():
            assert squeezed(written.replace("\x07", r"\x07")) in squeezed(text)
    assert awkward["item"] in Page(files["html"]).text_in_pictures
    assert all(re.fullmatch(r"\d{8}-[0-9A-F]{8}-4-dut\.\w+", name) for name in issue.files)


def test_a_copy_of_the_session_gives_the_same_bytes_in_another_process(session, issue, tmp_path, monkeypatch):
    shutil.copy(session, tmp_path / "copy.h5")
    (tmp_path / "matplotlibrc").write_text("lines.linewidth: 5\naxes.facecolor: red\n", encoding="utf-8")
    monkeypatch.setenv("TZ", "Pacific/Kiritimati")
    command = [sys.executable, "-m", "photocal", "report", "copy.h5", "--out", "out"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == issue.files


def test_names_can_be_given_after_the_night(session):
    (certificate,), _ = certificates(session, Request(approved_by="Head of section", order_number="17"))
    assert certificate.order.number == "17"
    assert (certificate.order.approved_by, certificate.order.performed_by) == (
        "Head of section",
        "Größe & Maß",
    )


def test_a_letter_that_no_font_has_is_reported(session):
    issue = session_files(session, Request(steps=["source-table"], approved_by="\U0005abcd"), ["pdf"])
    assert any("may show boxes" in warning for warning in issue.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--step", "dutt"], "Did you mean `dut`?"),
        (["--issued", "21.12.2026"], "YYYY-MM-DD"),
        (["--issued", "2001-01-01"], "the measurements ended on"),
        (["--format", "docx"], "pdf, html, xml"),
        (["--schema", "absent.xsd"], "there is no file"),
        (["--bench", "absent.toml"], "no such file"),
    ],
)
def test_bad_options_are_named(photocal, session, tmp_path, options, message):
    done = photocal("report", session, "--out", tmp_path / "out", *options)
    assert (done.status, message in done.err, (tmp_path / "out").exists()) == (2, True, False)


def test_what_an_assessor_would_miss_on_a_real_certificate_is_pointed_out(session, issue, monkeypatch):
    (certificate,) = issue.certificates.values()
    bare = dataclasses.replace(certificate, simulated=False, order=Order(), laboratory=Laboratory(name=""))
    monkeypatch.setattr("photocal.certificates.issue.certificates", lambda path, request: ([bare], []))
    warnings = " ".join(session_files(session, formats=["xml"]).warnings)
    for gap in ("no laboratory", "--customer", "--performed-by", "--approved-by", "laboratory.country"):
        assert gap in warnings
    assert "laboratory.address" in warnings and "laboratory.statements" in warnings
    bare = dataclasses.replace(bare, order=Order(customer="A customer"))
    assert "--customer-address" in " ".join(session_files(session, formats=["xml"]).warnings)
