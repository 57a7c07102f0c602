"""A power meter port of a Keysight N774x or N775x."""

from collections.abc import Mapping
from typing import Any

from photocal_simulators.instruments._mainframe import Mainframe
from photocal_simulators.instruments._n77xx import N77xx
from photocal_simulators.instruments._scpi import Call
from photocal_simulators.instruments.keysight_816x_sensor import Keysight816xSensor


class KeysightN77xxMeter(N77xx):
    key = "keysight-n77xx-meter"
    port = "meter"
    leftovers = Keysight816xSensor.leftovers

    @classmethod
    def fit(cls, mainframe: Mainframe, slot: int, role: str, entry: Mapping[str, Any]) -> None:
        Keysight816xSensor.fit(mainframe, slot, role, entry)
        mainframe.setting(f"SENSe{slot}:POWer:GAIN:AUTO", Call.boolean, True)
