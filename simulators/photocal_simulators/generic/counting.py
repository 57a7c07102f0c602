"""The generic counter and time tagger."""

from typing import Any

import numpy as np

from photocal_simulators.generic.part import Part, RefusalError, Slow, within
from photocal_simulators.physics.cables import Cable, Trigger, cables

_BLOCK_S, _GAP_S = 0.05, 1e-3


class Counting(Part):
    """Counter, time tagger and discriminator in one, since they share the inputs."""

    def build(self) -> None:
        self._cables, self._channel = cables(self.world, self.role), self.options.get("channel", 1)

    def make_safe(self) -> None:
        self._gates: tuple[float, float, int] | None = None
        self._level_V: float | None = None

    def _cable(self, channel: int) -> Cable:
        return self._cables.get(channel, Cable())

    def read_trigger_level(self) -> float:
        if self._level_V is not None:
            return self._level_V
        return float(self.options.get("threshold_V") or self._cable(self._channel).height_V / 2)

    def set_trigger_level(self, level_V: float) -> float:
        low, high = self.facts["trigger_range_V"]
        self._level_V = within(level_V, low, high, "a trigger level")
        return level_V

    def start_counting(self, gate_s: float, gates: int) -> float:
        self._gates = (self.clock.now(), within(gate_s, 1e-6, 1e5, "a gate"), gates)
        return gate_s

    def fetch_counts(self) -> Slow:
        if self._gates is None:
            raise RefusalError("instrument", "no gate has been started")
        (began, gate_s, gates), self._gates = self._gates, None
        yield began + gates * (gate_s + _GAP_S) - self.clock.now()
        cable, trigger = self._cable(self._channel), Trigger(self.read_trigger_level())
        return [int(cable.count(began + n * (gate_s + _GAP_S), gate_s, trigger) or 0) for n in range(gates)]

    def abort_counting(self) -> None:
        self._gates = None

    def stream_tags(self, duration_s: float) -> Slow:
        for each in self._stream(duration_s, {"": (self._channel, None)}):
            yield each[""] if isinstance(each, dict) else each

    def stream_inputs(self, duration_s: float, names: list[str]) -> Slow:
        inputs: dict[str, Any] = self.options.get("inputs", {})
        for name in set(names) - inputs.keys():
            raise RefusalError("input", f"the generic time tagger finds no `channel` for the input `{name}`")
        chosen = {name: (inputs[name]["channel"], inputs[name].get("threshold_V")) for name in names}
        yield from self._stream(duration_s, chosen)

    def _stream(self, duration_s: float, inputs: dict[str, tuple[int, float | None]]) -> Slow:
        began, reached_s = self.clock.now(), 0.0
        streams = {
            name: self._cable(channel).tags(began, self.read_trigger_level() if level_V is None else level_V)
            for name, (channel, level_V) in inputs.items()
        }
        while reached_s < duration_s:
            reached_s = min(reached_s + _BLOCK_S, duration_s)
            yield began + reached_s - self.clock.now()
            none = np.empty(0, np.int64)
            block = {name: each.until(reached_s) if each else none for name, each in streams.items()}
            if any(map(len, block.values())):
                yield block
