"""`[light]` in the bench file: what it says, how a slip in it is named, and what `check` shows."""

import dataclasses

import pytest

from photocal.bench.config import load_bench
from photocal.bench.defaults import Defaults
from photocal.bench.light.path import elements_of
from photocal.control.launch import run_all
from photocal.control.safe import load_despite_light
from photocal.errors import InputError
from photocal.plan.templates import write_template
from support.converter_lab import step
from support.detector_lab import FIBRE, SPACE, afterpulsing, efficiency, new_night, night, write_lab
from support.light_bench import FILTERED, OTHER, SWITCHED, THIRD
from support.power_lab import power_lab, responsivity

SWITCH = {"roles.switch": SWITCHED["roles.switch"]}
BY_SWITCH = {
    "kind": "selector",
    "by": "switch",
    "isolation_dB": 70,
    "ports": {"1": ["reference_meter"], "2": ["dut"]},
}


def path_of(folder, template=FIBRE, bench=None):
    return load_bench(write_lab(folder, template, None, bench).with_name("bench.toml")).light


def test_a_way_tells_what_blocks_dims_monitors_and_selects(tmp_path):
    way = path_of(tmp_path, bench=FILTERED).way_to("other")
    assert way.shutters == ["shutter", "input_attenuator", "attenuator", "second_shutter"]
    assert (way.ahead.attenuators, way.behind.attenuators) == (["input_attenuator"], ["attenuator"])
    assert (way.gate, way.behind.gate, way.monitor, way.holders) == (
        "shutter",
        "second_shutter",
        "monitor",
        ["wheel"],
    )
    assert [(port.selector, port.name, port.worked_by) for port in way.ports] == [
        ("out", "other", "operator")
    ]


@pytest.mark.parametrize("template", [FIBRE, SPACE, "laser-power", "transmittance"])
def test_a_templates_path_is_the_one_that_its_role_names_imply(tmp_path, template):
    def ways(path):
        found = (path.way_to(end) for end in path.ends if end != "monitor")
        return {way.end: (way.roles, way.holders, [port.role for port in way.ports]) for way in found}

    declared, implied = path_of(tmp_path / "a", template), path_of(tmp_path / "b", template, {"light": None})
    assert declared.is_declared and not implied.is_declared
    assert ways(declared) == ways(implied) != {}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"light": 3}, "`light` must be a table"),
        ({"light.tap": "splitter"}, "`light.tap` must be a table"),
        ({"light.tap.kind": "spliter"}, "Did you mean `splitter`"),
        ({"light.tap.monitors": ["monitor"]}, "unknown key `light.tap.monitors`"),
        ({"light.laser": None}, 'no element with `kind = "source"`'),
        ({"light.laser.to": ["shuter", "input_attenuator", "tap"]}, "Did you mean `shutter`"),
        ({"light.laser.to": ["shutter", "tap", "input_attenuator"]}, "`tap` must come last"),
        ({"light.laser.to": ["shutter", "input_attenuator", "tapp"]}, "no light reaches `light.tap`.*tapp"),
        ({"light.laser.max_power_W": 0}, "`light.laser.max_power_W` is 0"),
        ({"light.laser.wavelength_nm": 1.55}, "in nanometres"),
        ({"light.tap.to": ["shutter", "out"]}, "`shutter` stands in `light.laser.to` too"),
        ({"light.out.ports.dut": ["tap"]}, "`tap` stands in"),
        ({"light.out.ports.dut": ["laser"]}, "`laser` stands in"),
        ({"light.out.ports.dut": []}, "at least 1 item"),
        ({**THIRD, "light.out.ports.spare": ["third"]}, "goes on behind `third`"),
        ({"light.out.by": "counter"}, "neither the operator nor the role of a stage or switch"),
        ({"light.out.isolation_dB": 60}, "only a switch has one"),
        ({**SWITCH, "light.out.by": "switch"}, "`isolation_dB` is missing"),
        ({**SWITCH, "light.out.by": "switch", "light.out.isolation_dB": 60}, "`reference` is none"),
        ({**SWITCH, "light.tap.to": ["attenuator", "switch", "out"]}, "a switch works a selector"),
        ({**FILTERED, "light.holder.by": "operator"}, "only a stage tells"),
        ({**FILTERED, "light.tap.monitor": ["holder", "monitor"]}, "only roles can stand ahead of a monitor"),
        ({"standards.monitor.wavelength_nm": "1533.6"}, "`standards.monitor.wavelength_nm` is '1533.6'"),
        # Limits that nothing would enforce.
        ({"light.out.ports.dut": ["dutt"]}, "nothing enforces `roles.dut.limits.max_photons_per_s`"),
        (OTHER, "does not reach other"),
        ({**SWITCHED, "light.laser.max_power_W": None}, "`light.laser.max_power_W` is missing"),
        ({**SWITCHED, "light.laser.wavelength_nm": None}, "without `light.laser.wavelength_nm`"),
        ({**SWITCHED, "light.laser.to": ["out"]}, "no shutter or attenuator stands in the way"),
        (
            {
                **THIRD,
                **dict.fromkeys(("light", "roles.shutter", "roles.attenuator", "roles.input_attenuator")),
            },
            "role names do not tell where third may stand",
        ),
    ],
)
def test_a_slip_is_named_when_the_bench_is_loaded(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        new_night(write_lab(tmp_path, FIBRE, [step("idle", "wait", for_s=1)], changes))


def test_a_power_limit_off_the_path_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"nothing enforces `standards\.standard\.max_power_W`"):
        new_night(write_lab(tmp_path, "laser-power", None, {"light.mounts.ports.standard": None}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (SWITCHED, "lacks a splitter with a monitor"),
        ({"light.tap.to": ["out"]}, "lacks an attenuator behind the splitter"),
        ({"light.laser.to": ["shutter", "tap"]}, "lacks an attenuator ahead of the splitter"),
        ({"light.out.ports.reference": None}, "lacks a power meter or a trap detector"),
        ({"light": None, "roles.monitor": None}, "follows from the role names"),
        ({**SWITCH, "light.out": BY_SWITCH}, "Use the switch method"),
        ({**THIRD, "light.out.ports.dut": ["third", "dut"]}, "changes nothing else"),
    ],
)
def test_check_draws_the_path_and_names_what_a_procedure_misses(tmp_path, photocal, changes, words):
    ended = photocal("check", write_lab(tmp_path, FIBRE, [efficiency()], changes))
    assert ended.status == 2 and words in ended.err and 'step "dut"' in ended.err
    assert "The light path" in ended.out and "-> dut" in ended.out.replace("2: ", "").replace(
        "dut: third ", "third "
    )


