import io
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pypdf
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa
from lxml import etree
from signxml.xades import XAdESSigner

from photocal.certificates.certificate import Request
from photocal.certificates.dcc import dcc, load_schema, validate
from photocal.certificates.from_session import certificates
from photocal.certificates.issued import certificate_pdf
from photocal.certificates.register import issuing
from photocal.certificates.register.entries import Stated
from photocal.certificates.register.printed import not_printed
from photocal.certificates.register.verification import Note
from photocal.certificates.signing.keys import load_key
from photocal.certificates.signing.pdf_signature import sealed_pdf
from photocal.certificates.signing.xml_signature import signed_xml
from support.keys import PASSWORD, key_file


@pytest.fixture(scope="module", params=["RSA", "EC"])
def signed(request, short, tmp_path_factory):
    """A folder with the keys, and copies of the three files."""
    folder = tmp_path_factory.mktemp("signed")
    authority = key_file(folder / "authority", "Authority", authority=True)
    key = rsa.generate_private_key(65537, 2048) if request.param == "RSA" else None
    key_file(folder / "seal", "Seal of the laboratory", key, authority)
    approved = issuing.approve(short, Request(performed_by="Operator", approved_by="Head"))
    (filed,), _ = issuing.issue(
        approved, folder / "register", load_key(folder / "seal.p12", lambda: PASSWORD)
    )
    for path in filed.files:
        shutil.copyfile(path, folder / path.name.rpartition("-")[2])
    return folder


def with_a_digit_changed(path):
    in_a_result = rb"(?s)basic_measuredValue.*?<si:value>-?\d\.?\d(?=\d)"
    before = in_a_result if path.suffix == ".xml" else rb"/MediaBox ?\[0 0 5"
    content = path.read_bytes()
    at = re.search(before, content).end()
    changed = path.with_stem("changed")
    changed.write_bytes(content[:at] + (b"8" if content[at : at + 1] == b"7" else b"7") + content[at + 1 :])
    return changed


def tool(name, *arguments):
    if shutil.which(name) is None:
        needed = os.environ.get("PHOTOCAL_NEEDS_SIGNATURE_TOOLS") == "1"
        (pytest.fail if needed else pytest.skip)(f"{name} is not installed")
    return subprocess.run([name, *map(str, arguments)], capture_output=True, encoding="utf-8")


@pytest.mark.parametrize("name", ["certificate.pdf", "record.pdf"])
def test_pdfsig_accepts_it_and_rejects_a_changed_digit(signed, name):
    said = tool("pdfsig", "-nocert", signed / name).stdout
    assert all(
        each in said for each in ("Signature is Valid", "Total document signed", "ETSI.CAdES.detached")
    )
    assert "Digest Mismatch" in tool("pdfsig", "-nocert", with_a_digit_changed(signed / name)).stdout


def test_xmlsec1_accepts_it_and_rejects_a_changed_digit(signed):
    check = ("xmlsec1", "--verify", "--trusted-pem", signed / "authority.pem")
    assert tool(*check, signed / "certificate.xml").returncode == 0
    assert tool(*check, with_a_digit_changed(signed / "certificate.xml")).returncode == 1


def test_the_signed_dcc_is_valid(signed, schema):
    content = (signed / "certificate.xml").read_bytes()
    assert b"SignatureValue" in content
    validate(content, load_schema(schema))


@pytest.mark.parametrize("name", ["certificate.pdf", "certificate.xml"])
def test_verify_says_whose_it_is_and_whether_that_is_trusted(signed, photocal, short, name):
    path = signed / name
    unknown = photocal("verify", path, "--json").json
    assert (unknown["intact"], unknown["trusted"], unknown["signer"]["name"]) == (
        True,
        False,
        "Seal of the laboratory",
    )
    assert photocal("verify", path, "--trust", signed / "seal.pem", "--json").json["trusted"]
    found = photocal("verify", path, "--trust", signed / "authority.pem", "--session", short, "--json").json
    assert (found["faults"], found["trusted"], found["follows_from_session"]) == ([], True, True)
    key_file(signed / "namesake", "Authority", authority=True)
    assert (
        "not trusted"
        in photocal("verify", path, "--trust", signed / "namesake.pem", "--json").json["faults"][0]
    )
    changed = photocal("verify", with_a_digit_changed(path))
    assert (changed.status, "changed after signing" in changed.err) == (1, True)


