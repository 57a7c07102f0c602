"""A power meter port of a Keysight N774x or N775x. Its commands are those of an 816x sensor."""

import re
from typing import Literal

from photocal_drivers._keysight_n77xx import N77xxPort, PortOptions
from photocal_drivers.keysight_816x_sensor import Keysight816xSensor


class MeterOptions(PortOptions):
    channel: Literal[1] = 1


class KeysightN77xxMeter(N77xxPort, Keysight816xSensor):
    key = "keysight-n77xx-meter"
    model = "Keysight N77xx power meter"
    model_pattern = r"\bN77[45]\d[A-Z]\b"
    presence = "SENS{}:POW:WAV?"
    Options = MeterOptions  # type: ignore[assignment]

    def configure(self) -> None:
        super().configure()
        if self._has_auto_gain():  # it would change the gain within a fixed range
            self.hold(f"{self._sensor}:POW:GAIN:AUTO", "0", 0)

    def probe(self) -> dict[str, str]:
        headers = ("POW:WAV", "POW:UNIT", "POW:RANG", "POW:REF:STAT", "CORR", "CORR:COLL:ZERO")
        return self.replies(
            *("*IDN?", f"INIT{self.options.slot}:CONT?"),
            *(f"{self._sensor}:POW:{header}?" for header in ("ATIM", "RANG:AUTO")),
            *(f"{self._channel}:{header}?" for header in headers),
            *([f"{self._sensor}:POW:GAIN:AUTO?"] if self._has_auto_gain() else []),
            *("*OPC?", self.error_query),
        )

    def _has_auto_gain(self) -> bool:
        return bool(self.identity and re.search(r"N774[45]", self.identity.text))
