"""A DCC that photocal wrote, as the standard of another bench."""

import dataclasses
import shutil
import tomllib
from pathlib import Path

import pytest
import tomlkit

import photocal as package
from photocal import InputError
from photocal.certificates.dcc import dcc
from photocal.certificates.issue import session_files
from photocal.evaluate.references import refuse_unreal
from photocal.plan.templates import template_texts, write_template
from photocal.session.integrity import file_sha256
from photocal_procedures.laser_power.certificates import PowerStandard
from support.foreign_dcc import bench_with
from support.nights import night, step
from support.power_lab import power_lab, responsivity

GAINS = [1e6, 1e7, 1e8, 1e9]
FACTOR = {"unit": "1", "property": "calibration_factor"}
CONVERTER = '[standards.converter]\nkind = "converter-gains"\ndcc = "gains.xml"\n'


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    steps = [step("source-table", gains=GAINS), step("dut", gains=GAINS)]
    return night(tmp_path_factory.mktemp("converter"), steps, days=-2)


@pytest.fixture(scope="module")
def content(session):
    (found,) = session_files(session, formats=["xml"]).certificates.values()
    return found


def test_a_converter_needs_no_typed_figure(tmp_path, session, content):
    read = bench_with(tmp_path, CONVERTER, gains_xml=dcc(content).decode()).standards["converter"]
    assert (read.certificate, read.serial, read.date, read.span_V) == (
        content.number,
        "D1",
        content.ended,
        10,
    )
    for stated, found in zip(
        read.ranges, package.analyze(session).result("dut").values["ranges"], strict=True
    ):
        gain, offset = found["gain"], found["offset"]
        assert stated.nominal_gain_V_per_A == found["nominal_gain"]
        assert stated.gain_V_per_A == pytest.approx(gain.value, abs=0.05 * gain.expanded)
        assert stated.offset_V == pytest.approx(offset.value, abs=0.05 * offset.expanded)
        assert (stated.u_ppm, stated.offset_u_V) == pytest.approx(
            (-1e6 * gain.u / gain.value, offset.u), rel=0.05
        )
        for key in ("alpha", "beta", "gamma", "temperature_C"):
            assert getattr(stated, key) == pytest.approx(found[key], rel=0.005, abs=0)


def test_it_is_a_check_standards_reference_too(tmp_path, content):
    entry = CONVERTER.replace("converter-gains", "check-standard")
    read = bench_with(tmp_path, entry, gains_xml=dcc(content).decode()).standards["converter"]
    assert [each.nominal_gain_V_per_A for each in read.ranges] == GAINS


def test_a_typed_figure_cannot_hide_its_own(tmp_path, content):
    with pytest.raises(InputError, match=r"`standards.converter.span_V` is not what .* states"):
        _ = bench_with(tmp_path, CONVERTER + "span_V = 12.0", gains_xml=dcc(content).decode()).standards


def test_it_is_no_certificate_of_a_trap(tmp_path, content):
    entry = CONVERTER.replace("converter-gains", "trap-detector")
    with pytest.raises(
        InputError, match="has no quantity `photocal_wavelength` within `photocal_responsivity`"
    ):
        _ = bench_with(tmp_path, entry, gains_xml=dcc(content).decode()).standards


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "says SIMULATED"),
        ({"simulated": False, "draft": True}, "says DRAFT"),
        ({"simulated": False}, "rests on an example certificate"),
        ({"simulated": False, "chain": ()}, None),
    ],
)
def test_only_a_real_calibration_serves_real_instruments(tmp_path, content, changes, cause):
    config = bench_with(tmp_path, CONVERTER, gains_xml=dcc(dataclasses.replace(content, **changes)).decode())
    if cause is None:
        refuse_unreal(config, {})
        return
    with pytest.raises(InputError, match=f"the certificate of converter {cause}, so real instruments"):
        refuse_unreal(config, {})


