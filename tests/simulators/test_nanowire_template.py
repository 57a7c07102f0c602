"""The bench of the template `snspd` through its drivers and its interlock, against its world."""

import numpy as np
import pytest

from photocal.bench import roles
from photocal.bench.bench import Bench
from photocal.bench.config import BenchConfig
from photocal.bench.operator import Prompt
from photocal.links.transcript import Transcript
from photocal.plan.templates import template_texts
from photocal.run.environment import WorldSpec
from photocal.validation.draws import drawn_world
from support.nanowire_bench import TEMPLATE, NanowireWorld, template_table

ATTENUATORS = ("attenuator_1", "attenuator_2", "attenuator_3")


@pytest.mark.parametrize(("suffix", "port", "bias_V", "jitter_ps"), [("", 2, 0.5, 81), ("_2", 3, 0.8, 51)])
def test_each_detector_gets_the_light_that_its_reference_has_measured(suffix, port, bias_V, jitter_ps):
    config = BenchConfig(TEMPLATE / "bench.toml", template_texts("snspd")["bench.toml"])
    simulated = WorldSpec.for_bench(config, seed=1).build(config)
    simulation, dut, reference = simulated.simulation, f"dut{suffix}", f"reference_meter{suffix}"
    bench = Bench(config, simulated, Transcript(simulated.clock, lambda entry: None), simulated)
    bench.make_safe([])
    bench.connect(bench.drivers)
    meter, counter = bench.role(reference, roles.PowerMeter), bench.role(f"counter{suffix}", roles.Counter)

    def light(attenuation_dB):
        for name in ATTENUATORS:
            bench.role(name, roles.Attenuator).set_wavelength(1550)
            bench.role(name, roles.Attenuator).set_attenuation(attenuation_dB)
        for name in (*ATTENUATORS, "laser"):
            bench.role(name, roles.Shutter).open_shutter()

    def rate():
        counter.start_counting(5.0)
        counted = counter.fetch_counts()[0] / 5.0
        return counted / (1 - counted * simulation.truth(dut, "dead_time", {}))

    bench.role("switch", roles.OpticalSwitch).select_port(port)
    bench.role("laser", roles.TunableLaser).set_wavelength(1550)
    meter.set_wavelength(1550)
    light(31)
    assert bench.prove_light(reference)
    light(0)
    meter.select_range(1e-4)
    photons_per_s = meter.read_power() / 1.01375 / 1.28158e-19
    for number in (1, 2, 3):
        at = {"attenuator": number, "attenuation_dB": 31, "wavelength_nm": 1550}
        photons_per_s *= simulation.truth("attenuators", "transmission", at)
    bench.make_safe([])
    bench.operator.ask(Prompt("Splice it.", "move_fibre", {"to": dut, "joint": "splice"}))
    bench.role(f"bias{suffix}", roles.BiasSource).set_bias(bias_V)
    dark = rate()
    light(31)
    expected = simulation.truth(dut, "efficiency", {}) * (1 - simulation.truth(dut, "polarization_loss", {}))
    assert (rate() - dark) / photons_per_s == pytest.approx(expected, rel=0.007)

    blocks = list(bench.role("tagger", roles.MultiChannelTagger).stream_inputs(0.1, [dut, "sync"]))
    tags, sync = (np.concatenate([block[name] for block in blocks]) for name in (dut, "sync"))
    quartiles = np.percentile((tags - sync[0]) % 10_000, [25, 75])
    assert 1.746 * np.ptp(quartiles) == pytest.approx(jitter_ps, rel=0.08)
    bench.make_safe([])
    assert simulation.unsafe() == [] and simulation.truth(dut, "latches", {}) == 0


def test_validation_draws_the_switching_current_within_a_tenth():
    worlds = [drawn_world(template_table("world.toml"), seed, "world.toml") for seed in range(20)]
    shares = [NanowireWorld(dut=world["dut"]).truth("dut", "switching_current") / 5.6e-6 for world in worlds]
    assert 0.9 <= min(shares) < 0.95 and 1.05 < max(shares) <= 1.1
