"""Drivers on simulated instruments, with no bench file and no session."""

from photocal import plugins
from photocal.bench.driver import Driver, Surroundings
from photocal.bench.operator import Operator
from photocal.bench.simulation import SimulatedBench
from photocal.links.transcript import Transcript

START = 1_800_000_000.0


class Rig:
    """`Rig(voltmeter={"driver": "hp-3458a", "address": "GPIB0::22::INSTR"})["voltmeter"]` is a driver."""

    def __init__(self, world=None, seed=1, standards=None, connect=True, **roles):
        bench = SimulatedBench(
            {"roles": roles, "standards": standards or {}}, world or {}, seed=seed, start=START
        )
        self.simulation, self.clock, self.entries = bench.simulation, bench.clock, []
        transcript = Transcript(bench.clock, self.entries.append)
        around = Surroundings(bench, transcript, Operator(bench, transcript), {})
        self.drivers = {
            role: plugins.find("drivers", entry["driver"], Driver, "driver")(
                entry.get("address"),
                role,
                serial=entry.get("serial"),
                surroundings=around,
                **entry.get("options", {}),
            )
            for role, entry in roles.items()
        }
        for driver in self.drivers.values() if connect else []:
            driver.connect()

    def __getitem__(self, role):
        return self.drivers[role]
