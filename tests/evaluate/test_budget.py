"""`[[budget]]` and `[[cmc]]`, on the released sessions and on a short night."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from pytest import approx

from photocal import analyze
from photocal.analysis import Check, Effect, Inputs, Measurand, Quantity, Result, components
from photocal.analysis.archive import archive, restore
from photocal.analysis.propagation import DrawnInputs
from photocal.bench.config import BenchConfig
from photocal.errors import InputError, PhotocalError
from photocal.evaluate.analyze import Analysis
from photocal.evaluate.budget.entering import analysed_with
from photocal.evaluate.budget.matching import Matching, Usage
from photocal.reports.rounding import rounded
from photocal.run import Evidence
from photocal.session.files import open_session
from photocal.session.integrity import file_sha256
from support.documents import Page, dcc_results
from support.nanowire_lab import Lab
from support.nights import night, step
from support.template_lab import shares

SESSIONS = Path(__file__).parents[1] / "release" / "f639d15" / "sessions"


def term(procedure, **keys):
    return tomlkit.dumps({"budget": [{"procedure": procedure, "name": "Ours", **keys}]})


def cmc(procedure, **keys):
    return tomlkit.dumps({"cmc": [{"procedure": procedure, **keys}]})


def bench_text(name, more):
    with open_session(SESSIONS / f"{name}.h5") as session:
        return f"{session.document('files/bench')}\n{more}"


def results(name, more, *steps):
    with open_session(SESSIONS / f"{name}.h5") as session:
        analysis = Analysis(lambda: session, bench=BenchConfig(Path("bench.toml"), bench_text(name, more)))
        return [analysis.result(each) for each in steps or ["dut"]]


def ours(quantity):
    return shares(quantity).get("Ours", 0.0)


@pytest.mark.parametrize(
    ("name", "procedure", "step_name", "main"),
    [
        ("cvc", "cvc-gain", "dut", "gain"),
        ("spd-fibre", "spd-efficiency", "dut.1", "efficiency"),
        ("laser-power", "power-responsivity", "dut", "responsivity"),
        ("transmittance", "transmittance", "dut", "transmittance"),
    ],
)
def test_a_term_adds_in_quadrature_to_the_main_measurands_alone(name, procedure, step_name, main):
    (old,), (new,) = (results(name, more, step_name) for more in ("", term(procedure, u_percent=0.3)))
    assert main in {each.property for each in new.measurands}
    for was, now in zip(old.measurands + old.points, new.measurands + new.points, strict=True):
        added = 0.003 * was.quantity.value * (was.property == main)
        assert now.quantity.value == was.quantity.value
        assert now.quantity.u == approx(math.hypot(was.quantity.u, added), rel=1e-9), was.name


def test_the_converters_equation_of_use_holds_the_term():
    (old,), (new,) = (results("cvc", more) for more in ("", term("cvc-gain", u_ppm=40)))
    for was, now in zip(old.values["ranges"], new.values["ranges"], strict=True):
        before, after = (each["alpha"] / each["gain"].value ** 2 + each["gamma"] ** 2 for each in (was, now))
        assert after - before == approx(40e-6**2) and now["beta"] == was["beta"]


def test_columns_bands_and_the_pool_follow():
    run, pool = results("spd-fibre", term("spd-efficiency", u_percent=5.0, type="A"), "dut.1", "pool")
    assert run.tables[0].rows[-1][2] == approx(10, rel=0.02)
    band = next(each for each in run.figures[0].series if each.kind == "band")
    assert np.divide(band.spread, band.y) == approx(0.1, rel=0.02)
    assert ours(pool.values["efficiency"][-1]) == approx(0.05)


@pytest.mark.parametrize(("shared_by", "in_ratio"), [("step", 0), ("value", 0.003 * 2**0.5)])
def test_what_is_shared_cancels_in_a_ratio(shared_by, in_ratio):
    (new,) = results("transmittance", term("transmittance", u_percent=0.3, shared_by=shared_by))
    one, other = (each.quantity.number for each in new.measurands[:2])
    assert ours(Quantity(one / other, "1")) == approx(in_ratio)


def certify(analysis, more, session="one", name="dut", inputs=None):
    """A plug-in's analysis, which knows nothing of the entries."""
    bench = BenchConfig(Path("bench.toml"), f'[laboratory]\nname = "L"\n[roles.dut]\nserial = "7"\n{more}')
    evidence = Evidence(
        name, {}, None, bench, inputs or Inputs(), None, session, None, (), {"bias": {"V": 2}}
    )
    return analysed_with(bench.budget_entries, analysis, evidence)[0]


