"""Fluke 1504 readout, with a 4 kilohm thermistor."""

import math

from photocal_simulators.instruments._fluke_readout import FlukeReadout


class Fluke1504(FlukeReadout):
    key = "fluke-1504"
    interfaces = ("serial",)
    model = "1504"

    def resistance(self, celsius: float) -> float:
        return 4000 * math.exp(3900 * (1 / (celsius + 273.15) - 1 / 298.15))
