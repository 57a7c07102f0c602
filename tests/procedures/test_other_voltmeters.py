"""Changing the voltmeter is one line of the bench file."""

import math
import tomllib

import pytest
from pytest import approx

from photocal import InputError
from photocal.validation import Study
from support.converter_lab import chain, step, write_lab
from support.meter_bench import METERS
from support.template_lab import Lab, shares

LOADED = {"specification": {"high_impedance_to_V": 0}}


def short(template, key):
    study = Study.of_template(template)
    roles = [
        name for name, role in tomllib.loads(study.bench)["roles"].items() if role["driver"] == "hp-3458a"
    ]
    return Lab(
        template, tomllib.loads(study.sequence)["steps"], {f"roles.{name}.driver": key for name in roles}
    )


def one_range(options=None, steps=None, bench=None, world=None):
    changes = {"roles.voltmeter.driver": "keysight-34401a", "roles.voltmeter.options": options or {}}
    return Lab("cvc", steps or chain([1e4]), changes | (bench or {}), world)


def gain(lab):
    return lab.results["dut"].measurands[0].quantity


@pytest.mark.parametrize(
    ("template", "key"),
    [
        *(("cvc", key) for key in METERS),
        ("laser-power", "keithley-2000"),
        ("transmittance", "keysight-34401a"),
        ("spd-free-space", "keithley-dmm6500"),
    ],
)
def test_a_template_recovers_the_truth(template, key):
    lab = short(template, key).run()
    errors = [
        each for name, result in lab.results.items() if result for each in lab.errors_in_u(name).values()
    ]
    assert len(errors) > 5 and max(map(abs, errors)) <= 4
    if template == "laser-power":
        assert "dut_voltmeter cannot integrate for 100 mains periods every 5 s, and takes 70." in lab.warnings


@pytest.mark.parametrize("key", METERS)
def test_a_night_with_a_power_cut_replays(tmp_path, photocal, key):
    cut = {"faults": [{"role": "voltmeter", "kind": "power-cycle", "nth": 400}]}
    sequence, out = (
        write_lab(tmp_path, chain([1e6]), {"roles.voltmeter.driver": key}, cut),
        tmp_path / "night.h5",
    )
    ran = photocal("run", sequence, "--out", out, "--simulate")
    assert ran.status == 0, ran.err
    assert "taken again" in ran.err
    assert ("has no autocalibration" in ran.err) == (key in ("keysight-34401a", "keithley-2000"))
    assert photocal("replay", out, "--json").json["identical"]


def test_a_10_megohm_input_is_corrected_for_with_the_stated_resistances():
    """Left uncorrected, 2 kΩ against 50 Ω would make the gain 195 ppm low."""
    ohms = {"transfer_standard": 50.0, "dut": 2000.0}
    lab = one_range({**LOADED, "source_ohm": ohms}, world={"quirks.voltmeter.source_ohm": ohms}).run()
    assert abs(lab.errors_in_u("dut")["Gain at 1e4 V/A"]) < 1 and lab.warnings == []
    assert shares(gain(lab))["Loading by the voltmeter's input"] == approx(
        200e-6 * 0.1 / math.sqrt(3), rel=0.02
    )


def test_unstated_resistances_are_bounded_and_warned_of():
    lab = one_range(
        LOADED, world={"quirks.voltmeter.source_ohm": {"transfer_standard": 0.0, "dut": 1000.0}}
    ).run()
    assert shares(gain(lab))["Loading by the voltmeter's input"] == approx(100e-6 / math.sqrt(6), rel=0.02)
    assert lab.errors_in_u("dut")["Gain at 1e4 V/A"] == approx(math.sqrt(6), abs=0.3)
    assert any("10 MΩ input of voltmeter loads dut" in each for each in lab.warnings)


def test_its_drift_grows_with_the_root_of_the_time_since_the_source_table():
    steps = chain([1e4])
    steps.insert(2, step("wait", "warm-up", warm_up_s=6 * 3600))
    budget = shares(gain(one_range(steps=steps).run()))
    assert budget["Voltmeter's drift within a day"] == approx(
        15e-6 / math.sqrt(3) * math.sqrt(6 / 24), rel=0.03
    )
    assert "Voltmeter's drift since its calibration" not in budget  # it cancels within a night


def test_an_integration_time_that_it_lacks_is_warned_of_in_the_result():
    lab = one_range(steps=chain([1e4], nplc=0.5)).run()
    assert lab.warnings == ["voltmeter has no integration time of 0.5 mains periods, and takes 1."]


def test_a_certificate_that_was_left_from_a_3458a_is_doubted():
    lab = one_range(steps=chain([1e4])[:2], bench={"standards.voltmeter.example": False}).run()
    assert any("Check that it is this meter's" in each for each in lab.warnings)


def test_limits_of_the_10_volt_range_are_not_taken_for_another():
    with pytest.raises(InputError, match="specification is for the 10 V range"):
        one_range(
            steps=chain([1e4], table={"span_V": 1}, span_V=1), bench={"standards.voltmeter.range_V": 1.0}
        ).run()
