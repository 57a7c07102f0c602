import io
import math
import re
import tomllib
from dataclasses import replace

import pypdf
import pytest
import tomlkit
from scipy import stats

from photocal.analysis import Column, Condition, Effect, Inputs, Measurand, Quantity, Result, Table
from photocal.certificates.blocks import Grid
from photocal.certificates.certificate import CertifiedStep, Request
from photocal.certificates.from_session import certificates
from photocal.certificates.issued import certificate_pdf, issued_files, stated_results
from photocal.certificates.numbers import in_si_style, quantity_texts
from photocal.certificates.short import short_certificate
from support.documents import assert_rounded, pdf_pages, plain_text, read_number, squeezed


@pytest.fixture
def content(issue):
    return next(iter(issue.certificates.values()))


def pressure(pascals, dof=math.inf, name="Pressure", **more):
    quantity = Quantity(pascals + Inputs().error("scatter", 2.0, Effect("Scatter", "A"), dof), "Pa")
    return Result("Air pressure", measurands=[Measurand(name, quantity, "dut", "pressure")], **more)


def text_of(content, *results, **changes):
    sections = [CertifiedStep(f"step_{n}", each) for n, each in enumerate(results)] or content.sections
    return plain_text(certificate_pdf(replace(content, sections=sections, **changes), []))


def test_the_table_and_the_stated_values_have_the_numbers_of_analyze(content, session, photocal):
    steps = photocal("analyze", session, "--json").json["steps"]
    ranges = next(step for step in steps if step["name"] == "dut")["results"]["ranges"]
    table = next(each for each in short_certificate(content).blocks if isinstance(each, Grid))
    stated, page = iter(stated_results(content)), squeezed(pdf_pages(certificate_pdf(content, []))[1])
    for row, expected in zip(table.rows, ranges, strict=True):
        assert squeezed("".join(row)) in page
        cells = [(heading, read_number(text)) for heading, text in zip(table.headings, row, strict=True)]
        assert cells.pop(0)[1] == expected["nominal_gain"]
        for key in ("gain", "offset"):
            (heading, value), (_, expanded), listed = cells.pop(0), cells.pop(0), next(stated)
            power = {"µV": -6, "mV": -3, "V/A": 0}[re.search(r"\((.*)\)", heading)[1]]
            value, expanded = value.scaleb(power), expanded.scaleb(power)
            k = stats.t.ppf(0.97725, expected[key]["dof"] or math.inf)
            assert_rounded(str(value), str(expanded), expected[key]["value"], k * expected[key]["u"])
            printed_k = float(cells.pop(0)[1]) if cells[0][0] == "𝑘" else 2.0
            assert printed_k == float(listed.k) == pytest.approx(k, abs=0.05)
            assert (float(listed.value), float(listed.U)) == (float(value), float(expanded))
        for key, (_, number) in zip(("alpha", "beta", "gamma"), cells, strict=True):
            assert float(number) == float(next(stated).value) == float(f"{expected[key]:.3g}")


def test_symbols_are_italic_and_users_text_stays_as_typed(content, awkward):
    typed = "1e5 -12345.678 ppm *G* 2 to 3 V"
    made = certificate_pdf(replace(content, item=replace(content.item, model=typed, opinions=[typed])), [])
    assert plain_text(made).count(typed) == 2
    for key in ("customer", "customer_address", "number", "item"):
        assert squeezed(awkward[key]) in squeezed(plain_text(made))
    italic = set()
    pypdf.PdfReader(io.BytesIO(made)).pages[1].extract_text(
        visitor_text=lambda text, _, __, font, ___: (
            font and "Italic" in font["/BaseFont"] and italic.update(text)
        )
    )
    assert italic - set(" \n") == set("GbVIUkuαβγ")


def test_the_record_has_the_budgets_and_names_its_certificate(content):
    revised = replace(content, number="C-17", revision=2, reason="A wrong name", changes=["The customer."])
    files = issued_files(revised, [])
    short, record = plain_text(files["certificate.pdf"]), plain_text(files["record.pdf"])
    assert "A wrong name" in short and "The customer." in short and "Uncertainty budgets" not in short
    assert "Technical record" in record and "Uncertainty budgets" in record
    assert "belongs to calibration certificate C-17, revision 2" in record
    assert all(
        "C-17, revision 2" in page for name in files if "pdf" in name for page in pdf_pages(files[name])
    )


def test_a_result_with_no_summary_states_its_measurands_and_its_own_words(content):
    result = pressure(101325.0, 4, method="The mean.", warnings=["It drifted."], conditions={"Door": "shut"})
    text = text_of(content, result)
    # Student's t for 4 degrees of freedom is 2.87 (JCGM 100, table G.2).
    assert "Pressure 101 325.0 Pa 5.7 Pa 2.87" in text and "unless a table gives another" in text
    assert "Air pressure. The mean." in text and "Door shut" in text and "It drifted." in text


