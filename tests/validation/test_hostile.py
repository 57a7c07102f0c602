"""`validate --hostile`: what it draws, and how it counts."""

import math

import pytest
import tomlkit

from photocal.errors import InputError
from photocal.plan.templates import template_texts, templates
from photocal.validation import Study
from photocal.validation.draws import Drawing
from photocal.validation.misbehaviour import misbehaviours
from photocal_procedures.warm_up import WarmUp

KINDS = """
[other-device]
what = "The device has another gain."
world.dut.gain_error_ppm = { low = 100.0, high = 1000.0, log = true, either_sign = true }

[sleepy-operator]
what = "The operator connects nothing."
world.operator.ignores = { one_of = [["connect"]] }

[slip]
what = "Both standards' certificates are off by the same, plausibly."
bench.standards.transfer_standard.resistors.1.correction_ppm = { plus = 60.0 }
bench.standards.validation_converter.resistors.1.correction_ppm = { plus = 60.0 }

[gross-slip]
what = "A certificate is for another instrument."
bench.standards.voltmeter.serial = "another"
"""


@pytest.fixture
def lab(photocal, tmp_path):
    assert photocal("init", tmp_path, "--template", "cvc").status == 0
    short = tomlkit.parse((templates()["cvc"] / "short-sequence.toml").read_text(encoding="utf-8"))
    (tmp_path / "sequence.toml").write_text(tomlkit.dumps(short), encoding="utf-8")
    (tmp_path / "hostile.toml").write_text(KINDS, encoding="utf-8")
    return tmp_path


def test_each_kind_is_counted_as_right_refused_or_wrong(photocal, lab):
    done = photocal("validate", lab / "sequence.toml", "--hostile", "--trials", 4, "--jobs", 1, "--json")
    counts = {kind["name"]: (kind["right"], kind["refused"], kind["wrong"]) for kind in done.json["kinds"]}
    # No reading can reveal 60 ppm that both certificates share, if the truth stays as it was issued.
    assert counts == {
        "other-device": (1, 0, 0),
        "sleepy-operator": (0, 1, 0),
        "slip": (0, 0, 1),
        "gross-slip": (0, 1, 0),
    }
    assert (done.status, done.json["passed"], done.json["wrong"]) == (1, False, 1)
    assert abs(done.json["outcomes"][2]["error_in_u"]) > 4
    assert not any("breakdown" in each for each in done.json["warnings"])


def test_a_breakdown_does_not_pass_for_a_plain_refusal(photocal, lab, monkeypatch):
    monkeypatch.setattr(WarmUp, "execute", lambda self: 1 / 0)
    done = photocal("validate", lab / "sequence.toml", "--hostile", "--trials", 1, "--jobs", 1, "--json")
    assert any("breakdowns" in each and "ZeroDivisionError" in each for each in done.json["warnings"])


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("world.dut.gain_eror_ppm = 1.0", "does not fit this bench"),
        ("bench.standards.transfer_standard.serail = 'x'", "is not in the file"),
        ("world.dut.offset_uV = { low = 0.0, high = 1.0, log = true }", "needs both above 0"),
        ("world.dut.noise_uV = { times = 2.0 }", "a number in the file"),
        ("", "changes nothing"),
    ],
)
def test_a_slip_in_the_catalogue_is_an_error_and_no_refusal(photocal, lab, line, said):
    (lab / "hostile.toml").write_text(f'[odd]\nwhat = "Odd."\n{line}\n', encoding="utf-8")
    done = photocal("validate", lab / "sequence.toml", "--hostile", "--trials", 1)
    assert done.status == 2
    assert said in " ".join(done.err.split())


def test_sizes_are_spread_over_their_decades_and_both_signs():
    def size(seed):
        table = {}
        Drawing(seed).into(table, {"a": {"low": 1.0, "high": 1e4, "log": True, "either_sign": True}}, "x")
        return table["a"]

    sizes = [size(seed) for seed in range(400)]
    for decade in range(4):
        assert 70 < sum(int(math.log10(abs(each))) == decade for each in sizes) < 130
    assert 160 < sum(each < 0 for each in sizes) < 240


def test_one_of_sets_the_keys_of_one_table_together():
    draws = {"one_of": [{"a": {"x": 1}, "b": {"x": 2}}, {"a": {"x": {"plus": 10.0}}}]}
    found = []
    for seed in range(12):
        table = {"a": {"x": 5, "y": 6}}
        Drawing(seed, True).into(table, draws, "kind")
        found += [table] * (table not in found)
    assert sorted(found, key=len) == [{"a": {"x": 15.0, "y": 6}}, {"a": {"x": 1, "y": 6}, "b": {"x": 2}}]


def test_the_validation_table_takes_no_plain_value():
    with pytest.raises(InputError, match="must be"):
        Drawing(0).into({}, {"a": 1.0}, "validation")


@pytest.mark.parametrize("name", [name for name in templates() if "hostile.toml" in template_texts(name)])
def test_every_kind_of_a_template_can_be_simulated(name):
    study = Study.of_template(name)
    for seed, kind in enumerate(misbehaviours(study)):
        befallen, drawn = kind.befalling(study, seed)
        assert drawn
        Study(name, study.bench, study.sequence, befallen.world).new_run(seed).store.close()
