"""The switch method on simulated instruments, against the world's truth."""

import numpy as np
import pytest

from photocal import InputError, analyze
from photocal.console.live_plot import Plot
from photocal.session.files import open_session
from support.nanowire_lab import RECIPE
from support.nanowire_steps import step
from support.switch_steps import BIASES_V, light_steps, sweep, switch_lab

STEPS = ("nonlinearity", "switch", "attenuators", "dut")
ANDO = {
    f"roles.{role}": {
        "driver": f"ando-aq8201-{kind}",
        "address": "GPIB0::9::INSTR",
        "options": {"slot": slot, **more},
    }
    for slot, (role, kind, more) in enumerate(
        [
            ("laser", "laser", {"power_W": 6.3e-4}),
            *((f"attenuator_{number}", "attenuator", {}) for number in (1, 2, 3)),
            ("switch", "switch", {}),
            ("monitor", "meter", {"unit": "W"}),
        ],
        1,
    )
}


def lit_points(lab, polarization="max"):
    points = lab.results["dut"].values["points"]
    return {each["bias_V"]: each for each in points if each["polarization"] == polarization}


def assert_all_recovered(lab):
    for name in STEPS:
        lab.assert_recovered(name)


def test_every_step_recovers_the_truth_at_two_wavelengths():
    both = [1530, 1565]
    lab = switch_lab(*light_steps(both), sweep(wavelengths_nm=both), world={"dut.efficiency": 0.71}).run(1)
    assert_all_recovered(lab)
    plateaus = lab.results["dut"].values["plateau"]
    assert len(plateaus) == 4
    assert all(each["efficiency"].expanded < 0.01 * each["efficiency"].value for each in plateaus)
    assert lab.truth("highest_flux") < 1e10
    for name in STEPS:
        kind = type(lab.session.plan.steps[name])
        table = kind.live_plot.table
        plot, rows = Plot(kind.live_plot, kind.tables[table]), lab.rows_with(table=table)
        for row in rows:
            if row.keys() == {*kind.tables[table], "table", "time", "block"}:
                plot.add(row)
        assert len(plot.picture().traces) >= 2, name


@pytest.mark.parametrize(
    ("bench", "attenuations_dB"),
    [
        pytest.param(ANDO, (32, 32, 31), id="Ando"),
        pytest.param(ANDO | {"roles.monitor.options.unit": "dBm"}, (32, 32, 31), id="dark under range"),
        pytest.param(
            {
                "light.laser.to": ["attenuator_1", "attenuator_2", "attenuator_3", "attenuator_4", "ports"],
                "roles.attenuator_4": {"driver": "hp-8156a", "address": "GPIB0::28::INSTR"},
            },
            (24, 24, 23, 22),
            id="four attenuators",
        ),
    ],
)
def test_other_benches_do_too(bench, attenuations_dB):
    lab = switch_lab(*light_steps(attenuations_dB=attenuations_dB), sweep(polarizations=["max"]), bench=bench)
    assert_all_recovered(lab.run(2))


def test_two_attenuators_and_a_tagger_in_place_of_the_counter():
    first, *others = light_steps(attenuations_dB=(47, 47))
    first["parameters"]["span_dB"] = 47
    bench = {"light.laser.to": ["attenuator_1", "attenuator_2", "ports"], "roles.attenuator_3": None}
    bench["roles.dut.options.counter"] = "tagger"
    last = sweep(polarizations=["max"], gate_s=0.1, gates=2)
    assert_all_recovered(switch_lab(first, *others, last, bench=bench).run(3))


def test_attenuators_that_do_not_multiply_are_corrected_for():
    world = {f"attenuator_{number}.interaction_sigma_percent": 1.0 for number in (2, 3)}
    errors = {}
    for pairs in (True, False):
        steps = light_steps()
        steps[0]["parameters"]["interaction_u_percent"] = 1.0 * pairs
        steps[-1]["parameters"]["pairs"] = pairs
        lab = switch_lab(*steps, sweep(polarizations=["max"]), world=world).run(5)  # they differ by 1.5 %
        (plateau,) = lab.results["dut"].values["plateau"]
        errors[pairs] = plateau["efficiency"].value / lab.truth("efficiency", wavelength_nm=1550) - 1
    assert abs(errors[True]) < 0.005 < abs(errors[False])


def test_a_meter_with_an_offset_is_zeroed_in_the_dark():
    lab = switch_lab(*light_steps(), world={"monitor.dark_offset_pW": 90.0}).run(5)
    lab.assert_recovered("attenuators")
    assert all(
        each["transmission"].u < 0.002 * each["transmission"].value
        for each in lab.results["attenuators"].values["transmissions"]
    )


@pytest.mark.parametrize(("latches", "highest_V"), [(1, 0.60), (2, 0.62), (0, 0.64)])
@pytest.mark.parametrize("senses", [True, False])
def test_a_latch_is_recorded_and_cleared_and_the_sweep_goes_on_as_asked(latches, highest_V, senses):
    bench = (
        {}
        if senses
        else {"roles.bias.options.voltmeter_slot": None, "roles.bias.options.voltmeter_channel": None}
    )
    lab = switch_lab(*light_steps(), sweep(latches=latches), bench=bench).run(6)
    beyond = [each for each in BIASES_V if 0.565 < each <= highest_V]
    for polarization in ("max", "min"):
        points = lit_points(lab, polarization)
        assert max(points) == highest_V
        assert [bias for bias, each in points.items() if each["efficiency"] is None] == beyond
    assert lab.truth("latches") == 2 * len(beyond)  # so it recovered from each
    lab.assert_recovered()


