"""HP 8156A optical attenuator."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._attenuator import AttenuatorCommands, Settings
from photocal_simulators.instruments._scpi import Call, ScpiError, ScpiInstrument, command
from photocal_simulators.physics.attenuator import Attenuator
from photocal_simulators.world import World


class HP8156A(ScpiInstrument):
    key = "hp-8156a"
    interfaces = ("gpib",)
    leftovers = {
        "an offset": Leftover("INP:OFFS -3", "INP:OFFS?"),
        "an open beam": Leftover("INP:ATT 0\nOUTP:STAT 1"),
    }
    in_line = "attenuator"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.settings = Settings(world.part_for(role, Attenuator), [1200, 1650], 60.0, 3, 60 / 0.38)
        self.offer(AttenuatorCommands(self._only_slot))

    def _only_slot(self, call: Call) -> Settings:
        if set(call.suffixes) != {1}:
            raise ScpiError(-113)
        return self.settings

    def identity(self) -> str:
        return f"HEWLETT-PACKARD,HP8156A,{self.serial},1.02"

    def reset(self) -> None:
        self.settings.reset()
        self.settings.optics.let_pass(False)
        self.settings.filter_follows_wavelength = True

    def is_on(self) -> bool:
        return self.settings.is_on()

    def is_safe(self) -> bool:
        return self.settings.is_safe()

    def operation_complete(self, call: Call) -> str:
        self.take(self.settings.optics.busy_s)
        return "1"

    @command("INPut:LCMode")
    def set_wavelength_mode(self, call: Call) -> None:
        self.settings.filter_follows_wavelength = not call.boolean()

    @command("INPut:LCMode?")
    def wavelength_mode(self, call: Call) -> str:
        return f"{not self.settings.filter_follows_wavelength:d}"