def test_an_issued_dcc_is_the_traps_converter(tmp_path, photocal, session):
    people = "--performed-by", "Operator", "--approved-by", "Head"
    done = photocal("issue", session, "--register", tmp_path / "register", *people, "--json")
    issued = Path(done.json["certificates"][0]["files"][-1])

    write_template("spd-free-space", lab := tmp_path / "lab")
    bench = tomlkit.parse((lab / "bench.toml").read_text(encoding="utf-8"))
    for name, entry in {
        "bench": {"kind": "converter-gains", "dcc": "gains.xml"},
        "other": {
            "kind": "session",
            "path": session.as_posix(),
            "step": "dut",
            "sha256": file_sha256(session),
        },
    }.items():
        bench["standards"]["trap_converter"] = entry
        (lab / f"{name}.toml").write_text(tomlkit.dumps(bench), encoding="utf-8")
    shutil.copy(issued, lab / "gains.xml")
    steps = """bench = "bench.toml"
    [[steps]]
    name = "afterpulsing"
    procedure = "spd-afterpulsing"
    parameters = { rates_cps = [3e4, 2e5, 1e6], events = 50_000 }
    [[steps]]
    name = "dut"
    procedure = "spd-efficiency"
    [steps.parameters]
    rates_cps = [3e4, 1e5, 4e5]
    target_u_percent = 0.5
    ratio_repeats = 1
    maximize_polarization = false"""
    (lab / "short.toml").write_text(steps, encoding="utf-8")
    done = photocal("run", lab / "short.toml", "--simulate", "--seed", 1, "--out", path := lab / "night.h5")
    assert done.status == 0, done.err
    (lab / "gains.xml").unlink()

    def efficiency(*options):
        return photocal("analyze", path, "--json", *options).json["steps"][-1]["results"]["efficiency"][0]

    by_dcc, by_session = efficiency(), efficiency("--bench", lab / "other.toml")
    assert by_dcc["value"] == pytest.approx(by_session["value"], rel=5e-6)
    assert by_dcc["u"] == pytest.approx(by_session["u"], rel=1e-3)
    truth = tomlkit.parse((lab / "world.toml").read_text(encoding="utf-8"))["dut"]["efficiency"]
    assert abs(by_dcc["value"] - truth) < 4 * by_dcc["u"]
    assert photocal("replay", path).status == 0
    (certificate,) = session_files(path, formats=["xml"]).certificates.values()
    (link,) = [each for each in certificate.chain if each.name == "trap_converter"]
    assert (link.sha256, link.certificate.endswith(", revision 1")) == (file_sha256(issued), True)


def test_a_detector_of_laser_power_becomes_a_standard(tmp_path, photocal):
    sequence = power_lab(responsivity(powers_W=[0.1, 0.3], readings=2)).write(tmp_path)
    done = photocal("run", sequence, "--simulate", "--seed", 1, "--out", tmp_path / "a.h5")
    assert done.status == 0, done.err
    (content,) = session_files(tmp_path / "a.h5", formats=["xml"]).certificates.values()
    (section,) = content.sections
    first, second = (each for each in section.result.measurands if each.property == "responsivity")

    def read(kind, typed, **changes):
        """The same readings stand in for a detector with another output."""
        quantity = dataclasses.replace(second.quantity, unit=changes.pop("unit", "V/W"))
        measurands = [first] * (not changes) + [dataclasses.replace(second, quantity=quantity, **changes)]
        result = dataclasses.replace(section.result, measurands=measurands, summary=None)
        xml = dcc(dataclasses.replace(content, sections=[dataclasses.replace(section, result=result)]))
        entry = tomlkit.dumps({"standards": {"it": {**typed, "kind": kind, "dcc": "it.xml"}}})
        return bench_with(tmp_path, entry, it_xml=xml.decode()).standards["it"]

    typed = tomllib.loads(template_texts("laser-power")["bench.toml"])["standards"]["standard"]
    typed = {
        key: typed[key] for key in typed.keys() - {*PowerStandard.dcc_keys, "certificate", "serial", "date"}
    }
    standard = read("power-standard", {**typed, "row": 2})
    value, percent = second.quantity.value, 100 * second.quantity.u / second.quantity.value
    assert standard.responsivity_V_per_W == pytest.approx(value, abs=0.05 * second.quantity.expanded)
    assert standard.expanded_percent / standard.k == pytest.approx(percent, rel=0.05)
    for key in ("wavelength_nm", "power_W", "injection_s", "window_s", "temperature_C"):
        assert getattr(standard, key) == pytest.approx(second.at[key])

    near = {"valid_within_nm": 1.0}
    trap = read("trap-detector", near, unit="A/W", property="responsivity")
    meter = read("optical-power-meter", {**near, "ranges": [{"range_dBm": 0, "u_percent": 0.1}]}, **FACTOR)
    (point,) = read("power-meter-table", {}, **FACTOR).points
    for found in (
        (trap.wavelength_nm, trap.responsivity_A_per_W, trap.responsivity_u_percent),
        (meter.wavelength_nm, meter.calibration_factor, meter.calibration_u_percent),
        (point.wavelength_nm, point.factor, 100 * point.u / point.factor),
    ):
        assert found == pytest.approx(
            (1047, standard.responsivity_V_per_W, standard.expanded_percent / standard.k)
        )
