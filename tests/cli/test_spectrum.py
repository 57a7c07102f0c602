import numpy as np
import pytest
from pytest import approx

LAMBDA = "PE UV\n-1\nB.Sample.Raw.asc\n#GR\nnm\n%T\n1.0\n0.0\n600\n-100\n3\n#DATA\n600\t50\n500\t10\n400\t1\n"


@pytest.fixture
def spectrum(photocal, tmp_path):
    def run(text, *options):
        (tmp_path / "filter.csv").write_text(text, encoding="utf-8")
        return photocal("spectrum", tmp_path / "filter.csv", "--json", *options)

    return run


def test_lambda_exports(photocal, reference_data):
    (baseline,) = photocal("spectrum", reference_data / "exports/lambda1050_baseline.asc", "--json").json[
        "spectra"
    ]
    assert baseline["wavelength_nm"] == list(range(1900, 499, -5))
    assert np.mean(baseline["transmittance"]) == approx(0.99990263, abs=1e-8)
    (film,) = photocal("spectrum", reference_data / "exports/lambda950_absorbance.asc", "--json").json[
        "spectra"
    ]
    assert (len(film["transmittance"]), min(film["transmittance"])) == (2181, approx(10**-0.075666))


def test_a_cary_export(photocal, reference_data, tmp_path):
    answer = photocal(
        "spectrum", reference_data / "exports/cary50_filters.csv", "--json", "--plots", tmp_path
    ).json
    spectra = answer["spectra"]
    assert [len(one["wavelength_nm"]) for one in spectra] == [121, 196, *[301] * 7, 401, 101]
    peak = np.argmax(spectra[2]["transmittance"])
    found = (spectra[2]["name"], spectra[2]["wavelength_nm"][peak], spectra[2]["transmittance"][peak])
    assert found == ("600LP2", 702.0557861, approx(0.9463500977))
    assert [any(one["saturated"]) for one in spectra] == [True] + [False] * 10
    assert len(answer["warnings"]) == 1 and "saturated" in answer["warnings"][0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LAMBDA, []),
        (LAMBDA.replace("\t50", ",000000\t50,000000"), []),
        (LAMBDA.replace("\t", " "), []),
        ("B,,\nWavelength (nm),%T,\n600,50,\n500,10,\n400,1,\n\nB,\nB\nStart (nm) 600\n<Now> , 240.0\n", []),
        ("Wavelength (µm);T (%)\n0,4;1\n0,5;10\n0,6;50\n", []),
        ("%T,nm\n1,400\n10,500\n50,600\n", []),
        ("nm,Abs\n400,2\n500,1\n600,0.30103\n", []),
        ("wavelength_nm,transmittance,u\n400,0.01,0.1\n500,0.1,0.1\n600,0.5,0.1\n", []),
        ("400 1\n500 10\n600 50\n", ["--ordinate", "percent"]),
    ],
)
def test_one_filter_in_every_form(spectrum, text, options):
    (found,) = spectrum(text, "--at-nm", 550, 400, *options).json["spectra"]
    assert (found["wavelength_nm"], found["transmittance"]) == ([550, 400], approx([0.3, 0.01]))


def test_a_transmittance_is_not_taken_for_an_absorbance(spectrum):
    outcome = spectrum("nm,Transmittance\n400,0.1\n500,0.2\n", "--ordinate", "absorbance")
    assert outcome.status == 2 and "marked as transmittance" in outcome.json["error"]


def test_a_title_does_not_become_the_name_of_every_filter(spectrum):
    text = "Filters,,\nWavelength (nm),Clear (%T),Grey (%T)\n400,91,3\n500,92,9\n"
    assert [each["name"] for each in spectrum(text).json["spectra"]] == ["Clear (%T)", "Grey (%T)"]


def test_nothing_is_extrapolated(spectrum):
    text = "nm,%T,nm,%T\n400,1,500,5\n500,2,600,6\n"
    answer = spectrum(text, "--at-nm", 450).json
    assert [one["transmittance"] for one in answer["spectra"]] == [[approx(0.015)], [None]]
    assert "no value at 450 nm" in answer["warnings"][0]
    assert spectrum(text, "--at-nm", 600.1).status == 2


def test_a_value_beside_a_saturated_point_is_flagged(spectrum):
    answer = spectrum("nm,A\n400,10\n500,3\n600,1\n", "--at-nm", 450, 500).json
    assert answer["spectra"][0]["saturated"] == [True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAMBDA.removesuffix("400\t1\n"), "promises 3 points and holds 2"),
        (LAMBDA.replace("%T", "%R"), "`%R` is not marked"),
        (LAMBDA.replace("\t10", "\t1o"), "line 14"),
        ("400 0.1\n500 0.2\n", "--ordinate"),
        ("%T,nm,%T,nm\n1,400,2,450\n3,500,4,550\n", "to the left of its values"),
        ("nm,T\n400,1\n500,92\n", "too large for a fraction"),
        ("nm,%T\n400,1\n500,2\n400,1\n", "turns back"),
        ("wavelength,%T\n0.4,1\n0.5,2\n", "cannot be in nm"),
        ("wavenumber (cm-1),%T\n400,1\n500,2\n", "no column `wavelength`"),
    ],
)
def test_bad_spectra_are_refused(spectrum, text, message):
    outcome = spectrum(text)
    assert outcome.status == 2 and message in outcome.json["error"]