@pytest.mark.parametrize("senses", [True, False])
def test_a_latch_within_the_gates_of_the_plateau_costs_that_point_alone(senses):
    bench = (
        {}
        if senses
        else {"roles.bias.options.voltmeter_slot": None, "roles.bias.options.voltmeter_channel": None}
    )
    lab = switch_lab(*light_steps(), sweep(polarizations=["max"], latches=0), bench=bench).begin(7)

    def strike():  # late in the last of the four gates that follow this dark one
        row = lab.rows[-1]
        if (row["table"], row.get("bias")) == ("counts", 0.48) and len(lab.rows_with(bias=0.48)) == 1:
            lab.wire()._latched.move(lab.simulation.clock.now() + 2.0, 1.0)

    lab.on_row = strike
    points = lit_points(lab.run())
    assert [points[bias]["latched"] for bias in (0.46, 0.48, 0.50)] == [False, True, False]
    lab.assert_recovered()


def test_a_fibre_that_is_not_at_the_reference_never_gets_full_power():
    lab = switch_lab(*light_steps()[:2], world={"fibre.starts_at": "detector"}).begin(8)
    lab.simulation.world.hands["move_fibre"] = lambda **_: None  # the operator only confirms
    assert "reference_meter does not see the light" in lab.run(may_stop=True).stopped
    assert lab.truth("highest_flux") < 1e10


def changed(number, **parameters):
    steps = [*light_steps(), sweep()]
    steps[number]["parameters"] |= parameters
    return steps


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (changed(0, span_dB=20), "has `span_dB` = 20"),
        (changed(0, spacing_dB=4), "too few powers"),
        (changed(1, wavelengths_nm=[1550, 1640]), "1640 nm is outside"),
        (changed(1, reference="reference_meter_2"), "dut is on port 2, but `attenuators` gives"),
        (changed(2, to=["monitor"]), "no operator moves"),
        (changed(3, attenuations_dB=[45, 45]), "one setting for each of attenuator_1"),
        (changed(3, wavelengths_nm=[1540]), "`switch` was measured only at 1550"),
        (changed(4, wavelengths_nm=[1540]), "`attenuators` was measured only at 1550"),
        (changed(4, attenuations_dB=[30, 30, 30]), "does not measure the settings"),
        (changed(4, biases_V=[1.6]), "max_voltage_V"),
        (changed(4, biases_V=[-0.4, 0.4]), "both signs"),
        (changed(4, biases_V=[]), "either `biases_V` or `switching_current_A`"),
        (changed(4, polarizations=["best"]), "`polarizations` must hold"),
    ],
)
def test_what_cannot_work_is_refused_before_the_night(steps, words):
    with pytest.raises(InputError, match=words):
        switch_lab(*steps).begin()


def test_set_to_their_detector_the_bench_fills_tables_like_nists(photocal, reference_data, tmp_path):
    theirs, ours = tmp_path / "nist.h5", tmp_path / "ours.h5"
    assert (
        photocal("import", RECIPE, "--data", reference_data / "nist-snspd/d3-1550nm", "--out", theirs).status
        == 0
    )
    d3 = {"efficiency": 0.9573, "onset": 0.6942, "tail_length": 0.0476, "switching_current_uA": 5.563}
    d3 |= {"latching_flux_per_s": 5.3e6, "polarization_dependence": 0.001}
    world = {f"dut.{key}": value for key, value in d3.items()}
    world |= {"laser.pulsed": False, "bias.resistor_sigma_percent": 0.0}
    last = step("dut", "spd-bias-sweep", biases_V=(np.arange(30, 57) / 100).tolist(), latches=1, gate_s=1)
    lab = switch_lab(*light_steps(attenuations_dB=(32, 31, 31)), last, world=world)
    assert photocal("run", lab.write(tmp_path / "lab"), "--simulate", "--seed", 1, "--out", ours).status == 0

    with open_session(theirs) as real, open_session(ours) as simulated:
        for name, table in zip(STEPS, ("powers", "powers", "powers", "counts"), strict=True):
            forms = [
                {
                    key: (each.dtype.kind.replace("S", "O"), each.attrs.get("unit"))
                    for key, each in session.file[f"steps/{name}/readings/{table}"].items()
                }
                for session in (real, simulated)
            ]
            assert forms[0] == forms[1]
    real, simulated = (
        {
            (each["polarization"], each["bias_V"]): each
            for each in analyze(path).result("dut").values["points"]
        }
        for path in (theirs, ours)
    )
    ends_V = [max(bias for _, bias in points) for points in (real, simulated)]
    assert ends_V[1] == pytest.approx(ends_V[0], abs=0.011)
    shared = [key for key in real if key[1] <= 0.51]
    assert len(shared) >= 44
    for key in shared:
        assert simulated[key]["efficiency"].value == pytest.approx(real[key]["efficiency"].value, abs=0.012)
        assert simulated[key]["dark_rate_cps"] == pytest.approx(real[key]["dark_rate_cps"], rel=0.25, abs=5)
