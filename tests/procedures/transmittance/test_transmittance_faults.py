"""A spectrophotometer that misbehaves gives a result that is right within its u, or no certificate."""

import pytest

from photocal.errors import InputError
from photocal.evaluate.analyze import analyze
from photocal.validation import Study
from photocal.validation.misbehaviour import misbehaviours
from support.power_lab import filter_lab, short_night
from support.template_lab import shares

OPTICS = "standards.spectrophotometer"
GAIN_ERRORS_PPM = [105.46, 60.69, 11.9, 117.6, 122.14, 340.98]


def failed(folder):
    return {check.name: check for check in analyze(folder / "S.h5").result("dut").failed}


@pytest.mark.parametrize("settling_s", [1.0, 3.0])
def test_a_slow_converter_is_waited_for(settling_s):
    lab = filter_lab(
        world={"converter.settling_s": settling_s}, filters=["A", "E"], wavelengths_nm=[500, 900]
    )
    lab.run(1).assert_recovered()
    assert "settles slowly" in lab.warnings[0]
    assert lab.results["dut"].values["filters"][0]["transmittance"][1].u < 2e-4


def test_an_empty_slot_gives_no_certificate(tmp_path, photocal):
    run, report = short_night("transmittance", tmp_path, photocal, world={"dut_A.position_mm": [400.0]})
    assert run.status == report.status == 1
    (check,) = failed(tmp_path).values()
    assert check.of_sense and "cannot be told from the open beam" in check.detail


def test_swapped_filters_give_no_certificate(tmp_path, photocal):
    world = {"dut_B.position_mm": [110.0], "dut_C.position_mm": [-55.0]}
    run, report = short_night("transmittance", tmp_path, photocal, world=world)
    assert run.status == report.status == 1
    assert list(failed(tmp_path)) == ["Filter C against its nominal value"]


def test_a_gain_of_the_wrong_sign_gives_no_certificate(tmp_path, photocal):
    def slip(text):
        return text.replace("-1000340981.0", "1000340981.0")

    run, report = short_night("transmittance", tmp_path, photocal, bench=slip)
    assert run.status == 2 and "gain_V_per_A" in run.err and report.status


def test_a_negative_transmittance_fails_a_check_of_sense():
    stray = [{"wavelength_nm": nm, "fraction": 0.02} for nm in (380, 450, 500, 600)]
    bench = {f"{OPTICS}.stray_light": stray, f"{OPTICS}.stray_light_u_percent": 1.0}
    bench["roles.dut.options.filters.E.nominal_transmittance"] = None
    world = {"spectrophotometer.stray_light_factor": 0.0}
    # Without a filter that blocks the band, only the result's sense shows that the correction is too large.
    bench["roles.monochromator.options.filters"] = [{"position": 1, "cut_on_nm": 335}]
    (check,) = filter_lab(bench, world, wavelengths_nm=[380]).run().results["dut"].failed
    assert check.of_sense and check.name == "Filter E lies between 0 and 1"


@pytest.mark.parametrize(
    ("world", "wavelength_nm", "check"),
    [
        ({"converter.settling_s": 30.0}, 900, "`settle_s`"),
        ({"spectrophotometer.tail_percent": 1.0, "spectrophotometer.tail_s": 30.0}, 380, "Settling"),
        ({"converter.gain_error_ppm": [*GAIN_ERRORS_PPM[:5], 5000.0]}, 500, "Agreement of the ranges"),
        ({"converter.cubic_uV": 50000.0}, 500, "Agreement of the ranges"),
        ({"spectrophotometer.stray_light_factor": 30.0}, 380, "Stray light against its characterisation"),
        ({"monochromator.cut_on_nm": [335, 0, 0, 0, 0, 0]}, 1000, "the order-sorting filters"),
        ({"dut_E.position_mm": [181.501]}, 500, "Place of the beam"),
        ({"spectrophotometer.wavelength_upset_nm": {"size": 2.0, "at_s": 700.0}}, 380, "since the survey"),
    ],
)
def test_a_gross_fault_fails_the_check_that_names_it(world, wavelength_nm, check):
    assert (
        check in filter_lab(world=world, wavelengths_nm=[wavelength_nm], repeats=8).run(may_stop=True).stopped
    )


def test_a_small_fault_is_a_term_of_its_own_size():
    lab = filter_lab(world={"converter.gain_error_ppm": [*GAIN_ERRORS_PPM[:5], 1341.0]}, repeats=8).run()
    lab.assert_recovered()
    (point,) = lab.results["dut"].values["filters"][0]["transmittance"]
    assert shares(point)["Agreement of the ranges"] == pytest.approx(1e-3, rel=0.3)


def test_a_flickering_lamp_leaves_u_with_many_degrees_of_freedom():
    world = {"spectrophotometer.lamp_allan_deviation_percent": 0.3}
    lab = filter_lab(world=world, filters=["A", "B"], wavelengths_nm=[500, 700, 900]).run()
    lab.assert_recovered()
    assert sorted(each.quantity.dof for each in lab.results["dut"].measurands)[1] > 15


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("wavelength_correction_nm", 8.0),
        ("nonlinearity_percent_per_decade", 2.0),
        ("wavelength_u_nm", 0.0),
        ("bandwidth_nm", 10.0),
        ("stray_light", [{"wavelength_nm": nm, "fraction": 0.05} for nm in (380, 1000)]),
    ],
)
def test_a_characterisation_that_makes_no_sense_is_refused(key, value):
    with pytest.raises(InputError, match=key):
        filter_lab({f"{OPTICS}.{key}": value}).begin()


def test_every_kind_of_the_catalogue_can_be_drawn():
    study = Study.of_template("transmittance")
    assert all(kind.befalling(study, 0)[1] for kind in misbehaviours(study))
