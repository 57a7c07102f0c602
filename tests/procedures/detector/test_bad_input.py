"""A clear message, the beam blocked, and no number from bad data."""

import hashlib

import pytest

from photocal.control.launch import run_all
from photocal.errors import InputError
from photocal.evaluate.analyze import analyze
from support.converter_lab import step
from support.detector_lab import (
    FIBRE,
    NO_AFTERPULSES,
    SPACE,
    afterpulsing,
    efficiency,
    new_night,
    night,
    write_lab,
)

RATIO = step("ratio", "spd-ratio", input_attenuations_dB=[0, 10, 20, 30])
OTHER = {"driver": "photon-detector", "serial": "N2", "limits": {"max_photons_per_s": 1e7}}


@pytest.mark.parametrize(
    ("template", "steps", "bench", "words"),
    [
        (SPACE, None, {"roles.dut.options.position_mm": [19.9, 0.0, 0.0]}, "beyond `x_mm`"),
        (SPACE, None, {"roles.trap.options.pinhole_mm": [-25.0, 0.0, 0.0]}, "beyond `x_mm`"),
        (SPACE, None, {"roles.trap.options.position_mm": [9.5, 0.0, 0.0]}, "bright beam could reach"),
        (  # the scan's edge passes 2.25 mm from the middle of a detector with a radius of 2.5 mm
            SPACE,
            [step("beam", "spd-beam-profile", width_um=7500, step_um=15)],
            {"roles.dut.options.diameter_um": 5000.0, "roles.trap.options.pinhole_mm": [4.0, 0.0, 0.0]},
            "bright beam could reach",
        ),
        (  # the detector lies 6.4 mm from the pinhole, and 0.7 mm from a corner of the scan
            SPACE,
            [step("beam", "spd-beam-profile", width_um=8000, step_um=15)],
            {
                "roles.dut.options.position_mm": [10.0, 4.5, 0.0],
                "roles.trap.options.pinhole_mm": [5.5, 0.0, 0.0],
            },
            "bright beam could reach",
        ),
        (SPACE, [RATIO], {"roles.dut.options.diameter_um": None}, "diameter_um` is missing"),
        (SPACE, None, {"roles.trap.options.pinhole_mm": None}, "`pinhole_mm`"),
        (SPACE, [efficiency()], {"roles.dut.options": {}}, "position_mm` is missing"),
        (SPACE, [efficiency()], {"roles.dut.options": {}, "light": None}, "must both be on the stage"),
        (
            SPACE,
            [efficiency()],
            {"standards.optics.collection_u_percent": None},
            "collection_u_percent` is missing",
        ),
        (SPACE, None, {"standards.trap.wavelength_nm": 900.0}, "no wavelength lies within"),
        (FIBRE, None, {"roles.dut.limits": {}}, "`roles.dut.limits.max_photons_per_s` is missing"),
        (FIBRE, None, {"standards.reference_meter.calibration_factor": None}, "give both"),
        (FIBRE, None, {"standards.monitor.ranges": [{"range_dBm": 0, "u_percent": 0.1}] * 2}, "two entries"),
        (FIBRE, None, {"roles.attenuator.limits": {"min_attenuation_dB": 10.0}}, "`min_attenuation_dB`"),
        (FIBRE, [efficiency(rates_cps=[1e5, 1e4, 1e6])], {}, "in rising order"),
        (FIBRE, [efficiency(report_at_cps=[2e6])], {}, "beyond the highest"),
        (FIBRE, [efficiency(afterpulsing="tags")], {}, "`tags` is neither"),
        (
            FIBRE,
            [afterpulsing(rates_cps=[1e4, 1e5]), efficiency(afterpulsing="afterpulsing")],
            {},
            "only to 100000",
        ),
        (
            FIBRE,
            [afterpulsing(detector="other"), efficiency(afterpulsing="afterpulsing")],
            {"roles.other": OTHER, "light.out.ports.other": ["other"]},
            "another detector",
        ),
        (
            FIBRE,
            [RATIO, efficiency(ratio_stability="ratio", ratio_input_dB=5)],
            {},
            "`ratio_input_dB` must be 0",
        ),
        (FIBRE, [step("map", "spd-response-map")], {}, "not on the stage"),
        (FIBRE, [efficiency(), step("pool", "spd-pool", runs=["dut", "dut"])], {}, "each once"),
        (
            FIBRE,
            [efficiency("a"), efficiency("b", joint="splice"), step("pool", "spd-pool", runs=["a", "b"])],
            {},
            "differ in `joint`",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_sent(tmp_path, template, steps, bench, words):
    with pytest.raises(InputError, match=words):
        new_night(write_lab(tmp_path, template, steps, bench))


DIM_RATIO = step("ratio", "spd-ratio", attenuator_dB=10)
FEW_RANGES = {"standards.monitor.ranges": [{"range_dBm": 0, "u_percent": 0.04}]}
STOPS = {
    "wavelength": (
        FIBRE,
        efficiency(),
        {},
        {"laser.wavelength_nm": 1550.0},
        "holds only within 5 nm of 1533.6",
    ),
    "saturated monitor": (FIBRE, DIM_RATIO, {}, {"laser.power_uW": 1e5}, "saturated"),
    "saturated trap": (SPACE, RATIO, {}, {"splitter.ratio": 1e-3}, "trap is saturated"),
    "uncertified range": (FIBRE, efficiency(), FEW_RANGES, {}, "has no range of"),
    "tagger overflow": (FIBRE, afterpulsing(), {}, {"tagger.sustained_rate_cps": 5e5}, "overflowed"),
    "laser too bright": (
        FIBRE,
        afterpulsing(attenuator_dB=0),
        {"roles.dut.limits.max_photons_per_s": 1e5},
        {},
        "`max_photons_per_s`",
    ),
    "fibre left on the detector": (
        FIBRE,
        RATIO,
        {},
        {"fibre.starts_at": "detector", "operator.ignores": ["move_fibre"]},
        "still reaches the photon detector",
    ),
    "fibre left on a dead detector": (
        FIBRE,
        RATIO,
        {},
        {"fibre.starts_at": "detector", "operator.ignores": ["move_fibre"], "dut.efficiency": 0.0},
        "far too little light to prove",
    ),
    "fibre left on a dead detector, with no [light]": (
        FIBRE,
        RATIO,
        {"light": None},
        {"fibre.starts_at": "detector", "operator.ignores": ["move_fibre"], "dut.efficiency": 0.0},
        "far too little light to prove",
    ),
    "dead detector in the trap's place": (
        SPACE,
        RATIO,
        {},
        {"dut.position_mm": [-10.0, 0.0, 0.0], "trap.position_mm": [10.0, 0.0, 0.0], "dut.efficiency": 0.0},
        "far too little light to prove",
    ),
    "fibre left on the meter": (
        FIBRE,
        afterpulsing(),
        {},
        {"operator.ignores": ["move_fibre"]},
        "does not follow the light",
    ),
    "fibre nowhere": (
        FIBRE,
        RATIO,
        {},
        {"fibre.starts_at": "nothing", "operator.ignores": ["move_fibre"]},
        "far too little",
    ),
    "detector elsewhere": (SPACE, afterpulsing(), {}, {"dut.position_mm": [11.0, 0.0, 0.0]}, "does not find"),
    "pinhole elsewhere": (
        SPACE,
        step("beam", "spd-beam-profile"),
        {},
        {"pinhole.position_mm": [-15.5, 0.0, 0.0]},
        "not near the pinhole",
    ),
    "ratio above its bound": (FIBRE, RATIO, {}, {"splitter.ratio": 2.4e-4}, "Ratio within its bound"),
    "range unlike its certificate": (
        FIBRE,
        RATIO,
        {},
        {"monitor.nonlinearity_percent": {"-20": 1.0}},
        "Range change",
    ),
    "slow converter": (
        SPACE,
        step("ratio", "spd-ratio", input_attenuations_dB=[0, 20, 25, 30]),
        {},
        {"trap_converter.settling_s": 3.0},
        "settles too slowly",
    ),
    "double counting": (
        FIBRE,
        afterpulsing(),
        {"roles.counter.options.impedance_ohm": 1_000_000},
        {},
        "takes some twice",
    ),
}


@pytest.mark.parametrize("case", STOPS)
def test_a_run_stops_with_the_cause_and_the_detector_unharmed(tmp_path, case):
    template, only, bench, world, words = STOPS[case]
    found = night(tmp_path, template, [only], bench, world, keep=True)
    assert words in str(found.error)
    found.assert_unharmed(bench.get("roles.dut.limits.max_photons_per_s", 5e7))
    (outcome,) = analyze(found.path).steps
    assert outcome.status == "failed" and (outcome.result is None or outcome.result.failed)


def test_rates_beyond_the_flux_limit_are_left_out_with_a_warning(tmp_path):
    steps = [efficiency(rates_cps=[3e3, 1e4, 3e4, 1e6])]
    near_its_bound = {"splitter.ratio": 1.6e-4}  # half of it is lost on the way
    found = night(tmp_path, FIBRE, steps, {"roles.dut.limits.max_photons_per_s": 7e4}, near_its_bound)
    found.assert_unharmed(7e4)
    assert found.truth("dut", "highest_flux") > 4e4 and found.said("would exceed `max_photons_per_s`")
    assert [each.beside["count_rate_cps"] for each in found["dut"].values["efficiency"]] == [1]
    assert "No efficiency is given at 1e5 counts/s" in found["dut"].warnings[0]


def test_a_detector_and_a_pinhole_that_are_not_quite_in_place_are_found(tmp_path):
    steps = [
        step("beam", "spd-beam-profile", width_um=270),
        efficiency(maximize_polarization=False, recentre_s=0),
    ]
    world = {"dut.position_mm": [10.13, -0.11, 0.0], "pinhole.position_mm": [-15.03, 0.025, 0.0]}
    found = night(tmp_path, SPACE, steps, world={**world, **NO_AFTERPULSES})
    assert found["beam"].values["beam_diameter_um"] == pytest.approx(20, rel=0.1)
    found.assert_recovered()
    found.assert_unharmed()


def test_a_reference_that_gets_too_little_does_not_raise_the_light_beyond_the_flux_limit(tmp_path):
    # As with a fibre that is not seated: the measured ratio is a hundred times too low.
    found = night(tmp_path, FIBRE, [efficiency()], world={"reference_meter.calibration_factor": 0.01})
    assert [each.name for each in found["dut"].failed] == ["Efficiency at most 1"]
    assert found.said("gives no certificate")
    found.assert_unharmed()


def test_the_ratio_is_not_taken_for_brighter_light_than_it_was_measured_in(tmp_path):
    # At 25 dB, about 10 pW or 8e7 photons/s arrive, of which this detector counts 1.5e5.
    ratio = step("ratio", "spd-ratio", input_attenuations_dB=[25, 27, 29, 31])
    rates = [3e3, 1e4, 1e5, 4e5]
    dut = efficiency(ratio_stability="ratio", ratio_input_dB=25, attenuator_dB=10, rates_cps=rates)
    bench, world = {"roles.dut.limits.max_photons_per_s": 1e9}, {**NO_AFTERPULSES, "dut.efficiency": 0.002}
    found = night(tmp_path, FIBRE, [ratio, dut], bench, world)
    used = [each.beside["count_rate_cps"] for each in found["dut"].values["points"]]
    assert used == pytest.approx(rates[:3], rel=0.15)
    assert any("known only from 25 dB" in warning for warning in found["dut"].warnings)
    found.assert_recovered()


def test_a_ratio_from_another_splitter_or_wavelength_is_refused(tmp_path):
    path = night(tmp_path / "first", FIBRE, [RATIO], keep=True).path
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    earlier = {"standards.ratio": {"kind": "session", "path": str(path), "step": "ratio", "sha256": checksum}}
    steps = [efficiency(ratio_stability="ratio")]
    new_night(write_lab(tmp_path / "same", FIBRE, steps, earlier))
    retuned = {f"standards.{meter}.wavelength_nm": 1310.0 for meter in ("monitor", "reference_meter")}
    for words, change in {"other optics": {"standards.optics.serial": "O2"}, "1533.6 nm": retuned}.items():
        with pytest.raises(InputError, match=words):
            new_night(write_lab(tmp_path / words, FIBRE, steps, earlier | change))


def test_a_trap_that_gives_no_signal_has_its_cables_asked_for_again(tmp_path):
    run = new_night(write_lab(tmp_path, SPACE, [RATIO]))
    hands = run.environment.ports.simulation.world.hands
    hands["disconnect"]("trap_converter")
    attempts = [hands["connect"], lambda chain: None]  # the operator overlooks the loose cable once
    hands["connect"] = lambda chain: attempts.pop()(chain)
    run_all(run)
    assert not attempts and not run.analysis.result("ratio").failed
