"""The templates' further set-ups, which give every row of the detector paper's Table 6 a sequence."""

import dataclasses
import tomllib

import pytest

from photocal.plan.setups import setups
from photocal.plan.templates import template_texts, templates
from photocal.validation import Study
from photocal.validation.misbehaviour import misbehaviours

TABLE_6 = {  # wavelength in nm, and efficiency at 1e5 counts/s
    ("spd-fibre", "connector"): (1533.62, 0.8921),
    ("spd-fibre", "splice-851"): (851.76, 0.9178),
    ("spd-fibre", "direct-851"): (851.80, 0.5811),
    ("spd-free-space", "pulsed"): (850.77, 0.5532),
}


def test_every_set_up_is_tried_here_and_named_in_the_help(photocal):
    found = {(name, setup) for name, folder in templates().items() for setup in setups(folder)}
    assert found == {*TABLE_6, ("laser-power", "current"), ("laser-power", "meter")}
    text = photocal("init", "--help").out
    assert all(setup in text for _, setup in found)


@pytest.mark.parametrize(("template", "setup"), TABLE_6)
def test_its_short_night_gives_the_papers_row(photocal, tmp_path, template, setup):
    assert photocal("init", tmp_path, "--template", template, "--setup", setup).status == 0
    Study.of_files(tmp_path / "sequence.toml").new_run(0).store.close()  # the whole one can be planned
    study = Study.of_template(template, setup=setup)
    assert study.sequence == (tmp_path / "short-sequence.toml").read_text(encoding="utf-8")
    assert len(misbehaviours(study)) > 15
    with dataclasses.replace(study, world=study.world.partition("[validation")[0]).new_run(1) as run:
        for step in run.plan.steps:
            run.planned_step(step)
    values, (wavelength_nm, published) = run.analysis.result("dut").values, TABLE_6[template, setup]
    assert values["wavelength_nm"] == pytest.approx(wavelength_nm, abs=0.4)
    assert values["efficiency"][1].value == pytest.approx(published, abs=3 * values["efficiency"][1].u)
    assert "Reproducibility" in [row.effect.name for row in values["efficiency"][1].budget]


def test_a_set_up_keeps_the_comments_and_all_that_it_does_not_change():
    plain, changed = (template_texts("spd-fibre", setup)["bench.toml"] for setup in (None, "direct-851"))
    assert changed.startswith("# A module with its own receptacle")
    assert changed.count("#") == plain.count("#")
    assert tomllib.loads(changed)["light"] == tomllib.loads(plain)["light"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("init", "lab", "--template", "spd-fibre", "--setup", "conector"), "Did you mean `connector`"),
        (("init", "lab", "--template", "cvc", "--setup", "pulsed"), "It has only one"),
        (("validate", "sequence.toml", "--setup", "pulsed"), "--setup goes with --template"),
    ],
)
def test_a_wrong_set_up_is_named(photocal, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    done = photocal(*arguments)
    assert done.status == 2 and message in " ".join(done.err.split())
    assert not list(tmp_path.iterdir())
