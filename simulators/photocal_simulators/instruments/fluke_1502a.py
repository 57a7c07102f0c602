"""Fluke 1502A readout, with a 100 ohm platinum probe."""

from photocal_simulators.instruments._fluke_readout import FlukeReadout


class Fluke1502A(FlukeReadout):
    key = "fluke-1502a"
    interfaces = ("serial",)
    model = "1502A"

    def resistance(self, celsius: float) -> float:
        return 100 * (1 + 3.9083e-3 * celsius - 5.775e-7 * celsius**2)
