"""Stanford Research SR570 current preamplifier. It only listens."""

import math
import re
from collections.abc import Mapping
from typing import Any

from photocal_simulators.instrument import Instrument, Leftover
from photocal_simulators.physics.converter import Converter
from photocal_simulators.world import Truth, World

# Both SENS and IOLV count through 1, 2, 5 from 1 pA.
AMPERES = [float(f"{(1, 2, 5)[code % 3]}e{code // 3 - 12}") for code in range(30)]
GAINS = [float(f"{1 / amperes:.1e}") for amperes in AMPERES[:28]]

MODEL = {
    "gain_error_ppm": [round(3500 * math.sin(1 + 2.4 * index), 0) for index in range(len(GAINS))],
    "temperature_coefficient_ppm_per_K": 50.0,
    "intercept_uV": 40.0,
    "cubic_uV": 120.0,
    "offset_uV": 4000.0,
    "offset_drift_uV_per_h": 100.0,
    "noise_uV": 40.0,
    "inverts": False,
    "span_V": 5.0,
    "clipping_V": 5.6,
}

# Each setting's lowest value, its highest, and its value after *RST.
_SETTINGS = {
    "SENS": (0, 27, 18),
    "SUCM": (0, 1, 0),
    "SUCV": (0, 100, 100),
    "GNMD": (0, 2, 0),
    "IOON": (0, 1, 0),
    "IOLV": (0, 29, 0),
    "IOSN": (0, 1, 1),
    "BSON": (0, 1, 0),
    "BSLV": (-5000, 5000, 0),
    "FLTT": (0, 5, 5),
    "LFRQ": (0, 15, 15),
    "HFRQ": (0, 11, 0),
    "INVT": (0, 1, 0),
    "BLNK": (0, 1, 0),
}
_AFTER_RESET = {name: default for name, (_, _, default) in _SETTINGS.items()}
_COMMAND = re.compile(r"([A-Z]{4}) *([+-]?[0-9]{1,9})")


class Quirks(Truth):
    left_with: list[str] = ["SUCM 1", "SUCV 80", "IOLV 6", "IOON 1", "FLTT 0"]
    """What its last user sent. Settings survive power-off."""


class SR570(Instrument):
    key = "sr570"
    interfaces = ("serial",)
    leftovers = {
        "its bias on": Leftover("BSLV 2000\nBSON 1"),
        "an offset current": Leftover("IOLV 20\nIOON 1"),
        "an inverted output at an uncalibrated gain": Leftover("INVT 1\nSUCM 1\nSUCV 50"),
        "a blanked output behind a high-pass filter": Leftover("BLNK 1\nFLTT 0"),
    }
    command_endings = b"\r\n;"

    def __init__(self, world: World, role: str, entry: Mapping[str, Any]) -> None:
        super().__init__(world, role, entry)
        self.converter = Converter(world, role, GAINS, MODEL)
        self._settings = dict(_AFTER_RESET)
        for message in ["*RST", *self.quirks(Quirks).left_with]:
            self.execute(message)

    def is_safe(self) -> bool:
        settings = self._settings
        return self.is_untouched or (settings["BSON"], settings["IOON"], settings["SENS"]) == (0, 0, 27)

    def is_on(self) -> bool:
        return bool(self._settings["BSON"])

    def hears(self, baud_rate: int, stop_bits: float) -> bool:
        return (baud_rate, stop_bits) == (9600, 2)

    def execute(self, message: str) -> None:
        message, settings = message.strip().upper(), self._settings
        if message == "*RST":
            settings.update(_AFTER_RESET)
        elif (found := _COMMAND.fullmatch(message)) and found[1] in _SETTINGS:
            low, high, _ = _SETTINGS[found[1]]
            if low <= int(found[2]) <= high:
                settings[found[1]] = int(found[2])
            else:
                self.rejections += 1
        elif message not in ("", "*IDN?"):  # silence after *IDN? is how it is told from other instruments
            self.rejections += 1
        passes_dc = settings["FLTT"] > 2 and not settings["BLNK"]
        vernier = settings["SUCV"] / 100 if settings["SUCM"] else 1.0
        self.converter.select(GAINS[settings["SENS"]])
        self.converter.factor = passes_dc * vernier * (-1 if settings["INVT"] else 1)
        self.converter.extra_current = (
            settings["IOON"] * AMPERES[settings["IOLV"]] * (2 * settings["IOSN"] - 1)
        )
