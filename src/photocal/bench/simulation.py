"""photocal's side of a simulated bench. The simulators themselves come through an entry point."""

import functools
from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any

from photocal import plugins
from photocal.bench.files import checked
from photocal.bench.operator import Prompt
from photocal.errors import InputError
from photocal.links.address import Address
from photocal.links.clock import Clock
from photocal.links.transcript import Transcript
from photocal.links.transport import Transport, Wire
from photocal.links.visa import VisaTransport


@functools.cache
def _simulation_class() -> Any:
    return next(iter(entry_points(group="photocal.simulation"))).load()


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
    ) -> None:
        """`bench` and `world` are the contents of the two files."""
        kind, self._file = _simulation_class(), file
        try:
            self.simulation = kind(
                bench,
                world,
                plugins.offered("simulators"),
                seed=seed,
                start=start,
                speed=speed,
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