def pressure(evidence):
    number = 1000 + evidence.inputs.error(evidence.key("scatter"), 3, Effect("Scatter", "A"))
    stated = Quantity(number, "Pa")
    squared = Quantity(stated.number**2, "Pa²")
    values = {"copies": [Quantity(each / 100, "hPa") for each in (number, stated.number)]}
    values["other"] = Quantity(1000 + evidence.inputs.error("other", 1, Effect("Other", "B")), "Pa")
    measurands = [Measurand("P", stated, "dut", "pressure"), Measurand("P²", squared, "dut", "square")]
    return Result("Pressure", values, measurands)


def test_a_plug_ins_copies_and_derived_values_hold_the_term_once():
    more = term("p", u_percent=0.4) + term("p", name="More", u_percent=1.0, property="square")
    result = certify(pressure, more + cmc("p", U_percent=2.0))
    assert [(each.u, each.expanded) for each in result.values["copies"]] == [approx((0.05, 0.2))] * 2
    assert result.values["other"].u == 1
    assert shares(result.measurands[1].quantity) == approx({"Scatter": 0.006, "Ours": 0.008, "More": 0.01})
    drawn = certify(pressure, more, inputs=DrawnInputs(1))
    assert shares(drawn.measurands[1].quantity)["More"] == approx(0.01, rel=0.05)


@pytest.mark.parametrize(("shared_by", "keys"), [("step", 3), ("session", 2), ("item", 1), ("laboratory", 1)])
def test_the_scope_says_which_results_share_the_error(shared_by, keys):
    more, places = term("p", u_ppm=5, shared_by=shared_by), [("one", "a"), ("one", "b"), ("two", "a")]
    numbers = [certify(pressure, more, *each).measurands[0].quantity.number for each in places]
    assert len({key for each in numbers for key, _ in components(each) if key.effect.name == "Ours"}) == keys


@pytest.mark.parametrize(
    ("wanted", "applies"),
    [(2, True), ([1, 2.0], True), ({"from": 2}, True), ({"to": 1.9}, False), ("2", False), (True, False)],
)
def test_conditions(wanted, applies):
    result = certify(pressure, term("p", u_percent=0.4, conditions={"bias.V": wanted}))
    assert result.measurands[0].quantity.u == approx(5 if applies else 3)


def test_a_step_that_fails_before_it_has_values_says_nothing_against_an_entry():
    text = f'[laboratory]\nname = "L"\n[roles.dut]\n{term("spd-efficiency", u_percent=0.1)}'
    bench = BenchConfig(Path("bench.toml"), text)

    def slips(checks):
        return Usage(bench, {"dut": Matching(bench.budget_entries, Result("", checks=checks), {})}).slips()

    assert slips([]) and not slips([Check("Polarization", False, "")])


def test_an_analysis_that_never_repeats_is_refused():
    values = iter(range(1, 100))

    def restless(evidence):
        number = next(values) + evidence.inputs.error("noise", 1, Effect("Noise", "A"))
        return Result("", measurands=[Measurand("X", Quantity(number, "V"))])

    with pytest.raises(PhotocalError, match="same values each time"):
        certify(restless, term("p", u_ppm=5))


@pytest.mark.parametrize(("shape", "reach"), [("rectangular", 3), ("triangular", 6), ("arcsine", 2)])
def test_monte_carlo_draws_the_distribution_also_of_a_stored_result(shape, reach):
    stated = certify(pressure, term("p", u_percent=1.0, distribution=shape)).measurands[0].quantity
    stored, draws = archive({"p": stated}), []
    for seed in range(2000):
        restore(stored, inputs := DrawnInputs(seed))
        draws += [value for key, value in inputs.drawn.items() if "Ours" in key]
    assert np.std(draws) == approx(1, abs=0.04)
    assert 0.93 < np.abs(draws).max() / reach**0.5 <= 1


