"""The settings of a fibre attenuator, and the SCPI commands that three makes share."""

from collections.abc import Callable

from photocal_simulators.instruments._keysight import number
from photocal_simulators.instruments._scpi import METRES, Call, command
from photocal_simulators.physics.attenuator import Attenuator

DECIBELS = {"DB": 1.0}


class Settings:
    def __init__(
        self, optics: Attenuator, band_nm: list[float], maximum_dB: float, digits: int, speed_dB_per_s: float
    ) -> None:
        self.optics, self.nominal_maximum_dB, self.speed_dB_per_s = optics, maximum_dB, speed_dB_per_s
        self.band_m = [edge * 1e-9 for edge in optics.truth.wavelength_range_nm or band_nm]
        self._digits = digits
        self.filter_dB, self.offset_dB, self.wavelength_m = 0.0, 0.0, 0.0
        self.filter_follows_wavelength = True
        self.reset()

    @property
    def maximum_dB(self) -> float:
        return self.nominal_maximum_dB

    @property
    def passes(self) -> bool:
        return self.optics.passing.target == 1

    def reset(self) -> None:
        """The beam block is the instrument's affair."""
        self.offset_dB, self.wavelength_m = 0.0, min(max(1310e-9, self.band_m[0]), self.band_m[1])
        self.turn(0.0)

    def turn(self, filter_dB: float) -> None:
        duration_s = 0.02 + self.optics.busy_s + abs(filter_dB - self.filter_dB) / self.speed_dB_per_s
        self.filter_dB = round(filter_dB, self._digits)
        self.optics.turn(self.filter_dB, self.wavelength_m * 1e9, duration_s)

    def tune(self, wavelength_m: float) -> None:
        self.wavelength_m = wavelength_m
        if self.filter_follows_wavelength:
            self.turn(self.filter_dB)
        else:
            self.filter_dB = round(self.optics.relabel(wavelength_m * 1e9), self._digits)

    def is_on(self) -> bool:
        return self.passes

    def is_safe(self) -> bool:
        return not self.passes and self.filter_dB >= self.nominal_maximum_dB


class AttenuatorCommands:
    def __init__(self, in_slot: Callable[[Call], Settings]) -> None:
        self.in_slot = in_slot

    @command("INPut#[:CHANnel#]:ATTenuation")
    def set_attenuation(self, call: Call) -> None:
        unit = self.in_slot(call)
        unit.turn(call.number(unit.offset_dB, unit.offset_dB + unit.maximum_dB, DECIBELS) - unit.offset_dB)

    @command("INPut#[:CHANnel#]:ATTenuation?")
    def attenuation(self, call: Call) -> str:
        unit = self.in_slot(call)
        return number(unit.offset_dB + call.queried(unit.filter_dB, 0.0, unit.maximum_dB))

    @command("INPut#[:CHANnel#]:OFFSet")
    def set_offset(self, call: Call) -> None:
        self.in_slot(call).offset_dB = call.number(-200, 200, DECIBELS)

    @command("INPut#[:CHANnel#]:OFFSet?")
    def offset(self, call: Call) -> str:
        return number(call.queried(self.in_slot(call).offset_dB, -200, 200))

    @command("INPut#[:CHANnel#]:WAVelength")
    def set_wavelength(self, call: Call) -> None:
        unit = self.in_slot(call)
        unit.tune(call.number(unit.band_m[0], unit.band_m[1], METRES))

    @command("INPut#[:CHANnel#]:WAVelength?")
    def wavelength(self, call: Call) -> str:
        unit = self.in_slot(call)
        return number(call.queried(unit.wavelength_m, *unit.band_m))

    @command("OUTPut#[:CHANnel#][:STATe]")
    def set_output(self, call: Call) -> None:
        self.in_slot(call).optics.let_pass(call.boolean())

    @command("OUTPut#[:CHANnel#][:STATe]?")
    def output(self, call: Call) -> str:
        return str(int(self.in_slot(call).passes))

    @command("OUTPut#[:CHANnel#][:STATe]:APOWeron")
    def set_output_at_power_on(self, call: Call) -> None:
        """Power never fails within one simulation, so nothing need be stored."""
        self.in_slot(call)
        call.boolean()