def test_what_is_added_after_signing_or_taken_away_shows(signed, photocal, short, tmp_path):
    writer = pypdf.PdfWriter(signed / "certificate.pdf", incremental=True)
    writer.add_blank_page()
    writer.write(out := io.BytesIO())
    pdf, xml = ((signed / name).read_bytes() for name in ("certificate.pdf", "certificate.xml"))
    unsigned = re.sub(rb"(?s)<ds:Signature .*</ds:Signature>", b"", xml)
    for name, content, fault in (
        ("page.pdf", out.getvalue(), "added to it after signing"),
        ("bytes.pdf", pdf + b"% more\n", "after signing"),
        (
            "object.xml",
            xml.replace(b"</ds:Signature>", b"<ds:Object>1</ds:Object></ds:Signature>"),
            "outside",
        ),
        ("unsigned.xml", unsigned, "signature has been removed"),
    ):
        (tmp_path / name).write_bytes(content)
        assert fault in photocal("verify", tmp_path / name, "--json").json["faults"][0]
    key_file(tmp_path / "other", "Somebody else")
    (tmp_path / "other.xml").write_bytes(
        signed_xml(unsigned, load_key(tmp_path / "other.p12", lambda: PASSWORD))
    )
    found = photocal("verify", tmp_path / "other.xml", "--trust", tmp_path / "other.pem", "--json").json
    assert not found["trusted"] and "says that it is signed by Seal of the" in found["faults"][0]


def test_a_strangers_xades_signature_is_verified(photocal, short, tmp_path):
    key, own = key_file(tmp_path / "seal", "Stranger", rsa.generate_private_key(65537, 2048))
    (content,), _ = certificates(short, Request())
    xml = etree.tostring(XAdESSigner().sign(etree.fromstring(dcc(content)), key=key, cert=[own]))
    path = tmp_path / "theirs.xml"

    def faults(content):
        path.write_bytes(content)
        return " ".join(photocal("verify", path, "--trust", tmp_path / "seal.pem", "--json").json["faults"])

    def with_unsigned(part):
        end = b"</xades:QualifyingProperties>"
        return xml.replace(end, b"<xades:UnsignedProperties>%s</xades:UnsignedProperties>%s" % (part, end))

    assert not faults(xml)
    assert "changed after" in faults(with_a_digit_changed(path).read_bytes())
    assert "changed after" in faults(xml.replace(b"SigningTime>2", b"SigningTime>1"))
    assert not faults(with_unsigned(b"<xades:UnsignedSignatureProperties/>"))
    assert "outside" in faults(with_unsigned(b"<si:value>1</si:value>"))
    assert "outside" in faults(xml.replace(b"</ds:Signature>", b"<ds:Object>1</ds:Object></ds:Signature>"))


def test_the_session_gives_a_dccs_numbers_and_decisions(photocal, short, tmp_path):
    job, path = tmp_path / "job.toml", tmp_path / "unsigned.xml"
    limit = 'specification = [{ property = "offset", unit = "V", min = 1 }]'
    job.write_text(f'[items.dut]\nserial = "D1"\ndecision_rule = "guard-band"\n{limit}', encoding="utf-8")
    (content,), _ = certificates(short, Request(job=job))
    path.write_bytes(xml := dcc(content))

    def faults(file):
        return " ".join(photocal("verify", file, "--session", short, "--job", job, "--json").json["faults"])

    assert not faults(path) and "does not follow" in faults(with_a_digit_changed(path))
    path.write_bytes(xml.replace(b"<si:value>", b"<si:value>1", 1).replace(b">1-", b">-1"))
    assert xml.index(b"<si:value>") < xml.index(b"<dcc:results>") and "does not follow" in faults(path)
    for parts in (xml.partition(b">fail<"), xml.rpartition(b">fail<")):
        path.write_bytes(parts[0] + b">pass<" + parts[2])
        assert "`pass` in line" in faults(path)


