import math

import pytest

from photocal.analysis.uncertain import Inputs, budget
from photocal.certificates.certificate import Request
from photocal.certificates.issue import session_files
from photocal.certificates.issued import certificate_pdf
from photocal.errors import InputError
from photocal.evaluate.analyze import analyze
from photocal.reports.digests import digests
from photocal.session.integrity import file_sha256
from support.documents import Page, plain_text
from support.nights import edited, night, step

# A resistor known to 100 ppm only, so that it outweighs all else.
POOR = [("correction_ppm = 43.8, expanded_ppm = 0.3", "correction_ppm = 43.8, expanded_ppm = 200")]
WRONG = ("correction_ppm = 43.8", "correction_ppm = 93.8")
ONE = {"gains": [1e4]}


def standard(path, extra=""):
    return (
        f'[standards.table]\nkind = "session"\npath = "../{path.parent.name}/{path.name}"\n'
        f'step = "source-table"\nsha256 = "{file_sha256(path)}"\n{extra}'
    )


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Two nights that each calibrate the source, and a third that takes the first one's table."""
    root, steps = tmp_path_factory.mktemp("lab"), [step("source-table", **ONE), step("dut", **ONE)]
    first = night(root / "first", steps, bench=POOR)
    second = night(root / "second", steps, bench=POOR, days=1, seed=2)
    third = night(root / "third", [step("dut", source_table="table", **ONE)], more=standard(first), days=2)
    return first, second, third


def gain(path, inputs=None):
    return analyze(path, inputs).result("dut").values["ranges"][0]["gain"].number


@pytest.mark.parametrize("other", [1, 2])
def test_the_ratio_of_two_sessions_gains_loses_the_resistor_that_they_share(lab, other):
    inputs = Inputs()
    one, two = gain(lab[0], inputs), gain(lab[other], inputs)
    for each in (one, two):
        assert 1e6 * each.u / abs(each.x) == pytest.approx(100, rel=0.01)
    ratio = one / two
    left = {row.effect.name: row.u for row in budget(ratio)}
    assert left.get("Feedback resistance", 0) < 1e-9
    assert ratio.u < 10e-6
    assert (gain(lab[0]) / gain(lab[other])).u == pytest.approx(math.sqrt(2) * 100e-6, rel=0.01)


def test_the_chain_reaches_through_an_earlier_session(lab):
    issue = session_files(lab[2], formats=["html"])
    (certificate,), (content,) = issue.certificates.values(), issue.files.values()
    links = {link.id: link for link in certificate.chain}
    carried_by = {link.name: {links[each].name for each in link.rests_on} for link in links.values()}
    assert carried_by["dut"] == {"table", "voltmeter", "source"}
    assert carried_by["table"] == {"transfer_standard", "voltmeter", "source"}
    page = Page(content)
    assert file_sha256(lab[0]) in page.text
    assert "Calibration of the current source" in page.text_in_pictures
    assert "example-1010" in page.text_in_pictures
    short = plain_text(certificate_pdf(certificate, []))
    assert "Through earlier results Calibration of the current source, serial number S1, of 2" in short


def test_another_file_under_the_same_name_is_refused(lab, tmp_path):
    more = standard(lab[0]).replace("../first/night.h5", lab[1].as_posix())
    with pytest.raises(InputError, match="another file than before"):
        night(tmp_path, [step("dut", source_table="table", **ONE)], more=more)


def corrected(path, *pairs):
    new = path.with_name("corrected.toml")
    new.write_text(edited(path.with_name("bench.toml").read_text("utf-8"), *pairs), "utf-8")
    return new


