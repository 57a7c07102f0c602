"""What a program can read from our DCC."""

import re
from dataclasses import replace
from decimal import Decimal

import pytest
from lxml import etree

from photocal.analysis import Condition, Measurand, Result
from photocal.certificates.certificate import CertifiedStep, Request
from photocal.certificates.dcc import dcc, load_schema, validate
from photocal.certificates.dcc_elements import ref_type
from photocal.certificates.from_session import certificates
from photocal.readers.dsi import split_key
from support.documents import NAMESPACES
from support.ref_types import ROOT, listed_ref_types, ref_types_in

JOB = """[items.dut]
serial = "D1"
decision_rule = "non-binary"
specification = [
  { property = "gain", nominal = "nominal_gain", within_percent = 5, source = "Data sheet" },
  { property = "offset", unit = "V", min = 1, conditions = { nominal_gain = 1e4 } },
]"""


@pytest.fixture(scope="module")
def content(issue):
    return next(iter(issue.certificates.values()))


@pytest.fixture(scope="module")
def revised(session, tmp_path_factory):
    (job := tmp_path_factory.mktemp("job") / "job.toml").write_text(JOB, encoding="utf-8")
    (found,), _ = certificates(session, Request(job=job))
    replaced = {"replaces": "7, revision 1", "reason": "A slip.", "changes": ["The gain was 1."]}
    return replace(found, number="7", revision=2, signed_by="CN=Seal", **replaced)


def texts(content, path):
    return etree.fromstring(dcc(content)).xpath(f"{path}/text()", namespaces=NAMESPACES)


def test_a_condition_is_its_text_and_its_numbers(content):
    conditions = {
        "Room": Condition.logged("temperature", "°C", [22.9, 23.0, 23.4], ".2f"),
        "Light": Condition("wavelength", "nm", [1310, 1550]),
        "Cable": "2 m",
    }
    quantity = content.sections[0].result.measurands[0].quantity
    own = Measurand("Gain", quantity, "dut", "open_loop_gain", {"load_ohm": 50, "turns": 3})
    section = CertifiedStep("a", Result("A", measurands=[own], conditions=conditions))
    content = replace(content, sections=[section])

    def numbers(kind):
        return texts(content, f"//dcc:quantity[@refType='{kind}']/si:*/*")

    assert numbers("basic_temperature") == ["23.10", r"\degreecelsius"]
    assert (numbers("basic_temperatureMin")[0], numbers("basic_temperatureMax")[0]) == ("22.90", "23.40")
    assert numbers("photocal_wavelength") == ["1310 1550", r"\nano\metre"]
    assert (numbers("photocal_load"), numbers("photocal_turns")) == (["50", r"\ohm"], [])
    said = texts(content, "//dcc:influenceCondition/dcc:data/dcc:text/dcc:content")
    assert said == ["23.10 °C (22.90 to 23.40 °C)", "1310, 1550 nm", "2 m", "50", "3"]
    assert "photocal_openLoopGain" in ref_types_in(dcc(content))


def test_a_report_has_no_conformity_and_no_signer(session):
    contents, _ = certificates(session, Request(every_item=True))
    xml = b"".join(map(dcc, contents))
    assert b"photocal_benchCheck" in xml and contents[-1].order.approved_by
    assert b"conformity" not in xml and b"mainSigner" not in xml


def test_a_revision_names_what_it_replaces_and_who_signs(revised):
    assert texts(revised, "//dcc:uniqueIdentifier") == ["7, revision 2"]
    assert texts(revised, "//dcc:replacedUniqueIdentifier") == ["7, revision 1"]
    assert {"A slip.", "The gain was 1."} < set(texts(revised, "//dcc:statement//dcc:content"))
    assert texts(revised, "//dcc:respPerson[dcc:mainSigner='true']/dcc:person//dcc:content") == ["CN=Seal"]


def test_each_verdict_stands_with_its_result_and_its_limits(revised):
    assert texts(revised, "//dcc:statement/dcc:conformity") == ["fail"]
    gain, offset = (f"//dcc:result[contains(@refType, 'photocal_{each}')]" for each in ("gain", "offset"))
    assert texts(revised, f"{gain}//dcc:conformity") == ["pass", "pass"]
    assert texts(revised, f"{offset}//dcc:conformity") == ["fail"]
    limits = texts(revised, f"{gain}//dcc:metaData[@refType='basic_conformity']//si:value")[:4]
    band = Decimal(texts(revised, f"{gain}//si:valueExpandedMU")[0])
    assert list(map(Decimal, limits)) == [-10500, -10500 + band, -9500, -9500 - band]


def test_a_revision_with_verdicts_is_valid(revised, schema):
    validate(dcc(revised), load_schema(schema))


def test_the_manual_lists_no_ref_type_that_the_code_lacks(revised):
    """That it lists all which the procedures give is held where those are run, in test_conformance.py."""
    written = ref_types_in(dcc(revised))
    assert written <= listed_ref_types()
    files = [each for folder in ("src", "procedures") for each in (ROOT / folder).rglob("*.py")]
    keys = set(re.findall(r'["}](\w+)"', "".join(each.read_text(encoding="utf-8") for each in files)))
    names = keys | {split_key(key)[0] for key in keys}
    possible = {ref_type(prefix + name) for name in names for prefix in ("", "held_", "reference_")}
    assert not listed_ref_types() - written - possible - keys
