"""JDS Uniphase HA9 attenuator, in its native command set or in SCPI."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._attenuator import DECIBELS, AttenuatorCommands, Settings
from photocal_simulators.instruments._scpi import METRES, Call, ScpiError, ScpiInstrument, command
from photocal_simulators.physics.attenuator import Attenuator
from photocal_simulators.world import SimulationError, World

_OUT_OF_RANGE, _SETTLED, _SYNTAX = 1, 4, 32
_BUFFER = 100


class _Filter(Settings):
    @property
    def maximum_dB(self) -> float:
        return round(self.nominal_maximum_dB * (1 + 1e5 * (self.band_m[1] - self.wavelength_m)), 2)


class JDSHA9(ScpiInstrument):
    key = "jds-ha9"
    interfaces = ("gpib", "serial")
    leftovers = {
        "an offset": Leftover("CAL 3", "CAL?"),
        "an open beam": Leftover("ATT 0\nD 0"),
    }
    in_line = "attenuator"
    command_endings = b"\r\n"
    baud_rate = 1200

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        command_set = self.options.get("command_set", "ha9")
        if command_set not in ("ha9", "scpi"):
            raise SimulationError(f"the `command_set` of {role} is `ha9` or `scpi`, not `{command_set}`.")
        self._native = command_set == "ha9"
        self.reply_ending = b"\r\n" if self._native else b"\n"
        optics = world.part_for(role, Attenuator)
        band_nm, maximum_dB = ([1200.0, 1700.0], 100.0) if optics.laser.is_telecom else ([750.0, 1700], 60.0)
        self.settings = _Filter(optics, band_nm, maximum_dB, 2, maximum_dB / 2.3)
        self.settings.filter_follows_wavelength = False
        self.offer(AttenuatorCommands(lambda call: self.settings))
        self._status_bits, self._settling = _SETTLED, False

    def identity(self) -> str:
        return f"JDS UNIPHASE,HA9X,{self.serial},02.100"

    def power_on(self) -> None:
        self.settings.reset()
        self.settings.optics.let_pass(False)

    def reset(self) -> None:
        self.settings.reset()
        self.settings.optics.let_pass(True)

    def is_on(self) -> bool:
        return self.settings.is_on()

    def is_safe(self) -> bool:
        return self.settings.is_safe()

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def operation_complete(self, call: Call) -> str:
        self.take(self.settings.optics.busy_s)
        return "1"

    @command("STATus:OPERation:CONDition?")
    def condition(self, call: Call) -> str:
        return "2" if self.settings.optics.busy_s else "0"

    @command("INPut:LCMode")
    def set_wavelength_mode(self, call: Call) -> None:
        self.settings.filter_follows_wavelength = call.boolean()

    @command("INPut:LCMode?")
    def wavelength_mode(self, call: Call) -> str:
        return f"{self.settings.filter_follows_wavelength:d}"

    def receive(self, data: bytes) -> None:
        if self._native and self.bus == "gpib":  # it stalls the handshake while it moves
            self.world.clock.sleep(self.settings.optics.busy_s)
        super().receive(data)

    def status_byte(self) -> int:
        if not self._native:
            return super().status_byte()
        if self._settling and not self.settings.optics.busy_s:
            self._status_bits, self._settling = self._status_bits | _SETTLED, False
        return self._status_bits + 16 * self.has_output

    def execute(self, message: str) -> None:
        if not self._native:
            super().execute(message)
            return
        kept = message[:_BUFFER] if self.bus == "serial" else message
        commands = [text.split(maxsplit=1) for text in kept.upper().split(";") if text.strip()]
        for words in commands:
            self.status_byte()
            call = Call((), tuple(word.strip() for word in words[1:]))
            try:
                if not words[0].endswith("?"):
                    self._set(words[0], call)
                elif words is commands[-1]:
                    self.send(self._query(words[0], call), 0.005)
                else:
                    raise ScpiError(-102)
            except ScpiError as error:
                self.rejections += 1
                self._status_bits |= _OUT_OF_RANGE if error.code in (-222, -224) else _SYNTAX

    def _set(self, name: str, call: Call) -> None:
        settings = self.settings
        match name:
            case "ATT":
                settings.turn(call.number(0, settings.maximum_dB, DECIBELS))
            case "WVL":
                settings.tune(call.number(settings.band_m[0], settings.band_m[1], METRES))
            case "D":
                settings.optics.let_pass(not call.boolean())
            case "CAL":
                settings.offset_dB = call.number(-99.99, 99.99, DECIBELS)
            case "CSB":
                self._status_bits = 0
            case "RESET":
                settings.reset()
            case _:
                raise ScpiError(-113)
        self._settling |= name in ("ATT", "RESET")

    def _query(self, name: str, call: Call) -> str:
        settings = self.settings
        match name:
            case "IDN?":
                return f"JDS UNIPHASE HA9,{self.serial},02.100"
            case "ATT?":
                return f"{call.queried(settings.filter_dB, 0, settings.maximum_dB):.4f}"
            case "WVL?":
                return f"{call.queried(settings.wavelength_m, *settings.band_m):.4e}"
            case "D?":
                return f"{not settings.passes:d}"
            case "CAL?":
                return f"{settings.offset_dB:.4f}"
            case "CNB?":
                return "0" if settings.optics.busy_s else "4"
            case "OPC?":
                return "1"
            case "STB?":
                return str(self.status_byte())
            case "ERR?":
                return "0"
        raise ScpiError(-113)
