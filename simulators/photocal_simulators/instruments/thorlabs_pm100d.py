"""Thorlabs PM100D with a photodiode head."""

import math
from functools import cached_property

from pydantic import PositiveFloat

from photocal_simulators.instrument import Leftover
from photocal_simulators.instruments._scpi import Call, ScpiError, ScpiInstrument, command
from photocal_simulators.physics.power_meter import PowerMeter
from photocal_simulators.world import Truth

_RANGES_DBM = range(-40, 20, 10)  # the names of its photocurrent ranges, 50 nA to 5 mA
_OVERRANGE = 9.9e37
_LONGEST_READING_S = 30.0  # no limit is documented
_ZEROING_S = 1.0


class Quirks(Truth):
    sample_ms: PositiveFloat = 1 / 3
    """Thorlabs' library gives this, depending on the model. Public drivers say 3."""


class ThorlabsPM100D(ScpiInstrument):
    key = "thorlabs-pm100d"
    interfaces = ("usb",)
    leftovers = {
        "an attenuation": Leftover("SENS:CORR:LOSS:INP:MAGN 3", "SENS:CORR:LOSS:INP:MAGN?"),
        "delta mode": Leftover("SENS:POW:REF 1E-6\nSENS:POW:REF:STAT 1", "SENS:POW:REF:STAT?"),
        "dBm": Leftover("SENS:POW:UNIT DBM", "SENS:POW:UNIT?"),
        "a long average": Leftover("SENS:AVER:COUN 9000", "SENS:AVER:COUN?"),
    }
    keeps_unread_replies = True

    def power_on(self) -> None:
        self._sample_s = self.quirks(Quirks).sample_ms / 1000
        self._most_samples = round(_LONGEST_READING_S / self._sample_s)
        self.meter = PowerMeter(self.world, self.role, {"noise_pW": 0.5, "dark_offset_pW": 20.0})
        self._zeroed_at = -math.inf
        super().power_on()

    @cached_property
    def head_serial(self) -> str:
        return f"SIM-{self.options['head_serial']}" if self.options.get("head_serial") else self.serial

    def identity(self) -> str:
        return f"Thorlabs,PM100D,{self.serial},2.8.0"

    def reset(self) -> None:
        self._in_watts, self._auto_range, self._range_dBm = True, True, _RANGES_DBM[-1]
        self._samples, self._loss_dB = 1, 0.0
        self._is_relative, self._reference_W = False, 0.0
        self._result: str | None = None

    def _responsivity(self) -> float:
        return 0.8 * self.meter.wavelength_nm / 1239.84

    def _top(self, range_dBm: int) -> float:
        return 5e-4 * math.pow(10, range_dBm / 10) / self._responsivity()

    def _range_for(self, power: float) -> int:
        return next((r for r in _RANGES_DBM if power <= self._top(r) * (1 + 1e-6)), _RANGES_DBM[-1])

    @command("SYSTem:SENSor:IDN?")
    def head(self, call: Call) -> str:
        return f"S154C,{self.head_serial},01-Jan-2024,1,18,33"

    @command("[:SENSe]:CORRection:WAVelength")
    def set_wavelength(self, call: Call) -> None:
        low, high = self.meter.truth.wavelength_range_nm
        self.meter.wavelength_nm = call.number(low, high, {"NM": 1.0})

    @command("[:SENSe]:CORRection:WAVelength?")
    def wavelength(self, call: Call) -> str:
        return f"{call.queried(self.meter.wavelength_nm, *self.meter.truth.wavelength_range_nm):.6E}"

    @command("[:SENSe]:CORRection:LOSS[:INPut][:MAGNitude]")
    def set_loss(self, call: Call) -> None:
        self._loss_dB = call.number(-60, 60, {"DB": 1.0})

    @command("[:SENSe]:CORRection:LOSS[:INPut][:MAGNitude]?")
    def loss(self, call: Call) -> str:
        return f"{call.queried(self._loss_dB, -60, 60):.6E}"

    @command("[:SENSe]:POWer[:DC]:REFerence")
    def set_reference(self, call: Call) -> None:
        self._reference_W = call.number(0, self._top(_RANGES_DBM[-1]), {"W": 1.0})

    @command("[:SENSe]:POWer[:DC]:REFerence:STATe")
    def set_relative(self, call: Call) -> None:
        self._is_relative = call.boolean()

    @command("[:SENSe]:POWer[:DC]:REFerence:STATe?")
    def relative(self, call: Call) -> str:
        return f"{self._is_relative:d}"

    @command("[:SENSe]:POWer[:DC]:UNIT")
    def set_unit(self, call: Call) -> None:
        self._in_watts = call.choice("W", "DBM") == "W"

    @command("[:SENSe]:POWer[:DC]:UNIT?")
    def unit(self, call: Call) -> str:
        return "W" if self._in_watts else "DBM"

    @command("[:SENSe]:POWer[:DC]:RANGe:AUTO")
    def set_auto_range(self, call: Call) -> None:
        self._auto_range = call.boolean()

    @command("[:SENSe]:POWer[:DC]:RANGe:AUTO?")
    def auto_range(self, call: Call) -> str:
        return f"{self._auto_range:d}"

    @command("[:SENSe]:POWer[:DC]:RANGe[:UPPer]")
    def set_range(self, call: Call) -> None:
        self._range_dBm = self._range_for(call.number(0, self._top(_RANGES_DBM[-1]) * (1 + 1e-6), {"W": 1.0}))

    @command("[:SENSe]:POWer[:DC]:RANGe[:UPPer]?")
    def range(self, call: Call) -> str:
        tops = (self._top(r) for r in (self._range_dBm, _RANGES_DBM[0], _RANGES_DBM[-1]))
        return f"{call.queried(*tops):.8E}"

    @command("[:SENSe]:AVERage[:COUNt]")
    def set_samples(self, call: Call) -> None:
        self._samples = round(call.number(1, self._most_samples))

    @command("[:SENSe]:AVERage[:COUNt]?")
    def samples(self, call: Call) -> str:
        return str(round(call.queried(self._samples, 1, self._most_samples)))

    @command("CONFigure[:SCALar][:POWer]")
    def configure(self, call: Call) -> None:
        self._result = None

    @command("READ?", "MEASure[:SCALar][:POWer]?")
    def measure(self, call: Call) -> str:
        duration_s = self._samples * self._sample_s
        self._free_at = max(self._free_at, self._zeroed_at)
        self.take(duration_s)
        signal = self.meter.signal(self._free_at - duration_s, duration_s)
        if self._auto_range:
            self._range_dBm = self._range_for(abs(signal))
        reading = self.meter.amplified(signal, duration_s, self._range_dBm)
        shown = reading * math.pow(10, self._loss_dB / 10) - self._is_relative * self._reference_W
        if not self._in_watts:
            shown = 10 * math.log10(shown / 1e-3) if shown > 0 else -_OVERRANGE
        self._result = f"{shown if reading <= self._top(self._range_dBm) else _OVERRANGE:.8E}"
        return self._result

    @command("FETCh?")
    def fetch(self, call: Call) -> str:
        if self._result is None:
            raise ScpiError(-230)
        return self._result

    @command("[:SENSe]:CORRection:COLLect:ZERO[:INITiate]")
    def zero(self, call: Call) -> None:
        """Whatever light there is becomes the zero."""
        now = self.world.clock.now()
        self.meter.zero_W += self.meter.signal(now, _ZEROING_S)
        self._zeroed_at = now + _ZEROING_S

    @command("[:SENSe]:CORRection:COLLect:ZERO:STATe?")
    def is_zeroing(self, call: Call) -> str:
        return f"{self.world.clock.now() < self._zeroed_at:d}"

    @command("[:SENSe]:CORRection:COLLect:ZERO:MAGNitude?")
    def zero_current(self, call: Call) -> str:
        return f"{self.meter.zero_W * self._responsivity():.6E}"

    def operation_complete(self, call: Call) -> str:
        self._free_at = max(self._free_at, self._zeroed_at)
        return "1"
