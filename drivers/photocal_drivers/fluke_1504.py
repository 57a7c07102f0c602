"""Fluke (Hart Scientific) 1504 thermometer readout, for a thermistor. It speaks as the 1502A does."""

from photocal_drivers.fluke_1502a import Fluke1502A


class Fluke1504(Fluke1502A):
    key = "fluke-1504"
    model = "Fluke 1504"
    model_number = "1504"
