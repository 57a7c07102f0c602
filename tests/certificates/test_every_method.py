"""The short certificate of each method: its length, its style, and what it states."""

import functools
import re
from pathlib import Path

import pytest

from photocal.certificates.blocks import Fields, Grid, Words
from photocal.certificates.certificate import Request
from photocal.certificates.from_session import certificates
from photocal.certificates.issued import certificate_pdf, stated_results
from photocal.certificates.register.printed import not_printed
from photocal.certificates.short import short_certificate
from support.detector_lab import FIBRE, UNLOGGED, efficiency, write_lab
from support.documents import pdf_pages, plain_text
from support.nanowire_steps import NanowireLab, counted, known_light, lit, step
from support.power_lab import NO_MAP, responsivity
from support.template_lab import Lab

ROOT = Path(__file__).parents[2]
PINNED = ROOT / "tests" / "release" / "f639d15" / "sessions"
BREACHES = {
    "a computer's exponent": r"\d[eE][-+]?\d",
    "a hyphen for a minus": r"(?<![\w)])-\d",
    "ungrouped digits": r"(?<![\w-])(?!0\d)\d{5,}(?![\w-])|\.\d{5,}",
    "ppm or words in a unit": r"\bppm\b|counts/s|\bcps\b|\d per second|\b1/s\b",
    "a unit at one end only": r"(?<![\d-])\d+(\.\d+)? to −?\d",
    "a name from a file": r"[A-Za-z]_[A-Za-z]|`|\bdut\b|\bstep [\w.-]+\)|keithley-|hp-3458|\bHeld ",
    "a bench check": r"\b(pass|FAIL|Verdict)\b",
    "markup": r"\*",
    "an upright symbol": r"(?<![\w°/(-])(?<!\d\s)[UkGRCPFbp](?![\w'/-])|[αβγητ]",
}


def breaches(text):
    return {name: found[0] for name, pattern in BREACHES.items() if (found := re.search(pattern, text))}


def own_words(content):
    """Every text of the certificate but its number, and a filter's name and description."""
    texts = []
    for block in short_certificate(content).blocks:
        if isinstance(block, Words):
            texts.append(block.text)
        elif isinstance(block, Fields) and block.kind != "sums":
            texts += [text for row in block.rows for text in row]
        elif isinstance(block, Grid):
            texts += [block.caption, *block.headings, *(text for row in block.rows for text in row)]
    return re.sub(r"Filter \w", "Filter", " | ".join(texts).replace(content.number, ""))


def laser_power(setup, power_W, folder):
    return Lab("laser-power", [responsivity(powers_W=[power_W, 3 * power_W])], NO_MAP, setup=setup).write(
        folder
    )


def pulsed(folder):
    steps = [efficiency(repetition_MHz=76)]
    return write_lab(folder, FIBRE, steps, UNLOGGED, {"laser.repetition_MHz": 76})


def nanowire(folder):
    steps = [*known_light(), step("iv", "spd-iv-curve"), counted("rate", "spd-count-rate")]
    steps += [counted("spectrum", "spd-wavelength", wavelengths_nm=[1550], dead_time="rate")]
    steps += [lit("jitter", "spd-jitter", 0.42, pulses_per_sync=200, records=2)]
    return NanowireLab(*steps).write(folder)


RUN = {
    "current": functools.partial(laser_power, "current", 0.1),
    "meter": functools.partial(laser_power, "meter", 0.001),
    "pulsed": pulsed,
    "nanowire": nanowire,
}
STATED = {
    "cvc": ["Gain at 10⁵ V/A", "Offset at 10⁸ V/A", "Gain at 10⁸ V/A: 𝛾"],
    "spd-fibre": [
        "Efficiency at 10⁵ s⁻¹",
        "Dark count rate",
        "Dead time",
        "Afterpulse probability at zero rate",
    ],
    "spd-free-space": ["Efficiency at 1 s⁻¹", "Dark count rate", "Dead time, from the fall in efficiency"],
    "laser-power": ["Responsivity at 100 mW"],
    "transmittance": ["Transmittance of filter E at 900 nm"],
    "current": ["Responsivity at 300 mW", "Nonlinearity at 300 mW against 100 mW"],
    "meter": ["Calibration factor at 3 mW"],
    "pulsed": ["Efficiency at 1 s⁻¹, pulsed at 76 MHz", "Effective dead time under the pulses"],
    "nanowire": ["Switching current", "Apparent dead time", "Timing jitter, full width at half maximum"],
    "imported": ["Efficiency at 1550 nm, best polarization"],
}


