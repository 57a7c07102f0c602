"""Drivers on simulated instruments, with no bench file and no session."""

from collections.abc import Mapping
from typing import Any

from photocal.bench.driver import Driver, Surroundings
from photocal.bench.driver_classes import driver_class
from photocal.bench.operator import Operator
from photocal.bench.simulation import SimulatedBench
from photocal.bench.stand_in import standing_in
from photocal.links.transcript import Entry, Transcript

START = 1_800_000_000.0


class Rig:
    """`Rig(voltmeter={"driver": "hp-3458a", "address": "GPIB0::22::INSTR"})["voltmeter"]` is a driver."""

    def __init__(
        self,
        world: Mapping[str, Any] | None = None,
        seed: int = 1,
        standards: Mapping[str, Any] | None = None,
        connect: bool = True,
        drivers: Mapping[str, Any] | None = None,
        **roles: Mapping[str, Any],
    ) -> None:
        self._tables = tables = {"roles": roles, "standards": standards or {}, "drivers": drivers or {}}
        self._bench, self._roles = SimulatedBench(tables, world or {}, seed=seed, start=START), roles
        self.simulation, self.clock = self._bench.simulation, self._bench.clock
        self.entries: list[Entry] = []
        self._transcript = Transcript(self.clock, self.entries.append)
        self.drivers = self.new_drivers()
        for driver in self.drivers.values() if connect else ():
            driver.connect()

    def new_drivers(self) -> dict[str, Any]:
        """Drivers that know nothing of what went before, as in a new process."""
        around = Surroundings(self._bench, self._transcript, Operator(self._bench, self._transcript), {})
        return {
            role: self._kind(role)(
                entry.get("address"),
                role,
                serial=entry.get("serial"),
                surroundings=around,
                **entry.get("options", {}),
            )
            for role, entry in self._roles.items()
        }

    def _kind(self, role: str) -> type[Driver]:
        kind = driver_class(self._tables, role, "the rig")
        return standing_in(kind) if role in self.simulation.stand_ins else kind

    def __getitem__(self, role: str) -> Any:
        return self.drivers[role]
