"""Another laboratory's DCC as a standard."""

import re
import time
from decimal import Decimal

import pytest

from photocal import InputError, plugins
from photocal.bench import Certificate, Section
from photocal.bench.config import BenchConfig, load_bench
from photocal.bench.equipment.mapping import from_dcc
from photocal.evaluate.references import overdue, refuse_unreal
from photocal.evaluate.sense import refuse_doubtful
from photocal.readers.dcc import MAX_BYTES
from photocal.readers.dsi import dsi_unit, factor_between
from support.foreign_dcc import A_PER_W, bench_with, day, foreign_dcc, listed, measured, real

TRAP = """
[standards.trap]
kind = "trap-detector"
dcc = "trap.xml"
valid_within_nm = 5.0
wavelength_nm = { quantity = "Wavelength" }
responsivity_A_per_W = { quantity = "Responsivity" }
responsivity_u_percent = { quantity = "Responsivity" }
"""
WAVELENGTH = real("Wavelength", 0.8518, r"\micro\metre")
RESULT = measured(WAVELENGTH, real("Responsivity", 680, r"\milli\ampere\per\watt", 1.7, 2.5))
GOOD = foreign_dcc(RESULT)


def trap(folder, xml=GOOD, entry=TRAP):
    return bench_with(folder, entry, trap_xml=xml).standards["trap"]


def test_figures_arrive_in_the_units_of_their_keys(tmp_path):
    found = trap(tmp_path)
    assert (found.wavelength_nm, found.responsivity_A_per_W, found.responsivity_u_percent) == (
        851.8,
        0.68,
        0.1,
    )
    assert (found.certificate, found.serial, found.issuer, found.date) == (
        "K-17",
        "T1",
        "Institute",
        day(-100),
    )


@pytest.mark.parametrize(
    ("written", "symbol", "factor"),
    [
        (r"\kilo\ohm", "V/A", "1000"),
        (r"\kilogram\metre\tothe{2}\second\tothe{-3}\ampere\tothe{-1}", "uV", "1e6"),
        (r"\volt\per\milli\watt", "1/A", "1000"),
        (r"\percent", "ppm", "1e4"),
        (r"\peta\hertz", "1/s", "1e15"),
        (r"\centi\metre\tothe{2}", "mm²", "100"),
        (r"\volt\watt\tothe{-1}", "A/W", None),
        (r"\decibel", "1", None),
        (r"\degree", "1", None),
        ("|dBm", "W", None),
        ("volt", "V", None),
        (r"\volt\per\ampere\per\second", "V/(A s)", None),
    ],
)
def test_units_convert_as_the_si_defines_them(written, symbol, factor):
    assert factor_between(written, dsi_unit(symbol)) == (factor and Decimal(factor))


def test_lists_become_the_rows_of_a_table(tmp_path):
    entry = """[standards.meter]
    kind = "power-meter-table"
    dcc = "meter.xml"
    points = [{ wavelength_nm = { quantity = "λ" }, factor = { quantity = "F" }, u = { quantity = "F" } }]"""
    columns = listed("λ", "1.31 1.55", r"\micro\metre"), listed("F", "99.1 100.2", r"\percent", "0.2 0.3")
    meter = bench_with(tmp_path, entry, meter_xml=foreign_dcc(measured(*columns))).standards["meter"]
    assert [tuple(vars(each).values()) for each in meter.points] == [
        (1310, 0.991, 0.002),
        (1550, 1.002, 0.003),
    ]


def test_an_expanded_uncertainty_keeps_its_standard_uncertainty_under_another_k(tmp_path):
    entry = """[standards.r]
    kind = "feedback-resistors"
    dcc = "r.xml"
    temperature_coefficient_u_ppm_per_K = 1.0
    [[standards.r.resistors]]
    nominal_ohm = 1e4
    change_per_year_ppm = 1.0
    correction_ppm = { quantity = "R", nominal = "10 kΩ" }
    expanded_ppm = { quantity = "R" }"""
    xml = foreign_dcc(measured(real("R", 10000.438, r"\ohm", 0.03, 3)))
    found = bench_with(tmp_path, entry, r_xml=xml).standards["r"]
    assert found.resistors[0].correction_ppm == 43.8
    assert found.resistors[0].expanded_ppm / found.k == pytest.approx(1, rel=1e-4)


def test_an_expanded_uncertainty_goes_with_the_nearest_k(tmp_path):
    (tmp_path / "r.xml").write_text(foreign_dcc(measured(real("R", 100, r"\ohm", 0.3, 3))), encoding="utf-8")
    pick = {"quantity": "R"}
    entry = {"dcc": "r.xml", "k": pick, "cold_expanded_ohm": pick, "rows": [{"k": 4, "expanded_ohm": pick}]}
    table = from_dcc(entry, Certificate, tmp_path / "bench.toml", ("r",)).table
    assert (table["cold_expanded_ohm"], table["rows"]) == (0.3, [{"k": 4, "expanded_ohm": 0.4}])


