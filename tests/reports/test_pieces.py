import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photocal.analysis.figure import Figure, Series
from photocal.analysis.result import Column, Table
from photocal.bench.config import BenchConfig
from photocal.bench.logo import read_logo
from photocal.certificates.blocks import Flow
from photocal.certificates.dcc import load_schema, validate
from photocal.errors import InputError
from photocal.readers.dsi import dsi_unit
from photocal.reports.figures import render
from photocal.reports.files import Stems
from photocal.reports.rounding import rounded
from photocal.reports.text import printable
from support.documents import Page, assert_rounded, dcc_results, pdf_pages


@given(st.floats(-1e12, 1e12), st.floats(1e-15, 1e9))
def test_any_value_is_rounded_to_two_digits_of_its_uncertainty(value, expanded):
    assert_rounded(*rounded(value, expanded), value, expanded)


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("V/A", r"\volt\ampere\tothe{-1}"),
        ("V²/A²", r"\volt\tothe{2}\ampere\tothe{-2}"),
        ("1", r"\one"),
        ("%/K", r"\percent\kelvin\tothe{-1}"),
        ("counts/s", r"\second\tothe{-1}"),
        ("µV", r"\micro\volt"),
        ("mm", r"\milli\metre"),
        ("min", r"\minute"),
        ("mg/kg", r"\milli\gram\kilogram\tothe{-1}"),
        ("W m^-2", r"\watt\metre\tothe{-2}"),
        ("°C", r"\degreecelsius"),
        ("dBm", "|dBm"),
        ("% of value", r"\percent"),
        ("J/(kg K)", r"\joule\kilogram\tothe{-1}\kelvin\tothe{-1}"),
        ("(V/A)/K", r"\volt\ampere\tothe{-1}\kelvin\tothe{-1}"),
        ("V/(A/W)", r"\volt\ampere\tothe{-1}\watt"),
        ("(A/W)/(A/W)", r"\ampere\watt\tothe{-1}\ampere\tothe{-1}\watt"),
        ("W/m²/nm", r"\watt\metre\tothe{-2}\nano\metre\tothe{-1}"),
    ],
)
def test_units_in_the_d_si(unit, expected):
    assert dsi_unit(unit) == expected


@pytest.mark.parametrize(
    "unit",
    ["10 V", "10³ V", "1/100", "mW/100 mm", "ppm of value/K", "% of value per K", "V/A·s", "V/(A", "V)/(A"],
)
def test_a_unit_with_a_factor_or_two_readings_is_passed_on_as_written(unit):
    """A product after a solidus is ambiguous (SI Brochure)."""
    assert dsi_unit(unit) == f"|{unit}"


@given(st.lists(st.text() | st.sampled_from(["dut.1", "dut-1", "DUT-1", "dut-1-2", "nul", "../x"])))
def test_no_text_chooses_a_path_or_another_files_name(names):
    stems = Stems(longest=31)
    made = [stems.new(name).lower() for name in names]
    assert len(set(made)) == len(names)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9-]{0,30}", stem) and stem != "nul" for stem in made)


@given(st.text(st.characters()))
def test_any_text_can_stand_in_xml(text):
    element = ElementTree.Element("a")
    element.text = printable(text)
    assert (ElementTree.fromstring(ElementTree.tostring(element)).text or "") == printable(text)


@pytest.mark.parametrize("dark", [False, True])
def test_users_text_is_literal_in_a_figure(dark):
    names = ["$\\frac{$", "_first", "<script>", "Größe & Maß"]
    series = [Series(name, "points", [0, 1], [1, 2]) for name in names[:2]]
    svg = render(Figure("a", '#import "x"', "=1+1", "y", series, categories=names[2:]), "svg", dark=dark)
    assert {*names, '#import "x"', "=1+1"} <= set(ElementTree.fromstring(svg).itertext())
    assert (b"#1d1d1d" in svg) == dark


def test_a_figure_of_many_points_stays_small():
    y = np.random.default_rng(0).normal(size=50_000)
    assert len(render(Figure("a", "", "", "", [Series("", "points", np.arange(len(y)), y)]), "svg")) < 500_000


def test_a_wide_table_goes_on_in_parts_and_loses_no_cell():
    flow, values = Flow(), [1000.5 + number for number in range(40)]
    flow.table(Table("t", "Wide", [Column("Name"), *(Column(f"c{v}") for v in values)], [["first", *values]]))
    assert len(flow.blocks) > 1 and all(part.rows[0][0] == "first" for part in flow.blocks)
    assert [float(cell) for part in flow.blocks for cell in part.rows[0][1:]] == values


@pytest.mark.parametrize("content", [None, b"GIF89a", b"\x89PNG\r\n\x1a\n cut short", b"<html/>"])
def test_a_logo_that_is_no_picture_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "logo.png").write_bytes(content)
    with pytest.raises(InputError, match=r"laboratory\.logo"):
        read_logo(BenchConfig(tmp_path / "bench.toml", '[laboratory]\nname = "a"\nlogo = "logo.png"'))


def test_a_comparisons_report_states_the_numbers_of_its_json(photocal, tmp_path, request):
    table, bench = tmp_path / "table.csv", tmp_path / "bench.toml"
    table.write_text("lab,value,u\n=1+1,10.1234,0.02\n<script>,10.0567,0.31\n#let,10.2,0.04\n", "utf-8")
    bench.write_text('[laboratory]\nname = "The pilot"\n', "utf-8")
    (found,) = photocal("compare", table, "--out", tmp_path, "--bench", bench, "--json").json["measurands"]
    files = {form: (tmp_path / f"report.{form}").read_bytes() for form in ("pdf", "html", "xml")}
    for text in ("\n".join(pdf_pages(files["pdf"])), "\n".join(map(" ".join, Page(files["html"]).rows))):
        for lab in found["labs"]:
            row = re.search(rf"^{re.escape(lab['lab'])} 0\.\d+ (\S+) (\S+)", text, re.MULTILINE)
            assert_rounded(*row.groups(), lab["doe"], lab["U"])
    ((value, expanded, _, _),) = dcc_results(files["xml"]).values()
    assert_rounded(value, expanded, found["reference"]["value"], 2 * found["reference"]["u"])
    assert "The pilot" in pdf_pages(files["pdf"])[0]
    validate(files["xml"], load_schema(request.getfixturevalue("schema")))