def test_rounding_never_goes_below_the_cmc():
    assert rounded(0.928, 0.00464, 0.00464) == ("0.9280", "0.0047")
    assert rounded(1.0, 0.00464, 0.004) == ("1.0000", "0.0046")
    assert rounded(1.0, 0.1 * 3, 0.1 * 3) == ("1.00", "0.30")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (term("transmitance", u_ppm=1), "Did you mean `transmittance`"),
        (term("wait", u_ppm=1), "gives no result"),
        (term("transmittance"), "either `u_percent` or `u_ppm`"),
        (term("transmittance", u_ppm=1, u_percent=1), "either"),
        (term("transmittance", u_ppm=-1), "greater than 0"),
        (cmc("transmittance", u_percent=1), "Did you mean `U_percent`"),
        (term("transmittance", u_ppm=1, conditions={"wavelenght_nm": 5}), "Did you mean `wavelength_nm`"),
        (term("transmittance", u_ppm=1, property="transmitance", optional=True), "no property"),
        (term("transmittance", u_ppm=1, conditions={"filter": {"from": 2, "to": 1}}), "lies above"),
        (term("spd-efficiency", u_ppm=1, conditions={"joint": "conector"}), "one of connector"),
        (term("transmittance", u_ppm=1) * 2, "both give"),
        ('[cmc]\nprocedure = "transmittance"', "two brackets"),
    ],
)
def test_a_slip_is_named(photocal, tmp_path, more, message):
    (tmp_path / "bench.toml").write_text(bench_text("transmittance", more), encoding="utf-8")
    done = photocal("analyze", SESSIONS / "transmittance.h5", "--bench", tmp_path / "bench.toml", "--json")
    assert done.status == 2 and message in done.json["error"]


STEPS = [step(name, gains=[1e4, 1e9]) for name in ("source-table", "dut")]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    more = term("source-table", u_ppm=3) + cmc("cvc-gain", U_ppm=1)
    more += cmc("cvc-gain", U_ppm=30.4, source="Scope 12", conditions={"nominal_gain": {"to": 1e8}})
    return night(tmp_path_factory.mktemp("budget"), STEPS, more=f"\n{more}")


def test_the_floor_is_stated_everywhere_and_u_is_kept(photocal, session, tmp_path):
    stated = photocal("analyze", session, "--json").json["steps"][-1]["results"]
    low, high = (each["gain"] for each in stated["ranges"])
    assert low["cmc_applied"] and low["U"] == approx(30.4e-6 * abs(low["value"])) and low["u"] < 0.1
    assert not high["cmc_applied"] and high["U"] > 2 * high["u"]
    assert [each["applied"] for each in stated["cmc"]] == [True, False]
    assert "U" not in stated["ranges"][0]["offset"]
    assert " 0.31 " in (shown := photocal("analyze", session).out) and "raised to the CMC" in shown
    for command in ("report", "export"):
        assert photocal(command, session, "--out", tmp_path / command).status == 0
    (xml,), (html,) = (list((tmp_path / "report").glob(f"*.{ending}")) for ending in ("xml", "html"))
    assert dcc_results(xml.read_bytes())["Gain at 1e4 V/A"][1] == "0.31"
    assert any({"0.31", "the CMC"} <= set(row) for row in Page(html.read_bytes()).rows)
    with (tmp_path / "export" / "results.csv").open(encoding="utf-8-sig") as file:
        row = next(row for row in csv.DictReader(file) if row["Quantity"] == "Gain at 1e4 V/A")
    assert (float(row["U"]), float(row["u"]), row["U is the CMC"]) == (low["U"], low["u"], "yes")


