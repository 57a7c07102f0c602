"""A Keysight N77xx: the commands of an 816x mainframe, for ports that are built in."""

from collections.abc import Mapping
from typing import Any, ClassVar

from photocal_simulators.instrument import Instrument
from photocal_simulators.instruments._mainframe import Mainframe
from photocal_simulators.instruments._scpi import Call, ScpiError
from photocal_simulators.world import SimulationError, World

_MODELS = {
    "N7744A": {"meter": {1, 2, 3, 4}},
    "N7745A": {"meter": {1, 2, 3, 4, 5, 6, 7, 8}},
    "N7764A": {"attenuator": {1, 3, 5, 7}},
    "N7752A": {"attenuator": {1, 3}, "meter": {5, 6}},
}


class N77xx(Mainframe):
    """It is the smallest model that has the ports in use. Those that no role uses are left out."""

    port: ClassVar[str]
    interfaces = ("gpib", "usb", "vxi11", "socket")  # type: ignore[assignment]

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        self._ports: dict[int, str] = {}
        self._has_serial, self.model = False, ""
        super().__init__(world, role, entry)
        self.reply_ending = b"\n"

    def house(self, kind: type[Instrument], role: str, entry: Mapping[str, Any]) -> None:
        if not issubclass(kind, N77xx):
            raise SimulationError(f"the roles {self.role} and {role} cannot share one address.")
        super().house(kind, role, entry)
        slot = entry.get("options", {}).get("slot", 1)
        self._ports[slot] = kind.port
        fitting = [
            model
            for model, ports in _MODELS.items()
            if all(number in ports.get(port, ()) for number, port in self._ports.items())
        ]
        if not fitting:
            raise SimulationError(
                f"no N77xx has the {kind.port} {role} in slot {slot}. Attenuators are in the slots 1, 3, 5 "
                "and 7. An N7752A has them in 1 and 3, and its meters in 5 and 6."
            )
        self.model = fitting[0]
        if entry.get("serial") and not self._has_serial:
            self._has_serial, self.serial = True, f"SIM-{entry['serial']}".removesuffix(f"-{slot}")

    def identity(self) -> str:
        return f"Keysight Technologies,{self.model},{self.serial},V1.22"

    def fitted(self, call: Call) -> str:
        return "0"

    def is_empty(self, call: Call) -> str:
        raise ScpiError(-113)

    def module_identity(self, call: Call) -> str:
        raise ScpiError(-113)
