"""Gentec-EO SDX-1153 transimpedance amplifier."""

from collections.abc import Mapping
from typing import Any, Literal

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.converter import Converter
from photocal_simulators.world import Truth, World

GAINS = [1e4, 1e5, 1e6, 1e7, 1e8, 1e9]
DAC_COUNTS = 1 << 20
DAC_SPAN_A = 20e-6
DAC_AT_POWER_ON = DAC_COUNTS // 2 + 7
REPLY_S = 0.005

# Gains and intercepts are those of Larason and Miller, Table 8. With the bend behind the intercept, the cubic
# and the ripple leave the residuals that their Table 9 implies. The noise is that of their Table 6,
# less the source's.
MODEL = {
    "gain_error_ppm": [105.46, 60.69, 11.9, 117.6, 122.14, 340.98],
    "temperature_coefficient_ppm_per_K": [5.0, 5.0, 5.0, 5.0, 10.0, 25.0],
    "intercept_uV": [-12.1, -18.8, -19.2, -22.4, -26.3, -17.4],
    "cubic_uV": [30.0, 16.0, 24.0, 22.0, 11.0, 25.0],
    "ripple_uV": [18.0, 10.0, 15.0, 14.0, 7.0, 15.0],
    "noise_uV": 8.6,
}


class Quirks(Truth):
    layout: Literal["unit", "manual", "wordy"] = "unit"
    """Replies as a real unit gave them, as the manual prints them, or with text after the gain's index."""
    switch: Literal["remote", "manual"] = "remote"
    announces_remote: bool = False
    """It says `Auto Gain` unasked after power-on."""


class SDX1153(Instrument):
    key = "sdx-1153"
    interfaces = ("serial",)
    leftovers = {
        "its highest gain": Leftover("TIA5", "TIA"),
        "an offset current": Leftover("DAC600000\nRLY1", "DAC"),
    }

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.converter = Converter(world, role, GAINS, MODEL)
        self._quirks = self.quirks(Quirks)
        as_printed = self._quirks.layout == "manual"
        self._ok, self._refused = ("Ok", "Err") if as_printed else ("OK", "ERR")
        self._texts = {
            "IDN": "SDX-153 Instrument" if as_printed else "SDX-1153",
            "VER": "1.00.00" if as_printed else " 1.00.00",
            "SNM": self.serial,
            "MFG": "",
        }

    def power_on(self) -> None:
        self._initialise()
        if self._quirks.announces_remote:
            self.send("Auto Gain")

    def is_safe(self) -> bool:
        return self.is_untouched or (not self._relay and self.converter.gain == GAINS[0])

    def is_on(self) -> bool:
        return False

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return baud_rate == self.baud_rate

    def execute(self, message: str) -> None:
        message = message.strip()
        name, argument = message[:3].upper(), message[3:]
        if argument and name in ("SNM", "MFG", "BAS"):
            self.harm.append(message)
            if name in self._texts:
                self._texts[name] = argument[:20]
            self.send(self._ok, REPLY_S)
        else:
            if not argument:
                reply = self._query(name)
            elif argument.isdecimal() and len(argument) < 9:
                reply = self._set(name, int(argument))
            else:
                reply = self._refused
            self.rejections += reply.upper() in (
                self._refused.upper(),
                "INVALID GAIN",
                "MUST BE IN AUTO MODE",
            )
            self.send(reply, REPLY_S)
        self._apply()

    def _initialise(self) -> None:
        self._relay, self._dac = True, DAC_AT_POWER_ON  # the manual is silent, so assume the worse
        self.converter.select(GAINS[0])
        self._apply()

    def _apply(self) -> None:
        self.converter.extra_current = (self._dac / DAC_COUNTS - 0.5) * DAC_SPAN_A if self._relay else 0.0

    def _output_V(self) -> float:
        now = self.world.clock.now()
        return self.converter.mean(now, now + 0.01)

    def _query(self, name: str) -> str:
        if name == "TIA":
            index = GAINS.index(self.converter.gain)
            return f"{index}, Gain 10^{4 + index}" if self._quirks.layout == "wordy" else str(index)
        if name == "DAC":
            return str(self._dac)
        if name == "DAT":
            return str(min(max(round(2048 * (1 + self._output_V())), 0), 4095))
        if name in ("RST", "INI", "CAL"):
            self._initialise()
            return self._ok
        return self._texts.get(name, self._refused)

    def _set(self, name: str, number: int) -> str:
        dac = {"DAC": number, "INC": self._dac + number, "DEC": self._dac - number}.get(name, -1)
        if name == "TIA":
            if self._quirks.switch == "manual":
                return "Must be in Auto Mode"
            if number >= len(GAINS):
                return self._refused if self._quirks.layout == "manual" else "Invalid Gain"
            self.converter.select(GAINS[number])
        elif name == "RLY" and number < 2:
            self._relay = bool(number)
        elif name == "ZRO" and number == 1:
            self._zero()
        elif 0 <= dac < DAC_COUNTS:
            self._dac = dac
        else:
            return self._refused
        return self._ok

    def _zero(self) -> None:
        self._relay = True
        for step in range(3):
            self._apply()
            excess_A = self._output_V() / self.converter.true_gain(self.converter.gain)
            self._dac = min(max(self._dac - round(excess_A / DAC_SPAN_A * DAC_COUNTS), 0), DAC_COUNTS - 1)
            self.send(f"Zeroing {step + 1}")