def test_a_corrected_certificate_moves_the_gain_by_its_correction(photocal, lab):
    before = lab[0].read_bytes()
    done = photocal("analyze", lab[0], "--bench", corrected(lab[0], WRONG), "--json").json
    key = "standards.transfer_standard.resistors[1].correction_ppm"
    assert done["edits"] == [{"key": key, "old": "43.8", "new": "93.8"}]
    change = next(each for each in done["changes"] if each["name"] == "Gain at 1e4 V/A")
    assert change["new"]["value"] / change["old"]["value"] - 1 == pytest.approx(50e-6, rel=1e-3)
    assert change["old"]["value"] == gain(lab[0]).x
    assert done["steps"][-1]["results"]["ranges"][0]["gain"] == change["new"]
    shown = photocal("analyze", lab[0], "--bench", corrected(lab[0], WRONG)).out
    assert f"{change['old']['value']:.1f}" in shown and f"{change['new']['value']:.1f}" in shown
    assert lab[0].read_bytes() == before


def test_a_correction_is_carried_into_a_session_that_used_the_result(photocal, lab):
    corrected(lab[0], WRONG)
    bench = corrected(
        lab[2], ('step = "source-table"', 'step = "source-table"\nbench = "../first/corrected.toml"')
    )
    change = photocal("analyze", lab[2], "--bench", bench, "--json").json["changes"][0]
    assert change["new"]["value"] / change["old"]["value"] - 1 == pytest.approx(50e-6, rel=1e-3)


def test_a_correction_that_stops_short_of_an_earlier_session_is_pointed_out(photocal, lab):
    done = photocal("analyze", lab[2], "--bench", corrected(lab[2], WRONG), "--json").json
    assert done["changes"][0]["change_in_U"] == 0
    assert any("`standards.table` still rests on the old" in warning for warning in done["warnings"])
    refused = photocal("report", lab[2], "--bench", corrected(lab[2], WRONG), "--out", lab[2].parent / "out")
    assert (refused.status, "still rests on the old" in refused.err) == (1, True)


def test_an_amended_certificate_has_its_own_number_and_names_the_one_it_replaces(lab, schema):
    (first,) = session_files(lab[0], formats=["xml"]).certificates.values()
    issue = session_files(lab[0], Request(bench=corrected(lab[0], WRONG)), ["xml"], schema)
    (amended,), (content,) = issue.certificates.values(), issue.files.values()
    assert amended.number != first.number
    assert f"<dcc:replacedUniqueIdentifier>{first.number}<" in content.decode()
    assert "correction_ppm was 43.8, and is 93.8" in content.decode()


def test_the_readings_of_a_session_that_two_nights_share_are_in_neither_nights_uncertainty(lab, tmp_path):
    """What they share drops out of the difference of their gains, as GTC works it out."""
    steps, more = [step("dut", source_table="table", **ONE)], standard(lab[0])
    more = more.replace("../first/night.h5", lab[0].as_posix())
    paths = [night(tmp_path / f"{seed}", steps, more=more, days=2, seed=seed) for seed in (3, 4)]
    inputs = Inputs()
    difference = gain(paths[0], inputs) - gain(paths[1], inputs)
    values = [value for digest in digests(tmp_path, [], print) for value in digest.values]
    one, two = (each.point.u_night for each in values if each.subject.measurand == "Gain at 1e4 V/A")
    # One coefficient meets two temperatures, so that input stays in the difference though it is no night's.
    (shared,) = (row.u for row in budget(difference) if row.effect.name == "Temperature of the source")
    assert math.hypot(one, two, shared) == pytest.approx(difference.u, rel=1e-5)


def test_history_lists_what_depends_on_a_standard(photocal, lab):
    def dependents(name):
        found = photocal("history", lab[0].parents[1], "--standard", name, "--json").json["dependents"]
        return {each["session"]: each["steps"] for each in found}

    first, second, third = map(str, lab)
    both = ["source-table", "dut"]
    assert dependents("example-1010") == {first: both, second: both, third: ["dut"]}
    assert dependents(file_sha256(lab[0])[:12]) == {third: ["dut"]}
    assert dependents("validation_converter") == {}
    unknown = photocal("history", lab[0].parents[1], "--standard", "example-1011")
    assert (unknown.status, "Did you mean `example-1010`?" in unknown.err) == (2, True)