def test_the_dcc_with_a_floor_fits_its_schema(photocal, session, reference_data, tmp_path):
    schema = reference_data / "dcc" / "schema" / "v3.3.0" / "dcc.xsd"
    done = photocal("report", session, "--out", tmp_path, "--format", "xml", "--schema", schema)
    assert done.status == 0, done.err
    assert b"U is the CMC" in next(tmp_path.glob("*.xml")).read_bytes()


def test_a_term_flows_into_later_steps_and_sessions(session, tmp_path):
    more = f'\n[standards.source-table]\nkind = "session"\npath = "{session.as_posix()}"\n'
    more += f'step = "source-table"\nsha256 = "{file_sha256(session)}"\n{term("source-table", u_ppm=4)}'
    later = analyze(night(tmp_path, STEPS[1:], more=more, days=1))
    for outcome in (analyze(session), later):
        assert [ours(each["gain"]) for each in outcome.result("dut").values["ranges"]] == approx(
            [3e-6] * 2, rel=1e-3
        )
    assert any('without the term "Ours"' in each for each in later.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"conditions": {"nominal_gain": 1e3}}, "the results have nominal_gain = 10000 or"),
        ({"property": "offset"}, "is a deviation"),
        ({"conditions": {"nominal_gain": 1e3}, "optional": True}, ""),
    ],
)
def test_check_refuses_a_term_that_applies_to_nothing(photocal, session, tmp_path, keys, message):
    text = (session.parent / "bench.toml").read_text(encoding="utf-8") + term("cvc-gain", u_ppm=1, **keys)
    (bench := tmp_path / "bench.toml").write_text(text, encoding="utf-8")
    files = (session.parent / "sequence.toml", "--bench", bench, "--world", session.parent / "world.toml")
    done = photocal("check", *files, "--json")
    if message:
        assert done.status == 2 and message in done.json["error"]
    else:
        assert [len(each["applies_to"]) for each in done.json["budget"]] == [2, 0, 2, 1]


def test_a_misspelt_condition_costs_the_certificate_and_not_the_night(photocal, tmp_path):
    path = night(tmp_path, STEPS, more="\n" + term("cvc-gain", u_ppm=1, conditions={"nominal_gian": 1e4}))
    assert analyze(path).status == "complete"
    done = photocal("report", path, "--out", tmp_path / "out")
    assert done.status == 1 and "nominal_gian" in done.err
    with pytest.raises(InputError, match="cvc-gian"):
        night(tmp_path, STEPS, name="other", more="\n" + term("cvc-gian", u_ppm=1))


def test_an_import_takes_terms_from_its_recipe(tmp_path):
    lab = Lab(tmp_path)
    lab.recipe["budget"] = [{"procedure": "spd-bias-sweep", "name": "Ours", "u_percent": 0.3}]
    values = lab.imported().result("dut").values
    stated = [each["efficiency"] for each in values["plateau"] + values["points"] if each["efficiency"]]
    assert [ours(each) for each in stated if each.value > 0.1] == approx(
        [0.003] * sum(q.value > 0.1 for q in stated)
    )
    assert [ours(each["ratio"]) for each in values["polarization_ratio"]] == [0]
    lab.recipe["budget"][0]["conditions"] = {"polarization": "best"}
    with pytest.raises(InputError, match="applies to nothing"):
        lab.imported()


@pytest.mark.parametrize(
    ("procedure", "step_name", "about"),
    [
        ("spd-efficiency", "dut.1", "dark_rate"),
        ("spd-pool", "pool", "dark_rate"),
        ("spd-pool", "pool", "dead_time"),
    ],
)
def test_entries_reach_what_only_the_certificate_states(procedure, step_name, about):
    entries = term(procedure, property=about, u_percent=3.0) + cmc(procedure, property=about, U_percent=90.0)
    (old,), (new,) = (results("spd-fibre", more, step_name) for more in ("", entries))
    was, now = (next(m.quantity for m in each.summary.values if m.property == about) for each in (old, new))
    assert now.u == approx(math.hypot(was.u, 0.03 * was.value))
    assert now.expanded == approx(0.9 * was.value)
    assert [each["applied"] for each in new.laboratory["cmc"]] == [True]
    assert new.measurands[0].quantity.expanded == approx(old.measurands[0].quantity.expanded)
