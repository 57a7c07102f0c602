"""The bench of the template `snspd`, worked through its physics or through its roles."""

import datetime
import tomllib
from pathlib import Path

import photocal_procedures.templates
from photocal import plugins
from photocal_simulators.physics.attenuator import Attenuator
from photocal_simulators.physics.bias import BiasCircuit
from photocal_simulators.physics.cables import Trigger, cables
from photocal_simulators.physics.laser import Laser
from photocal_simulators.physics.paddles import Paddles
from photocal_simulators.physics.switch import Switch
from photocal_simulators.simulation import Simulation
from support.wired import START

TEMPLATE = Path(photocal_procedures.templates.__file__).parent / "snspd"


def template_table(name):
    """With certificates that are new when the simulation starts."""
    today = datetime.datetime.fromtimestamp(START, datetime.UTC).date().isoformat()
    return tomllib.loads((TEMPLATE / name).read_text(encoding="utf-8").replace("1970-01-01", today))


class NanowireWorld:
    """It turns the world's parts directly, so that no driver and no dialect takes part."""

    def __init__(self, seed=1, at="detector", **tables):
        bench, world = template_table("bench.toml"), template_table("world.toml")
        for name, table in {"fibre": {"starts_at": at}, **tables}.items():
            world[name] = world.get(name, {}) | table
        self.simulation = Simulation(bench, world, plugins.offered("simulators"), seed=seed, start=START)
        self.world, self.clock = self.simulation.world, self.simulation.clock
        self.attenuators = [self.world.part_for(f"attenuator_{n}", Attenuator) for n in (1, 2, 3)]
        self.circuit, self.cable = self.world.part_for("bias", BiasCircuit), cables(self.world, "counter")[1]

    def truth(self, role, name, **at):
        return self.simulation.truth(role, name, at)

    def light(self, settings_dB=(31, 31, 31), port=2, wavelength_nm=1550.0, power_W=5e-4):
        self.dark()
        laser = self.world.part(Laser)
        laser.tune(wavelength_nm, 0.0)
        laser.emit(power_W)
        self.world.part_for("switch", Switch).turn(port)
        for attenuator, setting_dB in zip(self.attenuators, settings_dB, strict=True):
            attenuator.turn(setting_dB, wavelength_nm, 0.1)
        self.clock.sleep(1)
        for attenuator in self.attenuators:
            attenuator.let_pass(True)
        self.clock.sleep(1)

    def dark(self):
        self.attenuators[0].let_pass(False)
        self.clock.sleep(0.1)

    def paddles(self, angles_deg):
        for paddle, angle_deg in enumerate(angles_deg):
            self.world.part_for("paddles", Paddles).move(paddle, angle_deg, 1e4)
        self.clock.sleep(0.1)

    def bias(self, volts):
        """In steps of 10 mV."""
        here = self.circuit.source_V(self.clock.now())
        steps = max(round(abs(volts - here) / 0.01), 1)
        for step in range(1, steps + 1):
            self.circuit.drive(here + (volts - here) * step / steps)
            self.clock.sleep(0.01)

    def count(self, gate_s=1.0, level_V=0.12):
        self.clock.sleep(gate_s)
        return self.cable.count(self.clock.now() - gate_s, gate_s, Trigger(level_V))

    def device_V(self):
        return self.circuit.read_device_V(self.clock.now())

    def flux(self):
        """Photons per second in the detector's fibre."""
        now = self.clock.now()
        return self.circuit.load.flux(now, now)