def test_values_from_before_an_adjustment_are_passed_over(tmp_path):
    before = measured(WAVELENGTH, real("Responsivity", 0.6, A_PER_W, 0.001), status="beforeAdjustment")
    assert trap(tmp_path, foreign_dcc(before, RESULT)).responsivity_A_per_W == 0.68


def test_a_row_chooses_among_several_values(tmp_path):
    columns = (
        listed("Wavelength", "633 852", r"\nano\metre"),
        listed("Responsivity", "0.5 0.68", A_PER_W, "0.001"),
    )
    with pytest.raises(InputError, match=r"2 values \(633, 852\). Choose with `row`"):
        trap(tmp_path, xml := foreign_dcc(measured(*columns)))
    found = trap(tmp_path, xml, TRAP + "row = 2")
    assert (found.wavelength_nm, found.responsivity_A_per_W) == (852, 0.68)


def test_what_no_signature_covers_changes_no_number(tmp_path):
    end = "</dcc:digitalCalibrationCertificate>"
    smuggled = (
        f'<Signature xmlns="http://www.w3.org/2000/09/xmldsig#">{real("Wavelength", 1, "x")}</Signature>'
    )
    found = trap(tmp_path, GOOD.replace(">680<", ">6<!-- -->80<").replace(end, smuggled + end))
    assert (found.wavelength_nm, found.responsivity_A_per_W) == (851.8, 0.68)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            r"\milli\ampere",
            r"\milli\volt",
            r"is in \milli\volt\per\watt, which photocal cannot convert to A/W",
        ),
        (r"\micro\metre", "", "no unit"),
        (">680<", ">NaN<", "'NaN' in the place of a number"),
        (">680<", ">1e999999<", "in the place of a number"),
        (">2.5<", ">0<", "no coverage factor"),
        (">1.7<", ">-1.7<", "negative uncertainty"),
        ("si:expandedUnc", "si:other", "has no uncertainty"),
        (">Responsivity<", ">Responsivities<", "Did you mean `Responsivities`"),
        (">K-17<", "><", "empty `uniqueIdentifier`"),
        (str(day(-100)), "yesterday", "'yesterday' is no date"),
        ("Serial no.", "Inventory", "Give `serial`, which is one of T1"),
        ("3.2.1", "2.4.0", "reads version 3"),
        ("https://ptb.de/dcc", "urn:other", "no Digital Calibration Certificate"),
        ("</dcc:items>", "", "not well-formed"),
        (">Trap<", ">&undeclared;<", "not well-formed"),
        ("<dcc:items>", "<dcc:items>" + "<a>" * 300 + "</a>" * 300, "not well-formed"),
        ("<dcc:measurementResults>", "<dcc:measurementResults/><dcc:measurementResults>", "and has 2"),
    ],
    ids=lambda text: text[:24],
)
def test_a_slip_in_the_dcc_is_named(tmp_path, old, new, cause):
    assert old in GOOD
    with pytest.raises(InputError, match=re.escape(cause)):
        trap(tmp_path, GOOD.replace(old, new))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "declared", ['[<!ENTITY a "T2">]', '[<!ENTITY a SYSTEM "bench.toml">]', 'SYSTEM "a.dtd"']
)
def test_a_doctype_is_refused(tmp_path, encoding, declared):
    trap(tmp_path)
    (tmp_path / "trap.xml").write_text(
        f"<!DOCTYPE x {declared}>{GOOD.replace('T1', '&a;')}", encoding=encoding
    )
    with pytest.raises(InputError, match="has a DOCTYPE"):
        _ = load_bench(tmp_path / "bench.toml").standards


def test_a_huge_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="larger than the limit of 10 MB"):
        trap(tmp_path, GOOD + " " * MAX_BYTES)


