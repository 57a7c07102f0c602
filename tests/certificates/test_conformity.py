from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest
from GTC import ureal

from photocal.analysis import Measurand, Quantity
from photocal.bench.job import Job, JobItem
from photocal.certificates.certificate import Request
from photocal.certificates.conformity import conformity, decide
from photocal.certificates.dcc import dcc
from photocal.certificates.from_session import certificates
from photocal.certificates.issued import certificate_pdf
from photocal.certificates.register.changes import changes
from photocal.certificates.register.entries import Issued
from photocal.errors import InputError
from photocal.evaluate.stated import Candidate
from support.documents import plain_text, read_number
from support.power_lab import filter_lab

ITEM = '[items.dut]\nserial = "D1"\n'


def job_text(rule, *entries):
    rule = f'decision_rule = "{rule}"\n' * bool(rule)
    return ITEM + rule + "".join(f"[[items.dut.specification]]\n{each}\n" for each in entries)


def certified(session, folder, text):
    (folder / "job.toml").write_text(text, encoding="utf-8")
    (content,), warnings = certificates(session, Request(job=folder / "job.toml"))
    return content, plain_text(certificate_pdf(content, [])), warnings


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("value", "simple", "binary", "non_binary"),
    [
        ("0", "pass", "pass", "pass"),
        ("9", "pass", "pass", "pass"),
        ("9.1", "pass", "fail", "conditional pass"),
        ("10", "pass", "fail", "conditional pass"),
        ("10.1", "fail", "fail", "conditional fail"),
        ("11", "fail", "fail", "conditional fail"),
        ("11.1", "fail", "fail", "fail"),
    ],
)
def test_each_rule_decides_at_both_limits(sign, value, simple, binary, non_binary):
    value, limits = sign * Decimal(value), (Decimal(-10), Decimal(10))
    one_sided = (None, limits[1]) if sign > 0 else (limits[0], None)
    for each in (limits, one_sided):
        assert decide(value, *each, Decimal(0), "simple-acceptance") == simple
        assert decide(value, *each, Decimal(1), "guard-band") == binary
        assert decide(value, *each, Decimal(1), "non-binary") == non_binary


@pytest.mark.parametrize("rule", ["simple-acceptance", "non-binary"])
@pytest.mark.parametrize(("value", "cmc"), [("nan", "0"), ("inf", "0"), ("1", "inf")])
def test_a_result_that_is_no_number_is_not_assessed(rule, value, cmc):
    item = JobItem(serial="D1", decision_rule=rule, specification=[{"property": "gain", "min": 0.0}])
    broken = Quantity(ureal(1.0, 0.1) * float(value), "1", cmc=float(cmc))
    values = [Measurand("Gain", each, "dut", "gain") for each in (broken, Quantity(ureal(1.0, 0.1), "1"))]
    found = conformity(item, [Candidate("dut", each, {}) for each in values])
    assert ([each.decision for each in found.verdicts], found.unassessed) == (["pass"], 1)


def test_the_certificate_names_result_limits_and_rule(session, issue, tmp_path):
    offset = next(iter(issue.certificates.values())).sections[0].result.values["ranges"][0]["offset"]
    near = 1e6 * (offset.value + offset.expanded / 2)
    gains = 'property = "gain"\nnominal = "nominal_gain"\nwithin_percent = 5\nsource = "Data sheet 1e5"'
    offsets = f'property = "offset"\nunit = "µV"\nmax = {near:.1f}\nconditions = {{ nominal_gain = 1e4 }}'
    for rule, decision, words in (
        ("simple-acceptance", "pass", "simple acceptance"),
        ("guard-band", "fail", "binary, with a guard band"),
        ("non-binary", "conditional pass", "non-binary"),
    ):
        content, text, _ = certified(session, tmp_path, job_text(rule, gains, offsets))
        assert [each.decision for each in content.conformity.verdicts] == ["pass", "pass", decision]
        assert f"(ILAC-G8) is {words}" in text and "has not been assessed" not in text
        assert "−10 500 V/A to −9500 V/A" in text and "Data sheet 1e5" in text and "at most" in text
        assert ("false pass is at most about 2.5 %" in text) == (rule != "simple-acceptance")
    assert "In all: 1 × conditional pass, 2 × pass." in text
    wider = job_text("guard-band", offsets).replace(ITEM, ITEM + "guard_band_in_U = 0.25\n")
    content, text, _ = certified(session, tmp_path, wider)
    assert content.conformity.verdicts[0].decision == "pass" and "false pass" not in text


def test_limits_that_the_job_gives_in_percent_are_printed_so(tmp_path):
    session = Path(__file__).parents[1] / "release" / "f639d15" / "sessions" / "transmittance.h5"
    entry = 'property = "transmittance"\nunit = "%"\nmax = 0.1\nconditions = { filter = "E" }'
    content, text, _ = certified(session, tmp_path, job_text("guard-band", entry).replace("D1", "F1"))
    verdict = content.conformity.verdicts[-1]
    value, _ = (float(read_number(each.removesuffix("%"))) for each in verdict.texts)
    assert value == pytest.approx(100 * verdict.measurand.quantity.value, rel=0.01)
    assert "% at most 0.1 % fail" in text


