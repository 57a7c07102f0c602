"""Certificates as somebody types them: as issued, and with slips."""

import math
import tomllib

import GTC
import numpy as np
import pytest

from photocal.analysis import Inputs
from photocal.plan.calibration import Use
from photocal.plan.templates import templates, write_template
from photocal_procedures.standards.converter import CalibratedConverter, ConverterGains
from photocal_simulators.physics.converter import Converter
from photocal_simulators.world import World
from support.wired import simulation_of

# Larason and Miller, Tables 8 and 9, at 1e4 V/A.
ISSUED = {"nominal_gain_V_per_A": 1e4, "gain_V_per_A": -10001.0546, "offset_V": -1.21e-5}
EQUATION = {"alpha": 4.78e-5, "beta": 4.60e-10, "gamma": 1.34e-5}
ENTRY = tomllib.loads('kind = "converter-gains"\ncertificate = "1"\nserial = "1"\ndate = 2026-01-01')


def converter(**keys):
    found = CalibratedConverter(Use(name="c", role="c", parameters={}, bench=None, inputs=Inputs()))
    found.read_certificate(ConverterGains.model_validate({**ENTRY, "ranges": [ISSUED | keys]}))
    return found


@pytest.mark.parametrize("table_8", [{}, {"gain_u_ppm": 0.68, "offset_u_V": 2.2e-6}])
@pytest.mark.parametrize(("volts", "u_V"), [(10.0, 1.3588e-4), (-1.0, 2.5299e-5)])
def test_a_certificate_entered_as_issued_gives_equation_9(table_8, volts, u_V):
    current = converter(**EQUATION, **table_8).current(GTC.constant(volts), 1e4, 0.0)
    assert current.u * 10001.0546 == pytest.approx(u_V, rel=1e-4)


def test_the_offsets_uncertainty_is_shared_by_all_outputs():
    known = converter(gain_u_ppm=0.01, offset_u_V=1e-4)
    low, high = (known.current(GTC.constant(volts), 1e4, 0.0) for volts in (2.0, 3.0))
    assert low.u == pytest.approx(1e-8, rel=1e-3)
    assert (high - low).u < 1e-11


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give `gain_u_ppm`"),
        ({"alpha": 1e-5}, "all three"),
        (EQUATION | {"residual_sd_V": 1e-5}, "already"),
    ],
)
def test_an_uncertainty_that_is_missing_or_stated_twice_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        converter(**keys)


def test_equation_9_covers_the_simulated_converter():
    known, errors = converter(**EQUATION, offset_u_V=2.2e-6), []
    usual = simulation_of({}).world
    bench = {
        "roles": {},
        "standards": {"c": {**ENTRY, "ranges": [ISSUED | EQUATION | {"offset_u_V": 2.2e-6}]}},
    }
    quiet = {"noise_uV": 0.0, "offset_uV": 0.0, "offset_drift_uV_per_h": 0.0}
    for seed in range(150):
        world = World(bench, {}, seed, usual.start, usual.clock, lambda model, data, _: model(**data))
        real = Converter(world, "c", [1e4], quiet)
        row = []
        for true_A in (1e-4, 6e-4):
            real.extra_current = true_A
            current = known.current(GTC.constant(real.mean(usual.start, usual.start + 1)), 1e4, 0.0)
            row.append((current.x - true_A) / current.u)
        errors.append(row)
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx([1, 1], abs=3 / math.sqrt(300))


@pytest.mark.parametrize(
    ("template", "right", "typed", "key"),
    [
        ("cvc", "correction_ppm = 55.4", "correction_ppm = 1000055.4", "resistors.3.correction_ppm"),
        ("cvc", "2.13, temperature_C = 22.98", "2.13, temperature_C = 296.13", "resistors.1.temperature_C"),
        ("cvc", "expanded_ppm = 50,", "expanded_ppm = 50e-6,", "resistors.7.expanded_ppm"),
        ("cvc", "k = 2\n", "k = 95\n", "`k`"),
        (
            "cvc",
            "gain_u_ppm = 0.01",
            "gain_u_ppm = 0.01\ngain_correction_ppm = 1000002.0",
            "gain_correction_ppm",
        ),
        ("cvc", "current_A = 1e-3", "current_A = 1.0", "ranges.1.current_A"),
        ("cvc", "gain_V_per_A = -1000011.9", "gain_V_per_A = -100001.9", "ranges.3.gain_V_per_A"),
        ("cvc", "gain_V_per_A = -1000011.9", "gain_V_per_A = 1000011.9", "ranges.3.gain_V_per_A"),
        ("transmittance", "= -1000340981.0", "= 1000340981.0", "ranges.6.gain_V_per_A"),
        ("transmittance", "offset_V = -1.21e-05", "offset_V = -12.1", "ranges.1.offset_V"),
    ],
)
def test_a_slip_is_refused_before_the_night(photocal, tmp_path, template, right, typed, key):
    write_template(template, tmp_path)
    bench, sequence = tmp_path / "bench.toml", tmp_path / "sequence.toml"
    sequence.write_bytes((templates()[template] / "short-sequence.toml").read_bytes())
    text = bench.read_text(encoding="utf-8")
    assert right in text
    bench.write_text(text.replace(right, typed, 1), encoding="utf-8")
    ran = photocal("run", sequence, "--simulate", "--seed", 1, "--out", tmp_path / "S.h5")
    assert (ran.status, key in ran.err) == (2, True), ran.err
    assert not list(tmp_path.glob("S.h5*"))