@pytest.mark.parametrize(
    ("changes", "forgotten"),
    [(THIRD, ["third"]), (SWITCH, ["switch"]), ({}, []), (SWITCHED, [])],
)
def test_check_warns_of_a_role_that_the_path_leaves_out(tmp_path, photocal, changes, forgotten):
    ended = photocal("check", write_lab(tmp_path, FIBRE, [step("idle", "wait", for_s=1)], changes), "--json")
    assert [
        each.split()[0] for each in ended.json["warnings"] if "not on the light path" in each
    ] == forgotten


def test_check_gives_the_path_as_data(tmp_path, photocal):
    light = photocal(
        "check", write_lab(tmp_path, FIBRE, [step("idle", "wait", for_s=1)], SWITCHED), "--json"
    ).json["light"]
    assert light["drawing"] == [
        "laser (up to 0.00105 W) -> input_attenuator -> attenuator -> third -> out (by switch)",
        "  |-> 1: reference_meter",
        "  |-> 2: dut",
        "  `-> 3: other",
    ]
    assert light["declared"] and light["ways"][2] == {
        "end": "other",
        "source": "laser",
        "shutters": ["input_attenuator", "attenuator", "third"],
        "attenuators": ["input_attenuator", "attenuator", "third"],
        "monitor": None,
        "ports": [{"selector": "out", "name": "3", "worked_by": "switch", "role": "switch"}],
    }


def assert_passes_three_attenuators(found):
    found.assert_recovered("dut")
    found.assert_unharmed()
    with found.stored() as session:
        lit = session.step("dut").readings("meter").where(lit=1)
        lit_W = lit.where(part=lit["part"][0])["reference"].mean()  # a later part has another setting
    # 1 mW, the splitter's 1e-4, 23 dB, 2 dB in each attenuator, 1 dB of optics, and the fibre's end.
    assert lit_W == pytest.approx(1e-3 * 1e-4 * 10**-3.0 * 0.964, rel=0.15, abs=0)


