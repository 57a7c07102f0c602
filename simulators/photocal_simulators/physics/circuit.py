"""The cables: which output feeds which input."""

from collections import Counter
from typing import Protocol

from photocal_simulators.world import SimulationError, World


class Signal(Protocol):
    def mean(self, start: float, end: float) -> float:
        """The current or voltage averaged over this time, noise included, as things stand now."""


class Circuit:
    """Outputs enter themselves by name. `[wiring]` in world.toml gives fixed cables as input = "output"."""

    def __init__(self, world: World) -> None:
        self.outputs: dict[str, Signal] = {}
        world.claimed.add("wiring")
        self.feeds: dict[str, str] = dict(world.tables.get("wiring", {}))
        self.cablings = Counter[str]()
        """How often the cable from each output has been plugged in."""
        world.hands["connect"] = self.connect
        world.hands["connect_all"] = self.connect_all
        world.hands["disconnect"] = self.disconnect

    def connect(self, chain: list[str]) -> None:
        """Each feeds the next: source, converter, voltmeter. Its cable leaves wherever it was before."""
        self.feeds = {into: out for into, out in self.feeds.items() if out not in chain[:-1]}
        self.feeds.update(zip(chain[1:], chain, strict=False))
        self.cablings.update(chain[:-1])

    def connect_all(self, chains: list[list[str]]) -> None:
        for chain in chains:
            self.connect(chain)

    def disconnect(self, role: str) -> None:
        self.feeds.pop(role, None)

    def into(self, role: str) -> Signal | None:
        name = self.feeds.get(role)
        if name is not None and name not in self.outputs:
            raise SimulationError(
                f"{role} is wired to `{name}`, but only {sorted(self.outputs)} have outputs."
            )
        return None if name is None else self.outputs[name]

    def is_loaded(self, role: str) -> bool:
        return role in self.feeds.values()