def test_steps_that_differ_in_a_condition_each_state_their_own(content):
    def at(celsius, volts):
        conditions = {"Temperature": Condition.logged("temperature", "°C", [celsius, celsius + 0.1], ".1f")}
        conditions["Held bias (supply)"] = f"{volts} V"
        return pressure(1e3, conditions=conditions, hold={"supply": {"voltage_V": volts}})

    text = text_of(content, at(23.0, 0.4), at(23.2, 0.5))
    assert "Temperature 23.0 °C to 23.3 °C" in text and "supply" not in text and "step_" not in text
    assert re.search("measurement 1 .*Bias 0.4 V .*measurement 2 Bias 0.5 V", text)
    text = text_of(content, at(20.0, 0.4), at(26.0, 0.4))
    assert re.search(r"Bias 0.4 V .*measurement 1 .*\(20.0 °C to 20.1 °C\) .*measurement 2 .*\(26.0 °C", text)


def test_a_long_table_runs_on_under_its_headings(content):
    result = Result(
        "Pressures", measurands=[pressure(1e3 + n, name=f"P{n}").measurands[0] for n in range(110)]
    )
    pages = pdf_pages(certificate_pdf(replace(content, sections=[CertifiedStep("air", result)]), []))
    assert len(pages) == 3 and all("Quantity" in page for page in pages[1:])
    assert all(f"P{n} " in "".join(pages) for n in range(110))


def test_what_the_job_adds_is_on_the_certificate_and_in_the_record(session, tmp_path):
    (job := tmp_path / "job.toml").write_text(
        'place = "Hall 2"\n[items.dut]\nserial = "D1"\nstate = "Dented lid"\nadjustment = "Offset nulled."\n'
        'before_adjustment = { Offset = "4 mV" }\nconditions = { Filter = "10 Hz" }\n'
        'departures = ["Two ranges only."]\nopinions = ["The lid does no harm."]\n'
    )
    files = issued_files(certificates(session, Request(job=job))[0][0], [])
    for name in ("certificate.pdf", "record.pdf"):
        text = plain_text(files[name])
        for words in (
            "Place Hall 2",
            "Dented lid",
            "Offset nulled.",
            "Offset: 4 mV",
            "Filter 10 Hz",
            "ranges only",
        ):
            assert words in text
        assert "Opinions and interpretations The lid does no harm." in text
    assert "Results after adjustment" in plain_text(files["certificate.pdf"])


def test_an_overruled_doubt_is_stated_with_its_reason(session, tmp_path):
    expected = '{ property = "gain", value = -2e4, within_percent = 1, conditions = { nominal_gain = 1e4 } }'
    (job := tmp_path / "job.toml").write_text(f'[items.dut]\nserial = "D1"\nexpected = [{expected}]\n')
    (content,), _ = certificates(session, Request(job=job, overrule="It was rebuilt to 1e4."))
    text = text_of(content)
    assert "“Gain at 10⁴ V/A against what was expected”" in text and "It was rebuilt to 1e4." in text
    assert '"dut"' not in text


def test_a_standard_that_the_bench_file_overrules_is_named_with_the_reason(session, tmp_path):
    tables = tomllib.loads(session.with_name("bench.toml").read_text(encoding="utf-8"))
    standard = tables["standards"]["transfer_standard"]
    del standard["description"]
    standard["resistors"][0]["correction_ppm"] = 6e4
    standard["overrule"] = "It was rebuilt."
    (bench := tmp_path / "bench.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
    (content,), _ = certificates(session, Request(bench=bench, draft=True))
    (doubt,) = content.doubts
    assert "“Feedback resistors”" in doubt and doubt.endswith("It was rebuilt.")
    assert doubt in text_of(content)


@pytest.mark.parametrize(
    ("value", "expanded", "texts"),
    [
        (7283.0, 121.0, ["7.28 × 10³", "0.12 × 10³"]),
        (1.2203e-5, 3.9e-7, ["1.220 × 10⁻⁵", "0.039 × 10⁻⁵"]),
        (-31.0, 121.0, ["−0.3 × 10²", "1.2 × 10²"]),
        (-10001652.0, 140.0, ["−1.000 165 × 10⁷", "1.4 × 10²"]),
        (9.4558e-4, 8e-7, ["0.000 945 58", "0.000 000 80"]),
    ],
)
def test_u_has_the_power_of_ten_of_its_value_unless_zeros_would_bury_it(value, expanded, texts):
    quantity = Quantity(value + Inputs().error("scatter", expanded / 2, Effect("Scatter", "A")), "1")
    assert [re.sub(r"\s", " ", each) for each in quantity_texts(quantity)] == texts


def test_where_one_column_needs_its_own_k_every_column_has_one():
    row = [pressure(1e3, dof).measurands[0].quantity for dof in (math.inf, 4)]
    table = in_si_style(Table("two", "", [Column("First", "Pa"), Column("Second", "Pa")], [row]))
    assert table.rows[0][2::3] == ("2.0", "2.87")
