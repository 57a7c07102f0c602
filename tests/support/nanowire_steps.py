"""Steps of the nanowire procedures on the bench of the template `snspd`."""

import math

import tomlkit

from photocal.plan.templates import template_texts
from photocal.validation import Study
from photocal_simulators.physics.bias import BiasCircuit
from photocal_simulators.physics.nanowire import Nanowire
from support.template_lab import Lab, edited

DIM = [31, 31, 31]


def step(name, procedure, bias_V=None, **parameters):
    hold = {"hold": {"bias": {"voltage_V": bias_V}}} if bias_V else {}
    return {"name": name, "procedure": procedure, "parameters": parameters, **hold}


def lit(name, procedure, bias_V=0.48, **parameters):
    return step(name, procedure, bias_V, **{"attenuations_dB": DIM, **parameters})


class NanowireLab(Lab):
    def __init__(self, *steps, bench=None, world=None, drawn=False):
        """With `drawn`, each seed has another detector."""
        bench_text, world_text = (template_texts("snspd")[f"{name}.toml"] for name in ("bench", "world"))
        self.study = Study(
            "nanowire",
            edited(bench_text, bench or {}),
            tomlkit.dumps({"bench": "bench.toml", "steps": list(steps)}),
            edited(world_text, {**({} if drawn else {"validation": None}), **(world or {})}),
        )
        self.stopped, self.warnings, self.rows = "", [], []
        self.on_row = lambda: None

    def wire(self):
        return self.simulation.world.part_for("dut", Nanowire)

    def circuit(self):
        return self.simulation.world.part_for("bias", BiasCircuit)

    def truth(self, name, **at):
        return self.simulation.truth("dut", name, at)


def rms(errors):
    errors = list(errors)
    return math.sqrt(sum(each**2 for each in errors) / len(errors))


def known_light(wavelengths_nm=(1550,), further_dB=(21, 26)):
    """The steps that give the photon rate and the polarization at the detector."""
    lasers = {"wavelengths_nm": list(wavelengths_nm)}
    return [
        step("nonlinearity", "meter-nonlinearity", interaction_u_percent=0.05, **lasers),
        step("switch", "switch-ratio", **lasers),
        step("fibre", "connect-fibre"),
        step(
            "attenuators",
            "attenuator-transmission",
            attenuations_dB=[32, 32, 31],
            further_dB=list(further_dB),
            **lasers,
        ),
        lit("polarization", "spd-polarization", 0.42, **lasers),
    ]


def counted(name, procedure, bias_V=0.42, **parameters):
    return step(
        name, procedure, bias_V, **{"polarization": "polarization", "fibre_loss_u_percent": 0.1, **parameters}
    )