def test_the_template_runs_to_a_certificate_with_a_third_attenuator_in_the_bench_file(tmp_path, photocal):
    bench = {**THIRD, "light.tap.to": ["attenuator", "third", "out"]}
    found = night(tmp_path / "lab", FIBRE, bench=bench, keep=True)
    assert_passes_three_attenuators(found)
    found.assert_recovered("afterpulsing")
    assert photocal("report", found.path, "--out", tmp_path / "out").status == 0
    assert list((tmp_path / "out").glob("*dut*.pdf"))


def test_a_third_attenuator_may_stand_ahead_of_the_splitter_too(tmp_path):
    bench = {**THIRD, "light.laser.to": ["shutter", "third", "input_attenuator", "tap"]}
    assert_passes_three_attenuators(night(tmp_path, FIBRE, [efficiency()], bench, keep=True))


def test_the_procedures_know_no_name_of_a_role_on_the_path(tmp_path):
    sequence = write_lab(tmp_path, FIBRE, [efficiency(detector="dut")])
    bench = sequence.with_name("bench.toml")
    text = bench.read_text(encoding="utf-8")
    renamed = {
        "input_attenuator": "a",
        "attenuator": "b",
        "shutter": "c",
        "monitor": "d",
        "reference_meter": "e",
    }
    for old, new in renamed.items():
        for form in ("[roles.{}]", "[roles.{}.", "[standards.{}]", "[standards.{}.", '"{}"'):
            text = text.replace(form.format(old), form.format(new))
    bench.write_text(text, encoding="utf-8")
    assert set(renamed).isdisjoint(load_bench(bench).roles)
    run = new_night(sequence)
    run_all(run)
    at_1e5 = run.analysis.result("dut").values["efficiency"][1]
    assert abs(at_1e5.value - 0.928 * 0.995) <= 4 * at_1e5.u


def test_a_switch_takes_the_operators_place(tmp_path):
    steps = [step("ratio", "spd-ratio", input_attenuations_dB=[0, 20, 25, 30]), afterpulsing()]
    found = night(tmp_path, FIBRE, steps, {**SWITCH, "light.out": BY_SWITCH}, keep=True)
    found.assert_recovered("afterpulsing")
    found.assert_unharmed()
    with found.stored() as session:
        assert len(session.table("answers")) == 0


def test_spare_shutters_and_attenuators_are_kept_out_of_the_way(tmp_path):
    bench = {
        "roles.spare": {"driver": "thorlabs-sc10", "address": "SERIAL::COM9"},
        "light.laser.to": ["shutter", "spare", "pick-off"],
    }
    power_lab(responsivity(), bench=bench).run().assert_recovered()


def test_a_session_keeps_the_defaults_of_its_path(tmp_path):
    config = load_bench(write_lab(tmp_path, "spd-fibre").with_name("bench.toml"))
    stored = config.todays_defaults()
    stored["light splitter"]["largest_ratio"] = 0.5  # as if today's default were another
    then = dataclasses.replace(config, defaults=Defaults(stored))
    assert elements_of(then.light)["tap"].largest_ratio == 0.5
    assert elements_of(config.light)["tap"].largest_ratio is None


@pytest.mark.parametrize(
    ("was", "slip"),
    [('"source", ', '"source",\n'), ("[light.mounts]", "[light.mounts"), ("= 10.0, by", "= 10,0, by")],
)
def test_safe_has_every_role_of_a_file_whose_path_is_not_valid_toml(tmp_path, was, slip):
    write_template("laser-power", tmp_path)
    sound = load_bench(bench := tmp_path / "bench.toml")
    bench.write_text(sound.text.replace(was, slip, 1), "utf-8")
    with pytest.raises(InputError, match="not valid TOML"):
        load_bench(bench)
    assert load_despite_light(bench).roles == sound.roles
    bench.write_text(sound.text.replace("[roles.shutter]", "roles.shutter]"), "utf-8")
    with pytest.raises(InputError, match="not valid TOML"):  # rather than leave the shutter out
        load_despite_light(bench)