def test_a_pdf_that_lists_no_results_does_not_follow(photocal, short, tmp_path):
    (content,) = issuing.approve(short, Request(performed_by="Operator", approved_by="Head")).contents
    pages, (_, *rest) = certificate_pdf(content, []), Stated.all_of(content)

    def verdict(results):
        note = Note(session_sha256=content.sha256, role="dut", steps=["dut"], results=results, signed_by="")
        (tmp_path / "a.pdf").write_bytes(sealed_pdf(pages, note.model_dump_json(), None))
        return photocal("verify", tmp_path / "a.pdf", "--session", short, "--json").json

    assert verdict([])["follows_from_session"] is False
    assert "not compared" in " ".join(verdict(rest)["warnings"])


def test_the_session_gives_a_pdfs_decisions_and_either_files_mark(photocal, short, tmp_path):
    job, path = tmp_path / "job.toml", tmp_path / "unsigned"
    source = "The maker's specification of a band-pass amplifier, in its fifth edition, for 1e4 V/A"
    limits = f'{{ property = "offset", unit = "V", min = 1e-2, source = "{source}" }}, '
    limits += '{ property = "gain", unit = "V/A", min = -1e9, max = 1e9 }'
    item = f'[items.dut]\nserial = "D1"\ndecision_rule = "guard-band"\nspecification = [{limits}]'
    job.write_text(item, encoding="utf-8")
    (content,), _ = certificates(short, Request(job=job))
    results = Stated.all_of(content)
    note = Note(session_sha256=content.sha256, role="dut", steps=["dut"], results=results, signed_by="")

    def faults(*options):
        return " ".join(photocal("verify", path, "--session", short, *options, "--json").json["faults"])

    path.write_bytes(sealed_pdf(certificate_pdf(content, []), note.model_dump_json(), None))
    assert not faults("--job", job) and "no decision rule" in faults()
    passed = [replace(each, decision="pass") for each in content.conformity.verdicts]
    forged = replace(content, simulated=False, conformity=replace(content.conformity, verdicts=passed))
    path.write_bytes(sealed_pdf(certificate_pdf(forged, []), note.model_dump_json(), None))
    found = faults("--job", job)
    assert "do not show “fail”" in found and "not marked SIMULATED" in found
    path.write_bytes(dcc(replace(content, simulated=False)))
    assert "not marked SIMULATED" in faults("--job", job)


def test_a_page_must_show_the_sign_and_every_digit():
    gain = [Stated(name="Gain", value="-1000075.3", U="6.4", k="2.0", unit="V/A")]
    assert not not_printed("10⁶ −1\u202f000\u202f075.3 6.4 0.5", gain)
    for wrong in ("1 000 075.3 6.4", "−1 000 076.3 6.4", "−1 000 075.3 6.5", "−1 000 075.31 6.4"):
        assert not_printed(wrong, gain)


def test_the_password_reaches_nothing(issue, tmp_path, monkeypatch, typeset_once):
    key_file(tmp_path / "seal", "Seal"), key_file(tmp_path / "old", "Seal", days=(-9, -2))
    assert "no terminal" in issue("--key", tmp_path / "seal.p12").err
    monkeypatch.setenv("PHOTOCAL_KEY_PASSWORD", "a-wrong-one")
    wrong = issue("--key", tmp_path / "seal.p12")
    assert (wrong.status, "a-wrong-one" in wrong.out + wrong.err) == (2, False)
    monkeypatch.setenv("PHOTOCAL_KEY_PASSWORD", PASSWORD)
    assert "expired" in issue("--key", tmp_path / "old.p12").err
    inherited, typeset = [], issuing.issued_files
    monkeypatch.setattr(
        issuing, "issued_files", lambda *given: inherited.extend(os.environ.values()) or typeset(*given)
    )
    done = issue("--key", tmp_path / "seal.p12")
    assert done.json["certificates"][0]["signed_by"] == "Seal" and inherited and PASSWORD not in inherited
    files = [path.read_bytes() for path in Path(tmp_path).rglob("*") if path.is_file()]
    assert not any(b"ouvre-toi" in each for each in (*files, (done.out + done.err).encode()))
