"""photocal's side of a simulated bench. The simulators themselves come through an entry point."""

import functools
from collections.abc import Collection, Mapping
from importlib.metadata import entry_points
from typing import Any

from photocal import plugins
from photocal.bench.described.files import is_described
from photocal.bench.driver_classes import driver_class
from photocal.bench.files import checked
from photocal.bench.operator import Prompt
from photocal.bench.stand_in import for_simulator
from photocal.errors import InputError
from photocal.links.address import Address
from photocal.links.clock import Clock
from photocal.links.transcript import Transcript
from photocal.links.transport import Transport, Wire
from photocal.links.visa import VisaTransport


@functools.cache
def _simulation_class() -> Any:
    return next(iter(entry_points(group="photocal.simulation"))).load()


def _lacking_simulators(bench: Mapping[str, Any], world: Mapping[str, Any]) -> list[str]:
    """The roles that have no simulator or that the world wants generic, and any at the same addresses."""
    simulators, chosen, roles = plugins.offered("simulators"), world.get("instruments"), bench["roles"]
    chosen = chosen if isinstance(chosen, Mapping) else {}
    lacking = {
        role
        for role, entry in roles.items()
        if chosen.get(role) == "generic"
        or (
            role not in chosen
            and (entry.get("driver") not in simulators or is_described(bench, entry["driver"]))
        )
    }
    addresses = {roles[role].get("address") for role in lacking} - {None}
    return [role for role, entry in roles.items() if role in lacking or entry.get("address") in addresses]


class SimulatedBench:
    """The ports, the clock and the operator of a simulation in this process."""

    def __init__(
        self,
        bench: Mapping[str, Any],
        world: Mapping[str, Any],
        *,
        seed: int,
        start: float,
        speed: float | None = None,
        file: str = "world.toml",
        bench_file: str = "bench.toml",
        stand_ins: Collection[str] | None = None,
    ) -> None:
        """`bench` and `world` are the contents of the two files.

        A session gives the `stand_ins` that it began with, whatever simulators are installed by now.
        """
        kind, self._file = _simulation_class(), file
        if stand_ins is None:
            stand_ins = _lacking_simulators(bench, world)
        told = {
            role: for_simulator(driver_class(bench, role, bench_file), role, entry, bench_file)
            for role, entry in bench["roles"].items()
            if role in stand_ins
        }
        try:
            self.simulation = kind(
                bench,
                world,
                plugins.offered("simulators"),
                seed=seed,
                start=start,
                speed=speed,
                stand_ins=told,
                parse=lambda model, data, name: checked(model, data, file, (name,)),
            )
        except kind.Error as error:
            raise InputError(f"{file}: {error}") from None
        self.clock: Clock = self.simulation.clock

    def transport(self, address: Address, wire: Wire) -> Transport:
        return VisaTransport(self.simulation.resource_names[address.text], wire, self.simulation.visa)

    def answer(self, prompt: Prompt, transcript: Transcript) -> str:
        try:
            return str(self.simulation.act(prompt.action, prompt.details))
        except self.simulation.Error as error:
            raise InputError(f"{self._file}: {error}") from None