def test_a_small_file_cannot_fill_the_memory(tmp_path):
    levels = (" ".join(f"{level}_{each}" for each in range(10)) for level in range(200))
    opening = "".join(f'<dcc:list refType="{each}">' for each in levels)
    inner = '<dcc:list id="a"><dcc:quantity><dcc:b/></dcc:quantity></dcc:list>' * 1100
    with pytest.raises(InputError, match="nested too deeply"):
        trap(tmp_path, foreign_dcc(measured(opening + inner + "</dcc:list>" * 200)))
    with pytest.raises(InputError, match="more than 100000 values"):
        trap(tmp_path, foreign_dcc(measured(listed("Wavelength", "1 " * 50_001, r"\nano\metre") * 2)))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ('serial = "T2"', "is for T1"),
        ("date = 2001-01-01", "Leave it out"),
        (f'sha256 = "{"0" * 64}"', "another file than before"),
        ('spectral_slope_per_nm = { quantity = "Wavelength" }', "cannot convert to 1/nm"),
        ('spectral_slope_per_nm = { quantity = "Wavelength", unit = "nm" }', "the key names its unit"),
        ("valid_withn_nm = 1.0", "Did you mean `valid_within_nm`"),
    ],
)
def test_a_slip_in_the_mapping_is_named(tmp_path, more, cause):
    with pytest.raises(InputError, match=cause):
        trap(tmp_path, entry=TRAP + more)


def test_its_text_stays_text(tmp_path):
    text = "'''\"\"\" \\u0041 [roles.x] # é\x7f"
    assert trap(tmp_path, foreign_dcc(RESULT, number=text)).certificate == text[:-1]


def test_it_is_doubted_and_falls_due_like_a_typed_one(tmp_path):
    again = f'<dcc:statement refType="basic_recalibration"><dcc:date>{day(-1)}</dcc:date></dcc:statement>'
    xml = foreign_dcc(RESULT.replace(">680<", ">860<"), statements=again)
    config = bench_with(tmp_path, TRAP, trap_xml=xml)
    with pytest.raises(InputError, match="a quantum efficiency of 125 %"):
        refuse_doubtful(config)
    with pytest.raises(InputError, match=f"trap was due for calibration on {day(-1)}"):
        overdue(config, time.time(), None)
    assert trap(tmp_path, xml, TRAP + f"due = {day(5)}").due == day(5)


def test_one_that_says_it_is_not_valid_serves_no_real_instrument(tmp_path):
    refuse_unreal(bench_with(tmp_path, TRAP, trap_xml=GOOD), {})
    xml = foreign_dcc(RESULT, statements="<dcc:statement><dcc:valid>false</dcc:valid></dcc:statement>")
    with pytest.raises(InputError, match="that it is not valid, so real instruments"):
        refuse_unreal(bench_with(tmp_path, TRAP + "example = false", trap_xml=xml), {})


def test_an_edit_beside_a_stored_copy_is_not_ignored(tmp_path):
    config = bench_with(tmp_path, TRAP, trap_xml=GOOD)
    edited = BenchConfig(
        config.path, config.text.replace("valid_within_nm = 5.0", "valid_within_nm = 1.0", 1)
    )
    with pytest.raises(InputError, match="has changed since photocal copied"):
        _ = edited.standards


@pytest.mark.parametrize(
    ("file", "number"),
    [("good_practice_temperature_3.1.1.xml", "GP_DCC_temperature_typical_1.2"), ("valid_3.3.0.xml", "1234")],
)
def test_ptbs_examples_serve_a_kind_of_ones_own(tmp_path, reference_data, file, number):
    class Point(Section):
        temperature_C: float
        correction_mK: float
        u_mK: float

    class Thermometer(Certificate):
        key = "thermometer"
        lowest_C: float
        depth_mm: float
        points: list[Point]

    entry = f"""[standards.probe]
    kind = "thermometer"
    dcc = "{(reference_data / "dcc" / "examples" / file).as_posix()}"
    lowest_C = {{ quantity = "basic_validityRangeMin" }}
    depth_mm = {{ quantity = "Immersion depth" }}
    [[standards.probe.points]]
    temperature_C = {{ quantity = "basic_referenceValue" }}
    correction_mK = {{ quantity = "basic_measurementError", negate = true }}
    u_mK = {{ quantity = "basic_measurementError" }}"""
    with plugins.using([Thermometer]):
        probe = bench_with(tmp_path, entry).standards["probe"]
    assert (probe.certificate, probe.issuer, str(probe.due)) == (number, "Kalibrierfirma GmbH", "1959-10-22")
    assert (probe.serial, probe.lowest_C, probe.depth_mm) == ("string-manufacturer-item", 32.85, 100)
    assert [each.temperature_C for each in probe.points] == [33.098, 99.971, 175.103, 250.169, 320.004]
    assert [each.correction_mK for each in probe.points] == [-72, -89, -107, 9, 84]
    assert {each.u_mK for each in probe.points} == {30.5}


def test_ptbs_invalid_example_is_refused(tmp_path, reference_data):
    path = reference_data / "dcc" / "examples" / "invalid_3.3.0.xml"
    with pytest.raises(InputError, match="empty `uniqueIdentifier`"):
        trap(tmp_path, entry=TRAP.replace("trap.xml", path.as_posix()))