def session_of(method, folder, photocal):
    path = folder / "night.h5"
    if method == "imported":
        ended = photocal("import", ROOT / "examples" / "import" / "nanowire" / "import.toml", "--out", path)
    elif method in RUN:
        ended = photocal("run", RUN[method](folder), "--simulate", "--seed", 1, "--out", path)
    else:
        return PINNED / f"{method}.h5"
    assert ended.status == 0, ended.err
    return path


@pytest.mark.parametrize("method", STATED)
def test_a_certificate_has_two_pages_in_si_style_with_each_result_once(method, tmp_path, photocal):
    made, _ = certificates(session_of(method, tmp_path, photocal), Request(every_item=True))
    for content in made:
        warnings = []
        pages = pdf_pages(certificate_pdf(content, warnings))
        assert len(pages) <= 2 and not warnings
        assert all(content.number in page for page in pages) and "End of calibration certificate" in pages[-1]
        assert not_printed("\n".join(pages), stated_results(content)) == []
        assert breaches(own_words(content)) == {}
        assert own_words(content).count("coverage factor") == 1
        assert "Scope" in pages[0] and not re.search(r" [−+=] ?\n", "".join(pages))
    (item,) = (each for each in made if each.item.role == "dut")
    names = [re.sub(r"\s", " ", each.name) for each in stated_results(item)]
    assert set(STATED[method]) <= set(names)
    assert not any("measurement" in name for name in names)
    assert sum("dead time" in name.lower() for name in names) <= 1


def test_the_scan_finds_the_breaches_of_a_report():
    text = "Gain at 1e5 V/A (step dut): -1000075.3, 100000, U 6.4 ppm at 22.98 to 23.00 °C. Verdict: pass *G*"
    assert breaches(text).keys() == BREACHES.keys()


def test_a_pool_is_stated_in_place_of_its_runs_and_under_their_conditions():
    (content,), _ = certificates(PINNED / "spd-fibre.h5", Request())
    results = {each.step: each.result for each in content.sections}
    stated = {each.name: each for each in stated_results(content)}
    pooled, tagged = results["pool"].values["efficiency"][0], results["afterpulsing"].values["dead_time"]
    assert float(stated["Efficiency at 1\u00a0s⁻¹"].U) == pytest.approx(pooled.expanded, rel=0.01)
    assert float(stated["Dead time"].value) == pytest.approx(tagged.value, rel=0.002)
    # The simulated detector's own rate.
    assert abs(float(stated["Dark count rate"].value) - 200) < float(stated["Dark count rate"].U) < 20
    text = plain_text(certificate_pdf(content, []))
    assert "Fibre, spliced" in text and re.search(r"Room temperature 22\.9\d °C to 23\.0\d °C", text)
    one_run, _ = certificates(PINNED / "spd-fibre.h5", Request(steps=["dut.1"]))
    assert "Dead time, from the fall in efficiency" in [each.name for each in stated_results(one_run[0])]


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("spd-free-space", ["Beam | 20 µm in diameter", "Polarization | not adjusted", "𝜂 is extrapolated"]),
        ("spd-fibre", ["Scope | Detection efficiency from 2 runs Dead time and", "𝜂 is extrapolated"]),
        ("transmittance", ["transmittance, referred to 23 °C"]),
        ("laser-power", ["(last 40 s) against 200 s", "named first is that for the timing named second"]),
    ],
)
def test_a_certificate_says_for_what_its_results_hold(method, words):
    made, _ = certificates(PINNED / f"{method}.h5", Request())
    text = re.sub(r"\s", " ", " ".join(map(own_words, made)))
    assert [each for each in words if each not in text] == []
