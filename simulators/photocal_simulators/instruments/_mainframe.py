"""A Keysight 816x mainframe: one address and one error queue for all its modules."""

from collections.abc import Mapping
from typing import Any, Protocol, TypeVar

from photocal_simulators.instrument import Instrument
from photocal_simulators.instruments._scpi import Call, ScpiError, ScpiInstrument, command
from photocal_simulators.world import SimulationError, World

NO_SUCH_SLOT = "Module slot empty or slot / channel invalid"


class Module(Protocol):
    model: str
    serial: str

    def reset(self) -> None: ...
    def is_busy(self) -> bool: ...
    def is_on(self) -> bool: ...
    def is_safe(self) -> bool: ...


Kind = TypeVar("Kind", bound=Module)


class Mainframe(ScpiInstrument):
    """A subclass stands for one kind of module, and `fit` puts such a module into any mainframe."""

    interfaces = ("gpib", "socket")

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.reply_ending = b"\r\n" if self.bus == "gpib" else b"\n"
        self.modules: dict[int, Module] = {}
        self.house(type(self), role, entry)

    @classmethod
    def fit(cls, mainframe: "Mainframe", slot: int, role: str, entry: Mapping[str, Any]) -> None:
        raise NotImplementedError

    def house(self, kind: type[Instrument], role: str, entry: Mapping[str, Any]) -> None:
        if not issubclass(kind, Mainframe):
            super().house(kind, role, entry)
            return
        slot = entry.get("options", {}).get("slot", 1)
        if slot not in range(18):
            raise SimulationError(f"the role {role} is in slot {slot!r}, but a mainframe has slots 0 to 17.")
        kind.fit(self, slot, role, entry)

    def insert(self, slot: int, module: Module, role: str) -> None:
        if slot in self.modules:
            raise SimulationError(f"the role {role} is in slot {slot}, which another module fills.")
        self.modules[slot] = module

    def module(self, call: Call, kind: type[Kind]) -> Kind:
        found = self.modules.get(call.suffixes[0])
        if not isinstance(found, kind):
            raise ScpiError(-303, NO_SUCH_SLOT)
        return found

    def hold_until(self, time: float) -> float:
        """Holds the present command, and says when it runs."""
        self._free_at = max(self._free_at, time, self.world.clock.now())
        return self._free_at

    def identity(self) -> str:
        return f"Agilent Technologies,{self._model()[0]},{self.serial},V5.25(72637)"

    def reset(self) -> None:
        for module in self.modules.values():
            module.reset()

    def is_on(self) -> bool:
        return any(module.is_on() for module in self.modules.values())

    def is_safe(self) -> bool:
        return all(module.is_safe() for module in self.modules.values())

    def operation_complete(self, call: Call) -> str:
        return "0" if any(module.is_busy() for module in self.modules.values()) else "1"

    @command("*OPT?")
    def fitted(self, call: Call) -> str:
        return ",".join(self.modules[n].model if n in self.modules else "  " for n in self._model()[1])

    @command("SLOT#:EMPTy?")
    def is_empty(self, call: Call) -> str:
        if call.suffixes[0] not in self._model()[1]:
            raise ScpiError(-303, NO_SUCH_SLOT)
        return str(int(call.suffixes[0] not in self.modules))

    @command("SLOT#:IDN?")
    def module_identity(self, call: Call) -> str:
        if (module := self.modules.get(call.suffixes[0])) is None:
            raise ScpiError(-303, NO_SUCH_SLOT)
        return f"Agilent Technologies, {module.model},{module.serial},V4.2 20020314"

    def _model(self) -> tuple[str, range]:
        """The smallest that has the slots in use."""
        if max(self.modules) > 4:
            return "8166B", range(1, 18)
        return ("8163B", range(1, 3)) if self.modules.keys() <= {1, 2} else ("8164B", range(5))
