"""Every command that reads a table gives one result for it, however it was saved."""

import io
import re

import numpy as np
import openpyxl
import pytest

NOISE = np.random.default_rng(1).normal(size=600)
TAGS_NS = np.cumsum(52 + 1000 * np.random.default_rng(1).exponential(size=600))
TABLES = {
    "fit-gain": [
        "Current (µA),Voltage (V)",
        *(f"{i}.5,{-i - 0.5 + NOISE[i] / 1e4:.6f}" for i in range(-4, 4)),
    ],
    "allan": ["Time (s),Power (µW)", *(f"{i / 2},{NOISE[i]:.4f}" for i in range(32))],
    "spectrum": ["Wavelength (µm),Filter (%T)", *(f"0.{i}5,{NOISE[i]:.4f}" for i in range(4, 9))],
    "afterpulse": ["Channel,Time (µs)", *(f"1,{time / 1000:.6f}" for time in TAGS_NS)],
    "compare": ["Lab,Value (µW),Standard uncertainty (µW)", "A,-1.25,0.25", "B,-1.5,0.5", "C,-0.75,0.25"],
    "link": [
        "Lab,Round,Value (µW),u_systematic,u_random,doe_kc,u_random_kc,u_stability,u_kcrv,s_kc",
        *("P,1,9.5,0.5,0.1,-0.25,0.1,0.1,0.2,0.1", "A,2,9.75,0.5,0.1,,,,,", "P,3,9.25,0.5,0.1,,,,,"),
    ],
}


def workbook(text):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append([float(c) if re.fullmatch(r"-?[\d.]+", c) else c or None for c in line.split(",")])
    book.save(file)
    return file.getvalue()


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title": lambda text: f"Bench 2, second night\n\n{text}".encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n").encode(),
    "letter case": lambda text: re.sub(r"(?m)(^|,)[A-Z][a-z]+", lambda word: word[0].upper(), text).encode(),
    "u for micro": lambda text: text.replace("µ", "u").encode(),
    "Unicode minus": lambda text: text.replace("-", "−").encode(),
    "workbook": workbook,
}


def numbers_in(value):
    if isinstance(value, dict | list):
        return [
            n for each in (value.values() if isinstance(value, dict) else value) for n in numbers_in(each)
        ]
    return [] if isinstance(value, str) else [value]


@pytest.fixture
def run(photocal, tmp_path):
    def run(command, content, *options):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        draws = ["--draws", 0] * (command == "link")
        return photocal(command, tmp_path / "table", "--json", *draws, *options)

    return run


@pytest.mark.parametrize("command", TABLES)
def test_every_form_gives_the_same_numbers(run, command):
    text = "\n".join(TABLES[command]) + "\n"
    plain = run(command, text)
    assert plain.status == 0 and len(numbers_in(plain.json)) > 8
    for name, save in FORMS.items():
        assert numbers_in(run(command, save(text)).json) == numbers_in(plain.json), name


def test_a_spreadsheets_day_numbers_are_not_taken_for_seconds(run):
    rows = "".join(f"{45616.5 + i / 8640:.10f},{NOISE[i]:.4f}\n" for i in range(32))
    assert "(s) or (days)" in run("allan", f"Time,Power\n{rows}").err
    assert run("allan", f"Time (days),Power\n{rows}").json["interval_s"] == pytest.approx(10)


def test_a_unit_may_be_stated_twice(run):
    found = run("compare", "lab,value,u (%)\n,-,%\nA,10.5,1\nB,10.5,1\n").json["measurands"][0]
    assert found["labs"][0]["u"] == pytest.approx(0.105)
    (found,) = run("spectrum", "nm,Glass (%T)\n400,50%\n500,60%\n").json["spectra"]
    assert (found["name"], found["transmittance"]) == ("Glass (%T)", [0.5, 0.6])


def test_an_accent_is_one_letter_however_it_is_stored(run):
    found = run("compare", "lab,value,u\nMéxico,1,1\nB,2,1\nMe\u0301xico,3,1\n").json["measurands"][0]
    assert [(lab["lab"], lab["value"]) for lab in found["labs"]] == [("México", 2), ("B", 2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lab,value,u\nPTB,1,1\nB,2,1\nPTB.,3,1\n", "`PTB.` is spelt `PTB`"),
        ("lab,value,u\nPTB,1,1\nB,2,1\nＰＴＢ,3,1\n", "is spelt `PTB`"),
        (
            "lab,value (µW),u (µW)\nMétas,1,1\n".encode() + b"\xe9,2,1\n",
            "line 3 holds a character in another",
        ),
        ("lab,value,u\n" + "".join(f"L{i},1,1\n" for i in range(201)), "limit of 200 laboratories"),
        ("lab,value,u\n" + "A,1,1\n" * 50_001, "limit of 50000 rows"),
    ],
    ids=["full stop", "full width", "mixed encodings", "laboratories", "rows"],
)
def test_what_would_mislead_or_never_end_is_refused(run, content, message):
    outcome = run("compare", content)
    assert outcome.status == 2 and message in outcome.err
