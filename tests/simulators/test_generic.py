"""The generic simulators, in the place of every instrument of each template, against the world's truth."""

import dataclasses
import tomllib

import pytest

from photocal import BadReplyError, plugins
from photocal.bench import roles as built_in
from photocal.bench.roles import BiasSource, Shutter
from photocal.bench.roles.known import methods_of, sends_nothing
from photocal.testing import work
from photocal.testing.rig import Rig
from photocal.validation import Study
from photocal_simulators.generic.stand_in import _PARTS, _WITHOUT_WIRE
from support.template_lab import Lab


def all_generic(template):
    short = Study.of_template(template)
    roles = tomllib.loads(short.bench)["roles"]
    lab = Lab(template, world={"instruments": dict.fromkeys(roles, "generic"), "quirks": None})
    lab.study = dataclasses.replace(lab.study, sequence=short.sequence)
    return lab, list(roles)


@pytest.mark.parametrize(
    "template", ["cvc", "spd-fibre", "spd-free-space", "laser-power", "transmittance", "snspd"]
)
def test_a_bench_of_generic_instruments_recovers_the_truth(template):
    lab, roles = all_generic(template)
    lab.run(seed=1)
    assert lab.simulation.stand_ins == roles
    errors = [
        each for step, result in lab.results.items() if result for each in lab.errors_in_u(step).values()
    ]
    assert errors and max(map(abs, errors)) <= 4
    assert sum("A generic simulator stands in" in each for each in lab.warnings) == len(roles)


@pytest.mark.parametrize(
    "key", [key for key, kind in plugins.offered("drivers").items() if kind.needs_address]
)
def test_any_driver_works_on_it_and_ends_safe(key):
    kind = plugins.offered("drivers")[key]
    entry = {"driver": key, "address": kind.usual_address, "options": dict(kind.usual_options)}
    rig = Rig({"instruments": {"it": "generic"}}, it=entry)
    driver, simulated = rig["it"], rig.simulation.instruments["it"]
    if key != "thorlabs-pax1000":  # no light reaches it
        work.perform(work.READINGS, driver)
    work.perform({role: work.WORK[role] for role in (Shutter, BiasSource)}, driver)
    assert rig.simulation.unsafe() or not driver.emits
    driver.make_safe()
    assert not rig.simulation.unsafe() and not simulated.rejections
    simulated.power_on()
    with pytest.raises(BadReplyError, match="lost its settings"):
        driver.verify()


def test_every_method_of_every_role_has_a_generic_part():
    for name in set(built_in.__all__) - (_WITHOUT_WIRE.keys() - _PARTS.keys()):
        if getattr(role := getattr(built_in, name), "_is_protocol", False):
            sending = [key for key, method in methods_of(role).items() if not sends_nothing(method)]
            assert [key for key in sending if not hasattr(_PARTS.get(name), key)] == [], name
