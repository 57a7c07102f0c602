"""The misbehaviour of source, converter, voltmeter, room and operator, against closed forms."""

import math

import numpy as np
import pytest

from support.wired import simulation_of

ROLES = {
    "source": {"driver": "keithley-6430", "address": "GPIB0::8::INSTR"},
    "voltmeter": {"driver": "hp-3458a", "address": "GPIB0::22::INSTR"},
    "dut": {"driver": "manual-converter"},
    "other": {"driver": "manual-converter"},
}
QUIET = {
    "source": {"noise_uV": [0.0] * 7, "noise_ppm": [0.0] * 7, "repeatability_ppm": [0.0] * 7},
    "dut": {"noise_uV": 0.0},
}


class Bench:
    def __init__(self, **tables):
        world = {name: {**QUIET.get(name, {}), **tables.get(name, {})} for name in {*QUIET, *tables}}
        self.simulation = simulation_of(ROLES, world)
        self.source = self.simulation.instruments["source"].source
        self.connect()

    def connect(self):
        self.simulation.act("connect", {"chain": ["source", "dut", "voltmeter"]})

    def read(self, current=None, after_s=2.0):
        if current is not None:
            self.source.drive(True, 1e-3, current, math.inf)
        clock = self.simulation.clock
        clock.sleep(after_s)
        volts = self.simulation.instruments["voltmeter"].meter.measure(clock.now(), 1, 10)
        clock.sleep(0.02)
        return volts


@pytest.mark.parametrize(
    ("role", "keys", "lost_ppm"),
    [
        ("source", {"tail_ppm": 1000.0, "tail_s": 2.0}, 1000 * math.exp(-1.005)),
        ("dut", {"tail_ppm": 1000.0, "tail_s": 2.0}, 1000 * math.exp(-1.005)),
        ("dut", {"response_s": 0.25}, 1e6 * math.exp(-8.04)),
        ("dut", {"compression_ppm": 300.0}, 300),
        *((role, {"step_ppm": -200.0, "step_at_s": 30.0}, 200) for role in ("source", "dut", "voltmeter")),
        ("dut", {"step_ppm": -200.0, "step_at_s": 100.0}, 0),
        ("dut", {"step_ppm": -200.0, "step_for_s": 30.0}, 0),
        ("voltmeter", {"drift_ppm_per_h": -3600.0}, 62),
    ],
)
def test_the_output_falls_short_by_what_the_keys_say(role, keys, lost_ppm):
    ratio = Bench(**{role: keys}).read(1e-3) / Bench().read(1e-3)
    assert 1e6 * (1 - ratio) == pytest.approx(lost_ppm, abs=0.5)


def test_the_source_follows_the_room():
    room = {"temperature_step_K": 2.0, "temperature_drift_K_per_h": 0.5, "temperature_swing_K": 0.0}
    warmed = Bench(laboratory=room, source={"temperature_coefficient_ppm_per_K": 10.0})
    plain = Bench(laboratory=room)
    for bench in (warmed, plain):
        bench.simulation.clock.sleep(7140)
    assert 1e6 * (warmed.read(1e-3) / plain.read(1e-3) - 1) == pytest.approx(30, abs=0.1)


def test_limits_act_on_their_own_side():
    bench = Bench(dut={"negative_clipping_V": 9.0}, source={"most_current_A": 0.95e-3})
    assert [bench.read(1e-3), bench.read(-1e-3)] == pytest.approx([-9.0, 9.5], abs=1e-3)


def test_a_reading_rejects_hum_only_at_the_mains_frequency():
    def scatter_uV(hertz):
        bench = Bench(voltmeter={"pickup_uV": 1000.0, "pickup_Hz": hertz})
        return 1e6 * np.std([bench.read(after_s=0.0123) for _ in range(200)])

    assert scatter_uV(50.0) < 2
    assert scatter_uV(25.0) == pytest.approx(1000 * 2 / math.pi / math.sqrt(2), rel=0.03)


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"loose_ppm": 1e6, "loose_probability": 0.2}, 0.2),
        ({"spike_uV": 1e6, "spike_probability": 0.2}, 0.2),
        ({"jump_uV": 1e4, "jump_every_s": 2.0}, 0.5),
    ],
)
def test_upsets_strike_their_share_of_readings(keys, share):
    bench, usual = Bench(dut=keys), Bench().read(1e-3)
    struck = [abs(bench.read(1e-3) - usual) > 1e-3 for _ in range(500)]
    assert np.mean(struck) == pytest.approx(share, abs=0.07)


def test_each_cabling_draws_afresh():
    bench = Bench(source={"recabling_ppm": [20.0] * 7, "warm_up_ppm": 0.0})
    volts = []
    for _ in range(200):
        bench.connect()
        volts.append([bench.read(1e-3), bench.read(-1e-3)])
    assert 1e5 * np.std(volts, axis=0) == pytest.approx([20, 20], rel=0.15)
    assert 1e5 * np.std(np.sum(volts, axis=1)) < 2


def test_the_operator_ignores_one_prompt_or_takes_the_wrong_converter():
    def gains_after(role, **operator):
        simulation, found = Bench(operator=operator).simulation, []
        for gain in (1e5, 1e6, 1e7):
            simulation.act("set_gain", {"role": "dut", "gain": gain})
            found.append(simulation.instruments[role].converter.gain)
        return found

    assert gains_after("dut", ignores=["set_gain"], ignores_nth=2) == [1e5, 1e5, 1e7]
    assert gains_after("dut", forgets_probability=1.0) == [1e4] * 3
    assert gains_after("dut", confuses=["other", "dut"]) == [1e4] * 3
    assert gains_after("other", confuses=["other", "dut"]) == [1e5, 1e6, 1e7]
