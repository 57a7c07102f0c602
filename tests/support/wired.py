"""Simulated instruments through plain PyVISA, with no driver in between."""

import pyvisa

from photocal import plugins
from photocal_simulators.simulation import Simulation

START = 1_800_000_000.0


def simulation_of(roles, world=None, seed=1, simulators=None, **options):
    offered = {**plugins.offered("simulators"), **(simulators or {})}
    # As through a vendor's VISA, whose reads end at the termination character on every bus.
    return Simulation(
        {"roles": roles, "visa": {"library": "@ivi"}}, world or {}, offered, seed=seed, start=START, **options
    )


def opened(simulation, role, write="\n", read="\r\n", timeout_ms=2000):
    name = simulation.resource_names[simulation.world.bench["roles"][role]["address"]]
    return pyvisa.ResourceManager(simulation.visa).open_resource(
        name, write_termination=write, read_termination=read, timeout=timeout_ms, encoding="latin-1"
    )