@pytest.mark.parametrize(
    ("job", "quoted"),
    [
        (ITEM + 'specification = "gain within 1e-4"', "gain within 1e-4"),
        (job_text("", 'property = "offset"\nunit = "V"\nmax = 1'), "Offset at 10⁹ V/A: at most 1"),
    ],
)
def test_without_a_rule_a_specification_is_only_quoted(session, tmp_path, job, quoted):
    content, text, _ = certified(session, tmp_path, job)
    assert content.conformity is None and "Decision" not in text
    assert quoted in text and "has not been assessed" in text


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('property = "gian"\nmax = 1', "no `gian`. Did you mean `gain`"),
        ('property = "offset"\nmax = 50', 'give its `unit` as "V"'),
        ('property = "gain"\nunit = "V/A"\nmax = 1\nconditions = { nominal_gain = 1e6 }', "the results have"),
        ('property = "gain"\nnominal = "range"\nwithin_percent = 1', "no condition `range`"),
    ],
)
def test_an_entry_that_fits_no_result_gives_no_verdict(session, tmp_path, entry, cause):
    content, text, warnings = certified(session, tmp_path, job_text("guard-band", entry))
    assert not content.conformity.verdicts and "not assessed" in text
    assert any(cause in each for each in warnings)


def test_a_dcc_passes_no_item_whose_limits_were_not_all_assessed(session, tmp_path):
    entries = 'property = "offset"\nunit = "V"\nmax = 1', 'property = "gian"\nmax = 1'
    (tmp_path / "job.toml").write_text(job_text("guard-band", *entries), encoding="utf-8")
    (content,), _ = certificates(session, Request(job=tmp_path / "job.toml"))
    about, _, results = dcc(content).partition(b"<dcc:measurementResults>")
    assert b"<dcc:conformity>pass" in results and b"<dcc:conformity>" not in about


def test_a_current_of_the_wrong_sign_fails(tmp_path):
    entry = 'property = "current"\nnominal = "setting_A"\nwithin_percent = 1'
    item = Job(tmp_path / "job.toml", job_text("simple-acceptance", entry)).items["dut"]

    def judged(current):
        value = Measurand("I", Quantity(ureal(current, 1e-9), "A"), "dut", "current")
        return conformity(item, [Candidate("step", value, {"setting_A": 1e-6})]).verdicts[0].decision

    assert (judged(1e-6), judged(-1e-6)) == ("pass", "fail")


def test_check_refuses_such_an_entry_before_the_night(tmp_path, photocal):
    sequence, job = filter_lab().write(tmp_path), tmp_path / "job.toml"
    entry = 'property = "transmittance"\nunit = "%"\nmax = 1\nconditions = { wavelength_nm = 600 }'
    job.write_text(job_text("guard-band", entry).replace("D1", "F1"))
    ended = photocal("check", sequence, "--job", job)
    assert ended.status == 2 and "wavelength_nm = 600" in " ".join(ended.err.split())
    job.write_text(job.read_text().replace("600", "500"))
    assert photocal("check", sequence, "--job", job).status == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ITEM + 'decision_rule = "guard-band"\nspecification = "good"', "needs limits"),
        (job_text("guard band", 'property = "gain"\nmax = 1'), "decision_rule"),
        (job_text("", 'property = "gain"'), "give `min`, `max` or both"),
        (job_text("", 'property = "gain"\nmax = 1\nwithin_percent = 1'), "give `min`, `max` or both"),
        (job_text("", 'property = "gain"\nmin = 2\nmax = 1'), "below `max`"),
        (job_text("", 'property = "gain"\nmax = nan'), "max"),
        (job_text("", 'property = "gain"\nmaximum = 1'), r"specification\[1\].maximum"),
        (ITEM + "guard_band_in_U = 2", "needs the `decision_rule`"),
        (ITEM + 'before_adjustment = { Gain = "1" }', "needs `adjustment`"),
    ],
)
def test_a_job_that_says_half_of_it_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        Job(tmp_path / "job.toml", text)


def test_a_revision_says_in_si_style_which_decision_and_which_value_have_changed(session, tmp_path):
    def issued(limit_V):
        entry = f'property = "offset"\nunit = "V"\nmax = {limit_V}\nconditions = {{ nominal_gain = 1e4 }}'
        content = certified(session, tmp_path, job_text("guard-band", entry))[0]
        return Issued.of(replace(content, revision=1, issued=content.ended), Request())

    old, new = issued(1), issued(-1)
    old.results[1] = old.results[1].model_copy(update={"value": "-12.5e-6", "U": "4.6e-6"})
    text = " ".join(" ".join(changes(old, new)).split())
    assert "“Offset at 10⁴ V/A” was “pass, for at most" in text and "now “fail, for at most −" in text
    assert "Offset at 10⁴ V/A was (−12.5 ± 4.6) µV; now (" in text
