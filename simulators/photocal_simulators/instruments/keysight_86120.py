"""Keysight 86120B multi-wavelength meter."""

import math
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._keysight import number
from photocal_simulators.instruments._scpi import Call, ScpiError, ScpiInstrument, command
from photocal_simulators.physics.wavemeter import Wavemeter
from photocal_simulators.world import World

_MEASUREMENT_S = 1.0
_NO_LINE = (1e-7, 1e-23)  # 100 nm and -200 dBm
_FAINTEST_W = 1e-7


class Keysight86120(ScpiInstrument):
    key = "keysight-86120"
    interfaces = ("gpib",)
    leftovers = {
        "air": Leftover(":SENS:CORR:MED AIR", ":SENS:CORR:MED?"),
    }
    no_error = '+0,"No errors"'

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.wavemeter = Wavemeter(world, role)
        self._in_watts = False

    def identity(self) -> str:
        return f"Agilent Technologies,86120B,{self.serial},2.000"

    def reset(self) -> None:
        self._continuous, self._medium = False, "VAC"
        self._line: tuple[float, float] | None = None

    def power_on(self) -> None:
        super().power_on()
        self._continuous, self._medium = True, "AIR"

    @command("INITiate:CONTinuous")
    def set_continuous(self, call: Call) -> None:
        self._continuous = call.boolean()

    @command("INITiate:CONTinuous?")
    def continuous(self, call: Call) -> str:
        return f"{self._continuous:d}"

    @command("[:SENSe]:CORRection:MEDium")
    def set_medium(self, call: Call) -> None:
        self._medium = call.choice("AIR", "VACuum")

    @command("[:SENSe]:CORRection:MEDium?")
    def medium(self, call: Call) -> str:
        return self._medium

    @command("UNIT[:POWer]")
    def set_unit(self, call: Call) -> None:
        self._in_watts = call.choice("W", "DBM") == "W"

    @command("UNIT[:POWer]?")
    def unit(self, call: Call) -> str:
        return "W" if self._in_watts else "DBM"

    @command("MEASure[:SCALar]:POWer:WAVelength?", "READ[:SCALar]:POWer:WAVelength?")
    def measure(self, call: Call) -> str:
        if self._continuous:
            self.queue_error(ScpiError(-213))
        self.take(_MEASUREMENT_S)
        self._acquire()
        return self.wavelength(call)

    @command("FETCh[:SCALar]:POWer:WAVelength?")
    def wavelength(self, call: Call) -> str:
        return number(self._latest()[0])

    @command("FETCh[:SCALar]:POWer?")
    def power(self, call: Call) -> str:
        watts = self._latest()[1]
        return number(watts if self._in_watts else 10 * math.log10(watts / 1e-3))

    def _acquire(self) -> None:
        now = self.world.clock.now()
        power = self.wavemeter.laser.tapped_power(now, now + _MEASUREMENT_S)
        found_nm = self.wavemeter.measure_nm(now, self._medium == "VAC")
        self._line = (found_nm * 1e-9, power) if power > _FAINTEST_W and 700 <= found_nm <= 1650 else _NO_LINE

    def _latest(self) -> tuple[float, float]:
        if self._continuous:
            self._acquire()
        if self._line is None:
            raise ScpiError(-230)
        return self._line
