"""A unit or a coverage that a heading states is either applied or refused."""

import pytest
from pytest import approx


@pytest.fixture
def run(photocal, tmp_path):
    def run(command, rows, *options):
        (tmp_path / "table.csv").write_text("\n".join(rows), encoding="utf-8")
        return photocal(command, tmp_path / "table.csv", "--json", *options)

    return run


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("Transmission (dB)", -1),
        ("T_dB", -1),
        ("Transmission", -20),
        ("T (ppm)", 1),
        ("T (x10^-3)", 1),
        ("T (°C)", 1),
        ("Absorbance (mAU)", 2),
        ("Abs (%)", 2),
        ("Abs (cm⁻¹)", 2),
    ],
)
def test_a_spectrum_on_another_scale_is_refused(run, heading, value):
    outcome = run("spectrum", [f"wavelength,{heading}", f"400,{value}", f"500,{value}"])
    assert outcome.status == 2
    assert heading in outcome.err


@pytest.mark.parametrize(
    ("heading", "value"),
    [("Abs (AU)", 1), ("Abs 5 ppm", 1), ("Abs_10%", 1), ("T 10 dB", 0.1), ("T at 23 °C (%)", 10)],
)
def test_a_unit_in_a_sample_s_name_is_not_that_of_its_spectrum(run, heading, value):
    outcome = run("spectrum", [f"wavelength,{heading}", f"400,{value}", f"500,{value}"])
    assert outcome.json["spectra"][0]["transmittance"] == approx([0.1, 0.1])


@pytest.mark.parametrize(
    ("headings", "words"),
    [
        ("V (V),unc 95% (V)", "coverage factor"),
        ("V (V),CI95 (V)", "coverage factor"),
        ("V (V),U (k=2) 95%", "ambiguous"),
        ("signal,unc (mV)", "`signal` has no unit"),
        ("V (V),U (k=0)", "above zero"),
        ("P (dBm),unc (%)", "is relative"),
    ],
)
def test_an_uncertainty_of_unclear_size_is_not_fitted(run, headings, words):
    outcome = run("fit-gain", [f"I (A),{headings}", "1,1,1", "2,2.1,1", "3,3,1"], "--y", 2, "--u-y", 3)
    assert outcome.status == 2
    assert words in outcome.err


@pytest.mark.parametrize(("heading", "unit"), [("rate (cps)", "V/(1/s)"), ("T (%)", "V"), ("P (mW)", "V/W")])
def test_a_gain_s_unit_is_the_quotient_of_the_columns(run, heading, unit):
    outcome = run("fit-gain", [f"{heading},V (V)", "1,1", "2,2.1", "3,3"], "--x", 1)
    assert outcome.json["ranges"][0]["gain"]["unit"] == unit


def test_pascals_are_not_picoamperes(run):
    outcome = run("allan", ["pressure (Pa)", *["101325", "101327"] * 4], "--tau-s", 1)
    assert (outcome.json["unit"], outcome.json["deviation"]) == ("Pa", approx([2**0.5]))


def test_a_coverage_factor_of_two_digits_is_applied(run):
    rows = ["I (A),V (V),U (V; k=12.7)", "0,0,12.7", "1,1,12.7"]
    outcome = run("fit-gain", rows, "--u-y", 3)
    assert outcome.json["ranges"][0]["gain"]["u"] == approx(2**0.5)
